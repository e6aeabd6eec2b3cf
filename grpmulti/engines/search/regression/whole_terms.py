"""Least squares of each response on its selected terms, and on the lower terms of those."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.search.record import Estimates
from grpmulti.engines.search.regression.estimates import (
    Models,
    Solution,
    models_in,
    models_of,
    regress,
    room_for,
    solve,
)
from grpmulti.engines.search.regression.least_squares import COLLINEAR
from grpmulti.engines.search.regression.wide import explained_by
from grpmulti.findings.records import Cells, Effects
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import single_t
from grpmulti.stats.vectors import copy_confined, dot, normalize, remove


@dataclass(frozen=True, eq=False)
class TermRegressions:
    """Its arrays have a row for each term of each response."""

    cells: Cells  # by head
    place: Indices  # of each selected cell among those; -1 where the others leave nothing of it
    df: Indices
    # Each term as one column: the combination of its own that the fit has. Checks of single
    # columns apply to these.
    models: Models
    estimates: Estimates  # of those columns; a coefficient over its error is the root of df × F
    columns: Effects  # of the bases, for each unit of their term's coefficient
    owner: Indices  # the term of each of those

    @property
    def statistic(self) -> Floats:
        """F."""
        return np.asarray(np.square(self.estimates.coef / self.estimates.std_err) / self.df)

    @property
    def freedom(self) -> Indices:
        return self.models.freedom[self.cells.response]

    @property
    def t(self) -> Floats:
        """The size that a single column's would have at the same p-value."""
        return single_t(np.abs(self.estimates.coef / self.estimates.std_err), self.df, self.freedom)

    def of_selected(self, values: np.ndarray) -> np.ndarray:
        """With zero for one of which nothing is left."""
        return np.asarray(np.append(values, values.dtype.type(0))[self.place])

    def effects(self, coef: Floats) -> Effects:
        """Of the basis columns, from those of the terms."""
        return replace(self.columns, coef=self.columns.coef * coef[self.owner])


def regress_terms(problem: Problem, head: Indices, response: Indices) -> TermRegressions:
    terms = problem.predictors.terms
    if terms.are_plain:
        models, each = models_in(problem, head, response), np.arange(len(head))
        columns, df = Effects(head, response, np.ones(len(head))), np.ones(len(head), np.int64)
        return TermRegressions(
            Cells(head, response), each, df, models, regress(models), columns, each
        )

    head, response, place = terms.with_lower(head, response)
    owner, column = terms.columns.pairs(head)
    models, kept = independent(models_in(problem, column, response[owner]))
    df = np.bincount(owner[kept], minlength=len(head))
    number = np.where(df > 0, np.cumsum(df > 0) - 1, -1)
    cells, place, owner, df = (
        Cells(head, response)[df > 0],
        number[place],
        number[owner[kept]],
        df[df > 0],
    )

    found, n_rows = regress(models), problem.n_rows
    sizes, explained = np.sqrt(np.bincount(owner, found.coef**2, len(df))), np.zeros(len(df))
    weights = np.where(sizes[owner] > 0, found.coef / np.maximum(sizes[owner], 1e-300), 1)
    _explain(models, room_for(models), owner, explained)
    combined = np.empty((0, n_rows))
    if len(df):
        combined = np.add.reduceat(
            weights[:, None] * models.x[models.predictor], np.cumsum(df) - df
        )
    extra = np.bincount(cells.response, df - 1, len(models.y)).astype(np.int64)
    gaps = models.gaps._replace(dimensions=models.gaps.dimensions - extra)
    noise = (found.rss / np.maximum(models.freedom, 1))[cells.response]
    errors = np.maximum(sizes, 1e-150) * np.sqrt(noise / np.maximum(explained, 1e-300))
    estimates = Estimates(sizes, errors, found.running_rss[np.cumsum(df) - 1], found.rss)
    models = models_of(combined, models.y, gaps, np.arange(len(df)), cells.response)
    columns = Effects(column[kept], cells.response[owner], weights)
    return TermRegressions(cells, place, df, models, estimates, columns, owner)


def regress_coded(
    problem: Problem, cells: Cells, effects: Effects
) -> tuple[Indices, Indices, Estimates, Floats]:
    """The same regressions in the user's coding: each row's cell, its column, and the estimates.

    Last come the coefficients that give the same fit as the bases' `effects`, which may be shrunk.
    """
    x = problem.predictors
    owner, column = x.terms.columns.pairs(cells.predictor)
    held = x.terms.whole(column)
    coded = replace(x, values=x.coding.take(held).coded_columns(x.values[held]))
    slot = np.searchsorted(held, column)
    models = models_in(replace(problem, predictors=coded), slot, cells.response[owner])
    models, kept = independent(models, COLLINEAR**1.5)  # a product may be mostly its lower terms
    shape = len(models.y), len(x.values)
    fitted = csr_array((effects.coef, (effects.response, effects.predictor)), shape) @ x.values
    for response in np.unique(cells.response).tolist() if len(problem.gaps.rows) else ():
        fitted[[response]] = problem.gaps.confined(fitted[[response]], response)
    if problem.noise.is_whitened:
        used = np.unique(cells.response)
        fitted[used] = problem.noise.whiten(fitted[used], used)
    return owner[kept], column[kept], regress(models), regress(models._replace(y=fitted)).coef


def independent(models: Models, least: float = COLLINEAR) -> tuple[Models, Flags]:
    """Without the columns that earlier ones span, as when a response lacks a whole level."""
    kept = np.zeros(len(models.response), dtype=bool)
    _mark_independent(models, room_for(models).directions, least, kept)
    own = models.predictor[kept], models.response[kept]
    return models_of(models.x, models.y, models.gaps, *own), kept


@kernel
def _mark_independent(models: Models, directions: Floats, least: float, kept: Flags) -> None:
    for response in range(len(models.y)):
        rank = 0
        for entry in models.order[models.starts[response] : models.starts[response + 1]]:
            direction = directions[rank]
            copy_confined(direction, models.x[models.predictor[entry]], models.gaps, response)
            for earlier in range(rank):
                remove(direction, directions[earlier])
            has_room = rank < models.gaps.dimensions[response] - 1
            if has_room and dot(direction, direction) > least * len(direction):
                normalize(direction)
                kept[entry], rank = True, rank + 1


@kernel
def _explain(models: Models, solution: Solution, owner: Indices, explained: Floats) -> None:
    """What each term adds to the others: βᵀ V⁻¹ β, for its block V of (XᵀX)⁻¹."""
    most = len(solution.effects)
    block, coef = np.empty((most, most)), np.empty(most)
    for response in range(len(models.y)):
        entries, first = solve(models, response, solution), 0
        for end in range(1, len(entries) + 1):
            if end < len(entries) and owner[entries[end]] == owner[entries[first]]:
                continue
            for a in range(first, end):
                coef[a - first] = 0.0
                for b in range(first, a + 1):
                    block[a - first, b - first] = 0.0
                for row in range(a, len(entries)):
                    coef[a - first] += solution.inverse[row, a] * solution.effects[row]
                    for b in range(first, a + 1):
                        product = solution.inverse[row, a] * solution.inverse[row, b]
                        block[a - first, b - first] += product
            explained[owner[entries[first]]] = explained_by(block, coef, end - first, 0.0)[0]
            first = end

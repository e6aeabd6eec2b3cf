"""Exact least squares, updated one predictor at a time."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.search.ties import TIE
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.problem import Problem
from grpmulti.stats.vectors import (
    add_multiple,
    copy_confined,
    discount_gaps,
    dot,
    normalize,
    remove,
)

# Shares of a column's sum of squares. A response with less left is fitted exactly, and its RSS
# is held there; a candidate with less left adds nothing to the predictors already selected.
EXACT_FIT = 1e-12
COLLINEAR = 1e-9


class Regressions(NamedTuple):
    """One growing regression per response. Entries are numbered in order of entry.

    Under a whitening, the residuals and directions are held times their response's precision.
    """

    residuals: Floats  # (q, n)
    rss: Floats  # (q,)
    room: Indices  # (q,): how many more predictors the response may take
    latest: Indices  # (q,): the response's latest entry, or -1
    previous: Indices  # (capacity,): the entry before it in the same response, or -1
    predictor: Indices  # (capacity,)
    response: Indices  # (capacity,)
    rss_after: Floats  # (capacity,)
    directions: Floats  # (capacity, n): for each response, an orthonormal basis of its predictors


def empty_regressions(problem: Problem) -> Regressions:
    responses = problem.responses
    n_responses, n_rows = responses.values.shape
    capacity = 4 * n_responses + 64
    return Regressions(
        residuals=problem.noise.weighted(responses.values).copy(),
        rss=np.full(n_responses, float(n_rows)),
        room=np.where(responses.usable, problem.gaps.dimensions // 2, 0).astype(np.int64),
        latest=np.full(n_responses, -1, dtype=np.int64),
        previous=np.empty(capacity, dtype=np.int64),
        predictor=np.empty(capacity, dtype=np.int64),
        response=np.empty(capacity, dtype=np.int64),
        rss_after=np.empty(capacity),
        directions=np.empty((capacity, n_rows)),
    )


def with_more_capacity(regressions: Regressions) -> Regressions:
    """The same regressions with room for more entries. The per-response arrays are shared."""
    grown = {}
    for name in ("previous", "predictor", "response", "rss_after", "directions"):
        old = getattr(regressions, name)
        grown[name] = np.empty((len(old) * 2, *old.shape[1:]), dtype=old.dtype)
        grown[name][: len(old)] = old
    return regressions._replace(**grown)


class Candidates(NamedTuple):
    """The a × b cells of one block. Selecting a cell would lower RSS by cross² / norms."""

    predictors: Indices  # (a,)
    responses: Indices  # (b,)
    columns: Floats  # (a, n)
    cross: Floats  # (b, a): xᵀr
    norms: Floats  # (b, a): ‖x̃‖², with x̃ the part of x outside the response's predictors
    best_row: Indices  # (b,): scratch
    best_gain: Floats  # (b,): scratch
    # Under a whitening, the kernel stops to ask for each cell's column times its precision.
    weighted: Floats  # (n,), or empty
    asked: Indices  # (3,): that cell's row and slot, and 1 while it waits


def candidates_of(
    problem: Problem, regressions: Regressions, predictors: Indices, responses: Indices
) -> Candidates:
    columns = problem.predictors.values[predictors]
    cross = regressions.residuals[responses] @ columns.T
    norms = np.full(cross.shape, problem.noise.norms(responses, predictors))
    weighted = np.empty(problem.n_rows * problem.noise.is_whitened)
    scratch = np.empty(len(responses), dtype=np.int64), np.empty(len(responses))
    asked = np.array([-1, -1, 0])
    candidates = Candidates(predictors, responses, columns, cross, norms, *scratch, weighted, asked)
    _project_out_selected(regressions, candidates, problem.gaps)
    return candidates


def answer(problem: Problem, candidates: Candidates) -> bool:
    """Give the kernel the column that it stopped for, and say whether it did."""
    row, slot, waits = candidates.asked.tolist()
    if waits:
        column, response = candidates.columns[[row]], candidates.responses[slot]
        candidates.weighted[:], candidates.asked[2] = problem.noise.times(column, response)[0], 0
    return bool(waits)


class FitTerm(NamedTuple):
    """EBIC's fit term: Σ weight × ln(RSS), over pools of responses."""

    pool_weights: Floats
    pool_starts: Indices  # (q + 1,): into `pools`
    pools: Indices  # the pools of each response
    pool_rss: Floats


@kernel
def _project_out_selected(regressions: Regressions, candidates: Candidates, gaps: Gaps) -> None:
    columns, norms, directions = candidates.columns, candidates.norms, regressions.directions
    for slot in range(len(candidates.responses)):
        discount_gaps(norms[slot], columns, gaps, candidates.responses[slot])
        entry = regressions.latest[candidates.responses[slot]]
        while entry >= 0:
            for row in range(len(columns)):
                overlap = dot(columns[row], directions[entry])
                norms[slot, row] -= overlap * overlap
            entry = regressions.previous[entry]


@kernel
def _weighted_step(
    regressions: Regressions, weighted: Floats, column: Floats, response: int, direction: Floats
) -> float:
    """Fill in the direction that a column adds, and remove and return its effect."""
    for i in range(len(direction)):
        direction[i] = weighted[i]
    earlier, residual = regressions.latest[response], regressions.residuals[response]
    while earlier >= 0:
        other = regressions.directions[earlier]
        add_multiple(direction, -dot(column, other), other)
        earlier = regressions.previous[earlier]
    scale = 1 / np.sqrt(dot(column, direction))
    for i in range(len(direction)):
        direction[i] *= scale
    effect = dot(column, residual) * scale
    add_multiple(residual, -effect, direction)
    return effect


@kernel
def select_cell(
    regressions: Regressions, candidates: Candidates, gaps: Gaps, row: int, slot: int, entry: int
) -> None:
    """Add one cell to its response's regression, and update that response's other candidates."""
    columns, directions = candidates.columns, regressions.directions
    response = candidates.responses[slot]
    direction, residual = directions[entry], regressions.residuals[response]
    n_rows = len(direction)
    if len(candidates.weighted):
        effect = _weighted_step(regressions, candidates.weighted, columns[row], response, direction)
        rss = regressions.rss[response] - effect * effect
    else:
        copy_confined(direction, columns[row], gaps, response)
        # A second pass restores orthogonality when the first cancels most of the column.
        for _ in range(1 if candidates.norms[slot, row] > n_rows / 2 else 2):
            earlier = regressions.latest[response]
            while earlier >= 0:
                remove(direction, directions[earlier])
                earlier = regressions.previous[earlier]
        normalize(direction)
        effect = remove(residual, direction)
        rss = dot(residual, residual)
    for other in range(len(columns)):
        overlap = dot(columns[other], direction)
        candidates.cross[slot, other] -= overlap * effect
        candidates.norms[slot, other] -= overlap * overlap
    regressions.room[response] -= 1
    if rss <= EXACT_FIT * n_rows:
        rss = EXACT_FIT * n_rows
        regressions.room[response] = 0
        for i in range(n_rows):
            residual[i] = 0.0
    regressions.rss[response] = regressions.rss_after[entry] = rss
    regressions.predictor[entry], regressions.response[entry] = candidates.predictors[row], response
    regressions.previous[entry] = regressions.latest[response]
    regressions.latest[response] = entry


@kernel
def add_while_criterion_falls(
    regressions: Regressions,
    candidates: Candidates,
    gaps: Gaps,
    fit: FitTerm,
    rows: tuple[int, int],
    prices: Floats,
    n_entries: int,
) -> int:
    """Add the best cell of the given rows while the fit term falls by more than the next price.

    Returns the new number of entries. There must be capacity for one entry per price.
    """
    responses, best_row, best_gain = candidates.responses, candidates.best_row, candidates.best_gain
    cross, norms, rss = candidates.cross, candidates.norms, regressions.rss
    pool_starts, pools, pool_rss = fit.pool_starts, fit.pools, fit.pool_rss
    n_rows = candidates.columns.shape[1]
    floor = EXACT_FIT * n_rows
    chosen = -1
    for price in prices:
        changed, chosen, largest_fall = chosen, -1, 0.0
        for slot in range(len(responses)):
            response = responses[slot]
            if regressions.room[response] == 0:
                continue
            if changed < 0 or slot == changed:
                best_gain[slot] = 0.0
                for row in range(rows[0], rows[1]):
                    if norms[slot, row] > COLLINEAR * n_rows:
                        gain = cross[slot, row] * cross[slot, row] / norms[slot, row]
                        if gain > best_gain[slot] * (1 + TIE):
                            best_row[slot], best_gain[slot] = row, gain
            left = max(rss[response] - best_gain[slot], floor)
            fall = 0.0
            for index in range(pool_starts[response], pool_starts[response + 1]):
                before = pool_rss[pools[index]]
                after = max(before - rss[response], 0.0) + left
                fall -= fit.pool_weights[pools[index]] * np.log(after / before)
            if fall > largest_fall * (1 + TIE) or (
                chosen >= 0
                and fall >= largest_fall * (1 - TIE)
                and best_row[slot] < best_row[chosen]
            ):
                chosen, largest_fall = slot, fall
        if largest_fall <= price + TIE:
            break
        response, asked = responses[chosen], candidates.asked
        if len(candidates.weighted) and (asked[0] != best_row[chosen] or asked[1] != chosen):
            asked[0], asked[1], asked[2] = best_row[chosen], chosen, 1
            break
        rss_before = rss[response]
        select_cell(regressions, candidates, gaps, best_row[chosen], chosen, n_entries)
        for index in range(pool_starts[response], pool_starts[response + 1]):
            pool_rss[pools[index]] = max(pool_rss[pools[index]] - rss_before, 0.0) + rss[response]
        n_entries += 1
    return n_entries

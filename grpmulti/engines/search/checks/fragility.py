"""Which entries rest on one or two samples."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.engines.search.regression.estimates import Models, models_of, views_of
from grpmulti.engines.search.regression.influence import Influence, influence_on
from grpmulti.engines.search.regression.whole_terms import regress_terms
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import single_t

# Two ordinary samples take about 0.6 from a t value among 100 rows, and 1 among 30.
_LEAST_FALL = 1.5
_LEAST_FALL_TIMES_ROOT_N = 14.0
_LEAST_SHARE_LOST = 0.5
_NO_EVIDENCE = 2.0
_NEARLY_ALL = 0.8  # of a predictor's sum of squares
_RARE_KURTOSIS = 8.0  # that of a variant with carriers in a tenth of the samples


def judged(
    influence: Influence, x: Floats, predictor: Indices, n_cells: int
) -> tuple[Flags, Indices]:
    """Which entries are fragile, and (2, entries) rows that those rest on, with -1 for none.

    A fragile entry's t falls by more than ordinary samples explain, to where the best of `n_cells`
    noise links would be. The first condition spares entries that are merely weak, unless two
    samples hold nearly all the variation of their row of `x`.
    """
    whole, left = influence.t[0], influence.t[1:]
    ordinary = max(_LEAST_FALL, _LEAST_FALL_TIMES_ROOT_N / math.sqrt(x.shape[1]))
    falls = whole - left > np.maximum(ordinary, _LEAST_SHARE_LOST * whole)
    by_one, by_two = falls & (left < max(_NO_EVIDENCE, math.sqrt(2 * math.log(n_cells))))
    fragile = by_one | by_two
    rows = np.where([fragile, fragile & ~by_one], influence.rows, -1)
    weak = np.flatnonzero(~fragile & (left[1] < _NO_EVIDENCE))
    squares = x[predictor[weak]] ** 2
    totals = squares.sum(axis=1)
    for at in np.flatnonzero(squares.max(axis=1, initial=0) > _NEARLY_ALL / 2 * totals).tolist():
        top = np.argpartition(squares[at], -2)[-2:]
        if squares[at, top].sum() > _NEARLY_ALL * totals[at]:
            fragile[weak[at]] = True
            rows[:, weak[at]] = np.where(squares[at, top] > 0.1 * totals[at], top, -1)
    return fragile, rows


def either(verdicts: Iterable[tuple[Flags, Indices]]) -> tuple[Flags, Indices]:
    """An entry is fragile if it is so in any of its `views_of`."""
    (fragile, rows), *others = verdicts
    for flags, their_rows in others:
        fragile, rows = fragile | flags, np.where(fragile, rows, their_rows)
    return fragile, rows


def fragile_entries(problem: Problem, models: Models) -> tuple[Flags, Indices]:
    """Fragile entries absorb outliers, and so flatter the rest.

    So entries of rare predictors are judged again without them.
    """
    if not len(models.predictor):  # as in most windows of a genome
        return np.zeros(0, bool), np.zeros((2, 0), np.int64)
    fragile, rows = judged(influence_on(models), models.x, models.predictor, problem.n_cells)
    newly = np.flatnonzero(fragile)
    while len(newly):
        again = np.flatnonzero(~fragile & np.isin(models.response, models.response[newly]))
        predictor, response = models.predictor[again], models.response[again]
        found = influence_on(models_of(models.x, models.y, models.gaps, predictor, response))
        flags, rests_on = judged(found, models.x, predictor, problem.n_cells)
        flags &= np.mean(models.x[predictor] ** 4, axis=1) > _RARE_KURTOSIS
        newly = again[flags]
        fragile[newly], rows[:, newly] = True, rests_on[:, flags]
    return fragile, rows


def strengths(
    problem: Problem, predictor: Indices, response: Indices, alone: bool = False
) -> Floats:
    """Each term's |t| without the sample that supports it most; 0 if it is fragile.

    With `alone`, each counts as the only one of its response.
    """
    least = np.full(len(predictor), np.inf)
    if not len(least):
        return least
    if alone:  # each gets a response of its own
        y, noise = problem.responses, problem.noise.take(response)
        y = replace(y, values=y.values[response], usable=y.usable[response])
        problem, response = replace(problem, responses=y, noise=noise), np.arange(len(response))
    found = regress_terms(problem, problem.predictors.terms.head[predictor], response)
    for models in views_of(problem, found.models):
        left = single_t(np.maximum(influence_on(models).t[1], 0), found.df, found.freedom)
        least = np.minimum(least, found.of_selected(left * ~fragile_entries(problem, models)[0]))
    return least

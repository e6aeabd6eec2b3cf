"""Least squares of each response on a given list of predictors."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, sizes_from_starts, starts_from_sizes
from grpmulti.base.jit import kernel
from grpmulti.engines.search.record import Estimates
from grpmulti.engines.search.regression.least_squares import EXACT_FIT
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.problem import Problem
from grpmulti.stats.vectors import copy_confined, dot, normalize, remove


class Models(NamedTuple):
    """Standardised data, and the entries that make up each response's regression."""

    x: Floats  # (p, n)
    y: Floats  # (q, n)
    gaps: Gaps
    predictor: Indices  # (entries,)
    response: Indices  # (entries,)
    order: Indices  # the entries, by response
    starts: Indices  # (q + 1,): into `order`

    @property
    def freedom(self) -> Indices:
        """(q,): the residual degrees of freedom."""
        return np.asarray(self.gaps.dimensions - sizes_from_starts(self.starts))


def models_of(x: Floats, y: Floats, gaps: Gaps, predictor: Indices, response: Indices) -> Models:
    starts = starts_from_sizes(np.bincount(response, minlength=len(y)))
    return Models(x, y, gaps, predictor, response, np.argsort(response, kind="stable"), starts)


def models_in(problem: Problem, predictor: Indices, response: Indices) -> Models:
    """Under a whitening, each entry has its own whitened copy of its predictor."""
    x, y = problem.predictors.values, problem.responses.values
    if problem.noise.is_whitened:
        used = np.unique(response)
        white = problem.noise.whiten(np.vstack([x[predictor], y[used]]), np.append(response, used))
        x, y, predictor = white[: len(response)], np.zeros_like(y), np.arange(len(response))
        y[used] = white[len(response) :]
    return models_of(x, y, problem.gaps, predictor, response)


def views_of(problem: Problem, models: Models) -> list[Models]:
    """The same regressions, in each of `Noise.views`."""
    xs = problem.noise.views(models.x, models.response)
    ys = problem.noise.views(models.y, np.arange(len(models.y)))
    return [models._replace(x=x, y=y) for x, y in zip(xs, ys, strict=True)]


class Solution(NamedTuple):
    """Room for the regression of one response on up to s predictors."""

    directions: Floats  # (s, n): orthonormal
    inverse: Floats  # (s, s): row i gives direction i in terms of the predictors
    effects: Floats  # (s,): of the response, along each direction
    running_rss: Floats  # (s,)
    residual: Floats  # (n,)


def room_for(models: Models) -> Solution:
    most, n_rows = int(sizes_from_starts(models.starts).max()), models.y.shape[1]
    shapes = (most, n_rows), (most, most), most, most, n_rows
    return Solution(*(np.empty(shape) for shape in shapes))


def regress(models: Models) -> Estimates:
    results = np.zeros((3, len(models.response)))
    rss = np.full(len(models.y), float(models.y.shape[1]))
    _solve_all(models, room_for(models), results, rss)
    coef, variance_factor, running_rss = results
    noise_variance = rss[models.response] / models.freedom[models.response]
    return Estimates(coef, np.sqrt(variance_factor * noise_variance), running_rss, rss)


@kernel
def solve(models: Models, response: int, solution: Solution) -> Indices:
    """QR by Gram and Schmidt. Returns the response's entries."""
    directions, inverse, effects, running_rss, residual = solution
    entries = models.order[models.starts[response] : models.starts[response + 1]]
    for i in range(len(residual)):
        residual[i] = models.y[response, i]
    for new in range(len(entries)):
        direction = directions[new]
        copy_confined(direction, models.x[models.predictor[entries[new]]], models.gaps, response)
        for i in range(len(entries)):
            inverse[new, i] = 1.0 if i == new else 0.0
        for earlier in range(new):
            overlap = remove(direction, directions[earlier])
            for i in range(earlier + 1):
                inverse[new, i] -= overlap * inverse[earlier, i]
        length = normalize(direction)
        for i in range(new + 1):
            inverse[new, i] /= length
        effects[new] = remove(residual, direction)
        running_rss[new] = max(dot(residual, residual), EXACT_FIT * len(residual))
    return entries


@kernel
def own_direction(solution: Solution, size: int, place: int, direction: Floats) -> float:
    """Fill in the unit direction that one predictor adds to the others, and return its effect."""
    for i in range(len(direction)):
        direction[i] = 0.0
    effect = 0.0
    for other in range(place, size):
        weight, part = solution.inverse[other, place], solution.directions[other]
        effect += weight * solution.effects[other]
        for i in range(len(direction)):
            direction[i] += weight * part[i]
    return effect / normalize(direction)


@kernel
def _solve_all(models: Models, solution: Solution, results: Floats, rss: Floats) -> None:
    for response in range(len(rss)):
        if models.starts[response] == models.starts[response + 1]:
            continue
        entries = solve(models, response, solution)
        for new in range(len(entries)):
            for i in range(new + 1):
                results[0, entries[i]] += solution.effects[new] * solution.inverse[new, i]
                results[1, entries[i]] += solution.inverse[new, i] ** 2
            rss[response] = results[2, entries[new]] = solution.running_rss[new]

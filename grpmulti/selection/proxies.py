"""Predictors that could have been selected in an entry's place."""

import numpy as np

from grpmulti.core.arrays import Indices
from grpmulti.core.problem import Problem
from grpmulti.selection.regression.neighbours import all_neighbours

# In χ² units. A true predictor loses to a given stand-in by this much in under 1 of 1,000 samples.
NEAR_MISS = 10.0
_MOST_PROXIES = 2


def supports_of(predictor: Indices, response: Indices) -> dict[int, list[int]]:
    supports: dict[int, list[int]] = {}
    for x, y in zip(predictor.tolist(), response.tolist(), strict=True):
        supports.setdefault(y, []).append(x)
    return supports


def proxies(problem: Problem, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
    """The predictors and responses of each entry's best few swaps, if they fit about as well."""
    supports = supports_of(predictor, response)
    by_name = problem.predictors.name_order
    cells = []
    for y, variances in zip(supports, all_neighbours(problem, supports), strict=True):
        swaps = variances[:-1, by_name]
        limit = variances[-1, -1] * np.exp(NEAR_MISS / problem.gaps.dimensions[y])
        entries, found = np.arange(len(swaps)), set()
        for _ in range(_MOST_PROXIES):
            best = swaps.argmin(axis=1)
            found.update(by_name[best[swaps[entries, best] < limit]].tolist())
            swaps[entries, best] = np.inf
        cells += [(x, y) for x in sorted(found)]
    columns = np.array(cells, dtype=np.int64).reshape(-1, 2)
    return columns[:, 0], columns[:, 1]

"""Predictors that could have been selected in an entry's place."""

import numpy as np

from grpmulti.base.arrays import NONE, Indices, unzipped
from grpmulti.engines.search.regression.neighbours import all_neighbours
from grpmulti.findings.placing import placed, within
from grpmulti.findings.records import Cells
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import Products

# In χ² units. A true predictor loses to a given stand-in by this much in under 1 of 1,000 samples.
NEAR_MISS = 10.0
_MOST_PROXIES = 2


def supports_of(predictor: Indices, response: Indices) -> dict[int, list[int]]:
    supports: dict[int, list[int]] = {}
    for x, y in zip(predictor.tolist(), response.tolist(), strict=True):
        supports.setdefault(y, []).append(x)
    return supports


def proxies(products: Products, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
    """The predictors and responses of each entry's best few swaps, if they fit about as well.

    The entries are columns, and so are the swaps, which come with their lower terms.
    """
    found = Cells(NONE, NONE)
    for problem, place in products.around(predictor, response) if len(predictor) else ():
        x, y = within(predictor, place.predictors), within(response, place.responses)
        terms, x, y = problem.predictors.terms, x[y >= 0], y[y >= 0]
        supports = {
            own: list(dict.fromkeys(heads)) for own, heads in supports_of(terms.head[x], y).items()
        }
        swaps = _proxies_in(problem, supports)
        heads, owners, _ = terms.with_lower(swaps.predictor, swaps.response)
        slot, columns = terms.columns.pairs(heads)
        is_new = ~np.isin(owners[slot] * len(terms) + columns, y * len(terms) + x)
        found += placed(Cells(columns, owners[slot])[is_new], place)
    return found.predictor, found.response


def _proxies_in(problem: Problem, supports: dict[int, list[int]]) -> Cells:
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
    return Cells(*unzipped(cells))

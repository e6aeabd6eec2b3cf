"""Links whose evidence is overwhelming, wherever the block scores would have led the search."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.engines.search.regression.least_squares import Regressions
from grpmulti.engines.search.ties import TIE
from grpmulti.stats.problem import Columns, Problem
from grpmulti.stats.products import HeldProducts

# In χ² units beyond 2 ln pq. Noise reaches this anywhere in about 1 of 100 data sets.
_MARGIN = 6.0


def overwhelming_shares(problem: Problem) -> Floats:
    """(q,): the squared correlation with a response's residuals from which a link is a lead.

    The zeros in a response's gaps dilute its correlations, so its limit is diluted alike.
    """
    own = np.maximum(problem.gaps.dimensions, 2)
    shares = -np.expm1(-(2 * math.log(problem.n_cells) + _MARGIN) / (own - 1))
    diluted = shares * own / problem.noise.dimensions_of(np.arange(len(own)))[:, 0]
    return np.where(problem.responses.usable, diluted, np.inf)


class Lead(NamedTuple):
    predictor: int
    response: int
    predictor_group: int
    response_group: int


def find_leads(
    problem: Problem, regressions: Regressions, searches: Iterable[tuple[Indices, Indices]]
) -> list[Lead]:
    """Each response's strongest link, where that is overwhelming; the strongest first.

    Each search pairs some responses with the only predictors that could be their leads.
    """
    x, y, least = problem.predictors, problem.responses, overwhelming_shares(problem)
    best, strongest = np.zeros(len(y.usable)), np.zeros(len(y.usable), dtype=np.int64)
    for responses, predictors in searches:
        predictors = predictors[np.argsort(x.name_rank[predictors])]
        cross = regressions.residuals[responses] @ x.values[predictors].T
        shares = cross**2 / (
            HeldProducts(problem).norms(responses, predictors) * regressions.rss[responses, None]
        )
        best[responses] = tops = shares.max(axis=1)
        strongest[responses] = predictors[np.argmax(shares >= tops[:, None] - TIE, axis=1)]
    found = np.flatnonzero((best > least) & (regressions.room > 0))
    found = found[np.lexsort((y.name_rank[found], -np.round(best[found] / TIE)))]
    return [
        Lead(predictor, response, _smallest_group(x, predictor), _smallest_group(y, response))
        for predictor, response in zip(strongest[found].tolist(), found.tolist(), strict=True)
    ]


def _smallest_group(columns: Columns, column: int) -> int:
    """An entry costs least in the smallest block that holds it."""
    groups = columns.groups_by_column[column]
    return int(groups[columns.full_sizes[groups].argmin()])

"""Links whose evidence is overwhelming, wherever the block scores would have led the search."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, slabs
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
    problem: Problem,
    regressions: Regressions,
    wanted: Indices,
    searches: Iterable[tuple[Indices, Indices]],
) -> list[Lead]:
    """Each response's strongest link, where that is overwhelming; the strongest first.

    Each search pairs some of the `wanted` responses with the only single columns that could be
    their leads. Wide terms are all tried.
    """
    x, y, least = problem.predictors, problem.responses, overwhelming_shares(problem)
    best, strongest = np.zeros(len(y.usable)), np.zeros(len(y.usable), dtype=np.int64)
    if len(wide := np.flatnonzero(x.terms.df > 1)):
        searches = chain(searches, ((own, wide) for own in slabs(wanted, problem.most_columns)))
    for responses, predictors in searches:
        heads = np.unique(x.terms.head[predictors])
        columns = x.terms.columns.pairs(heads[np.argsort(x.name_rank[heads])])[1]
        cross = regressions.residuals[responses] @ x.values[columns].T
        shares = HeldProducts(problem).as_shares(
            cross**2 / regressions.rss[responses, None], responses, columns, x.terms.take(columns)
        )
        tops = shares.max(axis=1)
        own = tops > best[responses] + TIE
        best[responses[own]] = tops[own]
        strongest[responses[own]] = columns[np.argmax(shares >= tops[:, None] - TIE, axis=1)][own]
    found = np.flatnonzero((best > least) & (regressions.room > 0))
    found = found[np.lexsort((y.name_rank[found], -np.round(best[found] / TIE)))]
    return [
        Lead(predictor, response, smallest_group(x, predictor), smallest_group(y, response))
        for predictor, response in zip(strongest[found].tolist(), found.tolist(), strict=True)
    ]


def smallest_group(columns: Columns, column: int) -> int:
    """An entry costs least in the smallest block that holds it."""
    groups = columns.groups_by_column[column]
    return int(groups[columns.full_sizes[groups].argmin()])

"""Screens each predictor's interactions with some covariates, without ever forming them.

The product of x ∘ z with a probe v is that of x with z ∘ v, and its norms are sums of x².
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.terms import Terms
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import handicaps

LOW_PRICE = 10.0  # at which handicaps are set, so that they err towards holding a predictor


class Moderators(NamedTuple):
    """Each predictor is followed by its products with these k columns."""

    values: Singles  # (k, n): centred, and orthonormal within each term
    firsts: Indices  # of the terms, among those 1 + k columns
    handicaps: Floats  # (terms,)


def moderators_for(values: Floats, terms: Terms, shares: Floats, problem: Problem) -> Moderators:
    """`terms` are those of one predictor, and `shares` the rows' weights."""
    values, firsts = values - shares @ values, np.flatnonzero(terms.is_head)
    for head in firsts[1:].tolist():
        own = terms.columns[head] - 1
        sizes, axes = np.linalg.eigh(values[:, own].T * shares @ values[:, own])
        values[:, own] = (
            values[:, own] @ axes / np.sqrt(np.where(sizes > 1e-12 * sizes[-1], sizes, np.inf))
        )
    table = handicaps(int(terms.df.max()), np.array([problem.dimension]), LOW_PRICE)
    return Moderators(values.T.astype(np.float32), firsts, table[0, terms.df[firsts]])

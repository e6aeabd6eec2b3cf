"""Puts the evidence for a term of several columns on the scale of a single column's."""

from functools import cache

import numpy as np
from scipy.special import betainc, betaincinv, chdtrc, chdtri

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.terms import Terms

_LEAST_TAIL = 1e-280


def single_chi_squared(values: Floats, df: Indices) -> Floats:
    """χ² on one degree of freedom, with the same p-value. `df` goes with the last axis."""
    wide = np.unique(df[df > 1]).tolist()
    values = np.array(values, dtype=float) if wide else values
    for each in wide:
        theirs, single = _same_tails(each)
        own = values[..., df == each]
        values[..., df == each] = np.interp(own, theirs, single) + np.maximum(own - theirs[-1], 0)
    return values


@cache
def _same_tails(df: int) -> tuple[Floats, Floats]:
    theirs = np.linspace(0, np.sqrt(chdtri(df, _LEAST_TAIL)), 2000) ** 2
    return theirs, chdtri(1, chdtrc(df, theirs))


def single_t(t: Floats, df: Indices, freedom: Floats | Indices) -> Floats:
    """With the p-value of F = t² / df, by Bartlett's approximation. A narrow term keeps its t."""
    if (df <= 1).all():
        return t
    chi_squared = single_chi_squared((freedom + df / 2 - 1) * np.log1p(t**2 / freedom), df)
    single = np.sqrt(freedom * np.expm1(np.minimum(chi_squared / (freedom - 0.5), 700)))
    return np.where(df > 1, single, t)


def single_shares(shares: Floats, terms: Terms, dimensions: Indices | int) -> Floats:
    """From the squared correlations of basis columns, to one for each term, at its head."""
    if terms.are_narrow:
        return shares
    sums, wide = terms.summed(shares), terms.df > 1
    df, logs = terms.df[wide], -np.log1p(-np.minimum(sums[..., wide], 1 - 1e-12))
    chi_squared = single_chi_squared(np.maximum(dimensions - df / 2 - 1, 0) * logs, df)
    sums[..., wide] = -np.expm1(-chi_squared / np.maximum(dimensions - 1.5, 0.5))
    return sums


def handicaps(widest: int, dimensions: Indices, price: float) -> Floats:
    """(dimensions, widest + 1): what a term's RSS is multiplied by, for its degrees of freedom.

    By chance, a term of any width then lowers N ln RSS by the price as seldom as one column does.
    """
    distinct, slot = np.unique(np.maximum(dimensions, 2), return_inverse=True)
    n, df = distinct[:, None].astype(float), np.arange(2, widest + 1)
    left = np.exp(-price / (n - 1))
    tail = betainc((n - 1) / 2, 0.5, left)
    theirs = betaincinv(np.maximum(n - df, 1) / 2, df / 2, tail)
    table = np.ones((len(n), widest + 1))
    table[:, 0], table[:, 2:] = np.inf, np.where(df < n, left / np.maximum(theirs, 1e-200), np.inf)
    return table[slot]

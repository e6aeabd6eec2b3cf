"""Tests links of binary and count responses without a normal approximation.

A rare event in the carrier of a rare variant has a huge t, though chance gives it often. So a
link's score is compared with its distribution when one side is drawn again from its own values.
A saddlepoint gives that tail, as in SAIGE (Zhou and others 2018).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from grpmulti.base.arrays import Flags, Floats, Indices, slabs
from grpmulti.stats.term_evidence import single_chi_squared

_FDR = 0.05
_OVERSTATED = 2.0  # in χ² units; so much makes a link e times less probable
_NO_EVIDENCE = 4.0
_ROUNDING = 1e-14  # a mean square
_BINS = 32
_BISECTIONS = 14
_BATCH_LINKS = 256


class ExactTests(NamedTuple):
    """Each link's χ²."""

    apparent: Floats
    exact: Floats

    @property
    def is_absent(self) -> Flags:
        return self.exact < _NO_EVIDENCE

    def as_single(self, df: Indices) -> "ExactTests":
        """For columns that were each combined from so many."""
        return ExactTests(*(single_chi_squared(each, df) for each in self))

    def fails(self, least: float) -> Flags:
        """A link that the normal approximation judged fairly has passed its own method already."""
        return (self.exact < self.apparent - _OVERSTATED) & (self.exact < least)

    def least(self, n_cells: int) -> float:
        """Benjamini and Hochberg's bound among all possible links, if these are the findings."""
        n_passing, before = len(self.exact), -1
        while True:
            least = float(ndtri(min(_FDR * max(n_passing, 1) / n_cells, 1) / 2) ** 2)
            before, n_passing = n_passing, int(np.count_nonzero(~self.fails(least)))
            if n_passing >= before:
                return least


def all_tests(parts: list[ExactTests]) -> ExactTests:
    return ExactTests._make(np.hstack([np.empty((2, 0)), *map(np.array, parts)]))


def evidence_of(x: Floats, left: Floats, y: Floats, fixed: Floats, freedom: Indices) -> ExactTests:
    """From (links, n): each predictor, what all else leaves of its response, and that response."""
    x, r = _standardized(x), _standardized(left)
    correlations, n_rows = np.mean(x * r, axis=1), x.shape[1]
    apparent = correlations**2 * freedom
    exact = apparent / _variance_ratios(x, r, _standardized(y - left), fixed)
    x *= np.where(correlations < 0, -1, 1)[:, None]
    squares = np.square(both := np.array([x, r]))
    skews, tails = np.mean(squares * both, axis=2), np.mean(squares * squares, axis=2)
    # The first terms of Edgeworth's series tell where the tail may be far from normal.
    doubt = np.abs(skews.prod(axis=0)) * exact**1.5 / (3 * n_rows**0.5)
    doubt += np.maximum(tails - 3, 0).prod(axis=0) * exact**2 / (12 * n_rows)
    doubtful = np.flatnonzero((doubt > _OVERSTATED / 2) & (exact > _NO_EVIDENCE))
    for own in slabs(doubtful, _BATCH_LINKS):
        # Keeping the rarer side fixed keeps its number of events, as a permutation does.
        swap = (tails[0, own] < tails[1, own])[:, None]
        kept, drawn = np.where(swap, r[own], x[own]), np.where(swap, x[own], r[own])
        exact[own] = np.minimum(exact[own], _equivalent_z(kept, drawn, np.sqrt(exact[own])) ** 2)
    return ExactTests(apparent, exact)


def _standardized(rows: Floats) -> Floats:
    return rows / np.sqrt(np.mean(rows**2, axis=1, keepdims=True) + _ROUNDING)


def _variance_ratios(x: Floats, r: Floats, explained: Floats, fixed: Floats) -> Floats:
    """The variance follows the mean, and a predictor may vary just where it is high."""
    squares = r**2
    variances = squares @ fixed.T @ fixed
    trend = explained - explained @ fixed.T @ fixed
    variances += trend * np.mean(trend * squares, axis=1, keepdims=True)
    return np.asarray(np.maximum(np.mean(x**2 * variances, axis=1), 1))


def _binned(rows: Floats) -> tuple[Floats, Floats]:
    """(links, bins): the mean and the number of the values in each."""
    low, width = rows.min(axis=1, keepdims=True), np.ptp(rows, axis=1, keepdims=True) + 1e-12
    cells = ((rows - low) / width * (_BINS - 1e-6)).astype(np.int64)
    cells = (cells + _BINS * np.arange(len(rows))[:, None]).ravel()
    sizes, sums = (
        np.bincount(cells, each, _BINS * len(rows)).reshape(-1, _BINS)
        for each in (None, rows.ravel())
    )
    return sums / np.maximum(sizes, 1), sizes.astype(float)


def _equivalent_z(kept: Floats, drawn: Floats, z: Floats) -> Floats:
    """The normal deviate with the same upper tail as z, for Σ kept × drawn."""
    (a, times), (values, sizes) = _binned(kept), _binned(drawn)
    chances = sizes / drawn.shape[1]
    values = values - np.sum(values * chances, axis=1, keepdims=True)
    terms = a[:, :, None] * values[:, None]
    terms /= np.sqrt(np.einsum("la,lav,lv->l", times, terms**2, chances))[:, None, None]

    def cumulants(tilt: Floats) -> Floats:
        exponents = tilt[:, None, None] * terms
        tops = exponents.max(axis=2)
        tilted = np.exp(exponents - tops[..., None]) * chances[:, None]
        total = tilted.sum(axis=2)
        first, second = (np.sum(tilted * terms**power, axis=2) / total for power in (1, 2))
        parts = np.log(total) + tops, first, second - first**2
        return np.asarray(np.sum(times * np.array(parts), axis=2))

    logs, reach = np.log(z) - 1, 3.0
    for _ in range(_BISECTIONS):
        reach /= 2
        logs += np.where(cumulants(np.exp(logs))[1] < z, reach, -reach)
    value, _, curvature = cumulants(tilt := np.exp(logs))
    w = np.sqrt(np.maximum(2 * (tilt * z - value), 1e-6))
    return np.asarray(
        np.maximum(w + np.log(np.maximum(tilt * np.sqrt(curvature.clip(0)) / w, 0.1)) / w, 0)
    )

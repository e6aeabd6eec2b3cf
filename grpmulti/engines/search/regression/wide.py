"""What a term of several columns would take off a response's RSS."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.base.jit import kernel
from grpmulti.engines.search.regression.least_squares import COLLINEAR
from grpmulti.stats.noise.precision import Precision
from grpmulti.stats.noise.whitening import Whitening
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import handicaps
from grpmulti.stats.vectors import dot


class TermLists(NamedTuple):
    """Some terms, as one response sees them."""

    starts: Indices  # (terms + 1,): into `columns`
    columns: Indices
    gram_starts: Indices  # (terms,): into `grams`
    grams: Floats  # of each wide term's own columns
    handicaps: Floats  # by degrees of freedom


class WideTerms:
    """The handicaps and Gram matrices of a problem's terms."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.terms = problem, problem.predictors.terms
        price = max(2 * math.log(problem.n_cells) + 2, math.log(problem.n_rows))
        self.handicaps = handicaps(int(self.terms.df.max()), problem.gaps.dimensions, price)
        self._wide = self.terms.columns.restricted_to(self.terms.df[self.terms.head] > 1)
        self.gram_starts = starts_from_sizes(self._wide.sizes**2)
        self._whitened: dict[Precision, Floats] = {}

    def seen_by(self, response: int) -> TermLists:
        """All of them, by head."""
        columns, own = self.terms.columns, self.handicaps[response]
        return TermLists(
            columns.starts, columns.members, self.gram_starts, self.grams(response), own
        )

    def grams(self, response: int) -> Floats:
        problem, noise = self._problem, self._problem.noise
        if isinstance(noise, Whitening):
            if (precision := noise.precision(response)) not in self._whitened:
                x = problem.predictors.values[self._wide.members]
                self._whitened[precision] = self._within(x, precision.times(x))
            return self._whitened[precision] * float(noise.scales[response])
        rows, pulls = problem.gaps.of(response)
        if not len(rows):
            return self._whole
        x = problem.predictors.values[np.ix_(self._wide.members, rows)]
        return self._whole - self._within(x, x + x @ pulls @ problem.gaps.fixed[:, rows])

    @cached_property
    def _whole(self) -> Floats:
        """A basis is orthogonal."""
        wide, grams = self._wide, np.zeros(self.gram_starts[-1])
        place = np.arange(len(wide.members)) - wide.starts[wide.owners]
        diagonal = self.gram_starts[wide.owners] + place * (wide.sizes[wide.owners] + 1)
        grams[diagonal] = self._problem.n_rows
        return grams

    def _within(self, left: Floats, right: Floats) -> Floats:
        grams = np.empty(self.gram_starts[-1])
        _products_within(
            self._wide.starts, np.ascontiguousarray(left), np.ascontiguousarray(right), grams
        )
        return grams


@kernel
def _products_within(starts: Indices, left: Floats, right: Floats, grams: Floats) -> None:
    done = 0
    for term in range(len(starts) - 1):
        for a in range(starts[term], starts[term + 1]):
            for b in range(starts[term], starts[term + 1]):
                grams[done] = dot(left[a], right[b])
                done += 1


@kernel
def explained_by(gram: Floats, cross: Floats, size: int, least: float) -> tuple[float, int]:
    """The sum of squares that some columns explain, and their rank. It overwrites both arrays.

    They become the Cholesky factor and the effects along it, with zeros for a dependent column.
    """
    explained, rank = 0.0, 0
    for new in range(size):
        for old in range(new + 1):
            value = gram[new, old]
            for i in range(old):
                value -= gram[new, i] * gram[old, i]
            if old < new:
                gram[new, old] = value / gram[old, old] if gram[old, old] else 0.0
                cross[new] -= gram[new, old] * cross[old]
            else:
                gram[new, new] = np.sqrt(value) if value > least else 0.0
        cross[new] = cross[new] / gram[new, new] if gram[new, new] else 0.0
        explained, rank = explained + cross[new] ** 2, rank + (gram[new, new] > 0)
    return explained, rank


@kernel
def left_by(
    terms: TermLists,
    term: int,
    cross: Floats,
    norms: Floats,
    loadings: Floats,
    state: tuple[float, float, int, int, int],
    work: Floats,
) -> float:
    """The RSS with a term added, times its handicap. It is infinite if the term cannot enter.

    The arrays go by column: xᵀr, ‖x̃‖², and the loadings on the selected columns' directions.
    `state` has the RSS, its floor, the number of selected columns, N and n. Those columns may take
    up to half of the dimensions that the term leaves.
    """
    rss, floor, n_selected, dimension, n_rows = state
    columns = terms.columns[terms.starts[term] : terms.starts[term + 1]]
    size, first = len(columns), terms.gram_starts[term]
    for a in range(size):
        work[-1, a], work[a, a] = cross[columns[a]], norms[columns[a]]
        for b in range(a):
            work[a, b] = terms.grams[first + a * size + b]
            for i in range(len(loadings)):
                work[a, b] -= loadings[i, columns[a]] * loadings[i, columns[b]]
    gain, rank = explained_by(work, work[-1], size, COLLINEAR * n_rows)
    if n_selected >= (dimension - rank + 1) // 2:
        return np.inf
    return max(rss - gain, floor) * terms.handicaps[rank]

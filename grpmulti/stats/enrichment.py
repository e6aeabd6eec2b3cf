"""Whether a group's members score higher than random sets of as many: a competitive test."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import (
    Floats,
    Indices,
    Singles,
    evenly_spaced,
    slabs,
    slices,
    starts_from_sizes,
)
from grpmulti.base.index_groups import IndexGroups
from grpmulti.stats.tails import LEAST_P

_BATCH_VALUES = 400_000
_MOST_COMPARED = 200  # members, whose correlations stand for those of all
_PROMISING = 2.0  # standard deviations, below which a group fails anyway


def coherence(vectors: Singles, groups: IndexGroups) -> Floats:
    """(2, groups): what correlated noise adds to the variance of a group's contrast with the rest.

    That is the variance inflation factor of camera (Wu and Smyth 2012), less 1. The first row is
    for signed scores, and the second for their sizes. `vectors` have a length of 1.
    """
    size, others = len(vectors), evenly_spaced(len(vectors), _MOST_COMPARED)
    with_all = np.empty((2, size))
    for own in slabs(np.arange(size), _BATCH_VALUES // len(others)):
        is_other = own[:, None] != others
        r = vectors[own] @ vectors[others].T * is_other
        with_all[:, own] = [r.sum(1), np.square(r).sum(1)] / np.maximum(is_other.sum(1), 1)
    overall, found = with_all.mean(axis=1), np.zeros((2, len(groups)))
    for group in np.flatnonzero((groups.sizes > 1) & (groups.sizes < size)).tolist():
        members = groups[group]
        some = vectors[members[evenly_spaced(len(members), _MOST_COMPARED)]]
        r = some @ some.T
        np.fill_diagonal(r, 0)
        within = np.array([r.sum(), np.vdot(r, r)]) / (len(r) * (len(r) - 1))
        excess = within - 2 * with_all[:, members].mean(axis=1) + overall
        found[:, group] = (len(members) - 1) * excess / (1 - len(members) / size)
    return np.asarray(np.maximum(found, 0) / np.maximum(1 - overall[:, None], 1e-3))


class SharedNoise(NamedTuple):
    """Only the noise in the scores correlates. Their true effects are what is being compared."""

    coherence: Floats  # (2, groups)
    shares: Floats  # (rows,): of the noise in the scores' variance
    freedom: int  # that the coherence was estimated with


class Contest(NamedTuple):
    """Some groups, each within one row of scores."""

    groups: IndexGroups
    row: Indices
    group: Indices

    def pvalues(self, signed: Singles, sizes: Singles, shared: SharedNoise | None = None) -> Floats:
        """That they lean up, lean down or are large. The scores are (rows, members)."""
        inflation, freedom = np.zeros((2, len(self.row))), np.full((2, len(self.row)), 1e9)
        if shared is not None:
            noise = shared.shares[self.row]
            inflation = shared.coherence[:, self.group] * noise
            # Satterthwaite's, since the noise's part of the variance is an estimate.
            freedom = shared.freedom * np.square((1 + inflation) / (noise + inflation))
        leaning = self._tails(signed, inflation[0], freedom[0], both_ways=True)
        large = self._tails(sizes, inflation[1], freedom[1], both_ways=False)
        return np.asarray(np.minimum(2 * np.minimum(2 * leaning, large), 1))

    def _tails(
        self, scores: Singles, inflation: Floats, freedom: Floats, both_ways: bool
    ) -> Floats:
        """From the first three moments of a sum that is drawn without replacement."""
        from scipy.special import gammaincc

        (used, row), n = np.unique(self.row, return_inverse=True), scores.shape[1]
        moments, sums = np.empty((3, len(used))), np.empty(len(row))
        adding, order = self.groups.as_matrix(n), np.argsort(row, kind="stable")
        for own in slabs(np.arange(len(used)), 1 + _BATCH_VALUES // max(n, len(self.groups))):
            part = scores[used[own]]
            moments[0, own] = part.mean(axis=1, dtype=float)
            part -= moments[0, own, None]
            squares = np.square(part)
            moments[1:, own] = squares.mean(axis=1), np.einsum("ij,ij->i", squares, part) / n
            tests = order[slice(*np.searchsorted(row, [own[0], own[-1] + 1], sorter=order))]
            sums[tests] = (adding @ part.T)[self.group[tests], row[tests] - own[0]]
        (_, variance, third), m = moments[:, row], self.groups.sizes[self.group].astype(float)
        pairs = m * (n - m) / max(n - 1, 1)
        is_tested = (m > 1) & (pairs * variance > 1e-12)
        spread = np.sqrt(np.where(is_tested, pairs * variance, np.inf))
        signs = np.where((sums < 0) & both_ways, -1, 1)
        skewness = np.maximum(signs * third * pairs * (n - 2 * m) / max(n - 2, 1) / spread**3, 0.01)
        spread, sums = spread * np.sqrt(1 + inflation), sums * signs
        own = np.flatnonzero(sums / spread > _PROMISING)
        sums[own] -= self._leads(scores, own, signs[own])
        shape = 4 / skewness**2
        z = np.sign(sums) * np.sqrt(freedom * np.log1p(np.square(sums / spread) / freedom))
        tails = gammaincc(shape, np.maximum(shape + z * np.sqrt(shape), 0))
        return np.where(is_tested, np.maximum(tails, LEAST_P), 1)

    def _leads(self, scores: Singles, tests: Indices, signs: Indices) -> Floats:
        """Of the best member over the next. It does not count, since one link makes no group."""
        leads, step = np.empty(len(tests)), 1 + _BATCH_VALUES // int(self.groups.sizes.max())
        for own in slices(len(tests), step):
            owner, members = self.groups.pairs(groups := self.group[tests[own]])
            values = scores[self.row[tests[own]][owner], members] * signs[own].astype("f4")[owner]
            starts = starts_from_sizes(self.groups.sizes[groups])[:-1]
            best = np.maximum.reduceat(values, starts)
            is_best = values == best[owner]
            values[is_best] = -np.inf
            is_alone = np.add.reduceat(is_best, starts, dtype=np.int32) == 1
            leads[own] = np.where(is_alone, best - np.maximum.reduceat(values, starts), 0)
        return leads

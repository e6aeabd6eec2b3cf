"""The null distribution of the sum of squared products between two sets of vectors.

With the kernels A = XᵀX and B = YᵀY among the directions, that sum is tr(AB). When Y is turned at
random within each stratum, its first three moments are exact, however the members correlate. Each
is a sum of products of a trace of A and a trace of B. So a set is described once, by its traces,
and all pairs of sets then take a few products of small matrices.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Singles, slabs
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.inference.sets.space import Space
from grpmulti.findings.records import Rows
from grpmulti.stats.tails import LEAST_P

_BATCH_VALUES = 1_000_000
_PADDING = 1.2  # sets whose sizes differ by less are handled together
_MOST_HEAVINESS = 2.0
_NOTHING_LEFT = 1e-3  # of a kernel, in single precision
_MIXED_TERMS = 20  # what kurtosis and skewness add to a third moment, over that to the second


@dataclass(frozen=True, eq=False)
class KernelTraces(Rows):
    """A row for each set. The factors of the moments are split evenly between the two sides."""

    mean: Floats  # (sets, strata + random terms)
    second: Floats  # (sets, pairs of strata), of the kernel less its mean in each stratum
    third: Floats  # (sets, triples of strata)
    norms: Floats  # like `second`, and for the largest sum that is possible
    heaviness: Floats  # (sets,): tr A⁴ tr A² / (tr A³)², which is 1 for equal eigenvalues
    lopsided: Floats  # (sets, 2): how much more the samples differ in leverage than normal ones


class Null(NamedTuple):
    """Of some pairs of sets."""

    mean: Floats
    variance: Floats
    third: Floats
    reach: Floats  # the most by which the sum can exceed its mean

    def pvalues(self, sums: Floats, least_z: float = -np.inf) -> Floats:
        """1 below `least_z` standard deviations, and where a set has nothing left."""
        spread = np.sqrt(np.where(self.variance > 1e-14 * self.mean**2, self.variance, np.inf))
        z, pvalues = (sums - self.mean) / spread, np.ones(sums.shape)
        own = (z >= least_z) & (spread < np.inf)
        spread = spread[own]
        pvalues[own] = beta_tail(z[own], self.third[own] / spread**3, self.reach[own] / spread)
        return pvalues


def beta_tail(z: Floats, skewness: Floats, reach: Floats) -> Floats:
    """Of the beta distribution with this skewness, that ends `reach` standard deviations up.

    It is exact for one vector against one, and becomes a gamma distribution as the reach grows.
    """
    from scipy.special import betainc

    lean = np.maximum(skewness * reach, -1)
    total = np.maximum((2 * reach**2 - lean) / (lean + 2), 1.01)
    above = reach**2 / (total + reach**2)
    left = above * np.clip(1 - z / reach, 1e-6, None)  # single precision reaches no nearer
    tail = betainc((total - 1) * above, (total - 1) * (1 - above), np.minimum(left, 1))
    return np.asarray(np.maximum(tail, LEAST_P))


def null_of_all(x: KernelTraces, y: KernelTraces) -> Null:
    """(x, y)."""
    return _null(x, y, lambda left, right: left @ right.T)


def null_of_pairs(x: KernelTraces, y: KernelTraces) -> Null:
    """Row by row."""
    return _null(x, y, lambda left, right: np.einsum("ij,ij->i", left, right))


def _null(x: KernelTraces, y: KernelTraces, product: Callable[[Floats, Floats], Floats]) -> Null:
    variance = product(x.second, y.second)
    # Three moments alone give too light a tail where one eigenvalue stands out from many.
    third = product(x.third * x.heaviness[:, None], y.third * y.heaviness[:, None])
    # Shuffled samples vary more than turned ones, where both sides have a few that weigh much.
    excess = product(x.lopsided[:, :1], y.lopsided[:, :1])
    third += _MIXED_TERMS / 4 * excess * np.abs(third) / np.maximum(variance, 1e-300)
    third += product(x.lopsided[:, 1:], y.lopsided[:, 1:])
    return Null(product(x.mean, y.mean), variance + excess, third, product(x.norms, y.norms))


def squares_of(vectors: Singles, space: Space) -> Singles:
    """(vectors, n + terms): of their values by sample, and then along each random term."""
    parts = []
    for own in slabs(vectors, 1 + _BATCH_VALUES // space.dimension):
        along = [np.square(own @ factor.T).sum(axis=1) for factor in space.factors]
        by_sample = np.square(space.rotation.restore(own.astype(float)), dtype=np.float32)
        parts.append(np.column_stack([by_sample, *along]))
    return np.vstack(parts)


def traces_of(vectors: Singles, squares: Singles, sets: IndexGroups, space: Space) -> KernelTraces:
    """`vectors` is (any, N), with their `squares_of`. Each set lists some of them."""
    n = squares.shape[1] - len(space.factors)
    adding = sets.as_matrix(len(vectors))
    classes = np.ceil(np.log(np.maximum(sets.sizes, 1)) / np.log(_PADDING))
    parts, order = [], []
    for alike in (np.flatnonzero(classes == each) for each in np.unique(classes)):
        size = max(1, sets.sizes[alike].max())
        for own in slabs(alike, 1 + _BATCH_VALUES // (size * (n + 8 * min(size, n)))):
            owner, members = sets.pairs(own)
            padded = np.zeros((len(own), size, space.dimension), np.float32)
            padded[owner, np.arange(len(owner)) - np.searchsorted(owner, owner)] = vectors[members]
            leverages, products = np.split((adding[own] @ squares).astype(float), [n], axis=1)
            parts.append(_traces(padded, leverages, products, space))
            order.append(own)
    return KernelTraces.joined(parts)[np.argsort(np.concatenate(order))]


def _traces(sets: Singles, leverages: Floats, products: Floats, space: Space) -> KernelTraces:
    """From (sets, members, N), with the sums of squares by sample and along each random term."""
    cuts = space.cuts
    if sets.shape[1] > sets.shape[2]:  # a factor of the same kernel
        sets = np.asarray(np.linalg.qr(sets, "r"))
    sizes, strata = np.diff(cuts).astype(float), range(len(cuts) - 1)
    grams = [each @ each.swapaxes(1, 2) for each in np.split(sets, cuts[1:-1], axis=2)]
    first = np.array([np.trace(each, axis1=1, axis2=2, dtype=float) for each in grams])
    means, pairs = first / sizes[:, None], list(combinations_with_replacement(strata, 2))
    second = {(i, j): _inner(grams[i], grams[j]) for i, j in pairs}
    centred = [second[i, j] - (i == j) * first[i] * means[i] for i, j in pairs]
    third = []
    for i, j in pairs:
        product = grams[i] @ grams[j]
        for k in strata[j:]:
            own = _inner(product, grams[k])
            if i == k:
                own += (2 * first[i] * means[i] - 3 * second[i, i]) * means[i]
            elif j in (i, k):
                own -= means[j] * second[i, k]
            third.append(own * np.sqrt(8 * _weight((i, j, k), sizes)))
    whole = sum(grams[1:], grams[0])
    square, squares = whole @ whole, _inner(whole, whole)
    heaviness = _inner(square, square) * squares / np.maximum(_inner(square, whole) ** 2, 1e-300)
    norms = np.maximum(centred, 0).T * [1 + (i != j) for i, j in pairs]
    # Whatever resembles a random term or the background is put down to it, as in a score test.
    along = space.along_terms(products, first.T)
    left = 1 - np.square(along).sum(axis=1) / np.maximum(norms.sum(axis=1), 1e-300)
    left = np.where(left > _NOTHING_LEFT, left, 0)[:, None]
    return KernelTraces(
        np.hstack([(first / np.sqrt(sizes[:, None])).T, along]),
        np.maximum(centred, 0).T * left * np.sqrt([2 * _weight(pair, sizes) for pair in pairs]),
        np.transpose(third) * left**1.5,
        np.sqrt(norms * left),
        np.clip(heaviness, 1, _MOST_HEAVINESS),
        _lopsidedness(leverages, squares) * left,
    )


def _inner(left: Singles, right: Singles) -> Floats:
    return np.asarray(np.einsum("sij,sij->si", left, right).sum(axis=1, dtype=float))


def _weight(strata: Sequence[int], sizes: Floats) -> float:
    """Of a product of two centred traces over these strata, in all their orders."""
    weight = float(len(set(permutations(strata))))
    for stratum in set(strata):
        n = sizes[stratum]
        divisors = n, (n - 1) * (n + 2), (n - 2) * (n - 1) * (n + 2) * (n + 4) / n
        divisor = divisors[strata.count(stratum) - 1]
        weight *= 1 / divisor if divisor > 0 else 0
    return weight


def _lopsidedness(leverages: Floats, squares: Floats) -> Floats:
    n, total = leverages.shape[1], leverages.sum(axis=1)
    excess = np.square(leverages).sum(axis=1) - (total**2 + 2 * squares) / (n + 2)
    deviations = leverages - total[:, None] / n
    cubes = np.einsum("ij,ij,ij->i", deviations, deviations, deviations) * (excess > 0)
    return np.asarray(np.maximum([excess, cubes], 0).T / np.sqrt(n))

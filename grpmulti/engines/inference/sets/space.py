"""The directions that a test's fixed effects leave, scaled so that the noise is even along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles, evenly_spaced
from grpmulti.stats.rotation import Rotation, pooled_mix

_RATIOS = np.append(0, np.geomspace(1e-2, 1e3, 41))  # times the mean eigenvalue
_MOST_RESPONSES = 300  # that the mix of random terms is learned from
_LEAST_TERM = 0.05  # its weight, so that the basis tells its directions from the others'
_NOTHING_LEFT = 1e-9  # of a sum of squares
_FEWEST_DIRECTIONS = 4  # of a stratum, unless a gap or the rank ends it
_STEP = 2.0  # in the eigenvalues, that sets strata apart
_LEAST_KERNEL = 1e-4  # the share of its squares that the strata must leave
_FARTHEST = 3.5  # root mean squares


@dataclass(frozen=True, eq=False)
class Space:
    """Responses may correlate in one way between subjects, and in another within them.

    So the directions are cut into strata, as in an analysis of variance, by how much the random
    terms and the background vary along them. A null hypothesis turns the data within each stratum.
    """

    rotation: Rotation
    cuts: Indices  # (strata + 1,)
    variances: Floats  # (ratios, N): along each direction, for each ratio that a response may have
    typical: Floats  # (N,)
    factors: list[Singles]  # (levels, N): the Zᵀ of each random term, as a typical response sees it

    @property
    def dimension(self) -> int:
        return self.rotation.dimension

    def along_terms(self, products: Floats, traces: Floats) -> Floats:
        """Kernels, less their mean in each stratum, along orthonormal axes of the terms' kernels.

        `products` has their inner products with the terms' kernels, and `traces` is by stratum.
        """
        means, axes = self._kernels
        return np.asarray((products - traces @ means.T) @ axes)

    @cached_property
    def _kernels(self) -> tuple[Floats, Floats]:
        """(terms, strata): their mean diagonals. And (terms, any), which makes them orthonormal."""
        sizes, n_terms = np.diff(self.cuts), len(self.factors)
        diagonals = [np.square(each, dtype=float).sum(axis=0) for each in self.factors]
        means = np.add.reduceat(np.reshape(diagonals, (n_terms, self.dimension)), self.cuts[:-1], 1)
        means /= sizes
        gram = np.reshape(
            [np.square(a @ b.T, dtype=float).sum() for a in self.factors for b in self.factors],
            (n_terms, n_terms),
        )
        lengths, axes = np.linalg.eigh(gram - means * sizes @ means.T)
        kept = lengths > _LEAST_KERNEL * gram.max(initial=0)
        return means, axes[:, kept] / np.sqrt(lengths[kept])

    def evened(self, rotated: Floats) -> Floats:
        """Each row under its own ratio, by REML, and with a length of 1."""
        return unit(rotated / np.sqrt(self.variances[_likeliest(rotated, self.variances)]))

    def trimmed(self, rotated: Floats) -> Floats:
        return self.rotation.rotate(trimmed(self.rotation.restore(rotated)))

    def of_terms(self, rows: Floats, width: int) -> Singles:
        """From (terms, w, n): the last `width` rows, beside the others. Their length is 1."""
        n_terms, size, n = rows.shape
        turned = self.rotation.rotate(rows.reshape(-1, n)).reshape(n_terms, size, -1)
        turned /= np.sqrt(self.typical)
        for at in range(size):
            row, earlier = turned[:, at], turned[:, :at]
            if at:
                row -= ((earlier @ row[..., None]).swapaxes(1, 2) @ earlier)[:, 0]
            row[:] = unit(row)
        return (
            unit(turned[:, -width:].reshape(n_terms, -1)).astype("f4").reshape(n_terms, width, -1)
        )


def unit(rows: np.ndarray) -> np.ndarray:
    """A row of which nothing is left stays zero."""
    squares = np.einsum("ij,ij->i", rows, rows)
    return np.asarray(
        rows / np.sqrt(np.where(squares > _NOTHING_LEFT**2, squares, np.inf))[:, None]
    )


def trimmed(rows: Floats) -> Floats:
    """Winsorised, so that no one sample can carry a finding about a whole set."""
    for _ in range(2):
        reach = _FARTHEST * np.sqrt(np.mean(np.square(rows), axis=1, keepdims=True))
        rows = np.clip(rows, -reach, reach)
    return rows


def space_of(fixed: Floats, terms: list[Floats], y: Floats, shares_ratio: bool) -> Space:
    """`fixed` is orthonormal, `terms` are Zᵀ, and `y` is (responses, n). All are weighted."""
    factors = []
    for whole in terms:
        left = whole - whole @ fixed.T @ fixed
        if (squares := np.vdot(left, left)) > _NOTHING_LEFT * np.vdot(whole, whole):
            factors.append(left * np.sqrt(y.shape[1] / squares))
    if not factors:
        rotation = Rotation(fixed)
        ones = np.ones((1, rotation.dimension))
        return Space(rotation, np.array([0, rotation.dimension]), ones, ones[0], [])
    some = unit(y[evenly_spaced(len(y), _MOST_RESPONSES)])
    rotation = Rotation(fixed, factors, mix=np.ones(len(factors)))
    if len(factors) > 1:
        mix = pooled_mix(rotation.rotate(some), rotation.diagonals)[0]
        rotation = Rotation(fixed, factors, mix=np.maximum(mix, _LEAST_TERM))
    # A response may follow the mix of the terms, or lean on one, which is only nearly diagonal.
    spectra = [rotation.eigenvalues]
    for own in rotation.diagonals if len(factors) > 1 else ():
        spectra += [own, own + rotation.eigenvalues]
    variances = np.ones((len(spectra) * len(_RATIOS), rotation.dimension))
    variances[:, : rotation.rank] += np.vstack([np.outer(_RATIOS, s / s.mean()) for s in spectra])
    typical = np.exp(np.log(variances[_likeliest(rotation.rotate(some), variances)]).mean(axis=0))
    cuts = _cuts(rotation.eigenvalues, rotation.dimension)
    seen = [(rotation.rotate(each) / np.sqrt(typical)).astype(np.float32) for each in factors]
    return Space(rotation, cuts, typical[None] if shares_ratio else variances, typical, seen)


def _likeliest(rotated: Floats, variances: Floats) -> Indices:
    sums = np.square(rotated) @ (1 / variances.T) + 1e-300
    return np.asarray((rotated.shape[1] * np.log(sums) + np.log(variances).sum(axis=1)).argmin(1))


def _cuts(eigenvalues: Floats, dimension: int) -> Indices:
    """After a ninth and a third of the rank, or at a gap such as that between sites and people."""
    rank, cuts = len(eigenvalues), [0]
    places = [rank // 9, rank // 3]
    gaps = eigenvalues[1:-1] / eigenvalues[2:]
    gap = 2 + int(gaps[: rank // 2].argmax()) if gaps[: rank // 2].max(initial=0) > _STEP else 0
    if gap:
        places[int(gap > rank // 5)] = gap
    for place in places:
        is_large = place == gap > 0 or place - cuts[-1] >= _FEWEST_DIRECTIONS
        if is_large and eigenvalues[cuts[-1]] > _STEP * eigenvalues[-2:].max():
            cuts.append(place)
    return np.unique([*cuts, rank, dimension])

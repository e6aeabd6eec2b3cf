"""Sorts the directions of many small clusters into strata, so that cost follows the rows.

Each cluster is turned to its own principal axes. Axes along which the terms vary about alike form a
stratum, and count as varying exactly alike. Any turn within a stratum is then free, and one puts
all dense columns, such as the predictors, into its first few directions: the *inner* ones.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.noise.over_time import rows_by_size, stacked_rows

_FEWEST_DIRECTIONS = 500  # fewer are quicker without strata, which are not exact
_MOST_INNER = 1200  # directions, unless the fewest strata need more
_FEWEST, _MOST = 8, 24  # strata
_STRONG = 10.0  # a ratio, under which variances are compared
_ALIKE = 0.2  # in their logarithms


class Reflections:
    """An orthonormal basis that begins with the span of some columns. It needs no n × n matrix."""

    def __init__(self, columns: Floats) -> None:
        size = min(columns.shape)
        vectors, self._triangle, _ = lapack.dgeqrt(size, columns)
        self._vectors = vectors[:, :size]  # V, where the basis is I − V T Vᵀ
        self._vectors[:size] = np.tril(self._vectors[:size], -1) + np.eye(size)

    def __len__(self) -> int:
        return len(self._triangle)

    def applied(self, rows: Floats, is_back: bool = False) -> Floats:
        triangle = self._triangle.T if is_back else self._triangle
        return np.asarray(rows - rows @ self._vectors @ triangle @ self._vectors.T)


def inner_size(dependence: Dependence | None, n_dense: int) -> int | None:
    """The most inner directions beside so many dense columns. None where strata would not pay."""
    if dependence is None or dependence.axes is not None:
        return None
    whole = min(dependence.lead.z.shape[1], n_dense + dependence.n_columns)
    width = n_dense + len(dependence.others)
    size = width * int(np.clip(min(_MOST_INNER, whole // 2) // width, _FEWEST, _MOST))
    cubes = np.sum(np.bincount(dependence.lead.block_by_row) ** 3.0)
    return size if whole > max(_FEWEST_DIRECTIONS, size, np.cbrt(cubes)) else None


class Strata:
    """An orthonormal basis of all samples, with the inner directions first."""

    def __init__(self, dependence: Dependence, mix: Floats, dense: Floats, most_inner: int) -> None:
        """`mix` weighs the terms, and `dense` is (columns, n)."""
        lead = dependence.lead
        axes = _principal_axes(lead.z.multiply(np.sqrt(mix[lead.term, None])), lead.block_by_row)
        by_term = csr_array(lead.term[:, None] == np.arange(len(mix)), dtype=float)
        variances = ((axes @ lead.z.T).power(2) @ by_term).toarray()
        strata = _similar(np.log1p(_STRONG * variances), most_inner // len(dense))
        self._axes = axes[np.concatenate(strata)]
        sizes = np.array(list(map(len, strata)))
        self._starts, turned = starts_from_sizes(sizes), self._axes @ dense.T
        self._turns = {
            at: Reflections(turned[self._starts[at] : self._starts[at + 1]])
            for at in np.flatnonzero(sizes > len(dense)).tolist()
        }
        is_outer = np.concatenate([np.arange(size) >= len(dense) for size in sizes])
        self._order, self.n_inner = np.argsort(is_outer, kind="stable"), int(np.sum(~is_outer))
        means = np.array([variances[own].mean(axis=0) for own in strata])
        # (terms, n): along each direction, and zero for a term that does not lead.
        self.variances = np.repeat(means, sizes, axis=0)[self._order].T

    def rotate(self, rows: Floats) -> Floats:
        return self._turned(np.asarray(self._axes @ rows.T).T, False)[:, self._order]

    def restore(self, rotated: Floats) -> Floats:
        rows = np.empty(rotated.shape)
        rows[:, self._order] = rotated
        return np.asarray(self._turned(rows, True) @ self._axes)

    def _turned(self, rows: Floats, is_back: bool) -> Floats:
        for at, turn in self._turns.items():
            own = slice(self._starts[at], self._starts[at + 1])
            rows[:, own] = turn.applied(rows[:, own], is_back)
        return rows


def _principal_axes(z: csr_array, block: Indices) -> csr_array:
    """(n, n): the eigenvectors of Z Zᵀ, as rows, which is zero between the samples' blocks."""
    kernel, parts = csr_array(z.T @ z), []
    for rows in rows_by_size(block):
        size = rows.shape[1]
        columns = np.repeat(rows, size, axis=0)
        cells = kernel[np.repeat(rows.ravel(), size), columns.ravel()]
        axes = np.linalg.eigh(np.reshape(cells, (-1, size, size)))[1]
        parts.append((axes.swapaxes(1, 2).reshape(-1, size), columns))
    return stacked_rows(parts, len(block))


def _similar(points: Floats, most: int) -> list[Indices]:
    """Sets of points. The most scattered is cut in two, until they are narrow or many."""
    sets = [np.arange(len(points))]
    while len(sets) < most:
        widths = np.array([np.ptp(points[own], axis=0) for own in sets])
        if widths.max() < _ALIKE:
            break
        scatter = np.array([points[own].var(axis=0) * len(own) for own in sets])
        at, axis = np.unravel_index((scatter * (widths >= _ALIKE)).argmax(), widths.shape)
        own = sets.pop(at)
        is_low = points[own, axis] < points[own, axis].mean()
        sets += [own[is_low], own[~is_low]]
    return sets

"""The levels of the leading random terms, which fall into blocks that share no sample.

A matrix among the levels is zero between blocks, so it is held as its *cells*: each block's, row by
row. With the roots D of the terms' ratios, all that is needed of I + Z D² Zᵀ follows from the
blocks of D ZᵀZ D. So the cost follows the rows.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes

_QUICKER_DENSE = 30_000  # values
_ROUNDING = 1e-13  # of the largest cell

Spectral = Callable[[Floats], Floats]


class LevelBlocks:
    """Methods take and give a row for each column of the data, or for each response."""

    def __init__(self, z: csr_array, term: Indices, sizes: Indices) -> None:
        """`z` is Zᵀ, with its levels block by block. `sizes` are those of the blocks."""
        self.z, self.term, self._sizes, self.starts = z, term, sizes, starts_from_sizes(sizes)
        self._row_starts = starts_from_sizes(np.repeat(sizes, sizes))
        self.n_cells = int(self._row_starts[-1])
        self._first = np.repeat(self.starts[:-1], sizes)  # of each level's block

    @cached_property
    def _quick(self) -> csr_array | Floats:
        return self.z.toarray() if math.prod(self.z.shape) <= _QUICKER_DENSE else self.z

    @cached_property
    def _columns(self) -> Indices:
        """Of the cells."""
        shifts = np.repeat(self._row_starts[:-1] - self._first, np.diff(self._row_starts))
        return np.arange(self.n_cells) - shifts

    @cached_property
    def block_by_row(self) -> Indices:
        """A row in no level is a block of its own."""
        entries, blocks = self.z.tocoo(), len(self._sizes) + np.arange(self.z.shape[1])
        blocks[entries.col] = np.repeat(np.arange(len(self._sizes)), self._sizes)[entries.row]
        return blocks

    def _stacks(self) -> Iterator[tuple[Indices, Indices]]:
        """For each size of block: their (blocks, size) levels and (blocks, size, size) cells."""
        for size in np.unique(self._sizes).tolist():
            levels = self.starts[:-1][self._sizes == size, None] + np.arange(size)
            yield levels, self._row_starts[levels][..., None] + np.arange(size)

    def sums(self, rows: Floats) -> Floats:
        """(columns, levels): times Z."""
        return np.asarray(self._quick @ rows.T).T

    def by_row(self, by_level: Floats) -> Floats:
        """(columns, n): times Zᵀ."""
        return np.asarray(by_level @ self._quick)

    def grams(self, weights: Floats) -> Floats:
        """(responses, cells): ZᵀWZ, for each row of weights."""
        cells = np.zeros((len(weights), self.n_cells))
        for own, each in zip(cells, weights, strict=True):
            gram = (self.z.multiply(each).tocsr() @ self.z.T).tocoo()
            own[self._row_starts[gram.row] + gram.col - self._first[gram.row]] = gram.data
        return cells * (np.abs(cells) > _ROUNDING * cells.max())

    def solved(self, grams: Floats, ratios: Floats) -> tuple[Floats, Floats]:
        """G, where (I + Z D² Zᵀ)⁻¹ is I − Z G Zᵀ; and the logarithm of the determinant."""
        gains, logs = np.empty_like(grams), np.zeros(len(grams))
        for cells, scales in self._scaled(ratios):
            matrices = grams[:, cells] * scales + np.eye(cells.shape[1])
            gains[:, cells] = np.linalg.inv(matrices) * scales
            logs += np.linalg.slogdet(matrices)[1].sum(axis=1)
        return gains, logs

    def mapped(self, grams: Floats, ratios: Floats, function: Spectral) -> Floats:
        """D f(I + D ZᵀZ D) D."""
        found = np.empty_like(grams)
        for cells, scales in self._scaled(ratios):
            values, axes = np.linalg.eigh(grams[:, cells] * scales)
            turned = axes * function(1 + values.clip(0))[..., None, :]
            found[:, cells] = turned @ axes.swapaxes(2, 3) * scales
        return found

    def _scaled(self, ratios: Floats) -> Iterator[tuple[Indices, Floats]]:
        for levels, cells in self._stacks():
            roots = np.sqrt(ratios)[:, self.term[levels]]
            yield cells, roots[..., None] * roots[..., None, :]

    def times(self, cells: Floats, by_level: Floats) -> Floats:
        """One matrix for all rows, or one for each."""
        column = self._columns
        if len(cells) == 1:
            return np.asarray(csr_array((cells[0], column, self._row_starts)) @ by_level.T).T
        return np.add.reduceat(cells * by_level[:, column], self._row_starts[:-1], axis=1)

    def forms(self, by_level: Floats) -> Callable[[Floats], Floats]:
        """Gives each row's quadratic form, for one matrix after another."""
        rows = np.asfortranarray(by_level)
        return lambda cells: np.einsum("ij,ij->i", self.times(cells, rows), rows)

    def absorbed(self, grams: Floats, sums: Floats, ratios: Floats) -> tuple[Floats, Floats]:
        """At (responses, points, terms): the determinant's logarithm, and a root of s G sᵀ.

        The `sums` s are (responses, columns, levels).
        """
        from grpmulti.stats.noise.absorbing import absorb  # numba is slow to import

        logs, room = np.empty(ratios.shape[:2]), np.empty([self._sizes.max()] * 2)
        roots = np.empty((*logs.shape, len(self.term), sums.shape[1]))
        given = map(np.ascontiguousarray, (grams, sums.swapaxes(1, 2), np.sqrt(ratios)))
        absorb(self.starts, self.term, *given, room, logs, roots)  # type: ignore[call-arg]
        return logs, roots.swapaxes(2, 3)


class SingleLevels(LevelBlocks):
    """One term, with a sample in at most one of its levels. Every block is then a number."""

    def __init__(self, z: csr_array, term: int) -> None:
        super().__init__(z, np.full(z.shape[0], term), np.ones(z.shape[0], np.int64))
        entries = z.tocoo()
        self._level, self._loading = np.zeros(z.shape[1], np.int64), np.zeros(z.shape[1])
        self._level[entries.col], self._loading[entries.col] = entries.row, entries.data
        self._is_diagonal = z.shape[0] == z.shape[1] and bool((entries.row == entries.col).all())

    def sums(self, rows: Floats) -> Floats:
        if self._is_diagonal:
            return rows * self._loading
        if len(rows) == 1:  # a sparse product costs more to set up
            return np.array([np.bincount(self._level, rows[0] * self._loading, len(self.term))])
        return super().sums(rows)

    def by_row(self, by_level: Floats) -> Floats:
        own = by_level if self._is_diagonal else by_level.take(self._level, axis=1)
        return own * self._loading

    def grams(self, weights: Floats) -> Floats:
        return self.sums(weights * self._loading)

    def solved(self, grams: Floats, ratios: Floats) -> tuple[Floats, Floats]:
        ratio = ratios[:, self.term[0], None]
        variances = 1 + ratio * grams
        return ratio / variances, np.log(variances).sum(axis=1)

    def mapped(self, grams: Floats, ratios: Floats, function: Spectral) -> Floats:
        ratio = ratios[:, self.term[0], None]
        return np.asarray(ratio * function(1 + ratio * grams))

    def times(self, cells: Floats, by_level: Floats) -> Floats:
        return by_level * cells

    def forms(self, by_level: Floats) -> Callable[[Floats], Floats]:
        squares = np.square(by_level)
        return lambda cells: squares @ cells[0]

    def absorbed(self, grams: Floats, sums: Floats, ratios: Floats) -> tuple[Floats, Floats]:
        ratio = ratios[..., self.term[:1]]
        variances = 1 + ratio * grams[:, None]
        return np.log(variances).sum(axis=2), sums[:, None] * np.sqrt(ratio / variances)[:, :, None]

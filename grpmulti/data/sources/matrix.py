"""Some rows and columns of a store, read a tile at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices, slices
from grpmulti.base.errors import GrpmultiError
from grpmulti.base.memory import require_memory
from grpmulti.data.sources.stores import Store

Tile = tuple[Indices, Indices | slice, Any]  # its rows, its places among the columns, its values


@dataclass(frozen=True, eq=False)
class Matrix:
    store: Store
    rows: Indices  # of the store, in any order, like the next
    columns: Indices

    @classmethod
    def of(cls, store: Store) -> "Matrix":
        return cls(store, *(np.arange(size) for size in store.shape))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def take(self, rows: Indices | Flags) -> "Matrix":
        return replace(self, rows=self.rows[rows])

    def only(self, columns: Indices | Flags | slice) -> "Matrix":
        return replace(self, columns=self.columns[columns])

    @cached_property
    def _row_blocks(self) -> list[tuple[slice, Indices, Indices | None]]:
        """Each stretch of the store, our rows in it, and their places there unless they fill it."""
        order, height = np.argsort(self.rows, kind="stable"), self.store.tile_shape[0]
        blocks = []
        for own in np.split(order, np.flatnonzero(np.diff(self.rows[order] // height)) + 1):
            if len(own):
                first, end = int(self.rows[own[0]]), int(self.rows[own[-1]]) + 1
                places = self.rows[own] - first
                fills = np.array_equal(places, np.arange(end - first))
                blocks.append((slice(first, end), own, None if fills else places))
        return blocks

    def tiles(self) -> Iterator[Tile]:
        """Rectangles that together hold every value once, in the store's own order."""
        ascends = bool((np.diff(self.columns) > 0).all())
        order, width = np.argsort(self.columns, kind="stable"), self.store.tile_shape[1]
        for stretch, rows, places in self._row_blocks:
            for part in slices(len(order), width):
                columns: Any = self.columns[order[part]]
                if columns[-1] - columns[0] + 1 == len(columns):
                    columns = slice(int(columns[0]), int(columns[-1]) + 1)
                values = self._read(stretch, columns)
                if places is not None:
                    values = _rows_of(values, places)
                yield rows, part if ascends else order[part], values

    def _read(self, rows: slice, columns: slice | Indices) -> Any:
        for stamp in self.store.stamps:
            stamp.check()
        try:
            return self.store.read(rows, columns)
        except (GrpmultiError, MemoryError):
            raise
        except Exception as error:  # each library and codec has its own
            first, last = np.r_[columns][[0, -1]] + 1
            name = self.store.stamps[0].path.name if self.store.stamps else "The matrix"
            raise GrpmultiError(
                f"{name} cannot be read between its columns {first:,} and {last:,} "
                f"({type(error).__name__}: {error}). If it is damaged, copy or write it again."
            ) from error

    def dense(self) -> Floats:
        """All of it, in memory."""
        n_rows, n_columns = self.shape
        require_memory(
            n_rows * n_columns,
            f"Holding {n_columns:,} columns of {n_rows:,} rows",
            "Use fewer of either.",
        )
        result = np.empty((n_columns, n_rows))
        for rows, columns, values in self.tiles():
            values = (values.toarray() if self.store.is_sparse else values).T
            if np.array_equal(rows, np.arange(rows[0], rows[0] + len(rows))):
                result[columns, rows[0] : rows[0] + len(rows)] = values
            else:
                result[np.ix_(np.arange(n_columns)[columns], rows)] = values
        return result.T

    def sparse_columns(self) -> csr_array:
        """(columns, rows), of a sparse store."""
        places, parts = np.arange(self.shape[1]), []
        for rows, columns, values in self.tiles():
            cells = values.tocoo()
            parts.append(
                (cells.data.astype(np.float64), places[columns][cells.col], rows[cells.row])
            )
        values, *cells = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((values, tuple(cells)), shape=self.shape[::-1])

    def gaps(self) -> tuple[Flags, Indices]:
        """Which rows have a missing value, and how many each column has."""
        by_row, by_column = np.zeros(len(self.rows), bool), np.zeros(len(self.columns), np.int64)
        for rows, columns, values in self.tiles():
            missing = values != values
            by_row[rows] |= np.ravel(missing.sum(axis=1)) > 0
            by_column[columns] += np.ravel(missing.sum(axis=0))
        return by_row, by_column


def _rows_of(values: Any, places: Indices) -> Any:
    if isinstance(values, np.ndarray) and values.flags.f_contiguous:
        return values.T.take(places, axis=1).T  # keeps each column's values together
    return values[places]

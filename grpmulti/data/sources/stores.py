"""Where a matrix's values are kept, and how to read a rectangle of them."""

import mmap
from typing import Any

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.data.sources.stamps import Stamp, stamps_of

TILE_VALUES = 2_000_000  # few enough to stay near the processor between decoding and use
_FEWEST_TILE_COLUMNS = 128  # a narrower product is slow
_ROW_STRETCH = 4096  # columns, where a row's values are adjacent


class Store:
    """Samples are rows. A store can be pickled, and one on disk then travels as its path."""

    shape: tuple[int, int]
    tile_shape: tuple[int, int]  # a rectangle that is cheap to read
    is_sparse = False
    stamps: tuple[Stamp, ...] = ()  # of its files, which must not change

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        """An array, or a CSR matrix if the store is sparse. Listed columns ascend."""
        raise NotImplementedError


def dense_tile_shape(shape: tuple[int, int], chunk: tuple[int, int]) -> tuple[int, int]:
    """Whole chunks, so that none is decoded twice."""
    height, width = (max(1, size) for size in chunk)
    width *= -(-_FEWEST_TILE_COLUMNS // width)
    height = min(max(1, shape[0]), height * max(1, TILE_VALUES // (height * width)))
    return height, width * max(1, TILE_VALUES // (height * width))


def sparse_tile_shape(shape: tuple[int, int], n_stored: int, by_row: bool) -> tuple[int, int]:
    share = min(1, TILE_VALUES / max(1, n_stored))
    if by_row:
        return max(1, int(share * shape[0])), 2 * _ROW_STRETCH
    return max(1, shape[0]), max(1, int(share * shape[1]))


def unmasked(values: Any) -> np.ndarray:
    """A masked cell is missing."""
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)


class ChunkedStore(Store):
    """A Zarr array, or an HDF5 data set."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape
        self.tile_shape = dense_tile_shape(self.shape, array.chunks or (1, _ROW_STRETCH))
        self.stamps = stamps_of(array)

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        return getattr(self._array, "oindex", self._array)[rows, columns]


class DaskStore(Store):
    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape
        self.is_sparse = hasattr(array._meta, "tocsr")
        self.tile_shape = dense_tile_shape(self.shape, array.chunksize)
        self.stamps = stamps_of(array)

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        # The caller is a task itself, which must not wait for other tasks.
        tile = self._array[rows][:, columns].compute(scheduler="synchronous")
        return tile.tocsr() if self.is_sparse else unmasked(tile)


class ArrayStore(Store):
    """A NumPy array, which may map a file."""

    def __init__(self, array: np.ndarray) -> None:
        array = unmasked(array) if np.ma.isMaskedArray(array) else array
        self._array, self.shape = array, (array.shape[0], array.shape[1])
        self.stamps = stamps_of(array)
        by_column = abs(array.strides[0]) < abs(array.strides[1])
        chunk = (self.shape[0], 1) if by_column else (1, _ROW_STRETCH)
        self.tile_shape = dense_tile_shape(self.shape, chunk)

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        return np.asarray(self._array[rows, columns])

    def __reduce__(self) -> tuple[Any, ...]:
        array = whole = self._array
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        maps_file = isinstance(whole, np.memmap) and isinstance(whole.base, mmap.mmap)
        if not maps_file or not self.stamps or whole.mode == "c":  # type: ignore[attr-defined]
            return ArrayStore, (np.asarray(array),)
        offset = whole.offset + array.ctypes.data - whole.ctypes.data  # type: ignore[attr-defined]
        layout = self.stamps[0], array.shape, array.dtype, offset, array.strides
        return _MappedStore, layout, {"shape": self.shape, "tile_shape": self.tile_shape}


class _MappedStore(Store):
    """A memory map in another process. It opens its file in a task, which can report an error."""

    def __init__(self, stamp: Stamp, *layout: Any) -> None:
        self.stamps, self._layout = (stamp,), layout

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        shape, dtype, offset, strides = self._layout
        content = np.memmap(self.stamps[0].path, mode="r")
        return np.ndarray(shape, dtype, content, offset, strides)[rows, columns]


class SparseStore(Store):
    """A compressed matrix, from SciPy or in an AnnData file."""

    is_sparse = True

    def __init__(self, matrix: Any, n_stored: int) -> None:
        self._matrix, self.shape = matrix, matrix.shape
        self.tile_shape = sparse_tile_shape(self.shape, n_stored, matrix.format == "csr")

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        if self._matrix.format == "csr":
            tile = self._matrix[rows, :][:, columns]
        else:
            tile = self._matrix[:, columns].tocsr()[rows, :]
        tile.sum_duplicates()
        return tile

"""AnnData objects, and the .h5ad and Zarr files that hold them."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import GrpmultiError
from grpmulti.base.extras import import_extra
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Source
from grpmulti.data.sources.stamps import Stamp
from grpmulti.data.sources.stores import ChunkedStore, SparseStore, Store

_UNREADABLE = (OSError, KeyError, ValueError, TypeError, AttributeError)


def _anndata_io() -> Any:
    return import_extra("anndata.io", "anndata>=0.11", "Reading AnnData files")


def _opened(path: Path) -> Any:
    if path.is_dir():
        return import_extra("zarr", "zarr", "Reading Zarr files").open(str(path), mode="r")
    _anndata_io()
    return import_extra("h5py", "h5py", "Reading .h5ad files").File(path, "r")


class _FileStore(Store):
    """The X of an AnnData file, which each process opens for itself."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.stamps = (Stamp.of(path / "X" if (path / "X").is_dir() else path),)
        store = self._store
        self.shape, self.tile_shape, self.is_sparse = store.shape, store.tile_shape, store.is_sparse

    @cached_property
    def _store(self) -> Store:
        values = _opened(self._path)["X"]
        if hasattr(values, "shape"):
            return ChunkedStore(values)
        return SparseStore(_anndata_io().sparse_dataset(values), values["data"].shape[0])

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        return self._store.read(rows, columns)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_store"}


def read_array_file(path: Path) -> Any:
    """A source from an AnnData file, or the array of a plain Zarr folder."""
    try:
        root = _opened(path)
        if hasattr(root, "shape"):
            return root
        index, columns = (_names(root[axis]) for axis in ("obs", "var"))
        return Source(Matrix.of(_FileStore(path)), index, columns)
    except GrpmultiError:
        raise
    except _UNREADABLE as error:
        raise GrpmultiError(
            f"{path.name} is damaged, or holds neither AnnData with an X nor one Zarr array "
            f"({type(error).__name__}: {error}). Write it again with write_h5ad or write_zarr."
        ) from error


def _names(table: Any) -> pd.Index:
    return pd.Index(list(_anndata_io().read_elem(table[table.attrs["_index"]])))


def backed_matrix(data: Any) -> Matrix:
    """The X of an AnnData object that was opened with backed="r"."""
    whole = read_array_file(Path(data.filename))
    if not data.is_view:
        return whole.matrix
    pairs = (whole.index, data.obs_names), (whole.columns, data.var_names)
    if not all(ours.is_unique and set(theirs) <= set(ours) for ours, theirs in pairs):
        raise GrpmultiError(
            "Part of a backed AnnData object is found in its file by name, and these names repeat "
            "or differ from the file's. Write the part with copy(filename), and open that."
        )
    rows, columns = (ours.get_indexer(theirs).astype("int64") for ours, theirs in pairs)
    return replace(whole.matrix, rows=rows, columns=columns)

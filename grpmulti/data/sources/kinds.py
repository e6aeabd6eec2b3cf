"""Recognises the matrices of other libraries, without importing any of those."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.sources.annotated import backed_matrix
from grpmulti.data.sources.genotypes import Genotypes
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Source
from grpmulti.data.sources.stores import ArrayStore, ChunkedStore, DaskStore, SparseStore, Store


def is_from(data: Any, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def as_source(data: Any, role: str) -> Source | None:
    """None for what is held densely in memory already, and for what is no matrix."""
    source = _recognised(data, role)
    if source is not None and not source.columns.is_unique:
        repeated = source.columns[source.columns.duplicated()].unique()
        raise GrpmultiError(
            f"In the {role}, more than one column is named {examples(repeated)}. Give each column "
            "its own name, as AnnData's var_names_make_unique() does, or drop the repeats."
        )
    return source


def _recognised(data: Any, role: str) -> Source | None:
    if isinstance(data, Source):
        return data
    if isinstance(data, Genotypes):
        return data._source
    if isinstance(data, pd.DataFrame):
        return _from_sparse_frame(data, role)
    if is_from(data, "anndata") and hasattr(data, "obs_names"):
        if not data.isbacked and data.X is None:
            raise GrpmultiError(f"The AnnData of the {role} has no X. Set it, say to a layer.")
        matrix = backed_matrix(data) if data.isbacked else Matrix.of(_store(data.X, role))
        return Source(matrix, data.obs_names, data.var_names)
    is_chunked = hasattr(data, "chunks") and (is_from(data, "dask") or is_from(data, "zarr"))
    is_mapped = isinstance(data, np.memmap) and data.ndim == 2
    if is_chunked or is_mapped or scipy.sparse.issparse(data):
        store = _store(data, role)
        return Source(Matrix.of(store), None, pd.RangeIndex(store.shape[1]))
    return None


def _store(array: Any, role: str) -> Store:
    if len(array.shape) != 2 or np.dtype(array.dtype).kind not in "fiub":
        raise GrpmultiError(
            f"The {role} must be a matrix of real numbers with a row for each sample, not an array "
            f"of {array.dtype} with the shape {array.shape}."
        )
    if scipy.sparse.issparse(array):
        by_column = array.format == "csc"
        compressed = (scipy.sparse.csc_array if by_column else scipy.sparse.csr_array)(array)
        return SparseStore(compressed, compressed.nnz)
    if is_from(array, "dask"):
        if np.isnan(array.shape).any():
            raise GrpmultiError(
                f"Dask does not know the shape of the {role}. Call compute_chunk_sizes() first."
            )
        return DaskStore(array)
    return ArrayStore(array) if isinstance(array, np.ndarray) else ChunkedStore(array)


def _from_sparse_frame(frame: pd.DataFrame, role: str) -> Source | None:
    if frame.empty or not isinstance(next(frame.items())[1].dtype, pd.SparseDtype):
        return None
    kinds = set(frame.dtypes)
    if not all(isinstance(kind, pd.SparseDtype) and kind.subtype.kind in "fiub" for kind in kinds):
        return None
    if all(kind.fill_value == 0 for kind in kinds):
        return Source(Matrix.of(_store(frame.sparse.to_coo(), role)), frame.index, frame.columns)
    has_zeros = any((column.array.sp_values == 0).any() for _, column in frame.items())
    if all(pd.isna(k.fill_value) for k in kinds) and not has_zeros and frame.sparse.density < 0.5:
        raise GrpmultiError(
            f"The {role} are a sparse frame whose empty cells are NaN, as pandas 3 makes it "
            "from a SciPy matrix. If they are zeros, pass frame.fillna(0). If they are "
            "missing, pass frame.sparse.to_dense()."
        )
    return None

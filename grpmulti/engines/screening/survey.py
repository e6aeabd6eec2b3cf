"""What one pass learns of each column: its gaps, its centre and its size."""

from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import kernel
from grpmulti.data.sources.matrix import Matrix


class Survey(NamedTuple):
    n_missing: Indices
    fills: Floats  # the mean of the measured values
    centres: Floats  # the weighted mean; zero in a sparse matrix, which must stay sparse
    sizes: Floats  # the root mean square about the centre

    def part(self, span: slice) -> "Survey":
        return Survey._make(column[span] for column in self)


def survey_of(matrix: Matrix, shares: Floats) -> Survey:
    """`shares` are the rows' weights, which sum to 1."""
    n_rows, n_columns = matrix.shape
    sums, is_sparse = np.zeros((n_columns, 5)), matrix.store.is_sparse
    origins = np.full(n_columns, 0.0 if is_sparse else np.nan)
    for rows, columns, values in matrix.tiles():
        if is_sparse:
            sums[columns] += _sparse_sums(values, shares[rows])
        else:
            own = origins[columns]
            sums[columns] += _dense_sums(by_column(values), shares[rows], own)
            origins[columns] = own
    n_missing, missing_share, total, mean, square = sums.T
    origins = np.nan_to_num(origins)
    with np.errstate(invalid="ignore", over="ignore"):  # an infinite value shows in `sizes`
        fills = total / np.maximum(n_rows - n_missing, 1)
        square = square + missing_share * fills**2
        mean = np.zeros(n_columns) if is_sparse else mean + missing_share * fills
        sizes = np.sqrt(np.maximum(square - mean**2, 0))
        return Survey(n_missing.astype(np.int64), origins + fills, origins + mean, sizes)


def by_column(values: np.ndarray) -> np.ndarray:
    """A tile as (columns, rows), in one of the two types that the kernels are compiled for."""
    is_narrow = values.dtype.itemsize <= (4 if values.dtype.kind == "f" else 2)
    return np.require(values.T, np.float32 if is_narrow else np.float64, ["C", "W"])


def _sparse_sums(tile: Any, shares: Floats) -> Floats:
    missing, weights = np.isnan(tile.data), np.repeat(shares, np.diff(tile.indptr))
    values = np.where(missing, 0, tile.data.astype(np.float64))
    with np.errstate(over="ignore"):
        terms = missing, missing * weights, values, values * weights, values**2 * weights
    return np.column_stack([np.bincount(tile.indices, each, tile.shape[1]) for each in terms])


@kernel
def _dense_sums(tile: Any, shares: Floats, origins: Floats) -> Floats:
    """About each column's first value, which keeps the digits when the mean dwarfs the spread."""
    sums = np.zeros((len(tile), 5))
    for column in range(len(tile)):
        values, first = tile[column], 0
        while first < len(values) and np.isnan(origins[column]):
            origins[column], first = values[first], first + 1
        origin = origins[column]
        n_missing = missing_share = total = mean = square = 0.0
        for row in range(len(values)):
            is_missing = values[row] != values[row]
            value = 0.0 if is_missing else values[row] - origin
            n_missing += 1.0 if is_missing else 0.0
            missing_share += shares[row] if is_missing else 0.0
            total += value
            mean += shares[row] * value
            square += shares[row] * value * value
        sums[column] = n_missing, missing_share, total, mean, square
    return sums


def scaled_tile(values: Any, survey: Survey) -> Any:
    """(columns, rows) in single precision: filled, centred, and with a mean square of 1."""
    factors = np.divide(1, survey.sizes, out=np.zeros(len(survey.sizes)), where=survey.sizes > 0)
    if isinstance(values, np.ndarray):
        return _scaled(by_column(values), survey.fills, survey.centres, factors)
    data = np.where(np.isnan(values.data), survey.fills[values.indices], values.data)
    data = (data * factors[values.indices]).astype(np.float32)
    return type(values)((data, values.indices, values.indptr), values.shape).T


@kernel
def _scaled(tile: Any, fills: Floats, centres: Floats, factors: Floats) -> Singles:
    result = np.empty(tile.shape, np.float32)
    for column in range(len(tile)):
        values, scaled = tile[column], result[column]
        fill, centre, factor = fills[column], centres[column], factors[column]
        for row in range(len(values)):
            scaled[row] = ((fill if values[row] != values[row] else values[row]) - centre) * factor
    return result

"""CV+ prediction intervals (Barber, Candès, Ramdas and Tibshirani 2021)."""

import math

import numpy as np

from grpmulti.base.arrays import Floats, Indices, slices

_CHUNK_VALUES = 4_000_000


def limits_of(predictions: Floats, residuals: list[Floats], level: float) -> tuple[Floats, Floats]:
    """From (folds, new rows, q) predictions, and each fold's held-out residuals."""
    fold_of_row = np.repeat(np.arange(len(residuals)), [len(each) for each in residuals])
    margins = np.abs(np.concatenate(residuals))[:, None, :]
    sizes = np.sum(~np.isnan(margins), axis=0)[0]
    lower, upper = np.empty((2, *predictions.shape[1:]))
    step = max(1, _CHUNK_VALUES // margins.size)
    for part in slices(len(lower), step):
        centres = predictions[fold_of_row, part]
        lower[part] = -_upper_limits(margins - centres, sizes, level)
        upper[part] = _upper_limits(margins + centres, sizes, level)
    unknown = np.isnan(predictions).any(axis=0)
    lower[unknown] = upper[unknown] = np.nan
    return lower, upper


def rank_for(level: float, n: int) -> int:
    return math.ceil(level * (n + 1) - 1e-9)


def _upper_limits(values: Floats, sizes: Indices, level: float) -> Floats:
    """From (rows, new rows, q) values, of which `sizes` are not NaN. Too few give no limit."""
    limits = np.full(values.shape[1:], np.inf)
    for size in np.unique(sizes).tolist():
        if (rank := rank_for(level, size)) <= size:
            alike = sizes == size
            limits[:, alike] = np.partition(values[:, :, alike], rank - 1, axis=0)[rank - 1]
    return limits

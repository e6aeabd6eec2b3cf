"""Turns the samples into independent directions, along which the background is diagonal."""

import numpy as np
from scipy.linalg import lapack, qr

from grpmulti.core.arrays import Floats
from grpmulti.core.problem import Problem

# A direction with less than this share of the largest eigenvalue holds only rounding error.
_NEGLIGIBLE = 1e-10


class Rotation:
    """An orthonormal basis of the N dimensions that the intercept and covariates leave.

    Its first r directions are the eigenvectors of XᵀX / p among the samples, and X is zero along
    the rest. The basis is kept as reflections, so that many samples need no n × n matrix.
    """

    def __init__(self, problem: Problem) -> None:
        predictors, fixed = problem.predictors.values, problem.fixed
        if (weights := problem.predictors.background_weights) is not None:
            predictors = predictors * np.sqrt(weights)[:, None]
        self._n_fixed, n_rows = fixed.shape
        wide = len(predictors) >= n_rows
        gram = predictors.T @ predictors if wide else predictors @ predictors.T
        values, vectors = np.linalg.eigh(gram / problem.predictors.n_usable)
        self.rank = min(int(np.sum(values > _NEGLIGIBLE * values[-1])), n_rows - self._n_fixed)
        self.eigenvalues = values[::-1][: self.rank].copy()
        vectors = vectors[:, ::-1][:, : self.rank]
        leading = np.hstack([fixed.T, vectors if wide else predictors.T @ vectors])
        (self._reflections, self._scales), _ = qr(leading, mode="raw", overwrite_a=True)

    def rotate(self, columns: Floats) -> Floats:
        """From (columns, n) to (columns, N)."""
        return self._apply("T", columns)[:, self._n_fixed :]

    def restore(self, rotated: Floats) -> Floats:
        """From (columns, N) to (columns, n)."""
        return self._apply("N", np.pad(rotated, ((0, 0), (self._n_fixed, 0))))

    def _apply(self, transpose: str, rows: Floats) -> Floats:
        if not len(rows):
            return rows
        work = 64 * len(rows) + 8192
        return lapack.dormqr("L", transpose, self._reflections, self._scales, rows.T, work)[0].T

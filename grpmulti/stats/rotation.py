"""Turns the samples into independent directions, along which the background is diagonal."""

import numpy as np
from scipy.linalg import lapack, qr

from grpmulti.base.arrays import Floats, slabs
from grpmulti.stats.problem import Problem

# A direction with less than this share of the largest eigenvalue holds only rounding error.
_NEGLIGIBLE = 1e-10
_NEGLIGIBLE_IN_A_MIX = 1e-13  # in which the predictors may weigh little
_SLAB_ROWS = 2048


class Rotation:
    """An orthonormal basis of the N dimensions that the intercept and covariates leave.

    Its first r directions are the eigenvectors of XᵀX / p among the samples, and X is zero along
    the rest. With few predictors, the basis is kept as reflections, which need no n × n matrix.

    With a `mix`, the matrix is the sum of XᵀX / p and each random term's Z Zᵀ, with those weights.
    `diagonals` then holds each of them along the r directions.

    A `plain` one takes any basis, which will do where there is no background.
    """

    def __init__(self, problem: Problem, mix: Floats | None = None, plain: bool = False) -> None:
        self._n_fixed = len(problem.gaps.fixed)
        self._basis: Floats | None = None
        if plain:
            self.rank, self.eigenvalues = problem.dimension, np.ones(problem.dimension)
            self.diagonals, axes = self.eigenvalues[None], np.empty((problem.n_rows, 0))
        else:
            axes = self._axes(problem, mix)
        if self._basis is None:
            leading = np.hstack([problem.gaps.fixed.T, axes])
            (self._reflections, self._scales), _ = qr(leading, mode="raw", overwrite_a=True)

    def _axes(self, problem: Problem, mix: Floats | None) -> Floats:
        """The eigenvectors, as columns. With many predictors, they are a whole basis."""
        predictors, fixed, n_rows = problem.predictors.values, problem.gaps.fixed, problem.n_rows
        if (weights := problem.predictors.background_weights) is not None:
            predictors = predictors * np.sqrt(weights)[:, None]
        factors, scales = [predictors], np.array([1 / problem.predictors.n_usable])
        if mix is not None and (dependence := problem.noise.dependence) is not None:
            terms = map(dependence.factor, range(len(mix) - 1))
            factors += [each - each @ fixed.T @ fixed for each in terms]
            scales = np.append(scales, np.ones(len(mix) - 1))
        amounts = np.ones(1) if mix is None else mix * scales / scales[0]
        if wide := sum(map(len, factors)) >= n_rows:
            # The fixed directions get negative eigenvalues, which sets them apart from the rest.
            gram = fixed.T @ (fixed * -problem.predictors.n_usable)
            for each, amount in zip(factors, amounts, strict=True):
                gram += each.T @ each * amount
        else:
            if mix is not None:
                predictors = np.vstack(list(map(np.multiply, factors, np.sqrt(amounts))))
            gram = predictors @ predictors.T
        values, vectors = np.linalg.eigh(gram / problem.predictors.n_usable)
        least = (_NEGLIGIBLE if mix is None else _NEGLIGIBLE_IN_A_MIX) * values[-1]
        self.rank = min(int(np.sum(values > least)), problem.dimension)
        self.eigenvalues = values[::-1][: self.rank].copy()
        vectors = vectors[:, ::-1][:, : problem.dimension if wide else self.rank]
        axes = np.ascontiguousarray(vectors) if wide else predictors.T @ vectors
        self._basis = axes if wide else None
        del predictors
        self.diagonals = self.eigenvalues[None]
        if mix is not None:
            own = np.ascontiguousarray(axes[:, : self.rank])
            squares = [_squares_along(each, own) for each in factors]
            self.diagonals = scales[:, None] * squares / np.einsum("ij,ij->j", own, own)
        return axes

    def rotate(self, columns: Floats) -> Floats:
        """From (columns, n) to (columns, N)."""
        if self._basis is not None:
            return columns @ self._basis
        return self._reflect("T", columns)[:, self._n_fixed :]

    def restore(self, rotated: Floats) -> Floats:
        """From (columns, N) to (columns, n)."""
        if self._basis is not None:
            return rotated @ self._basis.T
        return self._reflect("N", np.pad(rotated, ((0, 0), (self._n_fixed, 0))))

    def _reflect(self, transpose: str, rows: Floats) -> Floats:
        if not len(rows):
            return rows
        work = 64 * len(rows) + 8192
        return lapack.dormqr("L", transpose, self._reflections, self._scales, rows.T, work)[0].T


def _squares_along(rows: Floats, axes: Floats) -> Floats:
    return np.sum([np.square(slab @ axes).sum(axis=0) for slab in slabs(rows, _SLAB_ROWS)], axis=0)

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
    the rest. The basis is kept as reflections, so that many samples need no n × n matrix.

    With a `mix`, the matrix is the sum of XᵀX / p and each random term's Z Zᵀ, with those weights.
    `diagonals` then holds each of them along the r directions.

    A `plain` one takes any basis, which will do where there is no background.
    """

    def __init__(self, problem: Problem, mix: Floats | None = None, plain: bool = False) -> None:
        self._n_fixed = len(problem.gaps.fixed)
        if plain:
            self.rank, self.eigenvalues = problem.dimension, np.ones(problem.dimension)
            self.diagonals, leading = self.eigenvalues[None], problem.gaps.fixed.T.copy()
        else:
            leading = self._leading(problem, mix)
        (self._reflections, self._scales), _ = qr(leading, mode="raw", overwrite_a=True)

    def _leading(self, problem: Problem, mix: Floats | None) -> Floats:
        """The fixed directions and the eigenvectors, as columns."""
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
            gram = sum(
                each.T @ each * amount for each, amount in zip(factors, amounts, strict=True)
            )
        else:
            if mix is not None:
                predictors = np.vstack(list(map(np.multiply, factors, np.sqrt(amounts))))
            gram = predictors @ predictors.T
        values, vectors = np.linalg.eigh(gram / problem.predictors.n_usable)
        least = (_NEGLIGIBLE if mix is None else _NEGLIGIBLE_IN_A_MIX) * values[-1]
        self.rank = min(int(np.sum(values > least)), n_rows - self._n_fixed)
        self.eigenvalues = values[::-1][: self.rank].copy()
        vectors = vectors[:, ::-1][:, : self.rank]
        leading = np.hstack([fixed.T, vectors if wide else predictors.T @ vectors])
        del predictors
        self.diagonals = self.eigenvalues[None]
        if mix is not None:
            axes = leading[:, self._n_fixed :]
            squares = [_squares_along(each, axes) for each in factors]
            self.diagonals = scales[:, None] * squares / np.einsum("ij,ij->j", axes, axes)
        return leading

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


def _squares_along(rows: Floats, axes: Floats) -> Floats:
    return np.sum([np.square(slab @ axes).sum(axis=0) for slab in slabs(rows, _SLAB_ROWS)], axis=0)

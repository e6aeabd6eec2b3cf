"""Turns the samples into independent directions, along which the background is diagonal."""

from collections.abc import Iterable, Sequence

import numpy as np

from grpmulti.base.arrays import Floats, slabs
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.problem import Problem
from grpmulti.stats.strata import Reflections, Strata, inner_size

# A direction with less than this share of the largest eigenvalue holds only rounding error.
_NEGLIGIBLE = 1e-10
_NEGLIGIBLE_IN_A_MIX = 1e-13  # in which the predictors may weigh little
_SLAB_ROWS = 2048


class Rotation:
    """An orthonormal basis of the N dimensions that the intercept and covariates leave.

    Its first r directions are the eigenvectors of XᵀX / p among the samples, and X is zero along
    the rest. With few predictors, the basis is kept as reflections, which need no n × n matrix.

    X is the first of the `factors`, and the others are the Zᵀ of random terms. With a `mix`, the
    matrix is the sum of XᵀX / p and each Z Zᵀ, with those weights. `diagonals` then holds each of
    them along the r directions. Without any factor it takes any basis.
    """

    def __init__(
        self, fixed: Floats, factors: Sequence[Floats] = (), p: int = 1, mix: Floats | None = None
    ) -> None:
        self.fixed, (self._n_fixed, n_rows) = fixed, fixed.shape
        self.dimension = n_rows - self._n_fixed
        self._basis: Floats | None = None
        if factors:
            axes = self._axes(fixed, factors, p, mix)
        else:
            self.rank, self.eigenvalues = self.dimension, np.ones(self.dimension)
            self.diagonals, axes = self.eigenvalues[None], np.empty((n_rows, 0))
        if self._basis is None:
            self._reflections = Reflections(np.hstack([fixed.T, axes]))

    @classmethod
    def of(cls, problem: Problem, mix: Floats | None = None, plain: bool = False) -> "Rotation":
        """A `plain` one will do where there is no background."""
        predictors, fixed = problem.predictors.values, problem.gaps.fixed
        if plain:
            return cls(fixed)
        if (weights := problem.predictors.background_weights) is not None:
            predictors = predictors * np.sqrt(weights)[:, None]
        p, dependence = problem.predictors.n_usable, problem.noise.dependence
        if mix is None or dependence is None:
            return cls(fixed, [predictors], p, mix)
        if most_inner := inner_size(dependence, len(predictors) + len(fixed)):
            dense = np.vstack([fixed, predictors, dependence.others])
            strata = Strata(dependence, mix[1:], dense, most_inner)
            return StratifiedRotation(strata, dependence, fixed, predictors, p, mix)
        terms = _free_of(fixed, map(dependence.factor, range(len(mix) - 1)))
        return cls(fixed, [predictors, *terms], p, mix)

    @property
    def cost(self) -> float:
        """Of rotating one value, in products."""
        return self.dimension if self._basis is not None else 2 * len(self._reflections)

    def _axes(self, fixed: Floats, factors: Sequence[Floats], p: int, mix: Floats | None) -> Floats:
        """The eigenvectors, as columns. With many predictors, they are a whole basis."""
        predictors, n_rows = factors[0], fixed.shape[1]
        scales = np.append(1 / p, np.ones(len(factors) - 1))
        amounts = np.ones(1) if mix is None else mix * scales / scales[0]
        if wide := sum(map(len, factors)) >= n_rows:
            # The fixed directions get negative eigenvalues, which sets them apart from the rest.
            gram = fixed.T @ (fixed * -p)
            for each, amount in zip(factors, amounts, strict=True):
                gram += each.T @ each * amount
        else:
            if mix is not None:
                predictors = np.vstack(list(map(np.multiply, factors, np.sqrt(amounts))))
            gram = predictors @ predictors.T
        values, vectors = np.linalg.eigh(gram / p)
        least = (_NEGLIGIBLE if mix is None else _NEGLIGIBLE_IN_A_MIX) * values[-1]
        self.rank = min(int(np.sum(values > least)), self.dimension)
        self.eigenvalues = values[::-1][: self.rank].copy()
        vectors = vectors[:, ::-1][:, : self.dimension if wide else self.rank]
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
        return self._reflections.applied(columns)[:, self._n_fixed :]

    def restore(self, rotated: Floats) -> Floats:
        """From (columns, N) to (columns, n)."""
        if self._basis is not None:
            return rotated @ self._basis.T
        return self._reflections.applied(np.pad(rotated, ((0, 0), (self._n_fixed, 0))), True)


class StratifiedRotation(Rotation):
    """For many small clusters. The terms vary beyond the rank, so its `diagonals` have all N."""

    def __init__(
        self,
        strata: Strata,
        dependence: Dependence,
        fixed: Floats,
        predictors: Floats,
        p: int,
        mix: Floats,
    ) -> None:
        def inner(rows: Floats) -> Floats:
            return np.ascontiguousarray(strata.rotate(rows)[:, : strata.n_inner])

        own, outer = np.split(strata.variances, [strata.n_inner], axis=1)
        terms = [
            inner(dependence.factor(term)) if term in dependence.other_terms else np.diag(v**0.5)
            for term, v in enumerate(own)
        ]
        factors = [inner(predictors), *_free_of(inner(fixed), terms)]
        self._strata, self._inner = strata, Rotation(inner(fixed), factors, p, mix)
        self.fixed, self.dimension = fixed, fixed.shape[1] - len(fixed)
        self.rank, self.eigenvalues = self._inner.rank, self._inner.eigenvalues
        self.diagonals = np.zeros((len(mix), self.dimension))
        self.diagonals[:, : self.rank] = self._inner.diagonals
        self.diagonals[1:, self._inner.dimension :] = outer
        self._width = len(fixed) + len(predictors) + len(dependence.others)

    @property
    def cost(self) -> float:
        return 2 * self._width + self._inner.dimension**2 / self.dimension

    def rotate(self, columns: Floats) -> Floats:
        inner, outer = np.split(self._strata.rotate(columns), [self._strata.n_inner], axis=1)
        return np.hstack([self._inner.rotate(inner), outer])

    def restore(self, rotated: Floats) -> Floats:
        inner, outer = np.split(rotated, [self._inner.dimension], axis=1)
        return self._strata.restore(np.hstack([self._inner.restore(inner), outer]))


def _free_of(fixed: Floats, factors: Iterable[Floats]) -> list[Floats]:
    return [each - each @ fixed.T @ fixed for each in factors]


def _squares_along(rows: Floats, axes: Floats) -> Floats:
    return np.sum([np.square(slab @ axes).sum(axis=0) for slab in slabs(rows, _SLAB_ROWS)], axis=0)


def pooled_mix(rows: Floats, diagonals: Floats) -> tuple[Floats, Floats]:
    """The likeliest mix for all rows, and each row's h. Only variances along the basis count."""
    from scipy.optimize import minimize
    from scipy.special import softmax

    (n_parts, rank), n_rows = diagonals.shape, len(rows)
    # The directions beyond the rank hold only noise, and count as one.
    squares = np.column_stack([np.square(rows[:, :rank]), np.square(rows[:, rank:]).sum(axis=1)])
    squares += 1e-12
    counts = np.append(np.ones(rank), rows.shape[1] - rank)
    parts = np.pad(diagonals, ((0, 0), (0, 1)))

    def deviance(logs: Floats) -> tuple[float, Floats]:
        mix, amounts = softmax(logs[:n_parts]), np.exp(logs[n_parts:])
        variances = 1 + np.outer(amounts, mix @ parts)
        sums = np.sum(squares / variances, axis=1)
        slopes = (counts - counts.sum() * squares / variances / sums[:, None]) / variances
        by_part = mix * (parts @ (amounts @ slopes))
        gradient = np.append(by_part - mix * by_part.sum(), amounts * (slopes @ (mix @ parts)))
        return float(np.sum(np.log(variances) @ counts + counts.sum() * np.log(sums))), gradient

    start = np.append(np.zeros(n_parts), np.full(n_rows, -1.0))
    logs = minimize(deviance, start, jac=True, bounds=[(-12, 12)] * len(start), method="L-BFGS-B").x
    return softmax(logs[:n_parts]), np.exp(logs[n_parts:])

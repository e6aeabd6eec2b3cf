"""The hidden factors and the variances of an experiment, from what its design leaves."""

from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Singles
from grpmulti.engines.mcmc.chains.factors import clear_factors, leading_factors
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.stats.experiment import variance_prior, whole_fit
from grpmulti.stats.problem import Problem
from grpmulti.stats.rotation import Rotation

_PER_FACTOR, _KEPT = 3, 2  # degrees of freedom


class BesideDesign:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._usable = problem, np.flatnonzero(problem.responses.usable)
        self._left, self._freedom = whole_fit(problem)
        self._dimension = int(self._freedom.max())
        self.most_factors = max(0, (self._dimension - _KEPT) // _PER_FACTOR)

    def rotated(self, rotation: Rotation) -> Singles:
        return rotation.rotate(self._left[self._usable]).astype(np.float32)

    def clear_factors(self) -> int:
        """Among the directions that the design leaves."""
        left = self._left[self._usable]
        if len(left) > self._dimension:
            left = left @ np.linalg.eigh(left.T @ left)[1][:, -self._dimension :]
        return clear_factors(left.astype(np.float32)) if self.most_factors else 0

    def sharing_variances(self, data: Data, n_factors: int) -> Data:
        """Those that are left beside so many factors."""
        problem, left = self._problem, self._left
        assert problem.origins is not None
        if n_factors:
            values = leading_factors(left[self._usable].astype(np.float32), n_factors).values
            left = left - left @ values.T @ values / left.shape[1]
        prior = variance_prior(problem, left, self._freedom - n_factors).take(self._usable)
        if not (shares := prior.freedom > 0).any():
            return replace(data, shared=None, slab_ratios=None)
        typical = prior.typical * problem.origins[1, self._usable] ** 2
        ratios = np.where(shares, np.median(typical[shares]) / typical, 1)
        return replace(data, shared=prior, slab_ratios=ratios)

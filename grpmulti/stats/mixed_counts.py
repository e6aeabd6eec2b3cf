"""Counts with random effects on the log scale, by penalised quasi-likelihood.

Each round is a linear mixed model of the working values (Breslow and Clayton 1993). A slope within
subjects is also that of the population's mean, since the link is a logarithm. Estimating equations
for that mean would be ruled by the few subjects with the highest counts.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.noise.reml import CrossProducts, MixedEquations, as_theta

_MOST_ROUNDS, _LEARNING_ROUNDS = 80, 15  # after which the variances stay, and nothing can cycle
_LONGEST_STEP = 2.0  # of a linear predictor
_SETTLED = 0.01  # a step, in standard errors
_LEAST_DISPERSION, _MOST_DISPERSION = 1e-3, 1e2
_DIFFERENCE = 0.2
_RIDGE = 1e-7


class CountModels(NamedTuple):
    """The fields are those of `Glms`."""

    columns: Floats
    observed: Floats
    weights: Floats
    offsets: Floats
    start: Floats
    penalties: Floats


class _KnownScale(MixedEquations):
    def _of_squares(self, logs: Floats, freedom: Floats) -> Floats:
        return np.exp(logs)


class _Round:
    """The working model about some linear predictors."""

    def __init__(self, counts: CountModels, dependence: Dependence, linear: Floats, alpha: Floats):
        self._counts, self._dependence = counts, dependence
        self._means = np.exp((linear + counts.offsets).clip(-30, 30))
        columns, weights = counts.columns, counts.weights * self._precisions(alpha)
        information = (columns * weights[:, None]) @ columns.swapaxes(1, 2)
        inverse = np.linalg.inv(information + self._priors())
        # Firth's half events, which keep an effect finite where all counts of a level are zero.
        added = np.einsum("bkn,bkn->bn", inverse @ columns, columns) / (1 + alpha * self._means) / 2
        values = linear + counts.observed / self._means - 1 + added
        values -= (counts.start[:, None] @ columns)[:, 0]
        assert dependence.clusters is not None
        self._roots = dependence.clusters.roots
        others = np.broadcast_to(dependence.others, (len(linear), *dependence.others.shape))
        self._rows = np.hstack([others, columns * self._roots, (values * self._roots)[:, None]])

    def _precisions(self, alpha: Floats) -> Floats:
        return self._means / (1 + alpha * self._means)

    def _priors(self) -> Floats:
        return (self._counts.penalties + _RIDGE)[..., None] * np.eye(self._counts.start.shape[1])

    def equations(self, alpha: Floats) -> _KnownScale:
        lead, rows, k = self._dependence.lead, self._rows, self._counts.start.shape[1]
        weights = self._precisions(alpha) * (self._counts.weights > 0)
        weighted = rows * weights[:, None]
        grams = weighted @ rows.swapaxes(1, 2)
        grams[:, -k - 1 : -1, -k - 1 : -1] += self._priors()
        grams[:, -1, -1] += 1  # keeps an exact fit positive definite, and changes no slope
        sums = lead.sums(weighted.reshape(-1, rows.shape[2])).reshape(*rows.shape[:2], -1)
        products = CrossProducts(lead.grams(weights), sums, grams)
        return _KnownScale(self._dependence, products, np.ones(len(rows)), k)

    def dispersions(self, alpha: Floats, here: _KnownScale, theta: Floats) -> Floats:
        """After one step of Newton's on the restricted likelihood."""
        is_measured, deviances = self._counts.weights > 0, []
        for shift in (-_DIFFERENCE, 0, _DIFFERENCE):
            own = alpha * np.exp(shift)
            logs = np.sum(np.log(self._precisions(own)), axis=1, where=is_measured)
            deviances.append((self.equations(own) if shift else here).deviances(theta) - logs)
        slopes = (deviances[2] - deviances[0]) / (2 * _DIFFERENCE)
        bends = (deviances[2] - 2 * deviances[1] + deviances[0]) / _DIFFERENCE**2
        steps = -slopes / np.maximum(bends, np.abs(slopes) + 1e-6)
        return np.asarray(alpha * np.exp(steps[:, None])).clip(_LEAST_DISPERSION, _MOST_DISPERSION)

    def solved(self, equations: _KnownScale, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, their covariance, and the linear predictors with the random effects."""
        counts, k = self._counts, self._counts.start.shape[1]
        coef, covariance, by_level = equations.solution(theta)
        linear = (coef[:, None] @ self._rows[:, :-1])[:, 0] + self._dependence.lead.by_row(by_level)
        linear = linear / self._roots + (counts.start[:, None] @ counts.columns)[:, 0]
        return coef[:, -k:] + counts.start, covariance, linear


def fit_mixed_counts(
    counts: CountModels, dependence: Dependence, dispersions: Floats | None
) -> tuple[Floats, Floats, Flags]:
    """The coefficients, their covariances, and whether each fit settled.

    Without `dispersions` it learns them, for Poisson counts too, since those seldom lack one.
    """
    (b, k, _), active = counts.columns.shape, np.arange(len(counts.columns))
    linear = np.log(counts.observed + 0.5) - counts.offsets
    alpha = np.full((b, 1), 0.2) if dispersions is None else dispersions[:, None].copy()
    theta = as_theta(np.full((b, len(dependence.sizes)), 0.3), dependence)
    coef, covariance = np.full((b, k), np.inf), np.zeros((b, k, k))
    for number in range(_MOST_ROUNDS):
        part = CountModels._make(each[active] for each in counts)
        working = _Round(part, dependence, linear[active], alpha[active])
        equations = working.equations(alpha[active])
        if number < _LEARNING_ROUNDS:
            theta[active] = equations.minimum(theta[active], 0.3)
        found, spread, target = working.solved(equations, theta[active])
        if number < _LEARNING_ROUNDS and dispersions is None:
            alpha[active] = working.dispersions(alpha[active], equations, theta[active])
        steps = (target - linear[active]) * (part.weights > 0)
        pace = 1 if number < 2 * _LEARNING_ROUNDS else 0.3  # Firth's events can make it overshoot
        linear[active] += steps.clip(-_LONGEST_STEP, _LONGEST_STEP) * pace
        errors = np.sqrt(np.diagonal(spread, axis1=1, axis2=2))
        before = np.sqrt(np.abs(np.diagonal(covariance[active], axis1=1, axis2=2)))
        changes = np.maximum(np.abs(found - coef[active]), np.abs(errors - before) * 3) / errors
        coef[active], covariance[active] = found, spread
        if not len(active := active[~(changes.max(axis=1) < _SETTLED)]):
            break
    return coef, covariance, ~np.isin(np.arange(b), active)

"""One entry's evidence and effect, given everything else.

An effect has the density β² / v × N(0, v), with v = g w σ². It has no mass near zero (Johnson and
Rossell 2012), so that an entry with no evidence counts against itself.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.model.data import Geometry

LARGEST_EXPONENT = 300.0  # that can be multiplied by any odds without overflow


class Targets(NamedTuple):
    """The regression of each response and factor."""

    residuals: Singles  # (targets, N): less the entries and, for a response, the factors
    variance: Floats  # σ², of background and noise together
    background: Indices  # a place on the grid of backgrounds
    slab: Floats  # g


@inline_kernel
def weigh(geometry: Geometry, targets: Targets, target: int, weighted: Singles) -> None:
    """Fill `weighted` with W r, along the directions in which the predictors vary."""
    weights, residual = geometry.weights[targets.background[target]], targets.residuals[target]
    for i in range(len(weighted)):
        weighted[i] = weights[i] * residual[i]


@inline_kernel
def dot(left: Singles, right: Singles) -> float:
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return float(total)


@bare_kernel
def shift(geometry: Geometry, targets: Targets, target: int, predictor: int, change: float) -> None:
    """Bring the residuals up to date with a change in one effect."""
    x, residual, amount = geometry.x[predictor], targets.residuals[target], np.float32(change)
    for i in range(len(x)):
        residual[i] -= amount * x[i]


@inline_kernel
def _precisions(
    geometry: Geometry, targets: Targets, target: int, predictor: int
) -> tuple[float, float]:
    """Those of the slab's normal part and of the effect's posterior, times σ²."""
    background = targets.background[target]
    prior = 1 / (targets.slab[target] * geometry.inflation[background])
    return prior, prior + geometry.norms[background, predictor]


@inline_kernel
def bayes_factor(
    geometry: Geometry, targets: Targets, target: int, predictor: int, cross: float
) -> tuple[float, float]:
    """The Bayes factor is the first value times exp(the second). `cross` is xᵀW r without it."""
    prior, posterior = _precisions(geometry, targets, target, predictor)
    inverse = 1 / posterior
    t_squared, ratio = cross * cross * inverse / targets.variance[target], prior * inverse
    return (1 + t_squared) * ratio * np.sqrt(ratio), 0.5 * t_squared


@bare_kernel
def draw_effect(
    geometry: Geometry, targets: Targets, target: int, predictor: int, cross: float
) -> float:
    """In standard errors, the effect is t + e, and e has a density ∝ (t + e)² φ(e).

    That is drawn by rejection, from the bound (t + e)² ≤ (1 + |t|) (|t| + e²).
    """
    posterior = _precisions(geometry, targets, target, predictor)[1]
    error = np.sqrt(targets.variance[target] / posterior)
    t = cross / posterior / error
    while True:
        e = np.random.standard_normal()
        if np.random.random() * (1 + abs(t)) < 1:  # from e² φ(e), a signed χ on three degrees
            e = np.copysign(np.sqrt(e * e - 2 * np.log(1 - np.random.random())), e)
        if not np.random.random() * (1 + abs(t)) * (abs(t) + e * e) > (t + e) ** 2:
            return error * (t + e)

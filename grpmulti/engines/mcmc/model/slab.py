"""One entry's evidence and effect, given everything else.

An effect has the density β² / v × N(0, v), with v = g w σ². It has no mass near zero (Johnson and
Rossell 2012), so that an entry with no evidence counts against itself.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.model.data import Geometry
from grpmulti.engines.mcmc.model.rng import Stream, normal, uniform

_HOPELESS = -60.0


class Targets(NamedTuple):
    """The regression of each response and factor."""

    residuals: Singles  # (targets, N): less the entries and, for a response, the factors
    variance: Floats  # σ², of background and noise together
    background: Indices  # a place on the grid of backgrounds
    slab: Floats  # g


@bare_kernel
def weigh(geometry: Geometry, targets: Targets, target: int, weighted: Singles) -> None:
    """Fill `weighted` with W r, along the directions in which the predictors vary."""
    multiply(geometry.weights[targets.background[target]], targets.residuals[target], weighted)


@inline_kernel
def multiply(left: Singles, right: Singles, result: Singles) -> None:
    for i in range(len(result)):
        result[i] = left[i] * right[i]


@bare_kernel
def products(rows: Singles, which: Counts, vector: Singles, results: Floats) -> None:
    """Of some rows with a vector. Four at a time take half as long, so `results` needs 3 spare."""
    last = len(which) - 1
    for at in range(0, last + 1, 4):
        a, b = rows[which[at]], rows[which[at + (at < last)]]
        c, d = rows[which[at + 2 * (at + 1 < last)]], rows[which[at + 3 * (at + 2 < last)]]
        of_a = of_b = of_c = of_d = np.float32(0)
        for i in range(len(vector)):
            of_a += a[i] * vector[i]
            of_b += b[i] * vector[i]
            of_c += c[i] * vector[i]
            of_d += d[i] * vector[i]
        results[at], results[at + 1], results[at + 2], results[at + 3] = of_a, of_b, of_c, of_d


@bare_kernel
def cross_of(geometry: Geometry, targets: Targets, target: int, predictor: int) -> float:
    """xᵀW r."""
    x, residual = geometry.x[predictor], targets.residuals[target]
    weights, total = geometry.weights[targets.background[target]], np.float32(0)
    for i in range(len(x)):
        total += x[i] * weights[i] * residual[i]
    return np.float64(total)


@bare_kernel
def shift(geometry: Geometry, targets: Targets, target: int, predictor: int, change: float) -> None:
    """Bring the residuals up to date with a change in one effect."""
    x, residual, amount = geometry.x[predictor], targets.residuals[target], np.float32(change)
    for i in range(len(x)):
        residual[i] -= amount * x[i]


@inline_kernel
def slab_precision(geometry: Geometry, targets: Targets, target: int) -> float:
    """That of the slab's normal part, times σ²."""
    return 1 / (targets.slab[target] * geometry.inflation[targets.background[target]])


@bare_kernel
def slab_terms(
    geometry: Geometry, targets: Targets, target: int, predictors: Counts, terms: Floats
) -> None:
    """Two rows, a and b, such that a Bayes factor is b (1 + 2e) exp(e), with e = a (xᵀW r)².

    The residuals r are those without the entry, and 2e is its t².
    """
    norms, prior = (
        geometry.norms[targets.background[target]],
        slab_precision(geometry, targets, target),
    )
    half, first, second = 0.5 / targets.variance[target], terms[0], terms[1]
    for place in range(len(predictors)):
        first[place] = norms[predictors[place]]
    for place in range(len(predictors)):
        inverse = 1 / (prior + first[place])
        first[place], second[place] = half * inverse, prior * inverse * np.sqrt(prior * inverse)
    for place in range(len(predictors) if len(geometry.terms) else 0):
        if geometry.terms[predictors[place], 0] != 1:  # see `wide_slab`; only a head can enter
            first[place], second[place] = 0.0, geometry.terms[predictors[place], 0] > 1


@inline_kernel
def faded(exponent: float) -> float:
    """exp(), from 0 down, to five digits or more. Unlike the library's, it vectorises.

    It is 0 where no prior odds could make up for the shortfall.
    """
    x = exponent / 256
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(8):
        value *= value
    return value if _HOPELESS < exponent <= 0 else 0.0


@bare_kernel
def enter(
    geometry: Geometry, targets: Targets, target: int, predictor: int, stream: Stream
) -> float:
    """Draw the effect of a predictor that the residuals still hold, and take it out of them."""
    norm = geometry.norms[targets.background[target], predictor]
    posterior = slab_precision(geometry, targets, target) + norm
    error = np.sqrt(targets.variance[target] / posterior)
    t = cross_of(geometry, targets, target, predictor) / posterior / error
    effect = error * tilted(t, stream)
    shift(geometry, targets, target, predictor, effect)
    return effect


@inline_kernel
def tilted(t: float, stream: Stream) -> float:
    """An effect in standard errors. It is t + e, where e has a density ∝ (t + e)² φ(e).

    That is drawn by rejection, from the bound (t + e)² ≤ (1 + |t|) (|t| + e²).
    """
    while True:
        e = normal(stream)
        if uniform(stream) * (1 + abs(t)) < 1:  # from e² φ(e), a signed χ on three degrees
            e = np.copysign(np.sqrt(e * e - 2 * np.log(1 - uniform(stream))), e)
        if not uniform(stream) * (1 + abs(t)) * (abs(t) + e * e) > (t + e) * (t + e):
            return t + e

"""Hidden factors: noise that responses share, and through which a predictor may act on many."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, kernel
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.slab import Targets
from grpmulti.stats.noise.covariance import Covariance

_MOST_FACTORS = 50


class Factors(NamedTuple):
    values: Singles  # (k, N)
    loadings: Singles  # (k, q)
    spread: Floats  # (k,): the variance of each factor's loadings, where they are not zero
    reach: Floats  # (k,): the share of responses that each factor is expected to load on


def clear_factors(residuals: Singles) -> int:
    """How many principal components are larger than noise alone would give."""
    q, dimension = residuals.shape
    sizes = np.linalg.svd(_scaled(residuals), compute_uv=False).astype(float) ** 2 / dimension
    taken = np.arange(len(sizes))
    edges = (1 + np.sqrt((q - taken) / (dimension - taken))) ** 2  # Marchenko and Pastur's
    # Strong factors leave less for the noise, so a component may also stand far out from the rest.
    noise = np.cumsum(sizes[::-1])[::-1] / (q - taken)
    apart = np.flatnonzero((sizes > 2 * edges * noise + 1e-4) & (2 * taken < len(sizes)))
    return max(int(np.sum(sizes > 1.05 * edges[0])), int(apart.max(initial=-1)) + 1)


def clear_factors_beside_terms(residuals: Singles, covariance: Covariance) -> int:
    """A few clusters look like as many factors, until the residuals are whitened.

    A factor may then show only between the clusters, so those directions are searched apart.
    """
    places = covariance.likeliest(residuals)
    white = residuals * np.sqrt(covariance.single_precisions[places])
    shares = covariance.term_variances[places] * covariance.precisions[places, : covariance.rank]
    between = np.flatnonzero(shares.mean(axis=0) > 0.5)
    return max(clear_factors(white), clear_factors(white[:, between]) if len(between) > 1 else 0)


def default_factors(n_clear: int, n_responses: int, dimension: int) -> int:
    """One to spare, since a factor too many costs little, and one too few gives false entries."""
    return min(n_clear + 1, _MOST_FACTORS, (n_responses - 1) // 3, dimension // 3)


def _scaled(residuals: Singles) -> Singles:
    return residuals / np.sqrt(np.mean(np.square(residuals), axis=1, keepdims=True) + 1e-6)


def leading_factors(residuals: Singles, n_factors: int) -> Factors:
    """The residuals' principal components."""
    dimension = residuals.shape[1]
    directions = np.linalg.svd(_scaled(residuals), full_matrices=False)[2]
    values = np.ascontiguousarray(directions[:n_factors] * np.float32(np.sqrt(dimension)))
    loadings = values @ residuals.T / np.float32(dimension)
    spread = np.mean(np.square(loadings), axis=1, dtype=float) + 1e-3
    return Factors(values, loadings, spread, np.full(n_factors, 0.9))


def redraw_factors(
    data: Data, targets: Targets, factors: Factors, random: np.random.Generator
) -> None:
    """The factors' values, then their loadings, then how widely and strongly they load."""
    q, prior, weights = len(data.y), data.prior, data.covariance.single_precisions
    values, loadings = factors.values, factors.loadings
    residuals, own_residuals = targets.residuals[:q], targets.residuals[q:]
    variances = targets.variance[:, None].astype(np.float32)
    precisions: Singles = np.divide(weights[targets.background], variances)

    pulls = loadings @ (precisions[:q] * residuals) - precisions[q:] * own_residuals
    change = _draw_change(loadings, targets.background, targets.variance, weights, pulls)
    values += change
    own_residuals += change
    residuals -= np.dot(loadings.T, change)  # unlike @, it is fast with one factor too

    grams = (weights[:, None, :] * values) @ values.T
    pulls = (precisions[:q] * residuals) @ values.T
    before = loadings.copy()
    _draw_loadings(factors, targets.background, targets.variance, grams, pulls)
    residuals -= np.dot((loadings - before).T, values)

    n_loaded = np.count_nonzero(loadings, axis=1)
    squares = prior.loading_squares + np.square(loadings).sum(axis=1)
    factors.spread[:] = squares / random.chisquare(prior.loading_freedom + n_loaded)
    factors.reach[:] = (
        random.beta(1 + n_loaded, prior.unloaded + q - n_loaded) if prior.unloaded else 1
    )


@kernel
def _draw_change(
    loadings: Singles, background: Indices, variance: Floats, weights: Singles, pulls: Singles
) -> Singles:
    """For each direction, a draw from N(P⁻¹ pull, P⁻¹), with P the precision of its factors."""
    (k, q), (n_grid, dimension) = loadings.shape, weights.shape
    by_background, used = np.zeros((n_grid, k * k)), np.zeros(n_grid, dtype=np.bool_)
    for target in range(q):
        total, used[background[target]] = by_background[background[target]], True
        for a in range(k):
            scaled = loadings[a, target] / variance[target]
            for b in range(a + 1):
                total[a * k + b] += scaled * loadings[b, target]
    for a in range(k):
        by_background[background[q + a], a * k + a] += 1 / variance[q + a]
        used[background[q + a]] = True
    change, root, vector = np.zeros((k, dimension), np.float32), np.zeros(k * k), np.zeros(k)
    for n in range(dimension):
        # Directions in which the predictors do not vary all have the same weights.
        if n == 0 or weights[-1, n] != weights[-1, n - 1]:
            for cell in range(k * k):
                root[cell] = 0.0
            for place in range(n_grid):
                if used[place]:
                    weight, part = weights[place, n], by_background[place]
                    for cell in range(k * k):
                        root[cell] += weight * part[cell]
            _cholesky(root, k)
        for a in range(k):
            left = float(pulls[a, n])
            for b in range(a):
                left -= root[a * k + b] * vector[b]
            vector[a] = left * root[a * k + a]
        for a in range(k):
            vector[a] += np.random.standard_normal()
        for a in range(k - 1, -1, -1):
            change[a, n] = value = vector[a] * root[a * k + a]
            for b in range(a):
                vector[b] -= root[a * k + b] * value
    return change


@bare_kernel
def _cholesky(matrix: Floats, k: int) -> None:
    """In place, on the lower triangle of a flat matrix. The diagonal is left inverted."""
    for a in range(k):
        for b in range(a + 1):
            left = matrix[a * k + b]
            for c in range(b):
                left -= matrix[a * k + c] * matrix[b * k + c]
            matrix[a * k + b] = left * matrix[b * k + b] if b < a else 1 / np.sqrt(left)


@bare_kernel
def _draw_loadings(
    factors: Factors, background: Indices, variance: Floats, grams: Singles, pulls: Singles
) -> None:
    """Each loading in turn, which may be zero. `pulls` is kept up to date with the residuals."""
    k, q = factors.loadings.shape
    for target in range(q):
        gram, pull, inverse = grams[background[target]], pulls[target], 1 / variance[target]
        for a in range(k):
            before, from_data = factors.loadings[a, target], gram[a, a] * inverse
            precision = from_data + 1 / factors.spread[a]
            mean = (pull[a] + before * from_data) / precision
            against = np.sqrt(precision * factors.spread[a]) * np.exp(-0.5 * mean**2 * precision)
            reach, after = factors.reach[a], 0.0
            if np.random.random() * (reach + (1 - reach) * against) < reach:
                after = mean + np.random.standard_normal() / np.sqrt(precision)
            factors.loadings[a, target] = after
            change = np.float32((after - before) * inverse)
            for b in range(k):
                pull[b] -= change * gram[a, b]

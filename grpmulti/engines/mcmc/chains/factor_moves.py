"""Redraws the hidden factors, given the entries."""

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.chains.factors import Factors
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.rng import Stream, uniform
from grpmulti.engines.mcmc.model.slab import Targets, multiply, products

_LANES = 64  # directions that are solved side by side


def redraw_factors(
    data: Data,
    targets: Targets,
    factors: Factors,
    room: Singles,
    random: np.random.Generator,
    stream: Stream,
) -> None:
    """The factors' values, their loadings, and how widely and strongly they load.

    `room` has the shape of the residuals.
    """
    (k, q), weights, prior = factors.loadings.shape, data.covariance.single_precisions, data.prior
    values, loadings, rows = factors.values, factors.loadings, targets.residuals
    # Each row becomes a measurement of the factors: a response, or what a factor's entries predict.
    rows[:q] += np.dot(loadings.T, values, room[:q])  # unlike @, it is fast with one factor too
    rows[q:] = values - rows[q:]
    np.multiply(weights.take(targets.background, 0, room, "clip"), rows, room)
    measured = np.concatenate([loadings.T, np.eye(k, dtype=np.float32)])
    scaled = measured / targets.variance[:, None].astype(np.float32)
    np.dot(scaled.T, room, values)

    by_background, normals = np.zeros((len(weights), k, k)), random.standard_normal
    lanes = np.zeros((k + 1, k, _LANES))
    sums = measured, scaled, targets.background, by_background
    _draw_values(*sums, weights, normals(values.shape, np.float32), lanes, values)
    grams = np.zeros((len(weights), k, k + 3))
    state = targets.background[:q], targets.variance, np.dot(room[:q], values.T)
    chance = normals((q, k), np.float32), stream
    _draw_loadings(factors, weights, *state, *chance, grams, np.arange(k, dtype=np.int32), room[0])
    rows[:q] -= np.dot(loadings.T, values, room[:q])
    rows[q:] = values - rows[q:]

    n_loaded = np.add.reduce(loadings != 0, axis=1)
    squares = prior.loading_squares + np.einsum("ij,ij->i", loadings, loadings)
    # One call serves all three, since each call costs more than its draws.
    shapes = [(prior.loading_freedom + n_loaded) / 2, 1 + n_loaded, prior.unloaded + q - n_loaded]
    for_spread, loaded, unloaded = random.standard_gamma(shapes)
    factors.spread[:], factors.reach[:] = squares / (2 * for_spread), loaded / (loaded + unloaded)


@bare_kernel
def _draw_values(
    measured: Singles,
    scaled: Singles,
    background: Indices,
    by_background: Floats,
    weights: Singles,
    normals: Singles,
    lanes: Floats,
    values: Singles,
) -> None:
    """Replaces each direction's pull by a draw from N(P⁻¹ pull, P⁻¹), for its precision P.

    The inner loops run over many directions at once, since there are too few factors to vectorise.
    """
    (n_targets, k), dimension = measured.shape, weights.shape[1]
    for target in range(n_targets):
        for a in range(k):
            amount = scaled[target, a]
            if amount != 0:
                total, row = by_background[background[target], a], measured[target]
                for b in range(a + 1):
                    total[b] += np.float64(amount) * row[b]
    root, vector = lanes[:k], lanes[k]
    for first in range(0, dimension, _LANES):
        size = dimension - first if first + _LANES > dimension else _LANES
        # Directions in which the predictors do not vary come in long runs with the same weights.
        is_same = first > 0
        for n in range(first, first + size * is_same):
            is_same &= weights[-1, n] == weights[-1, n - _LANES]
        if not is_same:
            _cholesky(by_background, weights, first, size, root)
        for a in range(k):
            own, pull = vector[a], values[a][first:]
            for n in range(size):
                own[n] = pull[n]
            for b in range(a):
                _subtract(own, root[a, b], vector[b])
            for n in range(size):
                own[n] *= root[a, a, n]
        for a in range(k - 1, -1, -1):
            own, drawn, noise = vector[a], values[a][first:], normals[a][first:]
            for n in range(size):
                drawn[n] = own[n] = (own[n] + noise[n]) * root[a, a, n]
            for b in range(a):
                _subtract(vector[b], root[a, b], own)


@bare_kernel
def _cholesky(by_background: Floats, weights: Singles, first: int, size: int, root: Floats) -> None:
    """The lower triangle for each of some directions. The diagonal is left inverted."""
    for a in range(len(root)):
        for b in range(a + 1):
            own = root[a, b]
            for n in range(_LANES):
                own[n] = 0
            for place in range(len(weights)):
                amount = by_background[place, a, b]
                if amount != 0:
                    weight = weights[place][first:]
                    for n in range(size):
                        own[n] += amount * weight[n]
            for c in range(b):
                _subtract(own, root[a, c], root[b, c])
            for n in range(size):
                own[n] = own[n] * root[b, b, n] if b < a else 1 / np.sqrt(own[n])


@bare_kernel
def _subtract(lanes: Floats, left: Floats, right: Floats) -> None:
    for n in range(_LANES):
        lanes[n] -= left[n] * right[n]


@bare_kernel
def _draw_loadings(
    factors: Factors,
    weights: Singles,
    background: Indices,
    variance: Floats,
    pulls: Singles,
    normals: Singles,
    stream: Stream,
    grams: Floats,
    every: Counts,
    weighted: Singles,
) -> None:
    """Each loading in turn, which may be zero. `pulls` are the factors' products with W y."""
    loadings, k = factors.loadings, len(every)
    for target in range(len(background)):
        gram, pull, inverse = grams[background[target]], pulls[target], 1 / variance[target]
        for a in range(k if gram[0, 0] == 0 else 0):  # for the first with this background
            multiply(weights[background[target]], factors.values[a], weighted)
            products(factors.values, every, weighted, gram[a])
        for a in range(k):
            _take_out(pull, np.float64(loadings[a, target]), gram[a])
        for a in range(k):
            before, spread, reach = loadings[a, target], factors.spread[a], factors.reach[a]
            precision = gram[a, a] * inverse + 1 / spread
            error = 1 / np.sqrt(precision)
            z = (pull[a] + before * gram[a, a]) * inverse * error
            against = np.sqrt(precision * spread) * np.exp(-0.5 * z * z)
            is_loaded = uniform(stream) * (reach + (1 - reach) * against) < reach
            loadings[a, target] = (z + normals[target, a]) * error if is_loaded else 0.0
            _take_out(pull, np.float64(loadings[a, target]) - before, gram[a])


@bare_kernel
def _take_out(pull: Singles, loading: float, overlaps: Floats) -> None:
    for b in range(len(pull) if loading else 0):
        pull[b] -= loading * overlaps[b]

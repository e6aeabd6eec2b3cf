"""Hidden factors: noise that responses share, and through which a predictor may act on many."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.rng import Stream, uniform
from grpmulti.engines.mcmc.model.slab import Targets, multiply, products
from grpmulti.stats.noise.covariance import Covariance

_MOST_FACTORS = 50
_LANES = 64  # directions that are solved side by side


class Factors(NamedTuple):
    values: Singles  # (k, N)
    loadings: Singles  # (k, q)
    spread: Floats  # (k,): the variance of each factor's loadings, where they are not zero
    reach: Floats  # (k,): the share of responses that each factor is expected to load on


def clear_factors(residuals: Singles) -> int:
    """How many principal components are larger than noise alone would give."""
    q, dimension = residuals.shape
    sizes = np.linalg.eigvalsh(_smaller_gram(_scaled(residuals)))[::-1].clip(0) / dimension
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


def _smaller_gram(rows: Singles) -> Floats:
    """Its eigenvalues are the squared singular values, in a fraction of the time."""
    short = (rows if len(rows) < rows.shape[1] else rows.T).astype(float)
    return short @ short.T


def leading_factors(residuals: Singles, n_factors: int) -> Factors:
    """The residuals' principal components."""
    (q, dimension), directions = residuals.shape, residuals.T[:, :0]
    if n_factors:
        scaled = _scaled(residuals)
        directions = np.linalg.eigh(_smaller_gram(scaled))[1][:, ::-1][:, :n_factors]
        if q < dimension:
            directions = np.linalg.qr(scaled.T @ directions)[0]
    values = np.ascontiguousarray(directions.T * np.sqrt(dimension), np.float32)
    loadings = values @ residuals.T / np.float32(dimension)
    spread = np.mean(np.square(loadings), axis=1, dtype=float) + 1e-3
    return Factors(values, loadings, spread, np.full(n_factors, 0.9))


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
    lanes = np.empty((k + 1, k, _LANES))
    sums = measured, scaled, targets.background, by_background
    _draw_values(*sums, weights, normals(values.shape, np.float32), lanes, values)
    grams = np.empty((len(weights), k, k + 3))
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
        # Directions in which the predictors do not vary come last, and all have the same weights.
        if first == 0 or weights[-1, first - _LANES] != weights[-1, -1]:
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
    for place in range(len(grams)):
        grams[place, 0, 0] = -1
    for target in range(len(background)):
        gram, pull, inverse = grams[background[target]], pulls[target], 1 / variance[target]
        for a in range(k if gram[0, 0] < 0 else 0):
            multiply(weights[background[target]], factors.values[a], weighted)
            products(factors.values, every, weighted, gram[a])
        for turn in range(2 * k):  # the first k take the present loadings out of the pulls
            a = turn - k * (turn >= k)
            change = np.float64(loadings[a, target])
            if turn >= k:
                precision = gram[a, a] * inverse + 1 / factors.spread[a]
                error = 1 / np.sqrt(precision)
                z = (pull[a] + change * gram[a, a]) * inverse * error
                against = np.sqrt(precision * factors.spread[a]) * np.exp(-0.5 * z * z)
                is_loaded = uniform(stream) * (factors.reach[a] + (1 - factors.reach[a]) * against)
                loadings[a, target] = (
                    (z + normals[target, a]) * error * (is_loaded < factors.reach[a])
                )
                change = loadings[a, target] - change
            for b in range(k if change else 0):
                pull[b] -= change * gram[a, b]

"""The model of docs/model.md, written out plainly for four predictors and two responses."""

from itertools import product

import numpy as np
from scipy import linalg, special, stats

from grpmulti.engines.mcmc.model.links import MOST_TOKENS
from grpmulti.engines.mcmc.model.prior import Prior

# The usual prior, on coarser grids and without extremes that a short chain would never visit.
PRIOR = Prior(
    backgrounds=(0, 0.5, 3),
    least_slab=2,
    n_slabs=3,
    noise_freedom=6,
    noise_squares=4,
    factor_freedom=6,
    factor_squares=4,
    loading_freedom=6,
    loading_squares=2,
    fewest_entries=0.3,
    highest_rate=0.3,
    block_shapes=(0.3, 10),
    row_shapes=(0.1, 10),
    band_entries=(0.5, 0.5),
)
PREDICTOR_GROUPS = [[0, 1], [1, 2, 3]]


def draw_rates(random, n_draws, target_kinds, n_targets):
    """(draws, targets, predictors). Each kind of target group is a list of such groups."""

    def log_uniform(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), n_draws))

    rates = np.zeros((n_draws, n_targets, 4))
    for left, right in product([PREDICTOR_GROUPS, [[0, 1, 2, 3]]], target_kinds):
        cells = sum(map(len, left)) * sum(map(len, right))
        mean = log_uniform(PRIOR.fewest_entries / cells, PRIOR.highest_rate)
        shape = log_uniform(*PRIOR.block_shapes) if len(left) * len(right) > 1 else np.ones(n_draws)
        row_shape = log_uniform(*PRIOR.row_shapes)
        for rows, columns in product(left, right):
            weights = random.gamma(row_shape[:, None], size=(n_draws, len(rows))) + 1e-300
            by_row = random.gamma(shape, mean / shape)[:, None] * weights / weights.mean(1)[:, None]
            for column in columns:
                rates[:, column, rows] += by_row
    return rates


def whole_backgrounds(X, prior=PRIOR, kernels=()):
    """The n × n covariance at each place of the grid. `kernels` are the random terms' Z Zᵀ."""
    parts = [X @ X.T / X.shape[1], *kernels]
    return [
        (np.eye(len(X)) + h * np.tensordot(mix, parts, 1)) / (1 + h)
        for mix, h in product(prior.mixes, prior.backgrounds)
    ]


def log_marginal(X, y, fixed, gaps, support, covariance, slab):
    """log p(y), with the effects integrated by quadrature and the variance on a fine grid."""
    free = linalg.null_space(fixed)
    X, y, covariance, N = free.T @ X, free.T @ y, free.T @ covariance @ free, free.shape[1]
    inverse = np.linalg.inv(covariance)
    width = slab / N * np.trace(X.T @ X) / np.trace(X.T @ inverse @ X)
    # Integrating over the gaps' values leaves the directions that do not involve those rows.
    seen = linalg.null_space(free[gaps]) if gaps else np.eye(N)
    X, y, covariance, N = seen.T @ X, seen.T @ y, seen.T @ covariance @ seen, N - len(gaps)
    inverse = np.linalg.inv(covariance)
    chosen = X[:, np.array(support, dtype=bool)]
    with_effects = covariance + width * chosen @ chosen.T
    variances = np.geomspace(0.02, 20, 80)
    logs = -0.5 * (
        N * np.log(variances)
        + np.linalg.slogdet(with_effects)[1]
        + y @ np.linalg.solve(with_effects, y) / variances
    )
    prior = stats.invgamma.logpdf(variances, PRIOR.noise_freedom / 2, scale=PRIOR.noise_squares / 2)
    logs += prior + np.log(variances)
    if size := chosen.shape[1]:
        # The slab is the normal density times β² / v, so take that factor's posterior mean.
        spread = np.linalg.inv(chosen.T @ inverse @ chosen + np.eye(size) / width)
        points, weights = np.polynomial.hermite_e.hermegauss(5)
        grid = np.array(list(product(range(5), repeat=size)))
        standardized = spread @ chosen.T @ inverse @ y / np.sqrt(variances)[:, None, None]
        standardized = standardized + points[grid] @ np.linalg.cholesky(spread).T
        factors = np.prod(standardized**2 / width, axis=2)
        logs += np.log(factors @ np.prod(weights[grid] / weights.sum(), axis=1))
    return special.logsumexp(logs)


def inclusion_probabilities(X, Y, fixed, gaps, rates=None, further=1.0, model=None):
    """(2, 4), by summing over all 256 models. The gaps are those of the first response.

    `model` is another prior than `PRIOR`, with its covariances.
    """
    scales, covariances = model or (PRIOR, whole_backgrounds(X))
    supports = np.array(list(product([0, 1], repeat=4)))
    if rates is None:
        rates = draw_rates(np.random.default_rng(0), 40_000, [[[0, 1]]], 2)
    none = np.exp(-rates)
    some = stats.poisson.cdf(MOST_TOKENS, rates) - none
    by_support = np.where(supports, some[:, :, None], none[:, :, None]).prod(axis=3)
    by_support *= further ** np.maximum(supports.sum(axis=1) - 1, 0)
    prior = by_support[:, 0].T @ by_support[:, 1]

    grid = list(product(supports, covariances, PRIOR.slabs))
    logs = np.array(
        [
            [log_marginal(X, y, fixed, rows, *point) for point in grid]
            for y, rows in zip(Y.T, [gaps, []], strict=True)
        ]
    )
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)).reshape(
        2, 16, len(covariances), -1
    )
    hyperpriors = scales.background_hyperprior, scales.slab_hyperprior
    by_hyperprior = np.einsum("lshg,ah,bg->lsab", likelihoods, *hyperpriors).reshape(2, 16, -1)
    posterior = prior * (by_hyperprior[0] @ by_hyperprior[1].T)
    return np.stack([posterior.sum(1) @ supports, posterior.sum(0) @ supports]) / posterior.sum()

"""The sampler with a factor among its terms, against the posterior by enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import grpmulti as gm
from grpmulti.engines.mcmc.model.links import MOST_TOKENS
from tests.engines.mcmc.test_sampler import assert_both_near, sampled_probabilities
from tests.support.exact import PRIOR, whole_backgrounds

COLUMNS = [[0, 1, 2], [3]]
WEIGHTS = np.array([2 / 3] * 3 + [2])  # in the background, each term counts once


def log_marginal(X, y, terms, covariance, slab):
    """Of rows without the intercept. The slab's factors βᵀβ / (d v) are averaged by quadrature."""
    N, inverse = len(y), np.linalg.inv(covariance)
    width = slab / N * (WEIGHTS @ np.diag(X.T @ X)) / (WEIGHTS @ np.diag(X.T @ inverse @ X))
    columns = [column for term in terms for column in term]
    widths = np.array([width * np.sqrt(3 / (len(term) + 2)) for term in terms for _ in term])
    chosen, variances = X[:, columns], np.geomspace(0.02, 20, 80)
    whole = covariance + chosen * widths @ chosen.T
    logs = -0.5 * (
        N * np.log(variances)
        + np.linalg.slogdet(whole)[1]
        + y @ np.linalg.solve(whole, y) / variances
    )
    logs += stats.invgamma.logpdf(variances, PRIOR.noise_freedom / 2, scale=PRIOR.noise_squares / 2)
    if columns:
        spread = np.linalg.inv(chosen.T @ inverse @ chosen + np.diag(1 / widths))
        points, masses = np.polynomial.hermite_e.hermegauss(3)
        grid = np.array(list(product(range(3), repeat=len(columns))))
        effects = spread @ chosen.T @ inverse @ y / np.sqrt(variances)[:, None, None]
        squares = (effects + points[grid] @ np.linalg.cholesky(spread).T) ** 2 / widths
        factors = [squares[..., np.isin(columns, term)].mean(axis=2) for term in terms]
        logs += np.log(np.prod(factors, axis=0) @ np.prod(masses[grid] / masses.sum(), axis=1))
    return special.logsumexp(logs + np.log(variances))


def enumerated(X, Y):
    """(2 responses, 2 terms). They make one block."""
    random, supports = np.random.default_rng(0), np.array(list(product([0, 1], repeat=2)))

    def log_uniform(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), (100_000, 1)))

    weights = random.gamma(log_uniform(*PRIOR.row_shapes), size=(100_000, 2)) + 1e-300
    rates = random.exponential(log_uniform(PRIOR.fewest_entries / 4, PRIOR.highest_rate))
    rates = (rates * weights / weights.mean(axis=1, keepdims=True))[:, None]
    none = np.exp(-rates)
    by_support = np.where(supports, stats.poisson.cdf(MOST_TOKENS, rates) - none, none).prod(axis=2)
    models = [[term for term, has in zip(COLUMNS, each, strict=True) if has] for each in supports]
    grid = list(product(models, whole_backgrounds(X * np.sqrt(WEIGHTS)), PRIOR.slabs))
    logs = np.array([[log_marginal(X, y, *point) for point in grid] for y in Y.T])
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)).reshape(2, 4, 3, -1)
    hyperpriors = PRIOR.background_hyperprior, PRIOR.slab_hyperprior
    first, second = np.einsum("lshg,ah,bg->lsab", likelihoods, *hyperpriors).reshape(2, 4, -1)
    posterior = by_support.T @ by_support * (first @ second.T)
    return np.stack([posterior.sum(1) @ supports, posterior.sum(0) @ supports]) / posterior.sum()


@pytest.mark.slow
def test_a_factors_probabilities_are_those_of_enumeration():
    random, level = np.random.default_rng(3), np.arange(24) % 4
    X = pd.DataFrame({"arm": list("abcd") * 6, "x": random.normal(size=24) + 0.7 * level})
    Y = pd.DataFrame(random.normal(size=(24, 2)) + np.c_[1.2 * level, 1.5 * X.x])
    problem = gm.MultiGroupModel(Y, X)._design.standardized().with_unit_variances().problem
    free = linalg.null_space(np.ones((1, 24)))
    exact = enumerated(free.T @ problem.predictors.values.T, free.T @ problem.responses.values.T)
    assert ((exact > 0.15) & (exact < 0.85)).any(axis=0).all()  # or little could go wrong
    assert_both_near(sampled_probabilities(problem)[..., [0, 3]], exact, atol=0.025)

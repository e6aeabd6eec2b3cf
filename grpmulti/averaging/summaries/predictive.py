"""How far new responses may lie from their predictions."""

import numpy as np
import scipy.sparse

from grpmulti.averaging.record import Posterior
from grpmulti.core.arrays import Floats

_MOST_DRAWS = 100


def predictive_variance(posterior: Posterior, rows: Floats, leverage: Floats) -> Floats:
    """(rows, q), for standardised (rows, p) predictors with this leverage of their covariates."""
    covariance, similarity = posterior.covariance, rows @ posterior.basis / len(posterior.x)
    squares = np.average(rows**2, axis=1, weights=posterior.weights)
    left = covariance.variance_left(similarity, squares, leverage)
    # An error in the entries counts only as far as a typical background does not make up for it.
    typical = np.average(covariance.shares, weights=posterior.variance.sum(axis=0))
    gains = typical / covariance.variances_at(typical)[: covariance.rank]
    uncovered = rows - (similarity * gains) @ posterior.x.T
    return (posterior.variance @ left + _variance_of_entries(posterior, uncovered)).T


def _variance_of_entries(posterior: Posterior, rows: Floats) -> Floats:
    draws, columns = posterior.draws, np.ascontiguousarray(rows.T)
    n_draws, k, q = draws.loadings.shape
    shape = n_draws * (q + k), len(columns)
    effects = scipy.sparse.csr_array((draws.effect, draws.predictor, draws.starts), shape=shape)
    chosen = range(0, n_draws, -(-n_draws // _MOST_DRAWS))
    total, squares = np.zeros((2, q, len(rows)))
    for draw in chosen:
        by_target = effects[draw * (q + k) : (draw + 1) * (q + k)] @ columns
        predicted = by_target[:q] + draws.loadings[draw].T @ by_target[q:]
        total += predicted
        squares += predicted**2
    return np.maximum(squares / len(chosen) - (total / len(chosen)) ** 2, 0)

"""How far new responses may lie from their predictions."""

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats
from grpmulti.engines.mcmc.record import Posterior

_MOST_DRAWS = 100


def predictive_variance(posterior: Posterior, rows: Floats, leverage: Floats) -> Floats:
    """(rows, q), for standardised (rows, p) predictors with this leverage of their covariates."""
    covariance, digest, rows = (
        posterior.covariance,
        posterior.digest,
        posterior.coding.on_bases(rows),
    )
    squares = np.average(rows**2, axis=1, weights=posterior.weights)
    if digest is not None:
        left = np.outer(1 - covariance.shares, 1 + leverage) + np.outer(digest.background, squares)
        entries = digest.entries[:, None] * _variance_of_entries(posterior, rows)
        return (posterior.variance @ left + entries).T
    similarity = rows @ posterior.basis / len(posterior.x)
    left = covariance.variance_left(similarity, squares, leverage)
    # An error in the entries counts only as far as a typical background does not make up for it.
    typical = _typical_share(posterior)
    gains = typical / covariance.variances_at(typical)[: covariance.rank]
    uncovered = rows - (similarity * gains) @ posterior.x.T
    return (posterior.variance @ left + _variance_of_entries(posterior, uncovered)).T


def typical_unknowns(posterior: Posterior) -> tuple[Floats, Floats]:
    """The fields `background` and `entries` of a `Digest`, from leaving each training row out.

    Without its row, a sample's error has the variance σ² / W, for the mean W over all directions.
    """
    covariance = posterior.covariance
    precisions = 1 / covariance.variances_at(covariance.shares[:, None])
    background = np.maximum(1 / precisions.mean(axis=1) - (1 - covariance.shares), 0)
    weights, rows = 1 / covariance.variances_at(_typical_share(posterior)), posterior.x.T
    uncovered = rows * (weights[: covariance.rank, None] / weights.mean()).astype(np.float32)
    after, before = (_variance_of_entries(posterior, x).sum(axis=1) for x in (uncovered, rows))
    return background, np.divide(after, before, out=np.ones(len(after)), where=before > 0)


def _typical_share(posterior: Posterior) -> float:
    return float(np.average(posterior.covariance.shares, weights=posterior.variance.sum(axis=0)))


def _variance_of_entries(posterior: Posterior, rows: np.ndarray) -> Floats:
    draws, columns = posterior.draws, np.ascontiguousarray(rows.T)
    n_draws, k, q = draws.loadings.shape
    shape = n_draws * (q + k), len(columns)
    effects = scipy.sparse.csr_array((draws.effect, draws.predictor, draws.starts), shape=shape)
    chosen = range(0, n_draws, -(-n_draws // _MOST_DRAWS))
    total, squares = np.zeros((2, q, len(rows)))
    for draw in chosen:
        by_target = effects[draw * (q + k) : (draw + 1) * (q + k)] @ columns
        predicted = (by_target[:q] + draws.loadings[draw].T @ by_target[q:]).astype(float)
        total += predicted
        squares += predicted**2
    return np.maximum(squares / len(chosen) - (total / len(chosen)) ** 2, 0)

"""Hidden factors: noise that responses share, and through which a predictor may act on many."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Singles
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
    shares = covariance.term_variances[:, places].sum(axis=0)
    shares *= covariance.precisions[places, : covariance.reach]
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

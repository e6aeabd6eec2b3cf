"""How noisy each sample is in all responses, as with limma's arrayWeights."""

import numpy as np

from grpmulti.base.arrays import Floats

_FARTHEST = 12.0  # a squared residual, so that one outlier cannot mark its whole sample
_GRID = np.geomspace(1 / 30, 300, 62)  # variances, over the typical one
_STEPS = 100


def updated_variances(variances: Floats, residuals: Floats, freedom: Floats) -> Floats:
    """One step towards the samples' variances, from (q, n) residuals under the present ones.

    Their distribution is learned too, so samples that differ only by chance stay alike.
    """
    spreads = np.square(residuals).sum(axis=1) / np.maximum(freedom.sum(axis=1), 1e-9)
    scaled = residuals / np.sqrt(np.maximum(spreads, 1e-12))[:, None]
    squares = np.minimum(np.square(scaled), _FARTHEST * freedom).sum(axis=0)
    totals = freedom.sum(axis=0)
    found = variances * np.where(totals > 0, squares / np.maximum(totals, 1e-9), 1)
    typical = np.median(found)
    if not typical > 0:
        return variances
    # Neighbours leak into a residual, so it says the square of its freedom of its own sample.
    shapes = np.square(freedom).sum(axis=0) * _independent_share(scaled, freedom) / 2
    logs = -shapes[:, None] * (np.log(_GRID) + found[:, None] / typical / _GRID)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    prior = np.full(len(_GRID), 1 / len(_GRID))
    for _ in range(_STEPS):
        posterior = likelihoods * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = posterior.mean(axis=0) + 1e-12
    return np.asarray(np.exp(posterior @ np.log(_GRID)))


def _independent_share(scaled: Floats, freedom: Floats) -> float:
    """Of the responses. A mean of q squares varies as that of q² / Σ r² independent ones."""
    q, dimension = len(scaled), max(float(freedom.sum(axis=1).mean()), 1.0)
    units = scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-12)
    gram = units @ units.T if q < units.shape[1] else units.T @ units
    beyond_chance = np.vdot(gram, gram) - q - q * (q - 1) / dimension
    return float(q / (q + max(beyond_chance, 0)))

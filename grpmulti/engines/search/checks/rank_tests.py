"""Tests of entries that hold their level when the noise is skewed and a predictor is rare."""

import numpy as np
from scipy.special import ndtri

from grpmulti.base.arrays import Floats, Indices, slabs
from grpmulti.engines.search.regression.estimates import Models
from grpmulti.engines.search.regression.partials import partials

_BATCH_VALUES = 1_000_000


def rank_t(models: Models, entries: Indices) -> Floats:
    """Each entry's t, with normal scores in place of what the other predictors leave unexplained.

    Ties are broken in a fixed random order, so that the scores are normal even among many zeros.
    """
    n_rows, t = models.y.shape[1], np.empty(len(entries))
    shuffled = np.random.default_rng(0).permutation(n_rows)
    by_response = np.argsort(models.response[entries], kind="stable")
    step = max(1, _BATCH_VALUES // n_rows)
    for part in slabs(by_response, step):
        directions, left = (each[:, shuffled] for each in partials(models, entries[part]))
        # Rounding must not be what orders the ties. Gaps are NaN, and so come last.
        order = np.argsort(np.round(left, 9), axis=1, kind="stable")
        responses = models.response[entries[part]]
        sizes, slot = np.unique(models.gaps.n_measured()[responses], return_inverse=True)
        shares = np.arange(1, n_rows + 1) / (sizes[:, None] + 1)
        scores = ndtri(np.where(shares < 1, shares, 0.5))
        scores /= np.linalg.norm(scores, axis=1, keepdims=True)
        r = np.einsum("ij,ij->i", np.take_along_axis(directions, order, axis=1), scores[slot])
        t[part] = r * np.sqrt(models.freedom[responses] / np.maximum(1 - r**2, 1e-12))
    return t

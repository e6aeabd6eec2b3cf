"""The negative binomial dispersions of a small experiment, which its responses share."""

from dataclasses import replace

import numpy as np

from grpmulti.design.design import Design
from grpmulti.engines.inference.bases import basis_of
from grpmulti.fitting.plans.scanned import fixed_columns, measured_in
from grpmulti.stats.families import NEGATIVE_BINOMIAL
from grpmulti.stats.glm import Glms, fit_glms
from grpmulti.stats.moderation import shared_prior

_FIRST, _LEAST = 0.1, 1e-4


def with_shared_dispersions(design: Design) -> Design:
    """By moments, with the freedom that the whole design leaves; drawn to a trend on the mean."""
    own = np.flatnonzero(design.families.kinds == NEGATIVE_BINOMIAL)
    if not (len(own) and design.is_small_experiment):
        return design
    measured, n = measured_in(design).take(own), len(design.index)
    columns = np.vstack([fixed_columns(design), design.some_predictors.T])
    rows = basis_of(columns, measured.roots).rows * n**0.5
    y, weights = np.nan_to_num(measured.values), ~np.isnan(measured.values) * measured.roots**2
    offsets = measured.families.offsets(design.exposure).T + np.zeros_like(y)
    start = (np.log(y + 0.5) - offsets) * measured.roots**2 @ rows.T / n
    families = replace(measured.families, dispersions=np.full(len(own), _FIRST))
    every = np.broadcast_to(rows, (len(own), *rows.shape))
    glms = Glms(every, y, weights, offsets, families, start, np.zeros_like(start))
    means = np.exp(fit_glms(glms, learns_dispersion=False).coef @ rows + offsets).clip(1e-8)

    # A count's squared relative error is about its dispersion plus the inverse of its mean.
    sizes, shares = np.count_nonzero(weights, axis=1), weights / (_FIRST + 1 / means)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    freedom = np.maximum(sizes - len(rows), 0) * y.any(axis=1) * 1.0
    errors = np.sum(shares * np.square(y / means - 1), axis=1) * sizes / np.maximum(freedom, 1)
    prior = shared_prior(errors, freedom, np.log(means.mean(axis=1)))
    excess = prior.moderated(errors, freedom)[0] - np.sum(shares / means, axis=1)
    dispersions = np.zeros(len(design.families.kinds))
    dispersions[own] = np.maximum(np.nan_to_num(excess, nan=_FIRST), _LEAST)
    return replace(design, families=replace(design.families, dispersions=dispersions))

"""How far a posterior's predictions may be from new values."""

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.design.tables.table import Table
from grpmulti.fitted.posterior import PosteriorFit


def margins(
    fit: PosteriorFit, predictors: Table, covariates: Table, level: float, random: Floats | None
) -> Floats:
    """(rows, responses): half the width of each prediction interval.

    `random` is the rows' `RandomEffects.variance_left`. Without it, they are strangers.
    """
    from scipy.special import stdtrit

    if random is None:  # the intercept has the error of the training clusters' mean
        random = fit.predictive_ratios @ (1 + 1 / fit.random_terms.n_levels)
    variance = (
        _variance(fit, predictors, covariates, True) + random * fit.findings.unshared_variance
    )
    freedom = fit.nobs_by_response - 1 - fit.equations.kept_covariates.sum()
    multiple = stdtrit(np.maximum(freedom, 1), (1 + level) / 2)
    return np.asarray(multiple * np.sqrt(variance) * fit.scales.response_scales)


def leverages(fit: PosteriorFit, predictors: Table, covariates: Table) -> Floats:
    """(rows, q): the variance of the predictors' part, over that of the rest."""
    rest = fit.findings.unshared_variance
    ratios = _variance(fit, predictors, covariates, False) / np.where(rest > 0, rest, np.inf)
    return np.asarray(np.maximum(ratios - 1, 0) / (1 + fit.predictive_ratios.sum(axis=1)))


def _variance(fit: PosteriorFit, predictors: Table, covariates: Table, with_fixed: bool) -> Floats:
    """`with_fixed` counts the errors of the intercept and the covariates too."""
    scales, equations = fit.scales, fit.equations
    kept, used = np.flatnonzero(equations.kept_covariates), equations.used_predictors
    centred = equations.covariate_encoder.encode(covariates, kept.tolist())
    centred = centred - scales.covariate_means[kept]
    values = equations.predictor_encoder.encode(predictors, used.tolist())
    values = values - scales.predictor_means[used]
    if scales.predictor_slopes is not None:
        values -= centred @ scales.predictor_slopes[np.ix_(used, kept)].T
    spreads = scales.predictor_spreads
    values /= (scales.predictor_scales if spreads is None else spreads)[used]
    leverage = 1 / fit.nobs + np.sum((centred @ scales.whitener[:, kept].T) ** 2, axis=1)
    # A gap has already made NaN of each prediction that depends on it.
    values, leverage = np.nan_to_num(values), np.nan_to_num(leverage) * with_fixed
    return fit.findings.predictive_variance(values, used, leverage)

"""Turns each family's responses into values and weights for least squares."""

import numpy as np

from grpmulti.base.arrays import Floats, slabs
from grpmulti.engines.inference.bases import basis_of
from grpmulti.engines.inference.least_squares import Linearized, residuals_of, solved
from grpmulti.engines.inference.record import Measured
from grpmulti.stats.families import log_slopes
from grpmulti.stats.glm import Glms, fit_glms, working_values
from grpmulti.stats.moderation import FEWEST_SHARING, Trend, have_one_variance
from grpmulti.stats.tails import shape_of_events

_PRIOR_COUNT = 0.5  # in a sample of typical depth
_BATCH_VALUES = 2_000_000


def linearized(measured: Measured, columns: Floats) -> Linearized:
    """For responses of one kind. Their weights follow the means that these columns fit."""
    if measured.families.binary.all():
        return logits(measured, basis_of(columns, measured.roots).rows)
    if measured.families.counts.all():
        return _counts(measured, columns)
    return _scaled(measured.values)


def _scaled(values: Floats) -> Linearized:
    is_known = ~np.isnan(values)
    means, spreads = np.nanmean(values, axis=1), np.nanstd(values, axis=1)
    spreads[spreads == 0] = 1
    weights = (is_known[:1] if is_known.all() else is_known).astype(float)
    scaled = np.nan_to_num((values - means[:, None]) / spreads[:, None])
    are_standardized = have_one_variance(spreads, values.shape[1])
    return Linearized(scaled, weights, spreads, None if are_standardized else means, spreads)


def _counts(measured: Measured, columns: Floats) -> Linearized:
    """As in voom (Law and others 2014): logarithms, weighted by the trend of their variance."""
    y, roots = measured.values, measured.roots
    logs = np.zeros(len(roots)) if measured.exposure is None else np.log(measured.exposure)
    depths = np.exp(logs - logs.mean())
    plain = _scaled(values := np.log(y / depths + _PRIOR_COUNT))
    means, spreads = np.nanmean(values, axis=1), plain.units
    # The logarithms of low counts change less than those of their means, which the units make up
    # for. A large change is mostly one of high counts, so the slope at the centre is a floor.
    slopes = np.nanmean(log_slopes(y, _PRIOR_COUNT * depths), axis=1)
    slopes = np.maximum(slopes, 1 - _PRIOR_COUNT * np.exp(-means))
    plain = plain._replace(units=spreads / slopes, means=means)
    left = residuals_of(plain, list(solved(plain, columns, roots, None)), roots)
    if (known := left.freedom > 0).sum() < FEWEST_SHARING:
        return plain
    trend = Trend.through(means[known], (left.variances * spreads**2)[known] ** 0.25)
    # Near zero the logarithms vary little, but that is no sign of precision.
    heights = np.maximum.accumulate(trend.heights[::-1])[::-1].clip(1e-3)
    fitted = means[:, None] + left.fitted * spreads[:, None] + np.log(depths)
    weights = trend._replace(heights=heights).at(fitted) ** -4 * plain.weights
    typical = weights.sum(axis=1) / np.count_nonzero(weights, axis=1)
    return plain._replace(weights=weights / typical[:, None], spreads=spreads * np.sqrt(typical))


def logits(measured: Measured, rows: Floats) -> Linearized:
    """The working values of a logistic regression on orthonormal rows, with Firth's correction."""
    columns = rows * len(measured.roots) ** 0.5
    shares, parts = ~np.isnan(measured.values) * measured.roots**2, []
    for own in slabs(np.arange(len(shares)), 1 + _BATCH_VALUES // columns.size):
        problem = logistic(measured.take(own), np.broadcast_to(columns, (len(own), *columns.shape)))
        parts.append(working_values(problem, fit_glms(problem).coef))
    chances, values, weights = map(np.concatenate, zip(*parts, strict=True))
    shape, units = shape_of_events(chances, weights), np.ones(len(shares))
    return Linearized(values * (shares > 0), weights / measured.roots**2, units, known_shape=shape)


def logistic(measured: Measured, columns: Floats) -> Glms:
    """With (q, k, n) columns, which must span the intercept."""
    y, zeros = measured.values, np.zeros(columns.shape[:2])
    weights = ~np.isnan(y) * measured.roots**2
    offsets = np.zeros_like(weights)
    return Glms(columns, np.nan_to_num(y), weights, offsets, measured.families, zeros, zeros)

"""What the fits use of a designed experiment, whose few terms can all be fitted at once."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.stats.moderation import VariancePrior, have_one_variance, prior_in_units
from grpmulti.stats.problem import Problem

_BALANCED = 2.5  # the kurtosis of an indicator for a quarter of the samples is 2.33
_SPANNED = 1e-7


class WholeFit(NamedTuple):
    residuals: Floats  # (q, n)
    freedom: Floats  # (q,)


def whole_fit(problem: Problem) -> WholeFit:
    """Of each response on all terms, as if the rows were independent."""
    x, y, gaps = problem.predictors.values, problem.responses.values, problem.gaps
    x, left, freedom = x[problem.predictors.usable], y.copy(), gaps.dimensions.astype(float)
    has_gaps = np.diff(gaps.starts) > 0
    for own in [np.flatnonzero(~has_gaps), *np.flatnonzero(has_gaps)[:, None]]:
        if len(own) and len(x):
            _, sizes, axes = np.linalg.svd(gaps.confined(x, own[0]), full_matrices=False)
            axes = axes[sizes > _SPANNED * problem.n_rows**0.5]
            left[own] -= y[own] @ axes.T @ axes
            freedom[own] -= len(axes)
    return WholeFit(left, freedom * problem.responses.usable)


def variance_prior(problem: Problem, residuals: Floats, freedom: Floats) -> VariancePrior:
    """On the problem's scale. Binary responses share nothing."""
    assert problem.origins is not None
    means, scales = problem.origins
    variances = np.square(residuals).sum(axis=1) / np.maximum(freedom, 1)
    shares = (freedom > 0) & ~problem.discrete
    if not shares.any() or have_one_variance(scales[shares], problem.n_rows):
        return VariancePrior.flat(len(means))
    prior = prior_in_units(variances * (variances > 1e-11), freedom * shares, means, scales)
    return prior._replace(freedom=prior.freedom * ~problem.discrete)


def balanced_terms(problem: Problem) -> Flags:
    """By column: whether its term weighs all samples about alike, so that none can carry a link."""
    x = problem.predictors
    if not problem.is_experiment:
        return np.zeros(len(x.usable), dtype=bool)
    values = (
        x.values
        if problem.noise.dependence is None or not problem.noise.is_whitened
        else problem.noise.dependence.restore(x.values)
    )
    leverages = x.terms.summed(np.square(values).T)[:, x.terms.head]
    return np.asarray(np.mean(leverages**2, axis=0) < _BALANCED * np.mean(leverages, axis=0) ** 2)

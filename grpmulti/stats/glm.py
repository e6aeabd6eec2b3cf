"""Generalised linear models for many responses at once, by iteratively reweighted least squares.

Firth's (1993) correction adds half of each row's leverage to its events, which keeps every
estimate finite. With random terms, the coefficients are those of the population's mean. They come
from a mixed model for counts in clusters, and else from generalised estimating equations (Liang
and Zeger 1986).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import warn_of_unsettled
from grpmulti.stats.families import NEGATIVE_BINOMIAL, POISSON, Families
from grpmulti.stats.mixed_counts import CountModels, fit_mixed_counts
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.noise.precision import Precision

_USUAL_STEPS, _MOST_STEPS = 10, 100
_LONGEST_STEP = 3.0  # of any row's linear predictor
_SETTLED = 1e-3  # the length of a step, in standard errors
_RIDGE = 1e-9  # for columns that gaps or padding have made dependent
_DISPERSIONS = 1e-5, 1e3


@dataclass(frozen=True, eq=False)
class Glms:
    """b responses with k columns each, of which some may be zero."""

    columns: Floats  # (b, k, n): the first is the intercept
    observed: Floats  # (b, n): anything where the weight is zero, but not NaN
    weights: Floats  # (b, n)
    offsets: Floats  # (b, n)
    families: Families
    start: Floats  # (b, k): also the mean of any prior
    penalties: Floats  # (b, k): its precisions
    precisions: list[Precision] | None = None  # (b,): of the working correlations

    def take(self, members: Indices) -> "Glms":
        arrays = {
            key: value[members]
            for key, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        precisions = self.precisions and [self.precisions[at] for at in members]
        return Glms(**arrays, families=self.families.take(members), precisions=precisions)

    def beside(self, linear: Floats) -> "Glms":
        """Only an intercept, with these (b, n) linear predictors as offsets."""
        zeros = np.zeros((len(linear), 1))
        own = self.columns[:, :1], self.observed, self.weights, self.offsets + linear
        return Glms(*own, self.families, zeros, zeros)


class GlmEstimates(NamedTuple):
    coef: Floats  # (b, k)
    covariance: Floats  # (b, k, k)
    dispersions: Floats  # (b,)

    @property
    def std_err(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))


class _State(NamedTuple):
    means: Floats  # (b, n)
    scaled: Floats  # (b, k, n): the columns, times the roots of the working weights
    white: Floats  # the same, whitened
    residuals: Floats  # (b, n): Pearson's, whitened
    information: Floats  # (b, k, k)
    scale: Floats  # (b,): of the variance; 1 unless the data show more


def fit_glms(problem: Glms, learns_dispersion: bool = True) -> GlmEstimates:
    coef, dispersions, is_settled = _scored(problem, learns_dispersion)
    problem = replace(problem, families=replace(problem.families, dispersions=dispersions))
    if not problem.precisions or is_settled.all():
        warn_of_unsettled("generalised linear model", ~is_settled)
        return GlmEstimates(coef, _covariances(problem, _state(problem, coef)), dispersions)
    # Estimating equations may have no root, as for a few events in one cluster. Those of
    # independent rows have one, which estimates the same. It gets the larger standard error.
    own = np.flatnonzero(~is_settled)
    plain = fit_glms(replace(problem.take(own), precisions=None), learns_dispersion)
    coef[own], dispersions[own] = plain.coef, plain.dispersions
    found = GlmEstimates(coef, _covariances(problem, _state(problem, coef)), dispersions)
    roots = np.maximum(plain.std_err / found.std_err[own], 1)
    found.covariance[own] *= roots[..., None] * roots[:, None]
    return found


def fit_clustered_counts(
    problem: Glms, dependence: Dependence, learns_dispersion: bool
) -> GlmEstimates:
    """The intercept and the dispersion are those of a new subject."""
    counts = CountModels._make(getattr(problem, name) for name in CountModels._fields)
    known = np.where(problem.families.kinds == POISSON, np.nan, problem.families.dispersions)
    is_known = not (learns_dispersion or np.isnan(known).any())
    coef, covariance, is_settled = fit_mixed_counts(counts, dependence, known if is_known else None)
    warn_of_unsettled("mixed model of counts", ~is_settled)
    linear = (coef[:, None] @ problem.columns)[:, 0]
    shifts, _, dispersions = fit_glms(problem.beside(linear), learns_dispersion)
    coef[:, 0] += shifts[:, 0]
    return GlmEstimates(coef, covariance, dispersions)


def _scored(problem: Glms, learns_dispersion: bool) -> tuple[Floats, Floats, Flags]:
    """The coefficients, the dispersions, and whether each fit settled."""
    coef, dispersions = problem.start.copy(), problem.families.dispersions.copy()
    learns = (problem.families.kinds == NEGATIVE_BINOMIAL) & learns_dispersion
    dispersions[learns & (dispersions == 0)] = 0.5
    active, part = np.arange(len(coef)), problem
    paces = _Pace(*coef.shape), _Pace(len(coef), 1)
    for number in range(_MOST_STEPS // (2 if problem.precisions else 1)):
        part = replace(part, families=replace(part.families, dispersions=dispersions[active]))
        state = _state(part, coef[active])
        step, length = _step(part, state, coef[active])
        is_slow = number >= _USUAL_STEPS
        coef[active] += paces[0].adapted(active, step) if is_slow else step
        if (own := learns[active]).any():
            step, lengths = _dispersion_step(part.take(np.flatnonzero(own)), state.means[own])
            step = paces[1].adapted(active[own], step[:, None])[:, 0] if is_slow else step
            changed = dispersions[active[own]] * np.exp(step)
            dispersions[active[own]] = changed.clip(*_DISPERSIONS)
            length[own] = np.maximum(length[own], lengths)
        moving = np.flatnonzero(~(length <= _SETTLED))
        if not (unsettled := active[moving]).size:
            break
        if 2 * len(moving) <= len(active):
            active, part = active[moving], part.take(moving)
    return coef, dispersions, ~np.isin(np.arange(len(coef)), unsettled)


class _Pace:
    """Scoring takes the curvature that the family expects. Data far from that make it overshoot,
    or creep. Steps are halved whenever they turn back, and else lengthened a little.
    """

    def __init__(self, n_responses: int, size: int) -> None:
        self._last, self._factors = np.zeros((n_responses, size)), np.ones((n_responses, 1))

    def adapted(self, members: Indices, steps: Floats) -> Floats:
        turns = np.sum(steps * self._last[members], axis=1, keepdims=True) < 0
        self._last[members] = steps
        self._factors[members] *= np.where(turns, 0.5, 1.2)
        return np.asarray(steps * self._factors[members]).clip(-1, 1)


def _state(problem: Glms, coef: Floats) -> _State:
    families = problem.families
    means = families.means(((coef[:, None] @ problem.columns)[:, 0] + problem.offsets).T)
    roots = np.sqrt(problem.weights / families.variances(means).T)
    scaled = problem.columns * (roots * families.slopes(means).T)[:, None]
    white, residuals = scaled, roots * (problem.observed - means.T)
    if problem.precisions is not None:
        both = _whitened(np.concatenate([scaled, residuals[:, None]], axis=1), problem.precisions)
        white, residuals = both[:, :-1], both[:, -1]
    information = white @ white.swapaxes(1, 2)
    size = np.count_nonzero(np.diagonal(information, axis1=1, axis2=2), axis=1)
    freedom = np.maximum(np.count_nonzero(problem.weights, axis=1) - size, 1)
    pearson = np.square(residuals).sum(axis=1) / freedom
    scale = np.where(families.kinds == POISSON, np.maximum(pearson, 1), 1)
    return _State(
        means.T, scaled, white, residuals, information, np.where(families.discrete, scale, pearson)
    )


def _whitened(rows: Floats, precisions: list[Precision]) -> Floats:
    members: dict[Precision, list[int]] = {}
    for member, precision in enumerate(precisions):
        members.setdefault(precision, []).append(member)
    for precision, own in members.items():
        dependence, flat = precision.pattern.dependence, rows[own].reshape(-1, rows.shape[2])
        white = dependence.restore(precision.whiten(dependence.rotate(flat)))
        rows[own] = white.reshape(-1, *rows.shape[1:])
    return rows


def _inverse(information: Floats, penalties: Floats | float = 0) -> Floats:
    axes, result = np.arange(information.shape[1]), information.copy()
    diagonal = result[:, axes, axes]
    result[:, axes, axes] += penalties + _RIDGE * np.where(diagonal > 0, diagonal, 1)
    return np.linalg.inv(result).astype(np.float64, copy=False)


def _leverages(rows: Floats, inverse: Floats) -> Floats:
    return np.asarray(np.einsum("bkn,bkn->bn", inverse @ rows, rows))


def _step(problem: Glms, state: _State, coef: Floats) -> tuple[Floats, Floats]:
    """Newton's, and its length in standard errors."""
    families, penalties = problem.families, problem.penalties * state.scale[:, None]
    plain = (
        state.information
        if state.white is state.scaled
        else state.scaled @ state.scaled.swapaxes(1, 2)
    )
    leverages = _leverages(state.scaled, _inverse(plain, penalties)) * families.discrete[:, None]
    # Half an event, and for a binomial also half a row without one.
    added = leverages * (0.5 - families.binary[:, None] * state.means)
    added /= 1 + families.dispersions[:, None] * state.means
    scores = state.white @ state.residuals[..., None] + problem.columns @ added[..., None]
    scores -= (penalties * (coef - problem.start))[..., None]
    curvature = state.information + (state.scaled * leverages[:, None]) @ state.scaled.swapaxes(
        1, 2
    )
    step = (_inverse(curvature, penalties) @ scores)[..., 0]
    length = np.sqrt(
        np.abs(np.sum(step * scores[..., 0], axis=1)) / np.maximum(state.scale, 1e-300)
    )
    changes = np.abs((step[:, None] @ problem.columns)[:, 0] * (problem.weights > 0)).max(axis=1)
    return step / np.maximum(changes * families.discrete / _LONGEST_STEP, 1)[:, None], length


def _dispersion_step(problem: Glms, means: Floats) -> tuple[Floats, Floats]:
    """Towards the likeliest α: a step in its logarithm, and its length in standard errors."""
    from scipy.special import digamma

    y, size = problem.observed, 1 / problem.families.dispersions[:, None]
    scores = (
        digamma(y + size) - digamma(size) - np.log1p(means / size) + (means - y) / (size + means)
    )
    scores *= -size * problem.weights
    total, information = scores.sum(axis=1), np.square(scores).sum(axis=1) + 1e-12
    at_bound = (
        np.where(total < 0, size[:, 0] * _DISPERSIONS[0], _DISPERSIONS[1] ** -1 / size[:, 0]) > 0.99
    )
    # The other estimates hardly depend on it, so it need not be as close.
    length = 0.1 * np.abs(total) / np.sqrt(information) * ~at_bound
    return np.clip(total / information, -1.5, 1.5), length


def working_values(problem: Glms, coef: Floats) -> tuple[Floats, Floats, Floats]:
    """For binary values: the means, and values and weights whose least squares is `coef`."""
    state = _state(problem, coef)
    variances = state.means * (1 - state.means)
    added = _leverages(state.scaled, _inverse(state.information)) * (0.5 - state.means)
    gaps = problem.observed - state.means + added / np.maximum(problem.weights, 1e-300)
    linear = (coef[:, None] @ problem.columns)[:, 0]
    return state.means, linear + gaps / variances, problem.weights * variances


def _covariances(problem: Glms, state: _State) -> Floats:
    """Counts seldom have their family's variance, so theirs are at least the sandwich's."""
    inverse = _inverse(state.information)
    variances = np.diagonal(inverse, axis1=1, axis2=2) * state.scale[:, None]
    slack = np.maximum(1 - _leverages(state.white, inverse), 0.1)
    sandwich = np.square(inverse @ state.white) @ (np.square(state.residuals) / slack)[..., None]
    ratios = sandwich[..., 0] * problem.families.counts[:, None] / np.maximum(variances, 1e-300)
    roots = np.sqrt(np.maximum(ratios, 1) * state.scale[:, None])
    return np.asarray(inverse * roots[..., None] * roots[:, None])

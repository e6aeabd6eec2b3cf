"""Generalised linear models for many responses at once, by iteratively reweighted least squares.

Firth's (1993) correction adds half of each row's leverage to its events, which keeps every
estimate finite. With random terms, the equations are generalised estimating equations (Liang and
Zeger 1986), so the coefficients are averaged over the population.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.stats.families import NEGATIVE_BINOMIAL, POISSON, Families
from grpmulti.stats.noise.precision import Precision

_MOST_STEPS = 60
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


class GlmEstimates(NamedTuple):
    coef: Floats  # (b, k)
    std_err: Floats
    dispersions: Floats  # (b,)


class _State(NamedTuple):
    means: Floats  # (b, n)
    scaled: Floats  # (b, k, n): the columns, times the roots of the working weights
    white: Floats  # the same, whitened
    residuals: Floats  # (b, n): Pearson's, whitened
    information: Floats  # (b, k, k)
    scale: Floats  # (b,): of the variance; 1 unless the data show more


def fit_glms(problem: Glms, learns_dispersion: bool = True) -> GlmEstimates:
    coef, dispersions = problem.start.copy(), problem.families.dispersions.copy()
    learns = (problem.families.kinds == NEGATIVE_BINOMIAL) & learns_dispersion
    dispersions[learns & (dispersions == 0)] = 0.5
    active, part = np.arange(len(coef)), problem
    for _ in range(_MOST_STEPS):
        part = replace(part, families=replace(part.families, dispersions=dispersions[active]))
        state = _state(part, coef[active])
        step, length = _step(part, state, coef[active])
        coef[active] += step
        if (own := learns[active]).any():
            changes, lengths = _dispersion_step(part.take(np.flatnonzero(own)), state.means[own])
            dispersions[active[own]] = np.clip(dispersions[active[own]] * changes, *_DISPERSIONS)
            length[own] = np.maximum(length[own], lengths)
        if not (moving := np.flatnonzero(length > _SETTLED)).size:
            break
        if 2 * len(moving) <= len(active):
            active, part = active[moving], part.take(moving)
    problem = replace(problem, families=replace(problem.families, dispersions=dispersions))
    return GlmEstimates(coef, _standard_errors(problem, _state(problem, coef)), dispersions)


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
    """Towards the likeliest α: a factor, and the step's length in standard errors."""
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
    return np.exp(np.clip(total / information, -1.5, 1.5)), length


def working_values(problem: Glms, coef: Floats) -> tuple[Floats, Floats, Floats]:
    """For binary values: the means, and values and weights whose least squares is `coef`."""
    state = _state(problem, coef)
    variances = state.means * (1 - state.means)
    added = _leverages(state.scaled, _inverse(state.information)) * (0.5 - state.means)
    gaps = problem.observed - state.means + added / np.maximum(problem.weights, 1e-300)
    linear = (coef[:, None] @ problem.columns)[:, 0]
    return state.means, linear + gaps / variances, problem.weights * variances


def covariances(problem: Glms, coef: Floats) -> Floats:
    """(b, k, k): of the coefficients, by the model."""
    state = _state(problem, coef)
    return _inverse(state.information) * state.scale[:, None, None]


def _standard_errors(problem: Glms, state: _State) -> Floats:
    """Counts seldom have their family's variance, so theirs are at least the sandwich's."""
    inverse = _inverse(state.information)
    variances = np.diagonal(inverse, axis1=1, axis2=2) * state.scale[:, None]
    slack = np.maximum(1 - _leverages(state.white, inverse), 0.1)
    sandwich = np.square(inverse @ state.white) @ (np.square(state.residuals) / slack)[..., None]
    return np.sqrt(np.maximum(variances, sandwich[..., 0] * problem.families.counts[:, None]))

"""Tests hypotheses on one model that holds all its terms, as limma and lmerTest do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.engines.inference.bases import Basis, basis_of
from grpmulti.engines.inference.least_squares import (
    Linearized,
    Residuals,
    Solved,
    residuals_of,
    solved,
)
from grpmulti.engines.inference.linearizing import linearized, logits
from grpmulti.engines.inference.record import Hypothesis, Measured, Verdicts
from grpmulti.stats.moderation import VariancePrior, prior_in_units
from grpmulti.stats.tails import Moments, pvalues_of, shape_of_design

_FAR = 0.25  # in a log odds


class Jointly(NamedTuple):
    verdicts: Verdicts
    ratios: Floats  # (q, random terms)
    prior_freedom: Floats  # of each verdict's variance


class _Estimates(NamedTuple):
    """Of one hypothesis, by response."""

    df: Floats
    coef: Floats
    error: Floats  # its standard error, for a variance of 1
    squares: Floats  # the hypothesis's mean square
    variance: Floats  # the mean square that it is held against, as in an analysis of variance
    unbounded: Floats  # the same, if a random term could have a negative variance
    freedom: Floats
    skewness: Floats  # of the design, like the next
    kurtosis: Floats


def jointly_tested(
    measured: Measured, columns: Floats, hypotheses: Sequence[Hypothesis]
) -> Jointly:
    """For responses of one kind, on (k, n) columns."""
    roots, basis = measured.roots, basis_of(columns, measured.roots)
    y = linearized(measured, columns)
    batches = list(solved(y, columns, roots, measured.dependence))
    left, parts, priors = residuals_of(y, batches, roots), [], []
    for number, hypothesis in enumerate(hypotheses):
        found, prior = _verdicts(y, left, _estimates(y, batches, hypothesis, roots))
        if y.known_shape is not None:
            found = _with_score_tests(found, measured, columns, basis, hypothesis)
        parts.append(replace(found, hypothesis=found.hypothesis + number))
        priors.append(prior.freedom)
    return Jointly(Verdicts.joined(parts), left.ratios, np.concatenate(priors))


def _with_score_tests(
    wald: Verdicts, measured: Measured, columns: Floats, basis: Basis, hypothesis: Hypothesis
) -> Verdicts:
    """Wald's test of binary responses fails where an effect moves any sample's log odds far."""
    _, tested, null = basis.split(hypothesis)
    reach = np.linalg.norm(tested, axis=0).max() * len(measured.roots) ** 0.5
    far = np.flatnonzero(wald.size * reach > _FAR)
    if not len(far):
        return wald
    y = logits(measured.take(far), null)
    batches = list(solved(y, columns, measured.roots, measured.dependence))
    left = residuals_of(y, batches, measured.roots)
    score = _verdicts(y, left, _estimates(y, batches, hypothesis, measured.roots))[0]
    changes = {name: getattr(wald, name).copy() for name in ("statistic", "freedom", "pvalue")}
    for name, values in changes.items():
        values[far] = getattr(score, name)
    return replace(wald, **changes)


def _estimates(
    y: Linearized, batches: list[Solved], hypothesis: Hypothesis, roots: Floats
) -> _Estimates:
    table, basis = np.full((len(_Estimates._fields), len(y.values)), np.nan), None
    for batch in batches:
        if batch.basis is not basis:
            basis = batch.basis
            rows, size = basis.resolved(hypothesis)
            # Orthonormal rows span the same hypotheses, in any units.
            axes, triangle = np.linalg.qr(rows.T)
            shape = shape_of_design((axes.T[len(rows) - size :] @ basis.rows * roots)[None])
        if size:
            found = _of_batch(batch, axes.T, size, y.known_shape is not None)
            unit = triangle[-1, -1] if len(hypothesis.rows) == 1 else np.nan
            own = [np.array(size), found[0] * unit, found[1] * abs(unit), *found[2:], *shape]
            table[:, batch.responses] = np.broadcast_arrays(*own)
    return _Estimates(*table)


def _of_batch(batch: Solved, rows: Floats, size: int, is_known: bool) -> tuple[Floats, ...]:
    """Cholesky's factor gives the last rows as they are when the earlier ones are zero."""
    factors = np.linalg.cholesky(rows @ batch.inverse @ rows.T)
    plain = np.linalg.cholesky(rows @ batch.independent_inverse @ rows.T)
    white = (np.linalg.inv(factors[:, -1]) @ rows @ batch.coef[:, -1, :, None])[:, -size:, 0]
    pivots = np.diagonal(factors, axis1=2, axis2=3)[..., -size:]
    ratios = pivots / np.diagonal(plain, axis1=1, axis2=2)[:, None, -size:]
    inflation = np.exp(2 * np.log(ratios).mean(axis=2))  # by the random terms
    variances = inflation * (
        1 / (1 + batch.terms.ratios.sum(axis=2)) if is_known else batch.variances
    )
    residual = np.full(len(white), 1e12) if is_known else np.maximum(batch.freedom, 1e-9)
    freedom, unbounded = batch.terms.freedom(variances, residual)
    share = inflation[:, -1] / batch.terms.kenward_roger(inflation)
    return (
        white[:, -1] * pivots[:, -1, -1],
        pivots[:, -1, -1] / np.sqrt(share),
        np.mean(np.square(white), axis=1) * share,
        variances[:, -1],
        unbounded,
        freedom * (is_known | (batch.freedom > 0)),
    )


def _verdicts(y: Linearized, left: Residuals, found: _Estimates) -> tuple[Verdicts, VariancePrior]:
    responses: Indices = np.arange(len(y.values))
    prior, freedom = VariancePrior.flat(len(responses)), np.nan_to_num(found.freedom)
    if y.means is not None:
        prior = prior_in_units(found.unbounded, freedom, y.means, y.spreads, not left.ratios.size)
    variance, freedom = prior.moderated(found.variance, freedom)
    statistic = found.squares / np.where(variance > 0, variance, np.nan)
    noise = y.known_shape or left.shape
    shape = Moments(found.skewness * noise.skewness, found.kurtosis * noise.kurtosis)
    verdicts = Verdicts(
        0 * responses,
        responses,
        found.coef * y.units,
        found.error * np.sqrt(variance) * y.units,
        np.sqrt(found.squares * found.df / y.weights.sum(axis=1)) * y.units,
        statistic,
        np.nan_to_num(found.df).astype(np.int64),
        np.where(np.isnan(statistic), np.nan, np.where(freedom > 1e9, np.inf, freedom)),
        pvalues_of(statistic, found.df, freedom, shape),
    )
    return verdicts, prior

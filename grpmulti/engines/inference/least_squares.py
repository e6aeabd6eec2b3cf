"""Weighted and generalised least squares of many responses on the same columns."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, slabs
from grpmulti.engines.inference.bases import Basis, bases_of
from grpmulti.stats.noise.dependence import Dependence, Pattern
from grpmulti.stats.noise.reml import Regression, Whitened, whitened_by_reml
from grpmulti.stats.tails import Moments, shape_of_noise

_BATCH_VALUES = 2_000_000
_EXACT_FIT = 1e-11  # of a response's sum of squares
_OWN_PARAMETER = 1 - 1e-6  # the leverage of a sample that is fitted exactly


class Linearized(NamedTuple):
    """Responses of one kind, on a scale that least squares suits."""

    values: Floats  # (q, n): zero in the gaps
    weights: Floats  # (q, n), or (1, n) if alike: zero in the gaps, and beside the rows' own
    units: Floats  # (q,): what a coefficient of 1 is to the user
    # The variances are shared along a trend in these, on the scale of `spreads` × `values`.
    means: Floats | None = None
    spreads: Floats | float = 1.0
    known_shape: Moments | None = None  # of binary noise, whose variance is known too

    def weights_of(self, responses: Indices) -> Floats:
        return self.weights if len(self.weights) == 1 else self.weights[responses]


class Solved(NamedTuple):
    """A batch of b responses. With random terms it has a stencil of points, and else only one."""

    responses: Indices
    basis: Basis
    coef: Floats  # (b, points, r): the last point is the estimate
    inverse: Floats  # (b or 1, points, r, r)
    independent_inverse: Floats  # (b or 1, r, r): as if there were no random terms
    variances: Floats  # (b, points): of the noise, beside the random terms
    freedom: Floats  # (b,)
    terms: Whitened

    @property
    def fitted(self) -> Floats:
        return self.coef[:, -1] @ self.basis.rows


def solved(
    y: Linearized, columns: Floats, roots: Floats, dependence: Dependence | None
) -> Iterator[Solved]:
    measured = np.broadcast_to(y.weights > 0, y.values.shape)
    for members, basis in bases_of(columns, roots, measured):
        rank, rows = len(basis.rows), basis.rows * roots
        for own in slabs(members, 1 + _BATCH_VALUES // rows.size):
            weights, values = y.weights_of(own), y.values[own] * roots
            inverse = _inverse((rows * weights[:, None]) @ rows.T)
            freedom = measured[own].sum(axis=1) - float(rank)
            if dependence is None:
                none = np.empty((len(own), 1, 0))
                terms = Whitened(none, none, none[:, :0], none[:, 0])
                cross = (values * weights @ rows.T)[:, None]
                squares, inverses = np.sum(weights * values**2, axis=1)[:, None], inverse[:, None]
            else:
                grams = (terms := _by_reml(rows, values, weights, dependence)).grams
                cross, squares = grams[..., -1, :-1], grams[..., -1, -1]
                inverses = _inverse(grams[..., :-1, :-1])
            coef = (inverses @ cross[..., None])[..., 0]
            left = squares - np.sum(coef * cross, axis=2)
            variances = left * (left > _EXACT_FIT * squares) / np.maximum(freedom, 1)[:, None]
            yield Solved(own, basis, coef, inverses, inverse, variances, freedom, terms)


def _inverse(grams: Floats) -> Floats:
    return np.linalg.inv(grams).astype(np.float64, copy=False)


def _by_reml(rows: Floats, values: Floats, weights: Floats, dependence: Dependence) -> Whitened:
    """A response's own weights scale its random terms too, so that its correlations stay."""
    n, patterns = rows.shape[1], dict[bytes, Pattern]()
    rotated = dependence.rotate(values * np.sqrt(weights))
    shared = dependence.rotate(rows * np.sqrt(weights[0] * n))

    def columns(response: int) -> Floats:
        own = shared if len(weights) == 1 else rows * np.sqrt(weights[response] * n)
        return np.vstack([own if own is shared else dependence.rotate(own), rotated[response]])

    regressions = []
    for response, missing in enumerate(np.broadcast_to(weights == 0, values.shape)):
        if (key := missing.tobytes()) not in patterns:
            patterns[key] = Pattern(dependence, rows[:0], np.flatnonzero(missing))
        regressions.append(Regression(patterns[key], len(rows), partial(columns, response)))
    found, scales = whitened_by_reml(dependence, regressions), np.append([n**-0.5] * len(rows), 1)
    return found._replace(grams=found.grams * np.outer(scales, scales))


class Residuals(NamedTuple):
    fitted: Floats  # (q, n)
    variances: Floats  # (q,)
    freedom: Floats
    ratios: Floats  # (q, terms)
    shape: Moments


def residuals_of(y: Linearized, batches: list[Solved], roots: Floats) -> Residuals:
    fitted, leverages = np.zeros((2, *y.values.shape))
    for each in batches:
        fitted[each.responses] = each.fitted
        leverages[each.responses] = np.square(each.basis.rows * roots).sum(axis=0)
    order = np.argsort(np.concatenate([each.responses for each in batches]))
    variances, freedom, ratios = (
        np.concatenate(parts)[order]
        for parts in zip(
            *((s.variances[:, -1], s.freedom, s.terms.ratios[:, -1]) for s in batches), strict=True
        )
    )
    counted = (y.weights > 0) & (leverages < _OWN_PARAMETER)
    left = (y.values - fitted) * roots * np.sqrt(y.weights / np.where(counted, 1 - leverages, 1))
    return Residuals(
        fitted, variances, freedom, ratios, y.known_shape or shape_of_noise(left, counted)
    )

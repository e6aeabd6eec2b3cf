"""Restricted maximum likelihood (REML), for many regressions at once.

Newton's method works on θ = ln(1 + h × a term's typical size), in which the deviance of a balanced
design is convex. Its derivatives are differences, which also give Satterthwaite's degrees of
freedom, as in lmerTest (Kuznetsova, Brockhoff and Christensen 2017).
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, slices
from grpmulti.base.errors import warn_of_unsettled
from grpmulti.stats.noise.dependence import Dependence, Pattern

_HIGHEST = 14.0  # of θ, like the next five
_SPACING = 0.15
_DIFFERENCE = 0.01
_LONGEST_STEP = 2.0
_SETTLED = 1e-4
_ROUGHLY = 0.05  # a last step this long leaves little of the deviance
_MOST_STEPS = 40
_NOTICEABLE = 0.01  # of the deviance
_LEAST_CURVATURE = 1e-5
_MOST_SHORT = 1e4  # the ratio by which a mean square falls short of that within the clusters
_TILT = 1e-4  # of the deviance, so that a ratio on which the data are silent becomes zero
_JITTER = 1e-12  # keeps an exact fit, or a dependent predictor, positive definite
_BATCH_VALUES = 2_000_000
_RUN_VALUES = 50_000  # few enough to stay in the processor's cache


class Regression(NamedTuple):
    pattern: Pattern
    size: int  # its number of predictors
    columns: Callable[[], Floats]  # (size + 1, n): those, and last the response


class Reml(NamedTuple):
    ratios: Floats  # (regressions, terms)
    t: list[Floats]  # of each regression's predictors, like the next
    freedom: list[Floats]


class CrossProducts(NamedTuple):
    """Of b regressions with w columns."""

    levels: Floats  # (b, cells): among the leading levels
    sums: Floats  # (b, w, levels)
    grams: Floats  # (b, w, w)


class Satterthwaite(NamedTuple):
    """Degrees of freedom for combinations of one regression's coefficients."""

    roots: Floats  # (stencil, size, size): R, where RᵀR is their covariance
    doubt: Floats  # (terms, terms): the inverse curvature of the deviance
    residual: int
    ratios: Floats

    def each(self, contrasts: Floats) -> Floats:
        """For the t test of each row."""
        variances = np.square(contrasts @ self.roots.swapaxes(1, 2)).sum(axis=2)
        slopes = _slopes(np.log(np.maximum(variances.T, 1e-300)), len(self.doubt))
        return np.maximum(1 / (1 / self.residual + np.sum(slopes @ self.doubt * slopes, 1)), 1)

    def joint(self, contrasts: Floats) -> float:
        """For the F test of uncorrelated rows: it gets the mean of their squared t statistics."""
        freedom = self.each(contrasts)
        if freedom.min() <= 2:  # that mean is infinite
            return float(freedom[0]) if np.ptp(freedom) < 1e-8 else 2.0
        return float(2 + 1 / np.mean(1 / (freedom - 2)))


class Whitened(NamedTuple):
    """Regressions of one size, at their ratios and at the stencil around those."""

    ratios: Floats  # (regressions, points, terms): the last point is the estimate
    grams: Floats  # (regressions, points, size + 1, size + 1): of their columns, times V⁻¹
    doubt: Floats  # (regressions, terms, terms): the inverse curvature of the deviance
    shortfall: Floats  # (regressions, terms): how far below zero θ would be, if it could

    def kenward_roger(self, variances: Floats) -> Floats:
        """Their factor for a variance at these points, since the ratios too were estimated."""
        relative, size = variances / variances[:, :1], self.doubt.shape[1]
        bends = _curvatures(relative, size) - _slopes(relative, size)[:, None] * np.eye(size)
        return np.asarray(np.maximum(1 - 2 * np.sum(self.doubt * bends, axis=(1, 2)), 1))

    def freedom(self, variances: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Satterthwaite's, for an estimate with these variances at the points.

        Also its variance if ratios could be negative, which alone has the χ² law of that freedom.
        """
        slopes = _slopes(np.log(np.maximum(variances, 1e-300)), self.doubt.shape[1])
        extra = np.einsum("bi,bij,bj->b", slopes, self.doubt, slopes)
        unbounded = variances[:, -1] * np.exp(-np.sum(slopes * self.shortfall, axis=1))
        return np.maximum(1 / (1 / residual + extra), 1), unbounded


def as_theta(ratios: Floats, dependence: Dependence) -> Floats:
    return np.log1p(ratios * dependence.sizes)


def as_ratios(theta: Floats, dependence: Dependence) -> Floats:
    return np.expm1(theta) / dependence.sizes


def on_grid(ratios: Floats, dependence: Dependence) -> Floats:
    """Responses with the same ratios share their work."""
    return as_ratios(np.round(as_theta(ratios, dependence) / _SPACING) * _SPACING, dependence)


def reml(dependence: Dependence, regressions: Sequence[Regression], start: Floats | None) -> Reml:
    """`start` holds ratios that may be near the result."""
    shape = len(regressions), len(dependence.sizes)
    theta = as_theta(np.full(shape, 0.3) if start is None else start, dependence)
    t, freedom = [np.empty(0)] * shape[0], [np.empty(0)] * shape[0]
    for members in _batches(regressions, len(_stencil(shape[1]))):
        batch = MixedEquations.of(dependence, [regressions[each] for each in members])
        theta[members] = batch.minimum(theta[members])
        for member, *found in zip(members, *batch.tests(theta[members]), strict=True):
            first = len(found[0]) - regressions[member].size
            t[member], freedom[member] = found[0][first:], found[1][first:]
    return Reml(as_ratios(theta, dependence), t, freedom)


def whitened_by_reml(dependence: Dependence, regressions: Sequence[Regression]) -> Whitened:
    """Unlike in lmerTest, a variance of zero costs freedom too, or few clusters would mislead."""
    start, parts = as_theta(np.full(len(dependence.sizes), 0.3), dependence), []
    batches = list(_batches(regressions, len(_stencil(len(start)))))
    for members in batches:
        batch = MixedEquations.of(dependence, [regressions[each] for each in members])
        parts.append(batch.whitened(batch.minimum(np.tile(start, (len(members), 1)))))
    order = np.argsort(np.concatenate(batches))
    return Whitened._make(np.concatenate(each)[order] for each in zip(*parts, strict=True))


def pooled_deviance(
    dependence: Dependence, regressions: Sequence[Regression], ratios: Floats
) -> float:
    """The sum of the least deviances. It begins at `ratios`, and leaves its result there."""
    theta, total = as_theta(ratios, dependence), 0.0
    for members in _batches(regressions, len(_stencil(theta.shape[1]))):
        batch = MixedEquations.of(dependence, [regressions[each] for each in members])
        theta[members] = batch.minimum(theta[members], _ROUGHLY)
        total += batch.deviances(theta[members]).sum()
    ratios[:] = as_ratios(theta, dependence)
    return total


def satterthwaite(dependence: Dependence, regression: Regression, start: Floats) -> Satterthwaite:
    batch = MixedEquations.of(dependence, [regression])
    return batch.satterthwaite(batch.minimum(as_theta(start[None], dependence))[0])


def _width(regression: Regression) -> int:
    return len(regression.pattern.columns) + regression.size + 1


def _batches(regressions: Sequence[Regression], n_points: int) -> Iterator[list[int]]:
    members: list[int] = []
    for member in sorted(range(len(regressions)), key=lambda at: _width(regressions[at])):
        width, levels = _width(regressions[member]), regressions[member].pattern.sums.shape[1]
        if members and (len(members) + 1) * n_points * width * (width + levels) > _BATCH_VALUES:
            yield members
            members = []
        members.append(member)
    if members:
        yield members


def _alike(regressions: Sequence[Regression]) -> Iterator[tuple[Pattern, int, slice]]:
    """Short runs of those with one pattern and size."""
    start = 0
    for (pattern, size), run in groupby(regressions, lambda each: (each.pattern, each.size)):
        step = max(1, _RUN_VALUES // ((size + 1) * pattern.columns.shape[1]))
        for part in slices(length := len(list(run)), step):
            yield pattern, size, slice(start + part.start, start + part.stop)
        start += length


def _stencil(n_terms: int) -> Floats:
    """The centre, a step up and a step down each axis, and a step up each pair of them."""
    axes = np.eye(n_terms)
    pairs = [one + other for one, other in combinations(axes, 2)]
    return _DIFFERENCE * np.vstack([np.zeros(n_terms), axes, -axes, *pairs])


def _slopes(values: Floats, n_terms: int) -> Floats:
    """From values whose second axis is the stencil."""
    up, down = values[:, 1 : 1 + n_terms], values[:, 1 + n_terms : 1 + 2 * n_terms]
    return (up - down) / (2 * _DIFFERENCE)


def _curvatures(values: Floats, n_terms: int) -> Floats:
    rises, axes = values - values[:, :1], np.arange(n_terms)
    hessian = np.zeros((len(values), n_terms, n_terms))
    hessian[:, axes, axes] = rises[:, 1 + axes] + rises[:, 1 + n_terms + axes]
    for point, (a, b) in enumerate(combinations(range(n_terms), 2), 1 + 2 * n_terms):
        hessian[:, a, b] = hessian[:, b, a] = rises[:, point] - rises[:, 1 + a] - rises[:, 1 + b]
    return hessian / _DIFFERENCE**2


def _positive_inverse(hessian: Floats) -> Floats:
    values, axes = np.linalg.eigh(hessian)
    return (axes / np.maximum(np.abs(values), _LEAST_CURVATURE)[:, None]) @ axes.transpose(0, 2, 1)


class MixedEquations:
    """Henderson's, for a batch of regressions. Their columns are the levels of the terms that do
    not lead, any padding, the fixed effects, and last the response.
    """

    def __init__(
        self, dependence: Dependence, products: CrossProducts, freedom: Floats, n_tested: int
    ) -> None:
        self._dependence, self._products = dependence, products
        self._freedom, self._n_tested = freedom, n_tested
        self._bounds = np.minimum(as_theta(dependence.bounds, dependence), _HIGHEST)
        self._stencil = _stencil(len(dependence.sizes)) * np.less(*self._bounds)

    @classmethod
    def of(cls, dependence: Dependence, regressions: list[Regression]) -> "MixedEquations":
        n_random, width = len(dependence.others), max(map(_width, regressions))
        every = np.zeros((len(regressions), width, len(dependence.lead.term)))
        grams = np.tile(np.eye(width), (len(regressions), 1, 1))
        for pattern, size, part in _alike(regressions):
            own = pattern.masked(np.concatenate([each.columns() for each in regressions[part]]))
            sums, gram, first = every[part], grams[part], width - size - 1
            shared = np.arange(first - len(pattern.columns), first)
            shared[:n_random] = np.arange(n_random)
            sums[:, shared], gram[:, shared[:, None], shared] = pattern.sums, pattern.gram
            sums[:, first:] = dependence.lead.sums(own).reshape(sums[:, first:].shape)
            own = own.reshape(len(sums), size + 1, -1)
            gram[:, first:, shared] = cross = own @ pattern.columns.T
            gram[:, shared, first:] = cross.swapaxes(1, 2)
            jitter = _JITTER * own.shape[2] * np.eye(size + 1)
            gram[:, first:, first:] = own @ own.swapaxes(1, 2) + jitter
        levels = np.vstack([each.pattern.grams for each in regressions])
        freedom = np.array([max(1, each.pattern.dimension - each.size) for each in regressions])
        n_tested = max(each.size for each in regressions)
        return cls(dependence, CrossProducts(levels, every, grams), freedom, n_tested)

    def _evaluate(self, members: Indices | slice, theta: Floats) -> tuple[Floats, Floats]:
        """The deviance and the Cholesky factor of the equations, at (members, points, terms)."""
        dependence, (levels, sums, grams) = self._dependence, (a[members] for a in self._products)
        ratios, random = as_ratios(theta, dependence), np.arange(len(dependence.others))
        deviance, absorbed = dependence.lead.absorbed(levels, sums, ratios)
        equations = grams[:, None] - absorbed @ absorbed.swapaxes(2, 3)
        scales = np.sqrt(ratios[..., dependence.other_terms])
        equations[:, :, : len(random)] *= scales[..., None]
        equations[..., : len(random)] *= scales[:, :, None]
        equations[..., random, random] += 1
        factors = np.linalg.cholesky(equations).astype(np.float64, copy=False)
        logs = 2 * np.log(np.diagonal(factors, axis1=2, axis2=3))
        deviance += logs[..., :-1].sum(axis=2) + _TILT * theta.sum(axis=2)
        return deviance + self._of_squares(logs[..., -1], self._freedom[members, None]), factors

    def _of_squares(self, logs: Floats, freedom: Floats) -> Floats:
        """The deviance's part from the logarithm of the residual sum of squares."""
        return freedom * logs

    def deviances(self, theta: Floats) -> Floats:
        return self._evaluate(slice(None), theta[:, None])[0][:, 0]

    def solution(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns' coefficients, the tested ones' covariance over σ², and lead effects."""
        dependence, (levels, sums, _) = self._dependence, self._products
        ratios, factors = (
            as_ratios(theta, dependence),
            self._evaluate(slice(None), theta[:, None])[1],
        )
        inverse = np.linalg.inv(factors[:, 0, :-1, :-1])
        coef = np.einsum("bi,bij->bj", factors[:, 0, -1, :-1], inverse)
        coef[:, : len(dependence.others)] *= np.sqrt(ratios[:, dependence.other_terms])
        left = sums[:, -1] - (coef[:, None] @ sums[:, :-1])[:, 0]
        own = inverse[:, -self._n_tested :, -self._n_tested :]
        effects = dependence.lead.times(dependence.lead.solved(levels, ratios)[0], left)
        return coef, np.asarray(own.swapaxes(1, 2) @ own, float), effects

    def minimum(self, theta: Floats, settled: float = _SETTLED) -> Floats:
        n_terms, active = theta.shape[1], np.arange(len(theta))
        theta = theta.clip(*self._bounds)
        best, lowest, gains = theta.copy(), np.full(len(theta), np.inf), np.zeros(len(theta))
        for _ in range(_MOST_STEPS):
            here = theta[active]
            centre = np.maximum(here, _DIFFERENCE)
            values = self._evaluate(active, centre[:, None] + self._stencil)[0]
            slopes, hessian = _slopes(values, n_terms), _curvatures(values, n_terms)
            bend = np.einsum("bij,bj->bi", hessian, here - centre)
            deviance = values[:, 0] + np.sum((slopes + bend / 2) * (here - centre), axis=1)
            better = deviance < lowest[active] + 1e-6
            gains[active] = np.where(better, lowest[active] - deviance, 0)
            best[active[better]], lowest[active[better]] = here[better], deviance[better]
            onward = _newton_step(here, slopes + bend, hessian, self._bounds)
            theta[active] = np.where(better[:, None], onward, (here + best[active]) / 2)
            active = active[np.abs(theta[active] - here).max(axis=1) > settled]
            if not len(active):
                break
        warn_of_unsettled("variances of the random terms", gains[active] > _NOTICEABLE)
        return theta

    def _around(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The stencil and last θ itself, with the deviance and the Cholesky factors there."""
        around = np.maximum(theta, _DIFFERENCE)[:, None] + self._stencil
        points = np.concatenate([around, theta[:, None]], 1)
        return points, *self._evaluate(slice(None), points)

    def whitened(self, theta: Floats) -> Whitened:
        points, values, factors = self._around(theta)
        own = factors[..., -self._n_tested - 1 :, -self._n_tested - 1 :]
        hessian = _curvatures(values, theta.shape[1])
        # A balanced design has the deviance k (θ + exp(m − θ)), with the curvature k at m.
        bends = np.maximum(np.diagonal(hessian, axis1=1, axis2=2), _LEAST_CURVATURE)
        steps = np.clip(_slopes(values, theta.shape[1]) / bends, 0, _MOST_SHORT) * (
            theta < _SETTLED
        )
        doubt = _positive_inverse(hessian) / np.sqrt((1 + steps[:, None]) * (1 + steps[..., None]))
        ratios = as_ratios(points, self._dependence)
        return Whitened(ratios, own @ own.swapaxes(2, 3), doubt, np.log1p(steps))

    def tests(self, theta: Floats) -> tuple[Floats, Floats]:
        """(members, columns): t and its degrees of freedom, for the last columns."""
        if not (size := self._n_tested):
            return np.empty((len(theta), 0)), np.empty((len(theta), 0))
        _, values, factors = self._around(theta)
        inverse = np.linalg.inv(factors[..., -size - 1 : -1, -size - 1 : -1])
        coef = np.einsum("bi,bij->bj", factors[:, -1, -1, -size - 1 : -1], inverse[:, -1])
        noise = np.square(factors[..., -1, -1]) / self._freedom[:, None]
        variances = np.square(inverse).sum(axis=2) * noise[..., None]
        slopes = _slopes(np.log(variances), theta.shape[1])
        doubt = _positive_inverse(_curvatures(values, theta.shape[1]))
        extra = np.einsum("bia,bij,bja->ba", slopes, doubt, slopes)
        freedom = np.maximum(1 / (1 / self._freedom[:, None] + extra), 1)
        return coef / np.sqrt(variances[:, -1]), freedom

    def satterthwaite(self, theta: Floats) -> Satterthwaite:
        """For a batch of one. As in lmerTest, a term without variance costs no freedom."""
        size, residual, free = self._n_tested, int(self._freedom[0]), theta > _SETTLED
        around = np.where(free, np.maximum(theta, _DIFFERENCE), 0) + self._stencil * free
        values, (factors,) = self._evaluate(slice(None), around[None])
        roots = np.linalg.inv(factors[:, -size - 1 : -1, -size - 1 : -1]) * factors[:, -1:, -1:]
        doubt = _positive_inverse(_curvatures(values, len(theta)) * np.outer(free, free))[0]
        ratios = as_ratios(theta, self._dependence)
        return Satterthwaite(roots / np.sqrt(residual), doubt, residual, ratios)


def _newton_step(theta: Floats, slopes: Floats, hessian: Floats, bounds: Floats) -> Floats:
    """A term that presses against a bound stays there.

    The others' steps rest on its whole step, and could lead uphill if that were only cut short.
    """
    free, held = np.where(slopes > 0, theta > bounds[0], theta < bounds[1]), theta
    for _ in range(theta.shape[1]):
        inverse = _positive_inverse(hessian * (free[:, None] & free[:, :, None]))
        step = -np.einsum("bij,bj->bi", inverse, slopes * free) * free
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        onward = np.clip(wanted := held + step, bounds[0], bounds[1])
        if not (is_cut := onward != wanted).any():
            break
        free, held = free & ~is_cut, np.where(is_cut & (step * slopes < 0), onward, held)
    return onward

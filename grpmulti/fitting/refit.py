"""Generalised linear models of a design's responses, in the user's units."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices, starts_from_sizes
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.design import Design
from grpmulti.stats.glm import Glms, covariances, fit_glms
from grpmulti.stats.noise.dependence import patterns_of
from grpmulti.stats.noise.gaps import gaps_of
from grpmulti.stats.noise.precision import Precision, precisions_of
from grpmulti.stats.noise.reml import on_grid

_BATCH_VALUES = 1_000_000


class Regressors(NamedTuple):
    """The columns of the regressions, beside the intercept and the covariates."""

    response: Indices  # (terms,)
    values: Callable[[Indices], Floats]  # (some terms, n)
    start: Floats | None = None  # (terms,): also the mean of any prior
    precisions: Floats | None = None  # (terms,): of that prior


class Refit(NamedTuple):
    coef: Floats  # (terms,), like the next
    std_err: Floats
    intercept: Floats  # (q,)
    covariate_coef: Floats  # (covariates, q)
    dispersions: Floats  # (q,)


class Refitter:
    def __init__(self, design: Design, ratios: Floats | None) -> None:
        """`ratios` give the working correlations of any random terms."""
        self._families, self._standardizer = design.families, design.standardizer()
        self._knows_dispersions = bool(design.families.dispersions.any())
        observed, n_rows = design.to_explain, len(design.index)
        self._observed, measured = np.nan_to_num(observed.T), ~np.isnan(observed.T)
        self._weights = np.ones(n_rows) if design.weights is None else design.weights
        self._weights = self._weights / self._weights.mean()
        self._measured, self._offsets = measured, self._families.offsets(design.exposure).T
        overall = self._families.overall_means(observed, design.weights, design.exposure)
        self._intercepts = self._families.link(overall)[0]
        self._to_slopes = self._standardizer.whitener * np.sqrt(n_rows)
        centred = design.covariates.values - self._standardizer.covariate_means
        self._fixed = np.vstack([np.ones(n_rows), self._to_slopes @ centred.T])
        self._precisions: list[Precision] | None = None
        if (dependence := design.dependence) is not None and ratios is not None:
            gaps = gaps_of(self._standardizer.fixed, ~measured)
            patterns = patterns_of(dependence, gaps._replace(fixed=gaps.fixed[:0]))
            shared = np.where(self._families.discrete[:, None], on_grid(ratios, dependence), ratios)
            distinct, which = precisions_of(patterns, shared)
            self._precisions = [distinct[place] for place in which]

    def fit(self, terms: Regressors, responses: Indices | None = None) -> Refit:
        """Of all responses, or of some, which must include those of the terms."""
        q, n_fixed = len(self._observed), len(self._fixed)
        order = np.argsort(terms.response, kind="stable")
        sizes = np.bincount(terms.response, minlength=q)
        starts, found = starts_from_sizes(sizes), np.zeros((2, len(order)))
        fixed, dispersions = np.zeros((q, n_fixed)), np.zeros(q)
        for members in self._batches(sizes, np.arange(q) if responses is None else responses):
            slot = np.repeat(np.arange(len(members)), sizes[members])
            place = np.arange(len(slot)) - starts_from_sizes(sizes[members])[slot]
            own, cells = order[starts[members][slot] + place], (slot, n_fixed + place)
            values = terms.values(own)
            centres, spreads = values.mean(axis=1), values.std(axis=1)
            spreads[spreads == 0] = 1
            problem = self._regressions(members, int(sizes[members].max()))
            problem.columns[cells] = (values - centres[:, None]) / spreads[:, None]
            if terms.start is not None and terms.precisions is not None:
                problem.start[cells] = terms.start[own] * spreads
                problem.penalties[cells] = terms.precisions[own] / spreads**2
            coef, std_err, dispersions[members] = fit_glms(problem, not self._knows_dispersions)
            found[:, own] = coef[cells] / spreads, std_err[cells] / spreads
            fixed[members] = coef[:, :n_fixed]
            np.subtract.at(fixed[:, 0], members[slot], found[0, own] * centres)
        slopes = fixed[:, 1:] @ self._to_slopes
        intercept = fixed[:, 0] - slopes @ self._standardizer.covariate_means
        return Refit(found[0], found[1], intercept, slopes.T, dispersions)

    def means_at(
        self, response: int, values: Floats, points: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """One response on (n, k) values, which include the covariates, and its fit at some points.

        Returns the coefficients, and the points' linear predictors with their standard errors.
        """
        centres, spreads = values.mean(axis=0), values.std(axis=0)
        spreads[spreads == 0] = 1
        columns, rows = (
            np.vstack([np.ones(len(each)), ((each - centres) / spreads).T])
            for each in (values, points)
        )
        start = np.append(self._intercepts[response], np.zeros(len(spreads)))[None]
        problem = self._regressions(np.array([response]), 0)
        problem = replace(problem, columns=columns[None], start=start, penalties=0 * start)
        (coef,), _, dispersions = fit_glms(problem)
        problem = replace(problem, families=replace(problem.families, dispersions=dispersions))
        variances = np.einsum("ij,ij->j", covariances(problem, coef[None])[0] @ rows, rows)
        return coef[1:] / spreads, coef @ rows, np.sqrt(np.maximum(variances, 0))

    def without_terms(self) -> Refit:
        return self.fit(Regressors(NONE, lambda _: np.empty((0, len(self._weights)))))

    def intercepts_beside(self, linear: Floats, dispersions: Floats | None) -> Refit:
        """With these (n, q) predictors as offsets. Without dispersions, it learns them too.

        Firth's correction draws rare events' probabilities up, and this undoes it (Puhr and others
        2017).
        """
        if dispersions is None and self._knows_dispersions:
            dispersions = self._families.dispersions
        q, nothing = linear.shape[1], np.empty(0)
        intercept, found = np.zeros(q), np.zeros(q) if dispersions is None else dispersions.copy()
        for members in self._batches(np.zeros(q, np.int64), np.arange(q)):
            problem = self._regressions(members, 0)
            problem = replace(
                problem,
                columns=problem.columns[:, :1],
                offsets=problem.offsets + linear.T[members],
                families=replace(problem.families, dispersions=found[members]),
                start=np.zeros((len(members), 1)),
                penalties=np.zeros((len(members), 1)),
                precisions=None,
            )
            coef, _, found[members] = fit_glms(problem, learns_dispersion=dispersions is None)
            intercept[members] = coef[:, 0]
        return Refit(nothing, nothing, intercept, np.empty((0, q)), found)

    def _batches(self, sizes: Indices, responses: Indices) -> Iterator[Indices]:
        """Responses of about one size, since the smaller are padded."""
        order, first = responses[np.argsort(sizes[responses], kind="stable")], 0
        while first < len(order):
            widest = 2 * (len(self._fixed) + sizes[order[first]]) + 2
            similar = np.searchsorted(sizes[order], widest - len(self._fixed), "right")
            end = min(similar, first + max(1, _BATCH_VALUES // (widest * len(self._weights))))
            yield order[first:end]
            first = end

    def _regressions(self, members: Indices, n_terms: int) -> Glms:
        columns = np.zeros((len(members), len(self._fixed) + n_terms, len(self._weights)))
        columns[:, : len(self._fixed)] = self._fixed
        start, measured = np.zeros(columns.shape[:2]), self._measured[members]
        start[:, 0] = self._intercepts[members]
        return Glms(
            columns,
            self._observed[members],
            measured * self._weights,
            np.broadcast_to(self._offsets[members], measured.shape),
            self._families.take(members),
            start,
            np.zeros_like(start),
            self._precisions and [self._precisions[at] for at in members],
        )


def links_as_regressors(
    design: Design, predictor: Indices, response: Indices, encoder: Encoder
) -> Regressors:
    """`encoder` is that of a fit, which knows how gaps were filled."""
    used, slots = np.unique(predictor, return_inverse=True)
    values = np.ascontiguousarray(encoder.encode(design.predictors.table, used.tolist()).T)
    return Regressors(response, lambda own: values[slots[own]])

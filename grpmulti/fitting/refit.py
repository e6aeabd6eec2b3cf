"""Generalised linear models of a design's responses, in the user's units."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices, starts_from_sizes
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.design import Design
from grpmulti.stats.glm import GlmEstimates, Glms, fit_clustered_counts, fit_glms
from grpmulti.stats.noise.dependence import patterns_of
from grpmulti.stats.noise.gaps import gaps_of
from grpmulti.stats.noise.precision import precisions_of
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
        self._knows_dispersions = design.is_small_experiment and design.families.dispersions.any()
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
        self._ratios, self._dependence = ratios, None if ratios is None else design.dependence
        # A kinship's eigenvectors are lost once each response weighs the rows in its own way.
        has_labels = self._dependence is not None and self._dependence.axes is None
        self._is_mixed = self._families.counts & has_labels

    def _estimates(self, problem: Glms, members: Indices) -> GlmEstimates:
        """All `members` are mixed models of counts, or none."""
        learns, dependence = not self._knows_dispersions, self._dependence
        if dependence is None or self._ratios is None:
            return fit_glms(problem, learns)
        if self._is_mixed[members[0]]:
            if problem.columns.shape[1] == 1:
                return fit_glms(problem, learns)
            return fit_clustered_counts(problem, dependence, learns)
        gaps = gaps_of(self._standardizer.fixed, ~self._measured[members])
        patterns = patterns_of(dependence, gaps._replace(fixed=gaps.fixed[:0]))
        ratios, is_discrete = self._ratios[members], self._families.discrete[members, None]
        shared = np.where(is_discrete, on_grid(ratios, dependence), ratios)
        distinct, which = precisions_of(patterns, shared)
        return fit_glms(replace(problem, precisions=[distinct[at] for at in which]), learns)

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
            coef, _, dispersions[members] = estimates = self._estimates(problem, members)
            found[:, own] = coef[cells] / spreads, estimates.std_err[cells] / spreads
            fixed[members] = coef[:, :n_fixed]
            np.subtract.at(fixed[:, 0], members[slot], found[0, own] * centres)
        slopes = fixed[:, 1:] @ self._to_slopes
        intercept = fixed[:, 0] - slopes @ self._standardizer.covariate_means
        return Refit(found[0], found[1], intercept, slopes.T, dispersions)

    def regression(self, response: int, values: Floats) -> tuple[Floats, Floats]:
        """One response on (n, k) values, which include the covariates.

        Returns the intercept and the coefficients, with their covariance.
        """
        centres, spreads, own = values.mean(axis=0), values.std(axis=0), np.array([response])
        spreads[spreads == 0] = 1
        columns = np.vstack([np.ones(len(values)), ((values - centres) / spreads).T])
        start = np.append(self._intercepts[response], np.zeros(len(spreads)))[None]
        problem = self._regressions(own, 0)
        problem = replace(problem, columns=columns[None], start=start, penalties=0 * start)
        (coef,), (covariance,), _ = self._estimates(problem, own)
        to_units = np.diag(np.append(1, 1 / spreads))
        to_units[0, 1:] = -centres / spreads
        return to_units @ coef, to_units @ covariance @ to_units.T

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
            problem = self._regressions(members, 0).beside(linear.T[members])
            problem = replace(
                problem, families=replace(problem.families, dispersions=found[members])
            )
            coef, _, found[members] = fit_glms(problem, learns_dispersion=dispersions is None)
            intercept[members] = coef[:, 0]
        return Refit(nothing, nothing, intercept, np.empty((0, q)), found)

    def _batches(self, sizes: Indices, responses: Indices) -> Iterator[Indices]:
        """Responses of one kind of fit, and of about one size, since the smaller are padded."""
        n_fixed = len(self._fixed)
        for own in (responses[self._is_mixed[responses]], responses[~self._is_mixed[responses]]):
            order, first = own[np.argsort(sizes[own], kind="stable")], 0
            while first < len(order):
                least, is_mixed = n_fixed + int(sizes[order[first]]), self._is_mixed[order[first]]
                widest = 1 if least == 1 and is_mixed else 2 * least + 2
                similar = int(np.searchsorted(sizes[order], widest - n_fixed, "right"))
                if is_mixed and self._dependence is not None:
                    widest += len(self._dependence.others)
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
        )


def links_as_regressors(
    design: Design, predictor: Indices, response: Indices, encoder: Encoder
) -> Regressors:
    """`encoder` is that of a fit, which knows how gaps were filled."""
    used, slots = np.unique(predictor, return_inverse=True)
    values = np.ascontiguousarray(encoder.encode(design.predictors.table, used.tolist()).T)
    return Regressors(response, lambda own: values[slots[own]])

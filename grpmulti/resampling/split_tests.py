"""Tests the entries that one half of the rows selected, on the other half."""

from dataclasses import dataclass, replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.design.design import Design
from grpmulti.design.standardize import Scaling
from grpmulti.design.working import working_design
from grpmulti.fitted.fit import Fit
from grpmulti.fitting.refit import Refitter, links_as_regressors
from grpmulti.fitting.run import products_of
from grpmulti.resampling.base import offsets_at, responses_in, standardizer_in
from grpmulti.resampling.runner import Split
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.noise import Noise
from grpmulti.stats.problem import Columns, Problem

_CLEAR = 0.01  # an adjusted p-value that would survive the combining of splits


@dataclass(frozen=True, eq=False)
class Tested:
    predictor: Indices
    response: Indices
    coef: Floats  # from the testing half; NaN where it could not be estimated
    pvalue: Floats  # already multiplied by the number of entries
    clear_alone: Flags  # whether least squares would have been clear without its proxies


def working_half(design: Design, split: Split) -> Design:
    """Binary values and counts are selected and tested as working responses."""
    return working_design(design).take(split[0])


def tested_entries(design: Design, split: Split, fit: Fit) -> Tested:
    tested = _tested(working_design(design), split, fit)
    if design.families.are_gaussian:
        return tested
    half, cells = design.take(split[1]), (tested.predictor, tested.response)
    refitter = Refitter(half, fit.ratios)
    refit = refitter.fit(
        links_as_regressors(half, *cells, fit.predictors.encoder), np.unique(cells[1])
    )
    return replace(tested, coef=np.where(np.isnan(tested.coef), np.nan, refit.coef))


def _tested(design: Design, split: Split, fit: Fit) -> Tested:
    """Half the rows often select a stand-in for a true predictor, which would test as significant.

    So each entry's nearest proxies in the first half join the regression, untested.
    """
    from grpmulti.engines.search.checks.proxies import proxies
    from grpmulti.engines.search.checks.rank_tests import rank_t
    from grpmulti.engines.search.regression.estimates import models_in, regress, views_of

    equations, (selecting, rows) = fit.equations, split
    cells, n_entries = (equations.predictor, equations.response), len(equations.coef)
    controls = proxies(products_of(design.take(selecting), fit.ratios), *cells)
    predictor, response = (np.concatenate(pair) for pair in zip(cells, controls, strict=True))

    used, slot = np.unique(predictor, return_inverse=True)
    standardizer = standardizer_in(design, rows, fit)
    x, x_scaling = standardizer.standardize(
        equations.predictor_encoder.encode(design.predictors.table.take(rows), used.tolist())
    )
    y, y_scaling, gaps = standardizer.standardize_responses(
        responses_in(design, rows, fit) - offsets_at(design, rows)
    )
    varies = x_scaling.usable[slot] & _vary_where_measured(x, gaps, slot, response)
    has_room = gaps.dimensions > np.bincount(response, varies, len(y))
    tested = np.flatnonzero(varies & (y_scaling.usable & has_room)[response])
    own = tested[tested < n_entries]

    coef, pvalue, alone = np.full(n_entries, np.nan), np.ones(n_entries), np.ones(n_entries)
    noise = Noise(
        gaps, None if design.relations is None else design.relations.take(rows).dependence
    )
    half = Problem(
        _as_columns(x, x_scaling), _as_columns(y, y_scaling), noise, np.zeros(len(y), bool)
    )
    sizes = np.bincount(response[tested], minlength=len(y))
    freedom = (gaps.dimensions - sizes)[response[own]].astype(float)
    if noise.n_terms:
        half, each = _whitened(half, slot[tested], response[tested])
        freedom = each[: len(own)]
    with np.errstate(all="ignore"):  # predictors may be dependent in this half, and get p = 1
        models = models_in(half, slot[tested], response[tested])
        found = regress(models)
        t = (found.coef / found.std_err)[: len(own)]
        # Least squares alone takes an outlier in a rare variant's carrier for strong evidence.
        hopeful = np.flatnonzero(_adjusted(t, freedom, n_entries) < 1)
        ranked = [np.sign(t[hopeful]) * rank_t(each, hopeful) for each in views_of(half, models)]
        t[hopeful] = np.clip(np.min(ranked, axis=0), 0, np.abs(t[hopeful]))
        pvalue[own] = _adjusted(t, freedom, n_entries)
        plain = regress(models_in(half, slot[own], response[own]))
        alone[own] = _adjusted(plain.coef / plain.std_err, freedom, n_entries)
    units = y_scaling.scales[response[own]] / x_scaling.scales[slot[own]]
    coef[own] = found.coef[: len(own)] * units
    return Tested(*cells, coef, pvalue, (alone <= _CLEAR) & np.isin(cells[1], controls[1]))


def _as_columns(values: Floats, scaling: Scaling) -> Columns:
    return Columns(values, scaling.usable, IndexGroups.empty(0), np.arange(len(values)))


def _whitened(problem: Problem, predictor: Indices, response: Indices) -> tuple[Problem, Floats]:
    """By this half's own ratios. A link between few clusters has few degrees of freedom."""
    from grpmulti.engines.search.checks.proxies import supports_of

    mixed, supports = MixedProblem(problem), supports_of(predictor, response)
    found, freedom = mixed.reml(supports), np.empty(len(response))
    ratios = np.zeros((len(problem.responses.usable), found.ratios.shape[1]))
    ratios[list(supports)] = found.ratios
    for each, own in zip(supports, found.freedom, strict=True):
        freedom[response == each] = own
    return mixed.whitened(ratios), freedom


def _vary_where_measured(x: Floats, gaps: Gaps, predictor: Indices, response: Indices) -> Flags:
    """A rare variant's only carriers may all lack the response."""
    from grpmulti.engines.search.regression.least_squares import COLLINEAR

    varies = np.ones(len(predictor), dtype=bool)
    for each in np.unique(response[np.diff(gaps.starts)[response] > 0]).tolist():
        columns = gaps.confined(x[predictor[own := response == each]], each)
        varies[own] = np.mean(columns**2, axis=1) > COLLINEAR
    return varies


def _adjusted(t: Floats, freedom: Floats, n_entries: int) -> Floats:
    """Bonferroni's p-values."""
    from scipy.special import stdtr

    return np.asarray(np.fmin(1, 2 * stdtr(freedom, -np.abs(t)) * n_entries))

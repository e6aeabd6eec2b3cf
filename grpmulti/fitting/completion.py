"""Gives the joined outcome of all parts its names, its equations and its notes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.design.design import Design, Standardized
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.engines.search.findings import SearchFindings
from grpmulti.fitted.cautions import most_involved
from grpmulti.fitted.equations import Equations, background_of
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit, Scales
from grpmulti.fitted.random_effects import random_terms_of
from grpmulti.fitted.search import SearchFit, Sizes
from grpmulti.fitting.notes import notes_on_columns, notes_on_remarks
from grpmulti.fitting.parts import HeldPredictors, Outcome, Run


def completed(run: Run, outcome: Outcome) -> Fit:
    design, findings, fits = run.whole.design, outcome.findings, outcome.responses
    scaled, held, y = run.scaled, outcome.predictors, run.scaled.responses
    usable = np.full(design.shape[1], run.usable)
    usable[held.predictor] = held.scales > 0
    kind: Callable[..., Fit]
    if isinstance(findings, PosteriorFindings):
        scales = _scales(design, scaled, held)
        kind = partial(PosteriorFit, findings=findings, scales=scales)
        background = background_of(findings, scales.predictor_scales, scales.response_scales)
    else:
        assert isinstance(findings, SearchFindings)
        sizes, background = _sizes(design, findings, usable, y.usable), None
        kind = partial(SearchFit, findings=findings, sizes=sizes)
    # R² is about the mean, as in statsmodels, so it counts the covariates too. NaN for a constant.
    left = np.square(y.scales / np.where(y.spreads > 0, y.spreads, np.nan))
    fixed = fits.intercept, fits.covariate_coef.T, scaled.standardizer.kept_covariates
    return kind(
        options=run.whole.options,
        formula=design.formula,
        responses=design.responses.layout,
        predictors=design.predictors.layout,
        equations=Equations.of(design, outcome.effects, *fixed, background),
        separate_covariates=design.separate_covariates,
        response_means=design.response_means,
        rsquared=1 - left * fits.unexplained,
        covariate_share=np.maximum(1 - left, 0),
        nobs=len(design.index),
        nobs_by_response=scaled.problem.gaps.n_measured(),
        response_transform=design.response_transform,
        fragile_samples=most_involved(findings.remarks.fragile_rows, design.index),
        weighted=design.weights is not None,
        notes=(
            *design.notes,
            *notes_on_columns(design, scaled, usable),
            *notes_on_remarks(design, findings.remarks),
            *outcome.notes,
        ),
        random_terms=random_terms_of(design),
        cis=design.cis,
    )


def _sizes(design: Design, findings: SearchFindings, x: Flags, y: Flags) -> Sizes:
    x = x & design.predictors.layout.terms.restricted_to(x).is_head
    n_predictors = int(np.count_nonzero(x))
    if design.nearness is not None and design.nearness.is_window:
        n_predictors = max(1, int(design.nearness.cells.sum()) // max(1, findings.n_searches))
    return Sizes(
        design.predictors.layout.groups.restricted_to(x).sizes,
        design.responses.layout.groups.restricted_to(y).sizes,
        n_predictors,
    )


def _scales(design: Design, scaled: Standardized, held: HeldPredictors) -> Scales:
    """A fit in windows holds no rows, and so no slopes."""

    def of_all(values: Floats) -> Floats:
        whole = np.zeros((design.shape[1], *values.shape[1:]))
        whole[held.predictor] = values
        return whole

    return Scales(
        predictor_means=of_all(held.means),
        predictor_slopes=of_all(held.slopes) if design.cis is None else None,
        predictor_spreads=None if design.cis is None else of_all(held.spreads),
        predictor_scales=of_all(held.scales),
        response_scales=scaled.responses.scales,
        covariate_means=scaled.standardizer.covariate_means,
        whitener=scaled.standardizer.whitener,
    )

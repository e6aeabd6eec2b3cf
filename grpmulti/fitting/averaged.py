"""Runs model averaging on a design."""

import math

import numpy as np
from scipy.sparse import coo_array

from grpmulti.averaging.average import average
from grpmulti.averaging.mcmc.starts import Start
from grpmulti.averaging.model.prior import most_entries
from grpmulti.averaging.record import Posterior
from grpmulti.core.arrays import Flags, Floats
from grpmulti.core.options import Options
from grpmulti.core.problem import Problem
from grpmulti.core.progress import Progress
from grpmulti.core.threads import blas_threads_for
from grpmulti.design.design import Design, Standardized
from grpmulti.design.standardize import measured_means
from grpmulti.execution.workers import Workers
from grpmulti.fitting.averaging_limits import check_problem, check_size
from grpmulti.fitting.equations import Equations, in_user_units
from grpmulti.fitting.findings import findings_of
from grpmulti.fitting.fit import facts_of
from grpmulti.fitting.fragile import with_fragile_links
from grpmulti.fitting.notes import notes_on_columns, notes_on_factors, notes_on_full_responses
from grpmulti.fitting.passed_over import notes_on_passed_over
from grpmulti.fitting.posterior import PosteriorFit, Scales
from grpmulti.selection.select import select

_OFTEN = 0.1  # of the draws


def fit_average(
    design: Design, options: Options, progress: Progress, workers: Workers
) -> PosteriorFit:
    check_size(design, options)
    with blas_threads_for(math.prod(design.shape)):
        scaled = design.standardized()
        check_problem(scaled.problem, options)
        start = _adaptive_start(scaled, progress)
        scaled = scaled.with_unit_variances()
        posterior, effects, n_clear = average(
            scaled.problem, start, options, workers.sharing, progress
        )
        posterior, rests_on = with_fragile_links(scaled.problem, posterior)
    equations = _mean_equations(design, scaled, posterior, effects)
    return PosteriorFit(
        **facts_of(design, scaled, _standardized_rss(design, scaled, equations)),
        **findings_of(scaled.problem, posterior, options.fdr, rests_on, design.index),
        options=options,
        equations=equations,
        posterior=posterior,
        scales=_scales_of(scaled),
        notes=(
            *design.notes,
            *notes_on_columns(design, scaled),
            *notes_on_full_responses(design, *_full_responses(scaled.problem, posterior)),
            *notes_on_factors(n_clear, len(posterior.loadings)),
            *notes_on_passed_over(design, scaled.problem, posterior),
        ),
    )


def _adaptive_start(scaled: Standardized, progress: Progress) -> Start:
    found = select(scaled.problem, Options("adaptive"), progress)
    entries = found.search.entries
    coef = found.estimates.coef * np.sqrt(scaled.measured_shares)[entries.response]
    return entries.response, entries.predictor, coef


def _mean_equations(
    design: Design, scaled: Standardized, posterior: Posterior, effects: coo_array
) -> Equations:
    cells = posterior.predictors[effects.col], posterior.responses[effects.row]
    background = _scales_of(scaled).background(posterior)
    return in_user_units(design, scaled, *cells, effects.data, background)


def _scales_of(scaled: Standardized) -> Scales:
    x, standardizer = scaled.predictors, scaled.standardizer
    return Scales(
        predictor_means=x.means,
        predictor_slopes=x.slopes,
        predictor_scales=x.scales,
        response_scales=scaled.responses.scales,
        covariate_means=standardizer.covariate_means,
        whitener=standardizer.whitener,
    )


def _standardized_rss(design: Design, scaled: Standardized, equations: Equations) -> Floats:
    fitted = equations.predict(design.predictors.table, design.covariates.table)
    scales = np.where(scaled.responses.usable, scaled.responses.scales, np.inf)
    squares = ((design.responses.values - fitted) / scales) ** 2
    return len(squares) * measured_means(squares, design.weights)


def _full_responses(problem: Problem, posterior: Posterior) -> tuple[Flags, int]:
    """Those that were often at the limit of entries, and that limit."""
    limit = most_entries(problem.dimension)
    sizes = np.diff(posterior.draws.starts).reshape(posterior.draws.n_draws, -1)
    full = np.zeros(len(problem.responses.usable), dtype=bool)
    full[posterior.responses] = np.mean(sizes[:, : len(posterior.responses)] >= limit, 0) > _OFTEN
    return full, limit

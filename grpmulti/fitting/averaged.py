"""Runs model averaging on a design."""

import math

import numpy as np
from scipy.sparse import coo_array

from grpmulti.averaging.average import average
from grpmulti.averaging.mcmc.starts import Start
from grpmulti.averaging.model.prior import most_entries
from grpmulti.averaging.record import USUAL_LEVEL, Posterior
from grpmulti.averaging.summaries.findings import probable_links
from grpmulti.averaging.summaries.sets import sets_of
from grpmulti.core.arrays import Flags, Floats
from grpmulti.core.mixed_problem import MixedProblem, whitened
from grpmulti.core.options import Options
from grpmulti.core.problem import Problem
from grpmulti.core.progress import Progress
from grpmulti.core.threads import blas_threads_for
from grpmulti.design.design import Design, Standardized
from grpmulti.execution.workers import Workers
from grpmulti.fitting.averaging_limits import check_problem, check_size
from grpmulti.fitting.equations import Equations, in_user_units
from grpmulti.fitting.findings import findings_of
from grpmulti.fitting.fit import facts_of, standardized_rss
from grpmulti.fitting.fragile import with_fragile_links
from grpmulti.fitting.notes import notes_on_columns, notes_on_factors, notes_on_full_responses
from grpmulti.fitting.passed_over import notes_on_passed_over
from grpmulti.fitting.posterior import PosteriorFit, Scales, beside_background
from grpmulti.selection.proxies import supports_of
from grpmulti.selection.select import select

_OFTEN = 0.1  # of the draws


def fit_average(
    design: Design,
    options: Options,
    progress: Progress,
    workers: Workers,
    scaled: Standardized | None = None,
) -> PosteriorFit:
    check_size(design, options)
    with blas_threads_for(math.prod(design.shape)):
        scaled = scaled or design.standardized()
        check_problem(scaled.problem, options)
        start, ratios = _adaptive_start(scaled, progress)
        scaled = scaled.with_unit_variances()
        posterior, effects, n_clear = average(
            scaled.problem, start, options, workers.sharing, progress
        )
        if ratios is not None:
            ratios = _ratios_beside(scaled.problem, posterior, ratios)
        posterior, rests_on = with_fragile_links(whitened(scaled.problem, ratios), posterior)
    equations = _mean_equations(design, scaled, posterior, effects, ratios)
    findings = findings_of(scaled.problem, posterior, options.fdr, rests_on, design.index)
    listed = findings["candidates"].passing(options.fdr)
    return PosteriorFit(
        **facts_of(design, scaled, standardized_rss(design, scaled, equations), ratios),
        **findings,
        options=options,
        equations=equations,
        posterior=posterior,
        scales=scales_of(scaled),
        notes=(
            *design.notes,
            *notes_on_columns(design, scaled),
            *notes_on_full_responses(design, *_full_responses(scaled.problem, posterior)),
            *notes_on_factors(n_clear, len(posterior.loadings)),
            *notes_on_passed_over(design, scaled.problem, posterior, listed),
        ),
    )


def _adaptive_start(scaled: Standardized, progress: Progress) -> tuple[Start, Floats | None]:
    problem = scaled.problem
    if problem.is_windowed:  # a response has few entries there, which the chains find at once
        none = np.empty(0, np.int64)
        return (none, none, np.empty(0)), None if problem.dependence is None else MixedProblem(
            problem
        ).ratios()
    found = select(scaled.problem, Options("adaptive"), progress)
    entries = found.search.entries
    coef = found.estimates.coef * np.sqrt(scaled.measured_shares)[entries.response]
    return (entries.response, entries.predictor, coef), found.ratios


def _ratios_beside(problem: Problem, posterior: Posterior, start: Floats) -> Floats:
    """Of the random terms, by REML beside the probable links and the sets' leads."""
    links, sets = probable_links(posterior.draws), sets_of(posterior, USUAL_LEVEL)
    cells = {*zip(links.predictor.tolist(), links.response.tolist(), strict=True)}
    cells |= {(each.members[0], each.response) for each in sets}
    x, y = np.array(sorted(cells), dtype=np.int64).reshape(-1, 2).T
    supports = supports_of(posterior.predictors[x], posterior.responses[y])
    # A predictor that acts through a factor has a link to each of its responses.
    most = problem.gaps.dimensions // 2
    return MixedProblem(problem).ratios({y: own[: most[y]] for y, own in supports.items()}, start)


def _mean_equations(
    design: Design,
    scaled: Standardized,
    posterior: Posterior,
    effects: coo_array,
    ratios: Floats | None,
) -> Equations:
    cells = posterior.predictors[effects.col], posterior.responses[effects.row]
    background = scales_of(scaled).background(posterior)
    ratios = None if ratios is None else beside_background(ratios, posterior)
    return in_user_units(design, scaled, *cells, effects.data, background, ratios)


def scales_of(scaled: Standardized) -> Scales:
    x, standardizer = scaled.predictors, scaled.standardizer
    return Scales(
        predictor_means=x.means,
        predictor_slopes=x.slopes,
        predictor_scales=x.scales,
        response_scales=scaled.responses.scales,
        covariate_means=standardizer.covariate_means,
        whitener=standardizer.whitener,
    )


def _full_responses(problem: Problem, posterior: Posterior) -> tuple[Flags, int]:
    """Those that were often at the limit of entries, and that limit."""
    limit = most_entries(problem.dimension)
    sizes = np.diff(posterior.draws.starts).reshape(posterior.draws.n_draws, -1)
    full = np.zeros(len(problem.responses.usable), dtype=bool)
    full[posterior.responses] = np.mean(sizes[:, : len(posterior.responses)] >= limit, 0) > _OFTEN
    return full, limit

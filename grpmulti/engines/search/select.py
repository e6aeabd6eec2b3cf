"""Runs the chosen search, its threshold and the final least squares."""

from functools import partial
from typing import NamedTuple

import numpy as np

from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search import sccs, sess
from grpmulti.engines.search.adaptive import search as adaptive
from grpmulti.engines.search.checks.fragility import either, fragile_entries
from grpmulti.engines.search.checks.proxies import supports_of
from grpmulti.engines.search.checks.threshold import apply_exact_tests, apply_threshold
from grpmulti.engines.search.checks.twins import exact_twins
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.findings import BlockValues, SearchFindings, SelectedLinks
from grpmulti.engines.search.ratios import search_with_ratios
from grpmulti.engines.search.record import Estimates, Search
from grpmulti.engines.search.regression.estimates import models_in, regress, views_of
from grpmulti.engines.search.regression.least_squares import EXACT_FIT
from grpmulti.engines.search.shrinkage import shrink
from grpmulti.findings.records import Components, Remarks
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.problem import Problem

SEARCHES = {"sess": sess.search, "sccs": sccs.search, "adaptive": adaptive.search}


class Selection(NamedTuple):
    """The findings, and what it takes to check them against predictors that the problem lacks."""

    findings: SearchFindings
    search: Search
    estimates: Estimates  # on the problem's own scale; shrunk, if that was asked for
    searched: Problem  # as the search saw it


def select(problem: Problem, options: Options, progress: Progress) -> Selection:
    ebic, mixed = Ebic(problem, options), MixedProblem(problem)
    searched, search = search_with_ratios(
        mixed, lambda own: SEARCHES[options.method](own, ebic, options, progress)
    )
    limits = problem.gaps.dimensions // 2
    is_full = np.bincount(search.entries.response, minlength=len(limits)) >= limits
    search = apply_threshold(searched, search, options.effective_threshold)
    search = apply_exact_tests(searched, search)
    predictor, response = search.entries.predictor, search.entries.response
    ratios = searched.noise.ratios
    if ratios.size:
        ratios = mixed.ratios(supports_of(predictor, response), ratios)
    white = mixed.whitened(ratios)
    models = models_in(white, predictor, response)
    estimates = regress(models)
    fragile, rests_on = either(fragile_entries(white, each) for each in views_of(white, models))
    is_exact, t = estimates.rss <= EXACT_FIT * problem.n_rows, estimates.coef / estimates.std_err
    if options.shrinkage:
        estimates = shrink(white, models, estimates, options.shrinkage)
    full = np.flatnonzero(is_full & problem.responses.usable & ~is_exact)
    twins, roots = exact_twins(problem.predictors, predictor), problem.noise.measured_shares**0.5
    findings = SearchFindings(
        links=SelectedLinks(
            **vars(search.entries),
            std_coef=estimates.coef * roots[response],
            std_err=estimates.std_err * roots[response],
            t=t,
            fragile=fragile,
            predictor_mean=np.full(len(t), np.nan),
        ),
        components=Components.of_all(ratios),
        remarks=Remarks(np.flatnonzero(is_exact), full, limits[full], *twins, rests_on.ravel()),
        steps=search.steps,
        scores=BlockValues.of(search.block_scores),
        rates=BlockValues.of(search.block_rates),
        rounds=search.rounds,
        stop=search.stop,
        gamma=ebic.gamma,
        compute_ebic_path=partial(ebic.along, search.steps),
    )
    return Selection(findings, search, estimates, searched)

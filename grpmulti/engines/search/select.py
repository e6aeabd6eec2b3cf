"""Runs the chosen search, its threshold and the final least squares."""

from functools import partial
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search import sccs, sess
from grpmulti.engines.search.adaptive import search as adaptive
from grpmulti.engines.search.blocks.leads import smallest_group
from grpmulti.engines.search.checks.fragility import either, fragile_entries
from grpmulti.engines.search.checks.proxies import supports_of
from grpmulti.engines.search.checks.threshold import (
    apply_exact_tests,
    apply_test_of_terms,
    apply_threshold,
)
from grpmulti.engines.search.checks.twins import exact_twins
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.findings import BlockValues, SearchFindings, SelectedLinks
from grpmulti.engines.search.ratios import search_with_ratios
from grpmulti.engines.search.record import Search
from grpmulti.engines.search.regression.estimates import views_of
from grpmulti.engines.search.regression.least_squares import EXACT_FIT
from grpmulti.engines.search.regression.whole_terms import (
    TermRegressions,
    regress_coded,
    regress_terms,
)
from grpmulti.engines.search.shrinkage import shrink
from grpmulti.findings.records import Components, Effects, Entries, Remarks
from grpmulti.stats.experiment import balanced_terms
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.problem import Problem

SEARCHES = {"sess": sess.search, "sccs": sccs.search, "adaptive": adaptive.search}


class Selection(NamedTuple):
    """The findings, and what it takes to check them against predictors that the problem lacks."""

    findings: SearchFindings
    search: Search
    # Of the bases, on the problem's own scale. Like the next, they are shrunk on request.
    effects: Effects
    rss: Floats
    searched: Problem  # as the search saw it


def select(problem: Problem, options: Options, progress: Progress) -> Selection:
    ebic, mixed = Ebic(problem, options), MixedProblem(problem)
    searched, search = search_with_ratios(
        mixed, lambda own: SEARCHES[options.method](own, ebic, options, progress)
    )
    x, limits = problem.predictors, problem.gaps.dimensions // 2
    is_full = np.bincount(search.entries.response, minlength=len(limits)) >= limits
    search = apply_threshold(searched, search, options.effective_threshold)
    search = apply_test_of_terms(searched, search, options)
    search = apply_exact_tests(searched, search)
    predictor, response = search.entries.predictor, search.entries.response
    ratios, white = searched.noise.ratios, searched
    if ratios.size:
        refitted, ratios = ratios.copy(), mixed.ratios(supports_of(predictor, response), ratios)
        refitted[response] = ratios[response]  # only responses with entries are regressed
        white = mixed.whitened(refitted)
    found = regress_terms(white, predictor, response)
    views = views_of(white, found.models)
    fragile, rests_on = either(fragile_entries(white, each) for each in views)
    is_sound = balanced_terms(problem)[found.cells.predictor]
    fragile, rests_on = fragile & ~is_sound, np.where(is_sound, -1, rests_on)
    estimates, is_exact = found.estimates, found.estimates.rss <= EXACT_FIT * problem.n_rows
    if options.shrinkage:
        estimates = shrink(white, found.models, estimates, options.shrinkage)
    effects = found.effects(estimates.coef)
    full = np.flatnonzero(is_full & problem.responses.usable & ~is_exact)
    rows = rests_on[:, found.place[found.place >= 0]].ravel()
    findings = SearchFindings(
        links=_links(white, search.entries, found, effects, fragile, problem.noise.measured_shares),
        components=Components.of_all(ratios),
        remarks=Remarks(
            np.flatnonzero(is_exact), full, limits[full], *exact_twins(x, predictor), rows
        ),
        steps=search.steps,
        scores=BlockValues.of(search.block_scores),
        rates=BlockValues.of(search.block_rates),
        rounds=search.rounds,
        stop=search.stop,
        gamma=ebic.gamma,
        compute_ebic_path=partial(ebic.along, search.steps),
    )
    return Selection(findings, search, effects, estimates.rss, searched)


def _links(
    problem: Problem,
    entries: Entries,
    found: TermRegressions,
    effects: Effects,
    fragile: Flags,
    measured_shares: Floats,
) -> SelectedLinks:
    """In the user's coding. A lower term is credited to its smallest block."""
    x, y, cells = problem.predictors, problem.responses, found.cells
    owner, column, estimates, coef = found.owner, cells.predictor, found.estimates, effects.coef
    if not x.terms.are_plain:
        owner, column, estimates, coef = regress_coded(problem, cells, effects)
    is_selected, kept = np.zeros(len(cells), dtype=bool), found.place >= 0
    is_selected[found.place[kept]] = True
    blocks = np.zeros((2, len(cells)), dtype=np.int64)
    blocks[:, found.place[kept]] = entries.predictor_group[kept], entries.response_group[kept]
    for at in np.flatnonzero(~is_selected).tolist():
        blocks[:, at] = (
            smallest_group(x, cells.predictor[at]),
            smallest_group(y, cells.response[at]),
        )
    response, is_first = cells.response[owner], owner > np.concatenate([[-1], owner[:-1]])
    roots = measured_shares[response] ** 0.5
    return SelectedLinks(
        column,
        response,
        blocks[0, owner],
        blocks[1, owner],
        std_coef=coef * roots,
        df=(np.bincount(owner, minlength=len(cells)) * is_selected)[owner] * is_first,
        std_err=estimates.std_err * roots,
        t=estimates.coef / estimates.std_err,
        statistic=found.statistic[owner],
        fragile=(fragile & is_selected)[owner],
        predictor_mean=np.full(len(owner), np.nan),
    )

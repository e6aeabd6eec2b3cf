"""Runs the chosen search, its threshold and the final least squares."""

from dataclasses import dataclass

import numpy as np

from grpmulti.core.arrays import Flags, Floats, Indices
from grpmulti.core.mixed_problem import MixedProblem
from grpmulti.core.options import Options
from grpmulti.core.problem import Problem
from grpmulti.core.progress import Progress
from grpmulti.selection import sccs, sess
from grpmulti.selection.adaptive import search as adaptive
from grpmulti.selection.ebic import Ebic
from grpmulti.selection.fragility import either, fragile_entries
from grpmulti.selection.proxies import supports_of
from grpmulti.selection.ratios import search_with_ratios
from grpmulti.selection.record import Estimates, Search
from grpmulti.selection.regression.estimates import models_in, regress, views_of
from grpmulti.selection.regression.least_squares import EXACT_FIT
from grpmulti.selection.shrinkage import shrink
from grpmulti.selection.threshold import apply_exact_tests, apply_threshold
from grpmulti.selection.twins import exact_twins

SEARCHES = {"sess": sess.search, "sccs": sccs.search, "adaptive": adaptive.search}


@dataclass(frozen=True, eq=False)
class Selection:
    search: Search
    estimates: Estimates  # shrunk, if that was asked for
    t: Floats  # of least squares
    ebic: Ebic
    twins: dict[int, list[int]]
    exact: Flags  # (q,): fitted exactly
    full: Flags  # (q,): took as many predictors as a response may
    fragile: Flags  # (entries,)
    rests_on: Indices  # (2, entries): the rows that make an entry fragile, or -1
    searched: Problem  # as the search saw it
    ratios: Floats | None  # (q, random terms): by REML, beside the entries


def select(problem: Problem, options: Options, progress: Progress) -> Selection:
    ebic = Ebic(problem, options)

    def run(problem: Problem) -> Search:
        return SEARCHES[options.method](problem, ebic, options, progress)

    mixed = None if problem.dependence is None else MixedProblem(problem)
    searched, search = (problem, run(problem)) if mixed is None else search_with_ratios(mixed, run)
    found = np.bincount(search.entries.response, minlength=len(problem.responses.values))
    search = apply_threshold(searched, search, options.effective_threshold)
    search = apply_exact_tests(searched, search)
    cells, ratios = (search.entries.predictor, search.entries.response), None
    twins = exact_twins(problem.predictors, search.entries.predictor)
    if mixed is not None and searched.whitening is not None:
        ratios = mixed.ratios(supports_of(*cells), searched.whitening.ratios)
        problem = mixed.whitened(ratios)
    models = models_in(problem, *cells)
    estimates = regress(models)
    fragile, rests_on = either(fragile_entries(problem, each) for each in views_of(problem, models))
    exact = estimates.rss <= EXACT_FIT * problem.n_rows
    t = estimates.coef / estimates.std_err
    if options.shrinkage:
        estimates = shrink(problem, models, estimates, options.shrinkage)
    full = problem.responses.usable & (found >= problem.gaps.dimensions // 2)
    return Selection(
        search, estimates, t, ebic, twins, exact, full, fragile, rests_on, searched, ratios
    )

"""Drops a search's small entries, those that rest on a few events, and doubtful terms."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, fdtrc

from grpmulti.base.arrays import Flags, Indices, slabs
from grpmulti.base.options import Options
from grpmulti.engines.search.checks.saddlepoint import ExactTests, all_tests, evidence_of
from grpmulti.engines.search.record import Action, Search, Steps
from grpmulti.engines.search.regression.estimates import Models, views_of
from grpmulti.engines.search.regression.partials import partials
from grpmulti.engines.search.regression.whole_terms import regress_terms
from grpmulti.stats.experiment import variance_prior, whole_fit
from grpmulti.stats.problem import Problem

_BATCH_VALUES = 1_000_000
_FDR = 0.05


def apply_threshold(problem: Problem, search: Search, threshold: float) -> Search:
    """Drop each entry with |t| below threshold × √(2 ln p). The drops become steps."""
    entries = search.entries
    if not threshold or not len(entries):
        return search
    found = regress_terms(problem, entries.predictor, entries.response)
    cutoff = threshold * math.sqrt(2 * math.log(problem.predictors.n_in_all))
    weak = found.of_selected(found.t) < cutoff
    return _without(problem, search, weak, Action.THRESHOLD)


def apply_test_of_terms(problem: Problem, search: Search, options: Options) -> Search:
    """Main effects lower the price of every further entry, but are no evidence for interactions.

    So those must also pass Benjamini and Hochberg's test among all possible interactions. Lower
    penalties lower that bar in proportion. In an experiment, many true entries leave the next ones
    almost free, and few samples fit anything. So there all terms must pass, with shared variances.
    """
    x, entries = problem.predictors, search.entries
    is_interaction = x.terms.is_interaction[entries.predictor]
    if not (is_interaction | problem.is_experiment).any():
        return search
    share = x.interaction_share
    kinds = [(is_interaction, share), (~is_interaction & problem.is_experiment, 1 - share)]
    found = regress_terms(problem, entries.predictor, entries.response)
    statistic, freedom = found.statistic, found.freedom.astype(np.float64)
    if problem.is_experiment and not problem.noise.n_terms:
        prior = variance_prior(problem, *whole_fit(problem)).take(found.cells.response)
        variances = found.estimates.rss[found.cells.response] / np.maximum(freedom, 1)
        shared, freedom = prior.moderated(variances, freedom)
        statistic = np.where(
            shared > 0, statistic * variances / np.maximum(shared, 1e-300), statistic
        )
    evidence = found.of_selected(chdtri(1, fdtrc(found.df, freedom, statistic)))
    weak = np.zeros(len(entries), dtype=bool)
    for flags, part in kinds:
        own = np.flatnonzero(flags)[np.argsort(-evidence[flags], kind="stable")]
        levels = _FDR * np.arange(1, len(own) + 1) / max(problem.n_cells * part, len(own), 1)
        passes = evidence[own] >= chdtri(1, levels) * min(1, options.lambda1, options.lambda2)
        weak[own[np.flatnonzero(passes).max(initial=-1) + 1 :]] = True
    return _without(problem, search, weak, Action.FDR)


def apply_exact_tests(problem: Problem, search: Search) -> Search:
    """For binary values and counts. False entries flatter each other, so this is repeated."""
    while problem.discrete.any() and len(entries := search.entries):
        found = regress_terms(problem, entries.predictor, entries.response)
        tested = np.argsort(entries.response, kind="stable")
        failed, tested = found.place < 0, tested[found.place[tested] >= 0]
        for view in views_of(problem, found.models):
            evidence = _evidence(view, found.place[tested], problem.discrete)
            evidence = evidence.as_single(found.df[found.place[tested]])
            failed[tested] |= evidence.fails(evidence.least(problem.n_cells))
        if not failed.any():
            break
        search = _without(problem, search, failed, Action.TEST)
    return search


def _evidence(models: Models, entries: Indices, discrete: Flags) -> ExactTests:
    step, parts = max(1, _BATCH_VALUES // models.y.shape[1]), []
    for own in slabs(entries, step):
        (x, left), response = partials(models, own), models.response[own]
        y, freedom = models.y[response], models.freedom[response]
        found = evidence_of(x, np.nan_to_num(left), y, models.gaps.fixed, freedom)
        parts.append(
            found._replace(exact=np.where(discrete[response], found.exact, found.apparent))
        )
    return all_tests(parts)


def _without(problem: Problem, search: Search, weak: Flags, action: Action) -> Search:
    if not weak.any():
        return search
    kept, dropped = search.entries[~weak], search.entries[weak]

    # Dropping latest first retraces one regression per response that takes the weak entries last.
    ordered = kept + dropped
    rss = np.full(len(problem.responses.usable), float(problem.n_rows))
    rss_before = np.empty(len(ordered))
    found = regress_terms(problem, ordered.predictor, ordered.response)
    running_rss = np.append(found.estimates.running_rss, np.inf)[found.place].tolist()
    for index, response in enumerate(ordered.response.tolist()):
        rss_before[index], rss[response] = rss[response], min(rss[response], running_rss[index])
    latest_first = np.arange(len(ordered) - 1, len(kept) - 1, -1)
    drops = Steps.of(ordered[latest_first], action, rss_before[latest_first])
    return replace(search, entries=kept, steps=search.steps + drops)

"""Learns each response's ratios of the random terms, in turn with the search.

Ratios and entries depend on each other. A strong effect within clusters hides their variance, and
false entries that vary between clusters then absorb it. A strong effect between clusters passes
for their variance, and hides itself. So the ratios are estimated beside only those links that hold
up when the ratios' own uncertainty is allowed for. Any other link must pass without changing them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.engines.search.checks.proxies import supports_of
from grpmulti.engines.search.record import Search
from grpmulti.engines.search.regression.neighbours import all_neighbours
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.noise.reml import as_theta, on_grid
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import single_chi_squared

_NOTICEABLE = 0.25  # a change in θ = ln(1 + h × a cluster's size)
_MOST_SEARCHES = 4
_MOSTLY = 0.75  # of the responses; if more have a ratio, the terms are plainly needed
_STEPS_FOR_PRIOR = 20
_KEPT_EVIDENCE = 0.8  # of an entry's χ², for the uncertainty not to matter
_PROMISING = 0.6  # of the price, for a link to be tried with ratios of its own


def search_with_ratios(
    mixed: MixedProblem, search: Callable[[Problem], Search]
) -> tuple[Problem, Search]:
    """The last search, and the whitened problem that it ran on."""
    if not mixed.problem.noise.n_terms:
        return mixed.problem, search(mixed.problem)
    dependence, ratios = mixed.dependence, mixed.ratios()
    usable = np.flatnonzero(mixed.problem.responses.usable).tolist()
    ratios = _ratios_beside_firm_links(
        mixed, mixed.whitened(on_grid(ratios, dependence)), {y: [] for y in usable}, ratios
    )
    settled: dict[int, set[int]] = {}  # the entries of responses whose ratios they left in place
    for number in range(1, _MOST_SEARCHES + 1):
        problem = mixed.whitened(on_grid(ratios, dependence))
        found = search(problem)
        if number == _MOST_SEARCHES:
            break
        chosen = supports_of(found.entries.predictor, found.entries.response)
        supports = {y: chosen.get(y, []) for y in usable}
        new = {y: own for y, own in supports.items() if settled.get(y) != set(own)}
        updated = _ratios_beside_firm_links(mixed, problem, new, ratios)
        changes = np.abs(as_theta(updated, dependence) - as_theta(ratios, dependence))
        if not (moved := changes.max(axis=1) > _NOTICEABLE).any():
            break
        if number == _MOST_SEARCHES - 1:  # they may go round in a circle; higher ones are safer
            updated = np.maximum(updated, ratios)
        ratios = np.where(moved[:, None], updated, ratios)
        settled = {y: set(own) for y, own in supports.items() if not moved[y]}
    if (needless := _better_as_independent(mixed, problem, found, search)).any():
        problem = mixed.whitened(on_grid(ratios * ~needless[:, None], dependence))
        found = search(problem)
    return problem, found


def _better_as_independent(
    mixed: MixedProblem, problem: Problem, found: Search, search: Callable[[Problem], Search]
) -> Flags:
    """The responses with a ratio that further entries would explain better than a term does.

    One response seldom tells. So the share of responses on which the terms have no effect is
    learned from all of them, and is each one's prior probability of that.
    """
    usable, has_ratio = problem.responses.usable, problem.noise.ratios.sum(axis=1) > 0
    if not has_ratio.any() or np.mean(has_ratio[usable]) > _MOSTLY:
        return np.zeros_like(usable)
    price = 2 * math.log(problem.n_cells / max(1, len(found.entries))) + 2

    def criterion(outcome: Search) -> Floats:
        rss = np.full(len(usable), float(problem.n_rows))
        rss[outcome.steps.response] = outcome.steps.rss  # the last of each stands
        sizes = np.bincount(outcome.entries.response, minlength=len(usable))
        return np.asarray(problem.gaps.dimensions * np.log(rss) + price * sizes)

    with_terms = (
        criterion(found) + problem.noise.deviances + np.log(mixed.dependence.n_levels).sum()
    )
    log_odds, prior = (with_terms - criterion(search(mixed.problem))) / 2, 0.0
    for _ in range(_STEPS_FOR_PRIOR):
        prior = logit((expit(log_odds[usable] + prior).sum() + 1) / (usable.sum() + 2))
    return np.asarray(has_ratio & (log_odds + prior > 0))


def _ratios_beside_firm_links(
    mixed: MixedProblem, problem: Problem, supports: dict[int, list[int]], start: Floats
) -> Floats:
    """The links are the entries, and each response's best link beside them."""
    price = 2 * math.log(problem.n_cells) + 2
    # Beside ratios that ignore it, no link between m clusters has a χ² above m.
    least = min(_PROMISING * price, mixed.dependence.n_levels.min() / 2)
    tried = _with_best_additions(problem, supports, least)
    found, ratios, changed = mixed.reml(mixed.columns_of(tried), start), start.copy(), {}
    df = problem.predictors.terms.df
    ratios[list(tried)] = found.ratios
    for (response, own), t, freedom in zip(tried.items(), found.t, found.freedom, strict=True):
        if not own:
            continue
        freedom = freedom[: df[own].sum()]
        evidence = _as_chi_squared(t[: len(freedom)], freedom, df[own])
        apparent = _as_chi_squared(
            t[: len(freedom)], problem.gaps.dimensions[response] - len(t), df[own]
        )
        is_entry = np.arange(len(own)) < len(supports[response])
        firm = (evidence > price) | (is_entry & (evidence >= _KEPT_EVIDENCE * apparent))
        if not firm.all():
            changed[response] = np.array(own)[firm].tolist()
    ratios[list(changed)] = mixed.reml(mixed.columns_of(changed), start).ratios
    return ratios


def _with_best_additions(
    problem: Problem, supports: dict[int, list[int]], least: float
) -> dict[int, list[int]]:
    """Each with the predictor that adds most, if its χ² is above `least`."""
    by_name, tried = problem.predictors.name_order, {}
    for (y, own), variances in zip(
        supports.items(), all_neighbours(problem, supports), strict=True
    ):
        best = int(by_name[variances[-1, by_name].argmin()])
        gain = 1 + problem.gaps.dimensions[y] * (1 - variances[-1, best] / variances[-1, -1])
        tried[y] = [*own, best] if gain > least else own
    return tried


def _as_chi_squared(t: Floats, freedom: Floats, df: Indices) -> Floats:
    """Of each term, with about the same p-value (Wallace 1959). The arguments go by column."""
    if (df == 1).all():
        return (freedom - 0.5) * np.log1p(t**2 / freedom)
    firsts = np.cumsum(df) - df
    freedom = np.minimum.reduceat(np.broadcast_to(freedom, t.shape), firsts)
    logs = np.log1p(np.add.reduceat(t**2, firsts) / freedom)
    return single_chi_squared((freedom + df / 2 - 1) * logs, df)

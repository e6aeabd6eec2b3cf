"""The links of a posterior whose evidence rests on one or two samples, or on a few events."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import USUAL_LEVEL, CredibleSet, Posterior
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response
from grpmulti.engines.mcmc.summaries.growth import LEAST_LEAD, PURITY
from grpmulti.engines.mcmc.summaries.marginals import Marginals
from grpmulti.engines.mcmc.summaries.sets import sets_of
from grpmulti.engines.search.checks.fragility import either, judged
from grpmulti.engines.search.checks.proxies import supports_of
from grpmulti.engines.search.checks.saddlepoint import ExactTests, all_tests, evidence_of
from grpmulti.engines.search.regression.estimates import models_of
from grpmulti.engines.search.regression.influence import Influence, influence_on
from grpmulti.stats.experiment import balanced_terms
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.problem import Problem

_LEAST_THROUGH_FACTORS = 0.1  # a probability; every response inherits hundreds of fainter links
_FEW_EVENTS = 15  # as an effective number: the rows over the kurtosis
_RIDGE = 1e-10

RowsOfLinks = dict[tuple[int, int], Indices]  # the two rows of each predictor and response


class _View(NamedTuple):
    """One response's data, whitened if there are random terms."""

    x: Floats  # each with a sum of squares of n
    y: Floats
    factors: Floats
    lengths: Floats  # that the predictors were divided by for that


def with_fragile_links(
    problem: Problem, posterior: Posterior, links: Marginals, sets: list[CredibleSet]
) -> tuple[Posterior, RowsOfLinks]:
    """The posterior with its `fragile` links and its `sets`, and the rows that each link rests on.

    Improbable links are checked too, since those add up in sets, predictors and blocks.
    """
    lists: list[list[int]] = [[] for _ in posterior.responses]
    in_sets: list[list[int]] = [[] for _ in posterior.responses]
    rests_on: RowsOfLinks = {}
    for each in sets:
        in_sets[each.response] += each.members
    is_balanced = balanced_terms(problem)[posterior.predictors]
    if is_balanced.all() and not problem.discrete.any():
        return replace(posterior, sets=sets), rests_on
    least = _least_exact_evidence(problem, posterior, links)

    def check(own: Visits) -> None:
        response, pip = own.response, own.pip
        visited = (pip >= _LEAST_THROUGH_FACTORS) | np.isin(own.predictors, in_sets[response])
        faint = np.flatnonzero(~visited & (pip >= LEAST_LEAD))
        visited[faint] = own.direct_probability(faint) >= LEAST_LEAD
        visited &= ~is_balanced[own.predictors] | problem.discrete[posterior.responses[response]]
        if not visited.any():
            return
        means = np.bincount(own.row, own.effect, len(visited))[visited] / own.n_draws
        predictors, column = own.predictors[visited], int(posterior.responses[response])
        df = posterior.terms.df[predictors]
        fragile, rows = either(
            _judged(problem, column, view, means, pip[visited] >= 0.5, least, df)
            for view in _views(problem, posterior, own, predictors)
        )
        lists[response] = predictors[fragile].tolist()
        for x, pair in zip(lists[response], rows.T[fragile], strict=True):
            rests_on[x, response] = pair

    by_response(check, posterior.draws, posterior.excess)
    posterior = replace(posterior, fragile=IndexGroups.from_lists(lists))
    sets = [each for each in sets if not lists[each.response]]
    sets += sets_of(posterior, USUAL_LEVEL, np.flatnonzero(posterior.fragile.sizes))
    return replace(posterior, sets=sorted(sets, key=lambda each: each.response)), rests_on


def _least_exact_evidence(problem: Problem, posterior: Posterior, links: Marginals) -> float:
    """The χ² that a link on a few events needs. It is lower where many links hold up."""
    if not problem.discrete.any():
        return 0.0
    supports, gaps = supports_of(links.predictor, links.response), problem.gaps

    def tests(visits: Visits) -> ExactTests:
        own, response = (
            np.array(supports[visits.response]),
            int(posterior.responses[visits.response]),
        )
        view = _views(problem, posterior, visits, own)[0]
        left, freedom = np.tile(view.y, (len(own), 1)), gaps.dimensions[[response]]
        found = evidence_of(gaps.confined(view.x, response), left, view.y, gaps.fixed, freedom)
        found = found.as_single(posterior.terms.df[own])
        return found if problem.discrete[response] else found._replace(exact=found.apparent)

    parts = by_response(
        tests, posterior.draws, posterior.excess, np.array(list(supports), np.int64)
    )
    return all_tests(parts).least(problem.n_cells)


def _views(problem: Problem, posterior: Posterior, visits: Visits, heads: Indices) -> list[_View]:
    """A wide term is one column, along its mean effect."""
    factors, response = posterior.factors, int(posterior.responses[visits.response])
    assert factors is not None
    slot, columns = posterior.terms.columns.pairs(heads)
    x, y = (
        problem.predictors.values[posterior.predictors[columns]],
        problem.responses.values[response],
    )
    if len(columns) > len(heads):
        x = np.add.reduceat(
            x * visits.direction[columns, None], np.unique(slot, return_index=True)[1]
        )
    if not (noise := problem.noise).is_whitened:
        return [_View(x, y, factors, np.ones(len(x)))]
    rows = np.vstack([x, y, noise.rotate(factors)])
    own, size = np.full(len(rows), response), len(x)
    white = noise.whiten(rows, own)
    lengths = np.sqrt(np.maximum(np.mean(white[:size] ** 2, axis=1), 1e-300))
    return [
        _View(each[:size] / lengths[:, None], each[size], each[size + 1 :], lengths)
        for each in noise.views(white, own)
    ]


def _judged(
    problem: Problem,
    response: int,
    view: _View,
    means: Floats,
    probable: Flags,
    least: float,
    df: Indices,
) -> tuple[Flags, Indices]:
    """Each link alone, against what the sound links leave.

    Fragile links absorb outliers, and would flatter each other. So the first pass allows for no
    other link, and later ones for the probable links that have held up so far.
    """
    x = view.x
    y = view.y
    means = means * view.lengths
    gaps = problem.gaps.take(np.array([response]))
    confined, factors = gaps.confined(x, 0), gaps.confined(view.factors, 0)
    # The small ridge keeps a factor that the gaps leave nothing of from making this singular.
    gram = factors @ factors.T + _RIDGE * problem.n_rows * np.eye(len(factors))
    to_factors = factors.T @ np.linalg.inv(gram)

    def judge(links: Indices, controls: Indices) -> tuple[Flags, Indices]:
        apart = np.abs(x[links] @ x[controls].T) < PURITY * problem.n_rows  # or else proxies
        left = y - (apart * means[controls]) @ confined[controls]
        found, better = _better_of(x[links], left, left - left @ to_factors @ factors, gaps)
        flags, rows = judged(found, confined, links, problem.n_cells)
        if problem.discrete[response]:
            # A factor fitted to a few events holds the link's own effect, and would confirm it.
            left = left if np.sum(y**2) ** 2 < _FEW_EVENTS * np.sum(y**4) else better
            evidence = evidence_of(confined[links], left, y, gaps.fixed, gaps.dimensions)
            evidence = evidence.as_single(df[links])
            flags |= evidence.fails(least)
            if (flags & probable[links]).any():  # others may do no more than offset those
                flags |= evidence.is_absent & probable[links]
        return flags, rows

    sound = np.flatnonzero(probable)
    if len(sound):
        sound = sound[~judge(sound, sound[:0])[0]]
    while True:
        fragile, rows = judge(np.arange(len(x)), sound)
        if not fragile[sound].any():
            return fragile, rows
        sound = sound[~fragile[sound]]


def _better_of(
    x: Floats, whole: Floats, without_factors: Floats, gaps: Gaps
) -> tuple[Influence, Floats]:
    """A direct link shows best with the hidden factors taken out, and one through them without."""
    size, each = len(x), np.arange(2 * len(x))
    targets = np.concatenate([whole, without_factors])
    found = influence_on(models_of(x, targets, gaps.take(each * 0), each % size, each))
    t, rows = np.nan_to_num(found.t).reshape(3, 2, size), found.rows.reshape(2, 2, size)
    better = t[0].argmax(axis=0)
    influence = Influence(t.max(axis=1), rows[:, better, each[:size]])
    return influence, targets[better * size + each[:size]]

"""Summaries of the draws: the mean effects, the probable links, and the probable blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import kernel
from grpmulti.engines.mcmc.record import Draws
from grpmulti.engines.mcmc.summaries.effects import effects_by_response
from grpmulti.findings.records import Cells

INTERVAL = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Marginals(Cells):
    """Those with a probability of a half or more."""

    probability: Floats  # of the effect's more likely sign
    direct: Floats  # the probability of an entry that goes through no factor
    mean: Floats
    lower: Floats
    upper: Floats


def probable_links(draws: Draws) -> Marginals:
    found = [np.empty((len(fields(Marginals)), 0))]
    for response, predictors, effects, direct in effects_by_response(draws, 0.5):
        probability = _probability(effects)
        means, limits = effects.mean(axis=1, dtype=float), np.quantile(effects, INTERVAL, axis=1)
        responses = np.full(len(predictors), response)
        table = np.vstack([predictors, responses, probability, direct.mean(axis=1), means, limits])
        found.append(table[:, probability >= 0.5])
    table = np.hstack(found)
    return Marginals(table[0].astype(np.int64), table[1].astype(np.int64), *table[2:])


def mean_effects(draws: Draws, n_predictors: int) -> scipy.sparse.coo_array:
    """Responses × predictors, direct and through the factors."""
    n_draws, k, q = draws.loadings.shape
    draw, target = np.divmod(np.repeat(np.arange(n_draws * (q + k)), np.diff(draws.starts)), q + k)
    effect, predictor, direct = draws.effect.astype(float) / n_draws, draws.predictor, target < q
    total = scipy.sparse.csr_array(
        (effect[direct], (target[direct], predictor[direct])), shape=(q, n_predictors)
    )
    drivers, slot = np.unique(predictor[~direct], return_inverse=True)
    driving = scipy.sparse.csr_array(
        (effect[~direct], (slot, draw[~direct] * k + target[~direct] - q)),
        shape=(len(drivers), n_draws * k),
    )
    through = scipy.sparse.coo_array(driving @ draws.loadings.reshape(n_draws * k, q))
    total += scipy.sparse.csr_array(
        (through.data, (through.col, drivers[through.row])), shape=total.shape
    )
    return total.tocoo()


def block_tallies(
    draws: Draws,
    left_out: IndexGroups,
    groups_by_predictor: IndexGroups,
    n_groups: int,
    response_groups: IndexGroups,
) -> Iterator[tuple[Floats, Floats]]:
    """For each response group, by predictor group: the probability of any link, and their count.

    `left_out` lists, by response, the predictors whose links do not count.
    """
    starts, groups = groups_by_predictor.starts, groups_by_predictor.members
    skipped = left_out.starts, left_out.members
    for group in range(len(response_groups)):
        totals = _tallies(draws, starts, groups, n_groups, response_groups[group], *skipped)
        yield totals[0] / draws.n_draws, totals[1] / draws.n_draws


@kernel
def _tallies(
    draws: Draws,
    starts: Indices,
    groups: Indices,
    n_groups: int,
    responses: Indices,
    left_out_starts: Indices,
    left_out: Indices,
) -> Indices:
    n_draws, k, q = draws.loadings.shape
    totals = np.zeros((2, n_groups), dtype=np.int64)
    # When each was last counted, from 1: a link may have several routes, and a block many links.
    last_draw, last_turn = np.zeros(n_groups, np.int64), np.zeros(len(starts), np.int64)
    turn = 0
    for draw in range(n_draws):
        for response in responses:
            turn += 1
            for index in range(left_out_starts[response], left_out_starts[response + 1]):
                last_turn[left_out[index]] = turn
            for route in range(-1, k):
                if route >= 0 and draws.loadings[draw, route, response] == 0:
                    continue
                at = draw * (q + k) + (response if route < 0 else q + route)
                for entry in range(draws.starts[at], draws.starts[at + 1]):
                    predictor = draws.predictor[entry]
                    if last_turn[predictor] < turn:
                        last_turn[predictor] = turn
                        for index in range(starts[predictor], starts[predictor + 1]):
                            totals[0, groups[index]] += last_draw[groups[index]] <= draw
                            totals[1, groups[index]] += 1
                            last_draw[groups[index]] = draw + 1
    return totals


def inclusion_probabilities(
    draws: Draws, left_out: IndexGroups, responses: Indices
) -> tuple[Indices, Indices, Floats]:
    """The predictor, the response and the share of draws of every link that any draw has."""
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for response, predictors, effects, _ in effects_by_response(draws, 0, responses):
        pips = np.count_nonzero(effects, axis=1) / draws.n_draws
        kept = (pips > 0) & ~np.isin(predictors, left_out[response])
        found.append((predictors[kept], np.full(kept.sum(), response), pips[kept]))
    predictor, owner, pips = map(np.concatenate, zip(*found, strict=True))
    return predictor, owner, pips


def _probability(effects: Singles) -> Floats:
    """Of each row's more likely sign."""
    return np.asarray(np.maximum(np.mean(effects > 0, axis=1), np.mean(effects < 0, axis=1)))

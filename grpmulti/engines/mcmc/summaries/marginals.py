"""Summaries of the draws: the mean effects, the probable links, and the probable blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.record import Draws, Posterior, pooled
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response
from grpmulti.findings.records import Cells

INTERVAL = (0.025, 0.975)
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Marginals(Cells):
    """Those with a probability of a half or more."""

    probability: Floats  # of the effect's more likely sign
    direct: Floats  # the probability of an entry that goes through no factor
    mean: Floats
    lower: Floats
    upper: Floats


def probable_links(draws: Draws, excess: scipy.sparse.csr_array | None) -> Marginals:
    empty = np.empty((len(fields(Marginals)), 0))

    def columns(own: Visits) -> Floats:
        if not len(rows := np.flatnonzero(own.probability >= 0.5)):
            return empty
        effects, cells = own.effects(rows), (own.predictors[rows], [own.response] * len(rows))
        sizes = effects.mean(axis=1, dtype=float), np.quantile(effects, INTERVAL, axis=1)
        return np.vstack([*cells, own.probability[rows], own.direct_probability(rows), *sizes])

    table = np.hstack([empty, *by_response(columns, draws, excess)])
    return Marginals(table[0].astype(np.int64), table[1].astype(np.int64), *table[2:])


def mean_effects(
    runs: Sequence[Draws], n_predictors: int, responses: Indices | slice = _ALL
) -> scipy.sparse.csr_array:
    """Responses × predictors, direct and through the factors. Each run counts alike."""
    (_, k, q), draws = runs[0].loadings.shape, pooled(runs)
    weights = np.concatenate([[1 / each.n_draws / len(runs)] * each.n_draws for each in runs])
    draw, target = np.divmod(
        np.repeat(np.arange(len(draws.starts) - 1, dtype=np.int32), np.diff(draws.starts)), q + k
    )
    effect, predictor, direct = draws.effect * weights[draw], draws.predictor, target < q
    total = scipy.sparse.csr_array(
        (effect[direct], (target[direct], predictor[direct])), shape=(q, n_predictors)
    )[responses]
    drivers, slot = np.unique(predictor[~direct], return_inverse=True)
    driving = scipy.sparse.csr_array(
        (effect[~direct].astype(np.float32), (slot, draw[~direct] * k + target[~direct] - q)),
        shape=(len(drivers), draws.n_draws * k),
    )
    through = (driving @ draws.loadings.reshape(draws.n_draws * k, q)[:, responses]).T
    starts = np.arange(len(through) + 1) * len(drivers)
    cells = through.ravel(), np.tile(drivers, len(through)), starts
    return total + scipy.sparse.csr_array(cells, shape=total.shape)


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
        totals, last_turn = np.zeros((3, n_groups), np.int64), np.zeros(len(starts), np.int64)
        _tally(draws, starts, groups, response_groups[group], *skipped, last_turn, totals)
        yield totals[0] / draws.n_draws, totals[1] / draws.n_draws


@bare_kernel
def _tally(
    draws: Draws,
    starts: Indices,
    groups: Indices,
    responses: Indices,
    left_out_starts: Indices,
    left_out: Indices,
    last_turn: Indices,
    totals: Indices,
) -> None:
    # When each was last counted, from 1: a link may have several routes, and a block many links.
    (n_draws, k, q), last_draw, turn = draws.loadings.shape, totals[2], 0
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


def inclusion_probabilities(
    posterior: Posterior, responses: Indices
) -> tuple[Indices, Indices, Floats]:
    """The predictor, the response and the probability of every link that has any."""

    def cells(own: Visits) -> tuple[Indices, Indices, Floats]:
        kept = (own.pip > 0) & ~np.isin(own.predictors, posterior.fragile[own.response])
        return own.predictors[kept], np.full(kept.sum(), own.response), own.pip[kept]

    found = by_response(cells, posterior.draws, posterior.excess, responses)
    predictor, owner, pips = map(np.concatenate, zip((NONE, NONE, []), *found, strict=True))
    return predictor, owner, pips

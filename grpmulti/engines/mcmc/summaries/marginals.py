"""Summaries of the draws: the mean effects, the probable links, and the probable blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import NONE, Flags, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.record import Draws, Posterior
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response, times_as_driver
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


def probable_links(draws: Draws, excess: csr_array | None) -> Marginals:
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
) -> csr_array:
    """Responses × predictors, direct and through the factors. Each run counts alike."""
    _, k, q = runs[0].loadings.shape
    drivers = np.unique(np.concatenate([np.flatnonzero(times_as_driver(each)) for each in runs]))
    total = csr_array((q, n_predictors), dtype=np.float32)
    through = np.zeros((len(drivers), len(np.arange(q)[responses])), np.float32)
    for draws in runs:
        n_draws, rows = draws.n_draws, np.arange(len(draws.starts) - 1).reshape(-1, q + k)
        effect = draws.effect / np.float32(n_draws * len(runs))
        by_target = csr_array((effect, draws.predictor, draws.starts), (rows.size, n_predictors))
        adding = np.ones(n_draws * q, "f4"), rows[:, :q].T.ravel(), n_draws * np.arange(q + 1)
        total = total + csr_array(adding, (q, rows.size)) @ by_target
        driving = by_target[rows[:, q:].ravel()][:, drivers].T
        through += driving @ draws.loadings.reshape(n_draws * k, q)[:, responses]
    starts = len(drivers) * np.arange(through.shape[1] + 1)
    cells = through.T.ravel(), np.tile(drivers.astype(np.int32), through.shape[1]), starts
    return total[responses] + csr_array(cells, (through.shape[1], n_predictors))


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
    draws, starts, groups = draws.by_term(), groups_by_predictor.starts, groups_by_predictor.members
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


def probability_of_any(posterior: Posterior, response: int, is_wanted: Flags) -> float:
    def of(own: Visits) -> float:
        rows = np.flatnonzero(
            is_wanted[own.predictors] & ~np.isin(own.predictors, posterior.fragile[response])
        )
        present = (
            np.unpackbits(np.bitwise_or.reduce(own.bits[rows], axis=(0, 1))).sum() / own.n_draws
        )
        apart = (
            present * own.n_draws / own.hits[rows].sum() if present else 1
        )  # two may act at once
        return min(
            1, max(own.direct_probability(rows).sum() * apart, own.probability[rows].max(initial=0))
        )

    return float(sum(by_response(of, posterior.draws, posterior.excess, np.array([response]))))


def inclusion_probabilities(
    posterior: Posterior, responses: Indices
) -> tuple[Indices, Indices, Floats]:
    """The predictor, the response and the probability of every link that has any."""

    def cells(own: Visits) -> tuple[Indices, Indices, Floats]:
        kept = own.pip > 0
        return own.predictors[kept], np.full(kept.sum(), own.response), own.pip[kept]

    found = by_response(cells, posterior.draws, posterior.excess, responses)
    predictor, owner, pips = map(np.concatenate, zip((NONE, NONE, []), *found, strict=True))
    return predictor, owner, pips

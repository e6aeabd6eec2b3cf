"""Redraws which predictors act on each target, and by how much."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, kernel
from grpmulti.engines.mcmc.chains.rng import pick
from grpmulti.engines.mcmc.chains.shortlists import ChainShortlists
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.inclusion_prior import add_token, odds, take_token
from grpmulti.engines.mcmc.model.links import ChainLinks, exchange
from grpmulti.engines.mcmc.model.slab import (
    LARGEST_EXPONENT,
    bayes_factor,
    dot,
    draw_effect,
    shift,
    weigh,
)

_MOST_SWAPS = 2  # for one target in one sweep
_HOPELESS = 60  # a shortfall in the log Bayes factor that no prior odds could make up for


class _Turn(NamedTuple):
    """Scratch for one target's turn."""

    weighted: Singles  # (r,): W times its residuals
    candidates: Indices  # (p,): some of its shortlist, and then some that are not on it
    boost: Floats  # (p,): by predictor; 0 unless it is shortlisted or a candidate
    entry: Indices  # (p,): by predictor; its place among the target's entries, or -1
    cross: Floats  # (p,): by candidate, like the next two
    exponent: Floats
    weight: Floats


@kernel
def redraw_entries(
    state: State, shortlists: ChainShortlists, n_unlisted: float, first: int, end: int
) -> None:
    links, (p, rank) = state.links, state.geometry.x.shape
    turn = _Turn(
        np.zeros(rank, dtype=np.float32),
        np.zeros(p, dtype=np.int64),
        np.zeros(p),
        np.full(p, -1, dtype=np.int64),
        np.zeros(p),
        np.zeros(p),
        np.zeros(p),
    )
    for target in range(first, end):
        low, high = state.urn.bands.windows[target, 0], state.urn.bands.windows[target, 1]
        share = n_unlisted / max(high - low, n_unlisted)
        candidates = turn.candidates[: _gather(links, shortlists, turn, target, share, low, high)]
        _switch_each(state, turn, target, candidates)
        for _ in range(min(links.size[target], _MOST_SWAPS)):
            _swap_one(state, turn, target, candidates)
        for predictor in candidates:
            turn.boost[predictor], turn.entry[predictor] = 0, -1
        for place in range(shortlists.size[target]):
            turn.boost[shortlists.predictor[target, place]] = 0
        # Later moves go through the entries in turn, which is valid only in a random order.
        for entry in range(1, links.size[target]):
            exchange(links, target, entry, int(np.random.random() * (entry + 1)))


@bare_kernel
def _gather(
    links: ChainLinks,
    shortlists: ChainShortlists,
    turn: _Turn,
    target: int,
    share: float,
    low: int,
    high: int,
) -> int:
    """List the candidates: the entries, some of the shortlist, and a random `share` of the rest.

    The rest are those of its window, from `low` up to `high`.

    A predictor is a candidate for certain if it is in the model, and otherwise by chance. Given
    the list, its odds of being in the model are thus higher by 1 / that chance.
    """
    size = 0
    for entry in range(links.size[target]):
        turn.entry[links.predictor[target, entry]] = entry
    for place in range(shortlists.size[target]):
        predictor = shortlists.predictor[target, place]
        chance = max(share, shortlists.chance[target, place])
        turn.boost[predictor] = 1 / chance
        if chance == 1 or turn.entry[predictor] >= 0 or np.random.random() < chance:
            turn.candidates[size] = predictor
            size += 1
    n_listed = size
    for entry in range(links.size[target]):
        predictor = links.predictor[target, entry]
        if turn.boost[predictor] == 0:
            turn.candidates[size], turn.boost[predictor] = predictor, 1 / share
            size += 1
    unlisted, gap = low - 1, 1 / np.log1p(-share)
    while size < high - low:
        unlisted += 1 + int(np.log(1 - np.random.random()) * gap)
        if unlisted >= high:
            break
        if turn.boost[unlisted] == 0:
            turn.candidates[size], turn.boost[unlisted] = unlisted, 1 / share
            size += 1
    drawn = turn.candidates[n_listed:size]
    for place in range(1, len(drawn)):  # their order must not show which are entries
        other = int(np.random.random() * (place + 1))
        drawn[place], drawn[other] = drawn[other], drawn[place]
    return size


@bare_kernel
def _switch_each(state: State, turn: _Turn, target: int, candidates: Indices) -> None:
    """Redraw each candidate's effect, which may be zero, given all the others."""
    geometry, targets, links, urn = state
    norms = geometry.norms[targets.background[target]]
    weigh(geometry, targets, target, turn.weighted)
    for predictor in candidates:
        entry = turn.entry[predictor]
        before = links.effect[target, entry] if entry >= 0 else 0.0
        cross = dot(geometry.x[predictor], turn.weighted) + before * norms[predictor]
        # An entry with several tokens stays, until `redraw_tokens` has left it one.
        if entry < 0 or links.n_tokens[target, entry] == 1:
            if entry >= 0:
                take_token(urn, links, target, entry)
            elif links.size[target] == links.predictor.shape[1]:
                continue
            factor, exponent = bayes_factor(geometry, targets, target, predictor, cross)
            weight = turn.boost[predictor] * odds(urn, predictor, target) * factor
            if links.size[target] > (entry >= 0):
                weight *= urn.bands.further
            if np.random.random() * (1 + weight * np.exp(min(exponent, LARGEST_EXPONENT))) < 1:
                if entry >= 0:
                    _remove(links, turn, target, entry)
                    shift(geometry, targets, target, predictor, -before)
                    weigh(geometry, targets, target, turn.weighted)
                continue
            if entry < 0:
                entry = turn.entry[predictor] = links.size[target]
                links.predictor[target, entry] = predictor
                links.size[target] += 1
            add_token(urn, links, target, entry)
        links.effect[target, entry] = draw_effect(geometry, targets, target, predictor, cross)
        shift(geometry, targets, target, predictor, links.effect[target, entry] - before)
        weigh(geometry, targets, target, turn.weighted)


@bare_kernel
def _remove(links: ChainLinks, turn: _Turn, target: int, entry: int) -> None:
    last = links.size[target] = links.size[target] - 1
    exchange(links, target, entry, last)
    turn.entry[links.predictor[target, entry]] = entry
    turn.entry[links.predictor[target, last]] = -1


@bare_kernel
def _swap_one(state: State, turn: _Turn, target: int, candidates: Indices) -> None:
    """Redraw which candidate fills one entry, so that a signal moves among linked predictors."""
    geometry, targets, links, urn = state
    entry = int(np.random.random() * links.size[target])
    if links.n_tokens[target, entry] > 1:
        return
    take_token(urn, links, target, entry)
    turn.entry[links.predictor[target, entry]] = -1
    shift(geometry, targets, target, links.predictor[target, entry], -links.effect[target, entry])
    weigh(geometry, targets, target, turn.weighted)
    top = 0.0
    for place, predictor in enumerate(candidates):
        turn.weight[place] = turn.exponent[place] = 0
        if turn.entry[predictor] < 0:
            cross = turn.cross[place] = dot(geometry.x[predictor], turn.weighted)
            factor, exponent = bayes_factor(geometry, targets, target, predictor, cross)
            turn.weight[place], turn.exponent[place] = factor, exponent
            top = max(top, exponent)
    for place, predictor in enumerate(candidates):
        if turn.exponent[place] < top - _HOPELESS:
            turn.weight[place] = 0
        else:
            prior = turn.boost[predictor] * odds(urn, predictor, target)
            turn.weight[place] *= prior * np.exp(turn.exponent[place] - top)
    place = pick(turn.weight[: len(candidates)])
    predictor = links.predictor[target, entry] = candidates[place]
    turn.entry[predictor] = entry
    add_token(urn, links, target, entry)
    effect = draw_effect(geometry, targets, target, predictor, turn.cross[place])
    links.effect[target, entry] = effect
    shift(geometry, targets, target, predictor, effect)

"""Redraws which predictors act on each target, and by how much.

The moves weigh every candidate, so they also give each its conditional probability. Take a model S,
and the weight wᵢ of S with predictor i added, over that of S. A chain visits S and these neighbours
in proportion to 1 + Σw, so crediting wᵢ / (1 + Σw) at each visit estimates the probability of each
neighbour. A turn makes one visit without each entry, and one with them all.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Flags, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.chains.shortlists import ChainShortlists
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.bands import band_rate
from grpmulti.engines.mcmc.model.data import Geometry
from grpmulti.engines.mcmc.model.inclusion_prior import (
    add_block_odds,
    add_token,
    odds,
    redraw_tokens,
    return_token,
    take_token,
)
from grpmulti.engines.mcmc.model.links import exchange
from grpmulti.engines.mcmc.model.rng import highest, pick, uniform
from grpmulti.engines.mcmc.model.slab import (
    cross_of,
    faded,
    products,
    slab_terms,
    weigh,
)
from grpmulti.engines.mcmc.model.wide_slab import (
    TermRoom,
    enter_term,
    is_wide,
    log_factor,
    log_factor_of_entry,
    release_term,
    room_for_terms,
)

_SWAPS = 2  # for one target, on average, in a sweep that is not recorded
_AHEAD = 20  # candidates
# The rows of `Turn.values`. The first two are the `slab_terms`, and the last two are by sign.
_SCALE, _FACTOR, _CHANCE, _BAND, CROSS, _EXPONENT, WEIGHT, _CREDIT = range(8)
_UNSEEN, _PASSED_OVER, _UNPLACED_ENTRY = -1, -2, -3


class Turn(NamedTuple):
    """Scratch for one target's turn."""

    room: TermRoom
    candidates: Counts  # some of its shortlist, and then some that are not on it
    slot: Counts  # by candidate: its place on the shortlist, or -1
    values: Floats  # rows by candidate
    place: Counts  # by predictor: its place among the candidates, or a negative mark
    drives: Flags  # by predictor: whether it acts on a factor, so that a link need not be direct


def turn_for(geometry: Geometry) -> Turn:
    n_predictors = len(geometry.x)
    candidates, slot, place = np.full((3, n_predictors), _UNSEEN, np.int32)
    values, drives = np.zeros((_CREDIT + 2, n_predictors + 3)), np.zeros(n_predictors, bool)
    return Turn(room_for_terms(geometry), candidates, slot, values, place, drives)


@bare_kernel
def redraw_entries(
    state: State,
    shortlists: ChainShortlists,
    turn: Turn,
    chosen: Indices,
    n_responses: int,
    n_unlisted: float,
    excess: Singles,
) -> None:
    """One turn for each of the `chosen` targets.

    `excess` is empty, or else by target, place on the shortlist and sign. It then gains each
    conditional probability, and loses 1 for each entry that the turn ends with.
    """
    links, stream = state.links, state.stream
    for predictor in range(len(turn.drives)):
        turn.drives[predictor] = False
    for factor in range(n_responses, len(links.size)):
        for entry in range(links.size[factor]):
            turn.drives[links.predictor[factor, entry]] = True
    for at in range(len(chosen)):
        target = chosen[at]
        candidates = turn.candidates[: _gather(state, shortlists, turn, target, n_unlisted)]
        for entry in range(links.size[target]):
            redraw_tokens(state.urn, links, target, entry, stream)
        for entry in range(links.size[target]):
            swaps = len(excess) > 0 or uniform(stream) * links.size[target] < _SWAPS
            _refill(state, turn, target, entry, candidates, swaps)
        _switch_each(state, turn, target, candidates)
        credit = turn.values[_CREDIT:]
        for entry in range(links.size[target]):
            place = turn.place[links.predictor[target, entry]]
            is_positive = links.effect[target, entry] > 0 or is_wide(
                state.geometry, candidates[place]
            )
            credit[int(is_positive), place] -= links.n_tokens[target, entry] == 1
            # Later moves go through the entries in turn, which is valid only in a random order.
            exchange(links, target, entry, int(uniform(stream) * (entry + 1)))
        for place in range(len(candidates)):
            slot, turn.place[candidates[place]] = turn.slot[place], _UNSEEN
            if len(excess) and slot >= 0 and not turn.drives[candidates[place]]:
                excess[target, slot, 0] += credit[0, place]
                excess[target, slot, 1] += credit[1, place]
        for slot in range(shortlists.size[target]):
            turn.place[shortlists.predictor[target, slot]] = _UNSEEN


@bare_kernel
def _gather(
    state: State, shortlists: ChainShortlists, turn: Turn, target: int, n_unlisted: float
) -> int:
    """List the candidates: the entries, some of the shortlist, and a few others of the window.

    A predictor is a candidate for certain if it is in the model, and otherwise by chance. Given
    the list, its odds of being in the model are thus higher by 1 / that chance.
    """
    links, stream, candidates, values = state.links, state.stream, turn.candidates, turn.values
    low, high = state.urn.bands.windows[target, 0], state.urn.bands.windows[target, 1]
    share, size = n_unlisted / (high - low) if high - low > n_unlisted else 1.0, 0
    for entry in range(links.size[target]):
        turn.place[links.predictor[target, entry]] = _UNPLACED_ENTRY
    listed, chances = shortlists.predictor[target], shortlists.chance[target]
    for slot in range(shortlists.size[target]):
        predictor, chance = listed[slot], chances[slot] if chances[slot] > share else share
        candidates[size], turn.slot[size], values[_CHANCE, size] = predictor, slot, chance
        size += (uniform(stream) < chance) | (turn.place[predictor] == _UNPLACED_ENTRY)
        turn.place[predictor] = _PASSED_OVER
    n_listed = size
    for entry in range(links.size[target]):
        if turn.place[links.predictor[target, entry]] == _UNPLACED_ENTRY:
            candidates[size] = links.predictor[target, entry]
            size += 1
    unlisted, gap = low - 1, 1 / np.log1p(-share)
    while size < high - low:
        unlisted += 1 + int(np.log(1 - uniform(stream)) * gap)
        if unlisted >= high:
            break
        candidates[size] = unlisted
        size += turn.place[unlisted] == _UNSEEN
    for place in range(n_listed, size):  # their order must not show which are entries
        other = n_listed + int(uniform(stream) * (place + 1 - n_listed))
        candidates[place], candidates[other] = candidates[other], candidates[place]
        turn.slot[place], values[_CHANCE, place] = -1, share
    slab_terms(state.geometry, state.targets, target, candidates[:size], values)
    for place in range(size):
        turn.place[candidates[place]] = place
        values[_FACTOR, place] /= values[_CHANCE, place]
        values[_BAND, place] = band_rate(state.urn.bands, candidates[place], target)
        values[_CREDIT, place] = values[_CREDIT + 1, place] = 0
    return size


@bare_kernel
def _weigh_each(
    state: State, turn: Turn, target: int, candidates: Counts, first: int, left_out: int
) -> float:
    """Fill in the weight of adding each candidate from the `first` on. Return that of adding none.

    `left_out` is an entry that the residuals and the urn do without, or -1. If all are weighed,
    each is credited under the sign of its product, which an effect with evidence nearly always has.
    """
    (geometry, targets, links, urn, _), values, own = state, turn.values, candidates[first:]
    cross, exponents, weights = values[CROSS], values[_EXPONENT], values[WEIGHT][first:]
    scales, factors, bands = values[_SCALE][first:], values[_FACTOR][first:], values[_BAND][first:]
    weigh(geometry, targets, target, turn.room.weighted)
    products(geometry.x, own, turn.room.weighted, cross)
    for at in range(len(own)):
        exponents[at], weights[at] = cross[at] * cross[at] * scales[at], bands[at]
    add_block_odds(urn, own, target, weights)
    for at in range(len(own) if len(geometry.terms) else 0):
        if is_wide(geometry, own[at]):  # in the form of a narrow term's factor, and as positive
            logarithm = log_factor(geometry, targets, target, own[at], turn.room)
            exponents[at], cross[at] = logarithm if logarithm > 0 else 0.0, 1.0
            weights[at] *= np.exp(logarithm - exponents[at]) / (1 + 2 * exponents[at])
    for entry in range(links.size[target]):
        at = turn.place[links.predictor[target, entry]] - first
        if entry != left_out and 0 <= at < len(own):
            exponents[at] = weights[at] = 0
    top, others = highest(exponents[: len(own)]), links.size[target] - (left_out >= 0)
    total = none = np.exp(-top) / (urn.bands.further if others else 1.0)
    for at in range(len(own)):
        weights[at] *= factors[at] * (1 + 2 * exponents[at]) * faded(exponents[at] - top)
        total += weights[at]
    negative, positive = values[_CREDIT], values[_CREDIT + 1]
    for at in range(len(own) if first == 0 and others < links.predictor.shape[1] else 0):
        probability = weights[at] * (1 / total)
        negative[at] += 0.0 if cross[at] > 0 else probability
        positive[at] += probability if cross[at] > 0 else 0.0
    return none


@bare_kernel
def _refill(
    state: State, turn: Turn, target: int, entry: int, candidates: Counts, swaps: bool
) -> None:
    """Redraw an entry's effect. With `swaps`, also redraw which candidate fills it."""
    geometry, targets, links, urn, stream = state
    predictor = links.predictor[target, entry]
    release_term(geometry, targets, links, target, entry, predictor)
    # An entry with several tokens stays, until `redraw_tokens` has left it one.
    if swaps and links.n_tokens[target, entry] == 1:
        take_token(urn, links, target, entry)
        _weigh_each(state, turn, target, candidates, 0, entry)
        predictor = candidates[pick(turn.values[WEIGHT][: len(candidates)], stream)]
        links.predictor[target, entry] = predictor
        add_token(urn, links, target, entry, stream)
    enter_term(geometry, targets, links, target, entry, turn.room, stream)


@bare_kernel
def _switch_each(state: State, turn: Turn, target: int, candidates: Counts) -> None:
    """Redraw whether each candidate is an entry, given all the others."""
    geometry, targets, links, urn, stream = state
    none, weighed, weights = 0.0, 0, turn.values[WEIGHT]
    for place in range(len(candidates)):
        predictor, size = candidates[place], links.size[target]
        has_room = size < links.predictor.shape[1]
        if place >= weighed:  # after one change another is likely, so it looks only a little ahead
            weighed = place + _AHEAD if place else len(candidates)
            none = _weigh_each(state, turn, target, candidates[:weighed], place, -1)
        if weights[place] == 0:  # as it is for every entry
            for entry in range(size):
                if links.predictor[target, entry] == predictor:
                    weighed *= not _leaves(state, turn, target, entry, place)
                    break
        elif uniform(stream) * (none + weights[place]) > none and has_room:
            links.predictor[target, size], links.size[target], weighed = predictor, size + 1, 0
            add_token(urn, links, target, size, stream)
            enter_term(geometry, targets, links, target, size, turn.room, stream)


@bare_kernel
def _leaves(state: State, turn: Turn, target: int, entry: int, place: int) -> bool:
    geometry, targets, links, urn, stream = state
    predictor, effect = links.predictor[target, entry], links.effect[target, entry]
    if links.n_tokens[target, entry] > 1:
        return False
    norm, last = geometry.norms[targets.background[target], predictor], links.size[target] - 1
    cross = cross_of(geometry, targets, target, predictor) + effect * norm
    exponent = cross * cross * turn.values[_SCALE, place]
    moment = 1 + 2 * exponent
    if is_wide(geometry, predictor):
        exponent, moment = (
            log_factor_of_entry(geometry, targets, links, target, entry, turn.room),
            1.0,
        )
    take_token(urn, links, target, entry)
    weight = odds(urn, predictor, target) * turn.values[_FACTOR, place] * moment
    none = np.exp(-exponent) / (urn.bands.further if last else 1.0)
    if not uniform(stream) * (none + weight) < none and none < np.inf:
        return_token(urn, links, target, entry)
        return False
    release_term(geometry, targets, links, target, entry, predictor)
    exchange(links, target, entry, last)
    links.size[target] = last
    return True

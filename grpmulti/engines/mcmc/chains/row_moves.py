"""Moves all entries of one predictor to another at once.

A predictor that acts on many targets attracts further entries. Its entries could therefore not
move one at a time to a linked predictor that explains them as well. Nor can an entry with
several tokens.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Flags, Floats, Indices
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.chains.entry_moves import CROSS, WEIGHT, Turn
from grpmulti.engines.mcmc.chains.shortlists import ChainShortlists
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.inclusion_prior import add_token, odds, return_token, take_token
from grpmulti.engines.mcmc.model.links import MOST_TOKENS, ChainLinks
from grpmulti.engines.mcmc.model.rng import highest, pick, uniform
from grpmulti.engines.mcmc.model.slab import products, slab_terms
from grpmulti.engines.mcmc.model.wide_slab import (
    enter_term,
    is_wide,
    log_factor,
    release_term,
    weigh_without,
)

_OFFERS = 1.0  # for one row in one sweep, on average
_RIVAL = 8.0  # how far its log Bayes factor may trail the best, for the proposing target
_LEAST_CHANCE = 0.2  # of a rival, on that target's shortlist
_N_TOKENS, _ROWS, _COLUMNS = 0, 1, 1 + MOST_TOKENS


class RowIndex(NamedTuple):
    """Each predictor's entries as a linked list. An entry is its target × most + its place."""

    sizes: Indices  # (p,)
    heads: Indices  # (p,)
    following: Indices  # (targets × most,)
    row: Indices  # (targets,): room for the entries of one predictor, like the next
    tokens: Counts  # (targets, 1 + 2 × MOST_TOKENS): their number, their rows and their columns


def row_index_for(links: ChainLinks, n_predictors: int) -> RowIndex:
    (sizes, heads), row = np.zeros((2, n_predictors), np.int64), np.zeros_like(links.size)
    tokens = np.zeros((len(row), 1 + 2 * MOST_TOKENS), np.int32)
    return RowIndex(sizes, heads, np.zeros(links.predictor.size, np.int64), row, tokens)


@bare_kernel
def move_rows(
    state: State, shortlists: ChainShortlists, turn: Turn, index: RowIndex, proposes: Flags
) -> None:
    """The flagged targets propose where the rows of their entries might go."""
    links, (sizes, heads, following, _, _) = state.links, index
    n_targets, most = links.predictor.shape
    for predictor in range(len(sizes)):
        sizes[predictor] = 0
    for target in range(n_targets):
        for entry in range(links.size[target]):
            predictor = links.predictor[target, entry]
            following[target * most + entry] = heads[predictor]
            heads[predictor] = target * most + entry
            sizes[predictor] += 1
    for target in range(n_targets):
        for entry in range(links.size[target] * proposes[target]):
            old = links.predictor[target, entry]
            size = sizes[old]
            can_swap = size == 1 and links.n_tokens[target, entry] == 1
            if can_swap or uniform(state.stream) * size > _OFFERS:
                continue
            n_free, is_listed = 0, False
            for slot in range(shortlists.size[target]):
                predictor = turn.candidates[n_free] = shortlists.predictor[target, slot]
                if shortlists.chance[target, slot] > _LEAST_CHANCE:
                    n_free += predictor == old or sizes[predictor] == 0
                    is_listed |= predictor == old
            if not is_listed:  # the move could not be undone
                continue
            row, link = index.row[:size], heads[old]
            for place in range(size):
                row[place], link = link, following[link]
                if row[place] // most == target:  # it goes first
                    row[0], row[place] = row[place], row[0]
            new = _propose(state, turn, row, old, turn.candidates[:n_free])
            if new != old and _moves(state, turn, row, index.tokens, old, new):
                sizes[old], sizes[new], heads[new] = 0, size, heads[old]


@bare_kernel
def _propose(state: State, turn: Turn, row: Indices, old: int, rivals: Counts) -> int:
    """Draw a predictor by the Bayes factor of the whole row, among those that suit its first."""
    geometry, targets, links, _, stream = state
    most, logs = links.predictor.shape[1], turn.values[WEIGHT]
    cross, terms = turn.values[CROSS], turn.values
    for place in range(len(row)):
        target, entry = row[place] // most, row[place] % most
        weigh_without(geometry, targets, links, target, entry, turn.room)
        products(geometry.x, rivals, turn.room.weighted, cross)
        slab_terms(geometry, targets, target, rivals, terms)
        for at in range(len(rivals)):
            exponent = cross[at] * cross[at] * terms[0, at]
            logs[at] = (
                (logs[at] if place else 0.0) + np.log(terms[1, at] * (1 + 2 * exponent)) + exponent
            )
            if is_wide(geometry, rivals[at]):
                logs[at] += log_factor(geometry, targets, target, rivals[at], turn.room)
        if place == 0:
            rivals = rivals[: _near_best(rivals, logs, old)]
            if len(rivals) < 2:
                return old
    top = highest(logs[: len(rivals)])
    for at in range(len(rivals)):
        logs[at] = np.exp(logs[at] - top)
    return rivals[pick(logs[: len(rivals)], stream)]


@bare_kernel
def _near_best(rivals: Counts, logs: Floats, old: int) -> int:
    """Moves those to the front, and counts them. There are none unless `old` is among them."""
    least, size = highest(logs[: len(rivals)]) - _RIVAL, 0
    for at in range(len(rivals)):
        if logs[at] >= least:
            rivals[size], logs[size] = rivals[at], logs[at]
            size += 1
        elif rivals[at] == old:
            return 0
    return size


@bare_kernel
def _moves(state: State, turn: Turn, row: Indices, tokens: Counts, old: int, new: int) -> bool:
    """A Metropolis–Hastings step. The Bayes factors cancel with the proposal, and leave the prior.

    That is the odds of adding the row's tokens in order, so they are taken away last first.
    """
    geometry, targets, links, urn, stream = state
    most, log_ratio = links.predictor.shape[1], 0.0
    for place in range(len(row) - 1, -1, -1):
        target, entry, kept = row[place] // most, row[place] % most, tokens[place]
        kept[_N_TOKENS] = links.n_tokens[target, entry]
        for token in range(kept[_N_TOKENS]):
            kept[_ROWS + token] = links.token_row[target, entry, token]
            kept[_COLUMNS + token] = links.token_column[target, entry, token]
            take_token(urn, links, target, entry)
            log_ratio -= np.log(odds(urn, old, target))
    for place in range(len(row)):
        target, entry = row[place] // most, row[place] % most
        links.predictor[target, entry] = new
        for _ in range(tokens[place, _N_TOKENS]):
            log_ratio += np.log(add_token(urn, links, target, entry, stream))
    is_accepted = np.log(uniform(stream)) < log_ratio
    for place in range(len(row)):
        target, entry, kept = row[place] // most, row[place] % most, tokens[place]
        if is_accepted:
            release_term(geometry, targets, links, target, entry, old)
            enter_term(geometry, targets, links, target, entry, turn.room, stream)
            continue
        links.predictor[target, entry] = old
        for _ in range(kept[_N_TOKENS]):
            take_token(urn, links, target, entry)
        for token in range(kept[_N_TOKENS]):
            links.token_row[target, entry, token] = kept[_ROWS + token]
            links.token_column[target, entry, token] = kept[_COLUMNS + token]
            return_token(urn, links, target, entry)
    return is_accepted

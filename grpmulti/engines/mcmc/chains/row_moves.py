"""Moves all entries of one predictor to another at once.

A predictor that acts on many targets attracts further entries. Its entries could therefore not
move one at a time to a linked predictor that explains them as well.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel, kernel
from grpmulti.engines.mcmc.chains.rng import pick
from grpmulti.engines.mcmc.chains.shortlists import ChainShortlists
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.inclusion_prior import (
    Urn,
    add_token,
    odds,
    return_token,
    take_token,
)
from grpmulti.engines.mcmc.model.links import MOST_TOKENS, ChainLinks
from grpmulti.engines.mcmc.model.slab import (
    LARGEST_EXPONENT,
    bayes_factor,
    dot,
    draw_effect,
    shift,
    weigh,
)

_OFFERS = 5  # for one row in one sweep, on average


class _Row(NamedTuple):
    """One predictor's entries, with room to restore their tokens."""

    target: Indices
    entry: Indices
    n_tokens: Indices
    token_row: Counts
    token_column: Counts


class _Scratch(NamedTuple):
    sizes: Indices  # (p,): each predictor's number of entries
    weighted: Singles  # (r,): W times some residuals
    by_place: Floats  # (2, longest shortlist)


@kernel
def move_rows(state: State, shortlists: ChainShortlists) -> None:
    geometry, links = state.geometry, state.links
    (p, rank), (n_targets, most) = geometry.x.shape, links.predictor.shape
    # Each predictor's entries as a linked list, of target × most + entry.
    sizes, heads = np.zeros(p, dtype=np.int64), np.full(p, -1, dtype=np.int64)
    following = np.empty(n_targets * most, dtype=np.int64)
    for target in range(n_targets):
        for entry in range(links.size[target]):
            predictor = links.predictor[target, entry]
            following[target * most + entry] = heads[predictor]
            heads[predictor] = target * most + entry
            sizes[predictor] += 1
    numbers = np.zeros((3, n_targets), dtype=np.int64)
    tokens = np.zeros((2, n_targets, MOST_TOKENS), dtype=np.int32)
    weighted = np.zeros(rank, dtype=np.float32)
    scratch = _Scratch(sizes, weighted, np.zeros((2, shortlists.score.shape[1])))
    for target in range(n_targets):
        listed = shortlists.predictor[target][: shortlists.size[target]]
        for entry in range(links.size[target]):
            old = links.predictor[target, entry]
            size = sizes[old]
            if size < 2 or np.random.random() * max(size, 2 * _OFFERS) > _OFFERS:
                continue
            new = _propose(state, target, entry, listed, scratch)
            if new == old:
                continue
            row = _Row(numbers[0][:size], numbers[1], numbers[2], tokens[0], tokens[1])
            link = heads[old]
            for place in range(size):
                row.target[place], row.entry[place] = link // most, link % most
                link = following[link]
            if _offer(state, row, target, old, new, weighted):
                sizes[old], sizes[new] = 0, size
                heads[old], heads[new] = -1, heads[old]


@bare_kernel
def _without(state: State, target: int, entry: int, weighted: Singles) -> None:
    """Fill `weighted` with W times what the residuals would be without one entry."""
    geometry, targets, links, _ = state
    weigh(geometry, targets, target, weighted)
    x, effect = geometry.x[links.predictor[target, entry]], np.float32(links.effect[target, entry])
    weights = geometry.weights[targets.background[target]]
    for i in range(len(weighted)):
        weighted[i] += effect * weights[i] * x[i]


@bare_kernel
def _propose(state: State, target: int, entry: int, listed: Counts, scratch: _Scratch) -> int:
    """Draw a shortlisted predictor without entries, or the old one, by its Bayes factor."""
    (geometry, targets, links, _), (sizes, weighted, by_place) = state, scratch
    old, is_listed, top = links.predictor[target, entry], False, 0.0
    weights, exponents = by_place[0][: len(listed)], by_place[1]
    _without(state, target, entry, weighted)
    for place, predictor in enumerate(listed):
        is_listed |= predictor == old
        weights[place] = exponents[place] = 0
        if predictor == old or sizes[predictor] == 0:
            cross = dot(geometry.x[predictor], weighted)
            weights[place], exponents[place] = bayes_factor(
                geometry, targets, target, predictor, cross
            )
            top = max(top, exponents[place])
    if not is_listed:  # the move could not be undone
        return old
    for place in range(len(listed)):
        weights[place] *= np.exp(max(exponents[place] - top, -LARGEST_EXPONENT))
    return listed[pick(weights)]


@bare_kernel
def _offer(state: State, row: _Row, proposer: int, old: int, new: int, weighted: Singles) -> bool:
    """A Metropolis–Hastings step. The proposer's own Bayes factor cancels with its proposal."""
    geometry, targets, links, urn = state
    log_ratio = 0.0
    for place, target in enumerate(row.target):
        if target != proposer:
            _without(state, target, row.entry[place], weighted)
            for sign in (1, -1):
                predictor = new if sign > 0 else old
                cross = dot(geometry.x[predictor], weighted)
                factor, exponent = bayes_factor(geometry, targets, target, predictor, cross)
                log_ratio += sign * (np.log(factor) + exponent)
    log_ratio -= _take_tokens(urn, links, row)
    for place, target in enumerate(row.target):
        links.predictor[target, row.entry[place]] = new
        for _ in range(row.n_tokens[place]):
            log_ratio += np.log(add_token(urn, links, target, row.entry[place]))
    if not np.log(np.random.random()) < log_ratio:
        _restore(urn, links, row, old)
        return False
    for place, target in enumerate(row.target):
        entry = row.entry[place]
        shift(geometry, targets, target, old, -links.effect[target, entry])
        weigh(geometry, targets, target, weighted)
        cross = dot(geometry.x[new], weighted)
        links.effect[target, entry] = draw_effect(geometry, targets, target, new, cross)
        shift(geometry, targets, target, new, links.effect[target, entry])
    return True


@bare_kernel
def _take_tokens(urn: Urn, links: ChainLinks, row: _Row) -> float:
    """Take the row's tokens, last first. Return the log of the odds of adding them in order."""
    total = 0.0
    for place in range(len(row.target) - 1, -1, -1):
        target, entry = row.target[place], row.entry[place]
        row.n_tokens[place] = links.n_tokens[target, entry]
        for token in range(row.n_tokens[place]):
            row.token_row[place, token] = links.token_row[target, entry, token]
            row.token_column[place, token] = links.token_column[target, entry, token]
            take_token(urn, links, target, entry)
            total += np.log(odds(urn, links.predictor[target, entry], target))
    return total


@bare_kernel
def _restore(urn: Urn, links: ChainLinks, row: _Row, old: int) -> None:
    for place, target in enumerate(row.target):
        entry = row.entry[place]
        links.predictor[target, entry] = old
        for _ in range(row.n_tokens[place]):
            take_token(urn, links, target, entry)
        for token in range(row.n_tokens[place]):
            links.token_row[target, entry, token] = row.token_row[place, token]
            links.token_column[target, entry, token] = row.token_column[place, token]
            return_token(urn, links, target, entry)

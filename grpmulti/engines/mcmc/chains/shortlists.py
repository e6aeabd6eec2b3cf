"""The predictors that each target considers most often.

A predictor gets its turn by chance, with its odds raised to match. So the posterior is that of all
predictors whatever the lists hold, and they affect only how fast a chain mixes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Counts, Flags, Floats, Indices, Singles, starts_from_sizes
from grpmulti.base.jit import bare_kernel
from grpmulti.base.threads import in_threads
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.bands import band_rate
from grpmulti.engines.mcmc.model.inclusion_prior import Urn, odds_by_column
from grpmulti.engines.mcmc.model.links import listed, listed_columns
from grpmulti.engines.mcmc.model.slab import slab_precision

_LONGEST = 128
# A score is about the log of a predictor's chance to enter, or to replace an entry.
_LOWEST_SCORE = -8.5
_SURE_SCORE = -1.5  # from which a predictor has a turn in every sweep
_ENTRY_SCORE = 5
_FADING = 2.0  # of an earlier score, at each renewal
_BATCH_VALUES = 8_000_000


class ChainShortlists(NamedTuple):
    size: Indices  # (targets,)
    predictor: Counts  # (targets, longest)
    score: Singles  # (targets, longest)
    chance: Singles  # (targets, longest): of a turn in one sweep


class _Batch(NamedTuple):
    first: int  # target
    end: int
    low: int  # the first predictor in any of their windows
    products: Singles  # from there on: with each target's residuals, and then with its entries
    row_of_entry: Indices
    has_changed: Flags  # by target, among all: whether its entries have rows


def empty_shortlists(n_targets: int, n_predictors: int) -> ChainShortlists:
    shape = n_targets, min(n_predictors, _LONGEST)
    return ChainShortlists(
        size=np.zeros(n_targets, dtype=np.int64),
        predictor=np.zeros(shape, dtype=np.int32),
        score=np.zeros(shape, dtype=np.float32),
        chance=np.zeros(shape, dtype=np.float32),
    )


def renew(shortlists: ChainShortlists, state: State, first_target: int = 0) -> None:
    """Score all predictors, by one product with the residuals and one with the entries.

    A target whose entries were all scored before keeps their proxies, which spares the second.
    """
    geometry, targets, links, urn, _ = state
    (p, rank), (target, predictor, _) = geometry.x.shape, listed(links)
    has_changed = _have_new_entries(shortlists, target, predictor)
    keys = (targets.background[target] * p + predictor)[has_changed[target]]
    starts, weights = starts_from_sizes(links.size * has_changed), geometry.weights[:, :rank]
    by_column, windows = odds_by_column(urn), urn.bands.windows

    fitted = _effects_by_entry(state)[has_changed[target]] if len(geometry.terms) else None

    def choose(span: tuple[int, int]) -> None:
        first, end = span
        own = keys[(entries := slice(starts[first], starts[end]))]
        if fitted is None:
            distinct, row_of_entry = np.unique(own, return_inverse=True)
            of_entries = weights[distinct // p] * geometry.x[distinct % p]
        else:
            of_entries, row_of_entry = (
                weights[own // p] * (fitted[entries] @ geometry.x),
                np.arange(len(own)),
            )
        of_targets = weights[targets.background[first:end]] * targets.residuals[first:end, :rank]
        rows = np.concatenate([of_targets, of_entries])
        low, high = int(windows[first:end, 0].min()), windows[first:end, 1].max()
        batch = _Batch(first, end, low, rows @ geometry.x[low:high].T, row_of_entry, has_changed)
        _choose(shortlists, state, by_column, batch, np.zeros((3, p), np.float32))

    most_rows = 96 if np.diff(windows).min() < p else max(256, _BATCH_VALUES // p)
    in_threads(choose, list(_batches(starts, first_target, most_rows)))
    shortlists.chance[:] = np.exp(np.minimum(shortlists.score - _SURE_SCORE, 0) / 2)


def _effects_by_entry(state: State) -> csr_array:
    """(entries, p), as they are `listed`. Entries of a wide term share no product."""
    (target, head, _), p = listed(state.links), len(state.geometry.x)
    owner, column, effect = listed_columns(state.links)
    order = np.argsort(keys := target * p + head)
    entry = order[np.searchsorted(keys, owner * p + column, "right", order) - 1]
    return csr_array((effect.astype(np.float32), (entry, column)), shape=(len(head), p))


def _have_new_entries(shortlists: ChainShortlists, target: Indices, predictor: Counts) -> Flags:
    """By target: whether it has any that was no entry at the last renewal."""
    is_listed = np.arange(shortlists.score.shape[1]) < shortlists.size[:, None]
    before = np.where(is_listed & (shortlists.score >= _ENTRY_SCORE), shortlists.predictor, -1)
    is_new = (before[target] != predictor[:, None]).all(axis=1)
    return np.bincount(target[is_new], minlength=len(before)) > 0


def _batches(starts: Indices, first: int, most_rows: int) -> Iterator[tuple[int, int]]:
    rows = starts + np.arange(len(starts))
    while first < len(starts) - 1:
        end = max(first + 1, int(np.searchsorted(rows, rows[first] + most_rows, "right")) - 1)
        yield first, end
        first = end


@bare_kernel
def _choose(
    shortlists: ChainShortlists, state: State, by_column: Floats, batch: _Batch, scratch: Singles
) -> None:
    """The scratch arrays count from the start of the target's window."""
    (geometry, targets, links, urn, _), (first, end, batch_low, products, rows, _) = state, batch
    log_odds, best, scales, entry_rows, is_shared = scratch[0], scratch[1], scratch[2], 0, False
    for target in range(first, end):
        low, high = urn.bands.windows[target, 0], urn.bands.windows[target, 1]
        p, is_placed = high - low, not np.isnan(urn.bands.y[target])
        if is_placed or not (is_shared and _same_groups(urn, target - 1, target)):
            for i in range(p):
                odds = band_rate(urn.bands, low + i, target)
                for at in range(urn.column_starts[target], urn.column_starts[target + 1]):
                    odds += by_column[urn.columns[at], low + i]
                log_odds[i] = np.log(np.float32(odds))
        is_shared, norms = not is_placed, geometry.norms[targets.background[target]][low:]
        prior = np.float32(slab_precision(geometry, targets, target))
        # The Bayes factor's other terms vary little among predictors that come near the list.
        typical = norms[0] if p else prior
        offset = np.float32(np.log(10.0) + 1.5 * np.log(prior / (prior + typical)))
        cross, half = products[target - first][low - batch_low :], np.float32(0.5)
        half /= np.float32(targets.variance[target])
        n_scored = links.size[target] * batch.has_changed[target]
        if len(geometry.terms):
            overlaps = products[end - first + entry_rows :][:n_scored, low - batch_low :]
            _score_terms(state, target, low, cross[:p], overlaps, scratch)
            entry_rows += n_scored
            _keep_best(shortlists, target, best[:p], low, n_scored > 0 or links.size[target] == 0)
            continue
        for i in range(p):
            scales[i] = half / (norms[i] + prior)
            score = cross[i] * cross[i] * scales[i] + log_odds[i] + offset
            best[i] = score if score < 0 else np.float32(0)
        for entry in range(n_scored):
            overlap = products[end - first + rows[entry_rows + entry]][low - batch_low :]
            effect = np.float32(links.effect[target, entry])
            i = links.predictor[target, entry] - low
            without, best[i] = cross[i] + effect * overlap[i], _ENTRY_SCORE
            own = without * without * scales[i] + log_odds[i] + offset
            # With some slack, since the other effects would adjust to a proxy and favour it.
            to_beat = np.float32((0.0 if own < 0 else 0.75 * own if own < 16 else own - 4) - offset)
            for i in range(p):
                without = cross[i] + effect * overlap[i]
                score = without * without * scales[i] + log_odds[i] - to_beat
                best[i] = score if score > best[i] else best[i]
        entry_rows += n_scored
        _keep_best(shortlists, target, best[:p], low, n_scored > 0 or links.size[target] == 0)


@bare_kernel
def _score_terms(
    state: State, target: int, low: int, cross: Singles, overlaps: Singles, scratch: Singles
) -> None:
    """The same scores where some terms are wide, as if each one's columns were orthogonal."""
    (geometry, targets, links, _, _), log_odds, best, scores = (
        state,
        scratch[0],
        scratch[1],
        scratch[2],
    )
    norms, single = (
        geometry.norms[targets.background[target]][low:],
        slab_precision(geometry, targets, target),
    )
    for entry in range(-1, len(overlaps)):
        for head in range(len(cross)):
            size, evidence, ratio = geometry.terms[low + head, 0], 0.0, 1.0
            prior = single / np.sqrt(3 / (size + 2))
            for i in range(head, head + size):
                without = cross[i] + (overlaps[entry, i] if entry >= 0 else 0.0)
                evidence += without * without / (norms[i] + prior)
                ratio = prior / (norms[i] + prior)
            offset = np.log(10.0) + (size / 2 + 1) * np.log(ratio) if size else -np.inf
            scores[head] = evidence / (2 * targets.variance[target]) + log_odds[head] + offset
        own = scores[links.predictor[target, entry] - low] if entry >= 0 else 0.0
        to_beat = 0.0 if own < 0 else 0.75 * own if own < 16 else own - 4
        for i in range(len(cross)):
            score = scores[i] - to_beat
            best[i] = min(score, 0.0) if entry < 0 else max(score, best[i])
    for entry in range(len(overlaps)):
        best[links.predictor[target, entry] - low] = _ENTRY_SCORE


@bare_kernel
def _same_groups(urn: Urn, first: int, second: int) -> bool:
    starts = urn.column_starts
    size = starts[first + 1] - starts[first]
    same = size == starts[second + 1] - starts[second]
    for index in range(size if same else 0):
        same &= urn.columns[starts[first] + index] == urn.columns[starts[second] + index]
    return same


@bare_kernel
def _keep_best(
    shortlists: ChainShortlists, target: int, best: Singles, low: int, fades: bool
) -> None:
    listed, scores = shortlists.predictor[target], shortlists.score[target]
    for place in range(shortlists.size[target]):
        faded = (scores[place] if scores[place] < 0 else 0) - _FADING if fades else scores[place]
        if faded > best[listed[place] - low]:
            best[listed[place] - low] = faded
    size, weakest, cutoff = 0, 0, np.float32(_LOWEST_SCORE)
    for i in range(len(best)):
        if best[i] > cutoff:
            place = size if size < len(listed) else weakest
            listed[place], scores[place] = low + i, best[i]
            size += size < len(listed)
            if size == len(listed):
                for other in range(size):
                    if scores[other] < scores[weakest]:
                        weakest = other
                cutoff = scores[weakest]
    shortlists.size[target] = size

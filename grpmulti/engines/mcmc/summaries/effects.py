"""A predictor's effect on a response in each draw: direct, or through factors that it drives."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Counts, Floats, Indices, Singles, slabs
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import bare_kernel
from grpmulti.base.threads import in_threads
from grpmulti.engines.mcmc.record import Draws

Summary = TypeVar("Summary")
_SELDOM, _MOST_DRIVERS = 0.02, 300
_SLAB = 256  # responses, for one thread
_MANY_EFFECTS = 3000  # of one response; with fewer, threads only wait for the interpreter's lock


def times_as_driver(draws: Draws) -> Indices:
    """How often each predictor acts on a factor, up to the last that any draw has."""
    n_draws, k, q = draws.loadings.shape
    of_factor = np.repeat(np.tile(np.arange(q + k) >= q, n_draws), np.diff(draws.starts))
    return np.bincount(
        draws.predictor[of_factor], minlength=int(draws.predictor.max(initial=0)) + 1
    )


def drivers_of(draws: Draws) -> Indices:
    """The terms that act on a factor in more than a few draws, in ascending order."""
    times = times_as_driver(draws.by_term())
    often = np.argsort(-times, kind="stable")[:_MOST_DRIVERS]
    return np.sort(often[times[often] >= _SELDOM * draws.n_draws])


def direct_entries(draws: Draws, left_out: IndexGroups) -> tuple[Indices, Indices, Indices]:
    """The draw, the response and the predictor of each. `left_out` is by response."""
    draws, (_, k, q) = draws.by_term(), draws.loadings.shape
    draw, target = np.divmod(
        np.repeat(np.arange(len(draws.starts) - 1), np.diff(draws.starts)), q + k
    )
    kept, predictor = target < q, draws.predictor.astype(np.int64)
    if len(left_out.members):
        kept &= ~np.isin(predictor * q + target, left_out.members * q + left_out.owners)
    return draw[kept], target[kept], predictor[kept]


def any_direct_entry(draws: Draws, left_out: IndexGroups) -> Floats:
    """(q,): the share of the draws in which each response has one."""
    has_one = np.zeros(draws.loadings.shape[::2], dtype=bool)
    has_one[direct_entries(draws, left_out)[:2]] = True
    return np.asarray(has_one.mean(axis=0))


class Visits(NamedTuple):
    """One response's links, in all draws. Its arrays are reused for the next response.

    A wide term counts as its head. Its effect is along its mean `direction`, and so has a sign.
    """

    response: int
    predictors: Indices  # (m,)
    hits: Indices  # (m, 2): the draws with a negative effect, and with a positive one
    mass: Floats  # (m, 2): the same from conditional probabilities, where there are any
    direct: Indices  # (m,): the draws with an entry that goes through no factor
    bits: np.ndarray  # (m, 2, bytes): one for each draw, by the sign of the effect
    row: Counts  # of each effect that is not zero, like the next two
    draw: Counts
    effect: Singles
    n_draws: int
    direction: Floats  # (p,): of unit length within each wide term; empty if there is none

    @property
    def probability(self) -> Floats:
        """(m,): of the more likely sign."""
        return np.minimum(np.maximum(self.mass[:, 0], self.mass[:, 1]) / self.n_draws, 1)

    @property
    def pip(self) -> Floats:
        return np.minimum((self.mass[:, 0] + self.mass[:, 1]) / self.n_draws, 1)

    def direct_probability(self, rows: Indices) -> Floats:
        excess = (self.mass[rows] - self.hits[rows]).sum(axis=1)
        return np.clip((self.direct[rows] + excess) / self.n_draws, 0, 1)

    def effects(self, rows: Indices) -> Singles:
        """(rows, draws)."""
        place = np.zeros(len(self.predictors), np.int64)  # the first row collects all others
        place[rows] = np.arange(1, len(rows) + 1)
        effects = np.zeros((len(rows) + 1, self.n_draws), np.float32)
        effects[place.take(self.row), self.draw] = self.effect
        return effects[1:]


class _Room(NamedTuple):
    row_of: Indices  # by predictor, or -1
    latest: Indices  # by row: the place of its latest effect
    predictors: Indices
    counts: Indices  # (rows, 3): the hits by sign, and the direct ones
    bits: np.ndarray
    row: Counts
    draw: Counts
    effect: Singles
    direction: Floats


def by_response(
    summarize: Callable[[Visits], Summary],
    draws: Draws,
    excess: csr_array | None,
    responses: Indices | None = None,
) -> list[Summary]:
    """For each that has any link. A predictor of some factor is listed for all responses."""
    (n_draws, k, q), as_driver = draws.loadings.shape, times_as_driver(draws.by_term())
    if excess is None:
        excess = csr_array((q, 2 * max(len(as_driver), len(draws.head))))
    drivers, p = np.flatnonzero(as_driver), excess.shape[1] // 2
    by_target = np.diff(draws.starts).reshape(n_draws, q + k).sum(axis=0)
    most = by_target[:q].max() + by_target[q:].sum()
    n_rows = min(p, most + np.diff(excess.indptr).max())

    def of_some(responses: Indices) -> list[Summary]:
        room, found = _room(p, n_rows, most, n_draws, len(draws.head)), []
        for response in responses.tolist():
            own = slice(*excess.indptr[response : response + 2])
            listed, sign = np.divmod(excess.indices[own], 2)
            size, length = _visit(
                draws, response, np.concatenate([drivers, listed], dtype=np.int32), room
            )
            hits, predictors = room.counts[:size, :2], room.predictors[:size]
            mass = hits.astype(float)
            mass[room.row_of[listed], sign] += excess.data[own]
            room.row_of[predictors] = -1
            if size:
                counts = hits, np.maximum(mass, 0), room.counts[:size, 2], room.bits[:size]
                by_draw = room.row[:length], room.draw[:length], room.effect[:length], n_draws
                found.append(
                    summarize(
                        Visits(response, predictors.copy(), *counts, *by_draw, room.direction)
                    )
                )
        return found

    step = _SLAB if most > _MANY_EFFECTS else q
    parts = in_threads(of_some, slabs(np.arange(q) if responses is None else responses, step))
    return [each for part in parts for each in part]


def _room(n_predictors: int, n_rows: int, n_effects: int, n_draws: int, n_heads: int) -> _Room:
    latest, predictors = np.empty((2, n_rows), np.int64)
    counts, bits = np.empty((n_rows, 3), np.int64), np.empty((n_rows, 2, -(-n_draws // 8)), "u1")
    (row, draw), effect = np.empty((2, n_effects), np.int32), np.empty(n_effects, np.float32)
    return _Room(
        np.full(n_predictors, -1),
        latest,
        predictors,
        counts,
        bits,
        row,
        draw,
        effect,
        np.zeros(n_heads),
    )


@bare_kernel
def _visit(draws: Draws, response: int, first: Counts, room: _Room) -> tuple[int, int]:
    """Fills the room, and returns the numbers of rows and effects. `first` get rows in any case."""
    (n_draws, k, q), size, length = draws.loadings.shape, 0, 0
    if len(draws.head):
        _find_directions(draws, response, room.direction)
    for at in range(len(first)):
        size += _opens_row(room, first[at], size)
    for draw in range(n_draws):
        start = length
        for route in range(-1, k):
            loading = draws.loadings[draw, route, response] if route >= 0 else np.float32(1)
            at = draw * (q + k) + (response if route < 0 else q + route)
            for entry in range(draws.starts[at], draws.starts[at + 1] if loading else 0):
                column = head = draws.predictor[entry]
                effect = draws.effect[entry] * loading
                if len(draws.head):
                    head, effect = (
                        np.int32(draws.head[column]),
                        effect * np.float32(room.direction[column]),
                    )
                size += _opens_row(room, head, size)
                row = room.row_of[head]
                if room.latest[row] < start:
                    room.latest[row], room.row[length], room.draw[length] = length, row, draw
                    room.effect[length] = 0
                    length += 1
                room.effect[room.latest[row]] += effect
                room.counts[row, 2] += (route < 0) & (head == column)
        for at in range(start, length):
            row, sign = room.row[at], int(room.effect[at] > 0)
            room.counts[row, sign] += 1
            room.bits[row, sign, draw >> 3] |= 128 >> (draw & 7)
    return size, length


@bare_kernel
def _find_directions(draws: Draws, response: int, direction: Floats) -> None:
    n_draws, k, q = draws.loadings.shape
    for column in range(len(direction)):
        direction[column] = 0.0
    for draw in range(n_draws):
        for route in range(-1, k):
            loading = draws.loadings[draw, route, response] if route >= 0 else np.float32(1)
            at = draw * (q + k) + (response if route < 0 else q + route)
            for entry in range(draws.starts[at], draws.starts[at + 1] if loading else 0):
                direction[draws.predictor[entry]] += draws.effect[entry] * loading
    head, squares = 0, 0.0
    for end in range(1, len(direction) + 1):
        squares += direction[end - 1] ** 2
        if end == len(direction) or draws.head[end] != head:
            for column in range(head, end):
                is_known = squares > 0 and end > head + 1
                direction[column] = (
                    direction[column] / np.sqrt(squares) if is_known else column == head
                )
            head, squares = end, 0.0


@bare_kernel
def _opens_row(room: _Room, predictor: int, row: int) -> bool:
    if room.row_of[predictor] >= 0:
        return False
    room.row_of[predictor], room.predictors[row], room.latest[row] = row, predictor, -1
    room.counts[row, 0] = room.counts[row, 1] = room.counts[row, 2] = 0
    for at in range(room.bits.shape[2]):
        room.bits[row, 0, at] = room.bits[row, 1, at] = 0
    return True

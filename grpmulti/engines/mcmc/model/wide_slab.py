"""The evidence and the effects of a term with d columns, as `slab` has them for one.

The effects have the density βᵀβ / (d v) × N(0, v I), which no change of basis alters. The term's v
is a single column's times √(3 / (d + 2)), so that a typical term of any width is as easy to find.
Along the eigenvectors of the term's XᵀWX, its effects are then independent but for the factor βᵀβ.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Singles
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.model.data import Geometry
from grpmulti.engines.mcmc.model.links import ChainLinks
from grpmulti.engines.mcmc.model.rng import Stream, normal, pick
from grpmulti.engines.mcmc.model.slab import (
    Targets,
    enter,
    products,
    shift,
    slab_precision,
    tilted,
    weigh,
)

_CROSS, _T, _ERROR = range(3)


class TermRoom(NamedTuple):
    weighted: Singles  # (r,): W times a target's residuals
    numbers: Counts  # 0, 1, 2, ...
    values: Floats  # rows by column of one term


def room_for_terms(geometry: Geometry) -> TermRoom:
    widest, rank = int(geometry.terms[:, 0].max(initial=1)), geometry.x.shape[1]
    numbers = np.arange(widest, dtype=np.int32)
    return TermRoom(np.zeros(rank, np.float32), numbers, np.zeros((3, widest + 3)))


def slab_scales(df: np.ndarray) -> Floats:
    """A term's v, over that of one column."""
    return np.asarray(np.sqrt(3 / (df + 2)))


@inline_kernel
def is_wide(geometry: Geometry, predictor: int) -> bool:
    return len(geometry.terms) > 0 and geometry.terms[predictor, 0] > 1


@bare_kernel
def log_factor(
    geometry: Geometry, targets: Targets, target: int, head: int, room: TermRoom
) -> float:
    """The log Bayes factor, from the `weighted` residuals without the term.

    It leaves each eigenvector's t and standard error in the room.
    """
    size, first, values = geometry.terms[head, 0], geometry.terms[head, 1], room.values
    axes = geometry.axes[targets.background[target]][first:]
    prior = slab_precision(geometry, targets, target) / np.sqrt(3 / (size + 2))
    products(geometry.x[head:], room.numbers[:size], room.weighted, values[_CROSS])
    total, moment = 0.0, 0.0
    for axis in range(size):
        cross, posterior = 0.0, prior + axes[size * size + axis]
        for column in range(size):
            cross += axes[axis * size + column] * values[_CROSS, column]
        error = values[_ERROR, axis] = np.sqrt(targets.variance[target] / posterior)
        t = values[_T, axis] = cross / posterior / error
        total += (t * t + np.log(prior / posterior)) / 2
        moment += (1 + t * t) * prior / posterior
    return total + np.log(moment / size)


@bare_kernel
def log_factor_of_entry(
    geometry: Geometry, targets: Targets, links: ChainLinks, target: int, entry: int, room: TermRoom
) -> float:
    weigh_without(geometry, targets, links, target, entry, room)
    return log_factor(geometry, targets, target, links.predictor[target, entry], room)


@bare_kernel
def weigh_without(
    geometry: Geometry, targets: Targets, links: ChainLinks, target: int, entry: int, room: TermRoom
) -> None:
    """Fill in the `weighted` residuals without one entry, of any width."""
    shift_term(geometry, targets, links, target, entry, links.predictor[target, entry], -1.0)
    weigh(geometry, targets, target, room.weighted)
    shift_term(geometry, targets, links, target, entry, links.predictor[target, entry], 1.0)


@bare_kernel
def enter_term(
    geometry: Geometry,
    targets: Targets,
    links: ChainLinks,
    target: int,
    entry: int,
    room: TermRoom,
    stream: Stream,
) -> None:
    """Draw the effects of an entry of any width, which the residuals still hold."""
    head = links.predictor[target, entry]
    if not is_wide(geometry, head):
        links.effect[target, entry] = enter(geometry, targets, target, head, stream)
        return
    weigh(geometry, targets, target, room.weighted)
    log_factor(geometry, targets, target, head, room)
    size, first = geometry.terms[head, 0], geometry.terms[head, 1]
    along, t, errors = room.values[_CROSS], room.values[_T], room.values[_ERROR]
    # βᵀβ is a sum, so the density is a mixture in which one eigenvector has the factor β².
    for axis in range(size):
        along[axis] = (1 + t[axis] * t[axis]) * errors[axis] * errors[axis]
    chosen = pick(along[:size], stream)
    for axis in range(size):
        along[axis] = errors[axis] * (
            tilted(t[axis], stream) if axis == chosen else t[axis] + normal(stream)
        )
    axes, free = geometry.axes[targets.background[target]][first:], _place_of(links, target, -1)
    for column in range(size):
        effect = 0.0
        for axis in range(size):
            effect += axes[axis * size + column] * along[axis]
        shift(geometry, targets, target, head + column, effect)
        if column:
            links.further[target, free + column - 1] = head + column
            links.further_effect[target, free + column - 1] = effect
        else:
            links.effect[target, entry] = effect


@bare_kernel
def shift_term(
    geometry: Geometry,
    targets: Targets,
    links: ChainLinks,
    target: int,
    entry: int,
    head: int,
    sign: float,
) -> None:
    """Take the effects of an entry of any width out of the residuals, or with -1 put them back."""
    shift(geometry, targets, target, head, sign * links.effect[target, entry])
    if is_wide(geometry, head):
        effects = links.further_effect[target][_place_of(links, target, head + 1) :]
        for at in range(geometry.terms[head, 0] - 1):
            shift(geometry, targets, target, head + 1 + at, sign * effects[at])


@bare_kernel
def release_term(
    geometry: Geometry, targets: Targets, links: ChainLinks, target: int, entry: int, head: int
) -> None:
    """Put an entry's effects back in the residuals, and forget those of its further columns."""
    shift_term(geometry, targets, links, target, entry, head, -1.0)
    if is_wide(geometry, head):
        columns, effects = links.further[target], links.further_effect[target]
        gone = geometry.terms[head, 0] - 1
        for at in range(_place_of(links, target, head + 1), _place_of(links, target, -1)):
            is_inside = at + gone < len(columns)
            columns[at] = columns[at + gone] if is_inside else -1
            effects[at] = effects[at + gone] if is_inside else 0.0


@bare_kernel
def _place_of(links: ChainLinks, target: int, column: int) -> int:
    """Among the target's further columns. With -1, that is their number."""
    for at in range(links.further.shape[1]):
        if links.further[target, at] == column:
            return at
    return links.further.shape[1]

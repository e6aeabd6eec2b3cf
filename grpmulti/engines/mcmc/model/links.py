"""The entries of one chain's current model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grpmulti.base.arrays import Counts, Floats, Indices
from grpmulti.base.jit import bare_kernel

MOST_TOKENS = 5


class ChainLinks(NamedTuple):
    """Each target's entries, in no order.

    An entry holds one or more tokens, each from a block that contains it; see `inclusion_prior`.
    """

    size: Indices  # (targets,)
    predictor: Counts  # (targets, most)
    effect: Floats  # (targets, most)
    n_tokens: NDArray[np.int8]  # (targets, most)
    token_row: Counts  # (targets, most, MOST_TOKENS): the predictor's membership of a group
    token_column: Counts  # (targets, most, MOST_TOKENS): a group of targets
    further: Counts  # (targets, room): the other columns of wide entries, term by term, and then -1
    further_effect: Floats  # (targets, room)


def no_links(n_targets: int, most: int, room: int = 0) -> ChainLinks:
    shape = n_targets, most
    return ChainLinks(
        size=np.zeros(n_targets, dtype=np.int64),
        predictor=np.zeros(shape, dtype=np.int32),
        effect=np.zeros(shape),
        n_tokens=np.zeros(shape, dtype=np.int8),
        token_row=np.zeros((*shape, MOST_TOKENS), dtype=np.int32),
        token_column=np.zeros((*shape, MOST_TOKENS), dtype=np.int32),
        further=np.full((n_targets, room), -1, dtype=np.int32),
        further_effect=np.zeros((n_targets, room)),
    )


def listed(links: ChainLinks) -> tuple[Indices, Counts, Floats]:
    """The target, predictor and effect of every entry, by target."""
    target, place = np.nonzero(np.arange(links.size.max()) < links.size[:, None])
    return target, links.predictor[target, place], links.effect[target, place]


def listed_columns(links: ChainLinks) -> tuple[Indices, Counts, Floats]:
    """As `listed`, with the further columns of each target's wide entries after its heads."""
    if not links.further.size:
        return listed(links)
    held = np.nonzero(links.further >= 0)
    further = held[0], links.further[held], links.further_effect[held]
    pairs: Iterable[tuple[Any, Any]] = zip(listed(links), further, strict=True)
    target, column, effect = (np.append(heads, others) for heads, others in pairs)
    order = np.argsort(target, kind="stable")
    return target[order], column[order], effect[order]


def tokens_of(links: ChainLinks) -> tuple[Indices, Indices, Indices]:
    """The target, entry and place of every token."""
    target, entry, place = np.nonzero(
        np.arange(MOST_TOKENS) < links.n_tokens[:, : links.size.max(), None]
    )
    return target, entry, place


@bare_kernel
def exchange(links: ChainLinks, target: int, first: int, second: int) -> None:
    """Let two entries of a target change places."""
    predictor, effect = links.predictor[target], links.effect[target]
    n_tokens = links.n_tokens[target]
    predictor[first], predictor[second] = predictor[second], predictor[first]
    effect[first], effect[second] = effect[second], effect[first]
    n_tokens[first], n_tokens[second] = n_tokens[second], n_tokens[first]
    rows, columns = links.token_row[target], links.token_column[target]
    for at in range(MOST_TOKENS):
        rows[first, at], rows[second, at] = rows[second, at], rows[first, at]
        columns[first, at], columns[second, at] = columns[second, at], columns[first, at]

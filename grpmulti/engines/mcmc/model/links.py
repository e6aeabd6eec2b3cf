"""The entries of one chain's current model."""

from typing import NamedTuple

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


def no_links(n_targets: int, most: int) -> ChainLinks:
    shape = n_targets, most
    return ChainLinks(
        size=np.zeros(n_targets, dtype=np.int64),
        predictor=np.zeros(shape, dtype=np.int32),
        effect=np.zeros(shape),
        n_tokens=np.zeros(shape, dtype=np.int8),
        token_row=np.zeros((*shape, MOST_TOKENS), dtype=np.int32),
        token_column=np.zeros((*shape, MOST_TOKENS), dtype=np.int32),
    )


def listed(links: ChainLinks) -> tuple[Indices, Counts, Floats]:
    """The target, predictor and effect of every entry, by target."""
    target, place = np.nonzero(np.arange(links.size.max()) < links.size[:, None])
    return target, links.predictor[target, place], links.effect[target, place]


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

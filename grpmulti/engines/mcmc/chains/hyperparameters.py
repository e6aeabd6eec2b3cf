"""Learns, for each kind of block, its mean rate and how unevenly blocks and rows share it."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.model.bands import FROM_BAND
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.inclusion_prior import (
    BLOCK_SHAPE,
    MEAN,
    N_KINDS,
    ROW_SHAPE,
    WHOLE,
    Urn,
    count_token,
    kind_of,
    update_rates,
)
from grpmulti.engines.mcmc.model.links import ChainLinks
from grpmulti.engines.mcmc.model.rng import Stream, normal, uniform

# Of the proposals, in logarithms: long steps roam where the data say little, short ones elsewhere.
_STEPS = (2.5, 0.4)
_NEVER = 1e-30  # a rate
# Of each token: what its block and its row held when it was drawn, and the block's size.
_IN_BLOCK, _IN_ROW, _HEIGHT, _CELLS = range(4)


class Kinds(NamedTuple):
    """The blocks of each kind, counted by their number of cells, with the ranges of its prior."""

    starts: Indices  # (kinds + 1,)
    cells: Floats
    n_blocks: Floats
    lowest: Floats  # (kinds, 3)
    highest: Floats  # (kinds, 3)


def kinds_of(urn: Urn, data: Data) -> Kinds:
    prior, other_heights = data.prior, data.other_heights
    cells: list[Floats] = []
    n_blocks = []
    lowest = np.tile([0.0, prior.block_shapes[0], prior.row_shapes[0]], (N_KINDS, 1))
    highest = np.tile(
        [prior.highest_rate, prior.block_shapes[1], prior.row_shapes[1]], (N_KINDS, 1)
    )
    for widths in (urn.widths[:-2], urn.widths[-2:-1], urn.widths[-1:]):
        for heights in (np.append(urn.heights[:-1], other_heights), urn.heights[-1:]):
            kind = len(cells)
            (tall, n_tall), (wide, n_wide) = (
                np.unique(sizes, return_counts=True) for sizes in (heights, widths)
            )
            cells.append(np.outer(tall, wide).ravel())
            n_blocks.append(np.outer(n_tall, n_wide).ravel().astype(float))
            lowest[kind, MEAN] = prior.fewest_entries / max(1, heights.sum() * widths.sum())
            if len(heights) * len(widths) == 1:  # one block cannot show how blocks differ
                lowest[kind, BLOCK_SHAPE] = highest[kind, BLOCK_SHAPE] = 1
    if data.is_windowed:  # the bands hold the overall rate
        lowest[WHOLE, MEAN] = highest[WHOLE, MEAN] = _NEVER
    starts = starts_from_sizes([len(each) for each in cells])
    return Kinds(starts, np.concatenate(cells), np.concatenate(n_blocks), lowest, highest)


def redraw_hyperparameters(urn: Urn, kinds: Kinds, links: ChainLinks, stream: Stream) -> None:
    tokens = np.empty((N_KINDS, links.n_tokens.sum(), 4))
    _redraw(urn, kinds, links, tokens, np.zeros(N_KINDS, np.int64), stream)


@bare_kernel
def _redraw(
    urn: Urn, kinds: Kinds, links: ChainLinks, tokens: Floats, sizes: Indices, stream: Stream
) -> None:
    _replay(urn, links, tokens, sizes)
    for kind in range(N_KINDS):
        own, values = tokens[kind][: sizes[kind]], urn.hyperparameters[kind]
        for which in range(len(values)):
            current = _log_likelihood(kinds, kind, own, values, which)
            for step in _STEPS:
                before = values[which]
                values[which] *= np.exp(step * normal(stream))
                if kinds.lowest[kind, which] <= values[which] <= kinds.highest[kind, which]:
                    proposed = _log_likelihood(kinds, kind, own, values, which)
                    if np.log(uniform(stream)) < proposed - current:
                        current, before = proposed, values[which]
                values[which] = before
    update_rates(urn)


@bare_kernel
def _replay(urn: Urn, links: ChainLinks, tokens: Floats, sizes: Indices) -> None:
    """The tokens' probability is that of drawing them one by one. They are listed by kind."""
    for change in range(-1, 2, 2):
        for target in range(len(links.size)):
            for entry in range(links.size[target]):
                for token in range(links.n_tokens[target, entry]):
                    row = links.token_row[target, entry, token]
                    column, group = links.token_column[target, entry, token], urn.row_group[row]
                    if change > 0 and row != FROM_BAND:
                        kind = kind_of(urn, group, column)
                        own = tokens[kind, sizes[kind]]
                        own[_IN_BLOCK] = urn.block_tokens[column, group]
                        own[_IN_ROW], own[_HEIGHT] = urn.row_tokens[column, row], urn.heights[group]
                        own[_CELLS] = urn.heights[group] * urn.widths[column]
                        sizes[kind] += 1
                    count_token(urn, row, column, change)


@bare_kernel
def _log_likelihood(kinds: Kinds, kind: int, tokens: Floats, values: Floats, which: int) -> float:
    """The terms of the tokens' log probability that depend on one of the hyperparameters."""
    mean, shape, row_shape = values[MEAN], values[BLOCK_SHAPE], values[ROW_SHAPE]
    total, product = 0.0, 1.0
    for token in range(len(tokens)):
        own = tokens[token]
        if which == ROW_SHAPE:
            product *= (row_shape + own[_IN_ROW]) / (own[_HEIGHT] * row_shape + own[_IN_BLOCK])
        else:
            product *= (shape + own[_IN_BLOCK]) / (shape / mean + own[_CELLS])
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
    if which != ROW_SHAPE:
        for size in range(kinds.starts[kind], kinds.starts[kind + 1]):
            total -= kinds.n_blocks[size] * shape * np.log1p(mean * kinds.cells[size] / shape)
    return total + np.log(product)

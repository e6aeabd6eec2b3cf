"""Learns, for each kind of block, its mean rate and how unevenly blocks and rows share it."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.base.jit import bare_kernel, kernel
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
)
from grpmulti.engines.mcmc.model.links import ChainLinks

# Of the proposals, in logarithms: long steps roam where the data say little, short ones elsewhere.
_STEPS = (2.5, 0.4)
_NEVER = 1e-30  # a rate


class Kinds(NamedTuple):
    """The blocks of each kind, counted by their number of cells, with the ranges of its prior."""

    starts: Indices  # (kinds + 1,)
    cells: Floats
    n_blocks: Floats
    lowest: Floats  # (kinds, 3)
    highest: Floats  # (kinds, 3)


class _Token(NamedTuple):
    """Every token of one kind, with what its block and row held when it was drawn."""

    in_block: Floats
    in_row: Floats
    height: Floats
    cells: Floats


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


@bare_kernel
def _log_likelihood(
    kinds: Kinds, kind: int, tokens: _Token, hyperparameters: Floats, which: int
) -> float:
    """The terms of the tokens' log probability that depend on one of the hyperparameters."""
    mean = hyperparameters[MEAN]
    shape = hyperparameters[BLOCK_SHAPE]
    row_shape = hyperparameters[ROW_SHAPE]
    total, product = 0.0, 1.0
    for token in range(len(tokens.cells)):
        if which == ROW_SHAPE:
            shared = tokens.height[token] * row_shape + tokens.in_block[token]
            product *= (row_shape + tokens.in_row[token]) / shared
        else:
            product *= (shape + tokens.in_block[token]) / (shape / mean + tokens.cells[token])
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
    if which != ROW_SHAPE:
        for size in range(kinds.starts[kind], kinds.starts[kind + 1]):
            total -= kinds.n_blocks[size] * shape * np.log1p(mean * kinds.cells[size] / shape)
    return total + np.log(product)


@bare_kernel
def _redraw(kinds: Kinds, kind: int, tokens: _Token, hyperparameters: Floats) -> None:
    for which in (MEAN, BLOCK_SHAPE, ROW_SHAPE):
        current = _log_likelihood(kinds, kind, tokens, hyperparameters, which)
        for step in _STEPS:
            before = hyperparameters[which]
            hyperparameters[which] *= np.exp(step * np.random.standard_normal())
            if kinds.lowest[kind, which] <= hyperparameters[which] <= kinds.highest[kind, which]:
                proposed = _log_likelihood(kinds, kind, tokens, hyperparameters, which)
                if np.log(np.random.random()) < proposed - current:
                    current, before = proposed, hyperparameters[which]
            hyperparameters[which] = before


@kernel
def redraw_hyperparameters(urn: Urn, kinds: Kinds, links: ChainLinks) -> None:
    """The tokens' probability is that of drawing them one by one, so they are replayed."""
    total = 0
    for target in range(len(links.size)):
        for entry in range(links.size[target]):
            total += links.n_tokens[target, entry]
    found, sizes = np.zeros((N_KINDS, 4, total)), np.zeros(N_KINDS, dtype=np.int64)
    for change in (-1, 1):
        for target in range(len(links.size)):
            for entry in range(links.size[target]):
                for token in range(links.n_tokens[target, entry]):
                    row = links.token_row[target, entry, token]
                    column, group = links.token_column[target, entry, token], urn.row_group[row]
                    if change > 0 and row != FROM_BAND:
                        kind = kind_of(urn, group, column)
                        tokens, at = _tokens(found, kind, total), sizes[kind]
                        tokens.in_block[at] = urn.block_tokens[column, group]
                        tokens.in_row[at] = urn.row_tokens[column, row]
                        tokens.height[at] = urn.heights[group]
                        tokens.cells[at] = urn.heights[group] * urn.widths[column]
                        sizes[kind] += 1
                    count_token(urn, row, column, change)
    for kind in range(N_KINDS):
        _redraw(kinds, kind, _tokens(found, kind, sizes[kind]), urn.hyperparameters[kind])


@kernel
def _tokens(found: Floats, kind: int, size: int) -> _Token:
    part = found[kind]
    return _Token(part[0][:size], part[1][:size], part[2][:size], part[3][:size])

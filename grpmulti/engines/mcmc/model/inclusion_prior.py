"""The prior on which entries exist: blocks, rows within blocks, and entries within rows.

Each block has a gamma-distributed rate, which its rows share out by Dirichlet weights. Each cell
gets a Poisson number of tokens from every block that holds it, and is an entry if it has any.
Rates and weights are integrated out. What is left is an urn, in which a block or row that holds
tokens is more likely to get the next, so overlapping groups need no special case.

"All predictors", "all responses" and "the factors" are groups too. That makes six kinds of block,
and each kind learns its own hyperparameters. Where responses have places, a cell also gets tokens
from its band of distance.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import bare_kernel, inline_kernel
from grpmulti.engines.mcmc.model.bands import FROM_BAND, Bands, band_rate, bands_of
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import MOST_TOKENS, ChainLinks, tokens_of
from grpmulti.engines.mcmc.model.rng import Stream, uniform

N_KINDS = 6
WHOLE = 3  # the kind of the one block with all predictors and all responses
OF_FACTORS = 4  # the first kind of block whose targets are the factors
# The hyperparameters: a block's mean rate, how alike blocks are, and how alike its rows.
MEAN, BLOCK_SHAPE, ROW_SHAPE = 0, 1, 2


class Urn(NamedTuple):
    """A *row* is one predictor's membership of one group; a *column* is a group of targets."""

    row_starts: Indices  # (p + 1,): each predictor's rows
    row_group: Indices  # (rows,)
    column_starts: Indices  # (targets + 1,): into `columns`
    columns: Indices
    heights: Floats  # (predictor groups,); the last is all predictors
    widths: Floats  # (columns,); the last two are all responses, and the factors
    block_tokens: Counts  # (columns, predictor groups)
    row_tokens: Counts  # (columns, rows)
    # (columns, predictor groups, 2): a cell's rate is the first, plus the second for each token of
    # its row. They follow from the tokens and the hyperparameters.
    rates: Floats
    hyperparameters: Floats  # (kinds, 3)
    bands: Bands


def urn_of(data: Data, links: ChainLinks, hyperparameters: Floats, band_rates: Floats) -> Urn:
    """With the tokens that the links hold. It still needs `update_rates`."""
    (p, q), n_factors = (len(data.geometry.x), len(data.y)), len(links.size) - len(data.y)
    predictors = _and_ranges(data.predictor_groups, p)
    targets = _and_ranges(data.response_groups, q, n_factors)
    rows, columns = predictors.by_column(p), targets.by_column(q + n_factors)
    urn = Urn(
        row_starts=rows.starts,
        row_group=rows.members,
        column_starts=columns.starts,
        columns=columns.members,
        heights=data.heights,
        widths=targets.sizes.astype(float),
        block_tokens=np.zeros((len(targets), len(predictors)), dtype=np.int32),
        row_tokens=np.zeros((len(targets), len(rows.members)), dtype=np.int32),
        rates=np.empty((len(targets), len(predictors), 2)),
        hyperparameters=hyperparameters,
        bands=bands_of(data, n_factors, band_rates),
    )
    tokens = tokens_of(links)
    row, column = links.token_row[tokens], links.token_column[tokens]
    row, column = row[row != FROM_BAND], column[row != FROM_BAND]
    np.add.at(urn.block_tokens, (column, urn.row_group[row]), 1)
    np.add.at(urn.row_tokens, (column, row), 1)
    return urn


def _and_ranges(groups: IndexGroups, *sizes: int) -> IndexGroups:
    """Followed by groups of so many consecutive columns."""
    starts = np.append(groups.starts, groups.starts[-1] + np.cumsum(sizes))
    return IndexGroups(starts, np.append(groups.members, np.arange(sum(sizes))))


@inline_kernel
def kind_of(urn: Urn, group: int, column: int) -> int:
    beyond = column + 3 - len(urn.widths)
    return 2 * beyond * (beyond > 0) + (group == len(urn.heights) - 1)


@bare_kernel
def _update_rate(urn: Urn, group: int, column: int) -> None:
    kind, height = kind_of(urn, group, column), urn.heights[group]
    mean, shape = urn.hyperparameters[kind, MEAN], urn.hyperparameters[kind, BLOCK_SHAPE]
    row_shape, in_block = urn.hyperparameters[kind, ROW_SHAPE], urn.block_tokens[column, group]
    exposure = (shape + mean * height * urn.widths[column]) * (height * row_shape + in_block)
    by_token = mean * (shape + in_block) * height / exposure
    urn.rates[column, group, 0], urn.rates[column, group, 1] = by_token * row_shape, by_token


@bare_kernel
def update_rates(urn: Urn) -> None:
    for column in range(len(urn.widths)):
        for group in range(len(urn.heights)):
            _update_rate(urn, group, column)


@inline_kernel
def _rate(urn: Urn, row: int, column: int) -> float:
    """How likely one block is to give a token to a cell of this row, given all other tokens."""
    own = urn.rates[column, np.uint64(urn.row_group[np.uint64(row)])]
    return own[0] + own[1] * urn.row_tokens[column, np.uint64(row)]


@bare_kernel
def add_block_odds(urn: Urn, predictors: Counts, target: int, totals: Floats) -> None:
    """As `odds`, for many predictors and without their bands."""
    for index in range(urn.column_starts[target], urn.column_starts[target + 1]):
        column = urn.columns[index]
        for place in range(len(predictors)):
            at = np.uint64(predictors[place])
            for row in range(urn.row_starts[at], urn.row_starts[at + np.uint64(1)]):
                totals[place] += _rate(urn, row, column)


@bare_kernel
def odds(urn: Urn, predictor: int, target: int) -> float:
    """The prior odds of one more token in a cell."""
    total = band_rate(urn.bands, predictor, target)
    for index in range(urn.column_starts[target], urn.column_starts[target + 1]):
        for row in range(urn.row_starts[predictor], urn.row_starts[predictor + 1]):
            total += _rate(urn, row, urn.columns[index])
    return total


def odds_by_column(urn: Urn) -> Floats:
    """(columns, p): what each group of targets adds to the odds of its members."""
    starts, groups = urn.row_starts[:-1], urn.row_group
    by_column = zip(urn.rates, urn.row_tokens, strict=True)
    return np.array(
        [np.add.reduceat(a[groups, 0] + a[groups, 1] * n, starts) for a, n in by_column]
    )


@bare_kernel
def count_token(urn: Urn, row: int, column: int, change: int) -> None:
    if row != FROM_BAND:
        urn.block_tokens[column, urn.row_group[row]] += change
        urn.row_tokens[column, row] += change
        _update_rate(urn, urn.row_group[row], column)


@bare_kernel
def add_token(urn: Urn, links: ChainLinks, target: int, entry: int, stream: Stream) -> float:
    """Give an entry one more token, from a block drawn by its rate. Return the odds of doing so."""
    predictor = links.predictor[target, entry]
    total = odds(urn, predictor, target)
    left = total * uniform(stream) - band_rate(urn.bands, predictor, target)
    chosen_row, chosen_column = FROM_BAND, 0
    for index in range(urn.column_starts[target], urn.column_starts[target + 1]):
        for row in range(urn.row_starts[predictor], urn.row_starts[predictor + 1]):
            if left >= 0:
                chosen_row, chosen_column = row, urn.columns[index]
                left -= _rate(urn, row, chosen_column)
    token = links.n_tokens[target, entry]
    links.token_row[target, entry, token] = chosen_row
    links.token_column[target, entry, token] = chosen_column
    links.n_tokens[target, entry] += 1
    count_token(urn, chosen_row, chosen_column, 1)
    return total


@bare_kernel
def take_token(urn: Urn, links: ChainLinks, target: int, entry: int) -> None:
    """Take an entry's last token away. `return_token` undoes that."""
    links.n_tokens[target, entry] -= 1
    token = links.n_tokens[target, entry]
    row, column = links.token_row[target, entry, token], links.token_column[target, entry, token]
    count_token(urn, row, column, -1)


@bare_kernel
def return_token(urn: Urn, links: ChainLinks, target: int, entry: int) -> None:
    token = links.n_tokens[target, entry]
    row, column = links.token_row[target, entry, token], links.token_column[target, entry, token]
    count_token(urn, row, column, 1)
    links.n_tokens[target, entry] += 1


@bare_kernel
def redraw_tokens(urn: Urn, links: ChainLinks, target: int, entry: int, stream: Stream) -> None:
    """Credit one of an entry's tokens afresh, and offer to add or remove one."""
    rows, columns = links.token_row[target, entry], links.token_column[target, entry]
    n_tokens = links.n_tokens[target, entry]
    token, last = int(uniform(stream) * n_tokens), n_tokens - 1
    rows[token], rows[last] = rows[last], rows[token]
    columns[token], columns[last] = columns[last], columns[token]
    take_token(urn, links, target, entry)
    of_last = add_token(urn, links, target, entry, stream)
    if uniform(stream) < 0.5:
        if n_tokens > 1 and uniform(stream) * of_last < n_tokens:
            take_token(urn, links, target, entry)
    elif n_tokens < MOST_TOKENS:
        of_next = odds(urn, links.predictor[target, entry], target)
        if uniform(stream) * (n_tokens + 1) < of_next:
            add_token(urn, links, target, entry, stream)

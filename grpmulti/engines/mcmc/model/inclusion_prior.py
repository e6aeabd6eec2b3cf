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
from grpmulti.base.jit import bare_kernel, inline_kernel, kernel
from grpmulti.engines.mcmc.model.bands import FROM_BAND, Bands, band_rate, bands_of
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import MOST_TOKENS, ChainLinks

N_KINDS = 6
WHOLE = 3  # the kind of the one block with all predictors and all responses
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
    hyperparameters: Floats  # (kinds, 3)
    bands: Bands


def empty_urn(data: Data, n_factors: int, hyperparameters: Floats, band_rates: Floats) -> Urn:
    p, q = len(data.geometry.x), len(data.y)
    predictors = IndexGroups.from_lists([*data.predictor_groups.as_lists(), range(p)])
    targets = IndexGroups.from_lists(
        [*data.response_groups.as_lists(), range(q), range(q, q + n_factors)]
    )
    rows, columns = predictors.by_column(p), targets.by_column(q + n_factors)
    return Urn(
        row_starts=rows.starts,
        row_group=rows.members,
        column_starts=columns.starts,
        columns=columns.members,
        heights=data.heights,
        widths=targets.sizes.astype(float),
        block_tokens=np.zeros((len(targets), len(predictors)), dtype=np.int32),
        row_tokens=np.zeros((len(targets), len(rows.members)), dtype=np.int32),
        hyperparameters=hyperparameters,
        bands=bands_of(data, n_factors, band_rates),
    )


@inline_kernel
def kind_of(urn: Urn, group: int, column: int) -> int:
    return 2 * max(0, column + 3 - len(urn.widths)) + (group == len(urn.heights) - 1)


@inline_kernel
def _rate(urn: Urn, row: int, column: int) -> float:
    """How likely one block is to give a token to a cell of this row, given all other tokens."""
    group = urn.row_group[row]
    kind, height = kind_of(urn, group, column), urn.heights[group]
    mean, shape = urn.hyperparameters[kind, MEAN], urn.hyperparameters[kind, BLOCK_SHAPE]
    exposure = shape + mean * height * urn.widths[column]
    in_block = urn.block_tokens[column, group]
    if in_block == 0:
        return mean * shape / exposure
    row_shape = urn.hyperparameters[kind, ROW_SHAPE]
    in_row = height * (row_shape + urn.row_tokens[column, row])
    return mean * (shape + in_block) * in_row / (exposure * (height * row_shape + in_block))


@inline_kernel
def odds(urn: Urn, predictor: int, target: int) -> float:
    """The prior odds of one more token in a cell."""
    total = band_rate(urn.bands, predictor, target)
    for index in range(urn.column_starts[target], urn.column_starts[target + 1]):
        for row in range(urn.row_starts[predictor], urn.row_starts[predictor + 1]):
            total += _rate(urn, row, urn.columns[index])
    return total


@kernel
def odds_by_column(urn: Urn) -> Floats:
    """(columns, p): what each group of targets adds to the odds of its members."""
    table = np.zeros((len(urn.widths), len(urn.row_starts) - 1))
    for column in range(len(table)):
        for predictor in range(table.shape[1]):
            for row in range(urn.row_starts[predictor], urn.row_starts[predictor + 1]):
                table[column, predictor] += _rate(urn, row, column)
    return table


@inline_kernel
def count_token(urn: Urn, row: int, column: int, change: int) -> None:
    if row != FROM_BAND:
        urn.block_tokens[column, urn.row_group[row]] += change
        urn.row_tokens[column, row] += change


@bare_kernel
def add_token(urn: Urn, links: ChainLinks, target: int, entry: int) -> float:
    """Give an entry one more token, from a block drawn by its rate. Return the odds of doing so."""
    predictor = links.predictor[target, entry]
    total = odds(urn, predictor, target)
    left = total * np.random.random() - band_rate(urn.bands, predictor, target)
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
def fill(urn: Urn, links: ChainLinks) -> None:
    """Count the entries' tokens into an empty urn. An entry without any gets its first."""
    for target in range(len(links.size)):
        for entry in range(links.size[target]):
            rows, columns = links.token_row[target, entry], links.token_column[target, entry]
            for token in range(links.n_tokens[target, entry]):
                count_token(urn, rows[token], columns[token], 1)
            if links.n_tokens[target, entry] == 0:
                add_token(urn, links, target, entry)


@bare_kernel
def redraw_tokens(urn: Urn, links: ChainLinks) -> None:
    """For each entry, credit one token afresh, and offer to add or remove one."""
    for target in range(len(links.size)):
        for entry in range(links.size[target]):
            rows, columns = links.token_row[target, entry], links.token_column[target, entry]
            n_tokens = links.n_tokens[target, entry]
            token, last = int(np.random.random() * n_tokens), n_tokens - 1
            rows[token], rows[last] = rows[last], rows[token]
            columns[token], columns[last] = columns[last], columns[token]
            take_token(urn, links, target, entry)
            of_last = add_token(urn, links, target, entry)
            if np.random.random() < 0.5:
                if n_tokens > 1 and np.random.random() * of_last < n_tokens:
                    take_token(urn, links, target, entry)
            elif n_tokens < MOST_TOKENS:
                of_next = odds(urn, links.predictor[target, entry], target)
                if np.random.random() * (n_tokens + 1) < of_next:
                    add_token(urn, links, target, entry)

"""Each response's local search over a shortlist of predictors, under given prices.

A response's objective is N ln(RSS / (N − size)), plus the prices of its entries.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.search.regression.neighbours import fill_neighbours
from grpmulti.engines.search.regression.wide import TermLists
from grpmulti.engines.search.regression.wide_neighbours import fill_term_neighbours
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.vectors import copy_confined, discount_gaps, dot

# A move must lower the objective by more than rounding could.
LEAST_FALL = 1e-6
# The columns of the record of moves. A predictor of -1 stands for none.
RESPONSE, ADDED, DROPPED, RSS, CHANGE = range(5)


class Shortlists(NamedTuple):
    """The cells that may be entries, by response and then in the order of the predictors' names."""

    starts: Indices  # (q + 1,)
    predictor: Indices  # (cells,), like the next four
    entered: Indices  # an entry's place in its response's order of entry, or -1
    price: Floats
    settled_price: Floats  # under which its response last had no move
    effect_size: Floats  # of an entry: its squared coefficient over σ² / n
    variance: Floats  # (q,), like the next
    slack: Floats  # by how much the best move then failed; negative if that is unknown


class Grams(NamedTuple):
    """Each shortlist's products with itself and, last, with its response."""

    starts: Indices  # (q + 1,); empty without a whitening or wide terms
    values: Floats


@kernel
def descend(
    lists: Shortlists,
    x: Floats,
    y: Floats,
    gaps: Gaps,
    grams: Grams,
    wide: tuple[Indices, Floats] | None,
    responses: Indices,
    tie: float,
) -> Floats:
    """Make each response's best add, drop or swap while its objective falls. Returns the moves.

    `wide` has the degrees of freedom of each term, and each response's handicaps.
    """
    moves, n_moves, whitened = np.empty((16, 5)), 0, len(grams.starts) > 0
    for response in responses:
        first, end = lists.starts[response], lists.starts[response + 1]
        prices, drift = lists.price[first:end], 0.0
        for cell in range(first, end):
            drift = max(drift, abs(lists.price[cell] - lists.settled_price[cell]))
        if 2 * drift < lists.slack[response]:  # a move involves two prices at most
            continue
        size, support = 0, np.empty(end - first, np.int64)
        for place in range(end - first):
            if lists.entered[first + place] >= 0:
                support[lists.entered[first + place]] = place
                size += 1
        length = end - first
        if wide is not None:
            length = wide[0][lists.predictor[first:end]].sum()
        if whitened:
            columns, lost, products = _unpacked(grams, response, length, size, x.shape[1])
        else:
            predictors = lists.predictor[first:end]
            columns, lost, products = _prepared(x, y, gaps, response, predictors, size)
        # Row 0 is the response's, and each entry has one of the rows after it.
        rows = np.empty(end - first + 1, np.int64)
        for i in range(size):
            rows[i] = i + 1
            _multiply(products[i + 1], columns, gaps, response, support[i], whitened)
        dimension, before, n_rows_used = gaps.dimensions[response], np.inf, size + 1
        while True:
            rows[size] = 0
            variances = np.empty((size + 1, end - first + 1))
            if wide is None:
                coef = fill_neighbours(
                    products, lost, rows, support[:size], x.shape[1], dimension, variances
                )
                rss = variances[size, end - first] * (dimension - size)
            else:
                gram = grams.values[grams.starts[response] : grams.starts[response + 1]]
                own = wide[0][lists.predictor[first:end]], wide[1][response], support[:size]
                rss, coef = _among_terms(gram, lost, *own, x.shape[1], dimension, variances)
            variance = variances[size, end - first]
            objective = dimension * np.log(variance)
            for i in range(size):
                objective += prices[support[i]]
            if before < np.inf:
                moves[n_moves - 1, RSS] = rss
            drop, add, fall = _best_move(variances, prices, support, dimension, tie)
            # Rounding in a near-exact fit could otherwise lead in a circle.
            if not (fall > LEAST_FALL and objective < before):
                break
            before = objective
            if n_moves == len(moves):
                moves = _doubled(moves)
            moves[n_moves, RESPONSE], moves[n_moves, CHANGE] = response, -fall
            moves[n_moves, ADDED] = moves[n_moves, DROPPED] = -1
            if drop < size:
                moves[n_moves, DROPPED] = lists.predictor[first + support[drop]]
                size -= 1
                for i in range(drop, size):
                    support[i], rows[i] = support[i + 1], rows[i + 1]
            if add < end - first:
                moves[n_moves, ADDED] = lists.predictor[first + add]
                if n_rows_used == len(products):
                    products = _doubled(products)
                _multiply(products[n_rows_used], columns, gaps, response, add, whitened)
                support[size], rows[size] = add, n_rows_used
                size, n_rows_used = size + 1, n_rows_used + 1
            n_moves += 1
        for cell in range(first, end):
            lists.entered[cell], lists.settled_price[cell] = -1, lists.price[cell]
        for i in range(size):
            lists.entered[first + support[i]] = i
            norm = x.shape[1] - (lost[support[i]] if whitened else 0.0)
            norm = norm if wide is None else variance
            lists.effect_size[first + support[i]] = norm / variance * coef[i] * coef[i]
        lists.variance[response], lists.slack[response] = variance, -fall
    return moves[:n_moves]


@kernel
def _among_terms(
    values: Floats,
    lost: Floats,
    widths: Indices,
    handicaps: Floats,
    support: Indices,
    n_rows: int,
    dimension: int,
    variances: Floats,
) -> tuple[float, Floats]:
    """Fill in the neighbours from a shortlist's `Grams`. Returns the RSS, and each entry's t."""
    length, size = len(lost), len(support)
    products, grams = values.reshape(length + 1, length), np.empty((widths * widths).sum())
    starts, gram_starts = np.zeros(len(widths) + 1, np.int64), np.zeros(len(widths) + 1, np.int64)
    for term in range(len(widths)):
        first, width = starts[term], widths[term]
        starts[term + 1], gram_starts[term + 1] = first + width, gram_starts[term] + width * width
        for at in range(width * width):
            grams[gram_starts[term] + at] = products[first + at // width, first + at % width]
    rows, n_selected = np.full(widths[support].sum() + 1, length), 0
    for term in support:
        for column in range(starts[term], starts[term + 1]):
            rows[n_selected], n_selected = column, n_selected + 1
    terms = TermLists(starts, np.arange(length), gram_starts, grams, handicaps)
    rss = fill_term_neighbours(products, lost, rows, support, terms, n_rows, dimension, variances)
    t = np.empty(size)
    for i in range(size):
        rise = variances[i, -1] / variances[size, -1] * (dimension - size + 1) - (dimension - size)
        t[i] = np.sqrt(max(rise, 0.0))
    return rss, t


@kernel
def _prepared(
    x: Floats, y: Floats, gaps: Gaps, response: int, predictors: Indices, size: int
) -> tuple[Floats, Floats, Floats]:
    """The shortlist's values, what gaps take from their squares, and room for their products."""
    columns, lost = np.empty((len(predictors), x.shape[1])), np.zeros(len(predictors))
    products = np.empty((size + 2, len(predictors)))
    for place in range(len(predictors)):
        column, values = columns[place], x[predictors[place]]
        for i in range(len(column)):
            column[i] = values[i]
        products[0, place] = dot(column, y[response])
    discount_gaps(lost, columns, gaps, response)
    for place in range(len(lost)):
        lost[place] = -lost[place]
    return columns, lost, products


@kernel
def _unpacked(
    grams: Grams, response: int, length: int, size: int, n_rows: int
) -> tuple[Floats, Floats, Floats]:
    """As `_prepared`, with the Gram matrix in place of the values."""
    gram = np.empty((length, length))
    lost = np.empty(length)
    products = np.empty((size + 2, length))
    values = grams.values[grams.starts[response] :]
    for place in range(length):
        for other in range(length):
            gram[place, other] = values[place * length + other]
        lost[place], products[0, place] = n_rows - gram[place, place], values[length**2 + place]
    return gram, lost, products


@kernel
def _multiply(
    products: Floats, columns: Floats, gaps: Gaps, response: int, place: int, is_gram: bool
) -> None:
    if is_gram:
        for other in range(len(columns)):
            products[other] = columns[place, other]
        return
    confined = np.empty(columns.shape[1])
    copy_confined(confined, columns[place], gaps, response)
    for other in range(len(columns)):
        products[other] = dot(columns[other], confined)


@kernel
def _best_move(
    variances: Floats, prices: Floats, support: Indices, dimension: int, tie: float
) -> tuple[int, int, float]:
    """Its row and column among the neighbours, and its fall. That overwrites the variances."""
    size, length = variances.shape[0] - 1, variances.shape[1] - 1
    current, best = variances[size, length], -np.inf
    for row in range(size + 1):
        refund = prices[support[row]] if row < size else 0.0
        for column in range(length + 1):
            fall = -np.inf
            if variances[row, column] < np.inf and (row < size or column < length):
                price = prices[column] if column < length else 0.0
                fall = dimension * np.log(current / variances[row, column]) + refund - price
            variances[row, column], best = fall, max(best, fall)
    for column in range(length + 1):
        for row in range(size + 1):
            if variances[row, column] >= best - tie * max(1.0, best):
                return row, column, variances[row, column]
    return size, length, -np.inf


@kernel
def _doubled(table: Floats) -> Floats:
    grown = np.empty((2 * len(table), table.shape[1]))
    for row in range(len(table)):
        for column in range(table.shape[1]):
            grown[row, column] = table[row, column]
    return grown

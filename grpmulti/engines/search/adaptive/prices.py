"""What each entry costs, learned from the entries selected so far."""

import math

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.search.ties import tied_for_best
from grpmulti.stats.problem import Problem

# Each block's rate starts from the overall rate, with the weight of this many entries.
_PRIOR_ENTRIES = 0.1
# Keeps an entry from being paid for joining a nearly full block.
_HIGHEST_RATE = 0.9


class Tariff:
    """An entry costs ln(1 + g) + 2 ln((1 − π) / π), for an effect size g and a rate π.

    That is what a normal prior on effects, and a chance π of having one, add to −2 × the log
    posterior. An entry in several blocks is shared evenly among them, and has their mean rate.

    A tariff keeps nothing of single predictors, so it is small enough to send to workers.
    """

    def __init__(
        self, problem: Problem, predictor: Indices, response: Indices, effect_sizes: Floats
    ) -> None:
        self._heights, self._widths = problem.predictors.full_sizes, problem.responses.groups.sizes
        self._groups_by_response = problem.responses.groups_by_column
        learned = problem.nearness and problem.nearness.learned
        n_entries = len(predictor) + (learned.n_linked if learned else 0)  # in other windows too
        self._prior_cells = _PRIOR_ENTRIES * (problem.n_cells + 2) / (n_entries + 1)
        # The median, so that one response with almost no noise cannot raise every price.
        self._base = math.log1p(float(np.median(np.append(effect_sizes, problem.n_rows))))

        entry, rows, columns = self._holding(
            problem.predictors.groups_by_column, predictor, response
        )
        shares = 1 / np.bincount(entry)[entry]
        self._blocks, block = np.unique(columns * len(self._heights) + rows, return_inverse=True)
        self._counts = np.bincount(block, shares).astype(np.float64)

        # A selected entry is judged by the other entries alone, or it would vouch for itself.
        rates = self._rates(self._counts[block] - shares, rows, columns)
        mean_rates = np.bincount(entry, shares * rates, len(predictor)).astype(np.float64)
        self.of_selected = self._price(mean_rates)

    def _holding(
        self, groups_by_predictor: IndexGroups, predictor: Indices, response: Indices
    ) -> tuple[Indices, Indices, Indices]:
        """Each pair of a cell and a block that holds it: the cell's position, and both groups."""
        cell, rows = groups_by_predictor.pairs(predictor)
        pair, columns = self._groups_by_response.pairs(response[cell])
        return cell[pair], rows[pair], columns

    def _rates(self, counts: Floats, rows: Indices | slice, columns: Indices | int) -> Floats:
        cells = self._heights[rows] * self._widths[columns]
        return (counts + _PRIOR_ENTRIES) / (cells + self._prior_cells)

    def rates_of(self, rows: Indices, columns: Indices) -> Floats:
        blocks = columns * len(self._heights) + rows
        place = np.searchsorted(self._blocks, blocks)
        listed = np.append(self._blocks, -1)[place] == blocks
        counts = np.zeros(len(blocks))
        counts[listed] = self._counts[place[listed]]
        return self._rates(counts, rows, columns)

    def _price(self, rates: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # a predictor in no group is unusable, and priceless
            return self._base + 2 * np.log(1 / np.minimum(rates, _HIGHEST_RATE) - 1)

    def of_cells(
        self, groups_by_predictor: IndexGroups, predictor: Indices, response: Indices
    ) -> Floats:
        cell, rows, columns = self._holding(groups_by_predictor, predictor, response)
        totals = np.bincount(cell, self.rates_of(rows, columns), len(predictor))
        return self._price(totals / np.maximum(np.bincount(cell, minlength=len(predictor)), 1))

    def lowest(self, groups_by_predictor: IndexGroups) -> Floats:
        """For each predictor, a price that no response's falls below."""
        columns, rows = np.divmod(self._blocks, len(self._heights))
        narrowest = int(np.where(self._widths > 0, self._widths, np.inf).argmin())
        highest = self._rates(np.zeros(1), slice(None), narrowest)
        np.maximum.at(highest, rows, self._rates(self._counts, rows, columns))
        groups = groups_by_predictor
        totals = np.bincount(groups.owners, highest[groups.members], len(groups))
        return self._price(totals / np.maximum(groups.sizes, 1))

    def most_below(self, earlier: "Tariff") -> Floats:
        """For each response, how far any of its prices can have fallen."""
        columns, rows = np.divmod(self._blocks, len(self._heights))
        rates = self.rates_of(rows, columns)
        # A block without entries has a rate below `_PRIOR_ENTRIES`, which only the prior moves.
        growth = np.full(len(self._widths), max(1.0, earlier._prior_cells / self._prior_cells))
        np.maximum.at(growth, columns, rates / earlier.rates_of(rows, columns))
        highest = np.full(len(self._widths), _PRIOR_ENTRIES)
        np.maximum.at(highest, columns, np.minimum(rates, _HIGHEST_RATE))
        groups, worst = self._groups_by_response, np.zeros((2, len(self._groups_by_response)))
        for own, values in zip(worst, (np.log(growth), -np.log1p(-highest)), strict=True):
            np.maximum.at(own, groups.owners, values[groups.members])
        return np.asarray(earlier._base - self._base + 2 * worst.sum(axis=0))


class Prices(Tariff):
    """A tariff with the predictors that it applies to."""

    def __init__(
        self, problem: Problem, predictor: Indices, response: Indices, effect_sizes: Floats
    ) -> None:
        super().__init__(problem, predictor, response, effect_sizes)
        self.evidence = predictor, response, effect_sizes
        self._predictors, self._responses = problem.predictors, problem.responses

    def of(self, predictor: Indices, response: Indices) -> Floats:
        return self.of_cells(self._predictors.groups_by_column, predictor, response)

    def block_rates(self, response_group: int) -> Floats:
        """The rate of each predictor group's block with one response group."""
        counts = np.zeros(len(self._predictors.groups))
        offset = response_group * len(counts)
        first, end = np.searchsorted(self._blocks, [offset, offset + len(counts)])
        counts[self._blocks[first:end] - offset] = self._counts[first:end]
        return self._rates(counts, slice(None), response_group)

    def to_add(self, response_groups: tuple[int, ...]) -> Floats:
        """The price of each predictor for a response that lies in these groups."""
        rates = sum(map(self.block_rates, response_groups), np.zeros(1)) / len(response_groups)
        groups, usable = self._predictors.groups, self._predictors.usable
        totals = np.bincount(groups.members, rates[groups.owners], len(usable))
        return self._price(totals / np.maximum(self._predictors.groups_by_column.sizes, 1))

    def likeliest_block(self, predictor: int, response: int) -> tuple[int, int]:
        """The block with the highest rate among those that hold a cell."""
        rows = self._predictors.groups_by_column[predictor]
        columns = self._responses.groups_by_column[response]
        if len(rows) == len(columns) == 1:
            return int(rows[0]), int(columns[0])
        rates = np.column_stack([self.block_rates(column)[rows] for column in columns.tolist()])
        row, column = np.argwhere(tied_for_best(np.log(rates)))[0]
        return int(rows[row]), int(columns[column])

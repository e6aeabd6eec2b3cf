"""The state of the adaptive search."""

from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices, starts_from_sizes, unzipped
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.search.adaptive.prices import Prices
from grpmulti.engines.search.record import Action, Search, Standing, Step, Steps, Stop
from grpmulti.engines.search.regression.descent import Grams, Shortlists, descend
from grpmulti.engines.search.regression.wide import WideTerms
from grpmulti.engines.search.ties import TIE
from grpmulti.findings.records import Entries
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import HeldProducts

_KEPT = -1e9  # a price at which no entry leaves


class AdaptiveModel:
    """Every response's entries and shortlist, and the moves that led to them."""

    prices: Prices

    def __init__(self, problem: Problem, start: Entries) -> None:
        self._problem = problem
        self._credit = {(x, y): (k, j) for x, y, k, j in start.rows()}
        groups_of = problem.responses.groups_by_column.as_lists()
        peers: dict[tuple[int, ...], list[int]] = {}
        for response in problem.responses.name_order.tolist():
            peers.setdefault(tuple(groups_of[response]), []).append(response)
        peers.pop((), None)
        self.peers = list(peers)  # the sets of groups that responses lie in, which decide prices
        self.responses = np.array([y for each in peers.values() for y in each], dtype=np.int64)
        self.peer = np.zeros(len(groups_of), dtype=np.int64)
        self.peer[self.responses] = np.repeat(np.arange(len(peers)), list(map(len, peers.values())))
        self.n_moves = np.zeros(len(groups_of), dtype=np.int64)
        self.round, self._objective = 0, 0.0
        self._steps: list[Step] = []
        self._gram_of: dict[int, Floats] = {}
        self._wide = WideTerms(problem) if problem.has_wide_terms else None

        q, order = len(groups_of), np.argsort(start.response, kind="stable")
        response = start.response[order]
        entered = np.arange(len(order)) - starts_from_sizes(np.bincount(response))[response]
        prices = np.full(len(order), _KEPT)
        cells = start.predictor[order], entered, prices, prices, np.zeros(len(order))
        self._lay_out(response, cells, np.ones(q), np.full(q, -1.0))
        self._moves()  # none, but it finds the variances and effect sizes

    def _lay_out(self, response: Indices, cells: tuple, variance: Floats, slack: Floats) -> None:
        order = np.lexsort((self._problem.predictors.name_rank[cells[0]], response))
        starts = starts_from_sizes(np.bincount(response, minlength=len(variance)))
        self.lists = Shortlists._make([starts, *(each[order] for each in cells), variance, slack])
        self.response = response[order]  # of each cell
        self._grams = self._all_grams()

    def _all_grams(self) -> Grams:
        if not (self._problem.noise.is_whitened or self._wide):
            return Grams(NONE, np.empty(0))
        heads = IndexGroups(self.lists.starts, self.lists.predictor)
        lists = self._problem.predictors.terms.expanded(heads)
        sizes = lists.sizes * (lists.sizes + 1)
        for response in np.flatnonzero(sizes).tolist():
            if len(self._gram_of.get(response, ())) != sizes[response]:  # a shortlist only grows
                x = self._problem.predictors.values[lists[response]]
                weighted = HeldProducts(self._problem).weighted(lists[response], response)
                self._gram_of[response] = (weighted @ x.T).ravel()
        in_order = [self._gram_of[response] for response in sorted(self._gram_of)]
        return Grams(starts_from_sizes(sizes), np.concatenate([np.empty(0), *in_order]))

    def widen(self, predictor: Indices, response: Indices) -> None:
        """Add cells to the shortlists."""
        prices, lists = self.prices.of(predictor, response), self.lists
        new = predictor, np.full(len(prices), -1), prices, prices, np.zeros(len(prices))
        cells = tuple(map(np.concatenate, zip(lists[1:6], new, strict=True)))
        lists.slack[response] = -1
        self._lay_out(np.append(self.response, response), cells, lists.variance, lists.slack)

    def cells(self) -> frozenset[tuple[int, int]]:
        return frozenset(self._credit)

    def supports(self, responses: Indices) -> tuple[IndexGroups, Floats]:
        """These responses' predictors in order of entry, and what dropping each would save."""
        lists, turn = self.lists, np.full(len(self.peer), -1)
        turn[responses] = np.arange(len(responses))
        cells = np.flatnonzero((lists.entered >= 0) & (turn[self.response] >= 0))
        turns = turn[self.response[cells]]
        cells = cells[np.lexsort((lists.entered[cells], turns))]
        starts = starts_from_sizes(np.bincount(turns, minlength=len(responses)))
        return IndexGroups(starts, lists.predictor[cells]), lists.price[cells]

    def learn_prices(self) -> None:
        """Begin a round. Its prices stay fixed, so each move lowers one and the same objective."""
        lists, dimensions = self.lists, self._problem.gaps.dimensions[self.responses]
        own, others = lists.entered >= 0, lists.entered < 0
        evidence = lists.predictor[own], self.response[own], lists.effect_size[own]
        self.prices = Prices(self._problem, *evidence)
        lists.price[own] = self.prices.of_selected
        if others.any():
            lists.price[others] = self.prices.of(lists.predictor[others], self.response[others])
        fit = dimensions @ np.log(lists.variance[self.responses])
        self._objective = float(fit + self.prices.of_selected.sum())
        self.round += 1

    def _moves(self) -> Floats:
        x, y = self._problem.predictors.values, self._problem.responses.values
        wide = (self._wide.terms.df, self._wide.handicaps) if self._wide else None
        return descend(self.lists, x, y, self._problem.gaps, self._grams, wide, self.responses, TIE)

    def descend(self) -> bool:
        """Take every response to the best model within its shortlist; say whether any moved."""
        moves = self._moves().tolist()
        for response, added, dropped, rss, change in moves:
            self._record(int(response), int(added), int(dropped), rss, change)
        return bool(moves)

    def _record(self, response: int, added: int, dropped: int, rss: float, change: float) -> None:
        predictor, action, replaced = dropped, Action.DROP, -1
        if dropped >= 0:
            block = self._credit.pop((dropped, response))
        if added >= 0:
            predictor, replaced = added, dropped
            action = Action.SWAP if dropped >= 0 else Action.ADD
            block = self._credit[predictor, response] = self.prices.likeliest_block(added, response)
        self._objective += change
        self.n_moves[response] += 1
        self._steps.append(
            Step(predictor, response, *block, action, replaced, self.round, rss, self._objective)
        )

    def standing(self) -> Standing:
        (supports, refunds), responses = self.supports(self.responses), self.responses.tolist()
        by_response = (np.append(each, 0) for each in np.split(refunds, supports.starts[1:-1]))
        return Standing(
            dict(zip(responses, supports.as_lists(), strict=True)),
            dict(zip(responses, by_response, strict=False)),
            self.prices.evidence,
        )

    def continuing(self, start: Search, stop: Stop) -> Search:
        """The record of the whole search, from that of its start."""
        rows = [(*cell, *block) for cell, block in self._credit.items()]
        entries = Entries(*np.array(rows, dtype=np.int64).reshape(-1, 4).T.copy())
        blocks = list(entries.counts_by_block())
        rates = self.prices.rates_of(*unzipped(blocks))
        return replace(
            start,
            entries=entries,
            steps=start.steps + Steps.from_rows(self._steps),
            stop=stop,
            rounds=self.round,
            standing=self.standing() if self._problem.predictors.outsiders else None,
            block_rates=dict(zip(blocks, rates.tolist(), strict=True)),
        )

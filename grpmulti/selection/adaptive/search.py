"""The rounds of the adaptive search."""

from dataclasses import replace

import numpy as np

from grpmulti.design.problem import Problem
from grpmulti.progress import Progress
from grpmulti.selection import sccs
from grpmulti.selection.adaptive.prices import Prices
from grpmulti.selection.adaptive.response import Move, ResponseModel
from grpmulti.selection.adaptive.screening import Peers, Screen
from grpmulti.selection.ebic import Ebic
from grpmulti.selection.options import Options
from grpmulti.selection.record import Action, Entries, Search, Steps, Stop

MOST_ROUNDS = 100


def search(problem: Problem, ebic: Ebic, options: Options, progress: Progress) -> Search:
    """Start from SCCS. Then learn prices and move to lower the objective, until nothing changes."""
    start = sccs.search(problem, ebic, options, progress)
    if start.stop is Stop.NOTHING_USABLE:
        return start
    model = _Model(problem, start.entries)
    screen = Screen(problem, model.peers, progress)
    seen = {model.cells()}
    stop = Stop.ROUND_LIMIT
    for _ in range(MOST_ROUNDS):
        model.learn_prices()
        moved = model.descend()
        # Shortlists are cheap to search, so all predictors are screened only when they run dry.
        if model.cells() in seen:
            screen.widen_shortlists(model.prices)
            if not model.descend():
                stop = Stop.REPEATED if moved else Stop.SETTLED
                break
        seen.add(model.cells())
    else:
        screen.widen_shortlists(model.prices)
        while model.descend():
            screen.widen_shortlists(model.prices)
    entries = model.entries()
    return replace(
        start,
        entries=entries,
        steps=start.steps + model.steps(),
        stop=stop,
        rounds=model.round,
        block_rates={
            (row, column): float(model.prices.block_rates(column)[row])
            for row, column in entries.counts_by_block()
        },
    )


class _Model:
    """Every response's entries, and the moves that led to them."""

    prices: Prices

    def __init__(self, problem: Problem, start: Entries) -> None:
        self._problem = problem
        self._credit = {(x, y): (k, j) for x, y, k, j in start.rows()}
        supports: dict[int, list[int]] = {y: [] for y in problem.responses.name_order.tolist()}
        for predictor, response in self._credit:
            supports[response].append(predictor)
        self.peers: Peers = {}
        for response, support in supports.items():
            if groups := tuple(problem.responses.groups_by_column[response].tolist()):
                self.peers.setdefault(groups, []).append(ResponseModel(problem, response, support))
        self.round = 0
        self._objective = 0.0
        self._steps: list[tuple[float, ...]] = []

    def cells(self) -> frozenset[tuple[int, int]]:
        return frozenset(self._credit)

    def learn_prices(self) -> None:
        """Begin a round. Its prices stay fixed, so each move lowers one and the same objective."""
        models = [model for peers in self.peers.values() for model in peers]
        self.prices = Prices(
            self._problem,
            np.array([x for model in models for x in model.support], dtype=np.int64),
            np.array([model.response for model in models for _ in model.support], dtype=np.int64),
            np.array([size for model in models for size in model.effect_sizes]),
        )
        own_prices = iter(self.prices.of_selected.tolist())
        for model in models:
            model.own_prices = dict(zip(model.support, own_prices, strict=False))
        self._objective = sum(model.objective() for model in models)
        self.round += 1

    def descend(self) -> bool:
        """Take every response to the best model within its shortlist; say whether any moved."""
        before = len(self._steps)
        for groups, models in self.peers.items():
            to_add = self.prices.to_add(groups)
            for model in models:
                for move in model.descend(to_add):
                    self._record(model.response, move)
        return len(self._steps) > before

    def _record(self, response: int, move: Move) -> None:
        predictor, action, replaced = move.dropped, Action.DROP, -1
        if move.dropped >= 0:
            block = self._credit.pop((move.dropped, response))
        if move.added >= 0:
            predictor, replaced = move.added, move.dropped
            action = Action.SWAP if move.dropped >= 0 else Action.ADD
            block = self.prices.likeliest_block(predictor, response)
            self._credit[predictor, response] = block
        self._objective += move.change
        self._steps.append(
            (predictor, response, *block, action, replaced, self.round, move.rss, self._objective)
        )

    def entries(self) -> Entries:
        rows = [(*cell, *block) for cell, block in self._credit.items()]
        return Entries(*np.array(rows, dtype=np.int64).reshape(-1, 4).T.copy())

    def steps(self) -> Steps:
        columns = np.array(self._steps).reshape(-1, 9).T
        return Steps(*columns[:7].astype(np.int64), *columns[7:])

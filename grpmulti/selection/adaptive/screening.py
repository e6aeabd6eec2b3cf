"""Looks over all predictors for moves that a response's shortlist lacks.

This costs about twice the product XᵀY, so it is repeated only for a response whose model has
changed, or whose prices have moved by more than the margin by which the outsiders lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grpmulti.design.problem import Floats, Problem
from grpmulti.progress import Progress
from grpmulti.selection.adaptive.neighbours import neighbour_variances
from grpmulti.selection.adaptive.prices import Prices
from grpmulti.selection.adaptive.response import ResponseModel
from grpmulti.selection.scores import most_columns
from grpmulti.selection.ties import TIE

# A predictor joins the shortlist if its best move raises the objective by less than this.
_NEAR_MISS = 5.0
_MOST_NEWCOMERS = 30

Peers = dict[tuple[int, ...], list[ResponseModel]]  # the responses of each set of groups


@dataclass(frozen=True)
class _Finding:
    """Under these prices, no move to an outsider raised the objective by less than `margin`."""

    support: list[int]
    prices: Prices
    refunds: Floats
    margin: float


class Screen:
    def __init__(self, problem: Problem, peers: Peers, progress: Progress) -> None:
        self._problem, self._peers, self._progress = problem, peers, progress
        self._findings: dict[int, _Finding] = {}

    def widen_shortlists(self, prices: Prices) -> None:
        """Afterwards, a response with an improving move has one within its shortlist."""
        doubtful = list(self._in_doubt(prices))
        self._progress.stage("Screening all predictors", "responses", len(doubtful))
        current_groups, to_add, factors = None, np.empty(0), np.empty(0)
        for batch, row_of in self._batches(doubtful):
            products = self._products(batch, row_of)
            for position, (groups, model) in enumerate(batch):
                if groups != current_groups:
                    current_groups, to_add = groups, prices.to_add(groups)
                    factors = np.exp(to_add / self._problem.dimension)
                rows = [*(row_of[x] for x in model.support), len(row_of) + position]
                refunds = model.refunds(to_add)
                margin = self._widen(model, products, rows, factors, refunds)
                self._findings[model.response] = _Finding([*model.support], prices, refunds, margin)
            self._progress.advance(len(batch))

    def _in_doubt(self, prices: Prices) -> Iterator[tuple[tuple[int, ...], ResponseModel]]:
        usable = self._problem.predictors.usable
        for groups, models in self._peers.items():
            to_add = prices.to_add(groups)
            price_falls: dict[Prices, float] = {}
            for model in models:
                found = self._findings.get(model.response)
                if found is not None and found.support == model.support:
                    if found.prices not in price_falls:
                        before = found.prices.to_add(groups)
                        price_falls[found.prices] = (before[usable] - to_add[usable]).max()
                    refund_rise = (model.refunds(to_add) - found.refunds).max()
                    if price_falls[found.prices] + refund_rise <= found.margin:
                        continue
                yield groups, model

    def _batches(
        self, doubtful: list[tuple[tuple[int, ...], ResponseModel]]
    ) -> Iterator[tuple[list[tuple[tuple[int, ...], ResponseModel]], dict[int, int]]]:
        """Responses, with a row for each predictor that any of them has selected."""
        batch = []
        row_of: dict[int, int] = {}
        for groups, model in doubtful:
            batch.append((groups, model))
            for predictor in model.support:
                row_of.setdefault(predictor, len(row_of))
            if len(batch) + len(row_of) >= most_columns(self._problem):
                yield batch, row_of
                batch, row_of = [], {}
        if batch:
            yield batch, row_of

    def _products(
        self, batch: list[tuple[tuple[int, ...], ResponseModel]], row_of: dict[int, int]
    ) -> Floats:
        predictors = self._problem.predictors.values
        responses = self._problem.responses.values[[model.response for _, model in batch]]
        return np.concatenate([predictors[list(row_of)], responses]) @ predictors.T

    def _widen(
        self,
        model: ResponseModel,
        products: Floats,
        rows: list[int],
        factors: Floats,
        refunds: Floats,
    ) -> float:
        """Shortlist the near misses, and return the margin. Ratios spare a logarithm per move."""
        dimension = self._problem.dimension
        support = np.array(model.support, dtype=np.int64)
        variances, _ = neighbour_variances(self._problem, products, np.array(rows), support)
        variances *= (np.exp(-refunds / dimension) / model.variance)[:, None]
        ratios = variances.min(axis=0)[:-1] * factors
        ratios[model.shortlist] = np.inf
        near = np.flatnonzero(ratios < np.exp(_NEAR_MISS / dimension))
        if len(near) > _MOST_NEWCOMERS:
            cutoff = np.partition(ratios[near], _MOST_NEWCOMERS - 1)[_MOST_NEWCOMERS - 1]
            near = near[ratios[near] <= cutoff * (1 + TIE)]
        if len(near):
            model.widen(near)
            ratios[near] = np.inf
        return float(dimension * np.log(ratios.min()))

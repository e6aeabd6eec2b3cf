"""Looks over all predictors for moves that a response's shortlist lacks.

This costs about twice the product XᵀY, so it is repeated only for a response whose model has
changed, or whose prices have moved by more than the margin by which the others lost.
"""

from itertools import pairwise

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.progress import Progress
from grpmulti.engines.search.adaptive.model import AdaptiveModel
from grpmulti.engines.search.adaptive.prices import Prices
from grpmulti.engines.search.regression.neighbours import all_best_ratios
from grpmulti.engines.search.ties import TIE
from grpmulti.stats.problem import Problem

# A predictor joins the shortlist if its best move raises the objective by less than this.
_NEAR_MISS = 5.0
_MOST_NEWCOMERS = 30


class Screen:
    def __init__(self, problem: Problem, model: AdaptiveModel, progress: Progress) -> None:
        self._problem, self._model, self._progress = problem, model, progress
        # By response, as of its last screen: the least that an addition raised the objective.
        self._margins = np.zeros(len(model.peer))
        self._n_moves = np.full(len(model.peer), -1)
        self._prices: dict[int, Prices] = {}
        self._refunds: dict[int, list[float]] = {}
        self._factors: dict[tuple[int, int], Floats] = {}

    def widen_shortlists(self) -> None:
        """Afterwards, a response with an improving move has one within its shortlist."""
        model, problem = self._model, self._problem
        if not len(doubtful := self._in_doubt()):
            return
        self._progress.stage("Screening all predictors", "responses", len(doubtful))
        supports, refunds = model.supports(doubtful)
        newcomers, self._factors = [], {}
        for responses, ratios in all_best_ratios(problem, doubtful, supports, refunds):
            newcomers.append(self._near_misses(responses, ratios))
            self._progress.advance(len(responses))
        self._n_moves[doubtful] = model.n_moves[doubtful]
        saved, starts = refunds.tolist(), supports.starts.tolist()
        for slot, response in enumerate(doubtful.tolist()):
            self._prices[response] = model.prices
            self._refunds[response] = saved[starts[slot] : starts[slot + 1]]
        model.widen(*np.concatenate(newcomers, axis=1))

    def _in_doubt(self) -> Indices:
        model, usable = self._model, self._problem.predictors.is_candidate
        doubtful = self._n_moves != model.n_moves
        if not len(unmoved := model.responses[~doubtful[model.responses]]):
            return model.responses
        supports, refunds = model.supports(unmoved)
        rises = np.zeros(len(unmoved))
        before = [refund for response in unmoved.tolist() for refund in self._refunds[response]]
        np.maximum.at(rises, supports.owners, refunds - before)
        falls: dict[tuple[int, Prices], float] = {}
        for response, rise in zip(unmoved.tolist(), rises.tolist(), strict=True):
            peer, earlier = key = int(model.peer[response]), self._prices[response]
            if key not in falls:
                old, new = (each.to_add(model.peers[peer]) for each in (earlier, model.prices))
                falls[key] = (old[usable] - new[usable]).max()
            doubtful[response] = falls[key] + rise > self._margins[response]
        return model.responses[doubtful[model.responses]]

    def _price_factors(self, peer: int, dimension: int) -> Floats:
        """exp(price / N) of each predictor. Peers come in turn, so only the latest are kept."""
        if (peer, dimension) not in self._factors:
            if not any(each == peer for each, _ in self._factors):
                self._factors = {(peer, 0): self._model.prices.to_add(self._model.peers[peer])}
            self._factors[peer, dimension] = np.exp(self._factors[peer, 0] / dimension)
        return self._factors[peer, dimension]

    def _near_misses(self, responses: Indices, ratios: Floats) -> Indices:
        """Their predictors and responses. It also notes each response's margin."""
        model = self._model
        dimensions, peers = self._problem.gaps.dimensions[responses], model.peer[responses]
        # The responses of a batch have one dimension.
        edges = [0, *(np.flatnonzero(peers[1:] != peers[:-1]) + 1).tolist(), len(peers)]
        for first, end in pairwise(edges):
            ratios[first:end] *= self._price_factors(int(peers[first]), int(dimensions[first]))
        slots, listed = IndexGroups(model.lists.starts, model.lists.predictor).pairs(responses)
        ratios[slots, listed] = np.inf
        near = ratios < np.exp(_NEAR_MISS / dimensions)[:, None]
        for slot in np.flatnonzero(np.count_nonzero(near, axis=1) > _MOST_NEWCOMERS).tolist():
            cutoff = np.partition(ratios[slot], _MOST_NEWCOMERS - 1)[_MOST_NEWCOMERS - 1]
            near[slot] &= ratios[slot] <= cutoff * (1 + TIE)
        slots, predictors = np.divmod(np.flatnonzero(near), near.shape[1])
        ratios[slots, predictors] = np.inf
        self._margins[responses] = dimensions * np.log(ratios.min(axis=1))
        return np.array([predictors, responses[slots]])

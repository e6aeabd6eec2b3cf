"""Runs a pass as one job for each span of columns, in threads or on a cluster."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.progress import Progress
from grpmulti.base.workers import Map, Task, results_in_order
from grpmulti.data.sources.matrix import Matrix
from grpmulti.engines.screening.probes import Probes
from grpmulti.engines.screening.survey import Survey, survey_of
from grpmulti.engines.search.adaptive.prices import Tariff

_USUAL_SPAN = 16_384  # columns
_MOST_PRODUCTS = 16_000_000  # of one job
_MOST_HITS = 32  # of one target in one span


class Hits(NamedTuple):
    """Predictors that could enter a target's model, or nearly could."""

    predictor: Indices
    target: Indices
    excess: Floats  # of the saving over the price
    rank: Indices  # among the target's hits in their span


@dataclass(frozen=True, eq=False)
class Screened:
    hits: Hits
    ceilings: Floats  # by target: no predictor that is not a hit has a higher excess
    too_faint: Indices  # predictors that only double precision can judge


@dataclass(frozen=True, eq=False)
class Question:
    """Which predictors come within `reach` of paying their price."""

    probes: Probes
    responses: Indices  # by target, for the tariff
    prices: Tariff | float
    reach: float


class _Span(NamedTuple):
    columns: slice
    survey: Survey
    first: int  # predictor
    wanted: Flags
    groups_by_predictor: IndexGroups


class Passes:
    def __init__(self, matrix: Matrix, run: Map, progress: Progress, stride: int = 1) -> None:
        """`run` must hand `matrix` to each job.

        Each column stands for `stride` predictors: itself, and its products with moderators.
        """
        self.stride = stride
        self._matrix, self._run, self._progress = matrix, run, progress

    def survey(self, shares: Floats) -> Survey:
        parts = self._each("Surveying the predictors", partial(_survey, shares), self._spans(1))
        return Survey._make(map(np.concatenate, zip(*parts, strict=True)))

    def screen(
        self, question: Question, survey: Survey, wanted: Flags, groups_by_predictor: IndexGroups
    ) -> Screened:
        jobs = [
            _Span(span, survey.part(span), own.start, wanted[own], groups_by_predictor.part(own))
            for span in self._spans(len(question.probes.vectors) * self.stride)
            for own in [slice(span.start * self.stride, span.stop * self.stride)]
        ]
        parts = self._each("Screening the predictors", partial(_screen, question), jobs)
        return Screened(
            Hits._make(map(np.concatenate, zip(*(part.hits for part in parts), strict=True))),
            np.max([part.ceilings for part in parts], axis=0),
            np.concatenate([part.too_faint for part in parts]),
        )

    def _spans(self, n_probes: int) -> list[slice]:
        """They do not depend on the workers, so neither does the rounding."""
        n_columns, tile = self._matrix.shape[1], self._matrix.store.tile_shape[1]
        width = max(1, min(max(_USUAL_SPAN, tile), _MOST_PRODUCTS // n_probes))
        width -= width % tile if width > tile else 0
        return [slice(at, min(at + width, n_columns)) for at in range(0, n_columns, width)]

    def _each(self, description: str, task: Task, jobs: list[Any]) -> list[Any]:
        self._progress.stage(description, "spans", len(jobs))
        return results_in_order(self._run, task, jobs, self._progress)


def _survey(shares: Floats, matrix: Matrix, span: slice) -> Survey:
    return survey_of(matrix.only(span), shares)


def _screen(question: Question, matrix: Matrix, span: _Span) -> Screened:
    probes, prices, groups = question.probes, question.prices, span.groups_by_predictor
    products = probes.products(matrix.only(span.columns), span.survey)
    too_faint = span.wanted & probes.too_faint(products)
    lowest = prices.lowest(groups) if isinstance(prices, Tariff) else prices
    bars = np.where(span.wanted & ~too_faint, lowest - question.reach, np.inf).astype(np.float32)
    ceilings, found = np.full(len(question.responses), -question.reach), []
    for target, response in enumerate(question.responses.tolist()):
        savings = probes.savings(products, target)
        near = np.flatnonzero(savings > bars)
        if isinstance(prices, Tariff):
            excess = savings[near] - prices.of_cells(groups, near, np.full(len(near), response))
        else:
            excess = savings[near].astype(np.float64) - prices
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > -question.reach)]
        most = _MOST_HITS + np.count_nonzero(excess == np.inf)
        if len(order) > most:
            ceilings[target], order = excess[order[most]], order[:most]
        first, ranks = span.first, np.arange(len(order))
        found.append(Hits(first + near[order], np.full(len(order), target), excess[order], ranks))
    hits = Hits._make(map(np.concatenate, zip(*found, strict=True)))
    return Screened(hits, ceilings, span.first + np.flatnonzero(too_faint))

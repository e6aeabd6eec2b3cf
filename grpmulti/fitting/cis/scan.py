"""The scan of a design with windows. It reads the stretches in this process."""

from collections.abc import Iterator

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.correlation import t_from_shares
from grpmulti.core.mixed_problem import whitened
from grpmulti.core.problem import Problem
from grpmulti.design.design import Design
from grpmulti.fitting.cis.searched import Window, windows_in
from grpmulti.fitting.cis.stretches import Genome
from grpmulti.selection.proxies import proxies


class WindowedScan:
    def __init__(self, design: Design, ratios: Floats | None) -> None:
        self._genome, self._ratios = Genome(design), ratios

    def _windows(self, responses: Indices) -> Iterator[tuple[Problem, Indices, Indices]]:
        """Each one's problem, with its predictors and its response among all."""
        for stretch in self._genome.stretches():
            x, y = stretch.predictors.columns, stretch.responses.columns
            if len(own := np.flatnonzero(np.isin(y, responses))):
                problem = self._genome.study.load(stretch).design.standardized().problem
                for window in windows_in(problem, own):
                    response = y[window.responses.columns]
                    yield self._whitened(window, response), x[window.predictors.columns], response

    def _whitened(self, window: Window, response: Indices) -> Problem:
        return whitened(window.problem, None if self._ratios is None else self._ratios[response])

    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        first = np.zeros(1, np.int64)
        for problem, predictors, response in self._windows(responses):
            t = t_from_shares(problem.shares(first), problem.dimensions_of(first))
            yield response, predictors, t

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        columns, places = np.unique(predictors, return_inverse=True)
        return whitened(self._genome.holding(columns).standardized().problem, self._ratios), places

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        found = [np.empty((2, 0), np.int64)]
        for problem, columns, own in self._windows(response):
            order = np.argsort(columns)
            places = order[np.searchsorted(columns, predictor[response == own[0]], sorter=order)]
            x, y = proxies(problem, places, np.zeros(len(places), np.int64))
            found.append(np.array([columns[x], own[y]]))
        x, y = np.hstack(found)
        return x, y

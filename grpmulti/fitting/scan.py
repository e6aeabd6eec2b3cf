"""Looks at all predictors of a design, whether they are in memory or not."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.correlation import t_from_shares
from grpmulti.core.problem import Problem
from grpmulti.design.design import Design, StoredSide


class Scan(Protocol):
    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, int, Floats]]:
        """Some responses, a first predictor, and |t| of the simple regressions from there on.

        A gap counts as a zero.
        """

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        """A problem that has these predictors, and their places in it."""

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        """As `grpmulti.selection.proxies.proxies`."""


def scan_of(design: Design) -> Scan:
    if isinstance(design.predictors, StoredSide):
        from grpmulti.fitting.stored_scan import StoredScan  # numba is slow to import

        return StoredScan(design)
    return _HeldScan(design.standardized().problem)


class _HeldScan:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, int, Floats]]:
        problem = self._problem
        x, y = problem.predictors.values, problem.responses.values
        for start in range(0, len(responses), problem.most_columns):
            part = responses[start : start + problem.most_columns]
            shares = np.square(y[part] / problem.n_rows @ x.T)
            yield part, 0, t_from_shares(shares, problem.dimension)

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        return self._problem, predictors

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        from grpmulti.selection.proxies import proxies

        return proxies(self._problem, predictor, response)

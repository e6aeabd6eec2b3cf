"""Looks at all predictors of a design, whether they are in memory or not."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.correlation import t_from_shares
from grpmulti.core.mixed_problem import whitened
from grpmulti.core.problem import Problem
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.working import working_design
from grpmulti.fitting.random_effects import RandomTerms


class Scan(Protocol):
    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Some responses, some predictors, and |t| of their simple regressions.

        A gap counts as a zero, unless there are random terms.
        """

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        """A problem that has these predictors, and their places in it."""

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        """As `grpmulti.selection.proxies.proxies`."""


def scan_of(design: Design, random: RandomTerms | None) -> Scan:
    """Under the ratios that a fit of this design found."""
    design, ratios = working_design(design), None if random is None else random.ratios
    if design.cis is not None:
        from grpmulti.fitting.cis.scan import WindowedScan

        return WindowedScan(design, ratios)
    if isinstance(design.predictors, StoredSide):
        from grpmulti.fitting.stored_scan import StoredScan  # numba is slow to import

        return StoredScan(design, ratios)
    return _HeldScan(whitened(design.standardized().problem, ratios))


class _HeldScan:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        problem, predictors = self._problem, np.arange(len(self._problem.predictors.usable))
        for start in range(0, len(responses), problem.most_columns):
            part = responses[start : start + problem.most_columns]
            yield part, predictors, t_from_shares(problem.shares(part), problem.dimensions_of(part))

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        return self._problem, predictors

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        from grpmulti.selection.proxies import proxies

        return proxies(self._problem, predictor, response)

"""A problem with random terms: its ratios by REML, and its whitened form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grpmulti.core.arrays import Floats
from grpmulti.core.gaps import no_gaps
from grpmulti.core.mixed.dependence import patterns_of
from grpmulti.core.mixed.precision import Known
from grpmulti.core.mixed.reml import Regression, Reml, reml
from grpmulti.core.mixed.whitening import Whitening
from grpmulti.core.problem import Problem


class MixedProblem:
    """The data in the coordinates of their `Dependence`, before any ratios are known."""

    def __init__(self, problem: Problem) -> None:
        assert problem.dependence is not None
        self.problem, self.dependence = problem, problem.dependence
        self.x = self.dependence.rotate(problem.predictors.values)
        self.y = self.dependence.rotate(problem.responses.values)
        self.patterns = patterns_of(self.dependence, problem.gaps)
        self._precisions: Known = {}

    def reml(self, supports: dict[int, Sequence[int]], start: Floats | None = None) -> Reml:
        """For each of these responses, on its predictors. `start` holds ratios of all responses."""
        regressions = [
            Regression(self.patterns[y], len(own), partial(self._columns, own, y))
            for y, own in supports.items()
        ]
        return reml(self.dependence, regressions, None if start is None else start[list(supports)])

    def _columns(self, predictors: Sequence[int], response: int) -> Floats:
        return np.concatenate([self.x[list(predictors)], self.y[response : response + 1]])

    def ratios(
        self, supports: dict[int, list[int]] | None = None, start: Floats | None = None
    ) -> Floats:
        """(q, terms): by REML, beside any predictors. They are zero for an unusable response."""
        usable = np.flatnonzero(self.problem.responses.usable).tolist()
        ratios = np.zeros((len(self.y), len(self.dependence.sizes)))
        ratios[usable] = self.reml({y: (supports or {}).get(y, ()) for y in usable}, start).ratios
        return ratios

    def whitened(self, ratios: Floats) -> Problem:
        """Its `whitening` takes care of the gaps too, so it has only their dimensions."""
        problem = self.problem
        return replace(
            problem,
            predictors=replace(problem.predictors, values=self.x),
            responses=replace(problem.responses, values=self.y),
            gaps=no_gaps(problem.fixed, len(self.y))._replace(dimensions=problem.gaps.dimensions),
            whitening=Whitening(self.x, self.y, self.patterns, ratios, self._precisions),
        )


def whitened(problem: Problem, ratios: Floats | None) -> Problem:
    """A problem without random terms is already white."""
    return problem if ratios is None else MixedProblem(problem).whitened(ratios)

"""The variance components of a problem: their ratios by REML, and the problem under them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.stats.noise.dependence import patterns_of
from grpmulti.stats.noise.precision import Known
from grpmulti.stats.noise.reml import Regression, Reml, reml
from grpmulti.stats.noise.whitening import Whitening
from grpmulti.stats.problem import Problem


class MixedProblem:
    """The data in the coordinates of their `Dependence`, before any ratios are known.

    Without random terms, the ratios have no columns and the problem is white already.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        if (dependence := problem.noise.dependence) is not None:
            self.dependence, self._precisions = dependence, Known()
            self._x = dependence.rotate(problem.predictors.values)
            self._y = dependence.rotate(problem.responses.values)
            self._patterns = patterns_of(dependence, problem.gaps)

    def reml(self, supports: Mapping[int, Sequence[int]], start: Floats | None = None) -> Reml:
        """For each of these responses, on its columns. `start` holds ratios of all responses."""
        regressions = [
            Regression(self._patterns[y], len(own), partial(self._columns, own, y))
            for y, own in supports.items()
        ]
        return reml(self.dependence, regressions, None if start is None else start[list(supports)])

    def _columns(self, predictors: Sequence[int], response: int) -> Floats:
        return np.concatenate([self._x[list(predictors)], self._y[response : response + 1]])

    def ratios(
        self, supports: dict[int, list[int]] | None = None, start: Floats | None = None
    ) -> Floats:
        """(q, terms): by REML, beside any terms. They are zero for an unusable response."""
        if (ratios := self.problem.noise.ratios).size:
            usable = np.flatnonzero(self.problem.responses.usable).tolist()
            own = {y: (supports or {}).get(y, []) for y in usable}
            ratios[usable] = self.reml(self.columns_of(own), start).ratios
        return ratios

    def columns_of(self, supports: dict[int, list[int]]) -> dict[int, list[int]]:
        """Those of each response's terms, and then of any lower terms that it lacks."""
        if (terms := self.problem.predictors.terms).are_plain:
            return supports

        @cache
        def of(*heads: int) -> list[int]:
            lower = terms.lower.pairs(np.array(heads, dtype=np.int64))[1].tolist()
            every = np.array(list(dict.fromkeys([*heads, *lower])), dtype=np.int64)
            return list(terms.columns.pairs(every)[1].tolist())

        return {response: of(*heads) for response, heads in supports.items()}

    def whitened(self, ratios: Floats | None = None) -> Problem:
        """By default, under the ratios of the responses alone."""
        if not (problem := self.problem).noise.n_terms:
            return problem
        ratios = self.ratios() if ratios is None else ratios
        return replace(
            problem,
            predictors=replace(problem.predictors, values=self._x),
            responses=replace(problem.responses, values=self._y),
            noise=Whitening(
                problem.gaps, self._x, self._y, self._patterns, ratios, self._precisions
            ),
        )

"""A problem with random terms, as each of its responses sees it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.gaps import no_gaps
from grpmulti.core.memory import require_memory
from grpmulti.core.mixed.dependence import patterns_of
from grpmulti.core.mixed.precision import Precision, norms_under, precisions_of
from grpmulti.core.mixed.reml import Regression, Reml, reml
from grpmulti.core.problem import Problem


class MixedProblem:
    """The data in the coordinates of their `Dependence`, before any ratios are known."""

    def __init__(self, problem: Problem) -> None:
        assert problem.dependence is not None
        self.problem, self.dependence = problem, problem.dependence
        self.x = self.dependence.rotate(problem.predictors.values)
        self.y = self.dependence.rotate(problem.responses.values)
        self.patterns = patterns_of(self.dependence, problem.gaps)

    def reml(self, supports: dict[int, Sequence[int]], start: Floats | None = None) -> Reml:
        """For each of these responses, on its predictors. `start` holds ratios of all responses."""
        regressions = [
            Regression(self.patterns[y], len(own), partial(self._columns, own, y))
            for y, own in supports.items()
        ]
        return reml(self.dependence, regressions, None if start is None else start[list(supports)])

    def _columns(self, predictors: Sequence[int], response: int) -> Floats:
        return np.vstack([self.x[list(predictors)], self.y[response]])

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
            whitening=Whitening(self, ratios),
        )


def whitened(problem: Problem, ratios: Floats | None) -> Problem:
    """A problem without random terms is already white."""
    return problem if ratios is None else MixedProblem(problem).whitened(ratios)


class Whitening:
    """Each response's inner product xᵀPy, with P scaled so that the response's yᵀPy is n."""

    def __init__(self, mixed: MixedProblem, ratios: Floats) -> None:
        self.ratios, self.dependence, self._x, self._y = ratios, mixed.dependence, mixed.x, mixed.y
        self.precisions, self._which = precisions_of(mixed.patterns, ratios)
        self.weighted_y = np.empty_like(mixed.y)  # P y
        for place, precision in enumerate(self.precisions):
            own = self._which == place
            self.weighted_y[own] = precision.times(mixed.y[own])
        squares = np.einsum("ij,ij->i", mixed.y, self.weighted_y)
        self.scales = mixed.y.shape[1] / np.where(squares > 0, squares, mixed.y.shape[1])
        self.weighted_y *= self.scales[:, None]

    def precision(self, response: int) -> Precision:
        """Before it is scaled."""
        return self.precisions[self._which[response]]

    def times(self, columns: Floats, response: int) -> Floats:
        return np.asarray(self.precision(response).times(columns) * self.scales[response])

    def whiten(self, columns: Floats, response: int) -> Floats:
        return np.asarray(self.precision(response).whiten(columns) * self.scales[response] ** 0.5)

    @cached_property
    def unscaled_norms(self) -> Floats:
        remedy = "Fit fewer responses at a time."
        require_memory(len(self.precisions) * len(self._x), "The mixed model", remedy)
        return norms_under(self.precisions, self._x)

    def norms(self, responses: Indices, predictors: Indices | None = None) -> Floats:
        """(responses, predictors): xᵀPx."""
        return self.by_response(self.unscaled_norms, responses, predictors)

    def by_response(self, table: Floats, responses: Indices, columns: Indices | None) -> Floats:
        """From a table of `norms_under` the precisions."""
        rows = self._which[responses]
        own = table[rows] if columns is None else table[rows[:, None], columns]
        return own * self.scales[responses, None]

    def white_entries(self, predictor: Indices, response: Indices) -> tuple[Floats, Floats]:
        """By sample: each entry's predictor, and each response that has an entry."""
        x, y = self._x[predictor], np.zeros_like(self._y)
        responses = np.unique(response)
        for each in responses.tolist():
            own = response == each
            white = self.whiten(np.vstack([x[own], self._y[each]]), each)
            x[own], y[each] = white[:-1], white[-1]
        y[responses] = self.dependence.restore(y[responses])
        return self.dependence.restore(x), y

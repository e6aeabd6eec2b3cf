"""All that an engine or a test may ask of the predictors, wherever those are kept."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.terms import Terms
from grpmulti.findings.placing import Place
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import single_shares, single_t

_NOTHING_LEFT = 1e-9  # of a predictor's sum of squares
_ALL = slice(None)


class Span(NamedTuple):
    """The regressions of some responses on each of some terms. The last three are by cell."""

    responses: Indices
    predictors: Indices
    shares: Floats  # squared partial correlations, under each response's noise; NaN for none
    df: Indices
    freedom: Floats

    @property
    def t(self) -> Floats:
        """For a wide term, that of one column with the same p-value."""
        t = t_from_shares(self.shares, self.freedom + 1)
        if self.df.max(initial=0) <= 1:
            return t
        freedom = np.maximum(self.freedom, 1)
        return single_t(t.ravel(), self.df.ravel(), freedom.ravel()).reshape(t.shape)

    @property
    def lod(self) -> Floats:
        return -(self.freedom + self.df) / 2 * np.log10(np.maximum(1 - self.shares, 1e-6))


class Products(Protocol):
    """Of predictors that are in memory, streamed from their source, or read window by window."""

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        """A problem that has these predictors, and so their Gram matrices, and their places."""

    def around(self, predictor: Indices, response: Indices) -> Iterator[tuple[Problem, Place]]:
        """Problems that hold these links, each with all predictors that could stand in for it."""


class HeldProducts:
    """Those of a problem's own predictors."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._x, self._noise = problem, problem.predictors.values, problem.noise
        self._y = problem.noise.weighted(problem.responses.values)

    def shares(self, responses: Indices, predictors: slice = _ALL) -> Floats:
        own = None if predictors is _ALL else np.arange(predictors.start, predictors.stop)
        cross = self._y[responses] @ self._x[predictors].T
        terms = self._problem.predictors.terms
        terms = terms if own is None else terms.take(own)
        return self.as_shares(np.square(cross) / self._noise.n_rows, responses, own, terms)

    def as_shares(
        self, squares: Floats, responses: Indices, columns: Indices | None, terms: Terms
    ) -> Floats:
        """From squared products with unit responses. A wide term gets one share, at its head."""
        if terms.are_narrow:
            return squares / self.norms(responses, columns)
        # The mean norm of a term's columns does not depend on its basis, as their own would.
        norms = np.broadcast_to(self._noise.norms(responses, columns), squares.shape)
        norms = (terms.summed(norms) / np.maximum(terms.df, 1))[:, terms.head]
        shares = squares / np.where(norms > _NOTHING_LEFT * self._noise.n_rows, norms, np.inf)
        return single_shares(shares, terms, self._noise.dimensions_of(responses))

    def norms(self, responses: Indices, predictors: Indices | None = None) -> Floats:
        """To divide by: infinite where the noise leaves nothing of a predictor."""
        norms = self._noise.norms(responses, predictors)
        return np.where(norms > _NOTHING_LEFT * self._noise.n_rows, norms, np.inf)

    def weighted(self, predictors: Indices, response: int) -> Floats:
        """Px for each of these, and last Py. Times X, that is a Gram matrix."""
        own = self._noise.times(self._x[predictors], response) if len(predictors) else self._x[:0]
        return np.vstack([own, self._y[response]])

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        return self._problem, predictors

    def around(self, predictor: Indices, response: Indices) -> Iterator[tuple[Problem, Place]]:
        yield self._problem, Place()


def t_from_shares(shares: Floats, dimension: int | Indices | Floats) -> Floats:
    """From squared correlations."""
    return np.sqrt((dimension - 1) * shares / np.maximum(1 - shares, 1e-12))

"""The data of a mixed model, as each of its responses sees them."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.memory import require_memory
from grpmulti.stats.noise.dependence import Dependence, Pattern
from grpmulti.stats.noise.gaps import Gaps, no_gaps
from grpmulti.stats.noise.noise import Noise
from grpmulti.stats.noise.precision import Known, Precision, norms_under, precisions_of


class Whitening(Noise):
    """Each response's inner product xᵀPy, with P scaled so that the response's yᵀPy is n.

    P takes care of the gaps too, so `gaps` has only their dimensions.
    """

    is_whitened = True
    dependence: Dependence

    def __init__(
        self,
        gaps: Gaps,
        x: Floats,
        y: Floats,
        patterns: list[Pattern],
        ratios: Floats,
        known: Known,
    ) -> None:
        filled = no_gaps(gaps.fixed, len(y))._replace(dimensions=gaps.dimensions)
        super().__init__(filled, patterns[0].dependence)
        self._ratios, self._x = ratios, x
        self.precisions, self._which = precisions_of(patterns, ratios, known)
        self._weighted_y = np.empty_like(y)  # P y
        for place, own in _grouped(self._which):
            self._weighted_y[own] = self.precisions[place].times(y[own])
        squares = np.einsum("ij,ij->i", y, self._weighted_y)
        self.scales = y.shape[1] / np.where(squares > 0, squares, y.shape[1])
        self._weighted_y *= self.scales[:, None]

    def take(self, responses: Indices) -> "Whitening":
        part = copy(self)
        part.gaps, part.scales = self.gaps.take(responses), self.scales[responses]
        part._ratios, part._which = self._ratios[responses], self._which[responses]
        part._weighted_y = self._weighted_y[responses]
        return part

    @property
    def ratios(self) -> Floats:
        return self._ratios

    @property
    def deviances(self) -> Floats:
        logs = np.array([each.log_determinant for each in self.precisions])[self._which]
        dimensions = np.array([each.pattern.dimension for each in self.precisions])[self._which]
        return np.asarray(-logs - dimensions * np.log(self.scales))

    def precision(self, response: int) -> Precision:
        """Before it is scaled."""
        return self.precisions[self._which[response]]

    def times(self, columns: Floats, response: int) -> Floats:
        return self.precision(response).times(columns) * float(self.scales[response])

    def weighted(self, y: Floats) -> Floats:
        return self._weighted_y

    def dimensions_of(self, responses: Indices) -> Indices:
        return np.maximum(self.gaps.dimensions[responses, None], 2)

    def rotate(self, rows: Floats) -> Floats:
        return self.dependence.rotate(rows)

    @cached_property
    def unscaled_norms(self) -> Floats:
        remedy = "Fit fewer responses at a time."
        require_memory(len(self.precisions) * len(self._x), "The mixed model", remedy)
        return norms_under(self.precisions, self._x)

    def norms(self, responses: Indices, predictors: Indices | None = None) -> Floats:
        return self.by_response(self.unscaled_norms, responses, predictors)

    def by_response(self, table: Floats, responses: Indices, columns: Indices | None) -> Floats:
        """From a table of `norms_under` the precisions."""
        rows = self._which[responses]
        own = table[rows] if columns is None else table[rows[:, None], columns]
        return own * self.scales[responses, None]

    def whiten(self, rows: Floats, response: Indices) -> Floats:
        white = np.empty_like(rows)
        for place, own in _grouped(self._which[response]):
            white[own] = self.precisions[place].whiten(rows[own])
        return self.dependence.restore(white * np.sqrt(self.scales[response, None]))

    def views(self, white: Floats, response: Indices) -> list[Floats]:
        """By sample, and `Pattern.by_cluster`, since a cluster may be an outlier too."""
        if self.dependence.clusters is None:
            return [white]
        first = {each.pattern: place for place, each in reversed([*enumerate(self.precisions)])}
        places, turned = np.array([first[each.pattern] for each in self.precisions]), white.copy()
        for place, own in _grouped(places[self._which[response]]):
            turned[own] = self.precisions[place].pattern.by_cluster(white[own])
        return [white, turned]


def _grouped(labels: Indices) -> Iterator[tuple[int, Indices]]:
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)

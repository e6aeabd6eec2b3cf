"""The data of a mixed model, as each of its responses sees them."""

from functools import cached_property

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.memory import require_memory
from grpmulti.core.mixed.dependence import Pattern
from grpmulti.core.mixed.precision import Precision, norms_under, precisions_of


class Whitening:
    """Each response's inner product xᵀPy, with P scaled so that the response's yᵀPy is n."""

    def __init__(self, x: Floats, y: Floats, patterns: list[Pattern], ratios: Floats) -> None:
        self.ratios, self.dependence, self._x, self._y = ratios, patterns[0].dependence, x, y
        self.precisions, self._which = precisions_of(patterns, ratios)
        self.weighted_y = np.empty_like(y)  # P y
        for place, precision in enumerate(self.precisions):
            own = self._which == place
            self.weighted_y[own] = precision.times(y[own])
        squares = np.einsum("ij,ij->i", y, self.weighted_y)
        self.scales = y.shape[1] / np.where(squares > 0, squares, y.shape[1])
        self.weighted_y *= self.scales[:, None]

    def precision(self, response: int) -> Precision:
        """Before it is scaled."""
        return self.precisions[self._which[response]]

    def times(self, columns: Floats, response: int) -> Floats:
        return np.asarray(self.precision(response).times(columns) * self.scales[response])

    def whiten(self, columns: Floats, response: int, by_cluster: bool = False) -> Floats:
        """The result is by sample, whatever the coordinates; or see `Pattern.by_cluster`."""
        precision = self.precision(response)
        white = self.dependence.restore(precision.whiten(columns)) * self.scales[response] ** 0.5
        return precision.pattern.by_cluster(white) if by_cluster else white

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

    def white_entries(
        self, predictor: Indices, response: Indices, by_cluster: bool
    ) -> tuple[Floats, Floats]:
        """Each entry's predictor, and each response that has an entry."""
        x, y = self._x[predictor], np.zeros_like(self._y)
        for each in np.unique(response).tolist():
            own = response == each
            white = self.whiten(np.vstack([x[own], self._y[each]]), each, by_cluster)
            x[own], y[each] = white[:-1], white[-1]
        return x, y

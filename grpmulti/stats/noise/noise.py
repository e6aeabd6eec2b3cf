"""What is left of the responses beside their links: the model that every method shares."""

from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.stats.noise.dependence import Dependence
from grpmulti.stats.noise.gaps import Gaps


class Noise:
    """Weights, covariates, each response's gaps, and any random terms.

    Here the rows count as independent. `Whitening` is the same once the terms have their ratios.
    Methods take and give (columns, n) values that are weighted, and free of the covariates.
    """

    is_whitened = False

    def __init__(self, gaps: Gaps, dependence: Dependence | None = None) -> None:
        self.gaps, self.dependence = gaps, dependence
        self.n_terms = 0 if dependence is None else len(dependence.sizes)
        self.n_rows: int = gaps.fixed.shape[1]
        self.dimension = self.n_rows - len(gaps.fixed)  # N: what the intercept and covariates leave

    def take(self, responses: Indices) -> "Noise":
        return Noise(self.gaps.take(responses), self.dependence)

    @cached_property
    def measured_shares(self) -> Floats:
        """(q,): of the rows, by weight."""
        gaps = self.gaps
        missing = np.bincount(gaps.responses(), gaps.fixed[0, gaps.rows] ** 2, len(gaps.dimensions))
        return np.asarray(np.maximum(1 - missing, 1e-12))

    @property
    def ratios(self) -> Floats:
        """(q, terms): each term's variance over that of the rest."""
        return np.zeros((len(self.gaps.dimensions), self.n_terms))

    @property
    def deviances(self) -> Floats:
        """(q,): REML's for the empty model, less that of independent rows."""
        return np.zeros(len(self.gaps.dimensions))

    def times(self, columns: Floats, response: int) -> Floats:
        """Px, for one response's precision P."""
        return self.gaps.confined(columns, response)

    def weighted(self, y: Floats) -> Floats:
        """Py, for all responses."""
        return y

    def norms(self, responses: Indices, predictors: Indices | None = None) -> Floats:
        """(responses, predictors): xᵀPx, or (1, 1) where all are alike. A gap counts as a zero."""
        return np.full((1, 1), float(self.n_rows))

    def dimensions_of(self, responses: Indices) -> Indices:
        """(responses, 1): those that go with the `norms`."""
        return np.full((len(responses), 1), self.dimension)

    def rotate(self, rows: Floats) -> Floats:
        """From samples to the coordinates of the problem's values."""
        return rows

    def whiten(self, rows: Floats, response: Indices) -> Floats:
        """Each row as its response sees it, by sample. Least squares then suits it."""
        return rows

    def views(self, white: Floats, response: Indices) -> list[Floats]:
        """In which to look for outliers."""
        return [white]

"""The arrays that a fit works on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from grpmulti.core.arrays import Flags, Floats, Indices
from grpmulti.core.gaps import Gaps
from grpmulti.core.index_groups import IndexGroups
from grpmulti.core.nearness import Nearness

if TYPE_CHECKING:
    from grpmulti.core.mixed.dependence import Dependence
    from grpmulti.core.mixed.whitening import Whitening

_MOST_GATHERED = 4_000_000  # values, like the next
_SMALL_PRODUCT = 250_000
_NOTHING_LEFT = 1e-9  # of a predictor's sum of squares


@dataclass(frozen=True, eq=False)
class Outsiders:
    """The usable columns that a working set leaves out. Penalties and priors count them too."""

    n_columns: int
    by_group: Indices  # how many belong to each of the working set's groups
    other_sizes: Indices  # of the groups that it lacks altogether
    # How many predictors each held one stands for in a background, where some are a sample.
    represented: Floats | None = None


@dataclass(frozen=True, eq=False)
class Columns:
    """The standardised predictors, or responses, with their groups.

    Groups, and the members of each, are in the order of their names. Ties go to the first, so
    the order in which the user gave them cannot matter.
    """

    values: Floats  # (columns, n): one row per column, with a sum of squares of n
    usable: Flags  # (columns,): False where nothing was left; such a row is zero and in no group
    groups: IndexGroups
    name_order: Indices  # (columns,): the positions, sorted by name
    outsiders: Outsiders | None = None
    chromosomes: Indices | None = None  # (columns,): -1 where unknown

    @cached_property
    def n_usable(self) -> int:
        return int(np.count_nonzero(self.usable))

    @property
    def n_in_all(self) -> int:
        """The usable columns, with any outsiders."""
        return self.n_usable + (self.outsiders.n_columns if self.outsiders else 0)

    @cached_property
    def full_sizes(self) -> Indices:
        """Of the groups, with any outsiders."""
        return self.groups.sizes + (self.outsiders.by_group if self.outsiders else 0)

    @property
    def other_sizes(self) -> Indices:
        return self.outsiders.other_sizes if self.outsiders else np.empty(0, dtype=np.int64)

    @property
    def background_weights(self) -> Floats | None:
        """With a mean of 1 over the usable columns; None where all count alike."""
        sizes = self.outsiders.represented if self.outsiders else None
        return None if sizes is None else sizes / sizes[self.usable].mean()

    @property
    def usable_chromosomes(self) -> Indices | None:
        return None if self.chromosomes is None else self.chromosomes[self.usable]

    @cached_property
    def name_rank(self) -> Indices:
        return np.argsort(self.name_order)

    @cached_property
    def by_row(self) -> Floats:
        """An (n, columns) copy, in which a response's gaps are quick to look up."""
        return np.ascontiguousarray(self.values.T)

    @cached_property
    def groups_by_column(self) -> IndexGroups:
        return self.groups.by_column(len(self.usable))


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression with weights applied, and the intercept and covariates projected out."""

    predictors: Columns
    responses: Columns
    gaps: Gaps
    dependence: "Dependence | None" = None  # of the rows, by random terms
    whitening: "Whitening | None" = None  # once its ratios are chosen; see `MixedProblem.whitened`
    discrete: Flags | None = None  # (q,): which stand for binary values or counts
    nearness: Nearness | None = None

    @property
    def is_windowed(self) -> bool:
        return self.nearness is not None and self.nearness.is_window

    @property
    def weighted_responses(self) -> Floats:
        """(q, n): their products with the predictors are those of the regressions."""
        return self.responses.values if self.whitening is None else self.whitening.weighted_y

    def norms(self, responses: Indices, predictors: Indices | None = None) -> Floats:
        """What to divide such products' squares by: (responses, predictors), or n for all."""
        if self.whitening is None:
            return np.full((1, 1), float(self.n_rows))
        norms = self.whitening.norms(responses, predictors)
        return np.where(norms > _NOTHING_LEFT * self.n_rows, norms, np.inf)

    def shares(self, responses: Indices, span: slice | None = None) -> Floats:
        """(responses, predictors): their squared correlations, for all predictors or a span."""
        x, y = self.predictors.values[span or slice(None)], self.weighted_responses[responses]
        norms = self.norms(responses, span and np.arange(span.start, span.stop))
        return np.asarray(np.square(y @ x.T) / (self.n_rows * norms))

    def dimensions_of(self, responses: Indices) -> Indices:
        """(responses, 1): those of the same products, in which a gap is a zero unless whitened."""
        own = self.gaps.dimensions[responses, None]
        return np.full_like(own, self.dimension) if self.whitening is None else np.maximum(own, 2)

    @property
    def fixed(self) -> Floats:
        """(rank, n): an orthonormal basis of the intercept and covariates."""
        return self.gaps.fixed

    @property
    def n_cells(self) -> int:
        """pq: how many links are possible. It is at least 1."""
        if self.nearness is not None and self.nearness.is_window:
            return int(self.nearness.cells.sum())
        return max(1, self.predictors.n_in_all * self.responses.n_usable)

    @property
    def dimension(self) -> int:
        """N: the number of rows less the rank of the intercept and covariates."""
        return self.n_rows - len(self.fixed)

    @cached_property
    def n_rows(self) -> int:
        return int(self.responses.values.shape[1])

    @cached_property
    def most_columns(self) -> int:
        """How many columns to multiply X by at once, so that no array comes near X in size."""
        wanted = max(self.n_rows // 4, _SMALL_PRODUCT // len(self.predictors.usable))
        return max(32, min(wanted, _MOST_GATHERED // self.n_rows))

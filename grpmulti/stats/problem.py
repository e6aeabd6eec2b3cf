"""The arrays that a fit works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.stats.coding import AS_CODED, Coding
from grpmulti.stats.nearness import Nearness
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.noise import Noise

_MOST_GATHERED = 4_000_000  # values, like the next
_SMALL_PRODUCT = 250_000


@dataclass(frozen=True, eq=False)
class Outsiders:
    """The usable terms that a working set leaves out. Penalties and priors count them too."""

    n_terms: int
    by_group: Indices  # how many belong to each of the working set's groups
    other_sizes: Indices  # of the groups that it lacks altogether
    # How many predictors each held one stands for in a background, where some are a sample.
    represented: Floats | None = None


@dataclass(frozen=True, eq=False)
class Columns:
    """The standardised predictors, or responses, with their groups.

    Groups, and the members of each, are in the order of their names. Ties go to the first, so
    the order in which the user gave them cannot matter. A group lists only the heads of its terms,
    and a term's values are its basis, which `coding` takes back to the user's columns.
    """

    values: Floats  # (columns, n): one row per column, with a sum of squares of n
    usable: Flags  # (columns,): False where nothing was left; such a row is zero and in no group
    groups: IndexGroups
    name_order: Indices  # (columns,): the positions, sorted by name
    outsiders: Outsiders | None = None
    chromosomes: Indices | None = None  # (columns,): -1 where unknown
    given_terms: Terms | None = None  # without them, each column is one
    coding: Coding = AS_CODED

    @cached_property
    def terms(self) -> Terms:
        return self.given_terms or Terms.plain(len(self.usable))

    @cached_property
    def is_candidate(self) -> Flags:
        """The heads of the usable terms."""
        return self.usable & self.terms.is_head

    @cached_property
    def interaction_share(self) -> float:
        """Of the terms. A part keeps each marker with its interactions, and so has the same."""
        n_terms = max(1, int(self.is_candidate.sum()))
        return int(np.sum(self.terms.is_interaction & self.is_candidate)) / n_terms

    @cached_property
    def n_usable(self) -> int:
        return int(np.count_nonzero(self.usable))

    @cached_property
    def n_in_all(self) -> int:
        """The usable terms, with any outsiders."""
        n_terms = int(np.count_nonzero(self.is_candidate))
        return n_terms + (self.outsiders.n_terms if self.outsiders else 0)

    @cached_property
    def full_sizes(self) -> Indices:
        """Of the groups, with any outsiders."""
        return self.groups.sizes + (self.outsiders.by_group if self.outsiders else 0)

    @property
    def other_sizes(self) -> Indices:
        return self.outsiders.other_sizes if self.outsiders else NONE

    @property
    def background_weights(self) -> Floats | None:
        """With a mean of 1 over the usable columns; None where all count alike.

        A term counts once, however many columns it has.
        """
        sizes = self.outsiders.represented if self.outsiders else None
        if not self.terms.are_narrow:
            sizes = (1 if sizes is None else sizes) / self.terms.df[self.terms.head]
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
    noise: Noise
    discrete: Flags  # (q,): the responses that stand for binary values or counts
    nearness: Nearness | None = None
    # Only in a designed experiment: (2, q), the responses' means and scales in the user's units.
    origins: Floats | None = None

    @property
    def is_experiment(self) -> bool:
        return self.origins is not None

    @property
    def is_windowed(self) -> bool:
        return self.nearness is not None and self.nearness.is_window

    @property
    def gaps(self) -> Gaps:
        return self.noise.gaps

    @property
    def has_wide_terms(self) -> bool:
        return not self.predictors.terms.are_narrow

    def with_unit_variances(self) -> "Problem":
        """With responses whose *measured* values have a mean square of 1."""
        if not len(self.gaps.rows):
            return self
        roots, origins = np.sqrt(self.noise.measured_shares), self.origins
        values = self.responses.values * roots[:, None]
        origins = None if origins is None else np.array([origins[0], origins[1] / roots])
        return replace(self, responses=replace(self.responses, values=values), origins=origins)

    @cached_property
    def n_cells(self) -> int:
        """pq: how many links are possible. It is at least 1."""
        if self.nearness is not None and self.nearness.is_window:
            return int(self.nearness.cells.sum())
        return max(1, self.predictors.n_in_all * self.responses.n_usable)

    @property
    def dimension(self) -> int:
        return self.noise.dimension

    @property
    def n_rows(self) -> int:
        return self.noise.n_rows

    @cached_property
    def most_columns(self) -> int:
        """How many columns to multiply X by at once, so that no array comes near X in size."""
        wanted = max(self.n_rows // 4, _SMALL_PRODUCT // len(self.predictors.usable))
        return max(32, min(wanted, _MOST_GATHERED // self.n_rows))

"""The arrays that a search works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def starts_from_sizes(sizes: Indices | Sequence[int]) -> Indices:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


@dataclass(frozen=True, eq=False)
class IndexGroups:
    """Lists of column positions, laid end to end. They may overlap, and may be empty."""

    starts: Indices  # (groups + 1,)
    members: Indices  # (starts[-1],)

    @classmethod
    def from_lists(cls, lists: Sequence[Sequence[int]]) -> Self:
        starts = starts_from_sizes([len(members) for members in lists])
        return cls(starts, np.fromiter(chain.from_iterable(lists), np.int64, starts[-1]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, group: int) -> Indices:
        return self.members[self.starts[group] : self.starts[group + 1]]

    @cached_property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Indices:
        """The group of each item of `members`."""
        return np.repeat(np.arange(len(self), dtype=np.int64), self.sizes)

    def as_lists(self) -> list[list[int]]:
        members = self.members.tolist()
        return [members[first:end] for first, end in pairwise(self.starts.tolist())]

    def restricted_to(self, keep: Flags) -> "IndexGroups":
        """The same groups with only the flagged columns."""
        if keep.all():
            return self
        kept = keep[self.members]
        sizes = np.bincount(self.owners[kept], minlength=len(self))
        return IndexGroups(starts_from_sizes(sizes), self.members[kept])

    def by_column(self, n_columns: int) -> "IndexGroups":
        """For each column, the groups that hold it, in order."""
        sizes = np.bincount(self.members, minlength=n_columns)
        order = np.argsort(self.members, kind="stable")
        return IndexGroups(starts_from_sizes(sizes), self.owners[order])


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

    @cached_property
    def n_usable(self) -> int:
        return int(np.count_nonzero(self.usable))

    @cached_property
    def name_rank(self) -> Indices:
        return np.argsort(self.name_order)

    @cached_property
    def groups_by_column(self) -> IndexGroups:
        return self.groups.by_column(len(self.values))


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression with weights applied, and the intercept and covariates projected out."""

    predictors: Columns
    responses: Columns
    dimension: int  # N: the number of rows less the rank of the intercept and covariates

    @property
    def n_rows(self) -> int:
        return int(self.responses.values.shape[1])

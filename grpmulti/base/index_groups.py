"""Groups of columns, as positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Indices, sizes_from_starts, starts_from_sizes

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class IndexGroups:
    """Lists of column positions, laid end to end. They may overlap, and may be empty."""

    starts: Indices  # (groups + 1,)
    members: Indices  # (starts[-1],)

    @classmethod
    def from_lists(cls, lists: Sequence[Sequence[int]]) -> Self:
        starts = starts_from_sizes([len(members) for members in lists])
        return cls(starts, np.fromiter(chain.from_iterable(lists), np.int64, starts[-1]))

    @classmethod
    def empty(cls, n_groups: int) -> Self:
        return cls(np.zeros(n_groups + 1, dtype=np.int64), NONE)

    @classmethod
    def singles(cls, size: int) -> Self:
        return cls(np.arange(size + 1), np.arange(size))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, group: int) -> Indices:
        return self.members[self.starts[group] : self.starts[group + 1]]

    @cached_property
    def sizes(self) -> Indices:
        return sizes_from_starts(self.starts)

    @cached_property
    def owners(self) -> Indices:
        """The group of each item of `members`."""
        return np.repeat(np.arange(len(self), dtype=np.int64), self.sizes)

    def pairs(self, groups: Indices) -> tuple[Indices, Indices]:
        """Each pair of a position in `groups` and a member of that group."""
        firsts = self.starts[groups]
        sizes = self.starts[groups + 1] - firsts
        position = np.repeat(np.arange(len(groups)), sizes)
        shifts = firsts - starts_from_sizes(sizes)[:-1]
        return position, self.members[np.arange(len(position)) + shifts[position]]

    def part(self, span: slice) -> "IndexGroups":
        """Some consecutive lists."""
        starts = self.starts[span.start : span.stop + 1]
        return IndexGroups(starts - starts[0], self.members[starts[0] : starts[-1]])

    def take(self, groups: Indices) -> "IndexGroups":
        return IndexGroups(starts_from_sizes(self.sizes[groups]), self.pairs(groups)[1])

    def as_matrix(self, n_columns: int) -> "csr_array":
        """(groups, columns): it adds up each group's members."""
        from scipy.sparse import csr_array

        ones = np.ones(len(self.members), np.float32)
        return csr_array((ones, self.members, self.starts), (len(self), n_columns))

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

    def among(self, columns: Indices, name_rank: Indices) -> tuple[Indices, "IndexGroups"]:
        """From lists `by_column`: the groups that hold any of these columns, with their places."""
        place, group = self.pairs(columns)
        numbers, sizes = np.unique(group, return_counts=True)
        order = np.lexsort((name_rank[columns[place]], group))
        return numbers, IndexGroups(starts_from_sizes(sizes), place[order])

"""Terms: the runs of columns that are judged together."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from grpmulti.base.arrays import Flags, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups

_MOST_KEPT = 1000  # columns


@dataclass(frozen=True, eq=False)
class Terms:
    """A term goes by its first column, its *head*. One of several columns is *wide*."""

    head: Indices  # (columns,)
    lower: IndexGroups  # by head: the heads of the terms that it contains, the lowest first
    is_interaction: Flags  # (columns,)

    @classmethod
    def plain(cls, n_columns: int) -> "Terms":
        return _plain(n_columns) if n_columns > _MOST_KEPT else _kept_plain(n_columns)

    @classmethod
    def of(cls, widths: Indices, lower: IndexGroups, is_interaction: Flags) -> "Terms":
        """From arguments that go by term, and not by column."""
        starts, kept = starts_from_sizes(widths), widths > 0
        pairs = kept[lower.owners] & kept[lower.members]
        return cls(
            np.repeat(starts[:-1], widths),
            _lists(starts[lower.owners[pairs]], starts[lower.members[pairs]], starts[-1]),
            np.repeat(is_interaction, widths),
        )

    def __len__(self) -> int:
        return len(self.head)

    @cached_property
    def is_head(self) -> Flags:
        return np.asarray(self.head == np.arange(len(self)))

    @cached_property
    def columns(self) -> IndexGroups:
        """By head."""
        return _lists(self.head, np.arange(len(self)), len(self))

    @property
    def df(self) -> Indices:
        """(columns,): the number of each term's columns at its head, and otherwise 0."""
        return self.columns.sizes

    @cached_property
    def are_narrow(self) -> bool:
        return bool(self.is_head.all())

    @cached_property
    def are_plain(self) -> bool:
        """Whether each column can be judged as it is."""
        return self.are_narrow and not (len(self.lower.members) or self.is_interaction.any())

    def restricted_to(self, usable: Flags) -> "Terms":
        """Each column that is not usable becomes a term of its own, which no other contains."""
        if self.are_plain or usable.all():
            return self
        size, kept = len(self), np.flatnonzero(usable)
        first = np.full(size, size)
        np.minimum.at(first, self.head[kept], kept)
        owners, members = first[self.lower.owners], first[self.lower.members]
        pairs = (owners < size) & (members < size)
        head = np.where(usable, first[self.head], np.arange(size))
        return Terms(head, _lists(owners[pairs], members[pairs], size), self.is_interaction)

    def take(self, columns: Indices) -> "Terms":
        """Of some whole terms, each with its columns together and in order."""
        if self.are_plain:
            return Terms.plain(len(columns))
        order = np.argsort(columns)

        def place(positions: Indices) -> Indices:
            found = order[np.searchsorted(columns, positions, sorter=order) % max(1, len(columns))]
            return np.where(columns[found] == positions, found, -1)

        owners, members = self.lower.pairs(columns)
        members = place(members)
        lower = _lists(owners[members >= 0], members[members >= 0], len(columns))
        return Terms(place(self.head[columns]), lower, self.is_interaction[columns])

    def whole(self, columns: Indices) -> Indices:
        """All columns of their terms and of those terms' lower terms, in ascending order."""
        heads = np.unique(self.head[columns])
        return np.sort(self.columns.pairs(np.union1d(heads, self.lower.pairs(heads)[1]))[1])

    def higher(self, head: int) -> Indices:
        """The heads of the terms that contain this one."""
        return np.asarray(self.lower.owners[self.lower.members == head])

    def with_lower(self, head: Indices, response: Indices) -> tuple[Indices, Indices, Indices]:
        """Some cells, each after any of its lower terms that its response lacked so far.

        Returns the heads, the responses, and the place of each given cell among them.
        """
        cells = np.arange(len(head))
        owner, lower = self.lower.pairs(head)
        if not len(owner):
            return head, response, cells
        order = np.argsort(source := np.append(owner, cells), kind="stable")
        keys = (response[source] * len(self) + np.append(lower, head))[order]
        distinct, first = np.unique(keys, return_index=True)
        place = np.argsort(np.argsort(first))[
            np.searchsorted(distinct, response * len(self) + head)
        ]
        responses, heads = np.divmod(keys[np.sort(first)], len(self))
        return heads, responses, place

    def expanded(self, heads: IndexGroups) -> IndexGroups:
        """The same lists, with each term's columns in place of its head."""
        if self.are_narrow:
            return heads
        place, members = self.columns.pairs(heads.members)
        return _lists(heads.owners[place], members, len(heads))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Along the last axis: each term's sum at its head, and zeros after it."""
        if self.are_narrow:
            return values
        sums, heads = np.zeros_like(values), np.flatnonzero(self.is_head)
        in_order = values[..., self.columns.members]
        sums[..., heads] = np.add.reduceat(in_order, self.columns.starts[heads], axis=-1)
        return sums


def _plain(size: int) -> Terms:
    return Terms(np.arange(size), IndexGroups.empty(size), np.zeros(size, bool))


_kept_plain = lru_cache(256)(_plain)  # each window of a genome asks for one


def _lists(owners: Indices, members: Indices, size: int) -> IndexGroups:
    starts = starts_from_sizes(np.bincount(owners, minlength=size))
    return IndexGroups(starts, members[np.argsort(owners, kind="stable")])

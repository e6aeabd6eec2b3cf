"""Matches the user's groups to the terms of one side of the model."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, Message, Option, count, examples
from grpmulti.base.index_groups import IndexGroups
from grpmulti.design.formulas.terms import Expression, Term, is_column, sources_of, term_name
from grpmulti.design.tables.labels import Labels, name_order
from grpmulti.design.tables.spelling import spelling_difference

GroupsLike: TypeAlias = Mapping[Any, Any] | pd.Series | None
Members = dict[Hashable, list[Hashable]]


def as_members(groups: GroupsLike, argument: str) -> Members:
    """A dictionary from name to members, from any accepted form."""
    if groups is None:
        return {}
    members: Members = {}
    if isinstance(groups, pd.Series):
        for column, names in groups.items():
            for name in _as_list(names):
                members.setdefault(name, []).append(column)
    elif isinstance(groups, Mapping):
        members = {name: _as_list(columns) for name, columns in groups.items()}
    else:
        raise GrpmultiError(
            f"{argument} must be a dictionary such as {{'name': ['column', ...]}}, or a Series "
            f"from column to group, not {type(groups).__name__}."
        )
    return members


def _as_list(items: Any) -> list[Hashable]:
    if type(items) is list:
        return items
    if isinstance(items, pd.Index | pd.Series | np.ndarray):
        return list(items.tolist())
    if isinstance(items, Iterable) and not isinstance(items, str | bytes):
        return list(items)
    return [] if pd.isna(items) else [items]


@dataclass(frozen=True)
class TermGroups:
    """The terms of one side, and for each group the positions of its terms."""

    terms: list[Term]
    groups: dict[Hashable, list[int]]
    absent: Message  # a sentence on members that the data lack, or nothing
    n_left_out: int = 0
    companions: dict[Term, list[Term]] = field(default_factory=dict)  # judged with a term

    @property
    def all_terms(self) -> list[Term]:
        if not self.companions:
            return self.terms
        return [each for term in self.terms for each in (term, *self.companions.get(term, ()))]


def match_groups(
    members: Members, terms: list[Term], frame: pd.DataFrame, role: str, ungrouped: str
) -> TermGroups:
    """Find each member among the terms. A column stands for every term made from it."""
    finder = _TermFinder(terms, frame)
    groups: dict[Hashable, list[int]] = {}
    absent: dict[Hashable, None] = {}
    n_emptied = 0
    for name, columns in members.items():
        try:
            found, lacking = finder.find(columns)
        except TypeError:
            raise GrpmultiError(
                f"The members of {role} group {examples([name])} must be column labels, "
                f"not {examples(columns, 2)}. Give each group one flat list."
            ) from None
        absent.update(dict.fromkeys(lacking))
        n_emptied += len(lacking) == len(columns)
        if found:
            groups[name] = found
    if members and n_emptied == len(members):
        raise _no_match(members, frame, role)

    grouped = set().union(*groups.values())
    on_absent = _describe_absent(absent, members, n_emptied, role)
    if absent:
        spare = [term[0] for at, term in enumerate(terms) if at not in grouped and is_column(term)]
        if difference := spelling_difference(absent, spare):
            on_absent += (f"{difference} ",)
    n_left_out = 0
    if len(grouped) < len(terms) and members and ungrouped == "drop":
        n_left_out = len(terms) - len(grouped)
        new_position = {old: new for new, old in enumerate(sorted(grouped))}
        terms = [terms[old] for old in new_position]
        groups = {name: [new_position[old] for old in found] for name, found in groups.items()}
    elif len(grouped) < len(terms):
        for position, term in enumerate(terms):
            if position not in grouped:
                name = term_name(term)
                while name in groups or name in members:
                    name = f"{name} (ungrouped)"
                groups[name] = [position]
    return TermGroups(terms, groups, on_absent, n_left_out)


class _TermFinder:
    def __init__(self, terms: Sequence[Term], frame: pd.DataFrame) -> None:
        self._frame = frame
        self._columns = {term[0]: at for at, term in enumerate(terms) if is_column(term)}
        self._derived: dict[Hashable, list[int]] = {}
        if len(self._columns) < len(terms):
            for position, term in enumerate(terms):
                for name in () if is_column(term) else _names_for(term):
                    self._derived.setdefault(name, []).append(position)

    @cached_property
    def _labels(self) -> Labels:
        return Labels([*self._derived, *self._frame.columns.tolist()])

    def find(self, members: list[Hashable]) -> tuple[list[int], list[Hashable]]:
        """The positions of the members' terms, and the members that the frame lacks."""
        plain = set(map(self._columns.get, members))
        if None not in plain and not self._derived:
            return list(cast(set[int], plain)), []
        lacking = []
        labels = {member for member in members if member in self._columns}
        if len(labels) < len(members):
            for member in members:
                label = self._labels.find(member.strip("`") if isinstance(member, str) else member)
                if label is None:
                    lacking.append(member)
                else:
                    labels.add(label)
        found = {self._columns[label] for label in labels if label in self._columns}
        if self._derived:
            found.update(*(self._derived.get(label, ()) for label in labels))
        return list(found), lacking


def _names_for(term: Term) -> set[Hashable]:
    """The members that stand for a term: its sources, and its own name in any order."""
    orders = permutations(term) if len(term) <= 4 else [term]
    calls = (factor.name for factor in term if isinstance(factor, Expression))
    return {*sources_of([term]), *calls, *map(term_name, orders)}


def _describe_absent(
    absent: dict[Hashable, None], members: Members, emptied: int, role: str
) -> Message:
    """Each sentence ends in a space."""
    message: Message = ()
    if absent:
        total = len(set().union(*members.values()))
        verb = "is" if len(absent) == 1 else "are"
        message += (
            f"Of the {count(total, 'member')} of ",
            groups_option(role),
            f", {len(absent):,} {verb} not in the data and left out: {examples(absent, 3)}. ",
        )
    if emptied:
        message += (f"Dropped as empty: {emptied:,} of {count(len(members), f'{role} group')}. ",)
    return message


def groups_option(role: str) -> Option:
    return Option(f"{role}_groups", wording=f"{role}_groups")


def _no_match(members: Members, frame: pd.DataFrame, role: str) -> GrpmultiError:
    listed = list(dict.fromkeys(member for columns in members.values() for member in columns))
    texts = {str(member) for member in listed}
    columns = [str(label) for label in frame.columns]
    if not isinstance(frame.index, pd.RangeIndex) and texts & {str(row) for row in frame.index}:
        transpose = Option("transpose", wording="transpose the table")
        cause: Message = ("They match the row labels: ", transpose, ", so that samples are rows.")
    elif difference := spelling_difference(listed, frame.columns):
        cause = (difference,)
    elif {str(name) for name in members} & set(columns):
        cause = ("The keys match the columns: map each group to its members, not the reverse.",)
    else:
        cause = ("Check that both use the same kind of identifier, and belong to the same side.",)
    return GrpmultiError(
        "No member of ",
        groups_option(role),
        " is a column of the data. The groups list "
        f"{examples(listed, 3) or 'nothing'}; the columns are {examples(frame.columns, 3)}. ",
        *cause,
    )


def column_groups(
    groups: dict[Hashable, list[int]], widths: Indices, order: Indices
) -> tuple[list[Hashable], IndexGroups]:
    """Group names and their columns, both in name order, from each term's number of columns."""
    names, lists = list(groups), list(groups.values())
    if (widths != 1).any():
        starts = starts_from_sizes(widths).tolist()
        lists = [[c for t in terms for c in range(starts[t], starts[t + 1])] for terms in lists]
    by_name = [group for group in name_order(names).tolist() if lists[group]]
    unsorted = IndexGroups.from_lists([lists[group] for group in by_name])
    rank = np.argsort(order)
    members = unsorted.members[np.argsort(unsorted.owners * len(rank) + rank[unsorted.members])]
    return [names[group] for group in by_name], IndexGroups(unsorted.starts, members)

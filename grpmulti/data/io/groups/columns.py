"""Chooses the column of groups and the column of members in a table."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from grpmulti.base.errors import GrpmultiError, Option, examples, suggestion, warn
from grpmulti.data.io.cells.numbers import MISSING, MISSING_NUMBER
from grpmulti.data.io.groups.roles import TERM, is_readable, role_of
from grpmulti.data.io.groups.rows import Lines, squared
from grpmulti.data.io.lineages import are_lineages

NO_GROUP = MISSING | MISSING_NUMBER - {"None"} | {"--", "---"}


@dataclass(frozen=True)
class Choice:
    """What the user says about the columns."""

    group: int | str | None = None
    member: int | str | None = None
    known: Collection[str] = frozenset()  # the names that the members should have

    def __post_init__(self) -> None:
        for name, value in (("group_column", self.group), ("member_column", self.member)):
            is_number = hasattr(value, "__index__") and int(value) >= 1  # type: ignore[arg-type]
            if not (value is None or isinstance(value, str) or is_number):
                raise GrpmultiError(
                    f"{name} must be a heading, or a number counted from 1, not {value!r}."
                )


@dataclass(frozen=True)
class Pairs:
    group: str  # how to name each column to the user
    member: str
    lines: list[int]
    groups: list[str]
    members: list[str]
    groups_first: bool


def pair_columns(lines: Lines, choice: Choice, source: str) -> Pairs:
    names = {name for name in (choice.group, choice.member) if isinstance(name, str)}
    start = next((at for at, (_, cells) in enumerate(lines[:20]) if names & set(cells)), 0)
    if not (lines := squared(lines[start:], source)):
        return Pairs("", "", [], [], [], True)
    table = _Table(lines, choice, source)
    group, member = table.choose()
    has_header = table.has_header or table.looks_headed(group, member)
    body = lines[has_header:]
    labels = [repr(table.top[at]) if has_header else f"column {at + 1}" for at in (group, member)]
    groups, members = ([row[at] for _, row in body] for at in (group, member))
    return Pairs(labels[0], labels[1], [line for line, _ in body], groups, members, group < member)


@dataclass(frozen=True)
class _Table:
    lines: Lines
    choice: Choice
    source: str

    @property
    def top(self) -> list[str]:
        return self.lines[0][1]

    @cached_property
    def _below(self) -> list[list[str]]:
        return [[cells[at] for _, cells in self.lines[1:]] for at in range(len(self.top))]

    @cached_property
    def _roles(self) -> list[str | None]:
        """A word that recurs below is a group's name, whatever it sounds like."""
        recurs = any(
            cell in below for cell, below in zip(self.top, self._below, strict=True) if cell
        )
        roles = [role_of(cell) for cell in self.top]
        return [None] * len(roles) if recurs and not {"group", "member"} <= set(roles) else roles

    @cached_property
    def has_header(self) -> bool:
        is_named = isinstance(self.choice.group, str) or isinstance(self.choice.member, str)
        return is_named or any(self._roles) or not all(self.top[:1])

    def _cells(self, at: int) -> list[str]:
        return self._below[at] if self.has_header else [self.top[at], *self._below[at]]

    def _with_role(self, role: str) -> list[int]:
        return [at for at, found in enumerate(self._roles) if found == role]

    def _holds_terms(self, at: int) -> bool:
        cells = [cell for cell in self._below[at][:1000] if cell not in NO_GROUP]
        return sum(bool(TERM.match(cell)) for cell in cells) > 0.8 * len(cells)

    def _n_known(self, at: int) -> int:
        return len(set(self._cells(at)).intersection(self.choice.known))

    def choose(self) -> tuple[int, int]:
        group, member = self._given(self.choice.group), self._given(self.choice.member)
        if isinstance(self.choice.group, int) and member is None:
            group = self._among_headed(group)
        if group is not None and group == member:
            raise GrpmultiError("The groups and the members must be in different columns.")
        others = [at for at in range(len(self.top)) if at not in (group, member)]
        if member is None and self.choice.known and max(map(self._n_known, others)):
            member = max(others, key=lambda at: (self._n_known(at), self._roles[at] == "member"))
        if group is None:
            group = self._group_column([at for at in others if at != member])
        if member is None:
            member = self._member_column([at for at in others if at != group])
        return group, member

    def _given(self, column: int | str | None) -> int | None:
        if isinstance(column, str):
            if column not in self.top:
                hint = suggestion(column, self.top) or f" It has {examples(self.top, 9)}."
                raise GrpmultiError(f"{self.source} has no column {column!r}.{hint}")
            return self.top.index(column)
        if column is not None and column > len(self.top):
            raise GrpmultiError(
                f"{self.source} has {len(self.top)} columns, not {column}. Count from 1."
            )
        return None if column is None else column - 1

    def _among_headed(self, group: int | None) -> int | None:
        """1 and 2 can also mean the first and second of two headed columns beside remarks."""
        headed = sorted([*self._with_role("group"), *self._with_role("member")])
        is_pair = len(headed) == 2 and len(self._with_role("group")) == 1
        if group is None or group > 1 or not is_pair or self._roles[group]:
            return group
        warn(
            f"In {self.source}, column {group + 1} was taken to mean {self.top[headed[group]]!r}. "
            "For another column, give its heading, as in ",
            Option("group_column", self.top[group]),
            ".",
        )
        return headed[group]

    def _group_column(self, others: list[int]) -> int:
        if len(others) == 1:
            return others[0]
        headed = [at for at in self._with_role("group") if at in others]
        if headed and all(self._are_equivalent(headed[0], at) for at in headed[1:]):
            return max(headed, key=lambda at: is_readable(self.top[at]))
        terms = [at for at in others if self._holds_terms(at)]
        # Without a header, a wider table may be GMT, whose first column can hold terms too.
        if len(terms) == 1 and (
            terms[0] in headed
            or (not headed and (self.has_header or terms[0] == 1 or len(self.top) == 2))
        ):
            if len(headed) > 1:
                self._say_taken(terms[0])
            return terms[0]
        unheaded = [at for at in others if self._roles[at] != "member"]
        if len(unheaded) == 1 and not headed:
            return unheaded[0]
        if len(self.top) == 2:
            return self._with_fewer_values()
        lineages = [at for at in others if are_lineages(self._cells(at)[:1000], self.top[at])]
        if len(lineages) == 1:
            return lineages[0]
        raise GrpmultiError(
            f"{self.source} has {len(self.top)} columns, {examples(self.top, 9)}. Choose the "
            "groups with ",
            Option("group_column", self.top[headed[0]] if headed else ...),
            ", and the members with ",
            Option("member_column"),
            ". If each line lists a set, end its name with .gmt (GMT); if each column does, with "
            ".gmx (GMX).",
        )

    def _are_equivalent(self, first: int, second: int) -> bool:
        """As a set's name and its code are."""
        ours, theirs = self._cells(first), self._cells(second)
        return len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == len(set(theirs))

    def _with_fewer_values(self) -> int:
        sizes = [len(set(self._cells(at))) - ("" in self._cells(at)) for at in (0, 1)]
        if min(sizes) == len(self._cells(0)):
            raise GrpmultiError(
                f"Neither column of {self.source} repeats a value, so neither looks like groups. "
                "Expected a row for each pair of group and member; if it is that, add the header "
                "group,member."
            )
        column = int(sizes[1] < sizes[0])
        n_rows = sum(map(bool, self._cells(1 - column)))
        # Where members seldom repeat, the choice is plain. Annotation has many terms for a gene.
        if sizes[1 - column] < min(2 * sizes[column], 0.7 * n_rows):
            self._say_taken(column)
        return column

    def _say_taken(self, at: int) -> None:
        warn(
            f"The groups of {self.source} were taken from column {at + 1}, which holds "
            f"{examples(dict.fromkeys(self._cells(at)), 2)}. If that is wrong, pass ",
            Option("group_column"),
            " with a heading or a number.",
        )

    def _member_column(self, others: list[int]) -> int:
        if len(others) == 1:
            return others[0]
        if headed := [at for at in self._with_role("member") if at in others]:
            return max(headed, key=lambda at: is_readable(self.top[at]))
        if others[0] == 0 and len(set(self._cells(0))) > 1:
            return 0
        raise GrpmultiError(
            f"It is unclear which column of {self.source} holds the members: it has "
            f"{examples(self.top, 9)}. Choose one with ",
            Option("member_column"),
            ".",
        )

    def looks_headed(self, group: int, member: int) -> bool:
        """Whether a first row of unknown words is a header. In doubt it is data, with a warning."""
        name = self.top[group]
        if name in self._below[group] or not self._below[group] or "" in self._below[group][:1]:
            return False
        if self._holds_terms(group):
            return not TERM.match(name)
        if self.choice.known and self._n_known(member):
            return self.top[member] not in self.choice.known
        if self.choice.group is None or len(self.top) > 2:
            warn(
                f"The first line of {self.source} was read as the group {name!r}. If it is a "
                "header, head the columns 'group' and 'member'."
            )
        return False

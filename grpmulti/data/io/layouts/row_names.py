"""Finds the column that holds a plain table's row names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.data.io.cells.body import Body
from grpmulti.data.io.cells.numbers import MISSING, looks_numeric
from grpmulti.data.io.vocabulary import (
    are_siblings,
    is_annotation,
    is_chromosome,
    is_identifier,
    is_unit,
    names_samples,
)

_DOTTED_NAME = re.compile(r"\d+([.,]\d{1,4})?")


def are_decimals(values: Sequence[str]) -> bool:
    values = values[:2000]
    return sum(not v.isdecimal() and looks_numeric(v) for v in values) > len(values) / 2


def are_row_numbers(values: Sequence[str]) -> bool:
    """As R and pandas write them, also after rows were sorted or filtered."""
    small = all(re.fullmatch("0|[1-9][0-9]{0,8}", v) and int(v) <= 10 * len(values) for v in values)
    return small and are_distinct(values)


def are_distinct(values: Sequence[str]) -> bool:
    return len(set(values) - {""}) == len(values)


def _are_words(values: Sequence[str]) -> bool:
    return sum(not looks_numeric(value) for value in set(values) - MISSING) > len(values) / 2


@dataclass(frozen=True)
class NameColumns:
    """The columns of a table that could name its rows."""

    names: Sequence[str]
    columns: Sequence[int]  # those in use
    body: Body
    text: frozenset[str]  # what the user calls data
    source: str

    @cached_property
    def headed(self) -> list[int]:
        names = self.names
        return [
            at for at in self.columns if is_identifier(names[at]) and names[at] not in self.text
        ]

    def _name_rows(self, at: int) -> bool:
        """Whether a column headed like an identifier has a name for each row."""
        values = self.body.text(at)
        return are_distinct(values) and not self._is_measured(at)

    def _is_measured(self, at: int) -> bool:
        """Decimals are data, except short ones, such as 1.1, under a heading for samples."""
        values = self.body.text(at)
        return are_decimals(values) and not (
            names_samples(self.names[at])
            and all(map(_DOTTED_NAME.fullmatch, values))
            and are_distinct(values)
        )

    def others(self, first: int) -> list[int]:
        """The other columns with a different name in each row, those with such a heading first."""
        wordy = [at for at in self.columns if at in self.body.wordy and at not in self.headed]
        wordy = [at for at in wordy if self.names[at] not in self.text]
        self.body.load([*self.headed, *wordy])
        found = [at for at in self.headed if at != first and self._name_rows(at)]
        distinct = (at for at in wordy if at != first and are_distinct(self.body.text(at)))
        return found or [at for at in distinct if _are_words(self.body.text(at))]

    def of_features(self) -> int:
        """In a table whose columns are samples, every row needs a name."""
        first, *rest = self.columns
        heading, values = self.names[first], self.body.text(first)
        if not heading:
            return self._after_row_numbers(must_differ=False)
        if first in self.headed and not is_chromosome(heading):
            return first
        if first in self.body.wordy and not is_chromosome(heading):
            return first
        is_sample = bool(rest) and are_siblings(heading, self.names[rest[0]])
        if are_distinct(values) and not is_sample and not is_chromosome(heading):
            is_clear = is_annotation(heading) or not are_decimals(values)
            if is_clear or not self.others(first):
                return first
        return self._only(self.others(first), first)

    def of_samples(self) -> int | None:
        first = self.columns[0]
        heading, values = self.names[first], self.body.text(first)
        if not heading:
            return self._after_row_numbers(must_differ=True)
        if first in self.headed and not self._is_measured(first):
            if are_distinct(values):
                return first
            others = self.others(first)
            if len(set(values)) == 1 or set(others) & set(self.headed):
                return self._only(others, first)
            return first
        has_names = heading not in self.text and (
            self._look_like_names(first) or (is_unit(heading) and are_distinct(values))
        )
        headed = [at for at in self.headed if at != first and self._name_rows(at)]
        if has_names and are_distinct(values):
            # Among measurements, a heading such as "ID" or "row" may be a gene's name.
            likelier = [at for at in headed if at in self.body.wordy or self._is_at_edge(at)]
            return likelier[0] if len(self.headed) == len(likelier) == 1 else first
        # Several kinds of name, of which none is a sample's, are annotation.
        if len(headed) == 1 or any(names_samples(self.names[at]) for at in headed):
            return self._only(headed, first)
        if headed:
            return None
        if has_names:
            return first
        if heading not in self.text:
            self._refuse_whole_numbers(first)
        return self._lone_names(first)

    def _is_at_edge(self, at: int) -> bool:
        before = self.columns[: self.columns.index(at)]
        return at == self.columns[-1] or all(column in self.body.wordy for column in before)

    def _after_row_numbers(self, must_differ: bool) -> int:
        first, *rest = self.columns
        if rest and are_row_numbers(self.body.text(first)):
            headed = self.headed[1:]
            if must_differ:
                headed = [at for at in headed if self._name_rows(at)]
            if headed and not self._is_measured(headed[0]):
                return headed[0]
            values = self.body.text(rest[0])
            is_named = _are_words(values) or is_unit(self.names[rest[0]])
            if is_named and (are_distinct(values) or not must_differ):
                return rest[0]
            if (lone := self._lone_names(first)) is not None:
                return lone
        return first

    def _look_like_names(self, at: int) -> bool:
        values = self.body.text(at)
        distinct = set(values) - MISSING
        if any(re.fullmatch(r"0\d+", value) for value in distinct):
            return len(distinct) > len(values) / 2
        return _are_words(values)

    def _lone_names(self, first: int) -> int | None:
        """A column of distinct words, or of mice, beside nothing but numbers."""
        names = self.names
        if len(self.body.lines) < 3 or any(is_chromosome(names[at]) for at in self.columns):
            return None
        units = [at for at in self.columns if at != first and is_unit(names[at])]
        units = [at for at in units if names[at] not in self.text and self._name_rows(at)]
        found = units or self.others(first)
        wordy = self.body.wordy & set(self.columns)
        return found[0] if len(found) == 1 and (units or wordy <= set(found)) else None

    def _only(self, found: list[int], first: int) -> int:
        if len(found) == 1:
            return found[0]
        choices = [self.names[at] for at in found]
        raise GrpmultiError(
            f"It is unclear which column of {self.source} names the rows. The first, "
            f"{self.names[first]!r}, holds {examples(self.body.text(first)[:3])}"
            + (f", and each of {examples(choices)} could. " if found else ". ")
            + "Name the column, as in ",
            Option("index", [*choices, self.names[first]][0]),
            ".",
        )

    def _refuse_whole_numbers(self, at: int) -> None:
        values = self.body.text(at)
        if len(values) > 2 and are_distinct(values) and all(map(str.isdecimal, values)):
            raise GrpmultiError(
                f"The first column of {self.source}, {self.names[at]!r}, has a different whole "
                f"number in each row ({examples(values, 3)}), so it could be row names or data. "
                "Pass ",
                Option("index", True),
                " for row names, or ",
                Option("index", False),
                " for data.",
            )

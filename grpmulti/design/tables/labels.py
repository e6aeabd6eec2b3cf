"""Matching and ordering of column labels, which need not be text."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Indices

# A leading point is a decimal one in ".5mg", but not in "day.5".
_NUMBER = re.compile(
    r"((?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+(?:[.,]\d+)?|(?<![^\s=−-])\.\d+)(?:[eE][+-]\d+|e\d+)?)"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?!\d)")
_CLEAR_MINUS = re.compile(r"(?:−|(?<![^\s_=:(\[-])-)$")
_SEPARATORS = " _.:=+-−"
_MINUTE, _HOUR, _DAY, _WEEK, _MONTH, _YEAR = 60, 3_600, 86_400, 604_800, 2_629_800, 31_557_600
_SECONDS = {
    name: seconds
    for names, seconds in {
        "s sec secs second seconds": 1,
        "min mins minute minutes": _MINUTE,
        "h hr hrs hour hours hpi hpf": _HOUR,
        "d day days dpi dpf": _DAY,
        "w wk wks week weeks wpi": _WEEK,
        "mo mos month months": _MONTH,
        "y yr yrs year years": _YEAR,
    }.items()
    for name in names.split()
}
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|Z|[-+][\d:]+)?"
_MONTH_NAME = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_ANY_TIME = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|(19|20)\d\d[-/][01]\d|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}"
    rf"|(\d\d?[-/. ]*)?{_MONTH_NAME}[-/. ]*(\d\d?,? )?(\d\d){{1,2}})([ T]+{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)


class Labels:
    """Finds a label as it is or, failing that, by its text: "7157" finds 7157 and the reverse."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self._labels = {label: label for label in labels}

    @cached_property
    def _by_text(self) -> dict[str, Hashable | None]:
        by_text: dict[str, Hashable | None] = {}
        for label in self._labels:
            text = label if type(label) is str else as_text(label)
            by_text[text] = None if text in by_text else label
        return by_text

    def find(self, name: Hashable) -> Hashable | None:
        found = self._labels.get(name)
        return self._by_text.get(as_text(name)) if found is None else found


def as_text(label: Hashable) -> str:
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def name_order(labels: Sequence[Hashable]) -> Indices:
    """The positions of the labels, sorted by their text."""
    # The suffix tells 1 from "1", and sorts below any printable character.
    keys = [
        label if type(label) is str else f"{label}\0{'' if isinstance(label, str) else '#'}"
        for label in labels
    ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)


def label_array(labels: Sequence[Hashable]) -> np.ndarray:
    """Labels as a one-dimensional array, also where they are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def look_like_times(levels: Sequence[object]) -> bool:
    """Whether nearly all are dates or times of day, in any usual spelling."""
    return sum(bool(_ANY_TIME.fullmatch(str(each).strip())) for each in levels) > 0.7 * len(levels)


class _Numbered(NamedTuple):
    """A label, cut at its numbers."""

    label: str
    texts: list[str]  # before, between and after the numbers
    numbers: list[float]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(text.strip(_SEPARATORS).casefold() for text in self.texts)


def number_order(labels: Sequence[str]) -> tuple[list[str], bool]:
    """Labels such as D3 and D14 in the order of their numbers, and whether that order is sure.

    Labels without numbers are sorted alphabetically, which is never sure.
    """
    parts, is_sure = _with_signs([_cut(label) for label in sorted(labels)])
    # A comma may mark decimals or thousands.
    is_sure &= not any(re.search(r"\d,\d", label) for label in labels)
    if len({part.words for part in parts}) > 1:
        times, are_times = _as_seconds(parts)
        if not times:
            return [part.label for part in sorted(parts, key=_text_then_numbers)], False
        parts, is_sure = times, is_sure and are_times
    parts.sort(key=lambda part: part.numbers)
    # Of several numbers, as in 3/1 and 1/2, the first need not be the one that counts most.
    is_sure &= all(
        a.numbers != b.numbers and all(map(float.__le__, a.numbers, b.numbers))
        for a, b in pairwise(parts)
    )
    return [part.label for part in parts], is_sure or len(parts) < 2


def _cut(label: str) -> _Numbered:
    pieces = _NUMBER.split(label)
    numbers = [float(n.replace(",", "" if _THOUSANDS.match(n) else ".")) for n in pieces[1::2]]
    return _Numbered(label, pieces[::2], numbers)


def _with_signs(parts: list[_Numbered]) -> tuple[list[_Numbered], bool]:
    """Give each first number its sign, and say whether no hyphen was in doubt.

    A hyphen that touches a word is a minus only beside labels that do without it: T-1 beside T0.
    """
    hyphened: dict[str, set[float]] = {}
    plain: dict[str, set[float]] = {}
    for part in parts:
        if part.numbers and not _CLEAR_MINUS.search(lead := part.texts[0]):
            # T+1 tells as much as T0 does: that the labels count from an origin.
            number = 0.0 if lead.endswith("+") else part.numbers[0]
            kind = hyphened if lead.endswith("-") else plain
            kind.setdefault(part.words[0], set()).add(number)
    negative = {word for word in hyphened.keys() & plain.keys() if 0 not in hyphened[word]}
    signed = []
    for part in parts:
        lead = part.texts[0]
        is_minus = _CLEAR_MINUS.search(lead) or (lead.endswith("-") and part.words[0] in negative)
        if is_minus and part.numbers:
            lead, first = lead[:-1], -part.numbers[0]
            part = _Numbered(part.label, [lead, *part.texts[1:]], [first, *part.numbers[1:]])
        signed.append(part)
    return signed, all(plain[word] & {0, *hyphened[word]} for word in negative)


def _as_seconds(parts: list[_Numbered]) -> tuple[list[_Numbered], bool]:
    """Times in mixed units, as "30min" or "week 2", and whether the units are sure. Or nothing."""
    if any(len(part.numbers) != 1 for part in parts):
        return [], False
    before, after = zip(*(part.words for part in parts), strict=True)
    if len(set(before)) > 1 and len(set(after)) > 1:
        return [], False
    unit_leads = len(set(before)) > 1
    units = before if unit_leads else after
    if not set(units) <= {*_SECONDS, "m"} or (unit_leads and "s" in units):  # S1 is a sample
        return [], False
    # D1 and W1 may be a donor and a well.
    is_sure = not (unit_leads and min(map(len, units)) == 1)
    others = {_SECONDS[unit] for unit in units if unit != "m"}
    m = _MINUTE if others & {1, _HOUR} and _MINUTE not in others else _MONTH
    if "m" in units:  # minutes or months
        is_sure &= others <= {1, _HOUR} or (min(others) >= _DAY and max(others) > _DAY)
    return [
        part._replace(numbers=[part.numbers[0] * _SECONDS.get(unit, m)])
        for part, unit in zip(parts, units, strict=True)
    ], is_sure


def _text_then_numbers(part: _Numbered) -> list[tuple[str, float]]:
    return list(zip(part.texts, [*part.numbers, -np.inf], strict=True))

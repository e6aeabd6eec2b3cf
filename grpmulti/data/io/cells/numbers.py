"""Numbers written with a decimal point or comma, and the words for a missing value."""

import math
import re
from collections.abc import Collection, Iterable
from itertools import count

from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.data.io.cells.grid import Row
from grpmulti.data.io.names import TYPED

MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", "NAN", "NULL", "null", "#N/A", "<NA>"})
# These are missing among numbers, but may mean something among text.
MISSING_NUMBER = frozenset({".", "-", "–", "—", "na", "None"})
_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_ANY_NUMBER = re.compile(rf"\s*{TYPED}?[-+−]?[.,]?\d[\d.,]*(?:[eE][-+−]?\d+)?\s*")
_TYPED_NUMBER = re.compile(rf"{TYPED}-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?")
_JOIN = "\x1f"
# Exactly three digits after the mark could also be thousands, as in 1,234.
_EITHER = r"(?<![^\x1f])\s*[-+−]?[1-9]\d{{0,2}}[{0}]\d{{3}}\s*(?![^\x1f])"
_MARKED = r"(?<![^\x1f])\s*[-+−]?(?:\d[\d{1} ']*)?[{0}]\d+(?:[eE][-+−]?\d+)?\s*(?![^\x1f])"
_ENOUGH_CELLS = 50


def looks_numeric(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell))


def other_mark(decimal: str) -> str:
    return "," if decimal == "." else "."


def find_decimal(
    rows: Iterable[Row], names_at: Collection[int], separator: str | None, source: str
) -> str:
    """The decimal mark that the cells use. Where they allow both readings, that is an error.

    The columns at `names_at` have no say. Reading stops as soon as the answer is clear.
    """
    clear = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    n_leading = next(at for at in count() if at not in names_at)
    point, comma = b".\0" if separator == "," else b".,"
    for row in rows:
        rest = row.text.split(row.joiner, n_leading)[-1]
        if point not in rest and comma not in rest:
            continue
        joined = _JOIN.join([cell for at, cell in enumerate(row.raw_cells()) if at not in names_at])
        if TYPED in joined:
            return "."
        for mark in filter(joined.__contains__, ".,"):
            either = re.findall(_EITHER.format(mark), joined)
            marked = re.findall(_MARKED.format(mark, other_mark(mark)), joined)
            clear[mark] += len(marked) - len(either)
            if either:
                doubtful.setdefault(mark, (row.line, either[0].strip()))
        if max(clear.values()) > _ENOUGH_CELLS or (separator == "," and "." in doubtful):
            break
    if any(clear.values()):
        return max(clear, key=clear.__getitem__)
    for mark, (line, cell) in doubtful.items():
        if mark == "," or separator == ";":
            raise GrpmultiError(
                f"In {source}, {cell!r} on line {line} could have decimals or thousands, and no "
                "other cell says which. Name the decimal mark: ",
                Option("decimal", ","),
                " or ",
                Option("decimal", "."),
                ".",
            )
    return "."


class NumberReader:
    """Judges single cells. A number in `na_values` is missing however it is spelt."""

    def __init__(self, decimal: str, na_values: Collection[str] = ()) -> None:
        self.decimal = decimal
        self.missing_words = MISSING | set(na_values)
        marks = " \xa0\u202f'’" + other_mark(decimal)
        self._plain = str.maketrans({"−": "-", decimal: "."} | dict.fromkeys(marks))
        whole = rf"0|[1-9][0-9]*|[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+"
        self._number = re.compile(
            rf"[-+−]?(?:(?:{whole})[{decimal}]?|(?:{whole}|0+)?[{decimal}][0-9]+)(?:[eE][-+−]?[0-9]+)?"
        )
        # Python writes a point, whatever the file has.
        spelt = [self._value(word.replace(".", decimal)) for word in na_values]
        spelt += [
            self._value(word) for word, value in zip(na_values, spelt, strict=True) if value is None
        ]
        self.missing_numbers = [value for value in spelt if value is not None]

    def _value(self, text: str) -> float | None:
        if self._number.fullmatch(text):
            return float(text.translate(self._plain))
        if _TYPED_NUMBER.fullmatch(text):
            return float(text[1:])
        return _INFINITE.get(text.lower())

    def cell(self, text: str) -> float | None:
        """A cell's number, NaN if it is missing, or None if it is text."""
        text = text.strip()
        if text in self.missing_words or text in MISSING_NUMBER:
            return math.nan
        value = self._value(text)
        return math.nan if value in self.missing_numbers else value

    def is_missing_text(self, text: str) -> bool:
        return text in self.missing_words or (
            bool(self.missing_numbers) and self._value(text) in self.missing_numbers
        )

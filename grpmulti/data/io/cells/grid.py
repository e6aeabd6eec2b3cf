"""The rows of a delimited file or a worksheet, before anything is known about its layout."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from grpmulti.data.io.names import tidy

SAMPLE_ROWS = 60
_MOST_COMMENTS = 2000


class Row(NamedTuple):
    """Cells joined by `joiner`, without quotes. Within a cell, a zero byte stands for the joiner.

    Most lines of a file are in that form already, so a row costs nothing until it is split.
    """

    line: int  # from 1
    text: bytes
    joiner: bytes
    hashed: bool = False  # it starts with #, so it may be a comment

    @classmethod
    def of(cls, line: int, cells: Iterable[str], joiner: bytes, hashed: bool = False) -> "Row":
        mark = joiner.decode()
        text = mark.join([cell.replace(mark, "\0") for cell in cells])
        return cls(line, text.encode(errors="replace"), joiner, hashed)

    @property
    def width(self) -> int:
        return self.text.count(self.joiner) + 1

    @property
    def reach(self) -> int:
        """The position after the last filled cell."""
        filled = self.text.rstrip(self.joiner + b" \t")
        return filled.count(self.joiner) + 1 if filled else 0

    def raw_cells(self, most: int = -1) -> list[str]:
        """All cells, or only the first few."""
        mark = self.joiner.decode()
        cells = self.text.decode().split(mark, most)[: None if most < 0 else most]
        return [cell.replace("\0", mark) for cell in cells] if b"\0" in self.text else cells

    def cells(self, most: int = -1) -> list[str]:
        return list(map(tidy, self.raw_cells(most)))


@dataclass(frozen=True)
class Grid:
    """`rows()` gives the rows that are not empty. Each call starts again, and ends the last."""

    name: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None  # None for a worksheet
    ending: bytes  # the last lines
    n_bytes: int
    may_hold_decimals: bool = True

    @property
    def kind(self) -> str:
        names = {None: "worksheet", ",": "CSV", "\t": "TSV", " ": "text with spaces"}
        return names.get(self.separator, f"text with {self.separator!r} between cells")

    @property
    def options(self) -> tuple[str, ...]:
        """Those of the readers that bear on its cells."""
        return "header", "decimal", *(("sep", "encoding") if self.separator else ("sheet",))

    def sample(self, first_line: int = 1, n_more: int = 0) -> list[Row]:
        """The first rows, from which all guesses are made."""
        return first_rows((row for row in self.rows() if row.line >= first_line), n_more)


def first_rows(rows: Iterable[Row], n_more: int = 0) -> list[Row]:
    sample, n_plain = [], 0
    for row in rows:
        sample.append(row)
        n_plain += not row.hashed
        if n_plain == SAMPLE_ROWS + n_more or len(sample) == _MOST_COMMENTS + n_more:
            break
    return sample


def is_hashed(start: bytes) -> bool:
    """A spreadsheet's words for an error also start with #."""
    return start[:1] == b"#" and not start.startswith((b"#N/A", b"#NAME?", b"#REF!", b"#VALUE!"))

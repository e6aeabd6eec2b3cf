"""Finds the header of a plain table, among title rows and comments."""

from collections import Counter

from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.data.io.cells.grid import Row
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.cells.numbers import MISSING, looks_numeric
from grpmulti.data.io.layouts.row_names import are_decimals
from grpmulti.data.io.vocabulary import is_chromosome, is_identifier

_ENOUGH_CELLS = 500


def find_head(sample: list[Row], given: bool) -> Head:
    """`given` says that the user named the sample's first line as the header."""
    width = _usual_reach(sample)
    # Rows are named #1, #2 and so on. A comment has words where these have numbers.
    named_so = [row.hashed and row.reach >= width - 1 and _n_numeric(row) > 0 for row in sample]
    hashed_names = bool(sample) and named_so[-1] and sum(named_so) >= len(sample) / 2
    plain = [
        row
        for row, is_data in zip(sample, named_so, strict=True)
        if not row.hashed or (hashed_names and is_data)
    ]
    if given or not plain:
        header = sample[0]
    else:
        header = _hashed_header(sample, below := _without_titles(plain)) or below[0]
    body = [row for row in plain if row.line > header.line]
    names = header.cells()
    if names[0] and sum(row.reach == len(names) + 1 for row in body) > len(body) / 2:
        names.insert(0, "")
    return Head(names, header.line, header.line + 1, body, hashed_names)


def refuse_data_as_header(head: Head, source: str) -> None:
    names = head.names[:_ENOUGH_CELLS]
    if head.sample and are_decimals(names[1:] or names) and not is_identifier(names[0]):
        raise GrpmultiError(
            f"Line {head.line} of {source} looks like data, not column names: "
            f"{examples(head.names, 3)}. Add a header line or, if these are the names, pass ",
            Option("header", head.line),
            ".",
        )


def _usual_reach(rows: list[Row]) -> int:
    reaches = Counter(row.reach for row in [row for row in rows if not row.hashed] or rows)
    return max(reaches, key=lambda reach: (reaches[reach], reach))


def _numeric(row: Row) -> list[bool]:
    return [looks_numeric(cell) or cell in MISSING for cell in row.cells(_ENOUGH_CELLS)]


def _n_numeric(row: Row) -> int:
    return sum(_numeric(row)[1:])


def _hashed_header(sample: list[Row], plain: list[Row]) -> Row | None:
    """Many tools start the header itself with #. The row after it then looks like data."""
    first, above = plain[0], [row for row in sample if row.hashed and row.line < plain[0].line]
    fitting = [row for row in above if first.width >= row.reach >= max(2, first.reach - 1)]
    if not fitting or (len(plain) > 1 and _heads_names(first)):
        return None
    # Comments, and lines of types or units, may follow a header that is plainly one.
    if headed := [row for row in fitting if _heads_names(row)]:
        return headed[-1]
    if fitting[-1] is not above[-1]:
        return None
    below = [_numeric(row) for row in plain[1:4]]
    over_numbers = [
        not top and all(rest) for top, *rest in zip(_numeric(first), *below, strict=False)
    ]
    return None if below and any(over_numbers) else above[-1]


def _heads_names(row: Row) -> bool:
    start = row.cells(1)[0].lstrip("# ")
    return bool(start) and (is_identifier(start) or is_chromosome(start))


def _without_titles(rows: list[Row]) -> list[Row]:
    width = _usual_reach(rows)
    for start, row in enumerate(rows[:-1]):
        n_filled = sum(bool(cell.strip()) for cell in row.raw_cells())
        too_narrow = row.reach < width - 1 or n_filled < (width - 1) / 2
        padded_title = row.reach == 1 < width <= row.width
        over_header = False
        if row.reach < rows[start + 1].reach:
            numeric = [_n_numeric(below) for below in rows[start + 1 : start + 3]]
            over_header = 0 < numeric[-1] >= 2 * numeric[0]
        if not (too_narrow or padded_title or over_header):
            return rows[start:]
    return rows

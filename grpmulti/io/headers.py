"""Finds a table's header among title rows, and decides whether its first column holds row names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from grpmulti.errors import GrpmultiError, examples
from grpmulti.io.grid import Grid, Row
from grpmulti.io.numbers import MISSING, looks_numeric
from grpmulti.io.text import tidy

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(ids?|names?)([\W_]ref)?|unnamed: 0|\.\.\.1|"
    r"(samples?|genes?|probe(set)?|patient|subject|array|feature|entrez(gene)?|symbol|barcode"
    r"|accession|row|index|individual|participant)[\W_]*(id|names?|no|nr|number|symbol)?",
    re.IGNORECASE,
)


def _n_filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _reach(cells: list[str]) -> int:
    """The position after the last filled cell."""
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)


def first_rows(grid: Grid) -> list[Row]:
    rows = list(islice(grid.rows(), 60))
    if not rows:
        raise GrpmultiError(f"{grid.name} is empty. Expected a header line, and rows under it.")
    return rows


def find_header(grid: Grid, line: int | None) -> tuple[int, list[str]]:
    """The header's line, and a name for each column; the first is empty if R left it out."""
    if line is not None:
        rows = list(islice((row for row in grid.rows() if row[0] >= line), 60))
        if not rows or rows[0][0] != line:
            raise GrpmultiError(f"header={line} is an empty line of {grid.name}. Count from 1.")
    else:
        rows = _without_titles(first_rows(grid))
    (found, cells), body = rows[0], [cells for _, cells in rows[1:]]
    if not body:
        raise GrpmultiError(f"{grid.name} has a header on line {found}, but no rows under it.")
    names = [tidy(cell) for cell in cells]
    if names[0] and sum(_reach(row) == len(names) + 1 for row in body) > len(body) / 2:
        names.insert(0, "")
    decimals = [name for name in names if looks_numeric(name) and re.search("[.,]", name)]
    if line is None and len(decimals) >= len(names) / 3 and not names_rows(names[0]):
        raise GrpmultiError(
            f"Line {found} of {grid.name} looks like data, not column names: {examples(names, 3)}. "
            f"Add a header line or, if these are the names, pass header={found}."
        )
    return found, names


def _without_titles(rows: list[Row]) -> list[Row]:
    reaches = Counter(_reach(cells) for _, cells in rows)
    width = max(reaches, key=lambda reach: (reaches[reach], reach))
    for start, (_, cells) in enumerate(rows[:-1]):
        below = rows[start + 1][1]
        too_narrow = _reach(cells) < width - 1 or _n_filled(cells) < (width - 1) / 2
        padded_title = _reach(cells) < width <= len(cells)
        over_header = (
            _reach(cells) < _reach(below)
            and not any(looks_numeric(cell) or cell.strip() in MISSING for cell in below[1:])
            and any(looks_numeric(cell) for _, row in rows[start + 2 :] for cell in row[1:])
        )
        if not (too_narrow or padded_title or over_header):
            return rows[start:]
    return rows


def names_rows(heading: str) -> bool:
    """Whether a first column with this heading surely holds row names."""
    return not heading or bool(_IDENTIFIER.fullmatch(heading)) or heading.endswith(("ID", "Id"))


def is_index(heading: str, values: Sequence[str], source: str) -> bool:
    """Whether a first column holds row names, and not data."""
    if names_rows(heading):
        return True
    distinct = set(values) - MISSING
    if any(re.fullmatch(r"0\d+", value) for value in distinct):
        return len(distinct) > len(values) / 2
    if len(distinct) == len(values) > 2 and all(value.isdecimal() for value in values):
        raise GrpmultiError(
            f"The first column of {source}, {heading!r}, has a different whole number in each row "
            f"({examples(values, 3)}), so it could be row names or data. "
            "Pass index=True for row names, or index=False for data."
        )
    return sum(not looks_numeric(value) for value in distinct) > len(values) / 2

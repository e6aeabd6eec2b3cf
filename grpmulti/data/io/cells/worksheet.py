"""Reads one worksheet of an xlsx workbook as rows."""

import datetime
import re
import warnings
import zipfile
from typing import Any, BinaryIO

from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.base.extras import import_extra
from grpmulti.data.io.cells.grid import Grid, Row, is_hashed
from grpmulti.data.io.names import TYPED

_JOINER = b"\t"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def worksheet_grid(stream: BinaryIO, name: str, sheet: str | None) -> Grid:
    openpyxl = import_extra("openpyxl", "openpyxl", "Reading Excel files")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {each.title: _rows(each) for each in workbook if sheet in (None, each.title)}
            title = _chosen(sheets, workbook.sheetnames, name)
            unknown = []
            if title is not None and _has_formulas(stream):
                formulas = openpyxl.load_workbook(stream, read_only=True)[title]
                unknown = _without_values(formulas, workbook[title])
    except (GrpmultiError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its XML parser does
        raise GrpmultiError(f"{name} is a damaged workbook ({error}). Save it again.") from error
    if unknown:
        warn(
            f"{name} has {count(len(unknown), 'formula')} without a stored value, read as missing: "
            f"{examples(unknown, 3)}. Open the file in a spreadsheet program, and save it again."
        )
    rows = [] if title is None else sheets[title]
    ending = b"".join(b"\n" + row.text for row in rows[-5:])
    return Grid(name, lambda: iter(rows), None, ending, sum(len(row.text) for row in rows))


def sheet_names(stream: BinaryIO) -> list[str]:
    openpyxl = import_extra("openpyxl", "openpyxl", "Reading Excel files")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return list(openpyxl.load_workbook(stream, read_only=True).sheetnames)
    except Exception:  # reading it will say what is wrong
        return []


def _chosen(sheets: dict[str, list[Row]], titles: list[str], name: str) -> str | None:
    filled = [title for title, rows in sheets.items() if rows]
    # A sheet of one column is a note beside the data.
    filled = [title for title in filled if sheets[title][0].width > 1] or filled
    if not sheets or len(filled) > 1:
        titles = filled or titles
        raise GrpmultiError(
            f"{name} has the sheets {examples(titles, 9)}. Choose one, as in ",
            Option("sheet", titles[0]),
            ".",
        )
    return filled[0] if filled else None


def _rows(sheet: Any) -> list[Row]:
    """All as wide as the widest. Cells that hold only a format do not count."""
    sheet.reset_dimensions()  # some writers declare a wrong size
    rows = []
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if cells:
            row = Row.of(line, ["" if c.value is None else _text(c) for c in cells], _JOINER)
            if text := row.text.rstrip(_JOINER + b" "):
                rows.append(Row(line, text, _JOINER, is_hashed(text)))
    width = max((row.width for row in rows), default=0)
    return [row._replace(text=row.text + _JOINER * (width - row.width)) for row in rows]


def _text(cell: Any) -> str:
    """A cell as the spreadsheet shows names, and with every digit of a number."""
    value = cell.value
    if isinstance(value, float):
        return f"{TYPED}{value}"
    if isinstance(value, datetime.datetime):
        if re.search(r"(?<![a-z])d+\\?-mmm(?![-\\a-z])", cell.number_format):
            return f"{value.day}-{value:%b}"
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value).replace("\0", "")


def _has_formulas(stream: BinaryIO) -> bool:
    archive = zipfile.ZipFile(stream)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as member:
                piece = b""
                while more := member.read(1 << 20):
                    if _FORMULA.search(piece := piece[-16:] + more):
                        return True
    return False


def _without_values(formulas: Any, values: Any) -> list[str]:
    """A formula that gave empty text has the type 'str', and counts as calculated."""
    formulas.reset_dimensions()
    return [
        formula.coordinate
        for rows in zip(formulas.iter_rows(), values.iter_rows(), strict=True)
        for formula, cell in zip(*rows, strict=True)
        if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
    ]

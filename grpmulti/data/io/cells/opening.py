"""Opens a file of any supported kind as rows."""

from typing import BinaryIO

from grpmulti.data.io.cells.delimited import text_grid
from grpmulti.data.io.cells.encodings import as_utf8
from grpmulti.data.io.cells.grid import Grid
from grpmulti.data.io.cells.worksheet import worksheet_grid
from grpmulti.data.io.files import is_zip


def read_grid(
    stream: BinaryIO, name: str, encoding: str | None, sep: str | None, sheet: str | None
) -> Grid:
    if is_zip(stream):
        return worksheet_grid(stream, name, sheet)
    return text_grid(as_utf8(stream, name, encoding), name, sep)

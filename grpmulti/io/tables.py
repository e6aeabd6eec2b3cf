"""Reads a table of samples and measurements."""

import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from grpmulti.arguments import check_whole_number
from grpmulti.design.problem import Floats
from grpmulti.errors import GrpmultiError, check_choice, examples, suggestion, warn
from grpmulti.extras import import_extra
from grpmulti.io.files import PathLike, as_path, read_unpacked, refuse_oversized
from grpmulti.io.grid import Grid, Row, read_grid
from grpmulti.io.headers import find_header, find_index
from grpmulti.io.numbers import MISSING, NumberReader, find_decimal
from grpmulti.io.text import tidy, warn_of_dates

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)", re.IGNORECASE)


def read_table(
    path: PathLike,
    *,
    transpose: bool = False,
    index: bool | str | None = None,
    text: Collection[str] = (),
    na_values: Collection[str] = (),
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx or Parquet, packed or not. Names stay text, and numbers are float64.

    The layout is detected. Where a file allows two readings, the error names the option to pass.

    Parameters
    ----------
    transpose
        Whether the file has samples in columns, as expression tables often do.
    index
        Where the row names are: in the first column (True), nowhere (False), or in a named column.
    text
        Columns to keep as text though they look like numbers, such as batch numbers. Names that
        the file lacks are ignored.
    na_values
        More words for a missing value.
    header
        The line of the column names, counted from 1.
    sep, decimal, encoding, sheet
        The separator, the decimal mark, the text encoding, and the worksheet.
    """
    if header is not None:
        check_whole_number("header", header, 1)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    text, na_values = ([x] if isinstance(x, str) else list(map(str, x)) for x in (text, na_values))
    if transpose and index is None:
        index = True
    file = as_path(path)
    content = read_unpacked(file)
    if content.startswith(b"PAR1"):
        frame = _from_parquet(content, file, index, text)
    else:
        grid = read_grid(content, file.name, encoding, sep, sheet)
        frame = _from_grid(grid, header, index, text, na_values, decimal)
    warn_of_dates(map(str, [*frame.columns, *frame.index]), file.name)
    if len(frame) and _TOTAL.fullmatch(str(frame.index[-1])):
        warn(f"The last row of {file.name} is {frame.index[-1]!r}. Remove it if it is a summary.")
    return _transposed(frame, file.name) if transpose else frame


def _index_position(
    names: list[str],
    column: Callable[[int], list[str]],
    index: bool | str | None,
    text: Collection[str],
    source: str,
) -> int | None:
    if isinstance(index, str):
        if index not in names:
            hint = suggestion(index, names) or f" Its columns are {examples(names)}."
            raise GrpmultiError(f"{source} has no column {index!r}.{hint}")
        return names.index(index)
    if index is None:
        return find_index(names, column, text, source)
    return 0 if index else None


def _refuse_repeats(names: Sequence[str], where: str) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise GrpmultiError(
            f"{where} repeats {examples(repeated)}. Give each its own name, or merge or drop "
            "the repeats."
        )


def _from_grid(
    grid: Grid,
    header: int | None,
    index: bool | str | None,
    text: Collection[str],
    na_values: Collection[str],
    decimal: str | None,
) -> pd.DataFrame:
    header_line, names = find_header(grid, header)
    columns = _used_columns(grid, header_line, names)
    names = [names[column] for column in columns]
    _refuse_repeats(names, f"The header of {grid.name} (line {header_line})")

    def body() -> Iterator[Row]:
        for line, cells in grid.rows():
            if line > header_line:
                yield line, [cells[column] for column in columns]

    def column_of(position: int) -> list[str]:
        return [tidy(cells[position]) for _, cells in body()]

    index_at = _index_position(names, column_of, index, text, grid.name)
    wordy = {at for at, name in enumerate(names) if name in text or at == index_at}
    decimal = decimal or find_decimal(_blanked(body(), wordy), grid.separator, grid.name)
    reader, declared = NumberReader(decimal, na_values), set(wordy)
    rows = []
    for _, cells in _blanked(body(), wordy):
        row, not_numbers = reader.row(cells)
        rows.append(row)
        wordy.update(not_numbers)

    words: dict[int, list[tuple[int, str]]] = {column: [] for column in sorted(wordy)}
    for line, cells in body():
        for column, found in words.items():
            found.append((line, tidy(cells[column])))
    for column in sorted(wordy - declared):
        _refuse_stray_text(words[column], reader, names[column], grid.name)
    if index_at is not None and (nameless := [line for line, name in words[index_at] if not name]):
        raise GrpmultiError(
            f"Line {nameless[0]} of {grid.name} has no row name. Give it one, or remove the line "
            "if it holds units or a remark."
        )
    cells_of = {column: [cell for _, cell in found] for column, found in words.items()}
    return _assemble(np.array(rows), cells_of, names, index_at, {*MISSING, *na_values})


def _used_columns(grid: Grid, header_line: int, names: list[str]) -> list[int]:
    """Check that rows are as wide as the header, and leave out empty columns without a name."""
    unnamed = {column for column, name in enumerate(names) if not name}
    needed = max(set(range(len(names))) - unnamed) + 1
    filled: set[int] = set()
    for line, cells in grid.rows():
        if line <= header_line:
            continue
        if len(cells) < needed or any(map(str.strip, cells[len(names) :])):
            raise GrpmultiError(
                f"Line {line} of {grid.name} has {len(cells)} cells, starting {cells[0][:30]!r}, "
                f"but the header on line {header_line} has {len(names)}. Complete or remove "
                "that line, or name the header's line or the separator (header=, sep=)."
            )
        filled.update(c for c in unnamed if c < len(cells) and cells[c].strip())
    columns = [column for column in range(len(names)) if column in filled or names[column]]
    if nameless := sorted(filled - {columns[0]}):
        raise GrpmultiError(
            f"Column {nameless[0] + 1} of {grid.name} has values, but no name on line "
            f"{header_line}. Name it, or give the header's line with header=."
        )
    return columns


def _blanked(rows: Iterator[Row], columns: set[int]) -> Iterator[Row]:
    """The rows without their known text, which would keep each from the quick conversion."""
    for line, cells in rows:
        for column in columns:
            cells[column] = ""
        yield line, cells


def _refuse_stray_text(
    cells: list[tuple[int, str]], reader: NumberReader, column: str, source: str
) -> None:
    """One stray word must not turn a column of measurements into a categorical."""
    values = [reader.cell(cell) for _, cell in cells]
    numbers = np.array([value for value in values if value is not None], dtype=np.float64)
    numbers = numbers[~np.isnan(numbers)]
    strays = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    are_codes = all(cell.isdecimal() for _, cell in strays)
    are_measured = (numbers != numbers.round()).any() or len(set(numbers)) > 25
    if are_measured and not are_codes:
        line, cell = strays[0]
        raise GrpmultiError(
            f"Column {column!r} of {source} holds numbers, but line {line} has {cell!r}. Correct "
            f"it; or if it means missing, pass na_values=[{cell!r}]; or to read the column as "
            f"text, pass text=[{column!r}]."
        )


def _assemble(
    numbers: Floats,
    words: dict[int, list[str]],
    names: list[str],
    index_at: int | None,
    missing: set[str],
) -> pd.DataFrame:
    frame = pd.DataFrame(numbers, columns=names, copy=False)
    for column, cells in words.items():
        if column != index_at:
            frame[names[column]] = [np.nan if cell in missing else cell for cell in cells]
    if index_at is None:
        return frame
    index = pd.Index(words[index_at], name=names[index_at] or None)
    return frame.drop(columns=names[index_at]).set_axis(index)


def _from_parquet(
    content: bytes, path: Path, index: bool | str | None, text: Collection[str]
) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "pyarrow", "Reading Parquet files")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_oversized(8 * file.metadata.num_rows * file.metadata.num_columns, path)
        frame = file.read(use_pandas_metadata=True).to_pandas()
    except GrpmultiError:
        raise
    except (OSError, ValueError) as error:
        raise GrpmultiError(f"{path.name} is damaged ({error}). Write it again.") from error
    names = [str(name) for name in frame.columns]
    _refuse_repeats(names, f"The header of {path.name}")
    frame.columns = names
    if frame.empty:
        raise GrpmultiError(f"{path.name} is empty. Expected a table with rows and columns.")
    if not frame.index.equals(pd.RangeIndex(len(frame))) and not isinstance(index, str):
        frame.index, index = frame.index.to_flat_index().map(str), False
    at = _index_position(
        names, lambda at: list(map(str, frame.iloc[:, at])), index, text, path.name
    )
    if at is not None:
        frame.index = pd.Index(list(map(str, frame.pop(names[at]))), name=names[at])
    for name in frame.columns.intersection(text):
        frame[name] = frame[name].astype(object).map(str, na_action="ignore")
    whole = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iub"]
    return frame.astype(dict.fromkeys(whole, np.float64)) if whole else frame


def _transposed(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    numeric = [dtype.kind == "f" for dtype in frame.dtypes]
    if not any(numeric):
        raise GrpmultiError(f"{source} has no column of numbers to transpose. Check decimal=.")
    if not all(numeric):
        annotations = frame.columns[np.logical_not(numeric)]
        warn(f"Left out of {source} as annotation, not samples: {examples(annotations)}.")
    _refuse_repeats(frame.index, f"The first column of {source}")
    return frame.loc[:, numeric].T.rename_axis(index=None, columns=None)

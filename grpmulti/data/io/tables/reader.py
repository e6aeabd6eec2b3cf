"""Reads a table of samples and measurements."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from grpmulti.base.arguments import refuse_unused
from grpmulti.base.errors import GrpmultiError, Option, examples, suggestion, warn
from grpmulti.data.genome.frames import carrying, with_map
from grpmulti.data.io.annotations import is_annotation_file, read_genes
from grpmulti.data.io.cells.body import Body, read_body
from grpmulti.data.io.cells.grid import Grid
from grpmulti.data.io.cells.head import Head
from grpmulti.data.io.cells.numbers import NumberReader, find_decimal, looks_numeric
from grpmulti.data.io.cells.opening import read_grid
from grpmulti.data.io.cells.parquet import is_parquet, parquet_parts, read_parquet, with_own_types
from grpmulti.data.io.cells.worksheet import sheet_names
from grpmulti.data.io.files import PathLike, as_path, is_zip, open_unpacked, start_of
from grpmulti.data.io.layouts.header_search import find_head, refuse_data_as_header
from grpmulti.data.io.layouts.known import (
    RAW,
    SAMPLE_TABLE,
    FileLayout,
    recognise,
    recognise_headings,
)
from grpmulti.data.io.layouts.plink_tables import with_missing_codes
from grpmulti.data.io.layouts.signatures import Top
from grpmulti.data.io.names import warn_of_dates
from grpmulti.data.io.other_formats import refuse_other_format
from grpmulti.data.io.tables.frames import FrameMaker
from grpmulti.data.io.tables.reading import Reading
from grpmulti.data.io.vocabulary import is_identifier, names_samples


@dataclass(frozen=True)
class ReadTable:
    """A frame, and an account of how it was read."""

    frame: pd.DataFrame
    kind: str  # the layout's name, or else the file's form
    is_known: bool  # as a published layout
    is_transposed: bool
    headings: list[str]  # of the file's columns
    left_out: list[str]
    unused_clusters: Callable[[], pd.DataFrame]
    used: tuple[str, ...] = ()  # the fields of `Reading` that this kind of file takes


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
    columns: Collection[str] | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx or Parquet, packed or not. Names stay text, and numbers are float64.

    Published layouts, such as GCT and PLINK's, are recognised. Where a file allows two readings,
    the error names the option to pass. A warning names whatever is left out.

    Parameters
    ----------
    path : str or Path
        The file.
    transpose : bool
        Whether the file has samples in columns, as expression tables often do.
    index : bool or str, optional
        Where the row names are: in the first column (True), nowhere (False), or in a named column.
    text : list of str
        Columns to keep as text though they look like numbers, such as batch numbers.
    na_values : list of str or numbers
        More words or codes for a missing value.
    header : int, optional
        The line of the column names, counted from 1.
    sep, decimal, encoding, sheet : str, optional
        The separator, the decimal mark, the text encoding, and the worksheet.
    columns : list of str, optional
        The columns of the result to keep, in this order. By default all but annotation are kept.

    Returns
    -------
    DataFrame
        A row for each sample.

    Examples
    --------
    >>> from pathlib import Path
    >>> import grpmulti as gm
    >>> _ = Path("genes.csv").write_text('''gene,s1,s2
    ... TP53,1.5,2.5
    ... MYC,0.5,3.5''')
    >>> gm.read_table("genes.csv", transpose=True).columns.tolist()
    ['TP53', 'MYC']
    """
    first, named = (None, [index]) if isinstance(index, str) else (index, [])
    reading = Reading(
        *(
            False if transpose is None else transpose,
            first,
            named,
            as_words("text", text),
            as_words("na_values", na_values),
        ),
        *(header, sep, decimal, encoding, sheet),
        columns=None if columns is None else as_words("columns", columns),
    )
    file = as_path(path)
    table = read_as(file, reading)
    given = vars(reading) | {"index": first or named, "index_names": None}
    refuse_unused(given, table.used, f"{file.name} ({table.kind})")
    refuse_unknown_columns([*named, *reading.text], table.headings)
    if table.left_out and columns is None:
        what = "samples" if transpose else "data"
        warn(
            f"Left out of {file.name} ({table.kind}) as annotation, not {what}: "
            f"{examples(table.left_out, 12)}."
        )
    return table.frame


def as_words(name: str, given: object) -> list[str]:
    if isinstance(given, str | int | float) and not isinstance(given, bool):
        return [str(given)]
    if not isinstance(given, Iterable) or isinstance(given, dict | bytes):
        raise GrpmultiError(f"{name} must be a list such as ['a', 'b'], not {given!r}.")
    return list(map(str, given))


def read_as(path: Path, reading: Reading) -> ReadTable:
    refuse_other_format(path)
    if is_annotation_file(path):
        genes = read_genes(path)
        return ReadTable(genes, "GTF or GFF", True, False, list(genes), [], pd.DataFrame)
    with open_unpacked(path) as stream:
        if start_of(stream, 16).startswith((b"##fileformat=VCF", b"BCF\x02")):
            raise GrpmultiError(
                f"{path.name} is a VCF, and no table. Read it with read_vcf, or give it as a file "
                "of predictors."
            )
        table = _read(stream, path, reading)
    warn_of_dates(table.frame.columns.tolist(), path.name)
    if not isinstance(table.frame.index, pd.RangeIndex):
        warn_of_dates(table.frame.index.tolist(), path.name)
    return table


def _read(stream: BinaryIO, path: Path, reading: Reading) -> ReadTable:
    stored = read_parquet(stream, path) if is_parquet(stream) else None
    used = "transpose", "index", "index_names", "text", "na_values", "columns"
    of_cells: tuple[str, ...] = ()
    if stored is not None:
        kind, layout = "Parquet", recognise_headings(stored.columns.tolist())
        head, body = parquet_parts(
            stored, [*reading.na_values, *(layout.missing if layout else ())]
        )
    else:
        grid = _grid_of(stream, path.name, reading)
        kind, (layout, head) = grid.kind, _find_layout(grid, reading.header)
        body, of_cells = _read_body(grid, head, layout, reading), grid.options
    reading = replace(reading, transpose=_is_transposed(layout, head, reading, path.name))
    maker = FrameMaker(head, body, layout, reading, path.name)
    frame = maker.frame()
    if stored is not None and not reading.transpose:
        frame = with_own_types(frame, stored, reading.text)
    kind, headings = layout.name if layout else kind, list(filter(None, maker.names))
    if kind in (RAW, SAMPLE_TABLE):
        frame = with_missing_codes(frame, path.name, reading.role)
    if maker.variants is not None:
        frame = carrying(frame, maker.variants)
    if maker.places is not None:
        frame = with_map(frame, maker.places.assign(unit="bp"))
    headings += frame.columns.intersection(list(reading.text)).tolist()  # rows, if it was turned
    facts = kind, bool(layout), bool(reading.transpose), headings, maker.left_out
    return ReadTable(frame, *facts, partial(maker.unused_clusters, frame), (*used, *of_cells))


def _grid_of(stream: BinaryIO, name: str, reading: Reading) -> Grid:
    sep, sheet = reading.sep, reading.sheet
    if reading.where_they_fit and is_zip(stream):
        sheet = sheet if sheet in sheet_names(stream) else None
    grid = read_grid(stream, name, reading.encoding, sep, sheet)
    if reading.where_they_fit and sep and all(row.width < 3 for row in grid.sample()):
        return read_grid(stream, name, reading.encoding, None, sheet)
    return grid


def _find_layout(grid: Grid, header: int | None) -> tuple[FileLayout | None, Head]:
    rows = sample = grid.sample()
    if not rows:
        raise GrpmultiError(f"{grid.name} is empty. Expected a header line, and rows under it.")
    if header is not None:
        sample = grid.sample(header)
        if not sample or sample[0].line != header:
            raise GrpmultiError(
                Option("header", header), f" is an empty line of {grid.name}. Count from 1."
            )
    layout, head = recognise(Top(grid, rows, find_head(sample, header is not None)), header)
    if layout is None and header is None:
        refuse_data_as_header(head, grid.name)
    return layout, head


def _read_body(grid: Grid, head: Head, layout: FileLayout | None, reading: Reading) -> Body:
    declared = {*reading.text, *reading.labels, *reading.index_names}
    likely = [at for at, name in enumerate(head.names) if name in declared or is_identifier(name)]
    # Names such as 1.1 have no say on the decimal mark.
    names_at = {at for at in likely if (n := head.names[at]) in {*declared, ""} or names_samples(n)}
    if reading.index or (0 in likely and head.names[1:]) or _starts_with_words(head):
        names_at.add(0)
    rows = filter(head.holds_data, grid.rows() if grid.may_hold_decimals else ())
    decimal = reading.decimal
    if reading.where_they_fit and decimal == "," and not _has_decimal_commas(head):
        decimal = None
    decimal = decimal or find_decimal(rows, names_at, grid.separator, grid.name)
    reader = NumberReader(decimal, [*reading.na_values, *(layout.missing if layout else ())])
    body = read_body(grid, head, reader, {0, *likely})
    if head.n_rows not in (None, len(body.lines)):
        raise GrpmultiError(
            f"{grid.name} declares {head.n_rows:,} rows above its header, but has "
            f"{len(body.lines):,}. Get the whole file again, or correct that number."
        )
    return body


def _has_decimal_commas(head: Head) -> bool:
    return any("," in cell and looks_numeric(cell) for row in head.sample for cell in row.cells())


def _starts_with_words(head: Head) -> bool:
    return all(row.text[:1].isalpha() for row in head.sample[:3]) and bool(head.names[1:])


def _is_transposed(layout: FileLayout | None, head: Head, reading: Reading, source: str) -> bool:
    """Unless the user says so, only a layout whose annotation shows its orientation is turned."""
    if reading.transpose is None and reading.samples and len(head.names) > 3:
        known = set(map(str.casefold, reading.samples))
        in_header = sum(name.casefold() in known for name in head.names)
        in_rows = any(set(row.cells(2)) & set(reading.samples) for row in head.sample)
        if 2 * in_header > min(len(head.names), len(reading.samples)) and not in_rows:
            return True
    if reading.transpose or layout is None or not layout.features_in_rows:
        return bool(reading.transpose)
    has_annotation = bool(head.n_annotation_columns or head.annotation_rows) or any(
        map(layout.is_annotation, head.names[1:12])
    )
    if reading.transpose is False and has_annotation and reading.index is not False:
        warn(
            f"{source} ({layout.name}) has its samples in columns, and was read as it is stored. "
            "For a row for each sample, without the annotation, pass ",
            Option("transpose", True),
            ".",
        )
    return reading.transpose is None and has_annotation


def refuse_unknown_columns(names: Collection[str], headings: list[str]) -> None:
    for name in names:
        if name not in headings:
            hint = suggestion(name, headings) or f" The columns are {examples(headings)}."
            raise GrpmultiError(f"There is no column {name!r}.{hint}")

"""R/qtl's CSV: names, chromosomes and positions in three rows, and then a row for each sample."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.data.io.cells.grid import Grid, Row
from grpmulti.data.io.cells.numbers import MISSING_NUMBER, NumberReader, find_decimal
from grpmulti.data.io.cells.opening import read_grid
from grpmulti.data.io.files import open_unpacked
from grpmulti.data.io.other_formats import refuse_other_format
from grpmulti.data.io.tables.reading import Reading
from grpmulti.data.io.vocabulary import is_total

_LAYOUT = (
    "R/qtl's CSV has the phenotypes first and then the markers. Row 1 names them, row 2 has each "
    "marker's chromosome and row 3 its position in cM. Both are empty under the phenotypes."
)
_LONGEST_MAP = 5000  # cM; beyond that, the positions are base pairs
_OF_N_AND_A = {"NN", "AA", "not NN", "not AA"}
_FEWEST_HYBRIDS = 0.25  # of the calls; a cross has one half


@dataclass(frozen=True, eq=False)
class CrossFile:
    phenotypes: pd.DataFrame
    calls: np.ndarray  # (samples, markers): text, which is empty where missing
    markers: pd.DataFrame  # `chromosome` and `position`, by name
    used: tuple[str, ...]  # the fields of `Reading` that it took


def read_cross_file(path: Path, reading: Reading, codes: Collection[str]) -> CrossFile:
    """`codes` are genotypes, even if they look like a missing value."""
    refuse_other_format(path)
    grid, rows = _rows(path, reading)
    cells, n_phenotypes = _upright(_rectangle(rows, path.name), path.name)
    names = cells[0].tolist()
    if repeated := [name for name, times in Counter(names).items() if times > 1 or not name]:
        raise GrpmultiError(
            f"In {path.name}, the name {examples(repeated)} is empty or repeats. Give each "
            "phenotype and marker its own."
        )
    has_id = _naming_rows(names[:n_phenotypes], reading)
    numeric = [cells[2, n_phenotypes:], *cells[3:, :n_phenotypes].T[~np.array(has_id)]]
    sample = [Row.of(0, ["", *each], rows[0].joiner) for each in numeric]
    decimal = reading.decimal or find_decimal(sample, {0}, grid.separator, path.name)
    reader = NumberReader(decimal, reading.na_values)
    markers = _markers(cells[:3, n_phenotypes:], reader, path.name)
    phenotypes = pd.DataFrame(
        {
            name: _phenotype(name, cells[3:, at], reader, has_id[at] or name in reading.text)
            for at, name in enumerate(names[:n_phenotypes])
        }
    )
    if any(has_id):
        phenotypes = _by_name(phenotypes, names[has_id.index(True)], path.name)
    calls = cells[3:, n_phenotypes:]
    seen = {*pd.unique(calls.ravel())} - {*codes}
    missing = [code for code in seen if _is_missing(code, reader)]
    # With the alleles N and A, R/qtl writes a heterozygote as NA.
    is_spelt = "NA" in missing and "NA" not in reading.na_values and seen & {"NN", "AA"}
    if is_spelt and seen - {*missing} <= _OF_N_AND_A and np.mean(calls == "NA") > _FEWEST_HYBRIDS:
        missing.remove("NA")
    used = "index", "index_names", "text", "na_values", *grid.options
    return CrossFile(phenotypes, np.where(np.isin(calls, missing), "", calls), markers, used)


def is_cross_file(path: Path, reading: Reading) -> bool:
    try:
        return path.is_file() and bool(_upright(_rectangle(_rows(path, reading)[1], ""), ""))
    except GrpmultiError:
        return False


def _rows(path: Path, reading: Reading) -> tuple[Grid, list[Row]]:
    with open_unpacked(path) as stream:
        grid = read_grid(stream, path.name, reading.encoding, reading.sep, reading.sheet)
        return grid, [row for row in grid.rows() if row.line >= (reading.header or 1)]


def _naming_rows(phenotypes: list[str], reading: Reading) -> list[bool]:
    named = [name for name in phenotypes if name in reading.index_names]
    if not named and reading.index is not False:
        named = phenotypes if reading.index else [x for x in phenotypes if x.lower() == "id"]
    return [name in named[:1] for name in phenotypes]


def _rectangle(rows: list[Row], source: str) -> np.ndarray:
    # A row that starts with # is a comment, unless it is whole: a spreadsheet's errors do too.
    usual = max((row.width for row in rows if not row.hashed), default=0)
    rows = [row for row in rows if not row.hashed or (row.width >= usual and row.reach > 1)]
    while len(rows) > 4 and rows[0].reach == 1:  # a title
        rows = rows[1:]
    if len(rows) < 4:
        raise GrpmultiError(f"{source} has only {count(len(rows), 'row')}. {_LAYOUT}")
    width = rows[0].reach
    for row in rows:
        if row.width < width or row.reach > width:
            raise GrpmultiError(
                f"Line {row.line} of {source} has {count(row.width, 'cell')}, and line "
                f"{rows[0].line} has {width:,}. Give each as many, with - for a missing value."
            )
    cells = np.array([row.cells()[:width] for row in rows], dtype=object)
    return cells[:, (cells != "").any(axis=0)]


def _upright(cells: np.ndarray, source: str) -> tuple[np.ndarray, int]:
    """With the samples in rows, as R/qtl's rotated form does not have them."""
    if cells.shape[1] > 3 and cells[1, 0] and not cells[0, 1]:
        cells = cells.T
    n_phenotypes = int(np.argmax(cells[1] != ""))
    if not n_phenotypes:
        raise GrpmultiError(f"{source} is not laid out as a cross. {_LAYOUT}")
    if (cells[2, :n_phenotypes] != "").any():
        raise GrpmultiError(
            f"{source} has no row of positions under its chromosomes. Add one, or estimate the "
            "map in R/qtl and save the cross with write.cross."
        )
    return cells, n_phenotypes


def _markers(head: np.ndarray, reader: NumberReader, source: str) -> pd.DataFrame:
    positions = np.array([reader.cell(cell) for cell in head[2]], dtype=float)
    if (unplaced := ~np.isfinite(positions) | (head[1] == "")).any():
        raise GrpmultiError(
            f"In {source}, {examples(head[0, unplaced])} lack a chromosome, or a number as their "
            f"position. {_LAYOUT}"
        )
    if positions.max() > _LONGEST_MAP:
        raise GrpmultiError(
            f"The positions in {source} reach {positions.max():,.0f}, which is too far for cM. "
            "Missing genotypes need a genetic map: convert the positions to centimorgans."
        )
    columns = {"chromosome": head[1].tolist(), "position": positions}
    return pd.DataFrame(columns, pd.Index(head[0].tolist(), name="marker"))


def _is_missing(cell: str, reader: NumberReader) -> bool:
    return cell in MISSING_NUMBER or cell == "--" or reader.is_missing_text(cell)


def _phenotype(name: str, cells: np.ndarray, reader: NumberReader, is_text: bool) -> pd.Series:
    values = [reader.cell(cell) for cell in cells]
    words = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    if not (words or is_text):
        return pd.Series(values, dtype=float)
    if not is_text and sum(value is not None and value == value for value in values) > len(words):
        raise GrpmultiError(
            f"The phenotype {name!r} holds {examples(dict.fromkeys(words), 3)} among its numbers. "
            "Correct that or, if it stands for a missing value, pass ",
            Option("na_values", words[:1]),
            ".",
        )
    return pd.Series([None if _is_missing(cell, reader) else cell for cell in cells], dtype=object)


def _by_name(phenotypes: pd.DataFrame, column: str, source: str) -> pd.DataFrame:
    names = phenotypes[column]
    if (unclear := names.duplicated() | names.isna()).any():
        raise GrpmultiError(
            f"In {source}, {column!r} is empty or repeats for {examples(names[unclear].unique())}. "
            "Give each sample its own."
        )
    if is_total(names.iloc[-1]):
        warn(f"The last sample of {source} is {names.iloc[-1]!r}. Remove it if it is a summary.")
    return phenotypes.drop(columns=column).set_axis(pd.Index(names.tolist(), name=column))

"""The text files of a PLINK set: .fam and .psam list its samples, and .bim and .pvar its sites."""

import csv
import io
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.genome.samples import sample_names
from grpmulti.data.genome.variants import FIELDS
from grpmulti.data.io.files import unpacked_bytes

_BIM = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}
_OF_SITES = ["ID", "CHROM", "POS", "ALT", "REF"]
_OF_SAMPLES = {"FID", "IID", "SID", "SEX"}
_IN_WORDS = {5: "five", 6: "six"}
_REMEDY = "Copy the file again, or write the set again with PLINK."


def read_samples(path: Path) -> tuple[pd.Index, pd.Index]:
    """All of them, and the males."""
    table, headings = _fields(path, ("FID", "IID"))
    if headings is None:
        if table.shape[1] < 5:
            _refuse_width(path, table, "six fields or more")
        headings = ["FID", "IID", "PAT", "MAT", "SEX"]
    elif table.shape[1] < len(headings):
        _refuse_width(path, table, f"the {len(headings)} fields of its header")
    if "IID" not in headings:
        raise GrpmultiError(f"{path.name} has no column 'IID'. {_REMEDY}")
    columns = {name: table[headings.index(name)].tolist() for name in _OF_SAMPLES & {*headings}}
    names = pd.Index(sample_names(columns.get("FID"), columns["IID"], columns.get("SID")))
    if not names.is_unique:
        raise GrpmultiError(
            f"{path.name} lists {examples(names[names.duplicated()].unique())} more than once. "
            "Give each sample its own FID and IID."
        )
    return names, names[np.isin(columns.get("SEX", [""] * len(names)), ("1", "M", "m"))]


def read_sites(path: Path) -> pd.DataFrame:
    """Each line's `id` and `FIELDS`. A counted allele may list several, with commas."""
    table, headings = _fields(path, ("CHROM",))
    if (headings := headings or _BIM.get(table.shape[1])) is None:
        _refuse_width(path, table, "six fields, or five without the genetic distance")
    if lacking := [name for name in _OF_SITES if name not in headings]:
        raise GrpmultiError(f"{path.name} has no column {examples(lacking)}. {_REMEDY}")
    sites = table[list(map(headings.index, _OF_SITES))].set_axis(["id", *FIELDS], axis=1)
    try:
        return sites.assign(position=sites.position.astype(float).astype(np.int64))
    except ValueError:
        row = int(pd.to_numeric(sites.position, errors="coerce").isna().argmax())
        raise GrpmultiError(
            f"Variant {row + 1:,} of {path.name} has {sites.position.iat[row]!r} as its position. "
            "Correct it. A .bim file has no header line."
        ) from None


def _fields(path: Path, first_headings: tuple[str, ...]) -> tuple[pd.DataFrame, list[str] | None]:
    """The lines as text, and the headings if the last line that starts with # has them."""
    try:
        stream, headings, n_above = io.BytesIO(unpacked_bytes(path)), None, 0
        stream.seek(start := 3 * (stream.read(3) == b"\xef\xbb\xbf"))
        while (line := stream.readline()).startswith(b"#"):
            words = line[1:].decode().split()
            headings = words if words and words[0] in first_headings else None
            start, n_above = start + len(line), n_above + 1
        stream.seek(start)
        # A .pvar file's later columns may be long, and may hold spaces.
        is_of_sites = headings is not None and headings[0] == "CHROM"
        used = (
            max(map(headings.index, {*_OF_SITES} & {*headings})) if headings and is_of_sites else 0
        )
        table = pd.read_csv(
            stream,
            sep=r"\s+",
            header=None,
            dtype=str,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
            usecols=range(used + 1) if used > 0 else None,
        )
    except GrpmultiError:
        raise
    except ValueError as error:
        raise GrpmultiError(
            f"{path.name} cannot be read ({str(error).strip()}). {_REMEDY}"
        ) from None
    if len(short := np.flatnonzero(table.iloc[:, -1] == "")):
        raise GrpmultiError(
            f"Line {n_above + short[0] + 1:,} of {path.name} is short: it should have "
            f"{_IN_WORDS.get(table.shape[1], table.shape[1])} fields, like the others. {_REMEDY}"
        )
    return table, headings


def _refuse_width(path: Path, table: pd.DataFrame, expected: str) -> NoReturn:
    raise GrpmultiError(
        f"Each line of {path.name} should have {expected}, but has {table.shape[1]}. {_REMEDY}"
    )

"""Finds the columns of a map, or of a table of regions, by their usual headings."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.genome.chromosomes import chromosome_name, in_one_spelling

# The headings that each column may have, the likeliest first.
HEADINGS = {
    "chromosome": [
        *("chr", "chrom", "chromosome", "chromosomename", "chromosomescaffoldname"),
        *("seqname", "seqnames", "seqid", "contig"),
    ],
    "position": [
        *("pos", "position", "bp", "basepair", "mb", "cm", "tss", "start", "chromstart"),
        *(name + unit for name in ("pos", "position") for unit in ("bp", "mb", "mbp", "cm")),
    ],
    "start": [
        *("start", "chromstart", "txstart", "genestart", "genestartbp", "startposition", "begin"),
        *("startbp", "startpositiononthegenomicaccession"),
    ],
    "end": [
        *("end", "stop", "chromend", "txend", "geneend", "geneendbp", "endposition"),
        *("endbp", "endpositiononthegenomicaccession"),
    ],
}


def plain(heading: Hashable) -> str:
    """The UCSC browser writes the database and the table before a heading: hg38.refGene.chrom."""
    return re.sub(r"[\W_]", "", re.sub(r"^#?[a-z]\w*\d\.\w+\.", "", str(heading))).lower()


def as_map_table(table: Any, role: str, numbers: list[str]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise GrpmultiError(
            f"The {role} must be a DataFrame with the columns "
            f"{examples(['chromosome', *numbers])}, not {type(table).__name__}."
        )
    return table.reset_index() if plain(table.index.name) in HEADINGS["chromosome"] else table


def headed(table: pd.DataFrame, names: Iterable[str]) -> list[Hashable]:
    """The table's headings that are among these, in their order."""
    headings = {plain(heading): heading for heading in reversed(table.columns.tolist())}
    return [headings[name] for name in names if name in headings]


def chromosomes_in(table: pd.DataFrame, role: str) -> pd.Series:
    column = _column(table, role, "chromosome")
    names = {label: chromosome_name(label) for label in column.dropna().unique().tolist()}
    spelt = in_one_spelling(list(names.values()))
    return column.astype(object).map({label: spelt[name] for label, name in names.items()})


def numbers_in(table: pd.DataFrame, role: str, key: str) -> pd.Series:
    """The column keeps its heading."""
    column = _column(table, role, key)
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if len(words := column[~np.isfinite(values)].dropna().unique()):
        raise GrpmultiError(
            f"In the {role}, {column.name!r} holds {examples(words, 3)}. "
            "Give numbers there, or leave the cell empty."
        )
    return values


def is_unlabelled(table: pd.DataFrame) -> bool:
    return pd.api.types.is_integer_dtype(table.index) and table.index.name is None


def _column(table: pd.DataFrame, role: str, key: str) -> pd.Series:
    if not (found := headed(table, HEADINGS[key])):
        raise GrpmultiError(
            f"The {role} have no column for the {key}: they have {examples(table.columns, 8)}. "
            f"Head it with one of {examples([key, *HEADINGS[key][:2]])}."
        )
    # PLINK's maps have a column of centimorgans that is all zeros.
    return table[max(found, key=lambda heading: table[heading].nunique() > 1)]

"""Reads where features, or regions, lie on the genome."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.core.errors import GrpmultiError, examples, warn
from grpmulti.core.places import UNITS, Places
from grpmulti.design.encoding import Encoder
from grpmulti.design.labels import Labels
from grpmulti.design.table import as_level

# The headings that each column may have, the likeliest first.
_HEADINGS = {
    "chromosome": ["chr", "chrom", "chromosome", "chromosomename", "seqname", "seqnames", "contig"],
    "position": [
        *("pos", "position", "bp", "basepair", "mb", "cm", "tss", "start", "chromstart"),
        *(name + unit for name in ("pos", "position") for unit in ("bp", "mb", "mbp", "cm")),
    ],
    "start": ["start", "chromstart", "txstart", "genestart", "genestartbp", "startposition"],
    "end": ["end", "stop", "chromend", "txend", "geneend", "geneendbp", "endposition"],
}
_DETAILS = ("counted_allele", "other_allele", "ploidy")
_UNIT_ENDINGS = {"cm": "cM", "mb": "Mb", "mbp": "Mb", "bp": "bp", "basepair": "bp"}
_FEWEST_BASES = 10_000  # a map that reaches this far is in no other unit
_MARKER_NAMES = ["marker", "snp", "variant", "variantid", "rsid", "probe", "feature"]
_OTHER_NAMES = ["id", "name", "gene", "geneid", "genename", "symbol", "region", "rowname"]


def as_positions(table: Any, known: Collection[Hashable] = ()) -> pd.DataFrame:
    """`chromosome`, `position` and `unit` by name, and those of `_DETAILS` that the map has.

    The names are the column that best matches `known`.
    """
    return _read(table, "positions", ["position"], known)


def matched_positions(encoder: Encoder, positions: Any) -> pd.DataFrame:
    """A row of the map for each column, or an empty one. A dummy lies where its source does."""
    sources = list(encoder.names)
    for column in encoder.recipes:
        found = encoder.sources([column])
        sources[column] = found[0] if len(found) == 1 else encoder.names[column]
    table = as_positions(positions, sources)
    table = table[~table.reset_index(names="name").duplicated().to_numpy()]
    labels, row_of = Labels(table.index.tolist()), {name: at for at, name in enumerate(table.index)}
    rows = np.array([row_of.get(labels.find(source), -1) for source in sources])
    if (rows < 0).all():
        raise GrpmultiError(
            f"The positions name no predictor. They have {examples(table.index, 3)}, and the model "
            f"has {examples(sources, 3)}. Give a table with the predictors' names in a column."
        )
    if (twice := np.isin(rows, np.flatnonzero(table.index.duplicated(keep=False)))).any():
        names = examples(table.index[rows[twice]].unique())
        warn(f"The positions give {names} more than one place, so none is used. Keep one row each.")
    return table.reset_index(drop=True).reindex(np.where(twice, -1, rows))


def places_in(table: pd.DataFrame) -> Places:
    """From the rows of `as_positions`, or empty ones."""
    names = in_genome_order(table.chromosome.dropna().unique())
    return Places(
        names,
        pd.Index(names, dtype=object).get_indexer(table.chromosome).astype(np.int64),
        table.position.to_numpy(float),
        next(iter(table.unit.dropna()), ""),
        pd.to_numeric(table.ploidy, errors="coerce").to_numpy(float) if "ploidy" in table else None,
    )


def as_regions(table: Any) -> pd.DataFrame:
    """`chromosome`, `start` and `end` by name."""
    regions = _read(table, "regions", ["start", "end"], ())
    if len(backwards := regions.index[regions.start > regions.end]):
        raise GrpmultiError(
            f"The regions {examples(backwards)} end before they start. Give the lower position "
            "as the start, on either strand."
        )
    if _is_unlabelled(regions):
        names = [
            f"chr{each.chromosome}:{each.start:.12g}-{each.end:.12g}"
            for each in regions.itertuples()
        ]
        regions = regions.set_axis(names)
    return regions


def chromosome_name(label: Hashable) -> str:
    return re.sub("(?i)^chr", "", str(as_level(label)))


def in_genome_order(chromosomes: Collection[str]) -> list[str]:
    """2 comes before 10, and numbers before letters."""
    return sorted(set(chromosomes), key=lambda name: (not name.isdecimal(), len(name), name))


def best_matching(table: pd.DataFrame, known: Collection[Hashable]) -> Hashable | None:
    """The column that holds the most known names, or None if the index holds as many."""
    labels = Labels(known)

    def matches(values: pd.Index | pd.Series) -> int:
        return sum(labels.find(value) is not None for value in values.dropna().unique().tolist())

    counts = {column: matches(table[column]) for column in table}
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > matches(table.index) else None


def _read(table: Any, role: str, numbers: list[str], known: Collection[Hashable]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise GrpmultiError(
            f"The {role} must be a DataFrame with the columns "
            f"{examples(['chromosome', *numbers])}, not {type(table).__name__}."
        )
    if _plain(table.index.name) in _HEADINGS["chromosome"]:
        table = table.reset_index()
    headings = {_plain(heading): heading for heading in reversed(table.columns.tolist())}
    columns = {}
    for key in ("chromosome", *numbers):
        found = [headings[name] for name in _HEADINGS[key] if name in headings]
        if not found:
            raise GrpmultiError(
                f"The {role} have no column for the {key}: they have {examples(table.columns, 8)}. "
                f"Head it with one of {examples([key, *_HEADINGS[key][:2]])}."
            )
        # PLINK's maps have a column of centimorgans that is all zeros.
        columns[key] = table[max(found, key=lambda heading: table[heading].nunique() > 1)]
    for key in numbers:
        values = pd.to_numeric(columns[key], errors="coerce").astype(float)
        if len(words := columns[key][values.isna()].dropna().unique()):
            raise GrpmultiError(
                f"In the {role}, {columns[key].name!r} holds {examples(words, 3)}. "
                "Give numbers there, or leave the cell empty."
            )
        columns[key] = values
    details = {}
    if "position" in columns:
        details = {key: table[key].to_numpy() for key in _DETAILS if key in table}
        details["unit"] = _unit(table, columns["position"])
    result = pd.DataFrame({key: column.to_numpy() for key, column in columns.items()} | details)
    result = result.set_axis(_names(table, headings, known)).dropna(subset=list(columns))
    result = result[result.index.notna()]
    plain = {name: chromosome_name(name) for name in set(result.chromosome)}
    return result.assign(chromosome=result.chromosome.map(plain))


def _unit(table: pd.DataFrame, positions: pd.Series) -> str:
    if "unit" in table:
        stated = {str(unit).lower() for unit in table["unit"].dropna().unique()}
        if len(known := [unit for unit in UNITS if unit and unit.lower() in stated]) > 1:
            raise GrpmultiError(f"The positions mix the units {examples(known)}. Use just one.")
        return known[0] if known else ""
    named = (unit for end, unit in _UNIT_ENDINGS.items() if _plain(positions.name).endswith(end))
    return next(named, "bp" if positions.max() >= _FEWEST_BASES else "")


def _names(table: pd.DataFrame, headings: dict[str, Hashable], known: Collection[Hashable]) -> Any:
    if known:
        column = best_matching(table, known)
    else:
        likely = _MARKER_NAMES + _OTHER_NAMES * _is_unlabelled(table)
        column = next((headings[name] for name in likely if name in headings), None)
    return table.index if column is None else pd.Index(table[column])


def _is_unlabelled(table: pd.DataFrame) -> bool:
    return pd.api.types.is_integer_dtype(table.index) and table.index.name is None


def _plain(heading: Hashable) -> str:
    return re.sub(r"[\W_]", "", str(heading)).lower()

"""Reads where regions, such as genes, lie on the genome."""

from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, count, examples, warn
from grpmulti.data.io.annotations import FEATURE_TYPE, is_gene
from grpmulti.design.places.map_columns import (
    as_map_table,
    chromosomes_in,
    headed,
    is_unlabelled,
    numbers_in,
    plain,
)

FROM_ZERO = ("chromstart", "txstart")  # as BED and the UCSC browser count
_OWN_NAMES = ["marker", "snp", "variant", "variantid", "rsid", "probe", "feature"]
_GENE_NAMES = [
    *("name2", "id", "name", "gene", "geneid", "genename", "symbol", "genesymbol", "hgncsymbol"),
    *("externalgenename", "genestableid", "ensemblgeneid", "region", "rowname"),
]


def as_regions(table: Any) -> pd.DataFrame:
    """`chromosome`, `start` and `end` by name. Both ends are inside, and count from 1."""
    table = _genes_only(as_map_table(table, "regions", ["start", "end"]))
    chromosome = chromosomes_in(table, "regions")
    start, end = (numbers_in(table, "regions", key) for key in ("start", "end"))
    columns = {"chromosome": chromosome, "start": start, "end": end}
    regions = pd.DataFrame({key: column.to_numpy() for key, column in columns.items()})
    is_backwards = (regions.start > regions.end).to_numpy()
    places = [f"chr{c}:{first:.12g}-{last:.12g}" for c, first, last in regions.to_numpy().tolist()]
    regions["start"] += plain(start.name) in FROM_ZERO
    regions = regions.set_axis(pd.Index(_names(table).fillna(pd.Series(places, dtype=object))))
    if is_backwards.any():
        raise GrpmultiError(
            f"The regions {examples(regions.index[is_backwards])} end before they start. Give the "
            "lower position as the start, on either strand."
        )
    if (unplaced := (regions.isna().any(axis=1) | (regions.end < 0)).to_numpy()).any():
        names = examples(regions.index[unplaced])
        warn(f"Left out for lack of a position: {count(int(unplaced.sum()), 'region')}, {names}.")
    return regions[~unplaced]


def _genes_only(table: pd.DataFrame) -> pd.DataFrame:
    """A table that was made from a GTF says what kind of thing each row is, which is no name."""
    for heading in headed(table, ["feature", "type"]):
        kinds = table[heading].dropna().unique().tolist()
        if any(FEATURE_TYPE.fullmatch(str(kind)) for kind in kinds):
            genes = table[heading].isin([kind for kind in kinds if is_gene(str(kind))])
            return (table[genes] if genes.any() else table).drop(columns=heading)
    return table


def _names(table: pd.DataFrame) -> pd.Series:
    """By number. A row without a name in one column takes it from the next."""
    columns = [table[heading] for heading in headed(table, _OWN_NAMES)]
    columns += [] if is_unlabelled(table) else [table.index.to_flat_index()]
    columns += [table[heading] for heading in headed(table, _GENE_NAMES)]
    names = pd.Series(None, range(len(table)), dtype=object)
    for column in columns:
        values = pd.Series(column.to_numpy(dtype=object), dtype=object)
        names = names.where(names.notna(), values.where(values != "."))
    return names

"""Reads where features lie on the genome."""

from collections.abc import Collection, Container, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples, warn
from grpmulti.base.places import LONGEST_GENETIC_MAP, UNITS, Places
from grpmulti.data.genome.chromosomes import in_genome_order, matched_chromosomes
from grpmulti.data.genome.variants import Variants
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.places.map_columns import (
    as_map_table,
    chromosomes_in,
    headed,
    is_unlabelled,
    numbers_in,
    plain,
)
from grpmulti.design.places.regions import FROM_ZERO
from grpmulti.design.tables.labels import Labels

_DETAILS = ("counted_allele", "other_allele", "ploidy", "strand")
_UNIT_ENDINGS = {"cm": "cM", "mb": "Mb", "mbp": "Mb", "bp": "bp", "basepair": "bp"}
_FEWEST_BASES = 10_000  # a map that reaches this far is in no other unit
_MISSING_CODES = (-9, -99, -999)
_MARKER_NAMES = ["marker", "snp", "variant", "variantid", "rsid", "probe", "feature"]
_OTHER_NAMES = ["id", "name", "gene", "geneid", "genename", "symbol", "region", "rowname"]


def as_positions(table: Any, known: Collection[Hashable] = ()) -> pd.DataFrame:
    """`chromosome`, `position` and `unit` by name, and those of `_DETAILS` that the map has.

    The names are the column that best matches `known`. A position that is none is NaN.
    """
    table = as_map_table(table, "positions", ["position"])
    chromosome = chromosomes_in(table, "positions")
    position = numbers_in(table, "positions", "position")
    position += plain(position.name) in FROM_ZERO
    unit = _unit(table, position)
    placed = chromosome.notna().to_numpy() & _are_places(position.to_numpy(), unit)
    columns = {"chromosome": chromosome, "position": position.where(placed)}
    columns |= {key: table[key] for key in _DETAILS if key in table}
    result = pd.DataFrame({key: column.to_numpy() for key, column in columns.items()})
    result = result.assign(unit=unit).set_axis(_names(table, known))
    return result[result.index.notna()]


def map_of(
    table: Any, names: Sequence[Hashable], variants: Variants | None, role: str = "predictor"
) -> pd.DataFrame:
    """The rows of `as_positions` that name any of these columns, under the columns' own names."""
    labels, positions = Labels(names), as_positions(table, names)
    found = [labels.find(name) for name in positions.index.tolist()]
    if variants is not None and len(found) - found.count(None) < len(names) / 2:
        for known in (variants.stems, ()):  # the allele may end the names on either side
            other = as_positions(table, known)
            places = variants.find(other.index.tolist())
            if np.count_nonzero(places >= 0) > len(found) - found.count(None):
                positions = other
                found = [variants.names[at] if at >= 0 else None for at in places.tolist()]
    if all(name is None for name in found):
        raise GrpmultiError(
            f"The positions name no {role}. They have {examples(positions.index, 3)}, and the "
            f"model has {examples(names, 3)}. Give a table with the {role}s' names in a column."
        )
    index = pd.Index([name for name in found if name is not None], object, tupleize_cols=False)
    positions = positions[[name is not None for name in found]].set_axis(index)
    is_placed = positions.position.notna().to_numpy()
    return positions[is_placed | ~index.isin(index[is_placed])]


def matched_positions(
    encoder: Encoder, positions: Any, role: str = "predictor", beside: Places | None = None
) -> pd.DataFrame:
    """A row of the map for each column, or an empty one.

    Of several places, those on the chromosomes of the map `beside` it are preferred.
    """
    known = [*encoder.names, *encoder.sources(list(encoder.recipes))]
    variants = (
        None if encoder.alleles is None else Variants.of(encoder.names, encoder.alleles, None)
    )
    table = map_of(positions, list(dict.fromkeys(known)), variants, role)
    sources = located_by(encoder, set(table.index))
    table = table[~table.reset_index(names="name").duplicated().to_numpy()]
    if beside is not None and not table.index.is_unique:
        is_near = table.chromosome.isin(chromosomes_among(beside, table)).to_numpy()
        table = table[is_near | ~table.index.isin(table.index[is_near])]
    row_of = {name: at for at, name in enumerate(table.index)}
    rows = np.array([row_of.get(source, -1) for source in sources])
    if (twice := np.isin(rows, np.flatnonzero(table.index.duplicated(keep=False)))).any():
        names = examples(table.index[rows[twice]].unique())
        warn(f"The positions give {names} more than one place, so none is used. Keep one row each.")
    return table.reset_index(drop=True).reindex(np.where(twice, -1, rows))


def chromosomes_among(places: Places, table: pd.DataFrame) -> dict[str, str]:
    """For each of a table's chromosomes that the places have in any spelling, their name."""
    names = places.names_of(np.arange(len(places.position)))
    ends = (
        pd.Series(places.position).groupby(names).max(),
        table.groupby("chromosome").position.max(),
    )
    return matched_chromosomes(*(each.to_dict() for each in ends))


def located_by(encoder: Encoder, placed: Container[Hashable]) -> list[Hashable]:
    """For each column, the name that gives it its place: that of its only source with one.

    So a dummy, or an interaction with sex, lies where its marker does.
    """
    names = list(encoder.names)
    for column in encoder.recipes:
        found = [source for source in encoder.sources([column]) if source in placed]
        names[column] = found[0] if len(found) == 1 else names[column]
    return [names[main] for main in encoder.crossing.main.tolist()] if encoder.crossing else names


def places_in(table: pd.DataFrame) -> Places | None:
    """From the rows of `as_positions`, or empty ones. None if none has a position."""
    if not (names := in_genome_order(table.chromosome[table.position.notna()].unique())):
        return None
    return Places(
        names,
        pd.Index(names, dtype=object).get_indexer(table.chromosome).astype(np.int64),
        table.position.to_numpy(float),
        next(iter(table.unit.dropna()), ""),
        pd.to_numeric(table.ploidy, errors="coerce").to_numpy(float) if "ploidy" in table else None,
    )


def best_matching(table: pd.DataFrame, known: Collection[Hashable]) -> Hashable | None:
    """The column that holds the most known names, or None if the index holds as many."""
    labels = Labels(known)

    def matches(values: pd.Index | pd.Series) -> int:
        return sum(labels.find(value) is not None for value in values.dropna().unique().tolist())

    counts = {column: matches(table[column]) for column in table}
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > matches(table.index) else None


def _are_places(positions: np.ndarray, unit: str) -> np.ndarray:
    """A genetic map may start at 0. In base pairs, 0 is a code, as -9 is in any unit."""
    known = positions[~np.isnan(positions)]
    is_long = known.max(initial=0) > LONGEST_GENETIC_MAP and (known % 1 == 0).all()
    if unit == "bp" or (unit == "" and (is_long or known.max(initial=0) <= 0)):
        return np.asarray(positions > 0)
    return np.asarray(~np.isnan(positions) & ~np.isin(positions, _MISSING_CODES))


def _unit(table: pd.DataFrame, positions: pd.Series) -> str:
    if "unit" in table:
        stated = {str(unit).lower() for unit in table["unit"].dropna().unique()}
        if len(known := [unit for unit in UNITS if unit and unit.lower() in stated]) > 1:
            raise GrpmultiError(f"The positions mix the units {examples(known)}. Use just one.")
        return known[0] if known else ""
    named = (unit for end, unit in _UNIT_ENDINGS.items() if plain(positions.name).endswith(end))
    is_plink = {"variant", "cM", "position"} <= {table.index.name, *table.columns}
    return next(named, "bp" if is_plink or positions.max() >= _FEWEST_BASES else "")


def _names(table: pd.DataFrame, known: Collection[Hashable]) -> Any:
    if known:
        column = best_matching(table, known)
    else:
        column = next(
            iter(headed(table, _MARKER_NAMES + _OTHER_NAMES * is_unlabelled(table))), None
        )
    return table.index if column is None else pd.Index(table[column])

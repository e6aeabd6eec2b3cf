"""Finds a model's variants in new data, and makes those count the model's alleles."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.base.places import Places
from grpmulti.data.genome.alleles import NO_ALLELES, SWAPPED, UNLIKE, orientation
from grpmulti.data.genome.frames import variants_in
from grpmulti.data.genome.variants import WITH_BASES, Variants
from grpmulti.data.sources.source import Source
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.tables.dosages import BY_NUMBER
from grpmulti.design.tables.foreign import Unlabelled
from grpmulti.design.tables.labels import Labels

_SHOWN_COLUMNS = 10


def needed_variants(encoder: Encoder, sources: list[Hashable], places: Places | None) -> Variants:
    """One for each of these source columns. Those that are no genotypes have no alleles."""
    if encoder.alleles is None:  # a model of a .raw file may have them only in its names
        is_raw = all(isinstance(name, str) and WITH_BASES.fullmatch(name) for name in encoder.names)
        if is_raw and len(encoder.names) > 1:
            return Variants.from_names(sources, WITH_BASES)
        return Variants.of(sources, None, None)
    position = {name: at for at, name in enumerate(encoder.names)}
    columns = np.array([position.get(source, -1) for source in sources], dtype=np.int64)
    alleles = [NO_ALLELES if at < 0 else encoder.alleles[at] for at in columns.tolist()]
    alleles = [NO_ALLELES if pair == BY_NUMBER else pair for pair in alleles]
    return Variants.of(sources, alleles, places and places.take(columns))


def has_variants(data: Any) -> bool:
    return (data.variants if isinstance(data, Source) else variants_in(data)) is not None


def as_in_model(data: Any, needed: Variants) -> Any:
    """A frame whose needed columns have the model's names and alleles. Of a source, only those."""
    if not isinstance(data, Source | pd.DataFrame) or not data.columns.is_unique:
        return data
    has_alleles = bool((needed.alleles != NO_ALLELES).any())
    variants = data.variants if isinstance(data, Source) else variants_in(data)
    if variants is None and has_alleles:
        variants = Variants.from_names(data.columns.tolist(), WITH_BASES)
    if variants is None and isinstance(data, pd.DataFrame):
        return data
    columns = _columns_for(needed, data.columns, variants)
    needed, columns = needed.take(columns >= 0), columns[columns >= 0]
    labels = data.columns[columns]
    frame: pd.DataFrame = data
    if isinstance(data, Source):  # with a few more, for a message on any that are lacking
        shown = np.union1d(columns, np.arange(min(len(data.columns), _SHOWN_COLUMNS)))
        frame = data.only(shown).frame()
    if variants is not None:
        frame = _recounted(frame, labels, needed, variants)
    renamed = {old: new for old, new in zip(labels, needed.names, strict=True) if old != new}
    frame = frame.rename(columns=renamed) if renamed else frame
    return Unlabelled(frame) if data.index is None else frame


def _columns_for(needed: Variants, columns: pd.Index, variants: Variants | None) -> np.ndarray:
    position = {label: at for at, label in enumerate(columns.tolist())}
    labels = Labels(position)
    found = np.array([position.get(labels.find(x), -1) for x in needed.names.tolist()], np.int64)
    if variants is not None and (lacking := found < 0).any():
        own = columns.get_indexer(variants.names)
        free = ~np.isin(own, found)
        found[lacking] = np.append(own[free], -1)[
            variants.take(free).matching(needed.take(lacking))
        ]
        # A column cannot stand for two of the model's.
        found[lacking & pd.Index(found).duplicated(keep=False)] = -1
    return found


def _check_cross(needed: Variants, variants: Variants, ways: np.ndarray) -> None:
    """A cross's letters are only names, and a male's X cannot be recounted without his sex."""
    remedy = "Read it with the codes in the model's order, as ", Option("genotype_codes"), "."
    if len(unlike := np.flatnonzero(ways == UNLIKE)):
        warn(
            f"The new cross counts its alleles as {variants.alleles[unlike[0]]}, and the model as "
            f"{needed.alleles[unlike[0]]}. They are taken to be the same, in that order. If they "
            "are not, every effect has the wrong sign. ",
            *remedy,
        )
    if ((ways == SWAPPED) & variants.table.in_males).any():
        raise GrpmultiError(
            "The new cross counts the other allele than the model, and has males' genotypes on X. ",
            *remedy,
        )


def _recounted(
    frame: pd.DataFrame, labels: pd.Index, needed: Variants, variants: Variants
) -> pd.DataFrame:
    rows = variants.names.get_indexer(labels)
    needed, variants = needed.take(rows >= 0), variants.take(rows[rows >= 0])
    ways = np.array(list(map(orientation, needed.alleles, variants.alleles)), dtype=np.int64)
    if variants.cross is not None:
        _check_cross(needed, variants, ways)
    elif len(unlike := np.flatnonzero(ways == UNLIKE)):
        cases = [
            f"{needed.names[at]} ({needed.alleles[at]}, now {variants.alleles[at]})"
            for at in unlike
        ]
        raise GrpmultiError(
            f"The new genotypes have other alleles than the model's at {examples(cases, 3)}. "
            "Bring both to one strand and genome build, say with plink --flip."
        )
    is_number = variants.names.isin(frame.select_dtypes("number").columns)
    if not len(swapped := variants.take((ways == SWAPPED) & is_number)):
        return frame
    if "edited" in swapped.table and swapped.table.edited.any():
        warn(
            f"Recounted {count(len(swapped), 'variant')} whose file counts the other allele than "
            f"the model: {examples(swapped.names, 3)}. The frame has been changed since it was "
            "read. If you have recounted them yourself, call frame.attrs.clear() first."
        )
    values = frame[swapped.names].to_numpy(float, na_value=np.nan)
    # A code such as -9 stays as it is, to be recognised.
    values = np.where((values < 0) | (values > swapped.ploidy), values, swapped.ploidy - values)
    recounted = pd.DataFrame(values, frame.index, swapped.names)
    return pd.concat([frame.drop(columns=swapped.names), recounted], axis=1)

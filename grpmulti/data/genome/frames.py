"""A frame of genotypes carries its variants, so that a model knows which alleles it counts.

They travel in `attrs`, as text, which pandas copies cheaply and can write to Parquet. Since `attrs`
also survive arithmetic, a checksum tells whether a column is still what was read.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats
from grpmulti.data.genome.alleles import look_swapped
from grpmulti.data.genome.variants import FIELDS, WITH_BASES, Variants

_KEY = "grpmulti.variants"
_MAP_KEY = "grpmulti.map"
_CROSS = "cross"
_ALLELES = FIELDS[2:]
_SLAB = 4096


def carrying(frame: pd.DataFrame, variants: Variants) -> pd.DataFrame:
    """The frame itself, which now knows those of the variants that it has."""
    table = variants.table[variants.names.isin(frame.select_dtypes("number").columns)]
    checksums, means = _sums(frame, table.index)[:2]
    table = table.assign(checksum=checksums, mean=means).reset_index(names="name")
    frame.attrs[_KEY] = json.dumps(table.to_dict("list") | {_CROSS: variants.cross})
    return frame


def variants_in(frame: Any) -> Variants | None:
    """Of the columns that are genotypes. `edited` marks those that differ from what was read."""
    if not isinstance(frame, pd.DataFrame) or not frame.columns.is_unique:
        return None
    if _KEY not in frame.attrs:
        return _from_names(frame)
    cross = (columns := json.loads(frame.attrs[_KEY])).pop(_CROSS, None)
    table = pd.DataFrame(columns).set_index("name").rename_axis(None)
    table = table[table.index.isin(frame.select_dtypes("number").columns)].copy()
    if table.empty:
        return _from_names(frame)
    checksums, _, if_swapped, lowest, highest = _sums(frame, table.index)
    stated, means = table.pop("checksum").to_numpy(), table.pop("mean").to_numpy()
    same, swapped = (np.isclose(each, stated, 1e-10, 1e-9) for each in (checksums, if_swapped))
    table.loc[swapped & ~same, _ALLELES] = table.loc[swapped & ~same, _ALLELES[::-1]].to_numpy()
    edited = ~(same | swapped)
    unknown = edited & ((lowest < 0) | (highest > Variants(table).ploidy))
    if edited.any():
        values = frame[table.index[edited]].to_numpy(float, na_value=np.nan)
        unknown |= edited & (look_swapped(values, means[edited]).mean() > 0.05)
    table.loc[unknown, _ALLELES] = "0"
    return Variants(table.assign(edited=edited), cross)


def with_map(frame: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, which now knows where its columns lie. The map has a row for each."""
    frame.attrs[_MAP_KEY] = table.to_json(orient="split")
    return frame


def map_in(frame: Any) -> pd.DataFrame | None:
    if not isinstance(frame, pd.DataFrame) or _MAP_KEY not in frame.attrs:
        return None
    table = pd.DataFrame(**json.loads(frame.attrs[_MAP_KEY]))
    return table if table.index.isin(frame.columns).any() else None


def _from_names(frame: pd.DataFrame) -> Variants | None:
    """As when a .raw file has been through another program."""
    names = frame.columns.tolist()
    if not names or not all(isinstance(name, str) and WITH_BASES.fullmatch(name) for name in names):
        return None
    variants = Variants.from_names(names, WITH_BASES)
    if len(set(variants.stems)) < len(names) or frame.select_dtypes("number").shape[1] < len(names):
        return None
    lowest, highest = _sums(frame, frame.columns)[3:]
    return variants if lowest.min() >= 0 and 1 < highest.max() <= 2 else None


def _sums(frame: pd.DataFrame, names: pd.Index) -> Floats:
    """By column: a checksum, the mean, the checksum of 2 less the values, and the extremes."""
    weights = pd.util.hash_array(
        frame.index.to_flat_index().to_numpy(object).astype(str).astype(object)
    )
    weights, found = weights / 2.0**64, np.empty((5, len(names)))
    for start in range(0, len(names), _SLAB):
        values = frame[names[start : start + _SLAB]].to_numpy(float, na_value=np.nan)
        called = np.isfinite(values)
        values = np.where(called, values, 0)
        total, weight = weights @ values, weights @ called
        found[:, start : start + _SLAB] = (
            total + weight,
            values.sum(axis=0) / np.maximum(called.sum(axis=0), 1),
            3 * weight - total,
            values.min(axis=0, initial=0),
            values.max(axis=0, initial=0),
        )
    return found

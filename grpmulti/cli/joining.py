"""Puts the tables of several files side by side."""

import re
from pathlib import PurePath
from typing import TypeAlias

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.genome.frames import carrying, map_in, variants_in, with_map
from grpmulti.data.sources.joined import joined, joined_variants, shared_samples
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Source
from grpmulti.data.sources.stores import ArrayStore

Data: TypeAlias = pd.DataFrame | Source
_MADE_UP = re.compile(r"(PHENO|COVAR|PC)\d+")  # the headings of a file that has none


def side_by_side(tables: dict[str, Data], inner: bool) -> Data:
    """The tables go by their files' names. Those on disk stay there, unless another holds text."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    frames = [each for each in tables.values() if isinstance(each, pd.DataFrame)]
    are_numbers = all(each.select_dtypes("number").shape == each.shape for each in frames)
    if len(frames) < len(tables) and are_numbers:
        return joined({name: _as_source(each) for name, each in tables.items()}, inner)
    loaded = {name: _as_frame(each) for name, each in tables.items()}
    indexes, sizes = (
        {name: f(each.index) for name, each in loaded.items()} for f in (pd.Index.copy, len)
    )
    index, rows = shared_samples(indexes, sizes, inner)
    parts: dict[str, pd.DataFrame] = {}
    for (name, frame), own in zip(loaded.items(), rows, strict=True):
        parts[name] = _new_columns(name, frame.iloc[own].set_axis(index), parts)
    whole = pd.concat(parts.values(), axis=1)
    if maps := [table for table in map(map_in, loaded.values()) if table is not None]:
        whole = with_map(whole, pd.concat(maps))
    known = {name: (parts[name].columns, variants_in(loaded[name])) for name in parts}
    if all(variants is None for _, variants in known.values()):
        return whole
    variants = joined_variants(known)
    return carrying(whole.set_axis(variants.names, axis=1), variants)


def _new_columns(name: str, frame: pd.DataFrame, earlier: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A column that an earlier file has too, with the same values, counts once."""
    for other, table in earlier.items():
        for label in frame.columns.intersection(table.columns):
            if _MADE_UP.fullmatch(str(label)):
                frame = frame.rename(columns={label: f"{PurePath(name).stem}_{label}"})
            elif frame[label].equals(table[label]):
                frame = frame.drop(columns=label)
            else:
                raise GrpmultiError(
                    f"{other} and {name} both have a column {examples([label])}, with different "
                    "values. Rename one."
                )
    return frame


def _as_source(data: Data) -> Source:
    if isinstance(data, Source):
        return data
    matrix = Matrix.of(ArrayStore(data.to_numpy(np.float64)))
    return Source(matrix, data.index, data.columns, variants_in(data))


def _as_frame(data: Data) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    return data.frame() if data.variants is None else carrying(data.frame(), data.variants)

"""Several sources of the same samples, side by side, as with a file for each chromosome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.data.genome.alleles import UNLIKE, orientation
from grpmulti.data.genome.chromosomes import chromosome_name, matched_chromosomes
from grpmulti.data.genome.samples import paired_samples
from grpmulti.data.genome.variants import Variants
from grpmulti.data.sources.matrix import Matrix
from grpmulti.data.sources.source import Haploid, Source
from grpmulti.data.sources.stores import Store, dense_tile_shape


class JoinedStore(Store):
    def __init__(self, parts: list[Matrix]) -> None:
        self._parts = parts
        self._starts = starts_from_sizes(np.array([part.shape[1] for part in parts]))
        self.shape = parts[0].shape[0], int(self._starts[-1])
        self.tile_shape = dense_tile_shape(self.shape, (self.shape[0], 1))

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        listed = np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns
        bounds, chosen = np.searchsorted(listed, self._starts), np.arange(self.shape[0])[rows]
        pieces = [
            part.take(chosen).only(listed[first:end] - start).dense().T
            for part, start, first, end in zip(
                self._parts, self._starts, bounds, bounds[1:], strict=False
            )
            if first < end
        ]
        return (pieces[0] if len(pieces) == 1 else np.concatenate(pieces)).T


def joined(sources: Mapping[str, Source], inner: bool | None = None) -> Source:
    """The sources go by their files' names. `inner` is None where the caller has no such choice."""
    parts = list(sources.values())
    if len(parts) == 1:
        return parts[0]
    sizes = {name: each.matrix.shape[0] for name, each in sources.items()}
    index, rows = shared_samples({name: each.index for name, each in sources.items()}, sizes, inner)
    store = JoinedStore([each.matrix.take(own) for each, own in zip(parts, rows, strict=True)])
    variants = joined_variants(
        {name: (each.columns, each.variants) for name, each in sources.items()}
    )
    is_genetic = any(each.variants is not None for each in parts)
    known = [each.haploid for each in parts if each.haploid is not None]
    haploid = (
        Haploid(*(pd.Index([]).append(list(own)) for own in zip(*known, strict=True)))
        if known
        else None
    )
    return Source(
        Matrix.of(store), index, variants.names, variants if is_genetic else None, haploid
    )


def shared_samples(
    indexes: Mapping[str, pd.Index | None], sizes: Mapping[str, int], inner: bool | None
) -> tuple[pd.Index | None, list[Indices]]:
    """The samples in the first file's order, and their rows in each file."""
    (leader, first), *others = indexes.items()
    if first is None or any(each is None or isinstance(each, pd.RangeIndex) for _, each in others):
        if len(set(sizes.values())) > 1 or not all(map(_is_unnamed, indexes.values())):
            raise GrpmultiError(
                f"{examples(indexes)} cannot be put side by side, since some do not name their "
                "samples. Name them in all files, or give files without names equally many rows."
            )
        return first, [np.arange(sizes[leader])] * len(indexes)
    rows = [np.arange(len(first)), *(_rows_in(first, leader, *other) for other in others)]
    kept = np.min(rows, axis=0) >= 0
    for (name, index), own in zip(others, rows[1:], strict=True):
        assert index is not None
        only = {leader: first[own < 0], name: index[np.setdiff1d(np.arange(len(index)), own)]}
        if any(map(len, only.values())) and not (inner and kept.any()):
            sides = " ".join(f"Only in {n}: {examples(x, 3)}." for n, x in only.items() if len(x))
            remedy = (", or keep those that all have with ", Option("join", "inner"))
            raise GrpmultiError(
                f"{leader} and {name} have different samples. {sides} Write both for the same ones",
                *remedy * (inner is not None and bool(kept.any())),
                ".",
            )
    if kept.sum() < max(sizes.values()):
        warn(f"Kept the {count(int(kept.sum()), 'sample')} that {examples(indexes)} share.")
    return first[kept], [own[kept] for own in rows]


def _is_unnamed(index: pd.Index | None) -> bool:
    return index is None or isinstance(index, pd.RangeIndex)


def _rows_in(first: pd.Index, leader: str, name: str, index: Any) -> Indices:
    if index.equals(first):
        return np.arange(len(first))
    if not index.is_unique:
        raise GrpmultiError(
            f"{name} repeats {examples(index[index.duplicated()].unique())}, so its rows cannot be "
            f"matched with those of {leader}. Give each sample its own name, or both one order."
        )
    spelt = paired_samples(first, index)[0]
    return np.asarray(pd.Index([spelt.get(x, x) for x in index]).get_indexer(first), np.int64)


def joined_variants(parts: Mapping[str, tuple[pd.Index, Variants | None]]) -> Variants:
    """One for each column of all files, with each chromosome spelt as in the first that has it."""
    tables, ends = [], dict[str, float]()
    for columns, variants in parts.values():
        table = Variants.of(columns, None, None).table
        if variants is not None:
            table = variants.table.reindex(columns).fillna(table)
        own = table.position.groupby(table.chromosome).max()
        plain = {name: chromosome_name(name) for name in own.index}
        spelt = matched_chromosomes(ends, own.rename(plain).to_dict())
        spelt = {name: spelt.get(each, each) for name, each in plain.items()}
        tables.append(table.assign(chromosome=table.chromosome.map(spelt)))
        ends = own.rename(spelt).to_dict() | ends
    whole = Variants(pd.concat(tables).fillna({"ploidy": 2}).astype({"position": np.int64}))
    if whole.names.is_unique:
        return whole
    files = np.repeat(list(parts), [len(table) for table in tables])
    _refuse_repeats(whole, files)
    return Variants.named(whole.names.tolist(), whole.table, "The files")


def _refuse_repeats(whole: Variants, files: np.ndarray) -> None:
    """Two variants may share an identifier, but nothing may be there twice."""
    repeated = np.flatnonzero(whole.names.duplicated(keep=False))
    places = whole.table.iloc[repeated].assign(at=repeated).reset_index(names="name")
    for (name, *_), rows in places.groupby(["name", "chromosome", "position"], sort=False)["at"]:
        first, last = rows.iloc[0], rows.iloc[-1]
        is_alike = orientation(whole.alleles[first], whole.alleles[last]) != UNLIKE
        if (first != last and is_alike) or not whole.placed[first]:
            holders = dict.fromkeys(files[whole.names == name].tolist())
            raise GrpmultiError(
                f"{examples([name])} is in more than one file: {examples(holders)}. Keep each "
                "column in one file, or rename it."
            )

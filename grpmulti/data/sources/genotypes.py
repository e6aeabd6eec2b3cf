"""The public face of genotypes on disk, whatever their format."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.arguments import check_number
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.data.genome.frames import carrying
from grpmulti.data.genome.variants import Variants
from grpmulti.data.io.files import as_path
from grpmulti.data.sources.joined import joined
from grpmulti.data.sources.source import Source


class Genotypes:
    """Genotypes that stay on disk. Pass them as a model's predictors, or to `predict`.

    Each value is the number of copies of the counted allele. That is the first in a .bim file, and
    the alternative one in a .pvar file or a VCF.
    """

    def __init__(self, source: Source) -> None:
        assert source.variants is not None
        self._source, self._variants = source, source.variants

    def __repr__(self) -> str:
        n_samples, n_variants = self.shape
        return f"<Genotypes: {count(n_samples, 'sample')}, {count(n_variants, 'variant')}>"

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and variants."""
        return self._source.matrix.shape

    @property
    def samples(self) -> pd.Index:
        """The samples' names, by which rows are matched."""
        return self._source.index

    @property
    def variants(self) -> pd.DataFrame:
        """Each variant's `chromosome`, `position`, `counted_allele` and `other_allele`, by name."""
        return self._variants.table.copy()

    @property
    def positions(self) -> pd.DataFrame:
        """Each variant's `chromosome` and `position`, which is NaN where the file has none."""
        return self._variants.positions

    def to_frame(self, variants: list[str] | None = None) -> pd.DataFrame:
        """Read genotypes into memory.

        Parameters
        ----------
        variants : list, optional
            Their names. By default, all of them.

        Returns
        -------
        DataFrame
            Samples × variants, with NaN for a missing call. Its `attrs` keep the variants' places
            and alleles, for a model or `predict`.
        """
        source = self._source
        if variants is not None:
            if not pd.api.types.is_list_like(variants):
                raise GrpmultiError(f"variants must be a list of names, not {variants!r}.")
            names = list(dict.fromkeys(map(str, variants)))
            found = source.columns.get_indexer(names)
            if unknown := [name for name, place in zip(names, found, strict=True) if place < 0]:
                raise GrpmultiError(f"No variant is named {examples(unknown)}. See .variants.")
            source = source.only(found)
        return carrying(source.frame(), source.variants or self._variants)


def read_genotypes(paths: Any, read: Callable[[Path], Source], min_frequency: float) -> Genotypes:
    """From one path or several."""
    check_number("min_frequency", min_frequency, 0, 0.5)
    is_one = isinstance(paths, str | bytes | PathLike) or not isinstance(paths, Iterable)
    files = list(map(as_path, [paths] if is_one else paths))
    if not files:
        raise GrpmultiError("The list of files is empty. Check the pattern that made it.")
    source = joined({name: read(path) for name, path in by_name(files).items()})
    return Genotypes(common_variants(source, min_frequency))


def by_name(paths: list[Path]) -> dict[str, Path]:
    """What to call each file in a message."""
    if len(set(paths)) < len(paths):
        again = next(path for path in paths if paths.count(path) > 1)
        raise GrpmultiError(f"{again} is given twice. Give each file once.")
    are_distinct = len({path.name for path in paths}) == len(paths)
    return {path.name if are_distinct else str(path): path for path in paths}


def common_variants(source: Source, min_frequency: float) -> Source:
    """Judged among each variant's called genotypes. Columns that are no genotypes stay."""
    if not min_frequency:
        return source
    copies, called = np.zeros((2, len(source.columns)))
    samples, variants = source.haploid or ((), ())
    is_single = source.columns.isin(variants)
    halves = pd.Index(source.index).isin(samples) / 2 if len(variants) else np.empty(0)
    for rows, columns, values in source.matrix.tiles():
        copies[columns] += np.nansum(values, axis=0, dtype=float)
        called[columns] += len(values) - np.count_nonzero(np.isnan(values), axis=0)
        if (own := is_single[columns]).any():  # a male's one copy was counted twice
            copies[columns] -= own * (halves[rows] @ np.nan_to_num(values))
            called[columns] -= own * (halves[rows] @ ~np.isnan(values))
    assert source.variants is not None
    return source.only(are_common(source.variants, copies, called, min_frequency))


def are_common(variants: Variants, copies: Any, called: Any, min_frequency: float) -> np.ndarray:
    total = called * variants.ploidy
    common = np.minimum(copies, total - copies) / np.maximum(total, 1) >= min_frequency
    if not common.any():
        raise GrpmultiError(Option("min_frequency", min_frequency), " leaves no variant. Lower it.")
    return np.flatnonzero(common | (variants.alleles == "0/0"))

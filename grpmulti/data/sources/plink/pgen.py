"""PLINK 2's genotypes and dosages, decoded by pgenlib."""

import os
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from grpmulti.base.arrays import Indices, starts_from_sizes
from grpmulti.base.errors import GrpmultiError, count
from grpmulti.base.extras import import_extra
from grpmulti.data.sources.stamps import Stamp
from grpmulti.data.sources.stores import Store, dense_tile_shape

_MISSING = -9
_ONE_AT_A_TIME = threading.Lock()  # a reader has one position in its file


class PgenStore(Store):
    """A column for each alternative allele of each site."""

    def __init__(self, path: Path, n_samples: int, n_alternatives: Indices) -> None:
        self._path, self._starts = path.absolute(), starts_from_sizes(n_alternatives)
        self.shape = n_samples, int(self._starts[-1])
        self.tile_shape = dense_tile_shape(self.shape, (n_samples, 1))
        self.stamps = (Stamp.of(path),)
        try:  # the last site shows whether the file is whole
            self.read(slice(None), slice(self.shape[1] - 1, self.shape[1]))
        except RuntimeError as error:
            raise GrpmultiError(
                f"{path.name} is damaged, or does not hold the {count(n_samples, 'sample')} and "
                f"{count(len(n_alternatives), 'variant')} that its set lists ({error}). Copy the "
                "three files again, from one run of PLINK."
            ) from None

    @cached_property
    def _reader(self) -> Any:
        pgenlib = import_extra("pgenlib", "pgenlib", "Reading .pgen files")
        n_sites, offsets = len(self._starts) - 1, None
        if n_sites < self.shape[1]:
            offsets = (self._starts + np.arange(n_sites + 1)).astype(np.uintp)
        return pgenlib.PgenReader(os.fsencode(self._path), self.shape[0], n_sites, None, offsets)

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        listed = np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns
        sites = np.searchsorted(self._starts, listed, "right") - 1
        values = np.empty((len(listed), self.shape[0]), dtype=np.float32)
        with _ONE_AT_A_TIME:
            alleles = listed - self._starts[sites] + 1
            for row, site, allele in zip(values, sites.tolist(), alleles.tolist(), strict=True):
                self._reader.read_dosages(site, row, allele)
        values[values == _MISSING] = np.nan
        return values.T[rows]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reader"}

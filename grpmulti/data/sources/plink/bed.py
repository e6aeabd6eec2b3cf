"""PLINK's packed genotypes, decoded by bed-reader."""

from pathlib import Path
from typing import Any

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import GrpmultiError, count, warn
from grpmulti.base.extras import import_extra
from grpmulti.data.sources.stamps import Stamp
from grpmulti.data.sources.stores import Store, dense_tile_shape

MAGIC = b"\x6c\x1b\x01"  # the last byte says that each variant's samples lie together
_CHECKED_VARIANTS = 2000
_FEWEST_TO_JUDGE = 200


class BedStore(Store):
    def __init__(self, path: Path, shape: tuple[int, int]) -> None:
        self._path, self.shape = path.absolute(), shape
        self.tile_shape = dense_tile_shape(shape, (shape[0], 1))
        self.stamps = (Stamp.of(path),)
        self._check_layout()

    def _check_layout(self) -> None:
        (n_samples, n_variants), name = self.shape, self._path.name
        with self._path.open("rb") as file:
            if file.read(3) != MAGIC:
                raise GrpmultiError(
                    f"{name} does not begin like the .bed file of PLINK 1.9 or 2. Write it again "
                    "with plink --make-bed."
                )
            width = -(-n_samples // 4)
            listed = (
                f"the {count(n_samples, 'sample')} of its .fam file and the "
                f"{count(n_variants, 'variant')} of its .bim file"
            )
            remedy = "Copy the three files again, from one run of PLINK."
            if (size := self._path.stat().st_size) != (expected := 3 + width * n_variants):
                raise GrpmultiError(
                    f"{name} has {size:,} bytes, but {listed} need {expected:,}. It is cut short, "
                    f"or the files are of different sets. {remedy}"
                )
            ends = []
            for variant in range(0, n_variants, -(-n_variants // _CHECKED_VARIANTS)):
                file.seek(2 + width * (variant + 1))
                ends.append(file.read(1)[0])
        # Four samples share a byte, so a few too few or too many leave the size right.
        used, seen = 2 * (n_samples % 4 or 4), int(np.bitwise_or.reduce(ends))
        if seen >> used:
            raise GrpmultiError(f"{name} holds more genotypes than {listed}. {remedy}")
        if seen and not seen >> (used - 2) and len(ends) >= _FEWEST_TO_JUDGE:
            warn(
                f"The last sample of {name} has two copies of the counted allele wherever it was "
                "checked, which is how unused room reads. If the .fam file lists more samples than "
                "were genotyped, rows are paired wrongly. Check that the files are of one set."
            )

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        reader = import_extra("bed_reader", "bed-reader", "Reading PLINK files")
        listed = np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns
        # The reader lists every variant that it is told of, so it is kept from call to call.
        if "_bed" not in vars(self):
            self._bed = reader.open_bed(self._path, *self.shape, num_threads=1)
        return self._bed.read(np.s_[rows, listed], "float32", "F")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_bed"}

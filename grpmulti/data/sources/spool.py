"""A store that is written once, a batch of columns at a time, and kept in a temporary file."""

import io
import tempfile
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import GrpmultiError
from grpmulti.base.signals import exit_on_sigterm
from grpmulti.data.sources.stamps import Stamp
from grpmulti.data.sources.stores import Store, dense_tile_shape

_MOST_HELD = 32_000_000  # bytes; up to these it needs no file


class SpooledStore(Store):
    """Of floats; or of small whole numbers, among which a negative one is missing."""

    def __init__(self, n_rows: int, dtype: type = np.int8) -> None:
        self.shape, self.dtype = (n_rows, 0), np.dtype(dtype)
        self._held = bytearray()
        self._path: Path | None = None

    def append(self, columns: np.ndarray) -> None:
        self._held += (as_floats(columns) if self.dtype.kind == "f" else columns).tobytes()
        self.shape = self.shape[0], self.shape[1] + len(columns)
        if self._path or len(self._held) > _MOST_HELD:
            self._spill()

    def with_floats(self) -> "SpooledStore":
        """One to go on with, once whole numbers no longer do."""
        if self.dtype.kind == "f":
            return self
        self.close()
        wider, step = SpooledStore(self.shape[0], np.float32), self.tile_shape[1]
        for start in range(0, self.shape[1], step):
            wider.append(self.read(slice(None), slice(start, min(start + step, self.shape[1]))).T)
        return wider

    def close(self) -> None:
        self.tile_shape = dense_tile_shape(self.shape, (self.shape[0], 1))
        self.stamps = (Stamp.of(self._path),) if self._path else ()
        self._content, self._held = bytes(self._held), bytearray()

    def _spill(self) -> None:
        try:
            if self._path is None:
                with tempfile.NamedTemporaryFile(prefix="grpmulti-", delete=False) as file:
                    self._path = Path(file.name)
                # Copies in other processes do not own the file.
                weakref.finalize(self, self._path.unlink, missing_ok=True)
                exit_on_sigterm()
            with self._path.open("ab") as file:
                file.write(self._held)
        except OSError as error:
            raise GrpmultiError(
                f"The genotypes cannot be written to {tempfile.gettempdir()}: {error.strerror}. "
                "Set the environment variable TMPDIR to a folder with more room."
            ) from None
        self._held.clear()

    def _opened(self) -> BinaryIO:
        return self._path.open("rb") if self._path else io.BytesIO(self._content)

    def read(self, rows: slice, columns: slice | Indices) -> Any:
        listed = np.arange(columns.start, columns.stop) if isinstance(columns, slice) else columns
        values = np.empty((len(listed), self.shape[0]), self.dtype)
        firsts = np.flatnonzero(np.diff(listed, prepend=-2) != 1).tolist()
        with self._opened() as file:
            for first, end in zip(firsts, [*firsts[1:], len(listed)], strict=True):
                file.seek(int(listed[first]) * values.strides[0])
                file.readinto(values[first:end].data.cast("B"))  # type: ignore[attr-defined]
        return as_floats(values).T[rows]

    def __deepcopy__(self, memo: Any) -> "SpooledStore":
        return self  # a copy would not keep the file alive


def as_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values
    floats = values.astype(np.float32)
    floats[values < 0] = np.nan
    return floats

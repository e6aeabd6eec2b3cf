"""Notices when a file that holds a matrix is replaced or removed while it is in use."""

import os
import zlib
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from grpmulti.base.errors import GrpmultiError

_PIECE = 4096
_MOST_FOLDERS = 64
ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


@dataclass(frozen=True)
class Stamp:
    path: Path
    watched: tuple[Path, ...]
    state: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        """Zarr renames each chunk into place, which shows in the time of its folder."""
        path = path.absolute()
        watched = [path]
        if path.is_dir():
            watched = [Path(folder) for folder, _, _ in islice(os.walk(path), _MOST_FOLDERS)]
            watched += [path / mark for mark in ZARR_MARKS if (path / mark).exists()]
        return cls(path, tuple(watched), _states(path, watched))

    def check(self) -> None:
        if _states(self.path, self.watched) != self.state:
            raise GrpmultiError(
                f"{self.path.name} has changed since it was opened. Open it again, and make the "
                "model again."
            )


def stamps_of(array: Any) -> tuple[Stamp, ...]:
    """Of the local files behind a memory map, an HDF5 data set, or a Zarr or Dask array."""
    if hasattr(array, "__dask_graph__"):
        layers = getattr(array.__dask_graph__(), "layers", {})
        inner = [
            layer[key] for name, layer in layers.items() if "original-" in name for key in layer
        ]
        return tuple(stamp for each in inner for stamp in stamps_of(getattr(each, "value", each)))
    while isinstance(getattr(array, "base", None), np.ndarray):
        array = array.base
    path = getattr(array, "filename", None) or getattr(getattr(array, "file", 0), "filename", None)
    if (store := getattr(array, "store", None)) is not None:
        root = getattr(store, "root", None) or getattr(store, "path", None)
        path = root and (Path(root) / array.path if Path(root).is_dir() else root)
    return (Stamp.of(Path(path)),) if path and Path(path).exists() else ()


def _states(path: Path, watched: Any) -> tuple[tuple[int, ...], ...]:
    try:
        return tuple(map(_state, watched))
    except OSError as error:
        raise GrpmultiError(
            f"{path} cannot be read: {error.strerror}. It must stay in place while it is used, and "
            "every worker must see it under this path."
        ) from None


def _state(path: Path) -> tuple[int, ...]:
    """Two files can be written within one tick of the clock, so a little of the content counts."""
    status = path.stat()
    if path.is_dir():
        return (status.st_mtime_ns,)
    with path.open("rb", buffering=0) as file:
        checksum = 0
        for start in (0, status.st_size // 2, max(0, status.st_size - _PIECE)):
            file.seek(start)
            checksum = zlib.crc32(file.read(_PIECE), checksum)
    return status.st_size, status.st_mtime_ns, checksum

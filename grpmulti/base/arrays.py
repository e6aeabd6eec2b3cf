"""Names for the kinds of array, and small helpers for positions."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Counts = NDArray[np.int32]
Sliceable = TypeVar("Sliceable", np.ndarray, list[int])
NONE: Indices = np.empty(0, np.int64)


def starts_from_sizes(sizes: Indices | Sequence[int]) -> Indices:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=starts[1:])
    return starts


def sizes_from_starts(starts: Indices) -> Indices:
    """np.diff takes several times as long for a short array."""
    return starts[1:] - starts[:-1]


def evenly_spaced(size: int, most: int) -> Indices:
    """At most so many of the positions below `size`."""
    taken = min(size, most)
    return np.arange(taken) * size // taken


def unzipped(pairs: Iterable[tuple[int, int]]) -> tuple[Indices, Indices]:
    firsts, seconds = np.array(list(pairs), dtype=np.int64).reshape(-1, 2).T
    return firsts, seconds


def slices(size: int, step: int) -> list[slice]:
    """They cover so many positions, a few at a time, so that no temporary array is large."""
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def slabs(values: Sliceable, step: int) -> list[Sliceable]:
    return [values[part] for part in slices(len(values), step)]

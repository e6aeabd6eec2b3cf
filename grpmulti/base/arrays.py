"""Names for the kinds of array."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Counts = NDArray[np.int32]
NONE: Indices = np.empty(0, np.int64)


def starts_from_sizes(sizes: Indices | Sequence[int]) -> Indices:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def evenly_spaced(size: int, most: int) -> Indices:
    """At most so many of the positions below `size`."""
    taken = min(size, most)
    return np.arange(taken) * size // taken


def unzipped(pairs: Iterable[tuple[int, int]]) -> tuple[Indices, Indices]:
    firsts, seconds = np.array(list(pairs), dtype=np.int64).reshape(-1, 2).T
    return firsts, seconds

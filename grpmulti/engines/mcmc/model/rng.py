"""Random draws in compiled code.

numba's own generator takes several times as long for each number, and belongs to a thread and not
to a chain. This one is SplitMix64 (Steele, Lea and Flood 2014). Whole arrays come from NumPy.
"""

import numpy as np
from numpy.typing import NDArray

from grpmulti.base.arrays import Floats
from grpmulti.base.jit import bare_kernel, inline_kernel

Stream = NDArray[np.uint64]  # (1,): the generator's state

_STEP, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


def stream_from(random: np.random.Generator) -> Stream:
    return random.integers(2**64, size=1, dtype=np.uint64)


@inline_kernel
def uniform(stream: Stream) -> float:
    """From 0 up to 1, which it never reaches."""
    stream[0] += _STEP
    bits = (stream[0] ^ (stream[0] >> 30)) * _FIRST
    bits = (bits ^ (bits >> 27)) * _SECOND
    return np.float64(np.int64((bits ^ (bits >> 31)) >> 11)) * 2.0**-53


@bare_kernel
def normal(stream: Stream) -> float:
    """By Marsaglia's polar method."""
    while True:
        a, b = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = a * a + b * b
        if 0 < square < 1:
            return a * np.sqrt(-2 * np.log(square) / square)


@bare_kernel
def pick(weights: Floats, stream: Stream) -> int:
    """A position, with a chance in proportion to its weight."""
    total = 0.0
    for position in range(len(weights)):
        total += weights[position]
    left, chosen = total * uniform(stream), 0
    for position in range(len(weights)):
        if weights[position] > 0:
            chosen = position
            left -= weights[position]
            if left < 0:
                break
    return chosen


@bare_kernel
def highest(values: Floats) -> float:
    """What to take from log weights, so that none overflows."""
    top = -np.inf
    for position in range(len(values)):
        top = values[position] if values[position] > top else top
    return top

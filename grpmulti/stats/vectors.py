"""Compiled steps on single columns."""

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.jit import inline_kernel, kernel
from grpmulti.stats.noise.gaps import Gaps


@kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline_kernel
def add_multiple(target: Floats, weight: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


@kernel
def remove(vector: Floats, direction: Floats) -> float:
    """Take a unit direction out of a vector, and return how much there was."""
    amount = dot(vector, direction)
    for i in range(len(vector)):
        vector[i] -= amount * direction[i]
    return amount


@kernel
def normalize(vector: Floats) -> float:
    length = np.sqrt(dot(vector, vector))
    scale = 1 / length
    for i in range(len(vector)):
        vector[i] *= scale
    return length


@kernel
def copy_confined(target: Floats, column: Floats, gaps: Gaps, response: int) -> None:
    """As `Gaps.confined`."""
    first, end = gaps.starts[response], gaps.starts[response + 1]
    for i in range(len(target)):
        target[i] = column[i]
    for axis in range(len(gaps.fixed) if end > first else 0):
        amount, fixed = 0.0, gaps.fixed[axis]
        for gap in range(first, end):
            amount += column[gaps.rows[gap]] * gaps.pulls[gap, axis]
        for i in range(len(target)):
            target[i] += amount * fixed[i]
    for gap in range(first, end):
        target[gaps.rows[gap]] = 0.0


@kernel
def discount_gaps(norms: Floats, columns: Floats, gaps: Gaps, response: int) -> None:
    """As the squares of `Gaps.losses`."""
    first, end = gaps.starts[response], gaps.starts[response + 1]
    rows, pulls, fixed = gaps.rows, gaps.pulls, gaps.fixed
    for x in range(len(columns) if end > first else 0):
        for gap in range(first, end):
            norms[x] -= columns[x, rows[gap]] ** 2
        for axis in range(len(fixed)):
            pulled, along = 0.0, 0.0
            for gap in range(first, end):
                pulled += columns[x, rows[gap]] * pulls[gap, axis]
                along += columns[x, rows[gap]] * fixed[axis, rows[gap]]
            norms[x] -= pulled * along

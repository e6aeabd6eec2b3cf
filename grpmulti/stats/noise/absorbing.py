"""The inner loop of REML for blocks of several levels."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import bare_kernel


@bare_kernel
def absorb(
    starts: Indices,
    term: Indices,
    grams: Floats,
    sums: Floats,
    roots: Floats,
    room: Floats,
    logs: Floats,
    absorbed: Floats,
) -> None:
    """For each regression and point: ln |M| and L⁻¹ D s, where L Lᵀ = M = I + D ZᵀZ D.

    D has the `roots` of the ratios, and s is (levels, columns). Inner levels come first and do not
    overlap, so most of a block is zero, and stays so.
    """
    width = sums.shape[2]
    for member in range(roots.shape[0]):
        for point in range(roots.shape[1]):
            root, out, cell, total = roots[member, point], absorbed[member, point], 0, 0.0
            for block in range(len(starts) - 1):
                first, size = starts[block], starts[block + 1] - starts[block]
                for a in range(size):
                    scale = root[term[first + a]]
                    for b in range(a, size):
                        room[a, b] = scale * grams[member, cell + b] * root[term[first + b]]
                    room[a, a] += 1
                    cell += size
                    for column in range(width):
                        out[first + a, column] = scale * sums[member, first + a, column]
                for a in range(size):
                    pivot, own = room[a, a], out[first + a]
                    total += np.log(pivot)
                    for b in range(a + 1, size):
                        if room[a, b] != 0:
                            slope, other = room[a, b] / pivot, out[first + b]
                            for c in range(b, size):
                                room[b, c] -= slope * room[a, c]
                            for column in range(width):
                                other[column] -= slope * own[column]
                    scale = 1 / np.sqrt(pivot)
                    for column in range(width):
                        own[column] *= scale
            logs[member, point] = total

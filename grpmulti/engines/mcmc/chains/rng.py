"""Random draws in compiled code. numba keeps one generator for each thread, apart from NumPy's."""

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.jit import bare_kernel


@bare_kernel
def seed_kernels(seed: int) -> None:
    np.random.seed(seed)


@bare_kernel
def pick(weights: Floats) -> int:
    """A position, with a chance in proportion to its weight."""
    total = 0.0
    for weight in weights:
        total += weight
    left, chosen = total * np.random.random(), 0
    for position, weight in enumerate(weights):
        if weight > 0:
            chosen = position
            left -= weight
            if left < 0:
                break
    return chosen

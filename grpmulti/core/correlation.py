"""Simple regressions, from their correlations."""

import numpy as np

from grpmulti.core.arrays import Floats


def t_from_shares(shares: Floats, dimension: int) -> Floats:
    """From squared correlations."""
    return np.sqrt((dimension - 1) * shares / np.maximum(1 - shares, 1e-12))

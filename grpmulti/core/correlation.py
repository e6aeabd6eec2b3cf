"""Simple regressions, from their correlations."""

import numpy as np

from grpmulti.core.arrays import Floats, Indices


def t_from_shares(shares: Floats, dimension: int | Indices) -> Floats:
    """From squared correlations."""
    return np.sqrt((dimension - 1) * shares / np.maximum(1 - shares, 1e-12))

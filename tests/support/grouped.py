"""Studies with groups on both sides."""

import numpy as np
import pandas as pd

from tests.support.problems import Case


def cut(columns, size, prefix):
    return {
        f"{prefix}{at // size}": list(columns[at : at + size])
        for at in range(0, len(columns), size)
    }


def without_effects(seed, n=80, p=120, q=60):
    """Groups of ten, whose members correlate."""
    random = np.random.default_rng(seed)
    X, Y = (
        random.normal(size=(n, size)) + np.repeat(random.normal(size=(n, size // 10)), 10, axis=1)
        for size in (p, q)
    )
    X, Y = pd.DataFrame(X).add_prefix("x"), pd.DataFrame(Y).add_prefix("y")
    return Case(Y, X, cut(Y.columns, 10, "R"), cut(X.columns, 10, "P"))


def with_two_blocks(seed=0):
    """All of P0 raises all of R0, and x10, of P1, lowers y10 alone, of R1."""
    case = without_effects(seed, n=150)
    case.Y.iloc[:, :10] += 0.15 * case.X.iloc[:, :10].sum(axis=1).to_numpy()[:, None]
    case.Y["y10"] -= 1.5 * (case.X.x10 - case.X.iloc[:, 11:20].mean(axis=1))
    return case


def with_module(seed=0, n=200):
    """x0 shifts a factor. The first 20 responses follow that closely, and the next 20 faintly."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(n, 20))).add_prefix("x")
    loadings = np.repeat([1.5, 0.22, 0], 20)
    Y = random.normal(size=(n, 60)) + np.outer(X.x0 + 1.2 * random.normal(size=n), loadings)
    Y = pd.DataFrame(Y).add_prefix("y")
    return Case(Y, X, cut(Y.columns, 20, "R"))

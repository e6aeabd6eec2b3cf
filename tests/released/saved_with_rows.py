"""The fit behind `posteriors/leaky.grpm`, which release c07f01b saved without `include_data`.

That file still holds its samples, in a rotation. Never remake it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import grpmulti as gm

FILE = Path(__file__).parent / "posteriors" / "leaky.grpm"


def cohort(n=50, p=80, q=3, seed=0):
    """Each of the last ten variants has one carrier, and the first site has one person."""
    random = np.random.default_rng(seed)
    index = [f"Patient{i}" for i in range(n)]
    x = random.binomial(2, 0.3, (n, p)).astype(float)
    x[:, -10:] = np.eye(n)[:, :10]
    y = 2 * x[:, :q] + x[:, :-10] @ random.normal(0, 0.1, (p - 10, q)) + random.normal(size=(n, q))
    sites = pd.DataFrame({"site": ["a", "b"] * (n // 2)}, index)
    sites.iloc[20] = "c"
    return pd.DataFrame(y, index).add_prefix("y"), pd.DataFrame(x, index).add_prefix("rs"), sites


def fit():
    Y, X, sites = cohort()
    settings = {"covariates": sites, "join": "inner", "response_transform": "rank"}
    return gm.MultiGroupModel(Y[:-2], X, **settings).fit_bayes(chains=2, sweeps=60)


if __name__ == "__main__":
    fit().save(FILE)

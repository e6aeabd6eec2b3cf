"""Small studies of binary responses and counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import grpmulti as gm

DISCRETE = ["binomial", "poisson", "negative_binomial"]
QUIETLY = pytest.mark.filterwarnings(
    "ignore:(Marked as fragile|Left out of the findings):grpmulti.GrpmultiWarning"
)


@dataclass
class Study:
    Y: pd.DataFrame
    X: pd.DataFrame
    means: pd.DataFrame
    settings: dict

    def model(self, rows=slice(None), **changes):
        settings = self.settings | changes
        for name in {"covariates", "weights"} & set(settings):
            settings[name] = settings[name].iloc[rows]
        return gm.MultiGroupModel(self.Y.iloc[rows], self.X.iloc[rows], **settings)


def study(family, seed, n=400, p=12, q=4, effect=1.0, messy=False):
    """x0 acts on y0, and so on. `messy` adds a covariate, gaps and, for counts, a depth."""
    random, index = np.random.default_rng(seed), pd.Index([f"s{row}" for row in range(n)])
    X = pd.DataFrame(random.normal(size=(n, p)), index).add_prefix("x")
    linear, settings = effect * X.to_numpy()[:, :q] - 0.3, {"family": family}
    if messy:
        settings["covariates"] = pd.DataFrame({"age": random.normal(50, 10, n)}, index)
        settings["missing"] = "available"
        linear = linear + 0.03 * (settings["covariates"].to_numpy() - 50)
    means = expit(linear) if family == "binomial" else np.exp(linear)
    if messy and family != "binomial":
        settings["exposure"] = np.exp(0.6 * X.iloc[:, -1] + random.normal(1, 0.5, n)).rename(
            "depth"
        )
        means = means * settings["exposure"].to_numpy()[:, None]
    spread = random.gamma(2, 0.5, means.shape) if family == "negative_binomial" else 1
    Y = 1.0 * (
        random.random(means.shape) < means
        if family == "binomial"
        else random.poisson(means * spread)
    )
    Y[random.random(Y.shape) < 0.1 * messy] = np.nan
    Y, means = (pd.DataFrame(each, index).add_prefix("y") for each in (Y, means))
    return Study(Y, X, means, settings)

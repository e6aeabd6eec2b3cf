"""Small data sets for tests."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm

# For tests on tiny or real data, where these warnings are right but beside the point.
IGNORE_CAUTIONS = pytest.mark.filterwarnings("ignore:.*(so few rows|rests on one or two samples)")


@dataclass
class Case:
    Y: pd.DataFrame
    X: pd.DataFrame
    response_groups: dict | None = None
    predictor_groups: dict | None = None
    covariates: pd.DataFrame | None = None
    weights: pd.Series | None = None
    has_gaps: bool = False

    def model(self, **settings):
        if self.has_gaps:
            settings.setdefault("missing", "available")
        return gm.MultiGroupModel(
            self.Y,
            self.X,
            response_groups=self.response_groups,
            predictor_groups=self.predictor_groups,
            covariates=self.covariates,
            weights=self.weights,
            **settings,
        )

    def fit(self, *method, **options):
        return self.model().fit(*method, **options)

    def with_gaps(self, seed=0, share=0.15):
        """The first response stays complete, so that every row has one."""
        missing = np.random.default_rng(seed).random(self.Y.shape) < share
        missing[:, 0] = False
        missing[:7] = False
        return replace(self, Y=self.Y.mask(missing), has_gaps=True)

    def but(self, **changes):
        return replace(self, **changes)


def model_of(data, **settings):
    return gm.MultiGroupModel(
        data.Y,
        data.X,
        response_groups=data.response_groups,
        predictor_groups=data.predictor_groups,
        **settings,
    )


def overlapping_groups(random, columns, prefix):
    """Groups that cover every column, and mostly overlap."""
    n_groups = random.integers(1, 5)
    home = random.integers(n_groups, size=len(columns))
    groups = {
        f"{prefix}{group}": list(columns[(home == group) | (random.random(len(columns)) < 0.2)])
        for group in range(n_groups)
    }
    return {name: members for name, members in groups.items() if members}


def random_case(seed):
    """Overlaps, and by chance covariates, weights, twins, and groups larger than n."""
    random = np.random.default_rng(seed)
    n, p, q = random.integers(10, 40), random.integers(2, 20), random.integers(1, 8)
    X = random.normal(size=(n, p)) + random.normal(size=(n, 1)) * random.random()
    if random.random() < 0.25:
        X[:, -1] = -2 * X[:, 0]
    B = random.normal(scale=2, size=(p, q)) * (random.random((p, q)) < 0.2)
    Z = random.normal(size=(n, random.integers(0, 4)))
    Y = X @ B + Z.sum(axis=1, keepdims=True) + random.normal(size=(n, q))
    X = pd.DataFrame(X, columns=[f"x{i}" for i in random.permutation(p)])
    Y = pd.DataFrame(Y, columns=[f"y{i}" for i in random.permutation(q)])
    return Case(
        Y,
        X,
        overlapping_groups(random, Y.columns, "R"),
        overlapping_groups(random, X.columns, "P"),
        pd.DataFrame(Z).add_prefix("z") if Z.shape[1] else None,
        pd.Series(random.uniform(0.2, 3, n)) if random.random() < 0.5 else None,
    )


def clear_case(n=60):
    """y1 = 3a - 2b, y2 = 2c and y3 = 2d, with a little noise that no predictor explains."""
    random = np.random.default_rng(1)
    index = [f"s{i}" for i in range(n)]
    X = pd.DataFrame(random.normal(size=(n, 6)), index, list("abcdef"))
    Y = pd.DataFrame({"y1": 3 * X.a - 2 * X.b, "y2": 2 * X.c, "y3": 2 * X.d})
    noise = 0.3 * random.normal(size=Y.shape)
    Y += noise - X.to_numpy() @ np.linalg.lstsq(X, noise, rcond=None)[0]
    return Case(Y, X, {"R": ["y1", "y2"], "S": ["y3"]}, {"P": list("abc"), "Q": list("cdef")})


CLEAR_ENTRIES = {("a", "y1"), ("b", "y1"), ("c", "y2"), ("d", "y3")}


def clear_frame():
    """The clear case in one frame, with an age, a batch and a weight."""
    case = clear_case()
    random = np.random.default_rng(2)
    return pd.concat([case.Y, case.X], axis=1).assign(
        age=random.uniform(20, 70, 60),
        batch=np.resize(["u", "v", "w"], 60),
        weight=random.uniform(0.5, 2, 60),
    )


def pairs(results):
    entries = getattr(results, "entries", results)
    return set(zip(entries.predictor, entries.response, strict=True))


def discovery_rate(results, truth):
    found, true = results.params.to_numpy() != 0, np.asarray(truth) != 0
    return (found & true).sum() / true.sum() + (found & true).sum() / max(1, found.sum())


def messy_study(seed, n):
    """Skewed noise, a batch that nobody recorded, and correlated predictors."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, 40)) + np.repeat(random.normal(size=(n, 10)), 4, axis=1)
    B = (random.random((40, 30)) < 0.08) * random.choice([-0.3, 0.3], (40, 30))
    batch = random.choice([-1, 1], n)
    parts = {
        "entries": X @ B,
        "factors": np.outer(batch, random.normal(size=30)),
        "noise": random.gamma(4, 0.5, (n, 30)),
    }
    return Case(pd.DataFrame(sum(parts.values())), pd.DataFrame(X)), B, batch, parts

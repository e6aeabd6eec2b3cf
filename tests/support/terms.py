"""Small studies with factors, curves and interactions."""

import numpy as np
import pandas as pd

from tests.support.genotypes import room_for


def experiment(seed=0, n=120):
    """y0 differs by arm, y1 bends with time, y2's slope on x depends on the arm, y3 has none."""
    random = np.random.default_rng([seed, 1])  # or the arms would be the folds of that seed
    arm = random.permutation(np.arange(n) % 4)
    frame = pd.DataFrame(
        {
            "arm": np.array(["control", "drug a", "drug b", "drug c"])[arm],
            "site": random.choice(["north", "south", "west"], n),
            "time": random.uniform(0, 10, n),
            "age": random.normal(55, 6, n),
            "x": random.normal(size=n),
        }
    )
    means = [
        2.5 * (arm > 0),
        0.15 * (frame.time - 5) ** 2,
        frame.x * np.array([0, 1.5, -1.5, 0.5])[arm],
        0,
        0.2 * frame.x * (frame.age - 55),
    ]
    return frame.assign(**{f"y{j}": mean + random.normal(size=n) for j, mean in enumerate(means)})


LEFT = "y0 + y1 + y2 + y3 + y4"
FORMULA = f"{LEFT} ~ arm * x + site + ns(time, df=3) + age * x"
TRUE = {("arm", "y0"), ("ns(time, df=3)", "y1"), ("arm:x", "y2"), ("age:x", "y4")}


def panel(seed=0, n=180, p=120, levels=2):
    """v10 acts on y0 everywhere. v70 acts on y1 with a sign that depends on the environment."""
    random, index = np.random.default_rng(seed), [f"s{i}" for i in range(n)]
    X = pd.DataFrame(random.binomial(2, 0.4, (n, p)).astype(float), index).add_prefix("v")
    level = np.arange(n) % levels
    covariates = pd.DataFrame(
        {"env": [f"e{each}" for each in level], "age": random.normal(55, 6, n)}, index
    )
    Y = pd.DataFrame(random.normal(size=(n, 4)), index).add_prefix("y")
    Y["y0"] += 1.2 * X.v10
    Y["y1"] += 1.2 * X.v70 * np.where(level == 0, -1, 1)
    positions = pd.DataFrame(
        {"chromosome": np.arange(p) // 60 + 1, "bp": 1000 * (np.arange(p) % 60 + 1)}, X.columns
    )
    return Y, X, covariates, positions


IN_PANEL = {("v10", "y0"), ("v70:env", "y1")}


def on_disk(X, columns=40):
    """The predictors and the working memory of a fit that holds only so many columns."""
    return X.astype(pd.SparseDtype(float, 0)), room_for(columns, len(X))


def terms_of(results):
    return set(zip(results.by_term.term, results.by_term.response, strict=True))

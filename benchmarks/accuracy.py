"""Our three methods beside abess, the lasso and the true entries."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import peers
from support import (
    METHODS,
    QUICK,
    arabidopsis_split,
    model_of,
    publish,
    repetitions,
    show,
    squared_error,
    with_noise,
)
from tqdm import tqdm

import grpmulti as gm

simulate = partial(gm.datasets.simulate, p=400, q=20 if QUICK else 200)


def estimates(data: Any) -> dict[str, np.ndarray]:
    X, Y = data.X.to_numpy(), data.Y.to_numpy()
    # The peers may take a few more predictors than any response really has.
    most = max(10, min(int((data.B != 0).sum().max()) + 3, len(X) // 2))
    model = model_of(data)
    return {name: model.fit(method).params.to_numpy() for name, method in METHODS.items()} | {
        "abess": peers.abess(X, Y, most),
        "lasso": peers.lasso(X, Y, most),
        "true entries": peers.on_true_entries(X, Y, data.B),
    }


def measure(settings: dict[str, Callable[..., Any]]) -> pd.DataFrame:
    """Mean measures, with a row for each setting and a column for each measure and method."""
    rows = []
    for (setting, draw), seed in tqdm(list(product(settings.items(), repetitions(20)))):
        data = draw(seed=seed)
        for method, estimate in estimates(data).items():
            found = gm.metrics.recovery(estimate, data.B).to_dict()
            rows.append(
                {"setting": setting, "method": method, "entries": np.count_nonzero(estimate)}
                | found
            )
    means = pd.DataFrame(rows).groupby(["setting", "method"], sort=False).mean()
    return means.unstack(sort=False)


def table(measures: pd.DataFrame, name: str) -> pd.DataFrame:
    return measures[name].drop(columns="true entries").reset_index()


def discovery_rates() -> None:
    cells = product([0.95, 0.9, 0.7, 0.5], ["equal", "unequal"], [200, 400])
    measures = measure(
        {
            f"sparsity {sparsity}, {groups}, p = {p}": partial(
                simulate, p=p, sparsity=sparsity, groups=groups
            )
            for sparsity, groups, p in cells
        }
    )
    measures = measures.groupby(lambda setting: setting.split(",")[0], sort=False).mean()
    show("squared errors", measures["L2"].round().astype(int).reset_index())
    hard = {
        "signal-to-noise 0.5": partial(simulate, snr=0.5),
        "n = 60, signal-to-noise 1": partial(simulate, n=60, snr=1),
        "predictor correlation 0.9": partial(simulate, correlation=0.9),
        "p = 4,000, n = 100, signal-to-noise 1": partial(simulate, p=4000, n=100, snr=1),
        "n = 60, sparsity 0.7": partial(simulate, n=60, sparsity=0.7),
        "predictor groups assigned at random": with_random_groups,
    }
    publish("discovery rates", table(pd.concat([measures, measure(hard)]), "DR"))


def with_random_groups(seed: int) -> Any:
    data = simulate(seed=seed)
    shuffled = np.random.default_rng([seed, 1]).permutation(data.X.columns).reshape(-1, 20)
    return replace(data, predictor_groups=dict(enumerate(shuffled)))


def false_entries() -> None:
    settings = {
        "heavy-tailed (t with 3 degrees of freedom)": partial(
            with_noise, "heavy", **simulate.keywords
        ),
        "spreads that differ tenfold across responses": partial(
            with_noise, "unequal", **simulate.keywords
        ),
        "correlation 0.5 within response groups": partial(
            with_noise, "correlated", **simulate.keywords
        ),
    }
    show("noise", table(measure(settings), "FDR"))
    show("null", table(measure({"pure noise": partial(simulate, sparsity=1)}), "entries"))


def arabidopsis() -> None:
    data, rows = gm.datasets.load_arabidopsis(), []
    for n_train, seed in tqdm(list(product([100, 70], repetitions(100)))):
        train, test = arabidopsis_split(data, n_train, seed)
        model, X, Y = model_of(train), train.X.to_numpy(), train.Y.to_numpy()
        found = {
            f"{name}{', shrinkage=1' if amount else ''}": model.fit(method, shrinkage=amount).params
            for (name, method), amount in product(METHODS.items(), [0, 1])
        } | {"abess": peers.abess(X, Y, 15), "lasso": peers.lasso(X, Y, 15)}
        for method, B in found.items():
            predicted = Y.mean(axis=0) + (test.X.to_numpy() - X.mean(axis=0)) @ np.asarray(B)
            rows.append((method, n_train, squared_error(predicted, test), np.count_nonzero(B)))
    runs = pd.DataFrame(rows, columns=["method", "arrays", "error", "entries"])
    means = runs.groupby(["method", "arrays"], sort=False).mean()
    cells = means.apply(lambda row: f"{row.error:.3f} ({row.entries:.0f})", axis=1)
    show("arabidopsis", cells.unstack(sort=False).add_suffix(" training arrays").reset_index())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (discovery_rates, false_entries, arabidopsis)}
    for name in sys.argv[1:] or parts:
        parts[name]()

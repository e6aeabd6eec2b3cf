"""Error rates, coverage and parallel speed."""

import sys
import time
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from support import (
    METHODS,
    QUICK,
    arabidopsis_split,
    model_of,
    repetitions,
    show,
    with_noise,
)
from tqdm import tqdm

import grpmulti as gm

SIZE = {"p": 40, "q": 20} if QUICK else {}
simulate = partial(gm.datasets.simulate, **SIZE)


def error_rates(method: str) -> None:
    correlated = partial(with_noise, "correlated", **SIZE)
    settings = {
        "sparsity 0.9": (simulate, 200),
        "sparsity 0.9, correlated noise": (correlated, 200),
        "no signal": (partial(simulate, sparsity=1), 200),
        "no signal, correlated noise": (partial(correlated, sparsity=1), 200),
        "predictor correlation 0.9": (partial(simulate, correlation=0.9), 50),
    }
    rows = []
    for setting, (draw, n_sets) in settings.items():
        errors, powers = [], []
        for seed in tqdm(repetitions(n_sets), setting):
            data = draw(seed=seed)
            entries = model_of(data).multi_split(method=method, seed=seed, progress=False).entries
            found = entries[entries.pvalue <= 0.05]
            true = [
                data.B.at[cell] != 0 for cell in zip(found.predictor, found.response, strict=True)
            ]
            errors.append(not all(true))
            powers.append(sum(true) / (np.count_nonzero(data.B) or np.nan))
        rows.append((setting, len(errors), np.mean(errors), np.mean(powers)))
    columns = ["setting", "data sets", "family-wise error", "power"]
    show(f"errors {method}", pd.DataFrame(rows, columns=columns))


def simulated_split(seed: int) -> tuple[Any, Any]:
    data = simulate(n=200, seed=seed)
    groups = data.response_groups, data.predictor_groups
    parts = slice(150), slice(150, None)
    return tuple(gm.datasets.Dataset(data.Y[part], data.X[part], *groups) for part in parts)


def coverage() -> None:
    real = partial(arabidopsis_split, gm.datasets.load_arabidopsis(), 100)
    settings = {
        "simulation, sparsity 0.9": (simulated_split, {}),
        "Arabidopsis, 100 training arrays": (real, {}),
        "the same with `shrinkage=1`": (real, {"shrinkage": 1}),
    }
    rows = []
    for (setting, (draw, options)), seed in tqdm(list(product(settings.items(), repetitions(40)))):
        train, test = draw(seed)
        row = {"data": setting}
        for name, method in METHODS.items():
            folds = model_of(train).cross_validate(
                method=method, seed=seed, progress=False, **options
            )
            lower, upper = folds.predict_interval(test.X)
            row[name] = (test.Y.ge(lower) & test.Y.le(upper)).mean(axis=None)
        rows.append(row)
    show("coverage", pd.DataFrame(rows).groupby("data", sort=False).mean().reset_index())


def workers() -> None:
    """Run this on an idle machine."""
    model = model_of(simulate(sparsity=0.7, seed=0))
    model.fit("adaptive")

    def seconds(n_jobs: int) -> float:
        start = time.perf_counter()
        resamples = 4 if QUICK else 200
        model.stability(resamples, method="adaptive", seed=0, n_jobs=n_jobs, progress=False)
        return time.perf_counter() - start

    cold = seconds(2)
    one, two = np.min([[seconds(1), seconds(2)] for _ in range(3)], axis=0)
    times = {"1": one, "2": two, "2, with the time to start them": cold}
    rows = [(name, f"{value:.1f}", f"{one / value:.2f}") for name, value in times.items()]
    show("workers", pd.DataFrame(rows, columns=["workers", "seconds", "speed-up"]))


if __name__ == "__main__":
    parts = {f"errors_{method}": partial(error_rates, method) for method in ("adaptive", "sess")}
    parts |= {part.__name__: part for part in (coverage, workers)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""What the fits find in noise, in skewed data and with gaps."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import studies
from speed import best_of
from support import METHODS, QUICK, model_of, repetitions, show
from tqdm import tqdm

import grpmulti as gm
from grpmulti.datasets import SimulatedDataset

ALL_METHODS = METHODS | {"bayes": "bayes"}
warnings.simplefilter("ignore", gm.GrpmultiWarning)


def as_study(Y: np.ndarray, X: np.ndarray, size: int | None = None) -> SimulatedDataset:
    """Data without any effect, in groups of `size` neighbours."""
    y, x = pd.DataFrame(Y).add_prefix("y"), pd.DataFrame(X).add_prefix("x")
    groups = [
        size and {at: list(frame)[at : at + size] for at in range(0, frame.shape[1], size)}
        for frame in (y, x)
    ]
    return SimulatedDataset(y, x, *groups, pd.DataFrame(0.0, x.columns, y.columns))


def noise() -> None:
    rows = []
    shapes = list(product([30, 200, 2000], [5, 100, 5000], [1, 30, 2000], [None, 20]))
    for n, p, q, size in tqdm(shapes[: 4 if QUICK else None]):
        is_large = n * q * min(p, 500) > 1e7
        sweeps = 100 if is_large else None
        for seed in repetitions(5 if is_large else 20):
            random = np.random.default_rng([seed, n, p, q])
            model = model_of(as_study(random.normal(size=(n, q)), random.normal(size=(n, p)), size))
            shape = f"{n:,} × {p:,} × {q:,}, {'groups of 20' if size else 'no groups'}"
            for name, method in METHODS.items():
                rows.append((name, shape, len(model.fit(method, progress=False).entries)))
            if seed < (1 if is_large else 5):
                rows.append(
                    ("bayes", shape, len(model.fit_bayes(sweeps=sweeps, progress=False).entries))
                )
    runs = pd.DataFrame(rows, columns=["method", "shape", "entries"])
    cells = runs.groupby(["method", "shape"], sort=False).entries.mean().unstack(0, sort=False)
    table = {
        "mean entries": cells.mean(),
        "worst cell": cells.max(),
        "its n × p × q": cells.idxmax().where(cells.max() > 0, ""),
    }
    show("noise", pd.DataFrame(table).rename_axis("method").reset_index())


def skewed_study(kind: str, seed: int) -> SimulatedDataset:
    random = np.random.default_rng([seed, 2])
    rare, normal = random.binomial(2, 0.01, (100, 200)), random.normal(size=(100, 20))
    if kind == "one sample extreme on both sides":
        X = random.normal(size=(100, 200))
        X[0], normal[0] = 8 * X[0], 8 * normal[0]
        return as_study(normal, X)
    if kind == "rare variants, counts that are 90% zeros":
        return as_study(random.poisson(5, normal.shape) * (normal > 1.28), rare)
    if kind == "rare variants, correlated log-normal noise":
        normal = (normal + random.normal(size=(100, 1))) / np.sqrt(2)
    return as_study(np.exp(normal), rare)


def skewed() -> None:
    kinds = [
        "rare variants, log-normal noise",
        "rare variants, correlated log-normal noise",
        "rare variants, counts that are 90% zeros",
        "one sample extreme on both sides",
    ]
    rows = []
    for kind, seed in tqdm(list(product(kinds, repetitions(100)))):
        data = skewed_study(kind, seed)
        model, quiet = model_of(data), {"seed": seed, "progress": False}
        entries = model.fit().entries
        rows.append(
            {
                "data": kind,
                "SeSS entries": len(entries),
                "of those, not fragile": (~entries.fragile).sum(),
                "with ranks": len(model_of(data, response_transform="rank").fit().entries),
                "bayes entries": len(model.fit_bayes(sweeps=200, **quiet).entries),
                "any p ≤ 0.05": (model.multi_split(**quiet).entries.pvalue <= 0.05).any(),
                "any q ≤ 0.05": (model.permutation(40, **quiet).entries.qvalue <= 0.05).any(),
            }
        )
    show("skewed", pd.DataFrame(rows).groupby("data", sort=False).mean().reset_index())


def are_true(data: Any, entries: pd.DataFrame) -> np.ndarray:
    rows = data.B.index.get_indexer(entries.predictor)
    return data.B.to_numpy()[rows, data.B.columns.get_indexer(entries.response)] != 0


def permutations() -> None:
    simulate = partial(gm.datasets.simulate, q=60)
    settings = {
        "the paper's design": simulate,
        "the same, signal-to-noise 0.5": partial(simulate, snr=0.5),
        "planted in tcga": partial(studies.planted, "tcga"),
        "planted in linked genotypes": partial(studies.planted, "genotypes"),
    }
    rows = []
    for (setting, draw), seed in tqdm(list(product(settings.items(), repetitions(10)))):
        data = draw(seed=seed)
        found = model_of(data).permutation(40, method="sccs", seed=seed, progress=False).entries
        true, passing = are_true(data, found), found.qvalue <= 0.05
        counts = len(found), np.sum(~true), passing.sum(), np.sum(passing & ~true)
        rows.append((setting, *counts))
    columns = ["data", "entries", "false", "with q ≤ 0.05", "false of those"]
    totals = pd.DataFrame(rows, columns=columns).groupby("data", sort=False).sum()
    show("permutation", totals.reset_index())


def with_gaps(data: Any, share: float, seed: int) -> Any:
    missing = np.random.default_rng([seed, 3]).random(data.Y.shape) < share
    return replace(data, Y=data.Y.mask(missing))


def gap_speed() -> None:
    """Run this on an idle machine."""
    rows = []
    for n, p, q in [(150, 400, 200), (2000, 400, 60), (500, 5000, 500)][: 1 if QUICK else None]:
        data = gm.datasets.simulate(n=n, p=p, q=q, seed=0)
        row, both = {"n × p × q": f"{n:,} × {p:,} × {q:,}"}, (data, with_gaps(data, 0.05, 0))
        for name, method in ALL_METHODS.items():
            options = {"sweeps": 200} if method == "bayes" else {}

            def fit(data: Any, method: str = method, options: Any = options) -> Any:
                return model_of(data, missing="available").fit(method, progress=False, **options)

            whole, gappy = (best_of(2 if options else 5, partial(fit, each))[0] for each in both)
            row[name] = f"{gappy / whole:.1f}"
        rows.append(row)
    show("gap speed", pd.DataFrame(rows))


PARTS = [noise, skewed, permutations, gap_speed]

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

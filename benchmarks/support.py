"""What the benchmarks share: seeds, splits, and writing their tables into the manual."""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import grpmulti as gm

DOCS = Path(__file__).parents[1] / "docs"
METHODS = {"SeSS": "sess", "SCCS": "sccs", "adaptive": "adaptive"}
ALL_METHODS = METHODS | {"`fit_bayes`": "bayes"}
# A smoke test: few repetitions, and the manual is left alone.
QUICK = bool(os.environ.get("BENCHMARK_QUICK"))


def repetitions(full: int) -> range:
    """Seeds to report on. Development used seeds from 1,000 up."""
    return range(1 if QUICK else full)


def model_of(data: Any, **changes: Any) -> gm.MultiGroupModel:
    groups = {"response_groups": data.response_groups, "predictor_groups": data.predictor_groups}
    return gm.MultiGroupModel(data.Y, data.X, **(groups | changes))


def with_noise(kind: str, seed: int, **design: Any) -> Any:
    """The usual data, with noise of the same mean variance but another shape."""
    data, random = gm.datasets.simulate(**design, seed=seed), np.random.default_rng([seed, 1])
    signal = data.X @ data.B
    noise = random.standard_normal(signal.shape)
    if kind == "heavy":
        noise = random.standard_t(3, signal.shape) / np.sqrt(3)
    elif kind == "unequal":
        spreads = 10 ** random.uniform(-0.5, 0.5, signal.shape[1])
        noise *= spreads / np.sqrt(np.mean(spreads**2))
    else:
        shared = random.standard_normal((len(signal), len(data.response_groups)))
        noise = (noise + np.repeat(shared, 20, axis=1)) / np.sqrt(2)
    return replace(data, Y=signal + noise * np.sqrt(signal.var().mean() / 5 or 1))


def arabidopsis_split(data: Any, n_train: int, seed: int) -> tuple[Any, Any]:
    """Training and test data, standardised over all arrays, split as in the vignette."""
    Y, X = ((table - table.mean()) / table.std() for table in (data.Y, data.X))
    train = Y.sample(n_train, random_state=seed).index
    groups = data.response_groups, data.predictor_groups
    return (
        gm.datasets.Dataset(Y.loc[train], X.loc[train], *groups),
        gm.datasets.Dataset(Y.drop(train), X.drop(train), *groups),
    )


def squared_error(predicted: Any, test: Any) -> float:
    return float(np.mean((np.asarray(predicted) - test.Y.to_numpy()) ** 2))


def show(name: str, table: pd.DataFrame) -> str:
    """Print a table. The manual sums these up in words."""
    cells = table.map(lambda value: f"{value:.3f}" if isinstance(value, float) else value)
    text = cells.replace("nan", "").to_markdown(index=False, disable_numparse=True)
    print(f"\n{name}\n{text}", flush=True)
    return text


def publish(name: str, table: pd.DataFrame) -> None:
    """Print a table, and put it between its markers in the manual."""
    text = show(name, table)
    markers = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    [page] = [page for page in DOCS.glob("*.md") if markers.search(page.read_text("utf-8"))]
    if not QUICK:
        updated = markers.sub(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8"))
        page.write_text(updated, encoding="utf-8")


def _quietly(task: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return task(*arguments)


def over_seeds(task: Callable[..., Any], name: Any, seeds: range) -> np.ndarray:
    jobs = Parallel(int(os.environ.get("BENCHMARK_JOBS", "1")))
    return np.array(jobs(delayed(_quietly)(task, name, seed) for seed in seeds), dtype=float)


def findings(results: Any) -> np.ndarray:
    """A search lists its fragile links, and marks them. They are no findings."""
    entries, found = results.entries, np.zeros(results.sparse_params.shape, dtype=bool)
    entries = entries[~entries.fragile.astype(bool)] if "fragile" in entries else entries
    rows = results.predictor_names.get_indexer(entries.predictor)
    found[rows, results.response_names.get_indexer(entries.response)] = True
    return found


def error_rates(B: np.ndarray, results: Any) -> list[float]:
    """The false discovery rate and the power."""
    found, true = findings(results), B != 0
    return [np.sum(found & ~true) / max(found.sum(), 1), found[true].mean()]

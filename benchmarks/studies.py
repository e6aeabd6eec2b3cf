"""Real studies, and problems with known effects planted in them. data/README.md has the sources."""

import os
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

import grpmulti as gm
from grpmulti.datasets import Dataset, SimulatedDataset

STUDIES = ("multitrait", "yeast", "tcga", "multidrug", "Arabidopsis")
FURTHER_STUDIES = ("rice", "eqtl", "beetle")  # on which no prediction was tuned
# Each planted problem's predictors, number of hubs in a block, and number of hidden factors.
PLANTED = {
    "tcga": ("tcga", 0, 0),
    "tcga, hubs": ("tcga", 2, 0),
    "genotypes": ("genotypes", 0, 0),
    "genotypes, hubs": ("genotypes", 2, 0),
    "genotypes, factors": ("genotypes", 0, 4),
    "genotypes, both": ("genotypes", 2, 4),
}


def path_of(name: str) -> Path:
    return next(Path(os.environ["GRPMULTI_DATA"], "studies").glob(f"{name}.csv*"))


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(path_of(name), index_col=0)


def geuvadis(folder: Path) -> Path:
    """Unpacks the example of QTLtools, from Debian's qtltools-example."""
    with tarfile.open("/usr/share/doc/qtltools/examples/examples.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def _scaled(frame: pd.DataFrame) -> pd.DataFrame:
    return ((frame - frame.mean()) / frame.std(ddof=0)).reset_index(drop=True)


def _grouped(columns: pd.Index, labels: Any) -> dict[Any, list[str]]:
    return {label: list(names) for label, names in sorted(columns.groupby(labels).items())}


def _clusters(X: pd.DataFrame) -> dict[Any, list[str]]:
    """About 20 predictors a group, by Ward's method."""
    tree = linkage(X.to_numpy().T, "ward")
    return _grouped(X.columns, fcluster(tree, max(4, X.shape[1] // 20), "maxclust"))


def study(name: str) -> Dataset:
    """Complete, standardised data. No group is made from the responses' values."""
    if name == "Arabidopsis":
        data = gm.datasets.load_arabidopsis()
        return replace(data, Y=_scaled(data.Y), X=_scaled(data.X))
    X, Y = read(f"{name}_x"), read(f"{name}_y")
    classes = np.zeros(Y.shape[1], dtype=int)
    if name == "multitrait":
        Y = np.log1p(Y.dropna())
        classes = np.repeat(["glucosinolates", "flavonols"], [18, 6])
    elif name == "yeast":
        classes = np.arange(18) // 3
    elif name == "multidrug":
        Y = Y.dropna(axis=1).iloc[:, ::3]
    elif name == "rice":
        Y = Y.loc[:, Y.notna().mean() > 0.9].dropna()
    elif name == "eqtl":
        Y = Y.iloc[:, ::150]
    elif name == "beetle":
        Y = np.log1p(Y.loc[:, (Y > 0).mean() > 0.2])
    X, classes = X.loc[Y.index] if len(Y) < len(X) else X, classes[: Y.shape[1]]
    X = _scaled(X.fillna(X.mean()).loc[:, X.std() > 0])
    if name == "multitrait":
        groups = _grouped(X.columns, read("multitrait_map").chr.to_numpy())
    else:
        groups = _clusters(X)
    return Dataset(_scaled(Y), X, _grouped(Y.columns, classes), groups)


def rows_of(data: Dataset, rows: np.ndarray) -> Dataset:
    return replace(data, Y=data.Y.iloc[rows], X=data.X.iloc[rows])


def splits(name: str, n_rows: int, seed: int = 0) -> list[tuple[np.ndarray, np.ndarray]]:
    """Five folds; for Arabidopsis, six splits with the paper's 100 training arrays."""
    if name == "Arabidopsis":
        return subsamples(n_rows, [100] * 6, seed)
    order = np.random.default_rng(seed).permutation(n_rows)
    return [(np.setdiff1d(order, test), test) for test in np.array_split(order, 5)]


def subsamples(n_rows: int, sizes: list[int], seed: int = 0) -> list[tuple[np.ndarray, np.ndarray]]:
    orders = [np.random.default_rng(seed + i).permutation(n_rows) for i in range(len(sizes))]
    return [(order[:size], order[size:]) for order, size in zip(orders, sizes, strict=True)]


def planted(name: str, seed: int) -> SimulatedDataset:
    """Real predictors, with effects in a few blocks.

    For tcga the noise is the real proteins, with their rows shuffled. For the genotypes it is
    normal, and may share hidden factors. A hub acts on 60% of its block's responses.
    """
    source, n_hubs, n_factors = PLANTED[name]
    if source == "tcga":
        real = study("tcga")
        X, noise, predictor_groups = real.X, real.Y, real.predictor_groups
        shuffled = noise.columns[np.random.default_rng(0).permutation(noise.shape[1])]
        response_groups, size, density = _cut(shuffled, 7), 0.35, 0.08
    else:
        X = _scaled(read("genotypes_x"))
        noise = _noise(np.random.default_rng(seed), len(X), n_factors)
        predictor_groups, response_groups = _cut(X.columns, 20), _cut(noise.columns, 4)
        size, density = 0.2, 0.03
    random = np.random.default_rng(seed)
    B = pd.DataFrame(0.0, X.columns, noise.columns)
    candidates = list(predictor_groups.values())
    for group in random.choice(len(response_groups), len(response_groups), replace=False):
        rows, columns = candidates[random.integers(len(candidates))], response_groups[group]
        if n_hubs:
            rows = list(random.choice(rows, n_hubs, replace=False))
        shape = len(rows), len(columns)
        effects = size * random.uniform(0.7, 1.6, shape) * random.choice([-1, 1], shape)
        B.loc[rows, columns] += effects * (random.random(shape) < (0.6 if n_hubs else density))
    Y = X @ B + noise.to_numpy()[random.permutation(len(X))]
    return SimulatedDataset(Y, X, response_groups, predictor_groups, B)


def _cut(columns: pd.Index, n_groups: int) -> dict[Any, list[str]]:
    return {n: list(part) for n, part in enumerate(np.array_split(columns.to_numpy(), n_groups))}


def _noise(random: np.random.Generator, n_rows: int, n_factors: int) -> pd.DataFrame:
    noise = random.standard_normal((n_rows, 60))
    if n_factors:
        factors = random.standard_normal((n_rows, n_factors))
        noise += 0.6 * factors @ random.standard_normal((n_factors, 60))
        noise /= noise.std(axis=0)
    return pd.DataFrame(noise).add_prefix("y")

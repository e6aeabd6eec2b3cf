"""Loci planted on real panels of markers, beside polygenic effects."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import studies

# Each problem's panel, a locus's mean share of variance, and whether the polygenes are left out.
PROBLEMS = {
    "cross": ("cross", 0.08, False),
    "stock": ("stock", 0.04, False),
    "stock, unseen": ("stock", 0.04, True),
    "rice": ("rice", 0.05, False),
    "rice, unseen": ("rice", 0.05, True),
}
_TRAITS = _LOCI = 3
_POLYGENIC = 0.3


@dataclass(frozen=True)
class PlantedLoci:
    Y: pd.DataFrame
    X: pd.DataFrame
    B: pd.DataFrame
    positions: pd.DataFrame
    scored: pd.Series  # by marker: whether its chromosome holds nothing but the planted loci


def study_file(name: str) -> Path:
    return Path(os.environ["GRPMULTI_DATA"]) / "studies" / name


def _scaled(values: pd.DataFrame) -> pd.DataFrame:
    return (values - values.mean()) / values.std(ddof=0)


def _backcross() -> tuple[pd.DataFrame, pd.DataFrame]:
    """250 mice, simulated on the map of the real cross `hyper`."""
    rows = pd.read_csv(study_file("hyper.csv"), nrows=2, dtype=str).dropna(axis=1)
    positions = pd.DataFrame({"chromosome": rows.iloc[0], "cM": rows.iloc[1].astype(float)})
    distances = positions.groupby("chromosome").cM.diff().fillna(np.inf).to_numpy()
    switches = (
        np.random.default_rng(0).random((250, len(distances))) < -np.expm1(-distances / 50) / 2
    )
    return pd.DataFrame(switches.cumsum(axis=1) % 2.0, columns=positions.index), positions


@cache
def _panel(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if name == "cross":
        X, positions = _backcross()
    else:
        X, positions = studies.read(f"{name}_x"), studies.read(f"{name}_map")
        X = X.fillna(X.mean()).reset_index(drop=True)
        X = X.loc[:, X.std(ddof=0) > 0.3]
    return _scaled(X), positions.loc[X.columns]


def planted_loci(name: str, seed: int) -> PlantedLoci:
    """Every other chromosome may hold a locus. All markers of the rest have tiny effects."""
    panel, share, unseen = PROBLEMS[name]
    (X, positions), random = _panel(panel), np.random.default_rng(seed)
    chromosome = pd.factorize(positions.chromosome)[0]
    scored, B = chromosome % 2 == 0, np.zeros((X.shape[1], _TRAITS))
    for trait in range(_TRAITS):
        for chosen in random.choice(np.unique(chromosome[scored]), _LOCI, replace=False):
            effect = np.sqrt(share * random.uniform(0.5, 1.5)) * random.choice([-1, 1])
            B[random.choice(np.flatnonzero(chromosome == chosen)), trait] = effect
    polygenic = _scaled(X.loc[:, ~scored] @ random.normal(size=(np.sum(~scored), _TRAITS)))
    noise = np.sqrt(1 - _POLYGENIC - _LOCI * share) * random.normal(size=polygenic.shape)
    Y = (X @ B + np.sqrt(_POLYGENIC) * polygenic + noise).add_prefix("trait")
    kept = X.columns[scored] if unseen else X.columns
    effects, is_scored = pd.DataFrame(B, X.columns, Y.columns), pd.Series(scored, X.columns)
    return PlantedLoci(Y, X[kept], effects.loc[kept], positions.loc[kept], is_scored[kept])

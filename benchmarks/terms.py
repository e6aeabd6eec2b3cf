"""Factors, splines and interactions: planted effects, real studies, and the cost of `interact`."""

import subprocess
import sys
import tempfile
import time
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_terms import PROBLEMS, WITHOUT_EFFECTS, found_terms
from studies import path_of, read
from support import ALL_METHODS, over_seeds, publish, repetitions, show

import grpmulti as gm

_MILK = """
data(Milk, package = "nlme"); write.csv(Milk, commandArgs(TRUE))
fit <- lme4::lmer(protein ~ Diet + splines::bs(Time, df = 4) + (1 | Cow), Milk)
write.csv(coef(summary(fit))[2:3, 1:2])
"""


def _rates(name: str, seed: int) -> list[float]:
    planted, rates = PROBLEMS[name](seed), []
    for method in ALL_METHODS.values():
        found = found_terms(planted.model().fit(method), planted.counted)
        rates += [len(found - planted.true) / max(len(found), 1)]
        rates += [len(found & planted.true) / len(planted.true)]
    return rates


def planted() -> None:
    rows = []
    for name in PROBLEMS:
        means = over_seeds(_rates, name, repetitions(20)).mean(axis=0).reshape(-1, 2)
        cells = [f"{fdr:.2f} / {power:.2f}" for fdr, power in means]
        rows.append({"problem": name} | dict(zip(ALL_METHODS, cells, strict=True)))
        print(name, means.round(3).tolist(), flush=True)
    publish("terms", pd.DataFrame(rows))


def _counts(name: str, seed: int) -> list[int]:
    planted = WITHOUT_EFFECTS[name](seed)
    fits = (planted.model().fit(method) for method in ALL_METHODS.values())
    return [len(found_terms(results, planted.counted)) for results in fits]


def without_effects() -> None:
    means = [over_seeds(_counts, name, repetitions(20)).mean(axis=0) for name in WITHOUT_EFFECTS]
    table = pd.DataFrame(means, list(WITHOUT_EFFECTS), list(ALL_METHODS))
    show("false terms in a data set", table.reset_index(names="problem"))


def crosses() -> None:
    cross, plots = gm.read_cross(path_of("barley_genotypes")), read("barley_plots").reset_index()
    plots = plots[plots.gen.isin(cross.genotypes.index)]
    barley = gm.MultiGroupModel(
        plots[["yield"]],
        cross.genotypes.loc[plots.gen].set_axis(plots.index),
        covariates=plots[["env"]],
        interact="env",
        random=plots.gen,
        positions=cross.positions,
        missing="available",
    )
    columns = ["chromosome", "position", "marker", "main_probability", "interaction_probability"]
    show("barley", barley.fit_bayes().loci()[columns].drop_duplicates("marker"))
    traits, genotypes, positions = gm.read_cross(path_of("iron"), dominance=True)
    iron = gm.MultiGroupModel(
        np.log(traits[["liver", "spleen"]]),
        genotypes,
        covariates=traits[["sex", "pgm"]],
        positions=positions,
    )
    show("iron", iron.fit_bayes().loci()[["response", "chromosome", "position", "probability"]])


def milk() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", "-e", _MILK, str(path := Path(folder, "milk.csv"))]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        frame = pd.read_csv(path, index_col=0)
    theirs = pd.read_csv(StringIO(printed), index_col=0)
    model = gm.MultiGroupModel.from_formula("protein ~ Diet + (1 | Cow) | bs(Time, df=4)", frame)
    rows = [["lmer", *theirs.Estimate]]
    rows += [
        [name, *model.fit(method).entries.sort_values("predictor").coef]
        for name, method in ALL_METHODS.items()
    ]
    show("Milk", pd.DataFrame(rows, columns=["method", *theirs.index]))


def _seconds(method: str, *tables: Any, **settings: Any) -> float:
    start = time.perf_counter()
    gm.MultiGroupModel(*tables, **settings).fit(method, n_jobs=1)
    return time.perf_counter() - start


def speed() -> None:
    """The time with an interaction for every variant, over that without."""
    Y, X, places = read("eqtl_y").iloc[:, ::20], read("eqtl_x"), read("eqtl_map")
    Y, X = Y.fillna(Y.mean()), X.fillna(X.mean())
    covariates = pd.DataFrame({"medium": ["rich", "poor"] * (len(X) // 2)}, X.index)
    windows = {"response_positions": read("eqtl_genes"), "cis": 20_000}
    ways = {
        "in memory": (X, {}),
        "screened": (X.astype(pd.SparseDtype(float, 0)), {"working_memory": 0.0015}),
        "cis windows": (X, windows),
    }
    rows = []
    for way, (predictors, settings) in ways.items():
        settings |= {"covariates": covariates, "positions": places}
        rows.append({"predictors": way})
        for name, method in ALL_METHODS.items():
            times = [
                [
                    _seconds(method, Y, predictors, **settings, interact=by)
                    for by in (None, "medium")
                ]
                for _ in repetitions(3)
            ]
            plain, crossed = np.min(times, axis=0)
            rows[-1][name] = f"{crossed / plain:.1f}"
    show("time with interactions, over that without", pd.DataFrame(rows))


PARTS = [planted, without_effects, crosses, milk, speed]

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

"""Measures each departure from the printed paper."""

import math
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from support import DOCS, model_of, publish, repetitions, show
from tqdm import tqdm

import grpmulti as gm
from grpmulti.metrics import recovery

PRINTED = {"score": "trace", "criterion": "group", "lambda1": 0.1, "lambda2": 0.1}


def paper_rules(p: int, n: int = 150) -> dict:
    return {"gamma": 1 - math.log(n) / (2 * math.log(p)), "patience": 0}


def mean_recovery(datasets: list, **options: object) -> pd.Series:
    fits = (recovery(model_of(data).fit(**options), data.B) for data in datasets)
    return pd.DataFrame(fits).mean()


def with_pathway_sizes(sizes: list[int], seed: int) -> gm.datasets.SimulatedDataset:
    """Three groups, drawn at random, each act on 13 responses with two effects apiece."""
    random = np.random.default_rng(seed)
    data = gm.datasets.simulate(n=118, p=sum(sizes), q=39, sparsity=1, seed=seed)
    members = np.split(data.X.columns.to_numpy(), np.cumsum(sizes)[:-1])
    B, acting = data.B.copy(), random.choice(len(sizes), 3, replace=False)
    for position, response in enumerate(B):
        rows = random.choice(members[acting[position // 13]], 2, replace=False)
        B.loc[rows, response] = random.uniform(1, 3, 2) * random.choice([-1, 1], 2)
    return replace(
        data,
        Y=data.Y + data.X @ B,
        B=B,
        predictor_groups=dict(enumerate(members)),
        response_groups=dict(enumerate(np.split(data.Y.columns.to_numpy(), 3))),
    )


def scores() -> None:
    sizes = [len(genes) for genes in gm.datasets.load_arabidopsis().predictor_groups.values()]
    datasets = [with_pathway_sizes(sizes, seed) for seed in repetitions(100)]
    rows = [
        {"method": method, "score": score}
        | mean_recovery(datasets, method=method, score=score, patience=0)[
            ["PDR", "FDR", "DR"]
        ].to_dict()
        for method, score in product(["sess", "sccs"], ["trace", "calibrated"])
    ]
    show("score", pd.DataFrame(rows))


def options_table(name: str, variants: list[dict]) -> None:
    datasets = [gm.datasets.simulate(seed=seed) for seed in repetitions(100)]
    with warnings.catch_warnings(action="ignore", category=gm.GrpmultiWarning):
        found = [mean_recovery(datasets, **options)[["PDR", "FDR", "DR"]] for options in variants]
    labels = [f"`{', '.join(f'{k}={v!r}' for k, v in options.items())}`" for options in variants]
    show(name, pd.DataFrame(found, pd.Index(labels, name="options")).reset_index())


def as_printed() -> None:
    paper = pd.read_csv(DOCS.parent / "vignettes/published/simulation_tables.csv")
    rows = []
    for cell in tqdm(list(paper.query("table == 1 and method in ['sess', 'sccs']").itertuples())):
        design = {"groups": cell.groups, "p": cell.p, "sparsity": cell.sparsity}
        datasets = [gm.datasets.simulate(**design, seed=seed) for seed in repetitions(100)]
        ours = mean_recovery(datasets, method=cell.method, **PRINTED, **paper_rules(cell.p))
        row = design | {"sparsity": str(cell.sparsity), "method": cell.method}
        for measure, digits in (("PDR", 3), ("FDR", 3), ("DR", 3), ("L2", 0)):
            row[measure] = (
                f"{ours[measure]:.{digits}f} / {getattr(cell, measure.lower()):.{digits}f}"
            )
        rows.append(row)
    publish("as printed", pd.DataFrame(rows))


def defaults() -> None:
    """The change in DR from the paper's gamma and stopping rule to ours, in its 16 settings."""
    rows = []
    for sparsity, groups, p in tqdm(
        list(product([0.95, 0.9, 0.7, 0.5], ["equal", "unequal"], [200, 400]))
    ):
        datasets = [
            gm.datasets.simulate(p=p, sparsity=sparsity, groups=groups, seed=s)
            for s in repetitions(20)
        ]
        for method in ("sess", "sccs"):
            theirs = mean_recovery(datasets, method=method, **paper_rules(p)).DR
            changes = {
                "our gamma alone": mean_recovery(datasets, method=method, patience=0).DR - theirs,
                "with our stopping rule": mean_recovery(datasets, method=method).DR - theirs,
            }
            rows.append({"method": method, "sparsity": str(sparsity)} | changes)
    cells = pd.DataFrame(rows).groupby(["method", "sparsity"], sort=False)
    ranges = cells.agg(lambda changes: f"{changes.min():+.3f} to {changes.max():+.3f}")
    show("defaults", ranges.sort_index(ascending=False).reset_index())


if __name__ == "__main__":
    defaults()
    scores()
    options_table(
        "criterion",
        [
            {"criterion": criterion, "lambda1": weight, "lambda2": weight}
            for criterion, weights in (("group", (1, 0.3, 0.1, 0.05)), ("response", (2, 1, 0.5)))
            for weight in weights
        ],
    )
    options_table(
        "threshold",
        [{"method": m, "threshold": t} for m, t in product(["sess", "sccs"], [0, 0.5, 1, 1.5])],
    )
    as_printed()

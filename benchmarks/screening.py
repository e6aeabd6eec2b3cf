"""What a fit loses when it holds only a working set of the predictors."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import genomes
import numpy as np
import pandas as pd
import studies
from support import METHODS, QUICK, repetitions, show, squared_error

import grpmulti as gm

ALL_METHODS = METHODS | {"`fit_bayes`": "bayes"}


def fits(data: Any, method: str, share: float) -> Iterator[Any]:
    """The fit of the frame, and the fit that may hold only a share of it."""
    groups = {"response_groups": data.response_groups, "predictor_groups": data.predictor_groups}
    yield gm.MultiGroupModel(data.Y, data.X, **groups).fit(method, progress=False)
    stored = data.X.astype(pd.SparseDtype(float, 0))  # a source that keeps its names
    memory = share * 8 * data.X.size / 1e9
    yield gm.MultiGroupModel(data.Y, stored, **groups, working_memory=memory).fit(
        method, progress=False
    )


def links_of(results: Any) -> set[tuple[Any, Any]]:
    return set(zip(results.entries.predictor, results.entries.response, strict=True))


def genome_fits(seed: int, folder: str) -> Iterator[tuple[str, set[Any], list[Any]]]:
    n, p = 1000, 4000 if QUICK else 40_000
    genomes.write_study(prefix := Path(folder) / "study", n, p, 50, seed)
    models = [
        genomes.model_of(prefix, working_memory=share * 8 * n * p / 1e9) for share in (2, 0.05)
    ]
    for name, method in ALL_METHODS.items():
        yield name, genomes.true_links(prefix), [m.fit(method, progress=False) for m in models]


def planted_fits(problem: str, seed: int) -> Iterator[tuple[str, set[Any], list[Any]]]:
    data = studies.planted(problem, seed)
    truth = {cell for cell, effect in data.B.stack().items() if effect}
    for name, method in ALL_METHODS.items():
        yield name, truth, list(fits(data, method, 0.25))


def findings(seeds: range) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            problems = {"simulated genome": genome_fits(seed, folder)}
            problems |= {
                f"planted: {name}": planted_fits(name, seed)
                for name in ("tcga, hubs", "genotypes, both")
            }
            for problem, results in problems.items():
                for method, truth, pair in results:
                    whole, part = map(links_of, pair)
                    counts = [len(each & truth) for each in (whole, part)] + [
                        len(each - truth) for each in (whole, part)
                    ]
                    rows.append((problem, method, *counts, whole == part))
    columns = ["true, whole", "true, screened", "false, whole", "false, screened", "identical"]
    table = pd.DataFrame(rows, columns=["data", "method", *columns])
    means = table.groupby(["data", "method"], sort=False).mean()
    cells = means.map("{:.1f}".format)
    cells["identical"] = [
        f"{round(share * len(seeds))} of {len(seeds)}" for share in means.identical
    ]
    show("screened findings", cells.reset_index())


def predictions(seed: int) -> None:
    rows = []
    for name in ("multitrait", "yeast", "tcga", "Arabidopsis"):
        data, row = studies.study(name), {"study": name}
        for label, method in ALL_METHODS.items():
            errors = []
            for train, test in studies.splits(name, len(data.X), seed)[: 1 if QUICK else 3]:
                new = studies.rows_of(data, test)
                pair = fits(studies.rows_of(data, train), method, 0.25)
                errors.append([squared_error(each.predict(new.X), new) for each in pair])
            whole, part = np.mean(errors, axis=0)
            row[label] = f"{100 * (part / whole - 1):+.1f}%"
        rows.append(row)
    show("screened predictions", pd.DataFrame(rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.GrpmultiWarning)
    findings(repetitions(5))
    predictions(0)

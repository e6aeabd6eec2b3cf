"""The false discovery rate under each kind of study, and where an assumption is broken."""

import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import planted_dependence
import planted_families
import planted_violations
import studies
from support import METHODS, error_rates, model_of, over_seeds, publish, repetitions
from trust import with_gaps

import grpmulti as gm

Models = tuple[np.ndarray, gm.MultiGroupModel, gm.MultiGroupModel | None]  # B, told and not told
SEEDS = repetitions(20)
FEWER = 5  # seeds for a model that is not told, whose chains run longest
GAPS = {"tcga, 30% gaps": "tcga, hubs", "genotypes, 30% gaps": "genotypes, both"}
FAMILIES = [
    *planted_families.PROBLEMS,
    "uneven depth, estimated",
    "binary, in clusters",
    "counts, rare variants, in clusters",
    "uneven depth, in clusters",
]


def _models(name: str, seed: int) -> Models:
    if name in planted_dependence.PROBLEMS:
        data = planted_dependence.PROBLEMS[name](seed)
        return data.B, data.model(), data.model(told=False)
    if name in GAPS:
        data = with_gaps(studies.planted(GAPS[name], seed), 0.3, seed)
        return data.B.to_numpy(), model_of(data, missing="available"), None
    kind = name.removesuffix(", estimated").removesuffix(", in clusters")
    counts = planted_families.planted(kind, seed, name.endswith("clusters"))
    if name.endswith("estimated"):
        counts = replace(counts, declared=counts.declared | {"exposure": "total"})
    return counts.B, counts.model(), counts.linear_model()


def _rates(name: str, seed: int) -> list[float]:
    B, told, untold = _models(name, seed)
    searches = [error_rates(B, told.fit(method))[0] for method in METHODS.values()]
    ignored = error_rates(B, untold.fit_bayes())[0] if untold and seed < FEWER else np.nan
    return [*error_rates(B, told.fit_bayes()), ignored, *searches]


def _with_error(values: np.ndarray) -> str:
    return f"{values.mean():.3f} ({values.std() / np.sqrt(max(len(values) - 1, 1)):.3f})"


def designs() -> None:
    rows = []
    for name in [*planted_dependence.PROBLEMS, *FAMILIES, *GAPS]:
        fdr, power, ignored, *searches = over_seeds(_rates, name, SEEDS).T
        means = power.mean(), np.nanmean(ignored), max(each.mean() for each in searches)
        rows.append([name, _with_error(fdr), *(f"{mean:.2f}" for mean in means)])
        print(rows[-1], flush=True)
    columns = ["Problem", "FDR", "Power", "FDR, undeclared", "FDR, worst search"]
    publish("designs", pd.DataFrame(rows, columns=columns))


def _broken_rates(name: str, seed: int) -> list[Any]:
    data = planted_violations.PROBLEMS[name](np.random.default_rng(seed))
    remedied = error_rates(data.B, data.model().fit_bayes())[0] if data.remedy else np.nan
    return [*error_rates(data.B, data.model(told=False).fit_bayes()), remedied]


def violations() -> None:
    rows = []
    for name, draw in planted_violations.PROBLEMS.items():
        fdr, power, remedied = over_seeds(_broken_rates, name, SEEDS).T
        remedy = [f"`{key}`" for key in draw(np.random.default_rng(0)).remedy]
        with_it = f"{remedied.mean():.3f} with {remedy[0]}" if remedy else ""
        rows.append([name, _with_error(fdr), f"{power.mean():.2f}", with_it])
        print(rows[-1], flush=True)
    columns = ["Violation", "FDR", "Power", "FDR, remedied"]
    publish("violations", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (violations, designs):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

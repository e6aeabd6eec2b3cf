"""The parts of a model file that belong to a search."""

from functools import partial
from typing import Any

import numpy as np

from grpmulti.design.formulas.transforms import Functions
from grpmulti.engines.search.findings import BlockValues, SearchFindings, SelectedLinks
from grpmulti.engines.search.record import Action, Steps, Stop
from grpmulti.fitted.search import SearchFit, Sizes
from grpmulti.storage.checks import array, optional_array, positions, require
from grpmulti.storage.reading import read_components, read_df, read_fit, read_rows
from grpmulti.storage.writing import BLOCK, CELL, write_rows, write_shared

_OPTIONS = (
    *("method", "lambda1", "lambda2", "gamma", "threshold"),
    *("criterion", "score", "patience", "shrinkage"),
)


def write(fit: SearchFit) -> dict[str, Any]:
    found, document = fit.findings, write_shared(fit, _OPTIONS)
    document["responses"]["usable_group_sizes"] = fit.sizes.response_groups
    document["predictors"]["usable_group_sizes"] = fit.sizes.predictor_groups
    document["predictors"]["n_usable"] = fit.sizes.n_predictors
    numbers = "std_coef", "df", "std_err", "t", "statistic", "fragile", "predictor_mean"
    return document | {
        "gamma": found.gamma,
        "entries": write_rows(found.links, *CELL, *BLOCK, *numbers) | {"coef": fit.coef},
        "steps": write_rows(
            found.steps, *CELL, *BLOCK, "action", "replaced", "round", "rss", "objective"
        ),
        "search": {
            "ebic": found.ebic_path,
            "stop": found.stop.value,
            "rounds": found.rounds,
            "block_scores": [[*block, score] for block, score in found.scores.as_dict().items()],
            "block_rates": [[*block, rate] for block, rate in found.rates.as_dict().items()],
        },
    }


def read(document: dict[str, Any], functions: Functions) -> SearchFit:
    y, x = document["responses"], document["predictors"]
    sizes = Sizes(
        array(x, "usable_group_sizes", "i", len(x["group_names"])),
        array(y, "usable_group_sizes", "i", len(y["group_names"])),
        int(x["n_usable"]),
    )
    kind = partial(SearchFit, findings=_findings(document), sizes=sizes)
    return read_fit(kind, document, document["entries"], functions)


def _findings(document: dict[str, Any]) -> SearchFindings:
    entries, steps, search = document["entries"], document["steps"], document["search"]
    n_entries, n_steps = len(entries["predictor"]), len(steps["predictor"])
    require(set(steps["action"].tolist()) <= set(Action), "action")
    if entries.get("predictor_mean") is None:  # before format 6
        entries = entries | {"predictor_mean": np.full(n_entries, np.nan)}
    entries = {"statistic": np.square(entries["t"])} | entries
    fragile = optional_array(entries, "fragile", "b", n_entries)
    whole = {key: array(steps, key, "i", n_steps) for key in ("action", "round")}
    replaced = positions(steps, "replaced", n_steps, document["predictors"]["names"], lowest=-1)
    scores, rates = (
        BlockValues.of({(int(k), int(j)): float(value) for k, j, value in search[key]})
        for key in ("block_scores", "block_rates")
    )
    return SearchFindings(
        links=read_rows(SelectedLinks, entries, document, fragile=fragile, df=read_df(entries)),
        components=read_components(document),
        steps=read_rows(Steps, steps, document, replaced=replaced, **whole),
        scores=scores,
        rates=rates,
        rounds=int(search["rounds"]),
        stop=Stop(search["stop"]),
        gamma=float(document["gamma"]),
        compute_ebic_path=array(search, "ebic", "f", n_steps + 1).copy,
    )

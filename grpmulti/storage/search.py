"""The parts of a model file that belong to a search."""

from typing import Any

from grpmulti.core.entries import Entries
from grpmulti.design.design import Layout
from grpmulti.design.formulas.transforms import Functions
from grpmulti.fitting.search import SearchFit
from grpmulti.selection.record import Action, Search, Steps, Stop
from grpmulti.storage.checks import array, optional_array, positions, require
from grpmulti.storage.reading import read_cells, read_shared
from grpmulti.storage.writing import write_cells, write_shared

_OPTIONS = (
    *("method", "lambda1", "lambda2", "gamma", "threshold"),
    *("criterion", "score", "patience", "shrinkage"),
)


def write(fit: SearchFit) -> dict[str, Any]:
    search, steps = fit.search, fit.search.steps
    document = write_shared(fit, _OPTIONS)
    document["responses"]["usable_group_sizes"] = fit.response_group_sizes
    document["predictors"]["usable_group_sizes"] = fit.predictor_group_sizes
    document["predictors"]["n_usable"] = fit.n_usable_predictors
    return document | {
        "gamma": fit.gamma,
        "entries": write_cells(search.entries)
        | {
            "coef": fit.coef,
            "std_coef": fit.std_coef,
            "std_err": fit.std_err,
            "t": fit.t,
            "fragile": fit.fragile,
            "predictor_mean": fit.predictor_means,
        },
        "steps": write_cells(steps)
        | {
            "action": steps.action,
            "replaced": steps.replaced,
            "round": steps.round,
            "rss": steps.rss,
            "objective": steps.objective,
        },
        "search": {
            "ebic": fit.ebic_path,
            "stop": search.stop.value,
            "rounds": search.rounds,
            "block_scores": [[*block, score] for block, score in search.block_scores.items()],
            "block_rates": [[*block, rate] for block, rate in search.block_rates.items()],
        },
    }


def read(document: dict[str, Any], functions: Functions) -> SearchFit:
    y, x, entries = document["responses"], document["predictors"], document["entries"]
    shared = read_shared(document, entries, functions)
    search = _read_search(document, shared["predictors"], shared["responses"])
    n_entries = len(search.entries)
    return SearchFit(
        **shared,
        search=search,
        std_coef=array(entries, "std_coef", "f", n_entries),
        std_err=array(entries, "std_err", "f", n_entries),
        t=array(entries, "t", "f", n_entries),
        fragile=optional_array(entries, "fragile", "b", n_entries),
        predictor_means=optional_array(entries, "predictor_mean", "f", n_entries),
        compute_ebic_path=array(document["search"], "ebic", "f", len(search.steps) + 1).copy,
        gamma=float(document["gamma"]),
        predictor_group_sizes=array(x, "usable_group_sizes", "i", len(x["group_names"])),
        response_group_sizes=array(y, "usable_group_sizes", "i", len(y["group_names"])),
        n_usable_predictors=int(x["n_usable"]),
    )


def _read_search(document: dict[str, Any], predictors: Layout, responses: Layout) -> Search:
    steps, search = document["steps"], document["search"]
    length = len(steps["predictor"])
    require(set(steps["action"].tolist()) <= set(Action), "action")
    return Search(
        entries=Entries(**read_cells(document["entries"], predictors, responses)),
        steps=Steps(
            **read_cells(steps, predictors, responses),
            action=array(steps, "action", "i", length),
            replaced=positions(steps, "replaced", length, predictors.names, lowest=-1),
            round=array(steps, "round", "i", length),
            rss=array(steps, "rss", "f", length),
            objective=array(steps, "objective", "f", length),
        ),
        block_scores={(int(k), int(j)): float(score) for k, j, score in search["block_scores"]},
        stop=Stop(search["stop"]),
        rounds=int(search["rounds"]),
        block_rates={(int(k), int(j)): float(rate) for k, j, rate in search["block_rates"]},
    )

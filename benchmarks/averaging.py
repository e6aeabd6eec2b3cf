"""Model averaging on real studies and known effects."""

import sys
import warnings
from dataclasses import replace
from itertools import combinations, permutations, product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import peers
import r_peers
import studies
from support import QUICK, model_of, publish, repetitions, show, squared_error
from tqdm import tqdm

import grpmulti as gm
from grpmulti.engines.mcmc.chains import chain

CELL_CYCLE = ["SWI4", "SWI5", "SWI6", "MBP1", "ACE2", "NDD1", "FKH2", "MCM1", "STB1"]
warnings.filterwarnings("ignore", ".*chains still disagree")


def fit(data: Any, **options: Any) -> gm.PosteriorResults:
    options |= {"sweeps": 20} if QUICK else {}
    return model_of(data).fit_bayes(progress=False, **options)


def true_values(data: Any, entries: pd.DataFrame) -> np.ndarray:
    cells = (
        data.B.index.get_indexer(entries.predictor),
        data.B.columns.get_indexer(entries.response),
    )
    return data.B.to_numpy()[cells]


def our_counts(data: Any, results: gm.PosteriorResults) -> dict[str, int]:
    entries, sets = results.entries, results.credible_sets()
    true = true_values(data, entries)
    hits = [data.B.loc[list(each.predictors), each.response].any() for each in sets.itertuples()]
    return {
        "found": len(entries),
        "right": np.count_nonzero(true),
        "true": np.count_nonzero(data.B),
        "sets": len(sets),
        "right sets": sum(hits),
        "within limits": np.sum((entries.lower <= true) & (true <= entries.upper)),
        "warned": not results.diagnostics.agree,
    }


def susie_counts(data: Any, name: str) -> dict[str, int]:
    """With its entries chosen by our rule, and after removing as many components as factors."""
    source, _, n_factors = studies.PLANTED[name]
    components = 7 if source == "tcga" else n_factors
    outcome = r_peers.remembered("susieR", data.X.to_numpy(), data.Y.to_numpy(), components)
    true, probability = data.B.to_numpy() != 0, outcome.probability.ravel()
    order = np.argsort(-probability)[: np.sum(probability >= 0.5)]
    found = order[np.cumsum(1 - probability[order]) <= 0.05 * np.arange(1, len(order) + 1)]
    return {
        "found": len(found),
        "right": true.ravel()[found].sum(),
        "true": true.sum(),
        "sets": len(outcome.sets),
        "right sets": sum(true[members, response].any() for response, members in outcome.sets),
    }


def rates(counts: list[dict[str, int]]) -> dict[str, float]:
    total = pd.DataFrame(counts).sum()
    return {
        "FDR": 1 - total["right"] / total["found"],
        "power": total["right"] / total["true"],
        "set coverage": total["right sets"] / total["sets"],
        "true sets per effect": total["right sets"] / total["true"],
    }


def planted() -> None:
    rows = []
    for name in tqdm(studies.PLANTED):
        problems = [studies.planted(name, seed) for seed in repetitions(10)]
        counts = [our_counts(data, fit(data, seed=seed)) for seed, data in enumerate(problems)]
        theirs = rates([susie_counts(data, name) for data in problems])
        both = {key: f"{ours:.2f} / {theirs[key]:.2f}" for key, ours in rates(counts).items()}
        total = pd.DataFrame(counts).sum()
        limits = f"{total['within limits'] / total['found']:.2f}"
        rows.append({"problem": name} | both | {"limits hold": limits, "warned": total["warned"]})
    publish("planted effects", pd.DataFrame(rows))


def errors_on(data: Any, rows: Any, r_methods: Any, **options: Any) -> dict[str, float]:
    train, test = (studies.rows_of(data, part) for part in rows)
    X, Y, new = train.X.to_numpy(), train.Y.to_numpy(), test.X.to_numpy()
    results = fit(train, **options)
    predictions = {
        "fit_bayes": results.predict(test.X),
        "ridge": peers.ridge(X, Y, each_response=False).predict(new),
        "ridge by response": peers.ridge(X, Y, each_response=True).predict(new),
    }
    for method in r_methods:
        outcome = r_peers.remembered(method, X, Y)
        predictions[method] = new @ outcome.coefficients + outcome.intercept
    lower, upper = results.predict_interval(test.X)
    errors = {name: squared_error(values, test) for name, values in predictions.items()}
    return errors | {"coverage": float(((lower <= test.Y) & (upper >= test.Y)).mean(axis=None))}


def prediction() -> None:
    rows = {}
    for name in tqdm(studies.STUDIES + studies.FURTHER_STUDIES):
        data = studies.study(name)
        splits = studies.splits(name, len(data.X))[: 1 if QUICK else None]
        rows[name] = pd.DataFrame(
            [errors_on(data, each, r_peers.METHODS) for each in splits]
        ).mean()
    publish("prediction", pd.DataFrame(rows).rename_axis("method").reset_index())


def few_rows() -> None:
    rows = {}
    for name in tqdm(studies.STUDIES):
        data = studies.study(name)
        sizes = [40, 45] * 9 if name == "multidrug" else [40, 50, 60] * 6
        splits = studies.subsamples(len(data.X), sizes[: 1 if QUICK else None])
        rows[name] = pd.DataFrame([errors_on(data, each, (), sweeps=300) for each in splits]).mean()
    publish("few rows", pd.DataFrame(rows).rename_axis("method").reset_index())


def known_answer(name: str, results: gm.PosteriorResults) -> str:
    if name == "multitrait":
        members = results.credible_sets().predictors.explode()
        return "{} and {}".format(*((members == locus).sum() for locus in ("GA1", "GH.117C")))
    if name == "yeast":
        return str(
            sum(top.split("_")[0] in CELL_CYCLE for top in results.by_predictor.predictor[:10])
        )
    return str((results.entries.predictor == "ABCB1").sum())


def known_answers() -> None:
    questions = {
        "multitrait": "sets that hold GA1 and GH.117C",
        "yeast": "cell-cycle factors in the top ten",
        "multidrug": "entries of ABCB1",
    }
    rows = []
    for name, question in tqdm(questions.items()):
        data = studies.study(name)
        fits = [fit(data, seed=seed) for seed in range(4)]
        links = [each.select(1).set_index(["predictor", "response"]).probability for each in fits]
        lowest = min(
            other.reindex(one.index[one >= 0.95], fill_value=0).min()
            for one, other in permutations(links, 2)
        )
        shuffled = (
            data.Y.sample(frac=1, random_state=s, ignore_index=True) for s in repetitions(10)
        )
        rows.append(
            {
                "study": name,
                "known answer": question,
                "found, by seed": ", ".join(known_answer(name, each) for each in fits),
                "entries, by seed": ", ".join(str(len(each.entries)) for each in fits),
                "lowest repeat": lowest,
                "entries when shuffled": np.mean(
                    [len(fit(replace(data, Y=Y)).entries) for Y in shuffled]
                ),
            }
        )
    show("known", pd.DataFrame(rows))


def simulations() -> None:
    rows = []
    settings = product([0.95, 0.9, 0.7, 0.5], ["equal", "unequal"], [200, 400], repetitions(5))
    for sparsity, groups, p, seed in tqdm(list(settings)):
        data = gm.datasets.simulate(p=p, sparsity=sparsity, groups=groups, seed=seed)
        results = fit(data, seed=seed)
        ours = gm.metrics.recovery(results, data.B)
        adaptive = gm.metrics.recovery(model_of(data).fit("adaptive", progress=False), data.B)
        setting = {"sparsity": str(sparsity), "groups": groups, "p": p}
        errors = {
            "params": gm.metrics.recovery(results.params, data.B).L2,
            "sparse_params": ours.L2,
        }
        rows.append(
            setting | {"FDR": ours.FDR, "power": ours.PDR, "adaptive": adaptive.L2} | errors
        )
    cells = pd.DataFrame(rows).groupby(["sparsity", "groups", "p"], sort=False).mean()
    ratios = cells[["params", "sparse_params"]].div(cells.adaptive, axis=0)
    table = cells.groupby("sparsity", sort=False).agg({"FDR": "max", "power": "min"})
    table = table.set_axis(["highest FDR", "lowest power"], axis=1)
    table = table.join(ratios.groupby("sparsity").max().add_prefix("highest error of "))
    show("simulations", table.reset_index())


def shortlists() -> None:
    data, runs = studies.planted("genotypes, factors", 0), {}
    for unlisted, seed in product([chain._UNLISTED, data.X.shape[1]], range(2)):
        with mock.patch.object(chain, "_UNLISTED", unlisted):
            links = fit(data, seed=seed, sweeps=600).select(1)
        runs[unlisted == data.X.shape[1], seed] = links.set_index(
            ["predictor", "response"]
        ).probability
    table, rows = pd.DataFrame(runs).dropna(), []
    for first, second in combinations(table, 2):
        pair = " and ".join("complete" if run[0] else "usual" for run in (first, second))
        rows.append({"samplers": pair, "difference": np.mean((table[first] - table[second]) ** 2)})
    show("shortlists", (pd.DataFrame(rows).groupby("samplers").mean() ** 0.5).reset_index())


PARTS = [planted, prediction, few_rows, known_answers, simulations, shortlists]

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

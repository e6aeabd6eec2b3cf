"""Slopes, serial correlation, learned weights and log ratios: their gains and their costs."""

import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from io import StringIO
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import planted_dependence
import planted_violations as planted
from support import ALL_METHODS, QUICK, error_rates, over_seeds, publish, repetitions, show

import grpmulti as gm
from grpmulti.fitting.refit import Refitter, Regressors

SEEDS = repetitions(20)
_VISIT, _SUBJECT = np.arange(300) % 10, np.arange(300) // 10


def _real_visits(random: np.random.Generator) -> planted.Violation:
    data = planted_dependence.visits(random.bit_generator.seed_seq.entropy)
    noise, remedy = data.Y - data.X @ data.B, {"serial": np.arange(len(data.X)) % 6}
    return planted.Violation(data.X, data.B, noise, data.declared, remedy)


PROBLEMS = {
    "Drift of 0.5": partial(planted.drift, 0.5),
    "Drift of 0.8": partial(planted.drift, 0.8),
    "Drift, uneven and tied times": planted.uneven_drift,
    "Drift from 0 to 0.9, by response": planted.unequal_drift,
    "Real visits": _real_visits,
    "Slopes": planted.slopes,
    "Slopes, uneven times": partial(planted.slopes, is_uneven=True),
    "A noisier group": planted.unequal_spread,
    "Shares": planted.shares,
    **{f"Shares, half zeros {how}": partial(planted.shares, zeros=how) for how in planted.ZEROS},
}
NEEDLESS = {
    "`slopes`": ({"random": _SUBJECT}, {"slopes": _VISIT}),
    "`serial`": ({"random": _SUBJECT}, {"serial": _VISIT}),
    '`weights="auto"`': ({}, {"weights": "auto"}),
    "`log_ratio`, in place of `log`": (
        {"response_transform": "log"},
        {"response_transform": "log_ratio"},
    ),
}


def _tested(B: np.ndarray, model: gm.MultiGroupModel) -> list[float]:
    passed = model.test().table.query("qvalue <= 0.05")
    is_true = B[passed.term.astype(int), passed.response.astype(int)] != 0
    return [np.sum(~is_true) / max(len(passed), 1), is_true.sum() / np.count_nonzero(B)]


def _all_rates(B: np.ndarray, model: gm.MultiGroupModel) -> list[Any]:
    return [*(error_rates(B, model.fit(each)) for each in ALL_METHODS.values()), _tested(B, model)]


def _cured(name: str, seed: int) -> list[Any]:
    data = PROBLEMS[name](np.random.default_rng(seed))
    return _all_rates(data.B, data.model())


def _as_cells(rates: np.ndarray) -> list[str]:
    return [f"{fdr:.3f} / {power:.2f}" for fdr, power in rates.mean(axis=0)]


def cures() -> None:
    rows = []
    for name in PROBLEMS:
        rows.append([name, *_as_cells(over_seeds(_cured, name, SEEDS))])
        print(rows[-1], flush=True)
    publish("cures", pd.DataFrame(rows, columns=["Problem", *ALL_METHODS, "`test`"]))


def _power_lost(name: str, seed: int) -> np.ndarray:
    random, (declared, remedy) = np.random.default_rng(seed), NEEDLESS[name]
    data = replace(planted.ordinary(random), declared=declared, remedy=remedy)
    if "random" in declared:
        data = replace(data, noise=data.noise + 0.7 * random.normal(size=(30, 40))[_SUBJECT])
    if "response_transform" in declared:
        data = replace(data, observed=np.exp)
    plain, told = (np.array(_all_rates(data.B, data.model(each))) for each in (False, True))
    return (plain - told)[:, 1]


def needless() -> None:
    rows = [[name, *over_seeds(_power_lost, name, SEEDS).mean(axis=0)] for name in NEEDLESS]
    show("needless", pd.DataFrame(rows, columns=["Option", *ALL_METHODS, "`test`"]))


def _on_real_shares(transform: str, seed: int) -> list[Any]:
    """One of the three largest species is multiplied by exp(2 x), and ten others by exp(0.7 x)."""
    random, taxa = np.random.default_rng(seed), planted_dependence.read_microbiome()[0]
    Y = taxa[taxa.sum(axis=1) > 0.5].sample(400, random_state=seed).to_numpy()
    X, B, by_size = random.normal(size=(400, 5)), np.zeros((5, 87)), np.argsort(-Y.mean(axis=0))
    B[0, by_size[seed % 3]] = 2
    B[random.integers(1, 5, 10), random.choice(by_size[3:40], 10, replace=False)] = 0.7
    shares = (amounts := Y * np.exp(X @ B)) / amounts.sum(axis=1, keepdims=True)
    model = gm.MultiGroupModel(shares * (shares > 1e-4), X, response_transform=transform)
    return _all_rates(B, model)


def real_shares() -> None:
    rows = [
        [name, *_as_cells(over_seeds(_on_real_shares, name, SEEDS))]
        for name in ("rank", "log_ratio")
    ]
    show("real shares", pd.DataFrame(rows, columns=["transform", *ALL_METHODS, "`test`"]))


# By name: the package that has the data, our formula, and the peer's call.
_MILK = "nlme::lme(protein ~ Diet + Time, random = ~1 | Cow, data = d, correlation = nlme::{})"
_DRIFT = "protein ~ Time + (1 | Cow) + ar1(Time | Cow) | Diet"
PEERS = {
    "sleepstudy, lmer": ("lme4", *["Reaction ~ Days + (Days | Subject)"] * 2),
    "sleepstudy, lmer, uncorrelated": ("lme4", *["Reaction ~ Days + (Days || Subject)"] * 2),
    "BodyWeight, lmer": ("nlme", *["weight ~ Time * Diet + (Time | Rat)"] * 2),
    "Milk, lme with a nugget": (
        "nlme",
        _DRIFT,
        _MILK.format("corExp(form = ~Time | Cow, nugget = TRUE)"),
    ),
    "Milk, lme with corCAR1, and our nugget=False": (
        "nlme",
        _DRIFT.replace("Cow) |", "Cow, nugget=False) |"),
        _MILK.format("corCAR1(form = ~Time | Cow)"),
    ),
    "Milk, lme with corCAR1": ("nlme", _DRIFT, _MILK.format("corCAR1(form = ~Time | Cow)")),
}


def _from_r(code: str, **reading: Any) -> pd.DataFrame:
    text = subprocess.check_output(["Rscript", "-e", code], text=True, stderr=subprocess.DEVNULL)
    return pd.read_csv(StringIO(text), index_col=0, **reading)


def agreement() -> None:
    rows = []
    for name, (package, formula, call) in PEERS.items():
        read = f"d <- as.data.frame({package}::{name.partition(',')[0]});"
        frame = _from_r(f"{read} write.csv(d)", dtype={"Diet": str}).reset_index(drop=True)
        call = call if "::" in call else f"lme4::lmer({call}, d)"
        theirs = _from_r(f"{read} write.csv(coef(summary({call}))[, 1:2])")
        ours = gm.MultiGroupModel.from_formula(formula, frame).fit().ols(formula.split()[0])
        names = ours.params.index.str.replace(r"\[T\.|\]", "", regex=True)
        theirs = theirs.rename({"(Intercept)": "Intercept"}).loc[names].to_numpy()
        differences = np.abs(np.column_stack([ours.params, ours.bse]) / theirs - 1).max(axis=0)
        rows.append([name, *map("{:.2%}".format, differences)])
    show("agreement", pd.DataFrame(rows, columns=["data and peer", "coefficients", "errors"]))


def shared_shapes() -> None:
    """Standard errors under the shape of all species, over those under each one's own."""
    taxa, samples = planted_dependence.read_microbiome()
    X, rows = samples[["antibiotics", "collection", "subject"]].dropna(), []
    for option in ("serial", "slopes"):
        settings = {"random": "subject", option: "collection", "response_transform": "rank"}

        def errors(Y: pd.DataFrame, settings: dict[str, str] = settings) -> pd.Series:
            table = gm.MultiGroupModel(Y, X, **settings).test().table
            return table.set_index(["term", "response"]).std_err

        own = pd.concat([errors(taxa.loc[X.index, [name]]) for name in taxa])
        rows.append([option, *(errors(taxa.loc[X.index]) / own).quantile([0.05, 0.5, 0.95])])
    show("shared shapes", pd.DataFrame(rows, columns=["option", "5%", "median", "95%"]))


def _refitted_counts(case: tuple[float, float, bool], seed: int) -> list[float]:
    """100 responses of 30 subjects with four visits. Each is refitted on its cause too."""
    (spread, level, is_between), random = case, np.random.default_rng(seed)
    subject, cause = np.arange(120) // 4, np.arange(100) % 8
    X = random.binomial(2, 0.4, (120, 8))[4 * subject if is_between else slice(None)] * 1.0
    depth, own = 10 ** random.uniform(-0.3, 0.3, 120), spread * random.normal(size=(30, 100))
    means = np.exp(level + 0.8 * X[:, cause] + own[subject]) * depth[:, None]
    Y = random.poisson(means * random.gamma(5, 0.2, means.shape))
    model = gm.MultiGroupModel(Y, X, family="negative_binomial", exposure=depth, random=subject)
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = model.fit()
        refit = Refitter(model._design, np.ones((100, 1))).fit(
            Regressors(np.arange(100), X.T[cause].__getitem__)
        )
    entries = results.entries[results.entries.predictor == cause[results.entries.response]]
    is_wild = (results.params.abs().max() > 10) | ~np.isfinite(results.fittedvalues).all()
    return [
        is_wild.sum() + np.sum(~(np.abs(refit.coef) < 10)),
        sum("did not converge" in str(each.message) for each in caught),
        np.sum(np.abs(refit.coef - 0.8) < 1.96 * refit.std_err),
        len(entries),
        np.sum((entries.lower < 0.8) & (entries.upper > 0.8)),
    ]


def counts() -> None:
    rows = []
    for case in product((1, 2, 3), (-2, 2), (False, True)):
        wild, warned, covered, found, held = over_seeds(_refitted_counts, case, SEEDS).sum(axis=0)
        shares = covered / (100 * len(SEEDS)), held / max(found, 1)
        rows.append([*case, int(wild), int(warned), shares[0], int(found), shares[1]])
    columns = ["spread", "level", "between", "diverged", "warned", "cover", "entries", "cover"]
    show("counts", pd.DataFrame(rows, columns=columns))


GROWING = ["nested", "slopes", "serial", "gaps"]


def _seconds(kind: str, method: str, n_subjects: int, visits: int = 5) -> float:
    """From the tables to the results, with 50 predictors and 20 responses."""
    random, subject = np.random.default_rng(0), np.arange(n_subjects * visits) // visits
    times, own = random.uniform(0, 5, (len(subject), 1)), random.normal(size=(3, n_subjects, 50))
    X = random.normal(size=(len(subject), 50)) + own[0, subject]
    Y = 0.3 * X + random.normal(size=X.shape) + own[1, subject]
    added, settings = {
        "nested": (own[2, subject // 4], {"random": np.column_stack([subject // 4, subject])}),
        "slopes": (0.3 * own[2, subject] * times, {"slopes": times}),
        "serial": (np.sin(times + 3 * own[2, subject]), {"serial": times}),
        "gaps": (np.where(random.random(Y.shape) < 0.1, np.nan, 0), {"missing": "available"}),
    }[kind]
    start = time.perf_counter()
    gm.MultiGroupModel((Y + added)[:, :20], X, **{"random": subject} | settings).fit(
        method, n_jobs=1
    )
    return time.perf_counter() - start


def _peak(kind: str, method: str) -> str:
    seconds = _seconds(kind, method, 500 if QUICK else 5000, 10)
    return f"{seconds:.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"


def growth() -> None:
    rows, sizes = [], (50, 500) if QUICK else (50, 500, 5000)
    for kind, (name, method) in product(GROWING, [("SeSS", "sess"), ("`fit_bayes`", "bayes")]):
        with ProcessPoolExecutor(
            1, get_context("spawn"), warnings.simplefilter, ("ignore",)
        ) as pool:
            pool.submit(_seconds, kind, method, 200).result()  # compiles
            times = np.array([pool.submit(_seconds, kind, method, size).result() for size in sizes])
            ratios = ", ".join(f"{each:.1f}" for each in times[1:] / times[:-1])
            rows.append([kind, name, ratios, pool.submit(_peak, kind, method).result()])
    columns = ["Noise", "Method", "Times as long, at 500 and 5,000 subjects", "50,000 rows"]
    publish("growth", pd.DataFrame(rows, columns=columns))


PARTS = {
    part.__name__: part
    for part in (cures, needless, real_shares, agreement, shared_shapes, counts, growth)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

"""Repeated and related samples: noise, intervals, peers, a real microbiome study, and speed."""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_dependence import PROBLEMS, PlantedDependence, read_microbiome
from statsmodels.regression.mixed_linear_model import MixedLM
from statsmodels.stats.multitest import multipletests
from support import (
    ALL_METHODS,
    METHODS,
    QUICK,
    error_rates,
    findings,
    model_of,
    over_seeds,
    publish,
    repetitions,
    show,
)

import grpmulti as gm

USUAL = list(PROBLEMS)[:5]
TRAITS = ["diagnosis", "age", "antibiotics"]


def _entries_in_noise(name: str, seed: int) -> list[int]:
    model = PROBLEMS[name](seed).without_signal().model()
    return [findings(model.fit(method)).sum() for method in ALL_METHODS.values()]


def _tests_in_noise(name: str, seed: int) -> list[bool]:
    model = PROBLEMS[name](seed).without_signal().model()
    shuffled = model.permutation(19, seed=seed).entries.qvalue
    return [
        (shuffled <= 0.05).any(),
        (model.multi_split(10, seed=seed).entries.pvalue <= 0.05).any(),
    ]


def noise() -> None:
    rows = []
    for name in PROBLEMS:
        entries = over_seeds(_entries_in_noise, name, repetitions(10)).mean(axis=0)
        tests = over_seeds(_tests_in_noise, name, repetitions(20))
        passed = (f"{size:.0f} of {len(tests)}" for size in tests.sum(axis=0))
        rows.append([name, *(f"{mean:.1f}" for mean in entries), *passed])
    columns = ["problem", *ALL_METHODS, "`permutation`", "`multi_split`"]
    show("noise", pd.DataFrame(rows, columns=columns))


def _powers_without_dependence(name: str, seed: int) -> list[list[float]]:
    """The noise's rows are shuffled, so the declared terms have no effect."""
    data = PROBLEMS[name](seed)
    signal = data.X @ data.B
    data = replace(data, Y=signal + np.random.default_rng(seed).permutation(data.Y - signal))
    models = data.model(told=False), data.model()
    return [
        [error_rates(data.B, model.fit(method))[1] for model in models]
        for method in ALL_METHODS.values()
    ]


def needless() -> None:
    rows = []
    for name in USUAL:
        means = over_seeds(_powers_without_dependence, name, repetitions(10)).mean(axis=0)
        rows.append([name, *(f"{told - plain:+.3f}" for plain, told in means)])
    show("needless", pd.DataFrame(rows, columns=["problem", *ALL_METHODS]))


def _coverage(name: str, seed: int) -> list[float]:
    """A sixth of the rows are held out, and so are a fifth of any outermost clusters."""
    data, random = PROBLEMS[name](seed), np.random.default_rng(seed)
    Y, X = (pd.DataFrame(each).rename(index="s{}".format) for each in (data.Y, data.X))
    ((argument, value),) = data.declared.items()
    value = pd.DataFrame(value).set_axis(Y.index)
    new, labels = np.zeros(len(Y), dtype=bool), {}
    if argument == "random":
        new, labels = value.iloc[:, 0].to_numpy() % 5 == 0, {"random": value}
    else:
        value.columns = Y.index
    known = ~new & (random.random(len(Y)) < 1 / 6)
    rows = ~new & ~known
    posterior = gm.MultiGroupModel(Y[rows], X[rows], **{argument: value}).fit_bayes()
    shares = []
    for held in (known, new):
        lower, upper = posterior.predict_interval(X[held], **labels) if held.any() else (Y[:0],) * 2
        shares.append(((lower < Y[held]) & (Y[held] < upper)).mean(axis=None))
    entries = posterior.entries
    true = data.B[entries.predictor.astype(int), entries.response.astype(int)]
    return [*shares, entries.eval("lower < @true < upper")[true != 0].mean()]


def intervals() -> None:
    names = ["visits", "sites", "lines", "relatives", "nested"]
    rows = [[name, *over_seeds(_coverage, name, repetitions(5)).mean(axis=0)] for name in names]
    columns = ["problem", "known subjects", "new subjects", "true effects"]
    show("intervals", pd.DataFrame(rows, columns=columns))


def _by_mixedlm(y: Any, x: Any, labels: Any) -> Any:
    design = np.column_stack([np.ones(len(y)), x])
    return MixedLM(np.asarray(y), design, np.asarray(labels)).fit(method="powell", ftol=1e-12)


def _by_gemma(y: np.ndarray, x: np.ndarray, kinship: np.ndarray) -> tuple[float, np.ndarray]:
    """The heritability and the coefficients of its model without a tested marker."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (
            ("y", y),
            ("c", np.column_stack([x, np.ones(len(y))])),
            ("k", kinship),
        ):
            np.savetxt(Path(folder) / name, values, delimiter="\t")
        dosages = ", ".join(map(str, np.arange(len(y)) % 3))
        Path(folder, "g").write_text(f"marker, A, G, {dosages}\n")
        command = ["gemma", "-g", "g", "-p", "y", "-c", "c", "-k", "k", "-lmm", "1"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        lines = Path(folder, "output", "result.log.txt").read_text().splitlines()
    log = dict(line.strip("# ").split(" = ", 1) for line in lines if " = " in line)
    share = float(log["pve estimate in the null model"])
    return share, np.array(log["beta estimate in the null model"].split(), dtype=float)[:-1]


def agreement() -> None:
    rows = []
    for name, peer in (("visits", "MixedLM"), ("sites", "MixedLM"), ("relatives", "GEMMA")):
        data, differences = PROBLEMS[name](0), []
        results = data.model().fit()
        for response, own in results.entries.groupby("response"):
            y, x = data.Y[:, response], data.X[:, own.predictor]
            if peer == "GEMMA":
                share, coef = _by_gemma(y, x, data.declared["kinship"])
            else:
                fit = _by_mixedlm(y, x, data.declared["random"])
                share, coef = fit.cov_re[0, 0] / (fit.cov_re[0, 0] + fit.scale), fit.fe_params[1:]
            ours = results.random_shares.loc[response].item()
            differences.append([abs(ours - share), np.abs(own.coef - coef).max()])
        rows.append([name, peer, len(differences), *map("{:.0e}".format, np.max(differences, 0))])
    columns = ["problem", "peer", "responses", "share", "coefficient"]
    show("agreement", pd.DataFrame(rows, columns=columns))


def _microbiome(seed: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With a seed, each subject takes another's diagnosis, age and course of antibiotics."""
    taxa, samples = read_microbiome()
    samples = samples.dropna(subset=TRAITS).sort_values(["subject", "collection"])
    if seed is not None:
        rows = list(samples.groupby("subject").indices.values())
        others = [rows[at] for at in np.random.default_rng(seed).permutation(len(rows))]
        taken = np.concatenate(
            [
                other[np.arange(len(own)) * len(other) // len(own)]
                for own, other in zip(rows, others, strict=True)
            ]
        )
        samples[TRAITS] = samples[TRAITS].iloc[taken].set_axis(samples.index)
    samples["diagnosis"] = pd.Categorical(samples.diagnosis, ["nonIBD", "CD", "UC"])
    taxa = taxa[taxa.index.isin(samples.index)]  # in the file's order, as the command has them
    return taxa, samples.loc[taxa.index, [*TRAITS, "subject", "collection"]]


def microbiome_links(seed: int | None) -> dict[str, pd.DataFrame]:
    """Each method's findings. MixedLM's pass Benjamini and Hochberg's rule at 5%."""
    taxa, samples = _microbiome(seed)
    shares = {"response_transform": "log_ratio"}
    model = gm.MultiGroupModel(
        taxa, samples[TRAITS], random=samples.subject, serial=samples.collection, **shares
    )
    fits = {"SeSS": model.fit(), "`fit_bayes`": model.fit_bayes()}
    naive = gm.MultiGroupModel(taxa, samples[TRAITS], **shares).fit_bayes()
    x = pd.get_dummies(samples[TRAITS], drop_first=True, prefix_sep="[T.", dtype=float)
    x.columns = [name + "]" * ("[" in name) for name in x.columns]
    tests = []
    for species, y in fits["SeSS"].transform(taxa).items():
        fit = _by_mixedlm(y, x, samples.subject)
        columns = {"coef": fit.fe_params[1:], "pvalue": fit.pvalues[1:-1]}
        tests.append(pd.DataFrame({"predictor": x.columns, "response": species} | columns))
    table = pd.concat(tests, ignore_index=True)
    table["qvalue"] = multipletests(table.pvalue, method="fdr_bh")[1]
    found = {name: fit.entries for name, fit in fits.items()}
    return found | {"MixedLM": table, "`fit_bayes`, not told": naive.entries}


def _counts(_: None, seed: int | None) -> list[list[int]]:
    found = microbiome_links(seed)
    found["MixedLM"] = found["MixedLM"].query("qvalue <= 0.05")
    return [
        [each.predictor.str.startswith(trait).sum() for trait in TRAITS] for each in found.values()
    ]


def microbiome() -> None:
    links = {
        name: each.set_index(["predictor", "response"])
        for name, each in microbiome_links(None).items()
    }
    ours, theirs = links["`fit_bayes`"], links["MixedLM"]
    further = ours.join(theirs.pvalue).drop(theirs.query("qvalue <= 0.05").index, errors="ignore")
    print(
        f"fit_bayes has {len(ours) - len(further)} of MixedLM's links, and {len(further)} more: "
        f"{sum(further.direct < 0.5)} through factors, {sum(further.pvalue > 0.05)} with p > 0.05."
    )
    real, shuffled = _counts(None, None), over_seeds(_counts, None, repetitions(10)).mean(axis=0)
    names = ["SeSS", "`fit_bayes`", "MixedLM", "`fit_bayes`, not told"]
    rows = [
        [name, *(f"{found} ({false:.1f})" for found, false in zip(*pair, strict=True))]
        for name, *pair in zip(names, real, shuffled, strict=True)
    ]
    publish("microbiome", pd.DataFrame(rows, columns=["method", *TRAITS]))


def _seconds(data: PlantedDependence, told: bool, method: str) -> float:
    times = []
    for _ in range(1 if method == "bayes" else 3):
        start = time.perf_counter()
        data.model(told).fit(method)
        times.append(time.perf_counter() - start)
    return min(times)


def _seconds_with_groups(method: str) -> float:
    """With 150 samples in 30 clusters, 200 predictors, 200 responses and about 400 entries."""
    data, cluster = gm.datasets.simulate(seed=0), np.arange(150) // 5
    shared = np.random.default_rng(0).normal(size=(30, 200))[cluster]
    data = replace(data, Y=data.Y + shared * (data.Y - data.X @ data.B).to_numpy().std())
    told, plain = (
        min(timeit.repeat(lambda own=own: model_of(data, **own).fit(method), number=1))
        for own in ({"random": cluster}, {})
    )
    return told / plain


def _seconds_in_many_rows(method: str, is_crossed: bool) -> float:
    """Without a random term, 4,000 rows of ten predictors cost next to nothing."""
    random, subject = np.random.default_rng(0), np.arange(4000) // 4
    X, Y = random.normal(size=(2, 4000, 10))
    Y += random.normal(size=(1000, 10))[subject] + 0.3 * X
    labels = pd.DataFrame({"subject": subject, "batch": random.integers(0, 40, 4000)})
    told, plain = (
        min(timeit.repeat(lambda o=own: gm.MultiGroupModel(Y, X, **o).fit(method), number=1))
        for own in ({"random": labels.iloc[:, : 1 + is_crossed]}, {})
    )
    return told / plain


def _large(method: str) -> None:
    random = np.random.default_rng(0)
    donor = random.integers(0, 100, n := 5_000 if QUICK else 50_000)
    X, Y = random.normal(size=(2, n, 200))
    X[:, :100] = random.normal(size=(100, 100))[donor]
    Y += random.normal(0, 0.5, (100, 200))[donor]
    Y[:, :50] += 0.4 * X[:, 75:125]
    start = time.perf_counter()
    gm.MultiGroupModel(Y, X, random=donor).fit(method)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.perf_counter() - start:.0f} s, {peak:.1f} GB")


def speed() -> None:
    PROBLEMS["lines"](0).model().fit_bayes(sweeps=10)  # compiles
    rows = []
    for name in USUAL:
        problems = [PROBLEMS[name](seed) for seed in repetitions(3)]
        totals = [
            [sum(_seconds(data, told, method) for data in problems) for told in (True, False)]
            for method in ALL_METHODS.values()
        ]
        rows.append([name, *(f"{told / plain:.1f}" for told, plain in totals)])
    ratios = [_seconds_with_groups(method) for method in METHODS.values()]
    rows.append(["the paper's groups", *(f"{ratio:.1f}" for ratio in ratios), ""])
    for name, is_crossed in (("1,000 subjects", False), ("the same, in crossed batches", True)):
        ratios = [_seconds_in_many_rows(method, is_crossed) for method in ALL_METHODS.values()]
        rows.append([name, *(f"{ratio:.1f}" for ratio in ratios)])
    runs = [[sys.executable, __file__, "--large", method] for method in ALL_METHODS.values()]
    rows.append(["50,000 rows", *(subprocess.check_output(run, text=True).strip() for run in runs)])
    show("speed", pd.DataFrame(rows, columns=["problem", *ALL_METHODS]))


PARTS = {part.__name__: part for part in (noise, needless, intervals, agreement, microbiome, speed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--large"]:
        _large(sys.argv[2])
    else:
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()

"""Designed experiments: `test` and the fits, beside limma, edgeR, lmerTest and GEMMA."""

import gzip
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_experiments import NOISES, SIZES, counted_arms, two_arms, without_effects
from scipy.stats import false_discovery_control, kstest
from studies import read
from support import QUICK, over_seeds, publish, repetitions, show

import grpmulti as gm

_LEVELS = np.array([0.05, 0.01, 0.001])
_DESIGNS = {
    "3 + 3": (3, 3),
    "5 + 5": (5, 5),
    "25 + 25": (25, 25),
    "5 + 45": (5, 45),
    "3 + 3 + 40": (3, 3, 40),
}
_ARMS = {"arrays": (two_arms, "limma"), "counts": (counted_arms, "voom")}


def in_r(
    tool: str, tables: list[pd.DataFrame], samples: pd.DataFrame, formula: str, columns: str
) -> list[tuple[float, pd.Series]]:
    """The seconds and the p-values for each table of responses."""
    with tempfile.TemporaryDirectory() as folder:
        samples.to_csv(Path(folder, "samples.csv"), index=False)
        for at, Y in enumerate(tables):
            Y.T.to_csv(Path(folder, f"y{at}.csv"))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, tool, folder, formula, columns], check=True)
        found = [np.fromfile(Path(folder, f"y{at}.bin")) for at in range(len(tables))]
    return [
        (each[0], pd.Series(each[1:], Y.columns)) for each, Y in zip(found, tables, strict=True)
    ]


def passing(pvalues: pd.Series) -> set[Any]:
    return set(pvalues.index[false_discovery_control(pvalues) <= 0.05])


def pvalues_of(tests: gm.Tests) -> pd.Series:
    return tests.table.set_index("response").pvalue.dropna()


def timed(call: Callable[[], Any], times: int = 1) -> tuple[float, Any]:
    """The least time, so that a first call's imports and compiling do not count."""
    seconds = []
    for _ in range(times):
        start, result = time.perf_counter(), call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def calibration() -> None:
    rows, distances = [], []
    for noise in NOISES:
        rows.append({"noise": noise})
        for name, sizes in _DESIGNS.items():
            models = (without_effects(seed, noise, sizes) for seed in repetitions(20))
            pvalues = np.concatenate([pvalues_of(model.test()) for model in models])
            shares = (pvalues[:, None] < _LEVELS).mean(axis=0) / _LEVELS
            rows[-1][name] = " / ".join(f"{share:.1f}" for share in shares)
            distances += [kstest(pvalues, "uniform").statistic] * (noise == "normal")
    publish("calibration of tests", pd.DataFrame(rows))
    print(f"For normal noise, the largest distance from uniform is {max(distances):.4f}.")


def _rates(found: set[Any], true: set[Any]) -> list[float]:
    return [len(found - true) / max(len(found), 1), len(found & true) / len(true)]


def _our_rates(case: tuple[str, int], seed: int) -> list[list[float]]:
    arms = _ARMS[case[0]][0](seed, case[1])
    fits = (
        arms.model().fit_bayes(n_jobs=1),
        arms.model(seed).fit_bayes(n_jobs=1),
        arms.model().fit(),
    )
    found = [passing(pvalues_of(arms.model().test())), *(set(fit.entries.response) for fit in fits)]
    return [_rates(each, arms.true) for each in found]


def arms() -> None:
    rows, seeds = [], repetitions(20)
    for kind, (make, tool) in _ARMS.items():
        for size in SIZES:
            data = [make(seed, size) for seed in seeds]
            theirs = in_r(tool, [each.Y for each in data], data[0].X, "~ arm", "arm")
            peer = np.array(
                [_rates(passing(p), each.true) for (_, p), each in zip(theirs, data, strict=True)]
            )
            ours = over_seeds(_our_rates, (kind, size), seeds)
            means = np.vstack([peer.mean(axis=0), ours.mean(axis=0)])
            names = "limma or voom", "`test`", "`fit_bayes`", "with shuffled groups", "SeSS"
            cells = {
                name: "{:.2f} / {:.2f}".format(*own) for name, own in zip(names, means, strict=True)
            }
            rows.append({"data": kind, "each arm": size} | cells)
            least = (ours[:, 1, 1] / np.maximum(peer[:, 1], 1e-9)).min()
            print(
                kind,
                size,
                means.round(3).tolist(),
                f"least share of theirs: {least:.2f}",
                flush=True,
            )
    publish("two arms", pd.DataFrame(rows))


def _agreement(ours: pd.Series, theirs: pd.Series) -> dict[str, Any]:
    ours, theirs = ours.align(theirs, join="inner")
    return {
        "correlation of log p": float(np.log(ours).corr(np.log(theirs))),
        "our findings": len(found := passing(ours)),
        "theirs": len(passing(theirs)),
        "shared": len(found & passing(theirs)),
    }


def flu() -> None:
    samples = read("flu_samples").query("Hours in [0, 21, 45, 69, 93]")
    samples = samples.assign(Hours=samples.Hours.map("h{:02}".format))[
        ["Subject", "Condition", "Hours"]
    ]
    Y = read("flu_y").loc[samples.index]
    model = gm.MultiGroupModel.from_formula(". ~ Condition * Hours", samples.iloc[:, 1:].join(Y))
    at_69 = model.test(compare="Condition=sx,Hours=h69 vs Condition=asx,Hours=h69")
    [(_, nested)] = in_r("limma", [Y], samples, "~ Hours / Condition", "h69:")
    [(_, crossed)] = in_r("limma", [Y], samples, "~ Condition * Hours", ":")
    frame = samples.join(some := Y.iloc[:, :: 400 if QUICK else 4])
    mixed = partial(gm.MultiGroupModel.from_formula, ". ~ Condition * Hours + (1 | Subject)", frame)
    seconds, tests = timed(lambda: mixed().test("Condition:Hours"), 3)
    formula = "~ Condition * Hours + (1 | Subject)"
    [(theirs, by_lmer)] = in_r("lmerTest", [some], samples, formula, "Condition:Hours")
    rows = {
        "Ill against well at 69 hours, beside limma": _agreement(pvalues_of(at_69), nested),
        "The interaction, beside limma": _agreement(
            pvalues_of(model.test("Condition:Hours")), crossed
        ),
        "The same with `(1 \\| Subject)`, on every fourth gene, beside lmerTest": _agreement(
            pvalues_of(tests), by_lmer
        ),
    }
    publish("flu tests", pd.DataFrame(rows.values(), list(rows)).reset_index(names="test"))
    print(f"With the random term, test is {theirs / seconds:.0f} times as fast as lmerTest.")


def airway() -> None:
    Y, samples = read("airway_counts").T, read("airway_samples")
    settings = {
        "covariates": samples[["celltype"]],
        "family": "negative_binomial",
        "exposure": "total",
    }
    model = partial(gm.MultiGroupModel, Y, samples[["dex"]], **settings)
    found = {}
    for tool in ("voom", "edgeR"):
        runs = in_r(tool, [Y] * 2, samples, "~ celltype + dex", "dex")
        found[tool] = min(seconds for seconds, _ in runs), passing(runs[0][1])
    found["`test`"] = timed(lambda: passing(pvalues_of(model().test())), 2)
    seconds, entries = timed(lambda: model().fit_bayes().entries.set_index("response"), 2)
    found["`fit_bayes`"] = seconds, set(entries.index)
    unit, of_voom = found["voom"]
    rows = [
        [name, len(genes), f"{len(genes & of_voom) / len(of_voom):.0%}", f"{seconds / unit:.1f}"]
        for name, (seconds, genes) in found.items()
    ]
    columns = ["tool", "genes", "of voom's", "time over voom's"]
    publish("airway", pd.DataFrame(rows, columns=columns))
    print(entries.coef[["DUSP1", "KLF15", "PER1", "CRISPLD2"]].to_string())


def kinship() -> None:
    """On GEMMA's own example, with its kinship."""
    with tempfile.TemporaryDirectory() as name:
        folder, options = Path(name), {"cwd": name, "check": True, "capture_output": True}
        for part in ("bed", "bim", "fam"):
            packed = Path(f"/usr/share/doc/gemma/example/mouse_hs1940.{part}.gz").read_bytes()
            (folder / f"mice.{part}").write_bytes(gzip.decompress(packed))
        gemma, matrix = ["gemma", "-bfile", "mice", "-o", "mice"], folder / "output/mice.cXX.txt"
        subprocess.run([*gemma, "-gk"], **options)
        seconds = timed(partial(subprocess.run, [*gemma, "-k", matrix, "-lmm"], **options))[0]
        theirs = pd.read_csv(folder / "output/mice.assoc.txt", sep="\t", index_col="rs").p_wald
        X = gm.read_plink(folder / "mice")
        Y = pd.read_csv(folder / "mice.fam", sep=r"\s+", header=None)[[5]].set_axis(X.samples)
        model = partial(gm.MultiGroupModel, Y, X, kinship=matrix, missing="available")
        ours, table = timed(lambda: model().test().table.set_index("term").pvalue.dropna())
    show("GEMMA", pd.DataFrame([_agreement(table, theirs) | {"time over GEMMA's": ours / seconds}]))


PARTS = [calibration, arms, flu, airway, kinship]

if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.GrpmultiWarning)
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

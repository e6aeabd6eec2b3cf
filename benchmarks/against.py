"""Compares this checkout with an earlier commit: each method's results, and its time.

    python benchmarks/against.py COMMIT          two simulated studies, in about a minute
    python benchmarks/against.py COMMIT real     nine real ones; or name any studies

The two take turns at each fit, on one thread, so that both meet the same load on the machine. The
time is from tables to results, and the ratio is the median of the turns'. The script fails if any
method has become slower. The commit's compiled loops are kept for the next run.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_dependence import read_microbiome
from studies import geuvadis, read, study
from support import ALL_METHODS, QUICK, model_of, show

import grpmulti as gm

Study = tuple[Callable[[], gm.MultiGroupModel], dict[str, Any]]  # with the arguments of `predict`
_LEAST_ROUNDS, _LEAST_SECONDS = (1, 0) if QUICK else (3, 3)  # for timing each fit
_SLOWER = 1.1  # a ratio that is beyond the noise of an idle machine


def paper(_: Path) -> Study:
    data = gm.datasets.simulate(p=400, seed=0)
    return partial(model_of, data), {"frame": data.X}


def correlated(_: Path) -> Study:
    """With a hidden factor."""
    data = gm.datasets.simulate(n=400, p=1000, q=60, correlation=0.95, snr=0.5, seed=0)
    factor = np.random.default_rng(0).normal(size=(400, 1))
    return partial(model_of, replace(data, Y=data.Y + data.Y.std().mean() * factor)), {
        "frame": data.X
    }


def plain(_: Path) -> Study:
    return partial(model_of, data := study("tcga")), {"frame": data.X}


def gaps(_: Path) -> Study:
    X, Y = read("multidrug_x"), read("multidrug_y").iloc[:, ::8]
    return partial(gm.MultiGroupModel, Y, X, missing="available"), {"frame": X}


def random_term(_: Path) -> Study:
    taxa, samples = read_microbiome()
    X = samples[["diagnosis", "age", "antibiotics"]].dropna()
    settings = {"random": samples.subject, "response_transform": "rank"}
    return partial(gm.MultiGroupModel, taxa.loc[X.index], X, **settings), {"frame": X}


def kinship(_: Path) -> Study:
    X, Y = read("rice_x"), read("rice_y").filter(regex="^(Seed|Amylose|Pericarp)")
    settings = {"kinship": "predictors", "missing": "available", "positions": read("rice_map")}
    return partial(gm.MultiGroupModel, Y, X, **settings), {"frame": X[:50]}


def binary(_: Path) -> Study:
    X, Y = read("hiv_x"), read("hiv_y").dropna()
    events = (Y.median() < Y).astype(int)
    return partial(gm.MultiGroupModel, events, X.loc[Y.index], family="binomial"), {"frame": X}


def counts(_: Path) -> Study:
    X, Y = read("beetle_x"), read("beetle_y")
    return partial(gm.MultiGroupModel, Y, X, family="negative_binomial", exposure="total"), {
        "frame": X
    }


def plink(folder: Path) -> Study:
    """With too little working memory, so that the predictors are screened."""
    for part in ("bed", "bim", "fam"):
        packed = Path(f"/usr/share/doc/gemma/example/mouse_hs1940.{part}.gz").read_bytes()
        (folder / f"mice.{part}").write_bytes(gzip.decompress(packed))
    X = gm.read_plink(folder / "mice")
    Y = pd.read_csv(folder / "mice.fam", sep=r"\s+", header=None, index_col=1)[[5, 10]]
    model = partial(
        gm.MultiGroupModel, Y.set_axis(X.samples), X, missing="available", working_memory=0.02
    )
    return model, {"frame": X}


def cis(_: Path) -> Study:
    X, Y = read("eqtl_x"), read("eqtl_y").iloc[:, ::8]
    places = {"positions": read("eqtl_map"), "response_positions": read("eqtl_genes")}
    return partial(gm.MultiGroupModel, Y, X, **places, cis=20_000), {"frame": X}


def cis_from_a_vcf(folder: Path) -> Study:
    X = gm.read_vcf(geuvadis(folder) / "genotypes.chr22.vcf.gz")
    Y = gm.read_table(folder / "genes.50percent.chr22.bed.gz", transpose=True)
    Z = gm.read_table(folder / "genes.covariates.pc50.txt.gz", transpose=True).iloc[:, :5]
    model = partial(gm.MultiGroupModel, Y.iloc[:, ::10], X, covariates=Z, cis=200_000, join="inner")
    return model, {"frame": X, "covariates": Z}


SIMULATED = [paper, correlated]
REAL = [plain, gaps, random_term, kinship, binary, counts, plink, cis, cis_from_a_vcf]
STUDIES = {each.__name__: each for each in SIMULATED + REAL}


@cache
def _loaded(name: str, folder: Path) -> Study:
    warnings.simplefilter("ignore")
    return STUDIES[name](Path(tempfile.mkdtemp(dir=folder)))


def _tables(name: str, folder: Path, method: str) -> dict[str, pd.DataFrame]:
    model, new = _loaded(name, folder)
    results = model().fit(method)
    tables = {"entries": results.entries, "predictions": results.predict(**new)}
    if method == "bayes":
        tables["sets"] = (
            results.credible_sets().explode("predictors").drop(columns="pips", errors="ignore")
        )
    return tables


def _seconds(name: str, folder: Path, method: str) -> float:
    model, _ = _loaded(name, folder)
    start = time.perf_counter()
    model().fit(method)
    return time.perf_counter() - start


def _package_folder() -> Path:
    return Path(gm.__file__).parents[1]


def _process_with(package: Path) -> Executor:
    """A new process takes its module path from this one, when it is given its first task."""
    process = ProcessPoolExecutor(1, get_context("spawn"))
    sys.path.insert(0, str(package))
    imported = process.submit(_package_folder).result()
    sys.path.pop(0)
    if imported != package:
        raise RuntimeError(f"grpmulti was imported from {imported}, and not from {package}.")
    return process


def _times_in_turn(sides: list[Executor], *fit: Any) -> np.ndarray:
    """(rounds, sides)"""
    times: list[list[float]] = []
    while len(times) < _LEAST_ROUNDS or np.sum(times) < _LEAST_SECONDS:
        times.append([side.submit(_seconds, *fit).result() for side in sides])
    return np.array(times)


def _difference(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    """The largest, relative to its column's size. It is infinite if any label differs."""
    ours, theirs = ours[theirs.columns].infer_objects(), theirs.infer_objects()
    numbers = theirs.select_dtypes(float).columns
    labels = [each.drop(columns=numbers) for each in (ours, theirs)]
    if not (labels[0].equals(labels[1]) and ours.isna().equals(theirs.isna())):
        return np.inf
    changes = (ours[numbers] - theirs[numbers]).abs().max() / theirs[numbers].abs().max()
    return float(changes.fillna(0).max()) if len(changes) else 0.0


def _compared(sides: list[Executor], *fit: Any) -> list[Any]:
    old, new = (side.submit(_tables, *fit).result() for side in sides)
    change = max(_difference(new[key], old[key]) for key in old)
    before, after = _times_in_turn(sides, *fit).T
    ratio = np.median(after / before)
    return [len(new["entries"]), f"{change:.0e}", f"{np.median(before):.3g}", f"{ratio:.2f}"]


def _unpacked(commit: str, here: Path) -> Path:
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=here, text=True).strip()
    if not (folder := here / "build" / "against" / name).exists():
        archive = subprocess.check_output(["git", "archive", name, "grpmulti"], cwd=here)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def compare(commit: str, names: list[str]) -> pd.DataFrame:
    here = Path(__file__).resolve().parents[1]
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with (
        tempfile.TemporaryDirectory() as folder,
        _process_with(_unpacked(commit, here)) as theirs,
        _process_with(here) as ours,
    ):
        rows = [
            [name, label, *_compared([theirs, ours], name, Path(folder), method)]
            for name in names
            for label, method in ALL_METHODS.items()
        ]
    columns = ["Study", "Method", "Entries", "Largest change", "Seconds before", "Time over that"]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    commit, *names = sys.argv[1:]
    if names in ([], ["real"]):
        names = [each.__name__ for each in (REAL if names else SIMULATED)]
    show(f"against {commit}", table := compare(commit, names))
    if len(slower := table[table["Time over that"].astype(float) > _SLOWER]) and not QUICK:
        sys.exit(f"Slower than {commit}: {', '.join(slower.Method + ' on ' + slower.Study)}")

"""Compares this checkout with an earlier commit on real studies: their results, and their times.

    python benchmarks/against.py COMMIT [study ...]

The two take turns at each fit, so that both meet the same load on the machine. The time is the
median of the turns' ratios.
"""

import gzip
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_dependence import read_microbiome
from studies import geuvadis, read, study
from support import ALL_METHODS, QUICK, model_of, show

import grpmulti as gm

Study = tuple[gm.MultiGroupModel, dict[str, Any]]  # with the arguments of `predict`
_LEAST_ROUNDS, _LEAST_SECONDS = (1, 0) if QUICK else (3, 8)  # for timing each fit


def plain(_: Path) -> Study:
    return model_of(data := study("tcga")), {"frame": data.X}


def gaps(_: Path) -> Study:
    X, Y = read("multidrug_x"), read("multidrug_y").iloc[:, ::8]
    return gm.MultiGroupModel(Y, X, missing="available"), {"frame": X}


def random_term(_: Path) -> Study:
    taxa, samples = read_microbiome()
    X = samples[["diagnosis", "age", "antibiotics"]].dropna()
    settings = {"random": samples.subject, "response_transform": "rank"}
    return gm.MultiGroupModel(taxa.loc[X.index], X, **settings), {"frame": X}


def kinship(_: Path) -> Study:
    X, Y = read("rice_x"), read("rice_y").filter(regex="^(Seed|Amylose|Pericarp)")
    settings = {"kinship": "predictors", "missing": "available", "positions": read("rice_map")}
    return gm.MultiGroupModel(Y, X, **settings), {"frame": X[:50]}


def binary(_: Path) -> Study:
    X, Y = read("hiv_x"), read("hiv_y").dropna()
    events = (Y.median() < Y).astype(int)
    return gm.MultiGroupModel(events, X.loc[Y.index], family="binomial"), {"frame": X}


def counts(_: Path) -> Study:
    X, Y = read("beetle_x"), read("beetle_y")
    return gm.MultiGroupModel(Y, X, family="negative_binomial", exposure="total"), {"frame": X}


def plink(folder: Path) -> Study:
    """With too little working memory, so that the predictors are screened."""
    for part in ("bed", "bim", "fam"):
        packed = Path(f"/usr/share/doc/gemma/example/mouse_hs1940.{part}.gz").read_bytes()
        (folder / f"mice.{part}").write_bytes(gzip.decompress(packed))
    X = gm.read_plink(folder / "mice")
    Y = pd.read_csv(folder / "mice.fam", sep=r"\s+", header=None, index_col=1)[[5, 10]]
    model = gm.MultiGroupModel(Y.set_axis(X.samples), X, missing="available", working_memory=0.02)
    return model, {"frame": X}


def cis(_: Path) -> Study:
    X, Y = read("eqtl_x"), read("eqtl_y").iloc[:, ::8]
    places = {"positions": read("eqtl_map"), "response_positions": read("eqtl_genes")}
    return gm.MultiGroupModel(Y, X, **places, cis=20_000), {"frame": X}


def cis_from_a_vcf(folder: Path) -> Study:
    X = gm.read_vcf(geuvadis(folder) / "genotypes.chr22.vcf.gz")
    Y = gm.read_table(folder / "genes.50percent.chr22.bed.gz", transpose=True)
    Z = gm.read_table(folder / "genes.covariates.pc50.txt.gz", transpose=True).iloc[:, :5]
    model = gm.MultiGroupModel(Y.iloc[:, ::10], X, covariates=Z, cis=200_000, join="inner")
    return model, {"frame": X, "covariates": Z}


STUDIES: dict[str, Callable[[Path], Study]] = {
    each.__name__: each
    for each in (plain, gaps, random_term, kinship, binary, counts, plink, cis, cis_from_a_vcf)
}


@cache
def _loaded(name: str, folder: Path) -> Study:
    warnings.simplefilter("ignore")
    return STUDIES[name](Path(tempfile.mkdtemp(dir=folder)))


def _tables(name: str, folder: Path, method: str) -> dict[str, pd.DataFrame]:
    model, new = _loaded(name, folder)
    results = model.fit(method)
    tables = {"entries": results.entries, "predictions": results.predict(**new)}
    if method == "bayes":
        tables["sets"] = results.credible_sets().explode(["predictors", "pips"])
    return tables


def _seconds(name: str, folder: Path, method: str) -> float:
    model, _ = _loaded(name, folder)
    start = time.perf_counter()
    model.fit(method)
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


def compare(commit: str, names: list[str]) -> None:
    here = Path(__file__).resolve().parents[1]
    archive = subprocess.check_output(["git", "archive", commit, "grpmulti"], cwd=here)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with _process_with(folder) as theirs, _process_with(here) as ours:
            rows = [
                [name, label, *_compared([theirs, ours], name, folder, method)]
                for name in names
                for label, method in ALL_METHODS.items()
            ]
    columns = ["Study", "Method", "Entries", "Largest change", "Seconds before", "Time over that"]
    show(f"against {commit}", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    compare(sys.argv[1], sys.argv[2:] or list(STUDIES))

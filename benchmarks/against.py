"""Compares this checkout with an earlier commit on real studies: their results, and their times.

    python benchmarks/against.py COMMIT [study ...]

The two take turns at each study, so that both meet the same load on the machine.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planted_dependence import read_microbiome
from studies import geuvadis, read, study
from support import ALL_METHODS, QUICK, model_of, show

import grpmulti as gm

Study = tuple[gm.MultiGroupModel, dict[str, Any]]  # with the arguments of `predict`
_TIMED_SECONDS = 0 if QUICK else 2  # for which a quick fit is repeated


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
    X, Y = read("rice_x").iloc[:, ::4], read("rice_y").iloc[:, :6]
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


def _fit_all(name: str, folder: Path) -> None:
    """In a process of its own, which imports one side's package."""
    (model, new), found = STUDIES[name](folder), {}
    for method in ALL_METHODS.values():
        results, times = model.fit(method), []
        while sum(times) <= _TIMED_SECONDS:
            start = time.perf_counter()
            model.fit(method)
            times.append(time.perf_counter() - start)
        tables = {"entries": results.entries, "predictions": results.predict(**new)}
        if method == "bayes":
            tables["sets"] = results.credible_sets().explode(["predictors", "pips"])
        found[method] = min(times), tables
    pd.to_pickle(found, folder / "found.pickle")


def _found_by(package: Path, name: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--fit", name, folder]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(package)}, check=True)
        return dict(pd.read_pickle(Path(folder) / "found.pickle"))


def _difference(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    """The largest, relative to its column's size. It is infinite if any label differs."""
    ours, theirs = ours[theirs.columns].infer_objects(), theirs.infer_objects()
    numbers = theirs.select_dtypes(float).columns
    labels = [each.drop(columns=numbers) for each in (ours, theirs)]
    if not (labels[0].equals(labels[1]) and ours.isna().equals(theirs.isna())):
        return np.inf
    changes = (ours[numbers] - theirs[numbers]).abs().max() / theirs[numbers].abs().max()
    return float(changes.fillna(0).max()) if len(changes) else 0.0


def compare(commit: str, names: list[str]) -> None:
    here, rows = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit, "grpmulti"], cwd=here, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for name in names:
            theirs, ours = _found_by(Path(folder), name), _found_by(here, name)
            for label, method in ALL_METHODS.items():
                (before, old), (after, new) = theirs[method], ours[method]
                change = max(_difference(new[key], old[key]) for key in old)
                figures = f"{change:.0e}", f"{before:.3g}", f"{after / before:.2f}"
                rows.append([name, label, len(new["entries"]), *figures])
    columns = ["Study", "Method", "Entries", "Largest change", "Seconds before", "Time over that"]
    show(f"against {commit}", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--fit":
        _fit_all(sys.argv[2], Path(sys.argv[3]))
    else:
        compare(sys.argv[1], sys.argv[2:] or list(STUDIES))

"""Expression studies: Geuvadis, a yeast cross and a simulated genome.

python benchmarks/expression.py [people] [shuffled] [planted] [yeast] [genome] [cluster]

It needs Debian's qtltools, qtltools-example and r-cran-susier, and an idle Linux machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import r_peers
from genomes import expression_model, write_expression
from reading import measure
from scipy.stats import false_discovery_control
from studies import geuvadis, read
from support import QUICK, over_seeds, publish, repetitions, show

import grpmulti as gm
from grpmulti.stats import nearness

WINDOW = 1_000_000
FIRST_SEED = 100  # the prior of windows was settled on lower ones
FOLDER = Path(tempfile.gettempdir()) / "grpmulti-expression"
FILES = {
    "responses": FOLDER / "genes.50percent.chr22.bed.gz",
    "predictors": FOLDER / "genotypes.chr22.vcf.gz",
    "covariates": FOLDER / "genes.covariates.pc50.txt.gz",
}
# The share of the genes with an effect, and the mean distance of one; or None for any distance.
PLANTED = {"near": (0.5, 20_000), "uniform": (0.5, None), "few": (0.05, 20_000)}
LOCAL = ["LEU2", "URA3", "AMN1", "HAP1"]
HOTSPOTS = [("15", 150e3), ("14", 450e3), ("12", 650e3), ("2", 500e3), ("3", 50e3)]


@cache
def tables() -> tuple[pd.DataFrame, Any, pd.DataFrame]:
    if not FILES["predictors"].exists():
        geuvadis(FOLDER)
    Y = gm.read_table(FILES["responses"], transpose=True)
    covariates = gm.read_table(FILES["covariates"], transpose=True).loc[Y.index]
    return Y, gm.read_vcf(FILES["predictors"]), covariates


def genes_found(by_response: pd.DataFrame) -> set[str]:
    return set(by_response.response[by_response.qvalue <= 0.05])


def people() -> None:
    tables()
    flags = [each for role, path in FILES.items() for each in (f"--{role}", str(path))]
    flags += [
        "--cis",
        str(WINDOW),
        "--method",
        "bayes",
        "--out",
        str(FOLDER / "out"),
        "--overwrite",
    ]
    command = [sys.executable, "-m", "grpmulti", "fit", *flags]
    ours, peak = _timed(command)
    found = genes_found(pd.read_csv(FOLDER / "out/by_response.csv"))
    theirs, their_peak = _timed(
        [
            *("QTLtools", "cis", "--vcf", FILES["predictors"], "--bed", FILES["responses"]),
            *("--cov", FILES["covariates"], "--permute", "10" if QUICK else "1000"),
            *("--out", FOLDER / "permutations.txt"),
        ]
    )
    ours = (ours + _timed(command)[0]) / 2  # before and after, since the machine's speed drifts
    pvalues = pd.read_csv(FOLDER / "permutations.txt", sep=" ", header=None, index_col=0).iloc[
        :, -1
    ]
    adjusted = false_discovery_control(pvalues.fillna(1))
    rows = [["`fit_bayes`", len(found), "", f"{ours:.0f}", f"{peak:,.0f}"]]
    for name, null_share in (("Benjamini–Hochberg", 1), ("Storey", 2 * np.mean(pvalues > 0.5))):
        own = set(pvalues.index[adjusted * null_share <= 0.05])
        shared = f"{len(own & found) / len(own):.1%}"
        rows.append([f"QTLtools, {name}", len(own), shared, f"{theirs:.0f}", f"{their_peak:,.0f}"])
    columns = ["Tool", "Genes at 5%", "Also found by `fit_bayes`", "Seconds", "MB"]
    publish("Geuvadis", pd.DataFrame(rows, columns=columns))


def _timed(command: list[Any]) -> tuple[float, float]:
    """Seconds, and the peak in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def with_effects(name: str | None, seed: int) -> tuple[gm.PosteriorResults, dict[str, str]]:
    """The real expression and covariates of other people are the noise."""
    (Y, genotypes, covariates), random = tables(), np.random.default_rng(FIRST_SEED + seed)
    order = random.permutation(len(Y))
    Y, covariates = (each.iloc[order].set_axis(Y.index) for each in (Y, covariates))
    starts = pd.read_csv(
        FILES["responses"], sep="\t", usecols=["gene", "end"], index_col="gene"
    ).end
    positions, truth = genotypes.positions.position, {}
    share, scale = PLANTED[name] if name else (0, None)
    for gene in random.choice(Y.columns, round(share * Y.shape[1]), replace=False):
        distances = (positions - starts[gene]).abs().loc[lambda each: each <= WINDOW]
        weights = np.exp(-distances / (scale or np.inf)).to_numpy()
        truth[gene] = random.choice(distances.index, p=weights / weights.sum())
    if truth:
        fixed = np.column_stack([np.ones(len(Y)), covariates])
        spreads = (Y - fixed @ np.linalg.lstsq(fixed, Y, rcond=None)[0]).std()
        x = genotypes.to_frame(sorted(set(truth.values()))).loc[Y.index]
        for gene, variant in truth.items():
            effect = random.choice([-1, 1]) * random.uniform(0.15, 0.45) * spreads[gene]
            Y[gene] += effect * x[variant] / x[variant].std()
    model = gm.MultiGroupModel(Y, genotypes, covariates=covariates, cis=WINDOW)
    return model.fit_bayes(progress=False, seed=seed), truth


def _null_genes(_: None, seed: int) -> int:
    return len(genes_found(with_effects(None, seed)[0].by_response))


def shuffled() -> None:
    counts = over_seeds(_null_genes, None, repetitions(2))
    row = {"Genes found in each shuffle": ", ".join(f"{each:.0f}" for each in counts)}
    show("shuffled", pd.DataFrame([row]))


def _tallies(case: tuple[str, bool], seed: int) -> list[int]:
    name, has_bands = case
    with mock.patch.object(nearness, "_KILOBASES", nearness._KILOBASES[: None if has_bands else 0]):
        results, truth = with_effects(name, seed)
        found, sets = genes_found(results.by_response), results.credible_sets()
    covered = sum(truth.get(each.response) in each.predictors for each in sets.itertuples())
    return [len(found), len(found & set(truth)), len(truth), len(sets), covered]


def planted() -> None:
    rows = []
    for label, case, n_seeds in (
        ("Half of the genes, near them", ("near", True), 2),
        ("Half, anywhere in the window", ("uniform", True), 2),
        ("The same, with one band", ("uniform", False), 2),
        ("5% of the genes, near them", ("few", True), 3),
    ):
        found, true, acting, sets, covered = over_seeds(_tallies, case, repetitions(n_seeds)).sum(0)
        rates = 1 - true / max(found, 1), true / acting, int(sets), covered / max(sets, 1)
        rows.append([label, n_seeds, int(found), *rates])
    columns = ["Effects", "Seeds", "Genes found", "FDR", "Power", "Sets", "Coverage"]
    publish("planted genes", pd.DataFrame(rows, columns=columns))


def fit_yeast(has_places: bool) -> None:
    Y = read("eqtl_y").iloc[:, :: 20 if QUICK else 1]
    places = {"positions": read("eqtl_map"), "response_positions": read("eqtl_genes")}
    results = gm.MultiGroupModel(Y, read("eqtl_x"), **places if has_places else {}).fit_bayes()
    found = {"sets": len(results.credible_sets()), "unsettled": len(results.unsettled)}
    if has_places:
        found |= {"loci": results.loci(), "by_locus": results.by_locus}
    pd.to_pickle(found, FOLDER / "yeast.pickle")


def _measured(call: str) -> tuple[float, float]:
    """Seconds and MB of one of this file's functions, in a process of its own."""
    here = f"sys.path.insert(0, {str(Path(__file__).parent)!r})"
    elapsed, peak, _, refused = measure(f"{here} or __import__('expression').{call}")
    if refused:
        raise RuntimeError(f"{call} was refused.")
    return elapsed, peak / 1e6


def yeast() -> None:
    X, Y, rows = read("eqtl_x"), read("eqtl_y"), []
    sample = Y.sample(5 if QUICK else 60, axis=1, random_state=0)
    theirs = r_peers.fit("susieR", X.to_numpy(float), sample.to_numpy(float)).seconds
    theirs *= Y.shape[1] / sample.shape[1]
    for label, has_places in (("Without positions", False), ("With positions", True)):
        ours, peak = _measured(f"fit_yeast({has_places})")
        found = pd.read_pickle(FOLDER / "yeast.pickle")
        figures = f"{ours:.0f}", f"{theirs / ours:.0f}", f"{peak:,.0f}", f"{found['sets']:,}"
        rows.append([label, *figures, found["unsettled"]])
    columns = ["Fit", "Seconds", "Times as fast as susieR", "MB", "Sets", "Unsettled entries"]
    show("yeast", pd.DataFrame(rows, columns=columns))
    local, first = set(found["loci"].query("cis").response), found["by_locus"][:10]
    near = [
        f"{name}:{at / 1e3:.0f} kb"
        for name, at in HOTSPOTS
        if ((first.chromosome == name) & ((first.position - at).abs() <= 75e3)).any()
    ]
    row = {
        f"Local loci, of {', '.join(LOCAL)}": ", ".join(gene for gene in LOCAL if gene in local),
        "Known hotspots within 75 kb of one of the first ten loci": ", ".join(near),
    }
    show("yeast findings", pd.DataFrame([row]))


def _genome(n_variants: int) -> Path:
    if not (prefix := FOLDER / f"genome{n_variants}").with_suffix(".pickle").exists():
        write_expression(prefix, 500, n_variants, n_variants // 50, 0)
    return prefix


def fit_genome(prefix: str) -> None:
    results = expression_model(Path(prefix), WINDOW).fit_bayes()
    results.loci()
    results.by_response.to_pickle(FOLDER / "found.pickle")


def genome() -> None:
    rows = []
    for p in (10_000,) if QUICK else (100_000, 1_000_000):
        elapsed, peak = _measured(f"fit_genome({str(prefix := _genome(p))!r})")
        found = genes_found(pd.read_pickle(FOLDER / "found.pickle"))
        acting = set(pd.read_csv(prefix.with_suffix(".csv")).response)
        rates = len(found - acting) / len(found), len(found & acting) / len(acting)
        rows.append([f"{p:,}", f"{p // 50:,}", f"{elapsed:.0f}", f"{peak:,.0f}", *rates])
    columns = ["Variants", "Genes", "Seconds", "MB", "FDR", "Power"]
    show("genome", pd.DataFrame(rows, columns=columns))


def cluster() -> None:
    from distributed import Client, LocalCluster

    model, times = expression_model(_genome(20_000 if QUICK else 100_000), WINDOW), []
    for n_workers in (1, 2):
        local = LocalCluster(
            n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        with local, Client(local) as client:
            expression_model(_genome(20_000), WINDOW).fit_bayes(client=client, sweeps=20)
            start = time.perf_counter()
            model.fit_bayes(client=client)
            times.append(time.perf_counter() - start)
    row = {"Seconds, one worker": times[0], "Two workers": times[1]}
    row = {key: f"{value:.0f}" for key, value in row.items()} | {
        "Ratio": f"{times[0] / times[1]:.2f}"
    }
    show("cluster", pd.DataFrame([row]))


if __name__ == "__main__":
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    FOLDER.mkdir(exist_ok=True)
    fit_genome(str(_genome(2000)))  # compiles, if need be
    for part in (people, shuffled, planted, yeast, genome, cluster):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

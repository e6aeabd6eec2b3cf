"""Predictors that stay sparse or on disk.

Each measured fit has a process of its own, so that its peak is that of the whole process.
"""

import multiprocessing
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import genomes
import numpy as np
import pandas as pd
import scipy.sparse
from support import METHODS, QUICK, publish, show
from threadpoolctl import threadpool_limits

import grpmulti as gm

PEOPLE, RESPONSES = 2000, 200
VARIANTS = 20_000 if QUICK else 1_000_000
SETTINGS = {"working_memory": 0.02} if QUICK else {}


@cache
def folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


@cache
def study(n: int, p: int, q: int, seed: int = 0) -> Path:
    genomes.write_study(prefix := Path(folder().name) / f"{n}-{p}-{q}-{seed}", n, p, q, seed)
    return prefix


def links_of(results: Any) -> set[tuple[Any, Any]]:
    return set(zip(results.entries.predictor, results.entries.response, strict=True))


def _measured(job: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    with threadpool_limits(1):
        start = time.perf_counter()
        result = job(*arguments)
    status = Path("/proc/self/status").read_text()  # getrusage would count the parent's peak too
    return time.perf_counter() - start, 1024 * int(status.split("VmHWM:")[1].split()[0]), result


def measured(job: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    """Seconds, the peak in bytes, and the result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, job, *arguments).result()


def bare_pass(prefix: Path, n_variants: int) -> None:
    """Decode and multiply, in single precision and with nothing else."""
    import bed_reader

    y = pd.read_parquet(prefix.with_suffix(".parquet")).to_numpy(np.float32).T
    bed = bed_reader.open_bed(prefix.with_suffix(".bed"), PEOPLE, n_variants, num_threads=1)
    for start in range(0, n_variants, 1000):
        y @ bed.read(np.s_[:, start : start + 1000], "float32")


def fit_genome(prefix: Path, method: str, settings: dict[str, float] = SETTINGS) -> set[Any]:
    return links_of(genomes.model_of(prefix, **settings).fit(method, progress=False))


def genome() -> None:
    for method in ("adaptive", "bayes"):  # compile before anything is timed
        fit_genome(study(400, 2000, 10), method, {"working_memory": 0.001})
    rows = []
    for p, methods in (
        (VARIANTS, METHODS | {"`fit_bayes`": "bayes"}),
        (VARIANTS // 10, {"adaptive": "adaptive"}),
    ):
        prefix = study(PEOPLE, p, RESPONSES)
        floor, truth = measured(bare_pass, prefix, p)[0], genomes.true_links(prefix)
        rows.append((f"{p:,}", "one bare pass", f"{floor:.0f}", "1.0", "", "", ""))
        for name, method in methods.items():
            seconds, peak, links = measured(fit_genome, prefix, method)
            figures = f"{seconds:.0f}", f"{seconds / floor:.1f}", f"{peak / 1e9:.2f}"
            rows.append((f"{p:,}", name, *figures, len(links), len(links & truth)))
    columns = ["variants", "task", "seconds", "bare passes", "peak GB", "entries", "true, of 600"]
    publish("plink", pd.DataFrame(rows, columns=columns))


def cluster() -> None:
    from distributed import Client, LocalCluster

    small = genomes.model_of(study(400, 40_000, 10), working_memory=0.001)
    rows, first = [], None
    for n_workers, kills in ((1, False), (2, False), (2, True)):
        model = genomes.model_of(study(PEOPLE, VARIANTS, RESPONSES), **SETTINGS)
        local = LocalCluster(
            n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        with local, Client(local) as client, threadpool_limits(1):
            small.fit("adaptive", client=client, progress=False)
            if kills:
                victim = next(iter(local.workers.values())).process.process
                threading.Timer(0.25 * first[0], victim.kill).start()
            start = time.perf_counter()
            entries = model.fit("adaptive", client=client, progress=False).entries
            seconds = time.perf_counter() - start
        first = first or (seconds, entries)
        name = f"{n_workers}{', one killed midway' * kills}"
        rows.append(
            (
                name,
                f"{seconds:.0f}",
                f"{first[0] / seconds:.2f}",
                "yes" if entries.equals(first[1]) else "no",
            )
        )
    columns = [
        "Dask workers",
        "seconds",
        "times as fast as one",
        "identical entries and coefficients",
    ]
    show("cluster", pd.DataFrame(rows, columns=columns))


def write_cells(path: Path) -> int:
    """Counts in 50,000 cells. Each of 100 responses depends on three of the 20,000 genes."""
    random, (n, p, q) = np.random.default_rng(0), (5000 if QUICK else 50_000, 20_000, 100)
    blocks = [
        scipy.sparse.csr_array(random.random((1000, p), np.float32) < 0.03)
        for _ in range(n // 1000)
    ]
    x = scipy.sparse.vstack(blocks, "csr").astype(np.float32)
    x.data[:] = 1 + random.poisson(1, x.nnz)
    acting = x[:, : 3 * q].toarray().reshape(n, q, 3)
    np.save(path / "y.npy", 0.3 * acting.sum(axis=2) + random.standard_normal((n, q)))
    scipy.sparse.save_npz(path / "x.npz", x, compressed=False)
    return x.data.nbytes + x.indices.nbytes + x.indptr.nbytes


def fit_cells(path: Path, method: str) -> set[Any]:
    model = gm.MultiGroupModel(np.load(path / "y.npy"), scipy.sparse.load_npz(path / "x.npz"))
    return links_of(model.fit(method, progress=False))


def sparse() -> None:
    stored, rows = write_cells(path := Path(folder().name)), []
    for name, method in METHODS.items():
        seconds, peak, links = measured(fit_cells, path, method)
        figures = (
            f"{seconds:.0f}",
            f"{stored / 1e9:.2f}",
            f"{peak / 1e9:.2f}",
            f"{peak / stored:.1f}",
        )
        rows.append((name, *figures, len(links), sum(x // 3 == y for x, y in links)))
    columns = [
        "method",
        "seconds",
        "stored GB",
        "peak GB",
        "peak / stored",
        "entries",
        "true, of 300",
    ]
    show("sparse", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.GrpmultiWarning)
    parts = {part.__name__: part for part in (genome, cluster, sparse)}
    for name in sys.argv[1:] or parts:
        parts[name]()

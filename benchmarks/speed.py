"""Time and memory from DataFrames to results. Run it on an idle machine."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import peers
import r_peers
import studies
from sklearn.linear_model import OrthogonalMatchingPursuit
from support import ALL_METHODS, METHODS, QUICK, model_of, publish, repetitions, show
from threadpoolctl import threadpool_info, threadpool_limits

import grpmulti as gm

SHRINK = 10 if QUICK else 1
ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def best_of(runs: int, job: Callable[[], Any]) -> tuple[float, Any]:
    best = np.inf
    for _ in range(1 if QUICK else runs):
        start = time.perf_counter()
        result = job()
        best = min(best, time.perf_counter() - start)
    return best, result


def fit(data: Any, method: str) -> Any:
    return model_of(data).fit(method, progress=False).sparse_params


def bare_product(data: Any, runs: int = 5) -> float:
    X, Y = data.X.to_numpy(), data.Y.to_numpy()
    return best_of(runs, lambda: X.T @ Y)[0]


def paper_size() -> None:
    data = gm.datasets.simulate(p=400, seed=0)
    X, Y = data.X.to_numpy(), data.Y.to_numpy()
    pursuit = OrthogonalMatchingPursuit(n_nonzero_coefs=2)
    jobs = {name: partial(fit, data, method) for name, method in METHODS.items()}
    jobs["abess"] = partial(peers.abess, X, Y, 10)
    jobs["orthogonal matching pursuit"] = partial(pursuit.fit, X, Y)
    turns = [  # so that a slow spell of the machine hits all alike
        [best_of(1 if name == "abess" else 10, job)[0] for name, job in jobs.items()]
        for _ in repetitions(10)
    ]
    timed = dict(zip(jobs, np.min(turns, axis=0), strict=True))
    rows = [
        (name, f"{1000 * seconds:.1f}", f"{timed['abess'] / seconds:.0f}")
        for name, seconds in timed.items()
    ]
    rows.append(("XᵀY alone", f"{1000 * bare_product(data, 50):.1f}", ""))
    publish("paper size", pd.DataFrame(rows, columns=["method", "ms", "times as fast as abess"]))


def genome_size() -> None:
    data = gm.datasets.simulate(n=500, p=20_000 // SHRINK, q=2_000 // SHRINK, seed=0)
    floor, input_bytes = bare_product(data), 8 * (data.X.size + data.Y.size)
    rows = []
    for name, method in ALL_METHODS.items():
        seconds, B = best_of(1 if method == "bayes" else 4, partial(fit, data, method))
        tracemalloc.start()
        fit(data, method)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios = f"{seconds / floor:.1f}", f"{peak / input_bytes:.1f}"
        rows.append((name, f"{seconds:.2f}", *ratios, gm.metrics.recovery(B, data.B).DR))
    rows.append(("XᵀY alone", f"{floor:.2f}", "1.0", "", ""))
    columns = ["method", "seconds", "times XᵀY", "extra memory, times the input", "DR"]
    publish("genome size", pd.DataFrame(rows, columns=columns))


def overlapping(data: Any) -> Any:
    """2,000 pathways in all: the acting groups, and random ones of 10 to 150 genes."""
    random, columns = np.random.default_rng(0), data.X.columns.to_numpy()
    groups = dict(list(data.predictor_groups.items())[: len(data.response_groups)])
    for number in range(2000 // SHRINK - len(groups)):
        size = round(10 * 15 ** random.random())
        groups[f"pathway {number}"] = random.choice(columns, size, replace=False).tolist()
    return replace(data, predictor_groups=groups)


def scaling() -> None:
    base = {"n": 200, "p": 2000 // SHRINK, "q": 100}
    layouts = {
        "groups of 20": lambda data: data,
        "every predictor ungrouped": lambda data: replace(data, predictor_groups=None),
        "2,000 overlapping pathways": overlapping,
    }
    rows = []
    for layout, arrange in layouts.items():
        times = {}
        for grown in [None, *(["n"] if QUICK else base)]:
            sizes = {name: size * (10 if name == grown else 1) for name, size in base.items()}
            data = arrange(gm.datasets.simulate(**sizes, seed=0))
            times[grown] = pd.Series(
                {
                    name: best_of(3, partial(fit, data, method))[0]
                    for name, method in METHODS.items()
                }
                | {"XᵀY": bare_product(data, 20)}
            )
            if grown is None:
                cells = (1000 * times[None]).map("{:.0f} ms".format)
            else:
                cells = (times[grown] / times[None]).map("× {:.1f}".format)
            size = f"10 {grown}" if grown else "base"
            rows.append({"predictor groups": layout, "size": size} | cells.to_dict())
    show("scaling", pd.DataFrame(rows))


HUGE = """
import resource, signal, time, grpmulti as gm
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
data = gm.datasets.simulate(n=500, p=200_000 // {shrink}, q=1000 // {shrink}, seed=0)
start = time.perf_counter()
model = gm.MultiGroupModel(
    data.Y, data.X, response_groups=data.response_groups, predictor_groups=data.predictor_groups
)
print(flush=True)
results = model.fit("{method}")
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
print(gm.metrics.recovery(results, data.B).DR)
"""


def python(code: str, **environment: str) -> subprocess.Popen:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], env=ONE_THREAD | environment, **pipes)


def output_of(code: str, **environment: str) -> str:
    process = python(code, **environment)
    output, errors = process.communicate()
    if process.returncode:
        raise RuntimeError(errors)
    return output


def huge() -> None:
    rows = []
    for name, method in METHODS.items():
        code = HUGE.format(method=method, shrink=SHRINK)
        seconds, peak, rate = map(float, output_of(code).split())
        process = python(code)
        process.stdout.readline()
        time.sleep(0.6 * seconds)
        process.send_signal(signal.SIGINT)
        delay = best_of(1, process.communicate)[0]
        rows.append((name, f"{seconds:.0f}", f"{peak / 1e9:.1f}", rate, f"{delay:.1f}"))
    columns = ["method", "seconds", "peak GB", "DR", "seconds to exit on Ctrl-C"]
    show("huge", pd.DataFrame(rows, columns=columns))


def overheads() -> None:
    data = gm.datasets.simulate(n=150, p=20_000 // SHRINK, q=20, seed=0)
    frame = data.frame
    groups = {"response_groups": data.response_groups, "predictor_groups": data.predictor_groups}
    by_formula = partial(gm.MultiGroupModel.from_formula, "group(Y1) ~ .", frame, **groups)
    formula_fit, frame_fit = by_formula().fit(), model_of(data).fit()

    def spelt_out(n_terms: int) -> Callable[[], Any]:
        formula = "y1 ~ " + " + ".join(data.X.columns[:n_terms])
        return partial(gm.MultiGroupModel.from_formula, formula, frame.iloc[:, : n_terms + 20])

    pairs = {
        "`from_formula` with `.` over 20,000 columns, against two frames": (
            by_formula,
            partial(model_of, data),
        ),
        "Predicting from each": (
            partial(formula_fit.predict, frame),
            partial(frame_fit.predict, data.X),
        ),
        "5,000 terms spelt out, against 500": (spelt_out(5000 // SHRINK), spelt_out(500 // SHRINK)),
        "`import grpmulti`, against `import pandas, scipy.linalg`": (
            partial(output_of, "import grpmulti"),
            partial(output_of, "import pandas, scipy.linalg"),
        ),
    }
    rows = []
    for task, jobs in pairs.items():
        ours, other = (best_of(10, job)[0] for job in jobs)
        rows.append((task, f"{1000 * ours:.1f}", f"{1000 * other:.1f}", f"{ours / other:.2f}"))
    show("overheads", pd.DataFrame(rows, columns=["task", "ms", "against, ms", "ratio"]))


FIRST = """
import time, grpmulti as gm
data = gm.datasets.simulate(q=40, seed=0)
start = time.perf_counter()
gm.MultiGroupModel(
    data.Y, data.X, response_groups=data.response_groups, predictor_groups=data.predictor_groups
).fit("{method}")
print(time.perf_counter() - start)
"""


def first_call() -> None:
    rows = []
    for name, method in ALL_METHODS.items():
        with tempfile.TemporaryDirectory() as cache:
            runs = [output_of(FIRST.format(method=method), NUMBA_CACHE_DIR=cache) for _ in range(2)]
        first, later = map(float, runs)
        rows.append((name, f"{first:.1f}", f"{later:.1f}", f"{first / later:.0f}"))
    columns = ["method", "first fit ever, seconds", "first fit of a later process, seconds"]
    show("first", pd.DataFrame(rows, columns=[*columns, "ratio"]))


def with_sets(data: Any, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=gm.GrpmultiWarning):
        return model_of(data).fit_bayes(progress=False, **options).credible_sets()


def beside_susie() -> None:
    """Each data set is timed before and after susieR, since the machine's speed drifts."""
    rows = []
    for name, (source, _, n_factors) in studies.PLANTED.items():
        if source == "genotypes" and not (QUICK and rows):
            times = []
            for seed in repetitions(4):
                data = studies.planted(name, seed)
                before = best_of(1, partial(with_sets, data))[0]
                peer = r_peers.fit("susieR", data.X.to_numpy(), data.Y.to_numpy(), n_factors)
                after = best_of(1, partial(with_sets, data, seed=1))[0]
                times.append(((before + after) / 2, peer.seconds))
            ours, theirs = np.mean(times, axis=0)
            rows.append((name, f"{ours:.2f}", f"{theirs:.0f}", f"{theirs / ours:.0f}"))
    columns = ["problem", "`fit_bayes`, seconds", "susieR, seconds", "times as fast"]
    publish("beside susieR", pd.DataFrame(rows, columns=columns))


def cores() -> None:
    problems = {
        "genotypes, both": studies.planted("genotypes, both", 0),
        "multidrug": studies.study("multidrug"),
        "500 × 20,000 × 2,000": gm.datasets.simulate(
            n=500, p=20_000 // SHRINK, q=2_000 // SHRINK, seed=0
        ),
    }
    rows = []
    for name, data in problems.items():
        turns = [
            [best_of(1, partial(with_sets, data, n_jobs=n_jobs))[0] for n_jobs in (1, 2)]
            for _ in repetitions(2 if data.X.size > 10**6 else 5)
        ]
        one, two = np.min(turns, axis=0)
        rows.append((name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"))
    columns = ["problem", "one core, seconds", "two cores, seconds", "times as fast"]
    publish("cores", pd.DataFrame(rows, columns=columns))


VECTORS = """
import re, sys, grpmulti as gm
data = gm.datasets.simulate(q=40, seed=0)
gm.MultiGroupModel(data.Y, data.X).fit_bayes()
modules = [module for name, module in sys.modules.items() if name.startswith("grpmulti.")]
values = [each for module in modules for each in vars(module).values()]
for kernel in {each for each in values if type(each).__name__ == "_Kernel"}:
    for code in kernel.from_python.inspect_llvm().values():
        lanes = re.findall(r"= f(?:add|sub|mul|div) [a-z ]*<(\\d+) x", code)
        print(kernel.__name__, len(lanes), max(map(int, lanes), default=1))
"""


def vectors() -> None:
    """Whether the sampler's loops use vector instructions. Cached loops cannot be inspected."""
    with tempfile.TemporaryDirectory() as cache:
        lines = output_of(VECTORS, NUMBA_CACHE_DIR=cache).splitlines()
    columns = ["kernel, with those that it calls", "vector operations", "most lanes"]
    show("vectors", pd.DataFrame(sorted(map(str.split, lines)), columns=columns))


if __name__ == "__main__":
    parts = {
        p.__name__: p
        for p in (
            paper_size,
            genome_size,
            scaling,
            huge,
            overheads,
            first_call,
            beside_susie,
            cores,
            vectors,
        )
    }
    print("BLAS kernels:", {library.get("architecture") for library in threadpool_info()} - {None})
    for method in ALL_METHODS.values():  # load the compiled kernels before anything is timed
        fit(gm.datasets.simulate(q=20, seed=0), method)
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()

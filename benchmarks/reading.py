"""Reading a table against pandas, and what a refusal at each stated limit costs.

python benchmarks/reading.py [tables] [refusals]
"""

import bz2
import gzip
import lzma
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from support import show

import grpmulti as gm

# Runs in a process of its own, so that the peak is this call's alone.
MEASURE = """
import sys, time, pandas as pd, grpmulti as gm
def status(key):
    return next(1024 * int(line.split()[1]) for line in open("/proc/self/status") if key in line)
frame = pd.DataFrame(1.0, range(5), ["y", *(f"x{i}" for i in range(3000))])
def formula(text):
    gm.MultiGroupModel.from_formula(text, frame)
before, start, refused = status("VmRSS"), time.perf_counter(), 0
try:
    eval(sys.argv[1])
except gm.GrpmultiError:
    refused = 1
print(time.perf_counter() - start, status("VmHWM"), before, refused)
"""


def measure(call):
    output = subprocess.run(
        [sys.executable, "-c", MEASURE, call], capture_output=True, text=True, check=True
    )
    return list(map(float, output.stdout.split()))


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def two_decimals(value):
    return f"{value:.2f}" if isinstance(value, float) else value


def tables(folder):
    rng = np.random.default_rng(0)
    values = rng.normal(8, 2, (500, 20_000))
    kinds = {
        "four decimals": values.round(4),
        "every digit": values,
        "counts": rng.negative_binomial(2, 0.05, values.shape),
    }
    rows = []
    for kind, numbers in kinds.items():
        frame = pd.DataFrame(numbers).rename(index="S{}".format, columns="G{}".format)
        for transpose in (False, True):
            (frame.T if transpose else frame).to_csv(path := folder / "table.csv")
            times = [
                (
                    seconds(lambda: gm.read_table(path, transpose=transpose)),  # noqa: B023
                    seconds(lambda: pd.read_csv(path, index_col=0)),
                )
                for _ in range(3)
            ]
            ours, theirs = np.min(times, axis=0)
            _, peak, before, _ = measure(f"gm.read_table({str(path)!r}, transpose={transpose})")
            where = "columns" if transpose else "rows"
            rows.append([kind, where, ours, ours / theirs, (peak - before) / values.nbytes])
    headers = ["Values", "Samples in", "Seconds", "Time / pandas", "Peak / frame"]
    show("reading", pd.DataFrame(rows, columns=headers).map(two_decimals))


def refusals(folder):
    lines = b"sample,1.5,2.5\n" * 2_000_000
    n_pieces = 2_100_000_000 // len(lines)
    with gzip.open(folder / "t.gz", "wb", 1) as stream:
        stream.writelines([lines] * n_pieces)
    for name, compress in (("t.bz2", bz2.compress), ("t.xz", lzma.compress)):
        (folder / name).write_bytes(compress(lines) * n_pieces)
    with (
        zipfile.ZipFile(folder / "t.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("t.csv", "w") as stream,
    ):
        stream.writelines([lines] * n_pieces)
    calls = {
        f"{name}, 2.1 GB unpacked": f"gm.read_table({str(folder / name)!r})"
        for name in ("t.gz", "t.bz2", "t.xz", "t.zip")
    }
    calls |= {
        "A model file of 2.1 GB unpacked": f"gm.load({str(folder / 't.zip')!r})",
        "A formula of too many characters": "formula('y ~ ' + 'x1 + ' * 1_100_000)",
        "... too many terms": "formula('y ~ ' + ' + '.join(['.'] * 2000))",
        "... too many products": "formula('y ~ .**3')",
        "... too many brackets": "formula('y ~ ' + '(' * 2_000_000 + 'x1' + ')' * 2_000_000)",
        "... too long a call": "formula('y ~ I(' + '-' * 4_000_000 + 'x1)')",
        "... too high a degree": "formula('y ~ poly(x1, 1000000)')",
    }
    rows = []
    for name, call in calls.items():
        elapsed, peak, _, refused = measure(call)
        if not refused:
            raise RuntimeError(f"{name} was not refused.")
        rows.append([name, two_decimals(elapsed), round(peak / 1e6)])
    show("refusals", pd.DataFrame(rows, columns=["Input", "Seconds", "Peak, MB"]))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["tables", "refusals"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"tables": tables, "refusals": refusals}[part](Path(scratch))

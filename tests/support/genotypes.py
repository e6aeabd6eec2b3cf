"""A small study of linked genotypes, and a PLINK writer that follows the format's description."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.problems import Case

BITS = {2: 0b00, 1: 0b10, 0: 0b11}  # copies of the first allele; 0b01 is a missing call


def write_plink(prefix, frame, alleles=("A", "G")):
    n, p = frame.shape
    codes = np.zeros((p, -(-n // 4) * 4), dtype=np.uint8)
    codes[:, :n] = frame.T.map(lambda copies: BITS.get(copies, 0b01))
    packed = sum(codes[:, slot::4] << 2 * slot for slot in range(4))
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    Path(f"{prefix}.fam").write_text("".join(f"F {name} 0 0 0 -9\n" for name in frame.index))
    lines = (
        f"1\t{name}\t0\t{100 * j}\t{alleles[0]}\t{alleles[1]}\n" for j, name in enumerate(frame, 1)
    )
    Path(f"{prefix}.bim").write_text("".join(lines))
    return prefix


def genotype_case(seed=0, n=150, p=300, q=6, gaps=True):
    """With clear effects, covariates, weights, windows, a constant and a pair of twins."""
    random = np.random.default_rng(seed)
    shared = np.repeat(random.normal(size=(2, n, p // 10)), 10, axis=2)
    X = (shared + random.normal(size=shared.shape) > 0.5).sum(axis=0).astype(float)
    X[:, 7], X[:, -1] = 1, X[:, 20]
    Z = random.normal(size=(n, 2))
    acting = np.column_stack([np.full(q, 20), 35 + 30 * np.arange(q)])
    Y = 1.5 * X[:, acting].sum(axis=2) + Z[:, :1] + random.normal(size=(n, q))
    if gaps:
        X[:, 21:-1][random.random((n, p - 22)) < 0.01] = np.nan
        Y[:, 1:][random.random((n, q - 1)) < 0.05] = np.nan
    index, names = [f"s{i}" for i in range(n)], [f"rs{j}" for j in range(p)]
    return Case(
        pd.DataFrame(Y, index).add_prefix("y"),
        pd.DataFrame(X, index, names),
        predictor_groups={f"window {j}": names[j : j + 12] for j in range(0, p - 20, 8)},
        covariates=pd.DataFrame(Z, index, ["age", "dose"]),
        weights=pd.Series(random.uniform(0.7, 1.4, n), index),
        has_gaps=gaps,
    )


def room_for(n_columns, n_rows):
    """The working memory that holds so many columns."""
    return 8 * (n_columns + 0.5) * n_rows / 1e9


def by_link(results):
    return results.entries.set_index(["predictor", "response"]).coef.sort_index()

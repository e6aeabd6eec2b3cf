"""Simulated crosses, and a writer of R/qtl's CSV that follows the format's description."""

import numpy as np
import pandas as pd


def genetic_map(n_chromosomes=6, n_markers=9, spacing=10.0):
    rows = {
        f"c{chromosome}m{marker}": (str(chromosome), spacing * marker)
        for chromosome in range(1, n_chromosomes + 1)
        for marker in range(n_markers)
    }
    return pd.DataFrame(rows.values(), list(rows), ["chromosome", "cM"])


def gametes(random, markers, n):
    distances = markers.groupby("chromosome").cM.diff().fillna(np.inf).to_numpy()
    switches = random.random((n, len(markers))) < (1 - np.exp(-distances / 50)) / 2
    return pd.DataFrame(switches.cumsum(axis=1) % 2, columns=markers.index)


def intercross(seed=0, n=200):
    """y1 has loci at c1m4 and c3m2, y2 shares the first, and y3 has none."""
    random, markers = np.random.default_rng(seed), genetic_map()
    X = gametes(random, markers, n) + gametes(random, markers, n)
    Y = pd.DataFrame(random.normal(size=(n, 3)), columns=["y1", "y2", "y3"])
    Y["y1"] += X.c1m4 - 0.8 * X.c3m2
    Y["y2"] = 10 * (Y.y2 + 0.9 * X.c1m4)
    return Y, X, markers


def write_cross(path, phenotypes, calls, markers, rotated=False, **options):
    head = pd.DataFrame([markers.index, markers.chromosome, markers.cM], columns=markers.index)
    top = pd.DataFrame([phenotypes.columns], columns=phenotypes.columns).reindex(range(3))
    body = pd.concat([phenotypes, calls], axis=1).astype(object).fillna("-")
    table = pd.concat([pd.concat([top, head.reset_index(drop=True)], axis=1), body])
    (table.T if rotated else table).to_csv(path, index=False, header=False, **options)
    return path

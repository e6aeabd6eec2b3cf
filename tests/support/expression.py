"""A small expression study, with genes that lie among its variants."""

import numpy as np
import pandas as pd

import grpmulti as gm

WINDOW = 20_000


def study(seed=0, n=160, p=360, q=24, size=0.7):
    """Genes with an even number have a variant near them. g1 has a strong one far away."""
    random = np.random.default_rng(seed)
    samples, names = [f"s{at}" for at in range(n)], [f"v{at}" for at in range(p)]
    X = pd.DataFrame(random.binomial(2, 0.3, (n, p)).astype(float), samples, names)
    chromosome, within = np.divmod(np.arange(p), p // 2)
    variants = pd.DataFrame({"chromosome": chromosome + 1, "bp": 1000 * (within + 1)}, names)
    near = np.linspace(3, p - 4, q).astype(int)
    genes = variants.iloc[near].set_axis([f"g{at}" for at in range(q)])
    genes = genes.assign(bp=genes.bp + 300)
    Y = pd.DataFrame(random.normal(size=(n, q)), samples, genes.index)
    Y.iloc[:, ::2] += size * 1.5 * X.iloc[:, near[::2]].to_numpy()
    Y["g1"] += 2 * size * X.iloc[:, -1]
    truth = {(names[at], gene) for at, gene in zip(near[::2], genes.index[::2], strict=True)}
    return Y, X, variants, genes, truth


Y, X, VARIANTS, GENES, TRUTH = study()
FAR = (X.columns[-1], "g1")


def model(responses=Y, predictors=X, **changes):
    settings = {"positions": VARIANTS, "response_positions": GENES, "cis": WINDOW}
    return gm.MultiGroupModel(responses, predictors, **settings | changes)


def links(results):
    return set(zip(results.entries.predictor, results.entries.response, strict=True))

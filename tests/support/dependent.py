"""Small studies of dependent samples, and the mixed model written out with n × n matrices."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import grpmulti as gm

METHODS = ["sess", "sccs", "adaptive", "bayes"]
KINDS = ["subject", "nested", "crossed", "kinship", "kinship and cage"]


def siblings(random, n_families, size, n_variants):
    parents = random.random((n_families, 1, 2, 2, n_variants)) < random.uniform(
        0.1, 0.5, n_variants
    )
    taken = random.integers(0, 2, (n_families, size, 2, 1, n_variants))
    return np.take_along_axis(parents, taken, 3).sum(axis=(2, 3)).reshape(-1, n_variants)


def kinship_of(genotypes):
    """Centred, with a mean diagonal of 1."""
    genotypes = genotypes[:, genotypes.std(axis=0) > 0]
    z = (genotypes - genotypes.mean(axis=0)) / genotypes.std(axis=0)
    return z @ z.T / z.shape[1]


@dataclass
class Study:
    Y: pd.DataFrame
    X: pd.DataFrame
    B: pd.DataFrame
    kernels: list  # each term's Z Zᵀ
    settings: dict = field(default_factory=dict)

    def model(self, rows=slice(None), **changes):
        settings = self.settings | changes
        for name in {"covariates", "weights"} & set(settings):
            settings[name] = settings[name].iloc[rows]
        return gm.MultiGroupModel(self.Y.iloc[rows], self.X.iloc[rows], **settings)

    def regression(self, response, predictors):
        """The measured rows' design, response, noise variances and kernels."""
        rows = self.Y[response].notna().to_numpy()
        columns = [np.ones(len(rows)), *self.settings.get("covariates", self.X[[]]).to_numpy().T]
        design = np.column_stack([*columns, self.X[list(predictors)]])[rows]
        weights = np.asarray(self.settings.get("weights", np.ones(len(rows))))
        kernels = [kernel[np.ix_(rows, rows)] for kernel in self.kernels]
        return design, self.Y[response].to_numpy()[rows], (weights.mean() / weights)[rows], kernels


def study(kind, seed, n=120, p=20, q=4, effect=1.0, messy=False):
    """Half of the predictors follow one term. `messy` adds covariates, weights and gaps."""
    random, index = np.random.default_rng(seed), pd.Index([f"s{row}" for row in range(n)])
    subject = np.sort(np.resize(np.repeat(np.arange(n // 4), random.integers(2, 7, n // 4)), n))
    labels = {"subject": subject}
    if kind == "nested":
        labels["site"] = subject % 8
    if kind == "crossed":
        labels["batch"] = random.integers(0, 9, n)
    if "kinship" in kind:
        labels = {"cage": random.integers(0, 15, n)} if "cage" in kind else {}
    kernels = [np.equal.outer(codes, codes) * 1.0 for codes in labels.values()]
    settings = {"random": pd.DataFrame(labels, index)} if labels else {}
    if "kinship" in kind:
        kernels.append(kinship_of(siblings(random, n // 6, 6, 400)))
        settings["kinship"] = pd.DataFrame(kernels[-1], index, index)

    def alike(kernel, size):
        values, vectors = np.linalg.eigh(kernel)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        return root @ random.normal(size=(n, size))

    X = random.normal(size=(n, p))
    X[:, ::2] = 0.3 * X[:, ::2] + alike(kernels[-1 if "kinship" in kind else 0], (p + 1) // 2)
    noise = random.normal(size=(n, q))
    if messy:
        settings["weights"] = pd.Series(random.uniform(0.5, 2, n), index)
        settings["covariates"] = pd.DataFrame({"age": random.normal(50, 9, n)}, index)
        settings["missing"] = "available"
        noise /= np.sqrt(settings["weights"].to_numpy())[:, None]
        noise += 0.05 * settings["covariates"].to_numpy()
        noise[:, 1:][random.random((n, q - 1)) < 0.15] = np.nan
    noise += sum(alike(kernel, q) * random.uniform(0.4, 1.2, q) for kernel in kernels)
    B = pd.DataFrame(effect * np.eye(p, q)).rename(index="x{}".format, columns="y{}".format)
    X = pd.DataFrame(X, index, B.index)
    return Study(X @ B + noise + 3, X, B, kernels, settings)


def gls(design, y, variances, kernels, ratios):
    """Coefficients, standard errors, the residual sum of squares and REML's deviance."""
    V = np.diag(variances) + sum(h * kernel for h, kernel in zip(ratios, kernels, strict=True))
    inverse = np.linalg.inv(V)
    information, freedom = design.T @ inverse @ design, len(y) - design.shape[1]
    coef = np.linalg.solve(information, design.T @ inverse @ y)
    rss = (y - design @ coef) @ inverse @ (y - design @ coef)
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * rss / freedom)
    logs = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
    return coef, errors, rss, logs + freedom * np.log(rss)


def dense_reml(*regression):
    size = len(regression[-1])
    return minimize(lambda h: gls(*regression, h)[3], np.ones(size), bounds=[(0, 1e4)] * size).x


def ratios_of(results):
    shares = results.random_shares
    return shares.div(1 - shares.sum(axis=1), axis=0)


def links(results):
    return set(zip(results.entries.predictor, results.entries.response, strict=True))

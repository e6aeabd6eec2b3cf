"""Problems with known blocks, and real studies with groups. data/README.md has the sources."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import ndtri
from studies import path_of, read

import grpmulti as gm

KINDS = ("none", "diffuse", "sparse")
NOISES = ("plain", "clusters", "kinship", "gaps", "counts")
AT_69_HOURS = {"69 h": tuple({"Condition": each, "Hours": 69} for each in ("sx", "asx"))}
_table, _arabidopsis = cache(read), cache(gm.datasets.load_arabidopsis)


class Study(NamedTuple):
    Y: pd.DataFrame
    X: pd.DataFrame
    settings: dict[str, Any]
    formula: str | None = None

    def model(self) -> gm.MultiGroupModel:
        if self.formula is None:
            return gm.MultiGroupModel(self.Y, self.X, **self.settings)
        return gm.MultiGroupModel.from_formula(self.formula, self.X.join(self.Y), **self.settings)

    def with_shuffled_members(self, role: str, random: np.random.Generator) -> "Study":
        """The groups keep their sizes and their overlaps."""
        columns = (self.Y if role == "response" else self.X).columns
        other = dict(zip(columns, random.permutation(columns), strict=True))
        groups = {
            name: [other[each] for each in members if each in other]
            for name, members in self.settings[f"{role}_groups"].items()
        }
        return self._replace(settings=self.settings | {f"{role}_groups": groups})

    def with_shuffled_samples(self, random: np.random.Generator) -> "Study":
        return self._replace(Y=self.Y.iloc[random.permutation(len(self.Y))].set_axis(self.Y.index))


@cache
def real(name: str) -> Study:
    if name == "Arabidopsis":
        data = _arabidopsis()
        groups = {
            "response_groups": data.response_groups,
            "predictor_groups": data.predictor_groups,
        }
        return Study(data.Y, data.X, groups)
    if name == "kim":
        sides = {"response_groups": "kim_y_groups", "predictor_groups": "kim_x_groups"}
        groups = {key: gm.read_groups(path_of(file)) for key, file in sides.items()}
        return Study(
            _table("kim_y"), _table("kim_x"), groups | {"covariates": _table("kim_samples")}
        )
    folder = path_of("flu_y").parent
    if name == "flu":
        samples = _table("flu_samples").query("Hours in [0, 21, 45, 69, 93]")
        return Study(
            _table("flu_y").loc[samples.index],
            samples[["Condition", "Hours", "Subject"]],
            {"response_groups": gm.read_groups(folder / "flu_pathways.gmt")},
            ". ~ Condition * C(Hours) + (1 | Subject)",
        )
    Y, samples = (gm.read_table(folder / f"hmp_{each}.tsv.gz") for each in ("taxonomy", "metadata"))
    settings = {"random": samples.subject, "missing": "drop", "response_transform": "rank"}
    return Study(Y, samples[["diagnosis", "age", "antibiotics"]], settings)


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def pathways(seed: int, kind: str, noise: str = "plain") -> tuple[Study, set[tuple[str, int]]]:
    """Arabidopsis pathways act on six of ten modules of tumour proteins, and the true blocks.

    All genes have tiny effects too, on 30% of the variance. In a diffuse block every gene acts a
    little on every protein, and in a sparse one each protein follows one gene.
    """
    random, data, proteins = np.random.default_rng(seed), _arabidopsis(), _table("tcga_y")
    x, n = _scaled(data.X.to_numpy()), len(data.X)
    scores = ndtri((proteins.rank().to_numpy() - 0.5) / len(proteins))
    y = _scaled(scores[random.permutation(len(scores))[:n]])
    module, settings = fcluster(linkage(y.T, "ward"), 10, "maxclust"), {}
    if noise in ("clusters", "kinship"):
        x, y, settings = _dependent(x, y, module, noise, random)
    y = 0.7**0.5 * y + 0.3**0.5 * _scaled(x @ random.normal(size=(x.shape[1], len(module))))
    middling = [name for name, genes in data.predictor_groups.items() if 5 <= len(genes) <= 40]
    true = set()
    for target in random.choice(range(1, 11), 6 * (kind != "none"), replace=False).tolist():
        pathway = middling[random.integers(len(middling))]
        genes = data.X.columns.get_indexer(data.predictor_groups[pathway])
        effects = random.normal(size=(len(genes), np.sum(module == target)))
        if kind == "sparse":
            effects *= np.eye(len(genes))[:, random.integers(len(genes), size=effects.shape[1])]
        signal = x[:, genes] @ effects
        y[:, module == target] += signal * np.sqrt(0.12 / np.mean(signal**2))
        true.add((pathway, target))
    if noise == "gaps":  # a fifth, of which half take a sample's whole module
        y[(random.random(y.shape) < 0.1) | (random.random((n, 11)) < 0.1)[:, module]] = np.nan
        settings = {"missing": "available"}
    if noise == "counts":
        depth = random.lognormal(0, 0.4, n)
        y = random.poisson(depth[:, None] * random.lognormal(2, 1.3, len(module)) * np.exp(0.7 * y))
        settings = {"family": "negative_binomial", "exposure": pd.Series(depth)}
    settings["response_groups"] = pd.Series(module, proteins.columns)
    settings["predictor_groups"] = data.predictor_groups
    Y, X = pd.DataFrame(y, columns=proteins.columns), pd.DataFrame(x, columns=data.X.columns)
    return Study(Y, X, settings), true


def _dependent(
    x: np.ndarray, y: np.ndarray, module: np.ndarray, noise: str, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Half of each side is shared by relatives, and that half of the proteins correlates more."""
    n = len(x)
    family = np.sort(random.integers(n // 4, size=n))
    kinship = (family[:, None] == family) * 1.0
    settings: dict[str, Any] = {"random": pd.Series(family, name="family").astype(str)}
    if noise == "kinship":
        kinship = 0.4 * kinship + 0.3 * (family[:, None] // 6 == family // 6) + 0.3 * np.eye(n)
        settings = {"kinship": pd.DataFrame(kinship)}
    values, axes = np.linalg.eigh(kinship)
    root = axes * np.sqrt(values.clip(0))
    shared = 0.8 * random.normal(size=(n, 11))[:, module] + 0.6 * random.normal(size=y.shape)
    share = random.uniform(0.2, 0.8, len(module))
    y = np.sqrt(1 - share) * y + np.sqrt(share) * (root @ shared)
    return _scaled(x + root @ x[random.permutation(n)]), y, settings


def responding_pathway(seed: int, size: int) -> Study:
    """Two arms of real arrays. A quarter of the genes change, and all those of one of 21 sets."""
    random, arrays = np.random.default_rng(seed), _table("flu_y")
    Y = arrays.sample(2 * size, random_state=random).sample(1000, axis=1, random_state=random)
    groups = {
        name: list(random.choice(Y.columns, random.integers(20, 80), replace=False))
        for name in ["planted", *(f"random {number}" for number in range(20))]
    }
    changes = (random.random(1000) < 0.25) | Y.columns.isin(groups["planted"])
    effects = changes * random.choice([-1, 1], 1000) * random.uniform(0.6, 1.6, 1000)
    arm = np.repeat([0, 1], size)
    Y = Y + np.outer(arm, effects * arrays[Y.columns].std() * 6 / size**0.5)
    return Study(Y, pd.DataFrame({"arm": arm}, Y.index), {"response_groups": groups})

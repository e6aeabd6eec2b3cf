"""Effects planted among samples that are not independent."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import studies
from planted_loci import study_file
from scipy.stats import norm

import grpmulti as gm

_RESPONSES = 40


@dataclass(frozen=True)
class PlantedDependence:
    Y: np.ndarray
    X: np.ndarray
    B: np.ndarray
    declared: dict[str, Any]  # the model's arguments

    def model(self, told: bool = True) -> gm.MultiGroupModel:
        declared = self.declared if told else {}
        return gm.MultiGroupModel(self.Y, self.X, missing="available", **declared)

    def without_signal(self) -> "PlantedDependence":
        return replace(self, Y=self.Y - self.X @ self.B, B=0 * self.B)


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _planted(
    X: np.ndarray, noise: np.ndarray, random: Any, size: float, count: int = 40, **declared: Any
) -> PlantedDependence:
    B = np.zeros((X.shape[1], noise.shape[1]))
    cells = random.choice(B.size, count, replace=False)
    B.flat[cells] = size * random.uniform(0.7, 1.6, count) * random.choice([-1, 1], count)
    return PlantedDependence(X @ B + noise, X, B, declared)


def _clustered(random: Any, cluster: np.ndarray, shares: np.ndarray) -> np.ndarray:
    shared = random.normal(size=(cluster.max() + 1, len(shares)))[cluster]
    return shares**0.5 * shared + (1 - shares) ** 0.5 * random.normal(size=shared.shape)


def read_microbiome() -> tuple[pd.DataFrame, pd.DataFrame]:
    taxa, samples = (
        pd.read_csv(study_file(f"hmp_{name}.tsv.gz"), sep="\t", index_col=0)
        for name in ("taxonomy", "metadata")
    )
    return taxa, samples


@cache
def _six_visits() -> np.ndarray:
    """People × visits × the 80 most common species."""
    taxa, samples = read_microbiome()
    by_subject = samples.sort_values(["subject", "collection"]).groupby("subject")
    taxa = taxa.loc[by_subject.filter(lambda own: len(own) >= 6).groupby("subject").head(6).index]
    return taxa[(taxa > 0).mean().nlargest(80).index].to_numpy().reshape(-1, 6, 80)


def visits(seed: int, p: int = 40) -> PlantedDependence:
    """The predictors are some species of 60 people, and the noise other species of others."""
    random, taxa = np.random.default_rng(seed), _six_visits()
    species, sides = random.permutation(80), []
    for chosen in (species[:p], species[40:]):
        values = taxa[random.permutation(len(taxa))[:60]][:, :, chosen].reshape(360, -1)
        sides.append(_scaled(norm.ppf(pd.DataFrame(values).rank().to_numpy() / 361)))
    subject = np.repeat(np.arange(60), 6)
    return replace(_planted(*sides, random, 0.22, min(40, 2 * p)), declared={"random": subject})


def sites(seed: int) -> PlantedDependence:
    random = np.random.default_rng(seed)
    site = random.integers(0, 15, 300)
    X, noise = (_clustered(random, site, random.beta(0.6, 1.2, size)) for size in (500, _RESPONSES))
    return replace(_planted(_scaled(X), noise, random, 0.25), declared={"random": site})


def lines(seed: int) -> PlantedDependence:
    random, line = np.random.default_rng(seed), np.repeat(np.arange(100), 3)
    X = _scaled(random.binomial(2, 0.3, (100, 30))[line])
    noise = _clustered(random, line, random.beta(1, 1, _RESPONSES))
    return replace(_planted(X, noise, random, 0.33), declared={"random": line})


@cache
def _mice() -> np.ndarray:
    return _scaled(studies.read("stock_x").to_numpy(float))


def relatives(seed: int) -> PlantedDependence:
    """Every marker adds to the noise, and every twelfth is a predictor."""
    random, markers = np.random.default_rng(seed), _mice() / np.sqrt(_mice().shape[1])
    shares = random.uniform(0.1, 0.8, _RESPONSES)
    polygenic = markers @ random.normal(size=(markers.shape[1], _RESPONSES))
    noise = shares**0.5 * polygenic + (1 - shares) ** 0.5 * random.normal(size=polygenic.shape)
    return _planted(_mice()[:, ::12], noise, random, 0.25, kinship=markers @ markers.T)


def nested(seed: int) -> PlantedDependence:
    """90 people at 15 sites, with uneven visits. A fifth of the responses differ by site."""
    random = np.random.default_rng(seed)
    subject = np.repeat(np.arange(90), random.integers(1, 8, 90))
    labels, sides = pd.DataFrame({"site": subject // 6, "subject": subject}), []
    for size, share in ((100, 0.5), (_RESPONSES, 0.2)):
        by_site = random.normal(size=(15, size))[labels.site] * (random.random(size) < share)
        sides.append(_scaled(by_site + _clustered(random, subject, random.beta(1, 1, size))))
    return replace(_planted(*sides, random, 0.25), declared={"random": labels})


def with_gaps(seed: int) -> PlantedDependence:
    data = visits(seed)
    missing = np.random.default_rng([seed, 1]).random(data.Y.shape) < 0.25
    return replace(data, Y=np.where(missing, np.nan, data.Y))


def skewed_lines(seed: int) -> PlantedDependence:
    """The lines' effects are log-normal, and a third of the 200 markers are rare."""
    random, line = np.random.default_rng(seed), np.repeat(np.arange(100), 4)
    X = random.binomial(1, random.choice([0.02, 0.2, 0.4], 200), (100, 200))
    X = X[:, X.any(axis=0)]
    noise = _scaled(random.lognormal(size=(100, _RESPONSES)))[line]
    noise = _scaled(noise + 0.7 * random.normal(size=noise.shape))
    return replace(_planted(_scaled(X[line]), noise, random, 0.4), declared={"random": line})


PROBLEMS = {
    "visits": visits,
    "visits, 6 predictors": lambda seed: visits(seed, 6),
    "sites": sites,
    "lines": lines,
    "relatives": relatives,
    "nested": nested,
    "visits, with gaps": with_gaps,
    "skewed lines": skewed_lines,
}

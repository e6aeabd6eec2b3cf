"""Effects planted in binary responses and counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

import grpmulti as gm

PROBLEMS = ["binary", "rare binary", "counts", "counts, rare variants", "uneven depth"]
NOISE = ["2% cases", "90% zeros, low counts", "90% zeros, high counts"]
_RESPONSES = 40


@dataclass(frozen=True)
class PlantedFamily:
    Y: np.ndarray
    X: np.ndarray
    B: np.ndarray  # on the link's scale
    declared: dict[str, Any]  # the model's arguments

    def model(self, **changes: Any) -> gm.MultiGroupModel:
        return gm.MultiGroupModel(self.Y, self.X, **(self.declared | changes))

    def linear_model(self) -> gm.MultiGroupModel:
        """As one would fit it without a family."""
        transform = None if self.declared["family"] == "binomial" else "log1p"
        return self.model(family=None, exposure=None, response_transform=transform)


def planted(name: str, seed: int, clustered: bool = False, hidden: bool = True) -> PlantedFamily:
    """The responses share three `hidden` factors. Half of the predictors follow any clusters."""
    random, has_depth = np.random.default_rng(seed), name == "uneven depth"
    n, p, n_effects, size = (200, 150, 40, 0.5) if has_depth else (400, 200, 60, 0.6)
    X, cluster, declared = random.normal(size=(n, p)), np.arange(n) // 5, dict[str, Any]()
    if name == "counts, rare variants":
        X = random.binomial(2, random.choice([0.01, 0.05, 0.3], p), (n, p)).astype(float)
    if clustered:
        X[:, ::2], declared["random"] = X[cluster, ::2], cluster
    X = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9)
    B = np.zeros((p, _RESPONSES))
    cells = random.choice(B.size, n_effects, replace=False)
    B.flat[cells] = size * random.uniform(0.7, 1.6, n_effects) * random.choice([-1, 1], n_effects)
    loadings = random.normal(0, 0.3 if has_depth else 0.6, (3, _RESPONSES))
    linear = X @ B + hidden * random.normal(size=(n, 3)) @ loadings
    linear += (
        clustered * random.normal(size=(n // 5, _RESPONSES))[cluster] * random.random(_RESPONSES)
    )
    if "binary" in name:
        Y = random.random(linear.shape) < expit(linear - 3.5 * (name == "rare binary"))
        return PlantedFamily(1.0 * Y, X, B, declared | {"family": "binomial"})
    if has_depth:
        depth = declared["exposure"] = np.exp(random.normal(0, 0.5, n) + 0.4 * X[:, :2].sum(axis=1))
        means = depth[:, None] * np.exp(linear + random.normal(0.7, 1.3, _RESPONSES))
        means *= random.gamma(2, 0.5, means.shape)
    else:
        B, means = 0.8 * B, np.exp(0.8 * linear + random.normal(-2, 1, _RESPONSES))
        means *= random.gamma(0.5, 2, means.shape)
    return PlantedFamily(
        1.0 * random.poisson(means), X, B, declared | {"family": "negative_binomial"}
    )


def noise(name: str, seed: int) -> PlantedFamily:
    """300 samples, and 200 variants with a frequency of 1%, of which none acts."""
    random = np.random.default_rng(seed)
    X, shape = 1.0 * random.binomial(2, 0.01, (300, 200)), (300, _RESPONSES)
    Y, family = random.random(shape) < 0.02, "binomial"
    if name != "2% cases":
        gamma = (0.1, 2) if "low" in name else (0.02, 300)
        Y, family = random.poisson(random.gamma(*gamma, shape)), "negative_binomial"
    return PlantedFamily(1.0 * Y, X, np.zeros((200, _RESPONSES)), {"family": family})

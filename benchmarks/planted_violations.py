"""Effects planted in data that each break one assumption of the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import grpmulti as gm

_N, _P, _Q, _EFFECTS = 300, 100, 40, 60
_VISITS = 10
RANKS = {"response_transform": "rank"}


@dataclass(frozen=True)
class Violation:
    X: np.ndarray
    B: np.ndarray
    noise: np.ndarray
    declared: dict[str, Any] = field(default_factory=dict)  # the model's arguments
    remedy: dict[str, Any] = field(default_factory=dict)  # further ones
    observed: Callable[[np.ndarray], np.ndarray] = np.asarray  # from the true responses

    def model(self, told: bool = True) -> gm.MultiGroupModel:
        Y, remedy = self.observed(self.X @ self.B + self.noise), self.remedy if told else {}
        return gm.MultiGroupModel(Y, self.X, missing="available", **self.declared | remedy)


def _serial(values: np.ndarray, correlation: float, axis: int) -> np.ndarray:
    series = lfilter([1], [1, -correlation], values, axis)
    return series / series.std()


def _ordinary(random: np.random.Generator) -> Violation:
    """Neighbouring predictors are correlated at 0.5, and the responses share three factors."""
    B = np.zeros((_P, _Q))
    sizes = 0.25 * random.uniform(0.7, 1.6, _EFFECTS) * random.choice([-1, 1], _EFFECTS)
    B.flat[random.choice(B.size, _EFFECTS, replace=False)] = sizes
    noise = random.normal(size=(_N, _Q)) + random.normal(size=(_N, 3)) @ random.normal(
        0, 0.4, (3, _Q)
    )
    return Violation(_serial(random.normal(size=(_N, _P)), 0.5, 1), B, noise / noise.std())


def heavy_tails(random: np.random.Generator) -> Violation:
    data = _ordinary(random)
    noise = data.noise / np.sqrt(random.chisquare(3, data.noise.shape))
    return replace(data, noise=noise, remedy=RANKS)


def skewed_and_rare(random: np.random.Generator) -> Violation:
    """Log-normal noise, and variants with a frequency of 2%."""
    data, X = _ordinary(random), random.binomial(2, 0.02, (_N, _P))
    return replace(data, X=X / X.std(), noise=np.exp(data.noise) / 2, remedy=RANKS)


def unequal_spread(random: np.random.Generator) -> Violation:
    """A tenth of the samples, which the first predictor marks, have three times the noise."""
    data, noisy = _ordinary(random), np.arange(_N) < _N // 10
    data.X[:, 0], spread = 3 * noisy, 1 + 2 * noisy
    return replace(data, noise=data.noise * spread[:, None], remedy={"weights": spread**-2.0})


def confounded(random: np.random.Generator) -> Violation:
    """A batch shifts five predictors and half of the responses."""
    data, batch = _ordinary(random), random.choice([-1.0, 1.0], (_N, 1))
    data.X[:, :: _P // 5] += batch
    data.noise[:, ::2] += batch * random.normal(0, 0.5, _Q // 2)
    return replace(data, remedy={"covariates": batch})


def detection_limit(random: np.random.Generator) -> Violation:
    """The lowest 30% of each response are missing."""
    return replace(
        _ordinary(random), observed=lambda Y: np.where(np.quantile(Y, 0.3, 0) < Y, Y, np.nan)
    )


def shares(random: np.random.Generator) -> Violation:
    """Only shares of a total are seen, and a few responses make up most of it."""
    sizes = random.normal(0, 2, _Q)

    def closed(Y: np.ndarray) -> np.ndarray:
        return np.exp(Y + sizes) / np.exp(Y + sizes).sum(axis=1, keepdims=True)

    return replace(_ordinary(random), declared=RANKS, observed=closed)


def drift(correlation: float, random: np.random.Generator) -> Violation:
    """Predictors and noise are correlated from each of a subject's visits to the next."""
    data = _ordinary(random)
    X, noise = (
        _serial(each.reshape(_N // _VISITS, _VISITS, -1), correlation, 1).reshape(each.shape)
        for each in (data.X, data.noise)
    )
    return replace(data, X=X, noise=noise, declared={"random": np.arange(_N) // _VISITS})


def unmeasured_causes(random: np.random.Generator) -> Violation:
    """A fifth of the predictors are not in the data."""
    data, absent = _ordinary(random), np.arange(_P) % 5 == 0
    noise = data.noise + data.X[:, absent] @ data.B[absent]
    return Violation(data.X[:, ~absent], data.B[~absent], noise)


PROBLEMS = {
    "None": _ordinary,
    "Heavy-tailed noise": heavy_tails,
    "Log-normal noise, rare variants": skewed_and_rare,
    "A small group with triple noise": unequal_spread,
    "A batch that follows five predictors": confounded,
    "The lowest 30% missing": detection_limit,
    "Shares of a total, as ranks": shares,
    "A fifth of the causes unmeasured": unmeasured_causes,
    "Ten visits, each correlated at 0.5 with the next": partial(drift, 0.5),
    "The same at 0.8": partial(drift, 0.8),
}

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


def ordinary(random: np.random.Generator) -> Violation:
    """Neighbouring predictors are correlated at 0.5, and the responses share three factors."""
    B = np.zeros((_P, _Q))
    sizes = 0.25 * random.uniform(0.7, 1.6, _EFFECTS) * random.choice([-1, 1], _EFFECTS)
    B.flat[random.choice(B.size, _EFFECTS, replace=False)] = sizes
    noise = random.normal(size=(_N, _Q)) + random.normal(size=(_N, 3)) @ random.normal(
        0, 0.4, (3, _Q)
    )
    return Violation(_serial(random.normal(size=(_N, _P)), 0.5, 1), B, noise / noise.std())


def heavy_tails(random: np.random.Generator) -> Violation:
    data = ordinary(random)
    noise = data.noise / np.sqrt(random.chisquare(3, data.noise.shape))
    return replace(data, noise=noise, remedy=RANKS)


def skewed_and_rare(random: np.random.Generator) -> Violation:
    """Log-normal noise, and variants with a frequency of 2%."""
    data, X = ordinary(random), random.binomial(2, 0.02, (_N, _P))
    return replace(data, X=X / X.std(), noise=np.exp(data.noise) / 2, remedy=RANKS)


def unequal_spread(random: np.random.Generator) -> Violation:
    """A tenth of the samples, which the first predictor marks, have three times the noise."""
    data, noisy = ordinary(random), np.arange(_N) < _N // 10
    data.X[:, 0], spread = 3 * noisy, 1 + 2 * noisy
    return replace(data, noise=data.noise * spread[:, None], remedy={"weights": "auto"})


def confounded(random: np.random.Generator) -> Violation:
    """A batch shifts five predictors and half of the responses."""
    data, batch = ordinary(random), random.choice([-1.0, 1.0], (_N, 1))
    data.X[:, :: _P // 5] += batch
    data.noise[:, ::2] += batch * random.normal(0, 0.5, _Q // 2)
    return replace(data, remedy={"covariates": batch})


def detection_limit(random: np.random.Generator) -> Violation:
    """The lowest 30% of each response are missing."""
    return replace(
        ordinary(random), observed=lambda Y: np.where(np.quantile(Y, 0.3, 0) < Y, Y, np.nan)
    )


def shares(random: np.random.Generator, zeros: str | None = None) -> Violation:
    """Only shares of a total are seen, and a few responses make up most of it.

    With `zeros`, half of them are lost, and the first predictor acts strongly on the largest.
    """
    sizes = random.normal(0, 2, _Q)
    data, chance = ordinary(random), random.bit_generator.random_raw()
    if zeros:
        sizes[0], data.B[0, 0] = sizes.max() + 1, 1

    def closed(Y: np.ndarray) -> np.ndarray:
        found = np.exp(Y + sizes) / np.exp(Y + sizes).sum(axis=1, keepdims=True)
        return ZEROS[zeros](found, np.random.default_rng(chance)) if zeros else found

    remedy = {"response_transform": "log_ratio"}
    return replace(data, declared=RANKS, observed=closed, remedy=remedy)


def _as_reads(shares: np.ndarray, random: np.random.Generator) -> np.ndarray:
    depths = random.lognormal(0, 0.5, (len(shares), 1)) * 0.7 / np.median(shares)
    reads = random.poisson(shares * depths)
    return reads / reads.sum(axis=1, keepdims=True)


ZEROS = {
    "below one limit": lambda shares, _: shares * (shares > np.median(shares)),
    "below each one's limit": lambda shares, _: shares * (shares > np.median(shares, axis=0)),
    "by chance": lambda shares, random: shares * (random.random(shares.shape) < 0.5),
    "among few reads": _as_reads,
}


def drift(correlation: float, random: np.random.Generator) -> Violation:
    """Predictors and noise are correlated from each of a subject's visits to the next."""
    data = ordinary(random)
    X, noise = (
        _serial(each.reshape(_N // _VISITS, _VISITS, -1), correlation, 1).reshape(each.shape)
        for each in (data.X, data.noise)
    )
    return replace(data, X=X, noise=noise, **_visits(np.arange(_N) % _VISITS))


def _visits(times: np.ndarray) -> dict[str, Any]:
    return {"declared": {"random": np.arange(_N) // _VISITS}, "remedy": {"serial": times}}


def _drifting(values: np.ndarray, times: np.ndarray, correlations: Any) -> np.ndarray:
    """In continuous time, with each column's correlation over one unit."""
    values = values.copy()
    for row in np.flatnonzero(np.arange(_N) % _VISITS):
        kept = correlations ** (times[row] - times[row - 1])
        values[row] = kept * values[row - 1] + np.sqrt(1 - kept**2) * values[row]
    return values


def uneven_drift(random: np.random.Generator) -> Violation:
    """The gaps between visits are exponential, and a tenth of them are ties."""
    data, gaps = ordinary(random), random.exponential(size=_N) * (random.random(_N) > 0.1)
    times = gaps.reshape(-1, _VISITS).cumsum(axis=1).ravel()
    X, noise = (
        0.95 * _drifting(each, times, 0.8) + 0.3 * random.normal(size=each.shape)
        for each in (data.X, data.noise)
    )
    return replace(data, X=X, noise=noise, **_visits(times))


def unequal_drift(random: np.random.Generator) -> Violation:
    """The predictors drift at 0.8, and each response at its own correlation, from 0 to 0.9."""
    data, times = ordinary(random), np.arange(_N) % _VISITS
    noise = _drifting(data.noise, times, random.uniform(0, 0.9, _Q))
    return replace(data, X=_drifting(data.X, times, 0.8), noise=noise, **_visits(times))


def slopes(random: np.random.Generator, is_uneven: bool = False) -> Violation:
    """80 people with five visits and slopes of their own; 40 variants, and each one times time."""
    person, time = np.repeat(np.arange(80), 5), np.tile(np.arange(5) - 2.0, 80) / 1.41
    time = random.uniform(-1.7, 1.7, 400) if is_uneven else time
    G, B = random.binomial(2, 0.4, (80, 40)), np.zeros((80, 30))
    G = ((G - G.mean(axis=0)) / G.std(axis=0))[person]
    sizes = 0.3 * random.uniform(0.7, 1.6, 40) * random.choice([-1, 1], 40)
    B.flat[random.choice(B.size, 40, replace=False)] = sizes
    own = random.uniform(0, 0.8, 30) * random.normal(size=(80, 30))[person] * time[:, None]
    noise = 0.6 * (random.normal(size=(80, 30))[person] + random.normal(size=(400, 30))) + own
    X = np.hstack([G, G * time[:, None]])
    return Violation(X, B, noise, {"random": person}, {"slopes": time})


def unmeasured_causes(random: np.random.Generator) -> Violation:
    """A fifth of the predictors are not in the data."""
    data, absent = ordinary(random), np.arange(_P) % 5 == 0
    noise = data.noise + data.X[:, absent] @ data.B[absent]
    return Violation(data.X[:, ~absent], data.B[~absent], noise)


PROBLEMS = {
    "None": ordinary,
    "Heavy-tailed noise": heavy_tails,
    "Log-normal noise, rare variants": skewed_and_rare,
    "A small group with triple noise": unequal_spread,
    "A batch that follows five predictors": confounded,
    "The lowest 30% missing": detection_limit,
    "Shares of a total, as ranks": shares,
    "A fifth of the causes unmeasured": unmeasured_causes,
    "Ten visits, each correlated at 0.5 with the next": partial(drift, 0.5),
    "The same at 0.8": partial(drift, 0.8),
    "Slopes that differ between people": slopes,
}

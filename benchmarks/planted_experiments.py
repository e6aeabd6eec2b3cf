"""Arms of a few samples: with effects planted in real arrays or in counts, and without any."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from studies import read

import grpmulti as gm

# By the samples in each arm: a typical effect, in standard deviations.
SIZES = {3: 4, 5: 3, 10: 2, 25: 1.3}
_GENES, _IN_GROUP = 600, 20
_table = cache(read)


class Arms(NamedTuple):
    Y: pd.DataFrame
    X: pd.DataFrame
    true: set[int]
    settings: dict[str, Any]

    def model(self, seed_of_shuffle: int | None = None) -> gm.MultiGroupModel:
        genes = self.Y.columns
        if seed_of_shuffle is not None:
            genes = np.random.default_rng([seed_of_shuffle, 1]).permutation(genes)
        groups = pd.Series(np.arange(_GENES) // _IN_GROUP, genes).map("set {}".format)
        return gm.MultiGroupModel(self.Y, self.X, response_groups=groups, **self.settings)


def _effects(random: np.random.Generator, size: int) -> np.ndarray:
    """(samples, genes). In four groups 70% of the genes change, and elsewhere 3%."""
    rates = np.full(_GENES // _IN_GROUP, 0.03)
    rates[random.choice(len(rates), 4, replace=False)] = 0.7
    changes = random.random(_GENES) < np.repeat(rates, _IN_GROUP)
    effects = changes * random.choice([-1, 1], _GENES) * random.uniform(0.6, 1.6, _GENES)
    return np.outer(np.repeat([0, 1], size), SIZES[size] * effects)


def _arms(Y: np.ndarray, effects: np.ndarray, **settings: Any) -> Arms:
    X = pd.DataFrame({"arm": np.repeat(["control", "treated"], len(Y) // 2)})
    return Arms(pd.DataFrame(Y), X, set(np.flatnonzero(effects[-1]).tolist()), settings)


def two_arms(seed: int, size: int) -> Arms:
    """The noise is arrays of the influenza study, dealt at random."""
    random, arrays = np.random.default_rng(seed), _table("flu_y").to_numpy()
    noise = arrays[random.choice(len(arrays), 2 * size, replace=False)]
    noise = noise[:, random.choice(arrays.shape[1], _GENES, replace=False)]
    effects = _effects(random, size) * np.median(arrays.std(axis=0))
    return _arms(noise + effects, effects)


def counted_arms(seed: int, size: int) -> Arms:
    """With the means of the airway study's genes, uneven depth, and a dispersion for each gene."""
    random = np.random.default_rng(seed)
    means = random.choice(_table("airway_counts").mean(axis=1), _GENES)
    dispersions = (0.03 + 2 / means) * 8 / random.chisquare(10, _GENES)
    effects = 0.25 * _effects(random, size)
    expected = random.lognormal(0, 0.3, (2 * size, 1)) * means * np.exp(effects)
    Y = random.poisson(expected * random.gamma(1 / dispersions, dispersions, expected.shape))
    return _arms(Y, effects, family="negative_binomial", exposure="total")


NOISES = (
    *("normal", "log-normal", "heavy tails", "real arrays", "read counts", "sparse counts"),
    *("binary", "rare events", "clusters"),
)


def without_effects(seed: int, noise: str, sizes: tuple[int, ...]) -> gm.MultiGroupModel:
    """2,000 independent responses. With clusters, the sizes count those, of three samples."""
    random, settings = np.random.default_rng(seed), dict[str, Any]()
    arm = np.repeat(list("abc")[: len(sizes)], sizes)
    Y = random.normal(size=(shape := (len(arm), 2000))) * np.sqrt(8 / random.chisquare(8, 2000))
    if noise == "log-normal":
        Y = random.lognormal(size=shape)
    elif noise == "heavy tails":
        Y = random.standard_t(3, shape)
    elif noise == "real arrays":
        Y = random.permuted(_table("flu_y").to_numpy(), axis=0)[: len(arm), :2000]
    elif noise.endswith("counts"):
        means, spread = random.choice(_table("airway_counts").mean(axis=1), 2000), 0.3
        dispersions = (0.03 + 2 / means) * 8 / random.chisquare(10, 2000)
        if noise == "sparse counts":
            means, spread = random.lognormal(0, 1.5, 2000), 0.7
            dispersions = random.uniform(0.3, 3, 2000)
        depths = random.lognormal(0, spread, len(arm))
        Y = random.poisson(
            depths[:, None] * means * random.gamma(1 / dispersions, dispersions, shape)
        )
        settings = {"family": "negative_binomial", "exposure": depths}
    elif noise in ("binary", "rare events"):
        chances = random.uniform(*(0.2, 0.5) if noise == "binary" else (0.005, 0.1), 2000)
        Y, settings = (random.random(shape) < chances) * 1, {"family": "binomial"}
    elif noise == "clusters":
        subject = np.repeat(np.arange(len(arm)), 3)
        Y = (Y * random.uniform(0, 1.5, 2000))[subject] + random.normal(size=(len(subject), 2000))
        arm, settings = arm[subject], {"random": pd.Series(subject, name="subject")}
    return gm.MultiGroupModel(pd.DataFrame(Y), pd.DataFrame({"arm": arm}), **settings)

"""Planted effects of factors, curves and interactions."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from studies import read

import grpmulti as gm


class Planted(NamedTuple):
    frame: pd.DataFrame  # the responses are y0, y1, ...
    right: str  # of the formula
    true: set[tuple[str, str]]  # terms and responses
    settings: dict[str, Any]
    counted: str = ""  # only terms with this in their names are judged

    def model(self) -> gm.MultiGroupModel:
        left = " + ".join(self.frame.filter(regex=r"^y\d+$"))
        return gm.MultiGroupModel.from_formula(
            f"{left} ~ {self.right}", self.frame, **self.settings
        )


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _framed(Y: np.ndarray, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(Y).add_prefix("y").assign(**columns)


def _noise(random: np.random.Generator, shape: tuple[int, int], kind: str) -> np.ndarray:
    noise = random.normal(size=shape)
    if kind == "skewed":
        return _scaled(np.exp(0.8 * noise))
    if kind == "arrays":
        arrays = read("flu_y").sample(shape[0], random_state=random)
        return _scaled(arrays.sample(shape[1], axis=1, random_state=random).to_numpy())
    if kind == "correlated":
        shared = random.normal(size=(shape[0], 3)) @ random.normal(size=(3, shape[1]))
        return (noise + shared / np.sqrt(3)) / np.sqrt(2)
    return noise


def one_factor(
    seed: int, levels: int = 6, size: int = 10, noise: str = "normal", n_true: int = 20
) -> Planted:
    """Of 60 responses, some differ: from the control, in one level, in half, or steadily."""
    random, number, means = np.random.default_rng(seed), np.arange(levels), np.zeros((levels, 60))
    for j in range(n_true):
        patterns = number > 0, number == random.integers(1, levels), number >= levels // 2, number
        means[:, j] = (
            _scaled(patterns[j % 4] * 1.0) * random.uniform(0.5, 1.2) * random.choice([-1, 1])
        )
    level = np.repeat(number, size)
    Y, settings = means[level], dict[str, Any]()
    if noise == "counts":
        settings["family"] = "negative_binomial"
        Y = random.poisson(random.gamma(3, np.exp(random.normal(2, 1, 60) + 0.6 * Y) / 3))
    elif noise == "binary":
        settings["family"] = "binomial"
        Y = (Y + random.normal(size=Y.shape) > 0.5) * 1
    else:
        Y = Y + _noise(random, Y.shape, noise)
    frame = _framed(Y, arm=[f"a{each}" for each in level])
    return Planted(frame, "arm", {("arm", f"y{j}") for j in range(n_true)}, settings)


def _variants(random: np.random.Generator, n: int, p: int) -> pd.DataFrame:
    return pd.DataFrame(random.binomial(2, 0.4, (n, p))).add_prefix("g")


def _sizes(random: np.random.Generator, number: int, typical: float) -> np.ndarray:
    return typical * random.uniform(0.7, 1.6, number) * random.choice([-1, 1], number)


def interactions(seed: int, share: float = 0.5, levels: int = 0, noise: str = "normal") -> Planted:
    """50 variants and 30 responses, with 40 effects. A share of those depend on a covariate.

    That is an age near 55, or else an environment with so many levels.
    """
    random = np.random.default_rng(seed)
    G, Y = _variants(random, 300, 50), _noise(random, (300, 30), noise)
    by = np.arange(300) % levels if levels else random.normal(55, 6, 300)
    main, true = _scaled(G.to_numpy()), set()
    for cell, size in zip(
        random.choice(1500, 40, replace=False), _sizes(random, 40, 0.27), strict=True
    ):
        (x, y), depends = divmod(cell, 30), random.random() < share
        pattern = _scaled(random.normal(size=levels)[by] if levels else by) if depends else 1
        Y[:, y] += size * main[:, x] * pattern
        true |= {(f"g{x}:by", f"y{y}")} if depends else set()
    frame = _framed(Y, by=[f"e{each}" for each in by] if levels else by).join(G)
    return Planted(frame, f"({' + '.join(G)}) * by - by | by", true, {}, ":")


def factorial(seed: int) -> Planted:
    """Three strains by four diets, in duplicate. All 60 responses differ by both, 15 by more."""
    random, (strain, diet) = np.random.default_rng(seed), np.divmod(np.arange(24) // 2, 4)
    Y = random.normal(size=(24, 60))
    Y += 2 * random.normal(size=(3, 60))[strain] + 2 * random.normal(size=(4, 60))[diet]
    Y[:, :15] += 2.5 * random.normal(size=(12, 15))[4 * strain + diet]
    frame = _framed(Y, strain=[f"s{each}" for each in strain], diet=[f"d{each}" for each in diet])
    return Planted(frame, "strain * diet", {("strain:diet", f"y{j}") for j in range(15)}, {}, ":")


def time_course(seed: int) -> Planted:
    """24 people in three arms, with six visits each. For 15 of 60 responses, the curves differ."""
    random, (person, time) = np.random.default_rng(seed), np.divmod(np.arange(144), 6)
    arm, curves = person % 3, np.sin(np.outer(time, random.uniform(0.4, 1.2, 60)))
    Y = random.normal(size=(24, 60))[person] + random.normal(size=(144, 60)) + curves
    Y[:, :15] += 1.2 * (random.normal(size=(3, 15))[arm] * (curves - curves.mean(axis=0))[:, :15])
    frame = _framed(Y, arm=[f"a{each}" for each in arm], time=time, person=person)
    true = {("arm:ns(time, df=3)", f"y{j}") for j in range(15)}
    return Planted(frame, "arm * ns(time, df=3) + (1 | person)", true, {}, ":")


PROBLEMS: dict[str, Callable[[int], Planted]] = {
    "six levels": one_factor,
    "six levels, correlated noise": partial(one_factor, noise="correlated"),
    "six levels, on real arrays": partial(one_factor, noise="arrays"),
    "six levels, skewed noise": partial(one_factor, noise="skewed"),
    "six levels, counts": partial(one_factor, noise="counts"),
    "six levels, binary": partial(one_factor, size=30, noise="binary"),
    "thirty levels": partial(one_factor, levels=30, size=3),
    "variant × age": interactions,
    "variant × age, correlated noise": partial(interactions, noise="correlated"),
    "variant × four environments": partial(interactions, levels=4),
    "strain × diet, in duplicate": factorial,
    "arm × curve, repeated visits": time_course,
}
WITHOUT_EFFECTS: dict[str, Callable[[int], Planted]] = {
    "six levels": partial(one_factor, n_true=0),
    "thirty levels": partial(one_factor, levels=30, size=3, n_true=0),
    "variant × age, beside 40 main effects": partial(interactions, share=0),
    "variant × four environments, likewise": partial(interactions, share=0, levels=4),
}


def found_terms(results: Any, counted: str) -> set[tuple[str, str]]:
    table = results.by_term
    return {cell for cell in zip(table.term, table.response, strict=True) if counted in cell[0]}

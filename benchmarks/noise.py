"""Slopes, serial correlation, learned weights and log ratios: what they cure, and what they cost."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import planted_dependence
import planted_violations as planted
from support import ALL_METHODS, error_rates, over_seeds, publish, repetitions

import grpmulti as gm

SEEDS = repetitions(20)
_VISIT, _SUBJECT = np.arange(300) % 10, np.arange(300) // 10


def _real_visits(random: np.random.Generator) -> planted.Violation:
    data = planted_dependence.visits(random.bit_generator.seed_seq.entropy)
    noise, remedy = data.Y - data.X @ data.B, {"serial": np.arange(len(data.X)) % 6}
    return planted.Violation(data.X, data.B, noise, data.declared, remedy)


PROBLEMS = {
    "Drift of 0.5": partial(planted.drift, 0.5),
    "Drift of 0.8": partial(planted.drift, 0.8),
    "Drift, uneven and tied times": planted.uneven_drift,
    "Drift from 0 to 0.9, by response": planted.unequal_drift,
    "Real visits": _real_visits,
    "Slopes": planted.slopes,
    "Slopes, uneven times": partial(planted.slopes, is_uneven=True),
    "A noisier group": planted.unequal_spread,
    "Shares": planted.shares,
    **{f"Shares, half zeros {how}": partial(planted.shares, zeros=how) for how in planted.ZEROS},
}
NEEDLESS = {
    "`slopes`": ({"random": _SUBJECT}, {"slopes": _VISIT}),
    "`serial`": ({"random": _SUBJECT}, {"serial": _VISIT}),
    '`weights="auto"`': ({}, {"weights": "auto"}),
    "`log_ratio`, in place of `log`": (
        {"response_transform": "log"},
        {"response_transform": "log_ratio"},
    ),
}


def _tested(B: np.ndarray, model: gm.MultiGroupModel) -> list[float]:
    passed = model.test().table.query("qvalue <= 0.05")
    is_true = B[passed.term.astype(int), passed.response.astype(int)] != 0
    return [np.sum(~is_true) / max(len(passed), 1), is_true.sum() / np.count_nonzero(B)]


def _all_rates(B: np.ndarray, model: gm.MultiGroupModel) -> list[Any]:
    return [*(error_rates(B, model.fit(each)) for each in ALL_METHODS.values()), _tested(B, model)]


def _cured(name: str, seed: int) -> list[Any]:
    data = PROBLEMS[name](np.random.default_rng(seed))
    return _all_rates(data.B, data.model())


def cures() -> None:
    rows = []
    for name in PROBLEMS:
        means = over_seeds(_cured, name, SEEDS).mean(axis=0)
        rows.append([name, *(f"{fdr:.3f} / {power:.2f}" for fdr, power in means)])
        print(rows[-1], flush=True)
    publish("cures", pd.DataFrame(rows, columns=["Problem", *ALL_METHODS, "`test`"]))


def _power_lost(name: str, seed: int) -> np.ndarray:
    random, (declared, remedy) = np.random.default_rng(seed), NEEDLESS[name]
    data = replace(planted.ordinary(random), declared=declared, remedy=remedy)
    if "random" in declared:
        data = replace(data, noise=data.noise + 0.7 * random.normal(size=(30, 40))[_SUBJECT])
    if "response_transform" in declared:
        data = replace(data, observed=np.exp)
    plain, told = (np.array(_all_rates(data.B, data.model(each))) for each in (False, True))
    return (plain - told)[:, 1]


def needless() -> None:
    rows = [[name, *over_seeds(_power_lost, name, SEEDS).mean(axis=0)] for name in NEEDLESS]
    publish("needless", pd.DataFrame(rows, columns=["Option", *ALL_METHODS, "`test`"]))


PARTS = {part.__name__: part for part in (cures, needless)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

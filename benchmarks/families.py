"""Binary responses and counts: noise, limits, three real studies, and speed."""

import sys
import timeit
import warnings
from typing import Any

import numpy as np
import pandas as pd
import r_peers
import studies
from planted_families import NOISE, PROBLEMS, noise, planted
from scipy.special import expit
from sklearn.metrics import log_loss, mean_poisson_deviance
from support import ALL_METHODS, over_seeds, publish, repetitions, show

import grpmulti as gm


def _entries_in_noise(name: str, seed: int) -> list[int]:
    data = noise(name, seed)
    fits = [data.linear_model().fit(), *map(data.model().fit, ALL_METHODS.values())]
    return [len(fit.entries) for fit in fits]


def in_noise() -> None:
    rows = [
        [name, *map("{:.1f}".format, over_seeds(_entries_in_noise, name, repetitions(10)).mean(0))]
        for name in NOISE
    ]
    show("noise", pd.DataFrame(rows, columns=["noise", "SeSS, no family", *ALL_METHODS]))


def _covered(variant: tuple[str, bool], seed: int) -> list[int]:
    """Among the stronger half of the planted effects."""
    data = planted(variant[0], seed, hidden=variant[1])
    entries = data.model().fit("adaptive").entries
    true = data.B[entries.predictor.astype(int), entries.response.astype(int)]
    strong = np.abs(true) > np.median(np.abs(data.B[data.B != 0]))
    return [np.sum(strong & (entries.lower < true) & (true < entries.upper)), strong.sum()]


def limits() -> None:
    rows = []
    for name in PROBLEMS:
        counts = [
            over_seeds(_covered, (name, hidden), repetitions(20)).sum(0) for hidden in (False, True)
        ]
        rows.append([name, *(covered / total for covered, total in counts)])
    columns = ["problem", "without hidden factors", "with them"]
    show("limits", pd.DataFrame(rows, columns=columns))


def _study(name: str) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    settings: dict[str, Any] = {"family": "negative_binomial" if name == "beetle" else "binomial"}
    if name == "fungi":
        settings["random"] = studies.read("fungi_samples").RESERVE
    return studies.read(f"{name}_y"), studies.read(f"{name}_x"), settings


def _held_out(name: str, method: str) -> np.ndarray:
    """Each response's mean binomial or Poisson deviance, over five folds of whole clusters."""
    Y, X, settings = _study(name)
    units = pd.factorize(settings["random"])[0] if "random" in settings else np.arange(len(Y))
    fold = (np.random.default_rng(0).permutation(units.max() + 1) % 5)[units]
    predicted, is_binary = np.empty(Y.shape), settings["family"] == "binomial"
    for test in (fold == number for number in range(5)):
        if method == "mean":
            predicted[test] = (Y[~test].sum() + 0.5) / (np.sum(~test) + 1)
        elif method == "glmnet":
            values = (each[~test].to_numpy(float) for each in (X, Y))
            fit = r_peers.remembered("binomial" if is_binary else "poisson", *values)
            linear = fit.intercept + X[test].to_numpy() @ fit.coefficients
            predicted[test] = expit(linear) if is_binary else np.exp(linear)
        else:
            results = gm.MultiGroupModel(Y[~test], X[~test], **settings).fit(method)
            predicted[test] = results.predict(X[test])
    pairs = zip(Y.to_numpy().T, predicted.T, strict=True)
    if is_binary:
        return np.array([2 * log_loss(y, p, labels=[0, 1]) for y, p in pairs])
    return np.array([mean_poisson_deviance(y, np.maximum(mean, 1e-12)) for y, mean in pairs])


def real() -> None:
    rows, methods = [], {"the mean": "mean", "glmnet": "glmnet"} | ALL_METHODS
    del methods["SCCS"]
    for name in ("hiv", "fungi", "beetle"):
        found = {method: _held_out(name, method) for method in methods.values()}
        wins = f"{np.sum(found['bayes'] <= found['glmnet'])} of {len(found['bayes'])}"
        rows.append([name, *(f"{each.mean():.4g}" for each in found.values()), wins])
    columns = ["study", *methods, "responses on which `fit_bayes` beats glmnet"]
    publish("deviance", pd.DataFrame(rows, columns=columns))


def _seconds(makers: list[Any], method: str) -> float:
    repeats = 1 if method == "bayes" else 5
    return sum(
        min(timeit.repeat(lambda make=make: make().fit(method), number=1, repeat=repeats))
        for make in makers
    )


def speed() -> None:
    planted("binary", 0).model().fit_bayes(sweeps=10)  # compiles
    pairs = {}
    for name in PROBLEMS:
        problems = [planted(name, seed) for seed in repetitions(3)]
        pairs[name] = [each.model for each in problems], [each.linear_model for each in problems]
    for name in ("hiv", "fungi", "beetle"):
        Y, X, settings = _study(name)
        linear = {"family": None, "response_transform": "log1p"}
        pairs[name] = tuple(
            [lambda own=settings | changes, Y=Y, X=X: gm.MultiGroupModel(Y, X, **own)]
            for changes in ({}, linear)
        )
    rows = [
        [name, *(f"{_seconds(ours, m) / _seconds(plain, m):.1f}" for m in ALL_METHODS.values())]
        for name, (ours, plain) in pairs.items()
    ]
    show("speed", pd.DataFrame(rows, columns=["problem", *ALL_METHODS]))


PARTS = {part.__name__: part for part in (in_noise, limits, real, speed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

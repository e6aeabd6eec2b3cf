"""Every public argument, given values that make no sense for it."""

import inspect
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.genotypes import write_plink

NEVER_RIGHT = object()
SELDOM_RIGHT = ["zz", -7.5, float("nan"), {"a": NEVER_RIGHT}, np.array([1, 2]), b"x"]
# Some of the values are accepted, with a warning.
pytestmark = pytest.mark.filterwarnings("ignore::grpmulti.GrpmultiWarning")


def public_calls():
    """Each function or method, with arguments that work."""
    data = gm.datasets.simulate(n=40, p=20, q=20, seed=0)
    Y, X = data.Y.iloc[:, :2], data.X.iloc[:, :6]
    places = pd.DataFrame({"chr": 1, "pos": range(6)}, index=X.columns)
    model = gm.MultiGroupModel(Y, X, positions=places)
    results = model.fit()
    Path("cross.csv").write_text("y,a\n,1\n,0\n1,A\n2,H")
    results.save("model.grpm")
    X.to_csv("table.csv")
    pd.DataFrame({"pathway": "P", "gene": X.columns}).to_csv("groups.csv", index=False)
    write_plink("set", (X > 0) * 1.0)
    usual = {
        **dict.fromkeys(["responses", "predictions"], Y),
        **dict.fromkeys(["predictors", "frame"], X),
        **dict.fromkeys(["positions", "features"], places),
        **dict.fromkeys(["predictor", "predictor_group", "term"], "x1"),
        **dict.fromkeys(["response", "response_group"], "y1"),
        **dict.fromkeys(["folds", "resamples", "splits", "permutations"], 2),
        **dict.fromkeys(["estimate", "truth"], results.params),
        "formula": "y1 ~ x1",
        "data": data.frame,
        "path": "out",
        "sweeps": 10,
        "fdr": 0.05,
        "chromosome": 1,
    }
    yield from {
        gm.load: {"path": "model.grpm"},
        gm.read_table: {"path": "table.csv"},
        gm.read_groups: {"path": "groups.csv"},
        gm.read_cross: {"path": "cross.csv"},
        gm.read_plink: {"prefix": "set"},
        gm.datasets.simulate: {"n": 20, "p": 20, "q": 20},
        gm.groups.from_table: {"table": places, "group": "chr"},
        gm.groups.from_names: {"columns": X.columns, "pattern": "(x)"},
    }.items()
    yield lambda frame, size=2: gm.groups.from_correlation(frame, size), {"frame": X}
    calls = [gm.MultiGroupModel, model.from_formula, gm.groups.from_positions, gm.metrics.recovery]
    resampled = model.cross_validate, model.stability, model.multi_split, model.permutation
    owners = [
        model,
        results,
        model.test(),
        model.fit_bayes(sweeps=10),
        *(run(2) for run in resampled),
    ]
    for owner in [*owners, gm.read_plink("set")]:
        methods = inspect.getmembers(type(owner), inspect.isfunction)
        calls += [getattr(owner, name) for name, _ in methods if not name.startswith("_")]
    for call in calls:
        yield (
            call,
            {
                name: usual[name]
                for name, each in inspect.signature(call).parameters.items()
                if (each.default is each.empty and each.kind != each.VAR_KEYWORD)
                or name in ("folds", "resamples", "splits", "permutations")
                or (name == "sweeps" and call.__name__ == "fit_bayes")
            },
        )


@pytest.mark.slow
def test_a_wrong_value_gives_our_error_and_no_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n_checked, accepted = 0, []
    for call, arguments in public_calls():
        for name, parameter in inspect.signature(call).parameters.items():
            if parameter.kind == parameter.VAR_KEYWORD:
                continue
            n_checked += 1
            for value in [NEVER_RIGHT, *SELDOM_RIGHT]:
                try:
                    call(**arguments | {name: value})
                except gm.GrpmultiError:
                    continue
                finally:
                    plt.close("all")
                accepted += [(call.__qualname__, name)] * (value is NEVER_RIGHT)
    assert n_checked > 150
    assert not accepted

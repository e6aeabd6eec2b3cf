"""Any options together give a fit that is whole, whatever the rows' order and labels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grpmulti as gm

# Small random studies earn some warnings, which are no fault.
pytestmark = pytest.mark.filterwarnings("ignore::grpmulti.GrpmultiWarning")
N = 96
CHOICES = {
    "method": ["sess", "sccs", "adaptive", "bayes"],
    "route": ["frames", "formula"],
    "scale": ["gaussian", "rank", "log_ratio", "binomial", "negative_binomial"],
    "dependence": [None, "random", "nested", "slopes", "serial", "kinship"],
    "weights": [None, "given", "auto"],
    "gaps": [None, "drop", "available"],
    "covariates": [None, "plain", "interact"],
    "groups": [False, True],
    "seed": range(1000),
}
OPTIONS = st.fixed_dictionaries({name: st.sampled_from(own) for name, own in CHOICES.items()})


def study(options):
    """x0 acts strongly on y0, and the arm on y1."""
    random, subject = np.random.default_rng(options["seed"]), np.arange(N) // 4
    frame = pd.DataFrame(random.normal(size=(N, 5)), [f"s{at}" for at in range(N)]).add_prefix("x")
    frame = frame.assign(
        arm=random.permutation(np.tile(["a", "b", "c"], N // 3)),
        sex=random.permutation(np.tile(["f", "m"], N // 2)),
        subject=[f"u{at}" for at in subject],
        site=[f"t{at // 4}" for at in subject],
        week=np.arange(N) % 4 * 1.0,
        weight=random.uniform(0.5, 2, N),
        depth=random.uniform(0.5, 2, N),
    )
    y = random.normal(0, 0.4, (N, 6)) + random.normal(0, 0.3, (N, 6))[subject]
    y[:, :2] += np.column_stack([1.5 * frame.x0.clip(-2, 2), 2 * (frame.arm == "b") - 0.7])
    if options["scale"] == "binomial":
        y = (y + random.normal(0, 0.4, y.shape) > 0) * 1.0
    elif options["scale"] == "negative_binomial":
        y = random.poisson(20 * np.exp(y) * frame[["depth"]].to_numpy()) * 1.0
    elif options["scale"] == "log_ratio":
        y = np.exp(y) / np.exp(y).sum(axis=1, keepdims=True)
    frame[[f"y{at}" for at in range(6)]] = y
    if options["gaps"]:
        frame.loc[["s3", "s50"], "y0"] = frame.loc[["s7", "s20"], "x1"] = np.nan
    return frame


def model_of(frame, options):
    scale, dependence = options["scale"], options["dependence"]
    settings = {
        "missing": options["gaps"] or "raise",
        "weights": frame.weight if options["weights"] == "given" else options["weights"],
        "response_transform" if scale in ("rank", "log_ratio") else "family": scale,
        "exposure": frame.depth if scale == "negative_binomial" else None,
        "interact": "sex" if options["covariates"] == "interact" else None,
    }
    if options["groups"]:
        settings["response_groups"] = {"A": ["y0", "y1", "y2"], "B": ["y2", "y3", "y4"]}
        settings["predictor_groups"] = {"P": ["x0", "x1", "arm"], "Q": ["x1", "x2", "x3"]}
    if dependence == "kinship":
        members = pd.get_dummies(frame.subject, dtype=float)
        settings["kinship"] = members @ members.T + np.eye(N)
    elif dependence:
        settings["random"] = frame[["subject", "site"][: 1 + (dependence == "nested")]]
        settings |= {dependence: frame.week} if dependence in ("slopes", "serial") else {}
    y, x = frame.filter(regex=r"^y\d"), frame.filter(regex=r"^x\d|arm")
    if options["route"] == "frames":
        covariates = frame[["sex"]] if options["covariates"] else None
        return gm.MultiGroupModel(y, x, covariates=covariates, **settings)
    formula = f"{' + '.join(y)} ~ {' + '.join(x)}" + " | sex" * bool(options["covariates"])
    return gm.MultiGroupModel.from_formula(formula, frame, **settings)


def respelt(frame):
    """In another order, with labels whose alphabetical order is reversed."""
    labels = {
        name: frame[name].map(lambda old: f"Ü {900 - int(old[1:])}") for name in ("subject", "site")
    }
    other = frame.assign(**labels, arm=frame.arm.map({"a": "z", "b": "y", "c": "x"}))
    return other.rename(index="n-{}".format).sample(frac=1, random_state=0)


def findings(results):
    return set(zip(results.by_term.term, results.by_term.response, strict=True))


def check(options, folder):
    if options["scale"] == "binomial" and options["weights"] == "auto":
        with pytest.raises(gm.GrpmultiError, match="binary"):
            model_of(study(options), options)
        return None
    frame, other = study(options), respelt(study(options))
    model, second = model_of(frame, options), model_of(other, options)
    results, again = (each.fit(options["method"]) for each in (model, second))
    assert ("x0", "y0") in findings(results) & findings(again)
    complete = frame.dropna()
    predicted = results.predict(complete)
    assert np.isfinite(predicted).all(axis=None)
    if options["method"] != "bayes":  # to a chain, another order is like another seed
        assert findings(again) == findings(results)
        theirs = again.predict(other.loc["n-" + complete.index])
        np.testing.assert_allclose(theirs, predicted, rtol=5e-3, atol=5e-3)
    tests, tested_again = model.test(), second.test()
    ours, theirs = (
        each.table.set_index(["term", "response"]).pvalue.sort_index()
        for each in (tests, tested_again)
    )
    np.testing.assert_allclose(np.log(theirs), np.log(ours), rtol=0.01, atol=0.01)

    results.save(folder / "model.grpm", include_data=True)
    loaded = gm.load(folder / "model.grpm")
    pd.testing.assert_frame_equal(loaded.entries, results.entries)
    pd.testing.assert_frame_equal(loaded.predict(complete), predicted)
    assert "x0" in str(tests.summary())
    return loaded


@settings(max_examples=10)
@given(OPTIONS)
def test_options_together(tmp_path_factory, options):
    if loaded := check(options, tmp_path_factory.mktemp("options")):
        assert "x0" in str(loaded.summary())


@pytest.mark.slow
@settings(max_examples=120)
@given(OPTIONS)
def test_many_more_with_their_reports(tmp_path_factory, without_pixels, options):
    if loaded := check(options, folder := tmp_path_factory.mktemp("options")):
        loaded.report(folder / "report.html")
        assert "x0" in (folder / "report.html").read_text("utf-8")

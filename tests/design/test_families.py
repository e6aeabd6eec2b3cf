"""How responses may be coded, the mistakes in that, and the notes on undeclared families."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from tests.design.test_undeclared import said
from tests.support.discrete import QUIETLY, study

pytestmark = QUIETLY
BINARY, COUNTS = study("binomial", 0, q=2), study("poisson", 0, p=6, q=6, messy=True)
DEPTH = COUNTS.settings["exposure"]


@pytest.mark.parametrize(
    ("other", "event"),
    [
        (False, True),
        (1, 2),
        (-1, 1),
        ("no", "yes"),
        ("control", "case"),
        ("S", "R"),
        ("a", "b"),
        ("healthy", "UC"),
    ],
)
def test_codes_of_a_binary_response(other, event):
    Y = BINARY.Y.map({0: other, 1: event}.get)
    results = gm.MultiGroupModel(Y, BINARY.X, family="binomial").fit()
    assert_allclose(results.params, BINARY.model().fit().params)
    assert set(results.families.event) == {"1" if event is True else str(event)}


def test_a_categorical_has_its_own_order():
    Y = BINARY.Y.map({0: "z", 1: "a"}.get).astype(pd.CategoricalDtype(["z", "a"]))
    assert set(gm.MultiGroupModel(Y, BINARY.X, family="binomial").fit().families.event) == {"a"}


@pytest.mark.parametrize("method", ["sess", "bayes"])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_response_without_events_is_named(shift, method):
    Y = BINARY.Y.assign(never=0) + shift
    results = gm.MultiGroupModel(Y, BINARY.X, family="binomial").fit(method)
    assert "Left out of the selection, since they have no events: 'never'." in results.notes
    assert 0 < results.fittedvalues.never.max() < 0.01


def test_formulas_and_named_columns():
    frame = pd.concat([COUNTS.Y, COUNTS.X, COUNTS.settings["covariates"], DEPTH], axis=1)
    settings = {"family": "poisson", "missing": "available"}
    formula, expected = "y0 + y1 + y2 + y3 + y4 + y5 ~ . | age", COUNTS.model().fit().params
    for model in (
        gm.MultiGroupModel.from_formula(formula, frame, exposure="depth", **settings),
        gm.MultiGroupModel.from_formula(formula, frame, exposure=DEPTH, **settings),
        COUNTS.model(covariates=frame[["age", "depth"]], exposure="depth"),
        COUNTS.model(exposure=DEPTH[::-1]),
    ):
        assert_allclose(model.fit().params, expected)
    present = gm.MultiGroupModel.from_formula("I(y0 > 0) ~ x0", frame.dropna(), family="binomial")
    assert present.fit().entries.odds_ratio.item() > 2


@pytest.mark.parametrize(
    ("Y", "settings", "message"),
    [
        (COUNTS.Y - 1, {"family": "poisson"}, "cannot be negative"),
        (COUNTS.Y / 2, {"family": "poisson"}, "whole numbers"),
        (COUNTS.Y, {"family": "binomial"}, "two levels, but 'y0' has"),
        (COUNTS.Y.clip(0, 2), {"family": "binomial"}, r"PLINK.*na_values=\['0'\]"),
        (COUNTS.Y.map(str), {"family": "poisson"}, "must be numeric"),
        (COUNTS.Y, {"family": "poisson", "exposure": DEPTH * (DEPTH > 1)}, "zero or negative"),
        (COUNTS.Y, {"family": "poisson", "exposure": "dept"}, "neither 'total' nor a column"),
        (COUNTS.Y, {"family": "poisson", "exposure": "total"}, "without any count"),
        (COUNTS.Y[["y0"]], {"family": "poisson", "exposure": "total"}, "at least 5"),
        (COUNTS.Y, {"exposure": DEPTH}, "only to counts"),
        (COUNTS.Y, {"family": "poisson", "response_transform": "log1p"}, "cannot go with"),
        (COUNTS.Y, {"family": "gamma"}, "not known"),
        (COUNTS.Y, {"family": {"y7": "poisson"}}, "no response or group"),
        (
            COUNTS.Y,
            {
                "family": {"a": "poisson", "b": "gaussian"},
                "response_groups": dict.fromkeys("ab", "y0"),
            },
            "different families",
        ),
    ],
)
def test_mistakes(Y, settings, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel(Y, COUNTS.X, missing="available", **settings)


def test_what_is_refused_after_a_fit():
    model = BINARY.model()
    for results in (model.fit_bayes(), model.cross_validate(2)):
        with pytest.raises(gm.GrpmultiError, match="Gaussian models only"):
            results.predict_interval(BINARY.X)
    with pytest.raises(gm.GrpmultiError, match="fitted without one"):
        model.fit().predict(BINARY.X, exposure=2)
    with pytest.raises(gm.GrpmultiError, match="binary responses and counts"):
        BINARY.model(family=None).fit().plot_calibration()


def test_notes_name_the_argument():
    assert "family='binomial'" in " ".join(BINARY.model(family="gaussian").fit().notes)
    counts = study("poisson", 0).model(family=None)
    assert "family='negative_binomial'" in " ".join(counts.fit().notes)
    pressures = (120 + 10 * BINARY.X[["x0"]]).round().add_prefix("y")
    assert not gm.MultiGroupModel(pressures, BINARY.X).fit().notes


@pytest.mark.parametrize("settings", [{}, {"response_transform": "log1p"}, {"family": "poisson"}])
def test_the_warning_on_depth(settings):
    random = np.random.default_rng(0)
    depth = random.lognormal(0, 0.5, (80, 1))
    Y, X, even = (
        random.poisson(d * random.uniform(20, 200, 40)) for d in (depth, depth, 0 * depth + 1)
    )
    assert "exposure='total'" in said(Y, X, **settings)
    assert "depth" not in said(even, X, **settings)
    assert "depth" not in said(Y, X, covariates=np.log(depth), **settings)
    model = gm.MultiGroupModel(Y, X, family="poisson", exposure="total")
    assert len(model.fit().entries) <= 1


def test_the_warning_on_rare_events():
    random = np.random.default_rng(0)
    X, Y = random.binomial(2, 0.01, (300, 200)), random.random((300, 10)) < 0.02
    assert not said(Y, random.normal(size=X.shape))
    with pytest.warns(gm.GrpmultiWarning, match="family='binomial'") as caught:
        notes = gm.MultiGroupModel(Y, X).fit().notes
    assert len(caught) == 2
    assert not any("rank" in text for text in (*notes, *(str(each.message) for each in caught)))

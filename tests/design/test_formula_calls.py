"""Calls on lists of columns, bare contrasts, and functions that return categoricals."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, clear_frame

pytestmark = IGNORE_CAUTIONS
FRAME = clear_frame().assign(u=lambda f: np.exp(f.y1 / 3), v=lambda f: np.exp(f.y2 / 3), Diff=0.0)
GROUPS = {"response_groups": {"R": ["u", "v"]}}


def fit(formula, **settings):
    return gm.MultiGroupModel.from_formula(formula, FRAME, **settings).fit()


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("log(cbind(u, v)) ~ a + b + c", "log(u) + log(v) ~ a + b + c"),
        ("log1p(group(R)) ~ a + b + c", "log1p(u) + log1p(v) ~ a + b + c"),
        ("scale(log(group(R) + 1)) ~ a + c", "scale(log(u + 1)) + scale(log(v + 1)) ~ a + c"),
        ("u + v ~ scale(cbind(a, c)):e + b", "u + v ~ scale(a):e + scale(c):e + b"),
    ],
)
def test_a_call_on_a_list_is_that_call_on_each_member(short, long):
    ours, expected = fit(short, **GROUPS), fit(long, **GROUPS)
    pd.testing.assert_frame_equal(ours.params, expected.params)
    assert ours.response_groups == expected.response_groups
    assert list(ours.response_groups) == ["R"]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("I(group(R) / cbind(a, b)) ~ c", "only one such list"),
        ("log(cbind(u, abs(v))) ~ c", "plain"),
    ],
)
def test_lists_that_a_call_cannot_take(formula, cause):
    with pytest.raises(gm.GrpmultiError, match=cause):
        fit(formula, **GROUPS)


@pytest.mark.parametrize("name", ["Treatment", "Sum", "Helmert", "Diff", "Poly"])
@pytest.mark.filterwarnings("ignore:.*depends on the order of its levels")
def test_a_contrast_needs_no_brackets(name):
    bare, called = (fit(f"y1 ~ a | C(batch, {name}{end})").covariate_params for end in ("", "()"))
    assert len(bare) == 2
    np.testing.assert_array_equal(bare, called)


def test_a_column_may_be_named_like_a_contrast():
    assert fit("y1 ~ maximum(a, Diff)").used_columns == ["a", "Diff"]


@pytest.mark.parametrize("labels", [["low", "mid", "high"], [3, 1, 2]])
def test_a_function_s_categorical_keeps_its_order_and_type(labels):
    functions = {"own": lambda values: pd.cut(values, [-9, -0.5, 0.5, 9], labels=labels)}
    results = fit("y1 ~ own(a)", functions=functions)
    assert list(results.predictor_names) == [f"own(a)[T.{label}]" for label in labels[1:]]
    np.testing.assert_allclose(results.predict(FRAME[:1]), results.fittedvalues[:1])


def test_each_pair_counts_once_against_the_limit(monkeypatch):
    monkeypatch.setattr("grpmulti.design.formulas.limits.MOST_PRODUCTS", 10)
    assert len(fit("y1 ~ (a + b + c + d + e)**2").predictor_names) == 15
    with pytest.raises(gm.GrpmultiError, match="15 interactions"):
        fit("y1 ~ (a + b + c + d + e + f)**2")


@pytest.mark.parametrize("n_signs", [395, 5000])
def test_a_long_run_of_signs_is_refused(n_signs):
    frame = pd.DataFrame({"y": [1.0, 2, 4], "x": [0.0, 1, 2]})
    with pytest.raises(gm.GrpmultiError, match="at most"):
        gm.MultiGroupModel.from_formula(f"y ~ I({'-' * n_signs}x)", frame)

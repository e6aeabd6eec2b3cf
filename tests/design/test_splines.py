"""Splines and polynomials have the columns that R gives them."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import grpmulti as gm
from tests.design.factor_support import encoded, factor_of
from tests.support.problems import IGNORE_CAUTIONS, clear_frame

X = [0.3, 1.1, 1.9, 2.2, 3.5, 4.1, 5.8, 7.7, 8.4, 12]
NEW = [-2, 3, 15]
# predict(term, NEW) in R 4.2.2, with the term made from X.
FROM_R = {
    "ns(x)": [
        [-0.157615604],
        [0.185027014],
        [1.007369296],
    ],
    "ns(x, 2)": [
        [-0.360364693, 0.211872709],
        [0.385860168, -0.202708775],
        [0.067926976, 1.412324341],
    ],
    "ns(x, df=3)": [
        [0.283365215, -0.73126507, 0.447899856],
        [-0.074472337, 0.585583347, -0.35776277],
        [-0.750256095, 0.484531858, 1.265724237],
    ],
    "ns(x, df=5)": [
        [0, 0, 0.466292489, -1.275578972, 0.809286483],
        [0.682950053, 0.086992607, -0.064053346, 0.175223133, -0.111169685],
        [0, 0, -0.992443892, 0.55144507, 1.440998822],
    ],
    "ns(x, knots=[6, 2])": [
        [0.275396015, -0.734389374, 0.458993358],
        [-0.058498751, 0.575581689, -0.358176055],
        [-0.75, 0.5, 1.25],
    ],
    "ns(x, df=2, intercept=TRUE)": [
        [0.572808395, -0.891793809],
        [0.527167215, -0.320262549],
        [0.417628383, 1.051412474],
    ],
    "ns(x, df=4, intercept=TRUE)": [
        [-1.298481455, -0.447311087, 1.154351193, -0.707040106],
        [0.648672829, 0.078446321, 0.190954552, -0.116052634],
        [0, -0.750256095, 0.484531858, 1.265724237],
    ],
    "ns(x, df=3, Boundary.knots=[1, 8])": [
        [0.65762237, -1.63562487, 0.9780025],
        [0.02157044, 0.602250484, -0.355318745],
        [-2.435427452, 0.672729817, 2.762697635],
    ],
    "bs(x, 4)": [
        [-4.048548709, 0.523226246, -0.025394738, 0],
        [0.63240561, 0.314570704, 0.041081995, 0],
        [-0.024053495, 0.363853112, -1.8878764, 2.548076784],
    ],
    "bs(x, df=4)": [
        [-4.048548709, 0.523226246, -0.025394738, 0],
        [0.63240561, 0.314570704, 0.041081995, 0],
        [-0.024053495, 0.363853112, -1.8878764, 2.548076784],
    ],
    "poly(x, 2)": [
        [-0.598309687, 1.252466145],
        [-0.151809921, -0.146259452],
        [0.919789519, 1.797782632],
    ],
}


@pytest.mark.parametrize("term", FROM_R)
def test_new_rows_agree_with_r(term):
    factor, expected = factor_of(term, X), np.array(FROM_R[term])
    np.testing.assert_allclose(encoded(factor, NEW), expected, atol=1e-8)
    assert factor.suffixes == [f"[{j + 1}]" for j in range(expected.shape[1])]


def test_ns_spans_the_natural_interpolating_spline():
    grid = np.linspace(0, 10, 41)
    curve = CubicSpline([0, 2, 3, 7, 10], [0, 4, -1, 2, 5], bc_type="natural")(grid)
    basis = encoded(factor_of("ns(x, knots=[2, 3, 7])", grid), grid)
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, curve, None)[0], curve, atol=1e-10)


def test_a_term_keeps_r_s_spelling():
    term = "ns(x, 2, Boundary.knots=[1, 8])"
    assert factor_of(term, X).name == term


@pytest.mark.parametrize(
    ("term", "values", "message"),
    [
        *((f"ns(x, {df})", X, "whole number") for df in (0, 2.5, "'a'", [2, 3], 5000)),
        ("ns(x, 3, knots=[2])", X, "not both"),
        ("ns(x, knots=[20])", X, "knot at 20 is not strictly between"),
        ("ns(x, knots=['a'])", X, "finite numbers"),
        ("ns(x, knots=[2, 2, 2, 2])", X, "over 3 knots at 2"),
        ("ns(x, 3, Boundary.knots=[1])", X, "two different numbers"),
        ("ns(x, 3, Boundary.knots=[20, 30])", X, "no value lies"),
        ("ns(x, 3, intercept='no')", X, "True or False"),
        ("ns(x, degree=2)", X, "degree"),
        ("ns(x, 3)", [0, 0, 0, 0, 1, 2], "tied"),
        ("ns(x, 3)", [1, 1, 1], "two different values"),
        ("ns(x, 3)", ["a", "b"], "numeric column"),
        ("ns(log(x), 2)", [0, 1, 2, 3], "not finite"),
    ],
)
def test_mistakes(term, values, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        encoded(factor_of(term, values), values)


@IGNORE_CAUTIONS
def test_a_saved_model_predicts_the_same(tmp_path):
    frame = clear_frame().assign(visit=np.repeat(["6M", "12M", "18M"], 20), code=[1, 2, 3, 4] * 15)
    covariates = "ns(age, 3, Boundary.knots=[30, 60]) + visit + relevel(as.factor(code), 2)"
    results = gm.MultiGroupModel.from_formula(f"y1 ~ ns(a, 2) + b | {covariates}", frame).fit()
    results.save(tmp_path / "model")
    new = frame[::13].assign(age=200.0, a=9.0)
    pd.testing.assert_frame_equal(gm.load(tmp_path / "model").predict(new), results.predict(new))

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import CLEAR_ENTRIES, IGNORE_CAUTIONS, Case, clear_case, pairs

CASE = clear_case()
X, Y = CASE.X, CASE.Y


def assert_same_fit(case, other=CASE):
    pd.testing.assert_frame_equal(case.fit().entries, other.fit().entries)


def refused(case, message, **settings):
    with pytest.raises(gm.GrpmultiError, match=message):
        case.model(**settings)


def test_clear_effects_are_found():
    assert pairs(CASE.fit()) == CLEAR_ENTRIES


def test_rows_are_aligned_by_label():
    assert_same_fit(CASE.but(X=X[::-1]))


def test_different_row_labels():
    refused(CASE.but(X=X.rename({"s3": "t3"})), "responses: 's3'.*predictors: 't3'")
    refused(CASE.but(X=X.T), "transpose")


def test_repeated_row_labels_need_identical_indexes():
    index = np.repeat(np.arange(30), 2)
    assert_same_fit(CASE.but(X=X.set_axis(index), Y=Y.set_axis(index)))
    refused(CASE.but(X=X.set_axis(index[::-1]), Y=Y.set_axis(index)), "repeat 0, 1")


def test_repeated_columns():
    refused(CASE.but(X=X.rename(columns={"b": "a"})), "more than one column is named 'a'")


def test_arrays_and_series():
    results = gm.MultiGroupModel(Y.to_numpy(), X.to_numpy()).fit()
    assert pairs(results) >= {(0, 0), (1, 0), (2, 1), (3, 2)}
    np.testing.assert_allclose(results.predict(X.to_numpy()), results.fittedvalues)
    assert pairs(gm.MultiGroupModel(Y.y2, X.c).fit()) == {("c", "y2")}
    refused(Case(Y, X.to_numpy()[1:]), "59 rows")
    refused(CASE.but(covariates=["age", "sex"]), "columns, not names")
    refused(Case("y ~ x", X), "from_formula")


def test_labels_that_are_not_text_stay_apart():
    labels = [1, "1", ("t", 2), 7157, 2.5, "f"]
    frame = X.set_axis(pd.Index(labels, tupleize_cols=False), axis=1)
    case = CASE.but(X=frame, predictor_groups={"P": [1, ("t", 2)], "Q": ["1", "7157", 2.5, "f"]})
    assert case.model().predictor_groups == {"P": [1, ("t", 2)], "Q": ["1", 7157, 2.5, "f"]}
    results = case.fit()
    assert pairs(results) == {(1, "y1"), ("1", "y1"), (("t", 2), "y2"), (7157, "y3")}
    pd.testing.assert_frame_equal(results.predict(frame.iloc[:, ::-1]), results.fittedvalues)
    assert "7157" in str(results.summary())


def test_two_level_column_labels():
    frame = X.set_axis(pd.MultiIndex.from_product([["u", "v"], [1, 2, 3]]), axis=1)
    results = Case(Y, frame).fit()
    assert (("u", 1), "y1") in pairs(results)
    pd.testing.assert_frame_equal(results.predict(frame), results.fittedvalues)


@pytest.mark.parametrize(
    "dtype", ["int8", "Int16", "Float64", "float32", "int64[pyarrow]", "double[pyarrow]", object]
)
def test_numeric_types_fit_like_float64(dtype):
    whole = (X * 30).round().clip(-120, 120).assign(f=(X.f > 0) * 1.0)
    for flag in (bool, "boolean", "bool[pyarrow]"):
        typed = whole.astype(dtype).assign(f=(X.f > 0).astype(flag))
        assert_same_fit(CASE.but(X=typed), CASE.but(X=whole))


@pytest.mark.parametrize("dtype", ["float64", "Float64", "double[pyarrow]", object])
def test_missing_values(dtype):
    holed = X.astype(dtype)
    holed.loc["s4", "b"] = np.nan if dtype == "float64" else pd.NA
    refused(CASE.but(X=holed), "missing values in 'b'.*missing='drop'")
    results = CASE.but(X=holed).model(missing="drop").fit()
    pd.testing.assert_frame_equal(
        results.entries, CASE.but(X=X.drop("s4"), Y=Y.drop("s4")).fit().entries
    )
    assert list(results.dropped_rows) == ["s4"]
    assert "Dropped 1 of 60 rows" in results.notes[0]


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_text_is_categorical(dtype):
    tissue = pd.Series(np.resize(["leaf", "root", "stem"], 60), X.index).astype(dtype)
    results = Case(Y.y1 + 9 * (tissue == "root").astype(float), X.assign(tissue=tissue)).fit()
    assert results.predictor_groups["tissue"] == ["tissue[T.root]", "tissue[T.stem]"]
    assert results.params.loc["tissue[T.root]"].item() == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (list(X.index), "'g'.*sample identifier"),
        ([np.inf] + [1.0] * 59, "infinite values in 'g'"),
        (["n.d."] + [1.0] * 59, "'g' mixes numbers with text such as 'n.d.'"),
        (["n.d."] * 2 + [f"{i}.5" for i in range(58)], "'g' is text, but looks like numbers"),
        (pd.date_range("2020", periods=60), "'g' has type datetime"),
    ],
)
def test_unusable_predictors(column, message):
    refused(CASE.but(X=X.assign(g=column)), message)


def test_text_response():
    refused(CASE.but(Y=Y.assign(kind="a")), "Responses must be numeric.*'kind'")


def test_constant_columns_are_noted_and_change_nothing():
    results = CASE.but(X=X.assign(k=0.1), Y=Y.assign(flat=7.0)).fit()
    pd.testing.assert_frame_equal(results.entries, CASE.fit().entries)
    assert results.ebic == pytest.approx(CASE.fit().ebic)
    assert (results.fittedvalues.flat == 7).all()
    assert "'k'" in results.notes[0]
    assert "'flat'" in results.notes[1]


def test_nothing_but_constants():
    for case in (Case(Y, X * 0), Case(Y * 0 + 1, X)):
        results = case.fit()
        assert "constant" in results.stop_reason
        assert "Nothing was selected" in str(results.summary())
        np.testing.assert_allclose(results.intercept, case.Y.mean())


def test_identical_predictors_are_named_as_twins():
    results = Case(Y, X.assign(twin=-2 * X.a)).fit()
    assert len(results.params) == 7
    assert pairs(results) >= CLEAR_ENTRIES
    assert "predictor 'a' from 'twin'" in results.notes[0]


def test_responses_that_sum_to_a_constant():
    shares = Y.assign(rest=1 - Y.sum(axis=1))
    results = CASE.but(Y=shares, response_groups={"all": list(shares)}).fit("sccs")
    assert pairs(results) >= CLEAR_ENTRIES
    assert np.isfinite(results.params).all(axis=None)


def test_an_exact_response_does_not_stop_the_others():
    results = CASE.but(Y=Y.assign(y2=5 * X.c)).fit()
    assert pairs(results) == CLEAR_ENTRIES
    assert np.isfinite(results.ebic)
    assert "fitted exactly" in results.notes[0]


def test_dependent_covariates():
    covariates = pd.DataFrame({"u": X.e**2, "v": X.f**2})
    results = CASE.but(covariates=covariates.assign(w=covariates.u - 2 * covariates.v)).fit()
    pd.testing.assert_frame_equal(results.entries, CASE.but(covariates=covariates).fit().entries)
    assert results.notes == ["Covariates set aside as redundant: 'w'."]
    assert (results.covariate_params.loc["w"] == 0).all()


def test_a_predictor_that_is_a_covariate_is_never_selected():
    results = CASE.but(covariates=X[["a"]]).fit()
    assert pairs(results) == CLEAR_ENTRIES - {("a", "y1")}
    assert "explained by the covariates" in results.notes[0]


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e11)])
def test_extreme_scales(scale, shift):
    assert pairs(CASE.but(X=X * scale + shift, Y=Y / scale + shift).fit()) == CLEAR_ENTRIES


def test_a_column_on_both_sides():
    refused(CASE.but(X=X.assign(y1=Y.y1)), "both the responses and the predictors: 'y1'")
    refused(CASE.but(covariates=Y[["y2"]]), "both the responses and the covariates: 'y2'")


@IGNORE_CAUTIONS
def test_too_few_rows():
    refused(Case(Y[:2], X[:2]), "at least n = 3")
    refused(Case(Y[:0], X[:0]), "at least n = 3")
    refused(Case(Y[:4], X[["a"]][:4], covariates=X[["e", "f"]][:4]), "at least n = 5")
    assert np.isfinite(Case(Y[:3], X[:3]).fit().params).all(axis=None)


def test_weights():
    weights = pd.Series(1.0, X.index)
    refused(CASE.but(weights=weights.mask(weights.index == "s2", -1)), "negative in rows 's2'")
    refused(CASE.but(weights="w"), "from_formula")
    zeroed = CASE.but(weights=weights.mask(weights.index == "s2", 0))
    assert_same_fit(zeroed, CASE.but(X=X.drop("s2"), Y=Y.drop("s2")))
    assert zeroed.fit().nobs == 59


@pytest.mark.parametrize(
    "option",
    [
        {"method": "lasso"},
        {"lambda1": -1},
        {"lambda2": "1"},
        {"gamma": float("nan")},
        {"threshold": True},
        {"criterion": "aic"},
        {"score": None},
        {"patience": 1.5},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(gm.GrpmultiError, match=next(iter(option))):
        CASE.fit(**option)


def test_an_inner_join_keeps_the_shared_samples_and_says_what_went():
    case = clear_case()
    weights = np.linspace(1, 2, 60)
    uneven = case.but(Y=case.Y[:57], X=case.X[:1:-1], weights=weights[:57])
    with pytest.raises(gm.GrpmultiError, match="use join='inner'"):
        uneven.model()
    model = uneven.model(join="inner")
    results = model.fit()
    expected = case.but(Y=case.Y[2:57], X=case.X[2:57], weights=weights[2:57]).fit()
    pd.testing.assert_frame_equal(results.entries, expected.entries)
    assert "55 samples" in results.notes[0]
    assert "2 of the responses and 3 of the predictors" in results.notes[0]
    patients = pd.Series(np.arange(60) // 2, case.Y.index)
    assert model.cross_validate(3, groups=patients, seed=0).failures == {}
    with pytest.warns(gm.GrpmultiWarning, match="spell the samples' names alike"):
        case.but(Y=case.Y[:40], X=case.X[20:]).model(join="inner")


def test_a_join_is_not_advised_for_shifted_row_numbers():
    case = clear_case()
    with pytest.raises(gm.GrpmultiError, match="by position") as caught:
        case.but(Y=case.Y.set_axis(range(60)), X=case.X.set_axis(range(1, 61))).model()
    assert "join" not in str(caught.value)

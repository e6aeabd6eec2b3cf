import pickle

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import clear_case, clear_frame

FRAME = clear_frame()
FORMULA = "y1 + y2 + y3 ~ scale(a) + b + poly(c, 2) + d + e + f | bs(age, df=4) + batch"


@pytest.fixture(scope="module")
def results():
    return gm.MultiGroupModel.from_formula(FORMULA, FRAME).fit()


def test_columns_in_any_order_or_extra(results):
    new = FRAME.iloc[:, ::-1].assign(extra="text", when=pd.Timestamp("2020"))
    pd.testing.assert_frame_equal(results.predict(new), results.fittedvalues)
    pd.testing.assert_frame_equal(results.predict(), results.fittedvalues)


def test_only_the_used_columns_are_needed(results):
    assert results.used_columns == ["a", "b", "c", "d", "age", "batch"]
    pd.testing.assert_frame_equal(
        results.predict(FRAME[results.used_columns]), results.fittedvalues
    )
    with pytest.raises(gm.GrpmultiError, match="lack 2 columns.*'b', 'age'"):
        results.predict(FRAME.drop(columns=["b", "age"]))


@pytest.mark.parametrize(
    ("column", "affected"),
    [
        ("a", ["y1"]),
        ("c", ["y2"]),
        ("f", []),
        ("age", ["y1", "y2", "y3"]),
        ("batch", ["y1", "y2", "y3"]),
    ],
)
def test_a_missing_value_spreads_only_where_it_is_used(results, column, affected):
    new = FRAME.copy()
    new.loc["s7", column] = None
    expected = results.fittedvalues
    expected.loc["s7", affected] = np.nan
    pd.testing.assert_frame_equal(results.predict(new), expected)
    alone = FRAME.loc[["s7"]].assign(**{column: np.nan})
    pd.testing.assert_frame_equal(results.predict(alone), expected.loc[["s7"]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"batch": "new"}, "'batch' has 'new'"),
        ({"batch": 3}, "'batch' was text.*3"),
        ({"b": "high"}, "'b' was numeric.*'high'"),
        ({"b": np.inf}, "infinite values in 'b'"),
    ],
)
def test_values_unlike_the_training_data(results, change, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        results.predict(FRAME.assign(**change))


def test_one_row_uses_the_training_encodings(results):
    expected = results.fittedvalues.iloc[[8]]
    for fitted in (results, pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(fitted.predict(FRAME.iloc[[8]]), expected)
        np.testing.assert_allclose(fitted.predict(FRAME.iloc[8]), expected)


def test_no_rows_and_rows_beyond_a_spline(results):
    assert results.predict(FRAME[:0]).shape == (0, 3)
    assert np.isfinite(results.predict(FRAME.assign(age=75.0))).all(axis=None)


def test_numeric_levels():
    frame = FRAME.assign(batch=pd.Categorical(np.resize([3, 1, 2], 60), [3, 2, 1]))
    fitted = gm.MultiGroupModel.from_formula("y1 ~ a + b | batch", frame).fit()
    assert list(fitted.covariate_params.index) == ["batch[T.2]", "batch[T.1]"]
    pd.testing.assert_frame_equal(fitted.predict(frame.astype({"batch": int})), fitted.fittedvalues)
    with pytest.raises(gm.GrpmultiError, match="'batch' has 4"):
        fitted.predict(frame.assign(batch=4))


def test_a_transformed_response_is_predicted_transformed():
    frame = FRAME.assign(y2=np.exp(FRAME.y2))
    predicted = gm.MultiGroupModel.from_formula("log(y2) ~ c", frame).fit().predict(frame)
    np.testing.assert_allclose(predicted["log(y2)"], FRAME.y2, atol=1.2)


def test_covariates_with_the_labels_of_predictors_are_passed_apart():
    case = clear_case()
    X, covariates = case.X.to_numpy(), FRAME[["age"]].to_numpy()
    fitted = gm.MultiGroupModel(case.Y.to_numpy(), X, covariates=covariates).fit()
    np.testing.assert_allclose(fitted.predict(X, covariates=covariates), fitted.fittedvalues)
    with pytest.raises(gm.GrpmultiError, match="covariates=covariates"):
        fitted.predict(X)


def test_a_sample_sheet_may_list_more_samples(results):
    predicted = results.predict(FRAME[list("abcd")][3:5], covariates=FRAME[::-1])
    pd.testing.assert_frame_equal(predicted, results.fittedvalues[3:5])
    with pytest.raises(gm.GrpmultiError, match="They are covariates"):
        results.predict(FRAME[list("abcd")])

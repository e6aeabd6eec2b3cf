"""missing="available", against statsmodels on each response's measured rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from tests.support.problems import (
    CLEAR_ENTRIES,
    IGNORE_CAUTIONS,
    Case,
    clear_case,
    clear_frame,
    pairs,
    random_case,
)

SEARCHES = ["sess", "sccs", "adaptive"]


@IGNORE_CAUTIONS
@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("seed", range(12))
def test_each_response_is_least_squares_on_its_measured_rows(seed, method):
    case = random_case(seed).with_gaps(seed, 0.25)
    results = case.fit(method)
    assert results.nobs_by_response.tolist() == case.Y.count().tolist()
    for y in case.Y:
        own = results.entries.query("response == @y").set_index("predictor")
        exog = sm.add_constant(pd.concat([case.X[own.index], case.covariates], axis=1))
        weights = 1.0 if case.weights is None else case.weights
        expected = sm.WLS(case.Y[y], exog, weights, missing="drop").fit()
        ours = pd.concat([own.coef, results.covariate_params[y]])
        np.testing.assert_allclose(ours, expected.params.iloc[1:], rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(own.std_err, expected.bse[own.index], rtol=1e-7)
        assert results.intercept[y] == pytest.approx(expected.params["const"], abs=1e-8)
        assert results.rsquared[y] == pytest.approx(expected.rsquared, abs=1e-9)
        np.testing.assert_allclose(results.resid[y].dropna(), expected.resid, atol=1e-8)
        np.testing.assert_allclose(results.ols(y).resid, expected.resid, atol=1e-8)


def test_standardised_coefficients_use_the_measured_spread():
    case = clear_case().with_gaps(share=0.4)
    entry = case.fit().entries.query("response == 'y2'").iloc[0]
    ratio = case.X.c.std(ddof=0) / case.Y.y2.std(ddof=0)
    assert entry.std_coef == pytest.approx(entry.coef * ratio)


def test_shrinkage_keeps_the_residuals_of_measured_rows_centred():
    results = clear_case().with_gaps(share=0.3).fit(shrinkage=20)
    np.testing.assert_allclose(results.resid.mean(), 0, atol=1e-12)
    share = results.resid.var() / clear_case().with_gaps(share=0.3).Y.var()
    np.testing.assert_allclose(results.rsquared, 1 - share)


@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_a_formula_with_gaps_everywhere_fits_predicts_and_saves(method, tmp_path):
    frame = clear_frame().assign(y3=lambda f: np.exp(f.y3))
    for step, column in enumerate(["y1", "y2", "y3", "e", "f", "batch"]):
        frame.iloc[step::11, frame.columns.get_loc(column)] = np.nan
    frame.loc["s9", "age"] = np.nan
    formula = "y1 + y2 + log(y3) ~ a + b + c + d + scale(e) + f + batch + e:f | age"
    model = gm.MultiGroupModel.from_formula(formula, frame, weights="weight", missing="available")
    results = model.fit(method)
    assert list(results.dropped_rows) == ["s9"]
    assert pairs(results) == CLEAR_ENTRIES - {("d", "y3")} | {("d", "log(y3)")}
    assert "training mean" in " ".join(results.notes)
    new = frame.drop("s9").assign(a=np.nan)
    filled = new.assign(a=frame.a.drop("s9").mean())
    with pytest.warns(gm.GrpmultiWarning, match="lack any value of 1 predictor: 'a'"):
        predictions = results.predict(new)
    pd.testing.assert_frame_equal(predictions, results.predict(filled))
    assert predictions.notna().all(axis=None)
    weights = frame.weight.drop("s9")
    np.testing.assert_allclose(results.resid.mul(weights, axis=0).sum(), 0, atol=1e-5)

    results.save(tmp_path / "model.grpm", include_data=True)
    loaded = gm.load(tmp_path / "model.grpm")
    pd.testing.assert_frame_equal(loaded.predict(frame[:9]), results.predict(frame[:9]))
    pd.testing.assert_frame_equal(loaded.resid, results.resid)
    assert loaded.nobs_by_response.equals(results.nobs_by_response)
    assert str(loaded.summary()) == str(results.summary())


def test_a_missing_level_gets_the_shares_of_all_levels():
    frame = clear_frame()
    frame["y1"] = frame.batch.map({"u": 0, "v": 9, "w": 30}) + frame.e / 10
    frame.loc[frame.index[:2], ["batch", "y1"]] = np.nan
    results = Case(frame[["y1", "y2"]], frame[["batch"]], has_gaps=True).fit()
    predicted = results.predict(frame).y1
    assert predicted.iloc[0] == pytest.approx(predicted.iloc[2:].mean())


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_responses_that_are_hardly_measured(method):
    case, frame = clear_case(), clear_frame()
    Y = case.Y.assign(never=np.nan, once=[1.0] + [np.nan] * 59, y3=case.Y.y3[frame.batch != "w"])
    case = case.but(Y=Y, covariates=frame[["batch"]], has_gaps=True)
    with pytest.warns(gm.GrpmultiWarning, match="'never', 'once' have at most 1 row"):
        results = case.fit(method)
    assert pairs(results) == CLEAR_ENTRIES
    assert results.fittedvalues.never.isna().all()
    assert results.fittedvalues.drop(columns="never").notna().all(axis=None)
    notes = " ".join(results.notes)
    assert "too rarely to be given predictors: 'never', 'once'" in notes
    assert "are guesses: 'y3'" in notes
    if method != "bayes":
        assert results.ols("y3").params["d"] == pytest.approx(results.params.y3["d"])


def test_cross_validation_learns_the_fills_in_each_fold_and_scores_measured_values():
    case = clear_case().with_gaps(share=0.2)
    case.X.iloc[::7, 2] = np.nan
    rows = np.arange(60)
    folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    residuals = pd.concat(
        case.Y.iloc[test]
        - case.but(Y=case.Y.iloc[train], X=case.X.iloc[train]).fit().predict(case.X.iloc[test])
        for train, test in folds
    )
    found = case.model().cross_validate(folds)
    np.testing.assert_allclose(found.by_response.mspe, (residuals**2).mean())
    lower, upper = found.predict_interval(case.X, level=0.8)
    inside = ((lower <= case.Y) & (upper >= case.Y)).sum() / case.Y.count()
    assert inside.between(0.75, 0.97).all()


def test_the_other_resamplings_find_the_entries():
    model = clear_case(100).with_gaps(share=0.2).model()
    assert pairs(model.multi_split(5, seed=0).entries.query("pvalue < 0.01")) == CLEAR_ENTRIES
    assert pairs(model.stability(5, seed=0).entries.query("frequency == 1")) == CLEAR_ENTRIES
    assert pairs(model.permutation(20, seed=0).entries.query("qvalue < 0.05")) == CLEAR_ENTRIES


def test_dropping_many_rows_warns_and_the_first_error_names_the_remedy():
    case = clear_case().with_gaps(share=0.3)
    with pytest.raises(gm.GrpmultiError, match="Pass missing='available'"):
        case.model(missing="raise")
    with pytest.warns(gm.GrpmultiWarning, match="of 60 rows.*missing='available'"):
        case.model(missing="drop")


def test_the_column_with_the_most_gaps_is_named_first():
    case = clear_case()
    X = case.X.shift().assign(dead=np.nan)
    with pytest.raises(gm.GrpmultiError, match="missing values in 'dead'"):
        case.but(X=X).model(missing="drop")

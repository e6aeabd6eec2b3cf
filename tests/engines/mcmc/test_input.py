"""Degenerate data get a finite answer or a clear error, and workers change nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.base import memory
from grpmulti.base.progress import Progress
from grpmulti.fitting import limits
from tests.support.chains import short_fit
from tests.support.problems import CLEAR_ENTRIES, IGNORE_CAUTIONS, clear_case, pairs, random_case

CASE = clear_case().but(response_groups=None, predictor_groups=None)


def short(case, sweeps=40, **options):
    """For what holds after any sweep."""
    return short_fit(case.model(), sweeps, chains=2, **options)


def assert_sound(results, case):
    lower, upper = results.predict_interval(case.X, covariates=case.covariates)
    for table in (results.params, results.fittedvalues, lower, upper, results.factors):
        assert np.isfinite(table.to_numpy()).all()
    assert ((lower <= results.fittedvalues + 1e-9) & (results.fittedvalues <= upper + 1e-9)).all(
        axis=None
    )
    np.testing.assert_allclose(results.variance.dropna().sum(axis=1), 1)
    assert (results.entries.qvalue <= 0.05 + 1e-9).all()
    assert "Model Averaging Results" in str(results.summary())


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_params_reproduce_predictions_with_any_covariates_and_weights(seed):
    case = random_case(seed)
    results = short(case)
    assert_sound(results, case)
    expected = case.X @ results.params + results.intercept
    if case.covariates is not None:
        expected += case.covariates @ results.covariate_params
    np.testing.assert_allclose(results.fittedvalues, expected, atol=1e-8)
    # As in weighted least squares, the intercept and covariates leave nothing to explain.
    fixed = pd.concat([pd.Series(1.0, case.X.index), case.covariates], axis=1)
    weighted = results.resid.mul(1 if case.weights is None else case.weights, axis=0)
    np.testing.assert_allclose(fixed.T @ weighted, 0, atol=1e-7)


DEGENERATE = {
    "one response": (CASE.but(Y=CASE.Y[["y2"]]), {("c", "y2")}),
    "one predictor": (CASE.but(X=CASE.X[["c"]]), {("c", "y2")}),
    "one of each": (CASE.but(Y=CASE.Y[["y2"]], X=CASE.X[["c"]]), {("c", "y2")}),
    "constants": (
        CASE.but(Y=CASE.Y.assign(y1=4.0), X=CASE.X.assign(a=1.0)),
        {("c", "y2"), ("d", "y3")},
    ),
    "an exact fit": (CASE.but(Y=CASE.Y.assign(y2=2 * CASE.X.c)), CLEAR_ENTRIES),
    "extreme units": (CASE.but(Y=CASE.Y * 1e-120, X=CASE.X * 1e100), CLEAR_ENTRIES),
    "three rows": (CASE.but(Y=CASE.Y[:3], X=CASE.X[:3]), set()),
}


@pytest.mark.parametrize(("case", "expected"), DEGENERATE.values(), ids=list(DEGENERATE))
@IGNORE_CAUTIONS
def test_degenerate_data(case, expected):
    results = case.model().fit_bayes()
    assert_sound(results, case)
    assert pairs(results.select(0.01)) == expected


def test_twins_share_a_set_and_neither_is_an_entry():
    results = CASE.but(X=CASE.X.assign(twin=-3 * CASE.X.d)).model().fit_bayes()
    assert pairs(results.select(0.01)) == CLEAR_ENTRIES - {("d", "y3")}
    (members,) = results.credible_sets().query("response == 'y3'").predictors
    assert set(members) == {"d", "twin"}


def test_identical_responses():
    case = CASE.but(Y=pd.DataFrame(dict.fromkeys("uvwxyz", CASE.Y.y2)))
    results = case.model().fit_bayes()
    assert_sound(results, case)
    assert pairs(results.select(0.01)) == {("c", name) for name in "uvwxyz"}


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (CASE.but(X=CASE.X * 0), {}, "Every predictor is constant"),
        (CASE.but(Y=CASE.Y * 0), {}, "Every response is constant"),
        (CASE, {"factors": 3}, "factors=3 is too many.*at most 2"),
        (CASE, {"factors": "all"}, "'auto' or a number"),
        (CASE, {"fdr": 5}, "from 0 to 1"),
        (CASE, {"chains": 0}, "1 or more"),
        (CASE, {"sweeps": 3}, "10 or more"),
        (CASE, {"background": "no"}, "True or False"),
        (CASE, {"shrinkage": 1}, "shrinkage=1 has no effect with method='bayes'"),
        (CASE, {"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_refusals(case, options, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        case.model().fit_bayes(**options)


def test_a_search_refuses_an_error_rate_that_it_would_not_keep():
    with pytest.raises(gm.GrpmultiError, match="fdr=0.1 has no effect.*method='bayes'"):
        CASE.fit(fdr=0.1)


def test_sizes_beyond_the_limits_are_refused_before_any_work(monkeypatch):
    model = CASE.model()
    monkeypatch.delattr(type(model._design), "standardized")
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(gm.GrpmultiError, match="Model averaging needs about"):
        model.fit_bayes()
    monkeypatch.setattr(limits, "_MOST_DIRECTIONS", 5)
    with pytest.raises(gm.GrpmultiError, match="at most 5 rows or at most 5 predictors"):
        model.fit_bayes()


def test_the_seed_alone_decides_the_result(client):
    case = random_case(4)
    serial = short(case, factors=1).params
    assert not serial.equals(short(case, factors=1, seed=1).params)
    assert serial.equals(short(case, factors=1, n_jobs=2).params)
    assert serial.equals(short(case, factors=1, client=client).params)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_ends_a_long_run(n_jobs, monkeypatch):
    def interrupt(progress, steps=1):
        if progress._description == "Sampling":
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        CASE.model().fit_bayes(sweeps=10**9, n_jobs=n_jobs)


def test_every_clear_factor_is_fitted_or_else_noted():
    random = np.random.default_rng(0)
    Y = random.normal(size=(150, 24)) @ random.normal(size=(24, 400)) + random.normal(
        size=(150, 400)
    )
    case = CASE.but(Y=pd.DataFrame(Y), X=pd.DataFrame(random.normal(size=(150, 10))))
    results = short(case, sweeps=10)
    assert results.loadings.shape[1] > 20
    assert results.notes == []
    assert "and the fit has 2." in short(case, sweeps=10, factors=2).notes[0]

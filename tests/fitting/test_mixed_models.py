"""The shares, coefficients and tests of a chosen model, beside independent fits of it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.stats.mixed_problem import MixedProblem
from tests.support.chains import short_fit
from tests.support.dependent import KINDS, dense_reml, gls, kinship_of, ratios_of, siblings, study
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.integers(0, 10**6), st.booleans())
def test_against_dense_reml(kind, seed, messy):
    case = study(kind, seed, n=72, q=2, messy=messy)
    results = case.model().fit("sccs")
    for response, ratios in ratios_of(results).iterrows():
        own = results.entries.query("response == @response")
        regression = case.regression(response, own.predictor)
        coef, errors, _, deviance = gls(*regression, ratios)
        assert deviance < gls(*regression, dense_reml(*regression))[3] + 2e-3
        found = [results.intercept[response], *results.covariate_params[response], *own.coef]
        assert_allclose(found, coef, rtol=1e-6, atol=1e-8)
        assert_allclose(own.std_err, errors[len(errors) - len(own) :], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["subject", "nested"])
def test_against_mixedlm(kind):
    case = study(kind, 1, n=240)
    frame = pd.concat([case.Y, case.X, case.settings["random"]], axis=1)
    term = "site/subject" if kind == "nested" else "subject"
    results = gm.MultiGroupModel.from_formula(f"y0 ~ x0 + x1 + (1 | {term})", frame).fit()
    assert results.entries.predictor.tolist() == ["x0"]
    inner = {"vc_formula": {"subject": "0 + C(subject)"}} if kind == "nested" else {}
    theirs = smf.mixedlm("y0 ~ x0", frame, "1", groups=term.split("/")[0], **inner).fit()
    variances = np.array([theirs.cov_re.iloc[0, 0], *theirs.vcomp])
    shares = variances / (variances.sum() + theirs.scale)
    assert_allclose(results.random_shares.loc["y0"], shares, atol=2e-3)
    assert_allclose([*results.intercept, *results.entries.coef], theirs.fe_params, atol=2e-3)
    assert_allclose(results.fittedvalues.y0, theirs.fittedvalues, atol=1e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_ols_is_statsmodels_gls(kind):
    case = study(kind, 2, messy=True)
    results = case.model().fit()
    own = results.entries.query("response == 'y1'").predictor
    design, y, variances, kernels = case.regression("y1", own)
    covariance = np.diag(variances) + np.tensordot(ratios_of(results).loc["y1"], kernels, 1)
    ours, theirs = results.ols("y1"), sm.GLS(y, design, covariance).fit()
    assert len(own) == 1
    for name in ("params", "bse", "resid", "llf", "rsquared", "fvalue"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-9)
    assert "x1" in str(ours.summary())
    assert ours.conf_int().index.equals(ours.pvalues.index)


def test_a_link_between_few_clusters_is_found_and_has_their_degrees_of_freedom():
    """In a balanced design, the exact test is the regression of the clusters' means."""
    random, mouse = np.random.default_rng(0), np.repeat(np.arange(10), 20)
    X = pd.DataFrame(random.normal(size=(200, 30))).add_prefix("x").assign(treated=mouse % 2)
    Y = pd.DataFrame(random.normal(size=(200, 8)) + random.normal(size=(10, 8))[mouse])
    Y[0] += 9 * X.treated
    results = gm.MultiGroupModel(Y, X, random=mouse).fit()
    assert results.entries.predictor.tolist() == ["treated"]
    exact = sm.OLS(Y[0].groupby(mouse).mean(), sm.add_constant(np.arange(10) % 2)).fit()
    assert_allclose(results.ols(0).pvalues.treated, exact.pvalues.iloc[1], rtol=0.01)
    assert_allclose(results.ols(0).conf_int().loc["treated"], exact.conf_int().iloc[1], rtol=1e-3)


def test_a_term_that_the_covariates_hold_has_no_share():
    case = study("subject", 0)
    results = case.model(covariates=case.settings["random"].astype(str).add_suffix("s")).fit()
    assert not results.random_shares.to_numpy().any()


@pytest.mark.parametrize("kind", ["nested", "kinship"])
def test_a_posterior_has_the_same_shares_and_its_variance_adds_up(kind):
    case = study(kind, 3, n=240, messy=True)
    posterior = short_fit(case.model(), 150)
    assert len(posterior.entries) == 4
    for response, own in posterior.entries.groupby("response"):
        expected = dense_reml(*case.regression(response, own.predictor))
        shares = expected / (1 + expected.sum())  # a posterior mean is near REML, but not the same
        assert_allclose(posterior.random_shares.loc[response], shares, atol=0.08)
    variance, terms = posterior.variance, posterior.random_shares.columns
    assert_allclose(variance.sum(axis=1), 1)
    left = variance[[*terms, "factors", "noise"]]
    assert_allclose(left.div(left.sum(axis=1), axis=0)[terms], posterior.random_shares, atol=0.03)


@pytest.mark.filterwarnings("ignore:.*have a close relative")
@pytest.mark.parametrize("is_given", [False, True])
def test_a_kinship_of_the_predictors_is_entered_once(is_given, tmp_path):
    random = np.random.default_rng(0)
    X = siblings(random, 25, 6, 300) * 1.0
    Y = X @ random.normal(0, 0.1, (300, 6)) + random.normal(size=(150, 6))
    kinship = kinship_of(X) if is_given else "predictors"
    plain, told = (short_fit(gm.MultiGroupModel(Y, X, kinship=k), 60) for k in (None, kinship))
    assert_allclose(told.predict(X[:9] + 0.1), plain.predict(X[:9] + 0.1), atol=1e-5)
    assert_allclose(told.variance.kinship, plain.variance.background, atol=1e-6)
    assert not told.variance.background.any()
    assert 0.3 < told.random_shares.kinship.mean() < 0.7
    told.save(tmp_path / "model.grpm", include_data=True)
    assert_allclose(gm.load(tmp_path / "model.grpm").fittedvalues, plain.fittedvalues, atol=1e-5)


def test_row_numbers_name_no_subject_even_after_a_filter():
    case = study("subject", 0)
    Y, X, labels = (
        each.reset_index(drop=True) for each in (case.Y, case.X, case.settings["random"])
    )
    results = gm.MultiGroupModel(Y, X, random=labels).fit()
    assert_allclose(results.predict(X[X.x1 > 0]), results.predict(X)[X.x1 > 0])


@pytest.mark.parametrize("seed", range(3))
def test_the_views_of_clusters_do_not_depend_on_the_order_of_the_rows(seed):
    case, order = study("kinship and cage", seed), np.random.default_rng(0).permutation(120)
    views = []
    for rows in (np.arange(120), order):
        problem = MixedProblem(case.model(rows)._design.standardized().problem).whitened()
        white = problem.noise.whiten(problem.responses.values, np.arange(4))
        views.append(problem.noise.views(white, np.arange(4))[1])
    assert_allclose(views[0][:, order], views[1], atol=1e-3)


def test_terms_that_are_tested_together_leave_no_room_for_their_own_kinship():
    X = np.random.default_rng(0).normal(size=(120, 30))
    Y = X[:, :3] + np.random.default_rng(1).normal(size=(120, 3))
    plain, told = (gm.MultiGroupModel(Y, X, kinship=k).test().table for k in (None, "predictors"))
    assert_allclose(told.pvalue, plain.pvalue)

"""Coefficients, limits and predictions, beside statsmodels and the truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.sparse import csc_array
from scipy.special import expit

import grpmulti as gm
from grpmulti.design.responses.exposure import size_factors
from tests.support.chains import short_fit
from tests.support.dependent import METHODS, links
from tests.support.discrete import DISCRETE, QUIETLY, study
from tests.support.genotypes import room_for

pytestmark = QUIETLY
TRUE = {(f"x{i}", f"y{i}") for i in range(4)}


@settings(max_examples=15)
@given(st.sampled_from(DISCRETE), st.integers(0, 10**6), st.booleans())
def test_against_statsmodels(family, seed, messy):
    case = study(family, seed, q=2, messy=messy)
    results = case.model().fit()
    own, rows = (
        results.entries.query("response == 'y1'").sort_values("predictor"),
        case.Y.y1.notna(),
    )
    design = pd.concat([case.settings.get("covariates"), case.X[own.predictor]], axis=1)
    depth = {"exposure": case.settings["exposure"][rows]} if "exposure" in case.settings else {}
    kind = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    if family == "negative_binomial":
        joint = sm.NegativeBinomial(case.Y.y1[rows], sm.add_constant(design)[rows], **depth)
        alpha = results.families.dispersion.y1
        assert alpha == pytest.approx(joint.fit(disp=0, maxiter=200).params.alpha, rel=0.03)
        kind = sm.families.NegativeBinomial(alpha=alpha)
    theirs = sm.GLM(case.Y.y1[rows], sm.add_constant(design)[rows], kind, **depth).fit()
    assert_allclose(
        results.glm("y1").params[own.predictor], theirs.params[own.predictor], rtol=1e-6
    )
    assert (abs(own.coef.values - theirs.params[own.predictor]) < 0.25 * own.std_err.values).all()
    assert_allclose(
        own.std_err, theirs.bse[own.predictor], rtol=0.01 if family == "binomial" else 0.5
    )
    assert_allclose(results.fittedvalues.y1[rows], theirs.fittedvalues, rtol=0.2)


def test_under_separation_the_estimate_is_firths():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.binomial(1, 0.3, (200, 5)) * 1.0).add_prefix("x")
    y, design = X.x0.to_numpy(), sm.add_constant(X.x0).to_numpy()

    def penalised(coef):
        p = expit(design @ coef)
        information = design.T * (p * (1 - p)) @ design
        return -np.log(np.where(y, p, 1 - p)).sum() - np.linalg.slogdet(information)[1] / 2

    for method in METHODS:
        entry = gm.MultiGroupModel(y, X, family="binomial").fit(method).entries.iloc[0]
        assert entry.coef == pytest.approx(minimize(penalised, np.zeros(2)).x[1], abs=0.01)
        assert 0 < entry.lower < entry.upper < 20
        assert entry.odds_ratio == pytest.approx(np.exp(entry.coef))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", DISCRETE)
def test_each_method_finds_the_links_and_predicts_the_means(family, method):
    case = study(family, 1, n=600, messy=True)
    results = case.model(slice(400)).fit(method)
    assert links(results) >= TRUE
    assert len(results.entries) <= 5
    assert not any(predictor == "x11" for predictor, _ in links(results))  # it follows the depth
    own = results.entries[[cell in TRUE for cell in links_in_order(results)]]
    assert (abs(own.coef - 1) < 0.8 * (own.upper - own.lower)).all()
    new, depth = case.X.join(case.settings["covariates"])[400:], case.settings.get("exposure")
    found = results.predict(new, **({} if depth is None else {"exposure": depth}))
    assert np.log(found / case.means[400:]).abs().mean(axis=None) < 0.17
    linear = (
        results.intercept + case.X[400:] @ results.params + new[["age"]] @ results.covariate_params
    )
    plain = expit(linear) if family == "binomial" else np.exp(linear)
    assert np.mean(np.isclose(results.predict(new), plain, rtol=1e-4)) > 0.98  # but for the ceiling


def links_in_order(results):
    return list(zip(results.entries.predictor, results.entries.response, strict=True))


@pytest.mark.parametrize("family", DISCRETE)
def test_limits_cover_also_under_overdispersion(family):
    case = study("binomial" if family == "binomial" else "negative_binomial", 2, p=200, q=200)
    entries = case.model(family=family).fit("adaptive").entries
    entries = entries[entries.predictor.str[1:] == entries.response.str[1:]]
    assert len(entries) == 200
    assert 0.9 <= entries.eval("lower < 1 < upper").mean() <= 0.99


def test_counts_are_not_extrapolated_far_beyond_the_data():
    case = study("poisson", 0)
    found = case.model().fit().predict(case.X[:1] * 0 + 50).iloc[0]
    assert_allclose(found, (1 + np.sqrt(case.Y.max())) ** 2)


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_a_mix_of_families(method):
    binary, counts = study("binomial", 3), study("negative_binomial", 3, messy=True)
    size = 2 * binary.X.x2 + np.random.default_rng(0).normal(size=400)
    Y = pd.DataFrame(
        {"ill": binary.Y.y0.map({0: "control", 1: "case"}), "reads": counts.Y.y1, "size": size}
    )
    model = gm.MultiGroupModel(
        Y,
        binary.X,
        response_groups={"omics": ["reads", "ill"]},
        family={"omics": "negative_binomial", "ill": "binomial"},
        exposure=counts.settings["exposure"],
        missing="available",
    )
    results = model.fit(method)
    entries = results.entries.set_index("response").loc[list(Y)]
    assert entries.predictor.tolist() == ["x0", "x1", "x2"]
    assert_allclose(entries.coef, [1, 1, 2], atol=0.25)
    assert (
        entries[["odds_ratio", "fold_change"]].notna().to_numpy().tolist() == np.eye(3, 2).tolist()
    )
    once, twice = (results.predict(binary.X, exposure=depth) for depth in (1, 2))
    assert_allclose(twice / once, np.tile([1, 2, 1], (400, 1)))
    assert_allclose(once["size"], 2 * binary.X.x2, atol=0.4)
    assert "the event is 'case'" in " ".join(str(results.summary()).split())
    if method == "sess":
        assert entries.coef["size"] == pytest.approx(results.ols("size").params.x2, rel=1e-4)
        with pytest.raises(gm.GrpmultiError, match="use glm"):
            results.ols("ill")


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_with_clusters(family, method):
    random, site = np.random.default_rng(0), np.repeat(np.arange(60), 10)
    X = random.normal(size=(600, 20))
    X[:, 10:] = random.normal(size=(60, 10))[site]
    linear = X[:, :10] + random.normal(size=(60, 10))[site]
    Y = (
        random.random((600, 10)) < expit(linear)
        if family == "binomial"
        else random.poisson(np.exp(linear))
    )
    Y, train = Y * 1.0, np.arange(600) % 10 > 1
    results = gm.MultiGroupModel(Y[train], X[train], family=family, random=site[train]).fit(method)
    assert len(links(results) & {(i, i) for i in range(10)}) == 10
    assert len(results.entries) <= 11
    errors = [
        np.abs(results.predict(X[~train], **labels) - Y[~train]).mean(axis=None)
        for labels in ({"random": site[~train]}, {})
    ]
    assert errors[0] < 0.96 * errors[1]
    entry, glm = results.entries.query("predictor == response == 0").iloc[0], results.glm(0)
    assert_allclose(glm.conf_int().loc["0"], [entry.lower, entry.upper], rtol=0.02)


def test_coefficients_with_clusters_are_those_of_estimating_equations():
    random, site = np.random.default_rng(1), np.repeat(np.arange(200), 5)
    x = random.normal(size=1000) + random.normal(size=200)[site]
    y = 1.0 * (random.random(1000) < expit(x + 2 * random.normal(size=200)[site]))
    entry = gm.MultiGroupModel(y, x, family="binomial", random=site).fit().entries.iloc[0]
    alike = sm.cov_struct.Exchangeable()
    theirs = sm.GEE(
        y, sm.add_constant(x), site, family=sm.families.Binomial(), cov_struct=alike
    ).fit()
    assert entry.coef == pytest.approx(theirs.params[1], abs=0.2 * entry.std_err)
    assert entry.std_err == pytest.approx(theirs.bse[1], rel=0.15)


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_predictors_that_stay_in_their_source(method):
    case = study("negative_binomial", 4, p=200, messy=True)
    stored = gm.MultiGroupModel(
        case.Y, csc_array(case.X), **case.settings, working_memory=room_for(25, 400)
    )
    ours, held = (model.fit(method).sparse_params for model in (stored, case.model()))
    assert held.nnz >= 4
    assert_allclose(ours.toarray(), held.toarray(), atol=0.01)


def test_shrinkage_moves_towards_zero_by_the_usual_amount():
    model = study("binomial", 5, effect=0.6).model()
    plain, shrunk = model.fit("sccs").entries, model.fit("sccs", shrinkage=1).entries
    assert_allclose(shrunk.coef / plain.coef, plain.t**2 / (plain.t**2 + 2 * np.log(12)), atol=0.03)


def test_depths_are_not_swayed_by_a_few_abundant_features():
    random = np.random.default_rng(0)
    depth, treated = random.lognormal(0, 0.7, 100), np.arange(100) % 2
    means = depth[:, None] * random.lognormal(2, 1, 60)
    means[:, :3] *= 100 * (1 + 9 * treated[:, None])
    counts = 1.0 * random.poisson(means * random.gamma(5, 0.2, means.shape))
    ours, totals = (
        np.log(each / depth) for each in (size_factors(counts, None), counts.sum(axis=1))
    )
    assert abs(ours[1::2].mean() - ours[::2].mean()) < 0.06
    assert totals[1::2].mean() - totals[::2].mean() > 1.5
    assert ours.std() < 0.1
    model = gm.MultiGroupModel(counts, treated, family="negative_binomial", exposure="total")
    assert {0, 1, 2} <= set(found := model.fit().entries.response)
    assert len(found) <= 5


def test_a_posterior_predicts_a_mutation_that_nearly_decides_the_outcome():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(600, 10))).add_prefix("x")
    X["x0"] = 1.0 * (random.random(600) < 0.3)
    Y = (7 * X.x0 + X.x1 - 1 + random.logistic(size=600) > 0).rename("y")
    results = gm.MultiGroupModel(Y, X, family="binomial").fit_bayes()
    assert results.params.y.x0 == pytest.approx(results.entries.set_index("predictor").coef.x0, 0.2)
    assert results.predict(X).y.mean() == pytest.approx(Y.mean(), abs=0.005)


@pytest.mark.parametrize("family", DISCRETE)
def test_the_params_of_a_posterior_are_near_the_refit(family):
    results = short_fit(study(family, 0, messy=True).model(), 200)
    entries = results.entries.query("probability > 0.95")
    found = [results.params.at[each.predictor, each.response] for each in entries.itertuples()]
    assert len(found) >= 4
    assert_allclose(found, entries.coef, rtol=0.2)


def test_single_cells_of_the_background():
    case = study("binomial", 0)
    case.Y["y0"] = 0.0  # is left out, so that positions among the usable responses differ
    background = case.model().fit_bayes()._fit.equations.background
    found = background.at(np.array([5, 0, 11]), np.array([1, 3, 2]))
    assert_allclose(
        found,
        background.predict(np.eye(len(background.predictors)))[[5, 0, 11], [0, 2, 1]],
        rtol=1e-3,
    )

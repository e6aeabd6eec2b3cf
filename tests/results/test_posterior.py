"""What a user reads off a posterior."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from grpmulti.engines.mcmc import record
from grpmulti.engines.mcmc.chains import convergence, sampler
from grpmulti.sklearn import MultiGroupRegressor
from tests.reporting.test_plots import assert_labels_apart, drawn, texts
from tests.storage.test_model_file import SAVED, rewrite
from tests.support.chains import short_fit
from tests.support.problems import (
    CLEAR_ENTRIES,
    clear_case,
    clear_frame,
    messy_study,
    model_of,
    pairs,
)

FORMULA = "y1 + y2 + y3 ~ a + b + c + d + e + f | age + batch"
TABLES = ("entries", "blocks", "by_predictor", "params", "variance", "loadings", "covariate_params")


@pytest.fixture(scope="module")
def results():
    case = clear_case()
    groups = {"response_groups": case.response_groups, "predictor_groups": case.predictor_groups}
    model = gm.MultiGroupModel.from_formula(FORMULA, clear_frame(), weights="weight", **groups)
    return model.fit_bayes(0.01, factors=1)


def test_clear_entries_agree_with_weighted_least_squares(results):
    assert pairs(results) == CLEAR_ENTRIES
    frame = clear_frame()
    oracle = sm.WLS.from_formula("y1 ~ a + b + age + batch", frame, weights=frame.weight).fit()
    ours = results.entries.query("response == 'y1'").set_index("predictor").loc[["a", "b"]]
    error = oracle.bse["a"]
    np.testing.assert_allclose(ours.coef, oracle.params[["a", "b"]], atol=0.3 * error)
    np.testing.assert_allclose(
        ours[["lower", "upper"]], oracle.conf_int().loc[["a", "b"]], atol=error
    )
    assert results.rsquared["y1"] == pytest.approx(oracle.rsquared, abs=1e-3)
    # Far from the covariates' mean, their own uncertainty widens the interval.
    new = frame[:2].assign(age=[45, 500])
    lower, upper = results.predict_interval(new)
    theirs = oracle.get_prediction(new, weights=frame.weight.mean()).conf_int(obs=True, alpha=0.1)
    np.testing.assert_allclose((upper - lower).y1, np.diff(theirs).ravel(), rtol=0.25)


def test_the_tables_tell_one_story(results):
    entries, by_predictor = results.entries, results.by_predictor.set_index("predictor")
    assert set(by_predictor.index[:4]) == set("abcd")
    assert by_predictor["count"].sum() == len(entries) == results.sparse_params.nnz
    assert results.block("P", "R").loc["b", "y1"] == entries.set_index("predictor").coef["b"]
    assert entries.set_index("predictor").predictor_group["c"] == "P"  # the denser of its blocks
    sure = results.blocks.query("probability == 1")
    assert set(sure.predictor_group + sure.response_group) == {"PR", "QR", "QS"}
    assert results.credible_sets().predictors.map(len).tolist() == [1] * 4
    assert gm.metrics.recovery(results, results.sparse_params).DR == 2
    summary = " ".join(str(results.summary()).split())
    assert (
        summary.index("false discovery") < summary.index("Predictors that") < summary.index("Seed")
    )


def test_a_gap_spoils_its_own_row_alone(results):
    new = clear_frame()[:3]
    lower, _ = results.predict_interval(new.assign(f=[np.nan, 0, 0]))
    assert lower.isna().sum(axis=1).tolist() == [3, 0, 0]


def test_without_a_background_a_fit_is_its_entries():
    results = clear_case().model().fit_bayes(background=False)
    assert (results.variance.background == 0).all()
    np.testing.assert_allclose(results.params, results.sparse_params.toarray(), atol=0.02)
    assert np.isfinite(results.predict_interval(clear_case().X[results.used_columns])[0]).all(
        axis=None
    )


@pytest.fixture(scope="module")
def study():
    case, B, batch, parts = messy_study(0, 1150)
    fitted = short_fit(case.but(Y=case.Y[:150], X=case.X[:150]).model(), 300, fdr=0.1)
    return fitted, case, B, batch, parts


def test_error_rates_and_intervals_hold_on_skewed_and_correlated_data(study):
    results, case, B, *_ = study
    # One predictor here drives a factor with a probability near a half, so that its twenty links
    # pass or fail together. promises/test_error_rates.py counts such links too, over many studies.
    direct = results.entries.query("direct > 0.3")
    assert np.mean(B[direct.predictor, direct.response] == 0) <= 0.17
    assert gm.metrics.recovery(results, B).PDR >= 0.6
    doubt = 1 - results.select(1).probability
    assert doubt.is_monotonic_increasing
    assert doubt[: len(results.entries)].mean() == pytest.approx(results.entries.qvalue.max())
    assert len(results.select(0.01)) < len(results.entries)
    sets = results.credible_sets()
    assert np.mean([B[list(s.predictors), s.response].any() for s in sets.itertuples()]) >= 0.9
    assert len(results.credible_sets(0.6)) > len(sets)
    lower, upper = results.predict_interval(case.X[150:], 0.8)
    inside = (lower <= case.Y[150:]) & (case.Y[150:] <= upper)
    assert inside.mean(axis=None) == pytest.approx(0.8, abs=0.03)


def test_the_hidden_batch_and_the_shares_of_variance_are_recovered(study):
    results, case, _, batch, parts = study
    assert abs(np.corrcoef(results.factors.factor1, batch[:150])[0, 1]) > 0.95
    shared = results.factors @ results.loadings.T * case.Y[:150].std(ddof=0)
    assert np.mean((shared - parts["factors"][:150]).var()) < 0.1 * parts["factors"].var()
    for name, part in parts.items():
        share = np.mean(part.var(axis=0) / case.Y.var())
        assert results.variance[name].mean() == pytest.approx(share, abs=0.04)


def test_many_tiny_effects_are_predicted_as_by_ridge_with_the_true_penalty():
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 150))
    Y = X @ random.normal(size=(150, 12)) * np.sqrt(2 / 150) + random.normal(size=(500, 12))
    results = gm.MultiGroupModel(Y[:100], X[:100]).fit_bayes()
    centred = X - X[:100].mean(axis=0)
    ridge = np.linalg.solve(centred[:100].T @ centred[:100] + 75 * np.eye(150), centred[:100].T)
    best = np.mean((centred[100:] @ ridge @ Y[:100] + Y[:100].mean(axis=0) - Y[100:]) ** 2)
    assert np.mean((results.predict(X[100:]).to_numpy() - Y[100:]) ** 2) < 1.03 * best
    assert results.entries.empty
    assert "No single link" in str(results.summary())
    lower, upper = results.predict_interval(X[100:])
    assert np.mean((lower <= Y[100:]) & (upper >= Y[100:])) == pytest.approx(0.9, abs=0.025)


def test_chains_that_disagree_warn_and_say_so_in_the_summary(monkeypatch):
    monkeypatch.setattr(record, "_UNSETTLED", 0.001)
    data = gm.datasets.simulate(q=20, snr=0.3, seed=0)
    with pytest.warns(gm.GrpmultiWarning, match="still disagree.*sweeps=150"):
        results = model_of(data).fit_bayes(sweeps=30)
    assert not results.diagnostics.agree
    assert "still disagree" in str(results.summary())
    assert pairs(results.unsettled) <= pairs(results)
    assert (results.unsettled.lowest <= results.unsettled.highest).all()


def test_chains_are_added_up_to_the_limit_while_they_disagree(monkeypatch, tmp_path):
    monkeypatch.setattr(convergence, "_MOST_ROUGH", -1)
    monkeypatch.setattr(sampler, "_MOST_BATCHES", 3)
    case = clear_case().but(predictor_groups=None)
    results = case.but(X=case.X.assign(twin=case.X.d)).model().fit_bayes(chains=2)
    assert results.diagnostics[["chains", "sweeps"]].tolist() == [6, 510]
    assert len(np.unique(results._fit.findings.agreement.by_half, axis=1).T) > 4  # not copies
    assert results.by_predictor.set_index("predictor").probability["twin"] == pytest.approx(
        0.5, abs=0.1
    )
    results.save(tmp_path / "model.grpm")
    assert gm.load(tmp_path / "model.grpm").diagnostics.equals(results.diagnostics)


def test_plots_and_the_page(study, tmp_path):
    results = study[0]
    ax = results.plot_predictors()
    assert texts(ax.get_yticklabels()) == list(map(str, results.by_predictor.predictor[:30]))
    assert [bar.get_width() for bar in ax.patches] == list(results.by_predictor.probability[:30])
    assert_labels_apart(ax)
    ax = results.plot_variance()
    assert sorted(ax.patches[0].get_data().values) == pytest.approx(
        sorted(results.variance.entries)
    )
    assert_labels_apart(ax)
    own = np.hstack(
        [line.get_ydata().reshape(-1, 2) for line in results.plot_agreement().lines[1:]]
    )
    assert sorted(own.mean(axis=1)) == pytest.approx(
        sorted(results._fit.findings.links.probability), abs=0.01
    )
    assert len(drawn(results.plot_coefficients())) == len(results.entries)
    results.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 5


@pytest.mark.parametrize("include_data", [False, True])
def test_a_saved_posterior_opens_whole(results, tmp_path, include_data):
    results.save(tmp_path / "model.grpm", include_data=include_data)
    loaded, new = gm.load(tmp_path / "model.grpm"), clear_frame()
    for name in TABLES + (("factors", "resid") if include_data else ()):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name))
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.credible_sets(0.5).equals(results.credible_sets(0.5))
    assert loaded.predict(new).equals(results.predict(new))
    limits = [each.predict_interval(new)[0] for each in (loaded, results)]
    np.testing.assert_allclose(*limits, rtol=0, atol=0 if include_data else 0.02)
    if not include_data:
        with pytest.raises(gm.GrpmultiError, match="include_data=True"):
            _ = loaded.factors


@pytest.mark.parametrize("key", ["starts", "predictor", "loadings"])
def test_damaged_draws_are_refused(results, tmp_path, key):
    results.save(path := tmp_path / "model.grpm")
    rewrite(path, lambda d, _: d["draws"].update({key: d["predictors"]["group_members"]}))
    with pytest.raises(gm.GrpmultiError, match="damaged"):
        gm.load(path)


def test_a_file_of_format_version_2_opens():
    """The file was saved, with its rows, when that version was current. Never remake it."""
    loaded = gm.load(SAVED / "version_2.grpm")
    expected = json.loads((SAVED / "version_2.json").read_text())
    new = pd.DataFrame(expected["new"])
    np.testing.assert_allclose(loaded.predict(new), expected["predictions"], rtol=1e-10)
    np.testing.assert_allclose(loaded.predict_interval(new)[1], expected["upper"], rtol=1e-5)
    np.testing.assert_allclose(loaded.factors[:3], expected["factors"], rtol=1e-10)
    assert loaded.entries[["predictor", "response"]].to_numpy().tolist() == expected["entries"]
    assert loaded.credible_sets().lead.tolist() == expected["leads"]


def test_the_method_by_name_is_the_same_fit():
    case = clear_case().but(response_groups=None, predictor_groups=None)
    expected = case.model().fit_bayes(seed=3).fittedvalues
    assert case.fit("bayes", seed=3).fittedvalues.equals(expected)
    regressor = MultiGroupRegressor("bayes", seed=3).fit(case.X, case.Y)
    np.testing.assert_allclose(regressor.predict(case.X), expected, atol=1e-9)


def test_cross_validation_refits_each_fold():
    case, rows = clear_case(), np.arange(60)
    folds = [(rows[:30], rows[30:]), (rows[30:], rows[:30])]
    checked = case.model().cross_validate(folds, method="bayes")
    half = case.but(Y=case.Y[:30], X=case.X[:30]).fit("bayes")
    expected = ((half.predict(case.X[30:]) - case.Y[30:]) ** 2).mean()
    np.testing.assert_allclose(checked.errors.loc[1], expected)
    lower, upper = checked.predict_interval(case.X)
    assert ((lower < case.Y) & (upper > case.Y)).mean(axis=None) > 0.85


@pytest.mark.parametrize("resampling", ["stability", "multi_split"])
def test_resampling_for_searches_says_so(resampling):
    with pytest.raises(gm.GrpmultiError, match="already gives each entry a probability"):
        getattr(clear_case().model(), resampling)(method="bayes")


def test_a_file_of_format_version_3_opens():
    """The file was saved, with its rows, when that version was current. Never remake it."""
    loaded = gm.load(SAVED / "version_3.grpm")
    expected = json.loads((SAVED / "version_3.json").read_text())
    predicted = loaded.inverse_transform(loaded.predict(pd.DataFrame(expected["new"])))
    np.testing.assert_allclose(predicted, expected["predictions"], rtol=1e-9)
    assert loaded.fragile[["predictor", "response"]].to_numpy().tolist() == expected["fragile"]
    assert list(loaded.fragile_samples) == expected["samples"]
    assert loaded.nobs_by_response.tolist() == expected["nobs"]

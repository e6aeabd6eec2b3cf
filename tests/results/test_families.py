"""Resampling, saving, reports and the command, with a family."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score

import grpmulti as gm
from grpmulti.resampling.folds import make_folds
from tests.cli.test_commands import run  # noqa: F401
from tests.support.discrete import QUIETLY, study

pytestmark = QUIETLY


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_cross_validation_beside_scikit_learns_metrics(family):
    case = study(family, 0, messy=True)
    table = case.model().cross_validate([(range(300), range(300, 400))]).by_response
    depth = {"exposure": case.settings["exposure"]} if family == "poisson" else {}
    new = case.X.join(case.settings["covariates"])[300:]
    found, y = case.model(slice(300)).fit().predict(new, **depth).y2, case.Y.y2[300:].dropna()
    if family == "binomial":
        assert table.deviance.y2 == pytest.approx(2 * log_loss(y, found[y.index]))
        assert table.auc.y2 == pytest.approx(roc_auc_score(y, found[y.index]))
    else:
        assert table.deviance.y2 == pytest.approx(mean_poisson_deviance(y, found[y.index]))
    assert (table.deviance < table.covariate_deviance).all()
    assert_allclose(table.rsquared, 1 - table.deviance / table.covariate_deviance)


@pytest.mark.parametrize("seed", range(5))
def test_rare_events_are_in_every_training_fold(seed):
    random = np.random.default_rng(seed)
    Y = np.column_stack([random.permutation(100) < size for size in [2] * 30 + [3, 5, 98]])
    model = gm.MultiGroupModel(Y, random.normal(size=(100, 2)), family="binomial")
    folds = make_folds(model._design, 3, None, seed)[0]
    assert all(Y[rows].any(axis=0).all() and not Y[rows].all(axis=0).any() for rows, _ in folds)
    assert sorted(len(rows) for _, rows in folds) == [33, 33, 34]


def test_the_other_resamplings_are_on_the_links_scale():
    case = study("negative_binomial", 1, messy=True)
    model = case.model()
    stable = model.stability(4, seed=0)
    for table in (
        stable.entries.query("frequency == 1"),
        model.multi_split(4, seed=0).entries.query("pvalue < 0.05"),
        model.permutation(10, seed=0).entries.query("qvalue < 0.05"),
    ):
        assert sorted(table.predictor + table.response) == ["x0y0", "x1y1", "x2y2", "x3y3"]
        assert_allclose(table.coef, 1, atol=0.15)
    rates = case.means.div(case.settings["exposure"], axis=0)
    found = stable.predict(case.X, covariates=case.settings["covariates"])
    assert np.log(found / rates).abs().mean(axis=None) < 0.15


def placed_study():
    binary, counts = (
        study("binomial", 2, n=200, p=6),
        study("negative_binomial", 2, n=200, p=6, messy=True),
    )
    Y = pd.DataFrame({"ill": binary.Y.y0.map({0: "no", 1: "yes"}), "reads": counts.Y.y1})
    settings = {
        "family": {"ill": "binomial", "reads": "negative_binomial"},
        "exposure": counts.settings["exposure"],
        "random": pd.Series(np.arange(200) // 4, Y.index, name="subject"),
        "positions": pd.DataFrame({"chromosome": 1, "position": range(1, 7)}, binary.X.columns),
    }
    return gm.MultiGroupModel(Y, binary.X, missing="available", **settings), binary.X


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_saving_and_the_report(method, tmp_path, without_pixels):
    model, X = placed_study()
    results, strangers = model.fit(method), X.reset_index(drop=True)
    for include_data in (False, True):
        results.save(tmp_path / "model.grpm", include_data=include_data)
        loaded = gm.load(tmp_path / "model.grpm")
        assert str(loaded.summary()) == str(results.summary())
        pd.testing.assert_frame_equal(loaded.entries, results.entries)
        assert_allclose(
            loaded.predict(strangers, exposure=3), results.predict(strangers, exposure=3)
        )
    assert_allclose(loaded.resid, results.resid)
    assert_allclose(loaded.glm("reads").params, results.glm("reads").params)
    if method == "bayes":
        assert_allclose(
            loaded.loci().sort_values("lead").coef, results.entries.sort_values("predictor").coef
        )
    loaded.report(tmp_path / "report.html", resampling=[model.cross_validate(2, seed=0)])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        words in page for words in ("Odds ratio", "Fold change", "Mean AUC", "bin of predictions")
    )


def test_a_file_of_format_version_5_opens():
    """It was saved from `placed_study`, when that version was current. Never remake it."""
    saved = Path(__file__).parents[1] / "released" / "formats"
    loaded = gm.load(saved / "version_5.grpm")
    expected = json.loads((saved / "version_5.json").read_text())
    assert_allclose(loaded.entries.coef, expected["coef"])
    assert_allclose(loaded.random_shares.subject, expected["shares"])
    assert_allclose(loaded.fittedvalues[:2], expected["fitted"], rtol=1e-6)
    assert loaded.families.event.ill == "yes"


def test_the_calibration_plot_has_the_shares_of_events():
    case = study("binomial", 3, n=3000)
    results = case.model().fit()
    x, y = results.plot_calibration().lines[0].get_data()
    assert len(x) == 10
    assert_allclose(y, x, atol=0.04)
    x, y = results.plot_entry("x0", "y0").lines[0].get_data()
    assert_allclose(y, case.Y.y0.groupby(pd.qcut(case.X.x0, 8), observed=True).mean())


def test_the_command(run):  # noqa: F811
    case = study("poisson", 4, p=5, q=2, messy=True)
    depth = case.settings["exposure"]
    case.Y.assign(ill=(case.X.x3 > 0.3).map({True: "case", False: "control"})).to_csv("y.csv")
    case.X.join(depth).to_csv("x.csv")
    depth.to_csv("depth.csv")
    fit = "fit --responses y.csv --predictors x.csv --predictor-columns x0 x1 x3 x4"
    fit += " --missing available"
    families = "--family y0=poisson y1=poisson --family ill=binomial --out out --overwrite"
    for flag in ("--exposure depth", "--exposure depth.csv"):
        status, out, err = run(f"{fit} {families} {flag}")
        assert (status, err) == (0, "")
        assert "where the event is 'case'" in " ".join(out.split())
        assert_allclose(pd.read_csv("out/entries.csv").fold_change.dropna(), np.e, rtol=0.1)
        assert run(f"predict out/model.grpm x.csv {flag} --out p.csv --overwrite")[0] == 0
        expected = gm.load("out/model.grpm").predict(case.X, exposure=depth)
        assert_allclose(pd.read_csv("p.csv", index_col=0), expected)
    assert "for one unit of exposure" in run("predict out/model.grpm x.csv --out q.csv")[1]
    assert "one family for all" in run(f"{fit} --family poisson ill=binomial --out bad")[2]


def test_the_estimators_predict_as_the_model_does():
    case = study("binomial", 5)
    classifier = gm.sklearn.MultiGroupClassifier().fit(case.X, case.Y)
    assert_allclose(classifier.predict_proba(case.X), case.model().fit().fittedvalues)
    case = study("poisson", 5)
    regressor = gm.sklearn.MultiGroupRegressor(family="poisson").fit(case.X, case.Y)
    assert_allclose(regressor.predict(case.X), case.model().fit().fittedvalues)

"""A predictor that shifts a hidden factor is one finding."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import grpmulti as gm
from tests.support.grouped import with_module

CASE = with_module()


@pytest.fixture(scope="module")
def posterior():
    return CASE.model().fit_bayes()


def test_a_module_has_its_predictor_its_responses_and_its_group(posterior):
    [module] = posterior.modules.query("qvalue <= 0.05").itertuples()
    assert (module.predictor, module.response_groups[0]) == ("x0", "R0")
    assert set(module.leading) <= set(CASE.response_groups["R0"]) and 20 <= module.size <= 45
    shares = CASE.Y.corrwith(CASE.X.x0) ** 2
    assert module.variance_explained == pytest.approx(shares.mean(), rel=0.25)
    assert "x0 shifts a module" in " ".join(str(posterior.summary()).split())


def test_an_inherited_link_is_listed_only_if_its_own_test_passes(posterior):
    pvalues = CASE.Y.apply(lambda y: stats.pearsonr(y, CASE.X.x0).pvalue)
    passing = set(CASE.Y.columns[stats.false_discovery_control(pvalues) <= 0.06])
    entries = posterior.entries.query("predictor == 'x0' and direct < 0.5")
    assert set(CASE.response_groups["R0"]) <= set(entries.response) <= passing
    assert set(posterior.credible_sets().query("lead == 'x0'").response) <= passing
    inherited = posterior.pip.loc["x0"].drop(list(passing))
    assert (inherited > 0.9).any()
    assert (posterior.params.loc["x0", inherited.index[inherited > 0.9]] > 0.05).all()


def test_the_rule_changes_no_prediction(posterior, monkeypatch):
    def keep_all(problem, posterior, links, sets, test):
        return posterior, np.ones(len(links), bool)

    monkeypatch.setattr("grpmulti.engines.mcmc.summarize.with_own_tests", keep_all)
    unruled = CASE.model().fit_bayes()
    assert len(unruled.entries) > len(posterior.entries)
    pd.testing.assert_frame_equal(unruled.params, posterior.params)


def test_a_saved_model_has_the_same(posterior, tmp_path):
    posterior.save(tmp_path / "model.grpm")
    loaded = gm.load(tmp_path / "model.grpm")
    for table in (lambda r: r.modules, lambda r: r.select(0.3), lambda r: r.credible_sets(0.6)):
        pd.testing.assert_frame_equal(table(loaded), table(posterior))


def test_twins_count_as_one_predictor_and_a_factor_alone_is_no_module():
    twins = CASE.but(X=CASE.X.assign(twin=CASE.X.x0)).model().fit_bayes().modules
    assert twins.predictor[0] in ("x0", "twin") and twins.probability[0] > 0.95
    assert np.sum(twins.predictor.isin(["x0", "twin"])) == 1
    unrelated = CASE.but(X=CASE.X.drop(columns="x0")).model().fit_bayes()
    assert unrelated.modules.query("qvalue <= 0.05").empty


def test_a_link_that_a_correlated_predictor_masks_stays():
    random, case = np.random.default_rng(1), with_module()
    case.X["x2"] = 0.9 * case.X.x1 + 0.4 * random.normal(size=len(case.X))
    case.Y["y59"] += 2 * case.X.x1 - 1.5 * case.X.x2
    assert case.Y.y59.corr(case.X.x2) > 0
    entries = case.model().fit_bayes().entries.set_index(["predictor", "response"])
    assert entries.coef["x2", "y59"] < -1

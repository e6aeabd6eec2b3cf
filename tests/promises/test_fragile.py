"""Links that rest on a few samples."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from grpmulti.engines.search.regression.estimates import models_of
from grpmulti.engines.search.regression.influence import influence_on
from tests.support.chains import short_fit
from tests.support.problems import (
    CLEAR_ENTRIES,
    IGNORE_CAUTIONS,
    Case,
    clear_case,
    pairs,
    random_case,
)


def rare_and_skewed(seed):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.binomial(2, 0.01, (100, 200))).add_prefix("rs")
    return Case(pd.DataFrame(np.exp(random.normal(size=(100, 20)))).add_prefix("y"), X)


def with_one_carrier():
    """Sample s7 alone has two variants, and an outlier in y3."""
    case = clear_case().but(response_groups=None, predictor_groups=None)
    carrier = (case.X.index == "s7").astype(float)
    X = case.X.assign(rare=carrier, twin=carrier)
    return case.but(X=X, Y=case.Y.assign(y3=case.Y.y3 + 8 * carrier))


@pytest.mark.parametrize("seed", range(10))
def test_t_values_without_samples_are_those_of_refitting(seed):
    case = random_case(seed).with_gaps(seed)
    case = case.but(X=case.X.iloc[:, :2], predictor_groups=None)
    problem, y = case.model()._design.standardized().problem, case.Y.iloc[:, -1]
    x, last = problem.predictors, np.full(2, case.Y.shape[1] - 1)
    found = influence_on(
        models_of(x.values, problem.responses.values, problem.gaps, np.arange(2), last)
    )
    exog = sm.add_constant(pd.concat([case.X, case.covariates], axis=1))
    weights = pd.Series(1.0, y.index) if case.weights is None else case.weights

    def t_without(*rows):
        kept = y.drop(list(rows)).dropna().index
        return sm.WLS(y[kept], exog.loc[kept], weights[kept]).fit().tvalues.iloc[1]

    first, second = found.rows[:, 0]
    sign = np.sign(t_without())
    assert found.t[:2, 0] == pytest.approx([sign * t_without(), sign * t_without(first)])
    lowest = min(
        sign * t_without(first, row) for row in y.dropna().index.drop(first, errors="ignore")
    )
    assert found.t[2, 0] == pytest.approx(max(0, lowest)) == max(0, sign * t_without(first, second))


@pytest.mark.parametrize("method", ["sess", "sccs", "adaptive"])
def test_a_search_marks_the_entry_and_names_the_sample(method, tmp_path):
    with pytest.warns(gm.GrpmultiWarning, match="1 of 5 links.*response_transform='rank'.*'s7'"):
        results = with_one_carrier().fit(method)
    assert pairs(results.entries.query("not fragile")) == CLEAR_ENTRIES
    assert list(results.fragile_samples) == ["s7"]
    assert "fragile" in str(results.summary())
    results.save(tmp_path / "model.grpm")
    assert gm.load(tmp_path / "model.grpm").entries.equals(results.entries)
    results.save(tmp_path / "model.grpm", include_data=True)
    assert list(gm.load(tmp_path / "model.grpm").fragile_samples) == ["s7"]


def test_a_posterior_keeps_them_out_of_all_findings(tmp_path):
    with pytest.warns(gm.GrpmultiWarning, match="2 links for which.*'s7'"):
        results = with_one_carrier().fit("bayes")
    results.save(tmp_path / "model.grpm")
    for each in (results, gm.load(tmp_path / "model.grpm")):
        assert pairs(each) == pairs(each.select(1)) == CLEAR_ENTRIES
        assert pairs(each.fragile) == {("rare", "y3"), ("twin", "y3")}
        assert set(each.credible_sets(0.5).predictors.explode()) == set("abcd")
        assert each.by_predictor.set_index("predictor").probability[["rare", "twin"]].max() < 0.1
        assert "2 links for which" in " ".join(str(each.summary()).split())


def test_a_sample_that_is_extreme_on_both_sides():
    case = clear_case()
    case.X.loc["s3", "f"], case.Y.loc["s3", "y2"] = 15, 30
    with pytest.warns(gm.GrpmultiWarning, match="'s3'"):
        entries = case.fit().entries
    assert pairs(entries.query("fragile")) == {("f", "y2")}


@IGNORE_CAUTIONS
@pytest.mark.filterwarnings("ignore:The samples that stand out")  # as the first one does
@pytest.mark.slow
def test_such_a_sample_seldom_gives_a_small_qvalue():
    lowest = []
    for seed in range(12):
        values = np.random.default_rng(seed).normal(size=(100, 220))
        values[0] *= 8
        found = Case(values[:, :20], values[:, 20:]).model().permutation(20, seed=0)
        lowest += found.entries.qvalue[:1].tolist()
    assert len(lowest) > 9
    assert np.sum(np.array(lowest) <= 0.05) <= 2


def test_a_rare_variant_with_a_real_effect_in_several_carriers_is_sound():
    case = clear_case(100)
    carriers = (np.arange(100) % 20 == 0).astype(float)
    case = case.but(X=case.X.assign(rare=carriers), Y=case.Y.assign(y3=case.Y.y3 + 3 * carriers))
    assert ("rare", "y3") in pairs(case.fit().entries.query("not fragile"))


@IGNORE_CAUTIONS
@pytest.mark.slow
def test_rare_variants_and_skewed_noise_give_no_findings():
    cases = [rare_and_skewed(seed) for seed in range(4)]
    entries = pd.concat(case.fit().entries for case in cases)
    assert len(entries) > 100
    assert (~entries.fragile).sum() <= 4
    assert sum(len(short_fit(case.model(), 200).entries) for case in cases) <= 4
    assert sum(len(case.model(response_transform="rank").fit().entries) for case in cases) <= 1
    for case in cases:
        assert case.model().multi_split(10, seed=0).entries.pvalue.min() > 0.05

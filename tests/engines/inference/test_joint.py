"""Tests of terms and comparisons in one model, against statsmodels and the papers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS
from tests.support.terms import experiment

pytestmark = IGNORE_CAUTIONS
FRAME = experiment()


def table_of(formula, frame=FRAME, *terms, compare=None, beside="auto", **options):
    model = gm.MultiGroupModel.from_formula(formula, frame, **options)
    tests = model.test(*terms, compare=compare, beside=beside)
    return tests.table.set_index(["term", "response"])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from(["arm", "C(arm, Sum)"]))
def test_each_f_is_that_of_an_analysis_of_type_two(seed, has_gaps, has_weights, arm):
    frame = experiment(seed, 60)
    frame.loc[frame.index[: 7 * has_gaps], "y2"] = np.nan
    weights = pd.Series(np.linspace(1, 1 + 2 * has_weights, 60))
    options = {"weights": weights, "missing": "available"}
    ours = table_of(f"y0 + y2 ~ {arm} * x + x * age | site", frame, **options)
    for y in ("y0", "y2"):
        fit = smf.wls(f"{y} ~ site + {arm} * x + x * age", frame, weights=weights).fit()
        theirs, own = sm.stats.anova_lm(fit, typ=2).iloc[1:-1], ours.xs(y, level=1)
        own = own.loc[theirs.index]
        np.testing.assert_allclose(own.statistic ** np.where(own.df == 1, 2, 1), theirs.F, 1e-6)
        assert (own.df == theirs.df).all()
        assert (own.df_resid == fit.df_resid).all()
        assert (own.pvalue >= theirs["PR(>F)"] * (1 - 1e-5)).all()
        limits = own.loc["x:age", ["lower", "upper"]].astype(float)
        np.testing.assert_allclose(limits, fit.conf_int().loc["x:age"], 1e-3, 1e-6)


def test_a_main_effect_has_its_coefficient_without_the_interaction():
    own = table_of("y2 + y3 ~ arm * x").loc["x", "y2"]
    assert own.coef == pytest.approx(smf.ols("y2 ~ arm + x", FRAME).fit().params.x)


def test_a_term_alone_and_the_q_values():
    ours = table_of("y0 + y2 + y3 ~ arm + x + age", beside="nothing")
    assert ours.statistic["age", "y0"] == pytest.approx(
        smf.ols("y0 ~ age", FRAME).fit().tvalues.age
    )
    np.testing.assert_allclose(ours.qvalue, stats.false_discovery_control(ours.pvalue))
    assert ours.pvalue.is_monotonic_increasing


def test_comparisons_are_differences_of_predictions():
    fit, sites = smf.ols("y2 ~ arm * x + arm * site", FRAME).fit(), sorted(set(FRAME.site))
    late = {"arm": "drug a", "x": 1.5}, {"arm": "control", "x": 1.5}
    text = "arm=drug a, x=1.5 vs arm=control, x=1.5"
    compare = {"late": late, "text": text, "sum": "x + 2 * arm[T.drug b]:x"}
    ours = table_of("y2 + y3 ~ arm * x + arm * site", compare=compare).xs("y2", level=1)
    first, second = (fit.predict(pd.DataFrame(each | {"site": sites})).mean() for each in late)
    assert ours.coef["late"] == ours.coef["text"] == pytest.approx(first - second)
    theirs = fit.t_test(compare["sum"])
    np.testing.assert_allclose(
        ours.loc["sum", ["coef", "std_err"]], [*theirs.effect, theirs.sd.item()]
    )


def test_a_factor_is_compared_in_all_pairs():
    ours, means = table_of("y0 + y3 ~ arm", compare="arm"), FRAME.groupby("arm").y0.mean()
    assert len(ours) == 12
    expected = means["drug c"] - means["drug a"]
    assert ours.coef["arm: drug c - drug a", "y0"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_an_empty_cell_leaves_what_can_be_estimated():
    frame = FRAME[(FRAME.arm != "drug c") | (FRAME.site != "west")]
    ours = table_of("y0 + y3 ~ arm * site", frame).xs("y0", level=1)
    fits = [smf.ols(f"y0 ~ {x}", frame).fit() for x in ("site", "site + arm", "site * arm")]
    assert (ours.df["arm:site"], ours.df["arm"]) == (5, 3)
    assert ours.statistic["arm:site"] == pytest.approx(fits[2].compare_f_test(fits[1])[0])
    assert ours.statistic["arm"] == pytest.approx((fits[0].ssr - fits[1].ssr) / 3 / fits[2].scale)
    with pytest.raises(gm.GrpmultiError, match=r"cannot be estimated.*These can be"):
        table_of("y0 ~ arm * site", frame, compare="arm")


def test_a_response_that_lacks_a_level_keeps_its_other_tests():
    frame = FRAME.assign(y0=FRAME.y0.where(FRAME.arm != "drug a"), y1=1.0)
    ours = table_of("y0 + y1 + y3 ~ arm", frame, "arm", compare="arm", missing="available")
    assert ours.df["arm", "y0"] == 2
    assert ours.statistic["arm", "y0"] == pytest.approx(
        smf.ols("y0 ~ arm", frame.dropna()).fit().fvalue
    )
    assert np.isnan(ours.pvalue["arm: drug a - control", "y0"])
    assert ours.pvalue["arm: drug b - control", "y0"] < 1e-6
    assert ours.pvalue.xs("y1", level=1).isna().all()


def test_a_term_that_another_determines_is_not_credited():
    frame = FRAME.assign(treated=FRAME.arm != "control")
    with pytest.warns(gm.GrpmultiWarning, match="cannot be tested.*'treated'"):
        ours = table_of("y0 + y3 ~ treated + arm", frame)
    assert ours.pvalue["treated"].isna().all()
    assert (ours.df["arm"] == 2).all()


def test_with_subjects_a_balanced_design_has_the_exact_tests():
    random, (subject, visit) = np.random.default_rng(0), np.divmod(np.arange(24), 3)
    frame = pd.DataFrame({"subject": subject, "arm": subject % 2, "visit": visit.astype(str)})
    frame["y"] = 3 * random.normal(size=8)[subject] + random.normal(size=24)
    ours = table_of("y ~ arm + visit + (1 | subject)", frame).xs("y", level=1)
    between = smf.ols("y ~ arm", frame.groupby("subject")[["y", "arm"]].mean()).fit()
    within = sm.stats.anova_lm(smf.ols("y ~ C(subject) + visit", frame).fit())
    np.testing.assert_allclose(ours.df_resid[["arm", "visit"]], [6, 14], 1e-3)
    expected = between.pvalues.arm, within["PR(>F)"].visit
    np.testing.assert_allclose(ours.pvalue[["arm", "visit"]], expected, 1e-3)


def two_arms(seed=0, q=3000):
    random = np.random.default_rng(seed)
    Y = random.normal(size=(6, q)) * np.sqrt(6 / random.chisquare(6, q))
    return pd.DataFrame(Y + random.uniform(0, 100, q)), pd.DataFrame({"arm": list("aaabbb")})


def test_variances_are_shared_as_in_smyths_model():
    Y, X = two_arms()
    ours = gm.MultiGroupModel(Y, X).test().table.set_index("response").sort_index()
    variances = (6 + 2 * (Y[:3].var() + Y[3:].var())) / 10
    t = (Y[3:].mean() - Y[:3].mean()) / np.sqrt(variances * 2 / 3)
    assert ours.df_resid.median() == pytest.approx(10, abs=1.2)
    assert np.quantile(np.abs(ours.statistic / t - 1), 0.95) < 0.08


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_response_in_other_units_keeps_its_own_variance(unit):
    Y, X = two_arms(q=300)
    Y[0] = (Y[0] + 5 * (X.arm == "b")) * unit
    ours = gm.MultiGroupModel(Y, X).test().table.set_index("response")
    assert ours.statistic[0] == pytest.approx(stats.ttest_ind(Y[0][3:], Y[0][:3])[0], 0.01)
    assert ours.df_resid.median() > 7


def test_responses_of_one_variance_share_nothing():
    Y, X = two_arms(q=300)
    assert (gm.MultiGroupModel(Y / Y.std(), X).test().table.df_resid == 4).all()


def test_a_binary_response_has_the_score_test_and_nearly_the_odds_ratio_of_statsmodels():
    frame = experiment(0, 600)
    frame["ill"] = (frame.y3 + 0.3 * frame.x + (frame.age - 55) / 6 > 0) * 1
    own = table_of("ill ~ x + age", frame, family="binomial").loc["x", "ill"]
    null, whole = (
        smf.glm(f"ill ~ {x}", frame, family=sm.families.Binomial()).fit()
        for x in ("age", "age + x")
    )
    assert own.statistic**2 == pytest.approx(null.score_test(frame[["x"]])[0].item(), 0.02)
    np.testing.assert_allclose([own.coef, own.std_err], [whole.params.x, whole.bse.x], 0.02)


@pytest.mark.parametrize("mean", [1.5, 500])
def test_the_limits_of_counts_hold_their_fold_change(mean):
    random, arm = np.random.default_rng(0), np.arange(40) % 2
    depths = random.lognormal(0, 0.3, 40)
    means = (depths * mean * 2.0 ** (arm - 0.5))[:, None] * random.lognormal(0, 0.3, 1000)
    Y = pd.DataFrame(random.poisson(means * random.gamma(10, 0.1, means.shape)))
    options = {"family": "negative_binomial", "exposure": depths}
    table = gm.MultiGroupModel(Y, pd.DataFrame({"arm": arm}), **options).test().table
    assert table.fold_change.median() == pytest.approx(2, 0.05)
    assert 0.92 < ((table.lower < np.log(2)) & (np.log(2) < table.upper)).mean() < 0.98


def test_low_counts_whose_depth_follows_the_arms_get_a_warning():
    random, X = np.random.default_rng(0), pd.DataFrame({"arm": np.arange(20) % 2})

    def notes(ratio, mean):
        depths = ratio**X.arm * random.lognormal(0, 0.3, 20)
        Y = pd.DataFrame(random.poisson(np.outer(depths, [mean] * 30)))
        return gm.MultiGroupModel(Y, X, family="poisson", exposure=depths).test().notes

    assert not notes(3, 100) + notes(1, 1)
    with pytest.warns(gm.GrpmultiWarning, match="depth follows the predictors"):
        notes(3, 1)


def test_each_family_of_a_mixed_model_is_tested_as_if_alone():
    frame = FRAME.assign(ill=(FRAME.y0 > 2) * 1, reads=np.exp(FRAME.y0).round())
    families = {"ill": "binomial", "reads": "negative_binomial", "y0": "gaussian"}
    together = table_of("ill + reads + y0 ~ arm", frame, family=families).pvalue["arm"]
    for name, family in families.items():
        assert together[name] == table_of(f"{name} ~ arm", frame, family=family).pvalue.item()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"terms": "arms"}, "Did you mean 'arm'"),
        ({"terms": "week"}, "They are 'arm', 'x' "),
        ({"terms": "site"}, "is a covariate"),
        ({"terms": []}, "is empty"),
        ({"compare": "arm=drug d vs arm=control"}, "Its levels are 'control', 'drug a'"),
        ({"compare": "week=8 vs week=0"}, "A condition can set 'site', 'arm', 'x'"),
        ({"compare": "x=high vs x=0"}, "is a number that runs from"),
        ({"compare": "x"}, "Name two of them"),
        ({"compare": "x=1 vs x=1"}, "are the same"),
        ({"compare": "dose"}, "with the coefficients 'Intercept'"),
        ({"compare": "x + arm[T.drug a] = 1"}, "are zero"),
        ({"compare": {"one": {"arm": "control"}}}, "pairs of conditions"),
        ({"compare": "arm", "beside": "nothing"}, "one model with all the terms"),
        ({"beside": "all"}, "Use one of"),
        ({"fdr": 5}, "from 0 to 1"),
    ],
)
def test_a_mistake_is_told_what_is_possible(arguments, words):
    with pytest.raises(gm.GrpmultiError, match=words.strip()):
        gm.MultiGroupModel.from_formula("y0 ~ arm + x | site", FRAME).test(**arguments)


def test_a_design_without_replicates_is_refused():
    frame = FRAME.drop_duplicates(["arm", "site"])
    with pytest.raises(gm.GrpmultiError, match="no replicates.*leave out the highest interaction"):
        table_of("y0 + y3 ~ arm * site", frame)
    assert len(table_of("y0 + y3 ~ arm + site", frame)) == 4

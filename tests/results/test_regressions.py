"""ols() and glm() know their terms, as the results of statsmodels' formula API do."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.stats.anova import anova_lm

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS

TERMS = "dose + sex + dose:sex + bs(time, df=4)"
NEW = pd.DataFrame(
    {"x": [0.5, -1, 2], "time": [2.0, 5, 8], "sex": ["m", "f", "m"], "dose": ["c", "a", "b"]},
    index=["p", "q", "r"],
)


@pytest.fixture(scope="module")
def frame():
    random, n = np.random.default_rng(0), 150
    frame = pd.DataFrame(random.normal(size=(n, 2)), columns=["x", "z"])
    frame["dose"], frame["sex"] = random.choice(list("abc"), n), random.choice(list("fm"), n)
    frame["time"], frame["w"] = random.uniform(0, 10, n), random.uniform(0.3, 3, n)
    frame["y"] = frame.x + 3 * (frame.dose == "c") + np.sin(frame.time) + random.normal(size=n)
    frame["other"] = 2 * frame.z + random.normal(size=n)
    frame["reads"] = random.poisson(np.exp(1 + 0.6 * frame.x))
    return frame


def fit(formula, frame, **settings):
    return gm.MultiGroupModel.from_formula(formula, frame, **settings).fit()


@pytest.fixture(scope="module", params=["ols", "wls", "glm"])
def pair(request, frame):
    """Ours have been through a pickle."""
    if request.param == "glm":
        frame = frame.assign(many=1.0 * (frame.reads > 2))
        ours = fit(f"many ~ x + z | {TERMS}", frame, family="binomial").glm("many")
        theirs = smf.glm(f"many ~ {TERMS} + x", frame, family=sm.families.Binomial())
    else:
        settings = {"weights": frame.w} if request.param == "wls" else {}
        ours = fit(f"y + other ~ x + z | {TERMS}", frame, **settings).ols("y")
        theirs = getattr(smf, request.param)(f"y ~ {TERMS} + x", frame, **settings)
    return pickle.loads(pickle.dumps(ours)), theirs.fit()


def same(ours, theirs):
    assert_frame_equal(ours, theirs, check_like=True, check_dtype=False)


@pytest.mark.parametrize(
    "options",
    [{}, {"skip_single": True, "combine_terms": ["dos"]}],
)
def test_whole_terms_are_tested(pair, options):
    same(*(each.wald_test_terms(scalar=True, **options).table for each in pair))
    with pytest.raises(gm.GrpmultiError, match="No term has 'age'"):
        pair[0].wald_test_terms(combine_terms=["age"])


def test_pairs_of_levels(pair):
    same(*(each.t_test_pairwise("dose").result_frame for each in pair))


def test_new_rows_may_have_the_original_columns(pair):
    ours, theirs = pair
    expected = theirs.predict(NEW)
    assert_series_equal(ours.predict(NEW), expected)
    assert_allclose(*(each.get_prediction(NEW).summary_frame() for each in pair), rtol=1e-6)
    assert_allclose(ours.predict(NEW.to_dict("list")), expected)
    for row in (NEW.loc["q"], NEW.loc["q"].to_dict()):
        assert_allclose(ours.predict(row), expected["q"])
    with pytest.raises(gm.GrpmultiError, match="lack 1 column .*'time'"):
        ours.predict(NEW.drop(columns="time"))
    with pytest.raises(gm.GrpmultiError, match="not among its levels"):
        ours.predict(NEW.assign(dose="d"))


def test_results_predict_without_their_data(pair):
    ours = pickle.loads(pickle.dumps(pair[0]))
    ours.remove_data()
    assert_allclose(ours.predict(NEW), pair[1].predict(NEW))


def test_new_rows_may_have_the_columns_of_the_design(pair):
    ours, own = pair[0], pair[0].model.data.orig_exog
    renamed = own.rename(columns={"Intercept": "const"})
    for rows in (
        None,
        own,
        own.to_numpy(),
        pd.DataFrame(own.to_numpy()),
        renamed,
        own.iloc[:, ::-1],
    ):
        assert_allclose(ours.predict(rows), ours.fittedvalues)
        assert_allclose(ours.get_prediction(rows).predicted_mean, ours.fittedvalues)
    assert_allclose(ours.predict(own.iloc[0]), ours.fittedvalues[0])


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_anova(frame, kind):
    ours = fit("y ~ x + z | dose + sex + dose:sex", frame).ols("y")
    theirs = smf.ols("y ~ dose * sex + x", frame).fit()
    assert_frame_equal(anova_lm(ours, typ=kind), anova_lm(theirs, typ=kind))


def test_anova_with_weights_or_a_family(frame):
    ours = fit("y ~ x + z | dose + sex", frame, weights="w").ols("y")
    steps = ["1", "dose", "dose + sex", "dose + sex + x"]
    fits = [smf.wls(f"y ~ {terms}", frame, weights=frame.w).fit() for terms in steps]
    assert_allclose(anova_lm(ours).F[:-1], anova_lm(*fits).F[1:])
    for kind in (2, 3):
        assert_allclose(anova_lm(ours, typ=kind).F, anova_lm(fits[-1], typ=kind).F)
    with pytest.raises(gm.GrpmultiError, match="GLM. Use wald_test_terms"):
        anova_lm(fit("reads ~ x + z", frame, family="poisson").glm("reads"))


@pytest.mark.parametrize("weights", [None, "w"])
def test_influence(frame, weights):
    ours = fit("y ~ x + z | time", frame, weights=weights).ols("y").get_influence()
    roots = np.sqrt(frame.w) if weights else 1
    scaled = frame.assign(one=1)[["y", "one", "time", "x"]].mul(roots, axis=0)
    theirs = smf.ols("y ~ 0 + one + time + x", scaled).fit().get_influence()
    assert_allclose(ours.summary_frame(), theirs.summary_frame(), atol=1e-9)


def test_a_selected_factor_has_all_its_levels(frame):
    ols = fit("y ~ x + z + dose", frame).ols("y")
    assert ols.params.index.tolist() == ["Intercept", "x", "dose[T.b]", "dose[T.c]"]
    assert_allclose(ols.wald_test_terms().table.pvalue["dose"], ols.f_test(np.eye(4)[2:]).pvalue)
    assert_allclose(ols.predict(frame[["dose", "x"]]), ols.fittedvalues)
    assert len(ols.t_test_pairwise("dose").result_frame) == 3
    with pytest.raises(gm.GrpmultiError, match="Make it a covariate"):
        ols.t_test_pairwise("z")


def test_a_response_without_links(frame):
    ols = fit("w + y ~ x + z", frame).ols("w")
    assert ols.wald_test_terms().table.index.tolist() == ["Intercept"]
    assert_allclose(ols.predict(NEW[["sex"]]), frame.w.mean())


def test_covariates_with_the_labels_of_predictors(frame):
    X, Z = frame[["x", "z"]], frame[["time"]].set_axis(["x"], axis=1)
    ols = gm.MultiGroupModel(frame[["y"]], X, covariates=Z).fit().ols("y")
    assert_allclose(ols.predict(X, covariates=Z), ols.fittedvalues)
    assert_allclose(ols.wald_test_terms().table.pvalue, ols.pvalues)
    assert_allclose(anova_lm(ols, typ=3)["PR(>F)"][:-1], ols.pvalues)


def test_a_lambda_is_left_out_of_a_pickle(frame):
    ols = fit("y ~ twice(x) + z", frame, functions={"twice": lambda x: 2 * x}).ols("y")
    loaded = pickle.loads(pickle.dumps(ols))
    assert_allclose(ols.predict(frame), loaded.fittedvalues)
    with pytest.raises(gm.GrpmultiError, match="could not be pickled"):
        loaded.predict(frame)

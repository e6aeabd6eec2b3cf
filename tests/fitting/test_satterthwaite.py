"""The tests of ols() under random terms, beside those of R's lmerTest 3.1.3.

The figures come from `d`, which is `trial()[0]`, and `K`, which is `trial()[1]`:

    m <- lmer(y ~ dose * sex + time + (1 | subject), d)  # and so on, as in CASES
    m <- lmer(gappy ~ dose * sex + time + (1 | subject), d, weights = w)
    # For the kinship, Z is a root of K:
    f <- lFormula(kin ~ dose * sex + time + (1 | row), d, control = lmerControl(
        check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore"))
    e <- eigen(K); f$reTrms$Zt <- as(t(e$vectors) * sqrt(pmax(e$values, 0)), "CsparseMatrix")
    v <- do.call(mkLmerDevfun, f)
    m <- lmerTest:::as_lmerModLT(mkMerMod(environment(v), optimizeLmer(v), f$reTrms, f$fr), v)

    coef(summary(m))[, "df"]
    contest1D(m, c(0, 1, -1, 0, 2, 0, 0), rhs = 0.5, confint = TRUE)  # df, lower, upper, p
    anova(m, type = "marginal")[c("dose", "dose:sex"), ]  # F, DenDF and p, like the next
    contestMD(m, diag(7)[-1, ])
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import grpmulti as gm
from tests.support.dependent import kinship_of
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS

CASES = {
    "subject": ("y", " + (1 | subject)"),
    "nested": ("y", " + (1 | site/subject)"),
    "crossed": ("y", " + (1 | subject) + (1 | batch)"),
    "weights and gaps": ("gappy", " + (1 | subject)"),
    "no variance": ("flat", " + (1 | subject) + (1 | batch)"),
    "kinship": ("kin", ""),
}
LMERTEST = {
    "subject": (
        [22.542, 12.243, 11.87, 11.559, 74.402, 12.064, 11.506],
        [11.667, -2.0806, 2.6495, 0.84552],
        [0.024061, 11.888, 0.97627],
        [0.25982, 11.863, 0.77546],
        [1.736, 13.512, 0.18746],
    ),
    "nested": (
        [21.92, 8.6362, 8.3289, 11.257, 74.574, 8.4806, 8.0356],
        [8.1373, -2.0677, 2.6167, 0.83026],
        [0.025105, 8.3328, 0.97528],
        [0.29886, 8.3101, 0.74931],
        [1.6891, 8.8244, 0.23183],
    ),
    "crossed": (
        [22.117, 12.135, 11.775, 11.464, 71.853, 11.965, 11.457],
        [11.562, -2.0864, 2.6889, 0.85863],
        [0.01482, 11.785, 0.98531],
        [0.2188, 11.791, 0.80667],
        [1.8045, 13.397, 0.17301],
    ),
    "weights and gaps": (
        [27.544, 13.306, 12.287, 12.389, 66.341, 13.526, 11.708],
        [11.657, -1.7756, 3.0381, 0.90713],
        [0.052123, 12.224, 0.94942],
        [0.25138, 12.609, 0.78154],
        [1.5986, 14.242, 0.21853],
    ),
    "no variance": (
        [47.573, 78.11, 78.309, 77.895, 78.154, 77.922, 80.949],
        [77.407, -0.63337, 0.87983, 0.32452],
        [0.21604, 77.911, 0.80618],
        [0.23422, 79.815, 0.79173],
        [1.457, 78.534, 0.20395],
    ),
    "kinship": (
        [74.156, 82.901, 69.888, 81.295, 54.141, 82.439, 65.952],
        [79.097, -3.3322, 2.0972, 0.41505],
        [2.5947, 79.677, 0.080972],
        [0.92714, 77.323, 0.40004],
        [1.5454, 71.15, 0.17606],
    ),
}
COMBINATION = np.array([[0, 1, -1, 0, 2, 0, 0]])


def trial():
    random = np.random.RandomState(3)  # its stream never changes
    subject = np.repeat(np.arange(18), random.randint(3, 9, 18))[:90]
    n, site, batch = len(subject), subject // 3, random.randint(0, 7, len(subject))
    frame = pd.DataFrame({"subject": subject, "site": site, "batch": batch}).astype(str)
    frame["dose"] = np.array(["a", "b", "c"])[subject % 3]
    frame["sex"] = np.array(["f", "m"])[site % 2]
    frame["time"], frame["w"] = random.uniform(5, 15, n), random.uniform(0.3, 3, n)
    frame["unrelated"] = random.normal(size=n)
    base = 0.1 * frame.time + 0.5 * (subject % 3) + random.normal(size=n)
    frame["flat"] = base - base.groupby(subject).transform("mean") + random.normal(size=7)[batch]
    frame["y"] = base + sum(random.normal(size=18)[each] for each in (subject, site, batch))
    frame["gappy"] = frame.y.mask(random.uniform(size=n) < 0.15)
    genotypes = random.binomial(1, 0.4, (18, 200))[subject] + random.binomial(1, 0.3, (n, 200))
    frame["kin"] = base + genotypes @ random.normal(size=200) / 6
    frame.index = [f"r{row}" for row in range(n)]
    return frame, pd.DataFrame(kinship_of(genotypes), frame.index, frame.index)


def fitted(case):
    (frame, kinship), (response, random) = trial(), CASES[case]
    settings = {
        "kinship": {"kinship": kinship},
        "weights and gaps": {"weights": "w", "missing": "available"},
    }.get(case, {})
    both = "y + gappy" if response == "gappy" else response
    formula = f"{both} ~ unrelated{random} | dose + sex + time + dose:sex"
    return gm.MultiGroupModel.from_formula(formula, frame, **settings).fit().ols(response)


@pytest.mark.parametrize("case", CASES)
def test_against_lmertest(case):
    ols, (freedom, combination, dose, interaction, overall) = fitted(case), LMERTEST[case]
    each = ols.t_test(np.eye(7))
    assert_allclose(each.df_denom, freedom, rtol=0.01)
    assert_allclose(each.pvalue, ols.pvalues)
    assert_allclose(each.summary_frame().iloc[:, -2:], ols.conf_int())
    one = ols.t_test((COMBINATION, 0.5))
    assert_allclose([one.df_denom, *one.conf_int()[0], one.pvalue], combination, rtol=0.01)
    assert f"{one.pvalue:.3f}" in str(one.summary())
    assert ols.f_test((COMBINATION, 0.5)).pvalue == pytest.approx(one.pvalue)
    table = ols.wald_test_terms().table[["statistic", "df_denom", "pvalue"]]
    assert_allclose(table.loc[["dose", "dose:sex"]], [dose, interaction], rtol=0.01)
    joint = ols.f_test(np.eye(7)[1:])
    assert_allclose([joint.fvalue, joint.df_denom, joint.pvalue], overall, rtol=0.01)
    assert_allclose([ols.fvalue, ols.f_pvalue], [joint.fvalue, joint.pvalue])
    assert f"{joint.pvalue:#.3g}" in str(ols.summary())


def test_each_way_to_ask_gives_the_same_test():
    ols = pickle.loads(pickle.dumps(fitted("nested")))
    expected = ols.pvalues["dose[T.b]"]
    for test in (ols.t_test, ols.f_test, lambda text: ols.wald_test(text, scalar=True)):
        assert test("dose[T.b] = 0").pvalue == pytest.approx(expected)
    pairs = ols.t_test_pairwise("dose").result_frame["P>|t|"]
    assert_allclose(pairs[["b-a", "c-b"]], [expected, ols.t_test("dose[T.c] = dose[T.b]").pvalue])
    new = pd.DataFrame({"dose": ["a"], "sex": ["f"], "time": [0.0]})
    assert_allclose(ols.get_prediction(new).conf_int()[0], ols.conf_int().loc["Intercept"])
    assert ols.t_test("time = 0", use_t=False).distribution == "norm"
    assert ols.wald_test("time = 0", use_f=False, scalar=True).distribution == "chi2"


def test_what_would_ignore_the_random_terms_is_refused():
    ols = fitted("subject")
    for kind in (1, 2, 3):
        with pytest.raises(gm.GrpmultiError, match="random terms. Use wald_test_terms"):
            anova_lm(ols, typ=kind)
    with pytest.raises(gm.GrpmultiError, match="wald_test_terms"):
        ols.compare_f_test(ols)
    with pytest.raises(gm.GrpmultiError, match="fragile_samples"):
        ols.get_influence()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_level_that_gaps_have_emptied_changes_no_other_test():
    frame = trial()[0].assign(gappy=lambda frame: frame.y.mask(frame.dose == "a"))
    formula = " ~ unrelated + (1 | subject) | dose + time"
    model = gm.MultiGroupModel.from_formula
    ols = model("y + gappy" + formula, frame, missing="available").fit().ols("gappy")
    alone = model("gappy" + formula, frame.dropna()).fit().ols("gappy")
    ours, expected = ols.t_test("dose[T.c] = dose[T.b]"), alone.t_test("dose[T.c] = 0")
    assert_allclose([ours.df_denom, ours.pvalue], [expected.df_denom, expected.pvalue], rtol=0.05)

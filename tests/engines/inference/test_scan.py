"""Tests of many terms, each alone: against statsmodels, and in every way of holding them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import grpmulti as gm
from grpmulti.fitting import testing
from grpmulti.fitting.plans import scanned
from grpmulti.fitting.scores import highest_t
from tests.support.genotypes import write_plink
from tests.support.problems import IGNORE_CAUTIONS
from tests.support.terms import on_disk, panel

pytestmark = IGNORE_CAUTIONS
Y, X, COVARIATES, POSITIONS = panel(levels=3)
FIXED = sm.add_constant(pd.get_dummies(COVARIATES, drop_first=True, dtype=float))
GAPPY = Y.mask(np.random.default_rng(0).random(Y.shape) < [0, 0.1, 0.2, 0])
WEIGHTS = pd.Series(np.linspace(0.5, 2, len(Y)), Y.index)


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(scanned, "_JOB_CELLS", 100)


def table_of(Y=Y, X=X, beside="nothing", test=(), **options):
    model = gm.MultiGroupModel(Y, X, **{"covariates": COVARIATES} | options)
    return (
        model.test(beside=beside, **dict(test)).table.set_index(["term", "response"]).sort_index()
    )


def test_with_gaps_weights_and_an_interaction():
    ours = table_of(GAPPY, weights=WEIGHTS, missing="available", interact="env")
    for x, y in [("v10", "y0"), ("v70", "y1"), ("v3", "y2")]:
        main = FIXED.assign(x=X[x])
        whole = main.join(FIXED.filter(like="env").mul(X[x], axis=0).add_prefix("x"))
        small, large = (sm.WLS(GAPPY[y], each, WEIGHTS, "drop").fit() for each in (main, whole))
        expected = small.params.x, small.bse.x, small.df_resid
        np.testing.assert_allclose(ours.loc[(x, y), ["coef", "std_err", "df_resid"]], expected)
        assert ours.statistic[f"{x}:env", y] == pytest.approx(large.compare_f_test(small)[0])


def by_reml(y, kinship, x):
    """The t of x, under the share that REML gives the kinship without it."""
    rows, (values, axes) = y.notna().to_numpy(), np.linalg.eigh(kinship[y.notna()][:, y.notna()])

    def fit(share, columns):
        weights = 1 / (1 - share + share * values)
        return sm.WLS(axes.T @ y[rows], axes.T @ columns[rows].to_numpy(), weights).fit()

    def deviance(share):
        own = fit(share, FIXED)
        logs = np.linalg.slogdet(own.normalized_cov_params)[1] + np.log(own.model.weights).sum()
        return own.df_resid * np.log(own.ssr) - logs

    return fit(optimize.minimize_scalar(deviance, bounds=(0, 0.99)).x, FIXED.assign(x=x)).tvalues[
        -1
    ]


def kinship_of(X):
    scaled = ((X - X.mean()) / X.std(ddof=0)).to_numpy()
    return scaled @ scaled.T / X.shape[1]


@pytest.mark.parametrize("kind", ["kinship", "background", "other chromosomes"])
def test_beside_a_kinship_or_the_background(kind):
    polygenic = GAPPY + X.to_numpy() @ np.random.default_rng(1).normal(0, 0.15, (120, 4))
    options = {"kinship": {"kinship": "predictors"}, "other chromosomes": {"positions": POSITIONS}}
    ours = table_of(polygenic, beside="auto", missing="available", **options.get(kind, {}))
    kinship = kinship_of(X.iloc[:, 60:] if kind == "other chromosomes" else X)
    for y in ("y0", "y2"):
        assert ours.statistic["v10", y] == pytest.approx(
            by_reml(polygenic[y], kinship, X.v10), 0.02
        )


@pytest.mark.parametrize("beside", ["nothing", "background"])
@pytest.mark.parametrize("source", ["sparse", "plink"])
def test_predictors_on_disk_give_the_same_table(source, beside, tmp_path):
    stored, memory = on_disk(X)
    stored = stored if source == "sparse" else gm.read_plink(write_plink(tmp_path / "g", X))
    options = {"beside": beside, "positions": POSITIONS, "interact": "env"}
    held = table_of(**options)
    read = table_of(X=stored, working_memory=memory, test={"n_jobs": 2}, **options)
    pd.testing.assert_frame_equal(read[held.columns], held, rtol=1e-5)


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_sparse_matrix_gives_the_scores_of_a_frame(has_gap):
    held = X.assign(v3=0.0, v5=X.v5.mask((X.index == "s7") & has_gap))
    (stored, memory), options = on_disk(held), {"weights": WEIGHTS, "missing": "available"}
    one = gm.MultiGroupModel(GAPPY, held, covariates=COVARIATES, **options)
    other = gm.MultiGroupModel(
        GAPPY, stored, covariates=COVARIATES, working_memory=memory, **options
    )
    fit, responses = one.fit()._fit, np.arange(1, 4)
    ours, theirs = (highest_t(fit, each._design, responses) for each in (other, one))
    assert np.isnan(theirs).sum() == 1
    np.testing.assert_allclose(ours, theirs)


def test_the_effect_of_a_variant_on_disk_is_drawn_despite_its_gaps():
    held = X.assign(v10=X.v10.mask(X.index == "s7"))
    (stored, memory), means = on_disk(held), []
    for predictors, room in ((held, None), (stored, memory)):
        model = gm.MultiGroupModel(Y, predictors, missing="available", working_memory=room)
        means.append(model.test(beside="nothing").plot_effect("v10", "y0").lines[0].get_ydata())
    np.testing.assert_allclose(*np.array(means, dtype=float))


def test_a_cluster_gives_the_same_table(client):
    pd.testing.assert_frame_equal(table_of(test={"client": client}), table_of())


def test_a_window_has_only_its_own_tests():
    genes = POSITIONS.loc[["v12", "v68", "v30", "v100"]].set_axis(Y.columns)
    near = table_of(positions=POSITIONS, response_positions=genes, cis=3000, interact="env")
    assert len(near) == 4 * 7 * 2
    assert set(near.xs("y0", level=1).position) == set(range(10_000, 17_000, 1000))
    np.testing.assert_allclose(near.pvalue, table_of(interact="env").pvalue[near.index])


def test_a_long_table_keeps_its_smallest_p_values_and_their_q_values(monkeypatch):
    whole = table_of().sort_values("pvalue")
    monkeypatch.setattr(testing, "MOST_ROWS", 40)
    tests = gm.MultiGroupModel(Y, X, covariates=COVARIATES).test(beside="nothing")
    table = tests.table
    assert 20 < len(table) <= 40
    np.testing.assert_allclose(table.pvalue, whole.pvalue[: len(table)])
    np.testing.assert_allclose(table.qvalue[:2], whole.qvalue[:2])
    assert "Of 480 tests, the table keeps" in tests.notes[-1]


@pytest.mark.parametrize("has_subjects", [False, True])
@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_a_scan_of_a_family_agrees_with_the_single_models(family, has_subjects):
    random = np.random.default_rng(0)
    values = Y.gt(Y.median()) * 1 if family == "binomial" else np.exp(Y / 2 + 3).round()
    subjects = pd.Series(random.permutation(180) // 3, Y.index, name="subject")
    options = {"family": family, "random": subjects if has_subjects else None}
    some = [f"v{at}" for at in range(5, 14)]
    alone = table_of(values, X[some], **options)
    ours = table_of(values, **options).loc[alone.index]
    np.testing.assert_allclose(ours.statistic, alone.statistic, 0.1, 0.15)
    np.testing.assert_allclose(ours.coef, alone.coef, 0.15, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["normal", "skewed", "rare events"])
def test_rare_variants_have_no_more_small_p_values_than_is_due(noise, monkeypatch):
    monkeypatch.undo()
    random = np.random.default_rng(0)
    X = random.binomial(2, random.uniform(0.005, 0.1, 500), (200, 500))
    Y, family = random.normal(size=(200, 400)), "binomial" if noise == "rare events" else None
    Y = {"normal": Y, "skewed": np.exp(Y), "rare events": (Y > 1.6) * 1}[noise]
    pvalues = gm.MultiGroupModel(Y, X, family=family).test(beside="nothing").table.pvalue.dropna()
    for level in (0.05, 0.01, 0.001):
        assert (0.7 if noise == "normal" else 0.1) < np.mean(pvalues < level) / level < 1.5
    assert noise != "normal" or stats.kstest(pvalues, "uniform").statistic < 0.01


def test_a_test_compiles_nothing():
    script = """
import sys, grpmulti as gm
frame = gm.datasets.simulate(n=40, p=60, q=20, seed=0).frame.assign(arm=list("abcd") * 10)
gm.MultiGroupModel.from_formula("y1 + y2 ~ arm * x1", frame).test().summary()
gm.MultiGroupModel.from_formula("y1 + y2 ~ .", frame).test().summary()
sys.exit("numba" in sys.modules)
"""
    assert not subprocess.run([sys.executable, "-c", script]).returncode

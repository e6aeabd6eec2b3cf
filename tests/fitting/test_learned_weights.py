"""weights="auto", and the warning that asks for it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.cli.main import main

N = 200
NOISY = np.arange(N) < 20


def study(seed, spread=3, q=40):
    random = np.random.default_rng(seed)
    X = np.column_stack([NOISY, random.normal(size=(N, 30))])
    shared = random.normal(size=(N, 2)) @ random.normal(0, 0.5, (2, q))
    noise = (random.normal(size=(N, q)) + shared) * np.where(NOISY, spread, 1)[:, None]
    return X[:, 1 + np.arange(q) % 30] + noise, X


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("clusters", [False, True])
def test_weights_are_the_inverse_variances(seed, clusters):
    (Y, X), subject = study(seed), np.arange(N) % 50
    Y += clusters * 2 * np.random.default_rng(9).normal(size=(50, 40))[subject]
    weights = gm.MultiGroupModel(Y, X, weights="auto", random=subject if clusters else None).weights
    assert 6 < weights[~NOISY].median() / weights[NOISY].median() < 12
    assert weights[NOISY].max() < weights[~NOISY].quantile(0.05)


@pytest.mark.parametrize("seed", range(3))
def test_samples_that_differ_only_by_chance_stay_alike(seed):
    assert np.log(gm.MultiGroupModel(*study(seed, 1), weights="auto").weights).std() < 0.15


def test_learned_weights_act_as_given_ones_whatever_the_units_and_the_order():
    Y, X = map(pd.DataFrame, study(0))
    results = gm.MultiGroupModel(Y, X, weights="auto").fit()
    assert_allclose(results.params, gm.MultiGroupModel(Y, X, weights=results.weights).fit().params)
    other = gm.MultiGroupModel((Y * np.arange(1, 41)).iloc[::-1, ::-1], X, weights="auto")
    assert_allclose(other.weights[Y.index], results.weights, rtol=1e-6)


def test_counts_get_weights_too():
    Y, X = study(0)
    counts = np.random.default_rng(0).poisson(np.exp(4 + Y / 5))
    weights = gm.MultiGroupModel(counts, X, family="negative_binomial", weights="auto").weights
    assert weights[~NOISY].median() > 4 * weights[NOISY].median()


def test_a_noisier_group_gets_a_warning():
    with pytest.warns(gm.GrpmultiWarning, match="stand out in 0 are noisier.*weights='auto'"):
        gm.MultiGroupModel(*study(0))
    assert gm.MultiGroupModel(*study(0, 1)).weights.eq(1).all()


def test_mistakes():
    Y, X = study(0)
    with pytest.raises(gm.GrpmultiError, match="needs 5 or more"):
        gm.MultiGroupModel(Y[:, :3], X, weights="auto")
    with pytest.raises(gm.GrpmultiError, match="not binary"):
        gm.MultiGroupModel(Y > 0, X, weights="auto", family="binomial")
    frame = pd.DataFrame({"y": Y[:, 0], "x": X[:, 1], "auto": 1.0})
    with pytest.raises(gm.GrpmultiError, match="a column has that name"):
        gm.MultiGroupModel.from_formula("y ~ x", frame, weights="auto")


def test_the_command_writes_them(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    Y, X = (
        pd.DataFrame(each).add_prefix(k).rename("s{}".format)
        for each, k in zip(study(0), "yx", strict=True)
    )
    Y.to_csv("y.csv")
    X.to_csv("x.csv")
    flags = "fit --responses y.csv --predictors x.csv --weights auto --out out"
    assert main(flags.split()) == 0
    written = pd.read_csv("out/learned_weights.csv", index_col="sample").weight
    assert_allclose(written, gm.MultiGroupModel(Y, X, weights="auto").weights, rtol=1e-5)

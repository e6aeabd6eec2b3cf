"""response_transform="log_ratio", and the warning that asks for it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import grpmulti as gm
from tests.support.dependent import links
from tests.support.problems import IGNORE_CAUTIONS

LOG_RATIO = {"response_transform": "log_ratio"}


def study(seed, zeros=None, n=300, q=30):
    """x0 multiplies the largest feature, and x1 a lesser one. Last come the log amounts."""
    random = np.random.default_rng(seed)
    X, sizes = random.normal(size=(n, 3)), np.append([5, 2], random.normal(0, 1.5, q - 2))
    logs = sizes + random.normal(0, 0.7, (n, q))
    logs[:, :2] += X[:, :2]
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    if zeros == "limit":
        shares *= shares > np.median(shares)
    if zeros == "reads":
        shares = random.poisson(shares * random.lognormal(0, 0.5, (n, 1)) / np.median(shares)) * 1.0
    if zeros == "chance":
        shares[:, 2:] *= random.random((n, q - 2)) < 0.5
    return pd.DataFrame(shares), pd.DataFrame(X), logs


def test_without_zeros_they_are_the_amounts_less_one_number_for_each_sample():
    Y, X, logs = study(0)
    results = gm.MultiGroupModel(Y, X, **LOG_RATIO).fit()
    errors = results.transform(Y).to_numpy() - logs
    assert_allclose(np.ptp(errors, axis=1), 0, atol=1e-9)
    assert errors[:, 0].std() < 1.3 * 0.7 / np.sqrt(30)
    assert_allclose(results.inverse_transform(results.transform(Y)), Y)
    assert_allclose(results.inverse_transform(results.predict(X)).sum(axis=1), 1)


@pytest.mark.parametrize("zeros", [None, "limit", "reads", "chance"])
def test_an_abundant_feature_takes_no_others_with_it(zeros):
    n_false = 0
    for seed in range(3):
        Y, X, _ = study(seed, zeros)
        found = links(gm.MultiGroupModel(Y, X, **LOG_RATIO).fit())
        assert found >= {(0, 0), (1, 1)}
        n_false += len(found) - 2
    assert n_false <= 2


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([None, "reads", "chance"]))
def test_depth_and_order_do_not_matter(seed, zeros):
    Y, X, _ = study(seed, zeros, n=40, q=8)
    Y = Y.div(Y.sum(axis=1), axis=0).assign(never=0.0)
    other = Y.mul(np.arange(2, 42) * 50, axis=0).iloc[::-1, ::-1]
    ours, theirs = (gm.MultiGroupModel(each, X, **LOG_RATIO)._design for each in (Y, other))
    assert_allclose(theirs.responses.values[::-1, ::-1], ours.responses.values, atol=1e-6)
    assert np.ptp(ours.responses.values[:, -1]) == 0


@IGNORE_CAUTIONS
def test_gaps_resampling_and_saving(tmp_path):
    Y, X, _ = study(0, "reads")
    Y = Y.mask(np.random.default_rng(0).random(Y.shape) < 0.02)
    model = gm.MultiGroupModel(Y, X, missing="available", **LOG_RATIO)
    folds = model.cross_validate(3, seed=0)
    assert folds.mspe < folds.baseline_mspe
    (results := model.fit()).save(tmp_path / "model.grpm")
    found = gm.load(tmp_path / "model.grpm").transform(Y.iloc[:5, ::-1])
    assert_frame_equal(found, results.transform(Y).iloc[:5, ::-1])
    assert results.transform(Y).isna().equals(Y.isna())
    with pytest.raises(gm.GrpmultiError, match="needs all 30"):
        results.transform(Y[[0, 1]])


def test_mistakes():
    Y, X, _ = study(0)
    for wrong, message in (
        (Y - 0.01, "needs shares or counts.*go down to"),
        (Y[[0, 1]], "at least 3"),
        (Y.mul(Y.index > 0, axis=0), "zero in 1 row"),
    ):
        with pytest.raises(gm.GrpmultiError, match=message):
            gm.MultiGroupModel(wrong, X, **LOG_RATIO)


@pytest.mark.parametrize("transform", [None, "rank"])
def test_rows_with_a_constant_sum_get_a_warning(transform):
    Y, X, logs = study(0)
    with pytest.warns(gm.GrpmultiWarning, match="add up to 100 .*'log_ratio'"):
        gm.MultiGroupModel((100 * Y).round(2), X, response_transform=transform)
    assert gm.MultiGroupModel(logs + 1000, X, response_transform=transform).nobs == 300

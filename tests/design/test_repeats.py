"""Repeated samples get a warning, and data that only look like them get none."""

import numpy as np
import pytest
from scipy.sparse import csc_array

import grpmulti as gm
from tests.support.crosses import gametes, genetic_map
from tests.support.genotypes import room_for


def repeated(times, n_responses, noise=0.0):
    random = np.random.default_rng(0)
    X = np.repeat(random.binomial(2, 0.3, (40, 200)), times, axis=0)
    Y = np.repeat(random.normal(size=(40, n_responses)), times, axis=0)
    return Y + 0.5 * random.normal(size=Y.shape), X + noise * random.normal(size=X.shape)


@pytest.mark.parametrize(("times", "n_responses", "noise"), [(3, 20, 0), (2, 1, 0), (4, 5, 0.15)])
def test_several_rows_for_each_subject(times, n_responses, noise):
    Y, X = repeated(times, n_responses, noise)
    for predictors in (X, csc_array(X)):
        with pytest.warns(gm.GrpmultiWarning, match="repeated samples.*each subject"):
            gm.MultiGroupModel(Y, predictors, working_memory=room_for(100, len(X)))


def test_the_report_shows_the_warning(tmp_path):
    with pytest.warns(gm.GrpmultiWarning):
        gm.MultiGroupModel(*repeated(3, 2)).fit().report(tmp_path / "report.html")
    assert "</strong> About 100% of the rows" in (tmp_path / "report.html").read_text("utf-8")


def test_rows_that_are_alike_for_other_reasons():
    random = np.random.default_rng(0)
    one_region = gametes(random, genetic_map(1, 60, 1.0), 300).to_numpy()
    rare = random.binomial(1, 0.01, (300, 100))
    factorial = np.array([[level >> bit & 1 for bit in range(5)] for level in range(32)] * 8)
    for X in (one_region, rare, factorial):
        Y = 3 * X[:, :2] + random.normal(size=(len(X), 2))
        assert not [note for note in gm.MultiGroupModel(Y, X)._design.notes if "repeated" in note]

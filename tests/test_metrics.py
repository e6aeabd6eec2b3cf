import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import grpmulti as gm
from grpmulti.metrics import recovery
from tests.support.problems import discovery_rate, model_of

TRUTH = pd.DataFrame([[2, 0], [1, 0], [0, 0], [0, 4]], list("abcd"), ["y", "z"])
ESTIMATE = pd.DataFrame([[1, 0], [0, 0], [3, 0], [0, 4]], list("abcd"), ["y", "z"])


def test_a_case_worked_by_hand():
    found = recovery(ESTIMATE, TRUTH, predictor_groups={"P": ["a", "b"], "Q": ["c", "d"]})
    expected = {"PDR": 2 / 3, "FDR": 1 / 3, "DR": 4 / 3, "BDR": 1 + 2 / 3, "L1": 5, "L2": 11}
    assert found.to_dict() == pytest.approx(expected)


def test_every_form_of_input():
    expected = recovery(ESTIMATE, TRUTH)
    assert np.isnan(expected.BDR)
    for estimate, truth in [
        (ESTIMATE.iloc[::-1, ::-1], TRUTH),
        (ESTIMATE.to_numpy(), TRUTH),
        (scipy.sparse.coo_array(ESTIMATE), TRUTH.to_numpy()),
    ]:
        pd.testing.assert_series_equal(recovery(estimate, truth), expected)


def test_results_bring_their_groups():
    data = gm.datasets.simulate(seed=0)
    results = model_of(data).fit()
    found = recovery(results, data.B)
    assert found["DR"] == pytest.approx(discovery_rate(results, data.B))
    assert found["BDR"] == pytest.approx(1 + 10 / len(results.blocks))


def test_nothing_found_or_nothing_to_find():
    assert list(recovery(0 * TRUTH, TRUTH)[["PDR", "FDR", "DR"]]) == [0, 0, 1]
    assert np.isnan(recovery(ESTIMATE, 0 * TRUTH).PDR)


@pytest.mark.parametrize("estimate", [ESTIMATE.T, ESTIMATE.to_numpy().T, ESTIMATE * np.nan, "B"])
def test_mismatches(estimate):
    with pytest.raises(gm.GrpmultiError, match="predictors × responses"):
        recovery(estimate, TRUTH)

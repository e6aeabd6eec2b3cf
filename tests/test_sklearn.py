import sys

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import grpmulti as gm
from grpmulti.sklearn import MultiGroupClassifier, MultiGroupRegressor
from tests.support.problems import IGNORE_CAUTIONS, clear_case

CANNOT_APPLY = {
    "check_sample_weight_equivalence_on_dense_data": (
        "weights are precisions: unlike repeated rows, they leave n and so the EBIC unchanged"
    )
}

pytestmark = IGNORE_CAUTIONS


@parametrize_with_checks(
    [MultiGroupRegressor(), MultiGroupRegressor("adaptive"), MultiGroupClassifier()],
    expected_failed_checks=lambda estimator: CANNOT_APPLY,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_pipeline_with_named_groups_predicts_like_the_model():
    case = clear_case()
    regressor = gm.sklearn.MultiGroupRegressor(
        response_groups=case.response_groups, predictor_groups=case.predictor_groups
    )
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), regressor)
    np.testing.assert_allclose(
        pipeline.fit(case.X, case.Y).predict(case.X), case.fit().fittedvalues
    )
    assert regressor.coef_.shape == (3, 6)


def test_without_scikit_learn_the_message_has_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "grpmulti.sklearn")
    with pytest.raises(gm.GrpmultiError, match='pip install "scikit-learn'):
        __import__("grpmulti.sklearn")


def test_identifiers_are_not_taken_for_positions():
    case = clear_case()
    with pytest.raises(gm.GrpmultiError, match="set_output"):
        MultiGroupRegressor(predictor_groups={"P": ["1", "2"]}).fit(case.X.to_numpy(), case.Y)
    X = case.X.set_axis([7157, 672, 1, 2, 9, 10], axis=1)
    regressor = MultiGroupRegressor().fit(X, case.Y)
    np.testing.assert_array_equal(regressor.predict(X.iloc[:, ::-1]), regressor.predict(X))
    with pytest.warns(gm.GrpmultiWarning, match="different orders"):
        regressor.fit(X, case.Y[::-1])

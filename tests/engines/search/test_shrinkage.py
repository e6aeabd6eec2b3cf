import numpy as np
import pandas as pd
import pytest

from tests.support.problems import IGNORE_CAUTIONS, clear_case, random_case
from tests.support.reference import Reference

pytestmark = IGNORE_CAUTIONS


def test_a_lone_coefficient_shrinks_by_its_t_value():
    plain, shrunk = (clear_case().fit(shrinkage=s).entries.set_index("response") for s in (0, 50))
    factor = plain.t["y3"] ** 2 / (plain.t["y3"] ** 2 + 50 * 2 * np.log(6))
    assert shrunk.coef["y3"] == pytest.approx(plain.coef["y3"] * factor)


@pytest.mark.parametrize("seed", range(8))
def test_it_solves_the_penalised_problem_and_keeps_the_selection(seed):
    case = random_case(seed)
    plain, shrunk = case.fit("adaptive"), case.fit("adaptive", shrinkage=1)
    same = ["predictor", "response", "std_err", "t"]
    pd.testing.assert_frame_equal(plain.entries[same], shrunk.entries[same])
    reference = Reference(case)
    for y, entries in plain.entries.groupby("response"):
        variance = reference.rss([(x, y) for x in entries.predictor], y) / (
            reference.N - len(entries)
        )
        penalty = np.diag(np.sqrt(2 * np.log(case.X.shape[1]) * variance) / entries.std_coef)
        stacked = np.vstack([reference.columns(entries.predictor), penalty])
        expected = np.linalg.lstsq(
            stacked, np.r_[reference.y[y], np.zeros(len(entries))], rcond=None
        )[0]
        np.testing.assert_allclose(shrunk.entries.std_coef[entries.index], expected, rtol=1e-7)

    weights = np.ones(len(case.Y)) if case.weights is None else case.weights.to_numpy()
    total = weights @ (case.Y - np.average(case.Y, axis=0, weights=weights)) ** 2
    np.testing.assert_allclose(weights @ shrunk.resid, 0, atol=1e-9)
    np.testing.assert_allclose(shrunk.rsquared, 1 - weights @ shrunk.resid**2 / total, atol=1e-9)
    assert "are shrunk" in " ".join(str(shrunk.summary()).split())

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.resampling.runner import Execution
from tests.support.problems import IGNORE_CAUTIONS, Case, clear_case, random_case

pytestmark = IGNORE_CAUTIONS


def refits(case, seed, size, how_many):
    for rows, _ in Execution.checked(seed, None, None, None).subsamples(
        np.arange(len(case.Y)), size, how_many
    ):
        yield case.but(Y=case.Y.iloc[rows], X=case.X.iloc[rows]).fit()


def test_frequencies_and_predictions_match_separate_fits():
    case = random_case(7).but(covariates=None, weights=None)
    stable = case.model().stability(8, 0.75, seed=3)
    fits = list(refits(case, 3, round(0.75 * len(case.Y)), 8))
    entries = pd.concat(fit.entries for fit in fits).groupby(["predictor", "response"])
    found = stable.entries.set_index(["predictor", "response"]).sort_index()
    assert found.frequency.nunique() > 2
    pd.testing.assert_series_equal(found.frequency, entries.size() / 8, check_names=False)
    pd.testing.assert_series_equal(found.coef, entries.coef.mean())
    keys = ["predictor_group", "response_group"]
    blocks = pd.concat(fit.blocks for fit in fits).groupby(keys).size() / 8
    assert stable.blocks.set_index(keys).frequency.to_dict() == blocks.to_dict()
    pd.testing.assert_frame_equal(
        stable.predict(case.X), sum(fit.predict(case.X) for fit in fits) / 8
    )


def test_summary_and_plot():
    stable = clear_case().model().stability(10, seed=0, threshold=2)
    assert "no error bound" in " ".join(str(stable.summary()).split())
    assert "threshold=2" in str(stable.summary())
    ax = stable.plot(max_entries=4)
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "a → y1",
        "b → y1",
        "c → y2",
        "d → y3",
    ]
    assert [bar.get_width() for bar in ax.patches] == [1, 1, 1, 1]


def test_nothing_selected():
    case = clear_case()
    stable = Case(case.Y, case.X).model().stability(3, lambda1=1000)
    assert stable.entries.empty and stable.blocks.empty
    assert "Selection Stability" in str(stable.summary())
    assert stable.plot().texts
    assert np.isfinite(stable.predict(case.X)).all(axis=None)


@pytest.mark.parametrize("fraction", [0.01, 1, 50])
def test_bad_fractions(fraction):
    with pytest.raises(gm.GrpmultiError, match="fraction"):
        clear_case().model().stability(fraction=fraction)

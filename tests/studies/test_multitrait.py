"""Known answers of real studies. They need the public data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.chains import short_fit


@pytest.fixture(scope="module")
def multitrait(data_folder):
    folder = Path(data_folder) / "studies"
    X, Y = (pd.read_csv(next(folder.glob(f"multitrait_{s}.csv*")), index_col=0) for s in "xy")
    Y = np.log1p(Y.dropna())
    return Y, X.fillna(X.mean()).loc[Y.index]


@pytest.mark.slow
def test_both_loci_are_found_and_none_after_shuffling(multitrait):
    Y, X = multitrait
    results = short_fit(gm.MultiGroupModel(Y, X), 300)
    assert {"GA1", "GH.117C"} <= set(results.credible_sets().lead)
    shuffled = Y.sample(frac=1, random_state=0).set_axis(Y.index)
    assert gm.MultiGroupModel(shuffled, X).fit_bayes().entries.empty

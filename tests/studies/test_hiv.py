"""Drug resistance of HIV, as binary responses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.chains import either_verdict


def hiv(data_folder):
    return (
        pd.read_csv(next(Path(data_folder, "studies").glob(f"hiv_{s}.*")), index_col=0)
        for s in "yx"
    )


@pytest.mark.slow
@either_verdict()
def test_a_posterior_predicts_resistance_well(data_folder):
    Y, X = hiv(data_folder)
    fold, predicted = np.random.default_rng(0).permutation(len(Y)) % 5, np.empty(Y.shape)
    for test in (fold == number for number in range(5)):
        results = gm.MultiGroupModel(Y[~test], X[~test], family="binomial").fit_bayes()
        predicted[test] = results.predict(X[test])
    assert -np.log(np.where(Y == 1, predicted, 1 - predicted)).mean() < 0.227  # glmnet's


def test_the_known_mutation_leads_in_hiv(data_folder):
    Y, X = hiv(data_folder)
    model = gm.MultiGroupModel(Y, X, family="binomial")
    own = model.fit("adaptive").entries.query("response == '3TC'")
    lead = own.loc[own.t.abs().idxmax()]
    assert lead.predictor == "RT184V"
    assert 100 < lead.odds_ratio < 1e6

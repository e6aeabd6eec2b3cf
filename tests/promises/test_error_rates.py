"""Error rates over many simulated studies, with skewed, correlated and dependent noise."""

import numpy as np
import pytest

import grpmulti as gm
from tests.support.chains import either_verdict, short_fit
from tests.support.crosses import intercross
from tests.support.dependent import study
from tests.support.problems import messy_study, pairs


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out of the findings")
@either_verdict()
def test_the_default_fit_keeps_its_error_rate():
    """The mean's standard error is about 0.006, so a rate that doubled would fail."""
    studies = [messy_study(seed, 150) for seed in range(1, 17)]
    found = [gm.metrics.recovery(case.model().fit_bayes(), B) for case, B, *_ in studies]
    assert np.mean([each.FDR for each in found]) <= 0.07
    assert np.mean([each.PDR for each in found]) >= 0.6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out of the findings")
def test_the_qvalues_of_responses_hold_with_skewed_and_correlated_noise():
    found = []
    for seed in range(8):
        random, genotypes = np.random.default_rng(seed), intercross(seed)[1].to_numpy()
        noise = random.gamma(2, 0.7, (200, 40)) + random.normal(size=(200, 1)) * random.random(40)
        noise[:, :15] += 0.4 * genotypes[:, random.integers(54, size=15)]
        table = short_fit(gm.MultiGroupModel(noise, genotypes), 300).by_response
        found += table.response[table.qvalue <= 0.1].tolist()
    assert len(found) > 60
    assert np.mean(np.array(found) >= 15) <= 0.15


@pytest.mark.parametrize("kind", ["nested", "kinship and cage"])
@pytest.mark.slow
def test_the_qvalues_of_a_permutation_keep_their_error_rate(kind):
    """The mean's standard error is about 0.012, so a rate that doubled would fail."""
    shares, true = [], {(f"x{i}", f"y{i}") for i in range(4)}
    for seed in range(60):
        model = study(kind, seed, n=240, effect=1.2, messy=True).model()
        found = pairs(model.permutation(10, seed=0).entries.query("qvalue < 0.05"))
        shares.append(len(found - true) / max(1, len(found)))
    assert np.mean(shares) < 0.075

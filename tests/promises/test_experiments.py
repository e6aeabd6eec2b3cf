"""Small designed experiments: the tests' p-values, and the fits' error rates and power."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import grpmulti as gm
from tests.support.chains import either_verdict
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS


@pytest.mark.parametrize("sizes", [(3, 3), (4, 36)])
@pytest.mark.parametrize("noise", ["normal", "skewed", "counts", "binary", "clusters"])
def test_without_effects_no_more_p_values_are_small_than_is_due(noise, sizes):
    random, arm = np.random.default_rng(0), np.repeat(["a", "b"], sizes)
    Y, options = random.normal(size=(len(arm), 6000)), {}
    if noise == "skewed":
        Y = np.exp(Y)
    elif noise == "counts":
        Y = random.poisson(np.exp(Y / 3 + random.normal(3, 1.5, 6000)))
        options = {"family": "negative_binomial", "exposure": "total"}
    elif noise == "binary":
        Y, options = (Y > 0.8) * 1, {"family": "binomial"}
    elif noise == "clusters":
        subject = np.repeat(np.arange(len(arm)), 3)
        Y = (Y * random.uniform(0, 1.5, 6000))[subject] + random.normal(size=(len(subject), 6000))
        arm, options = arm[subject], {"random": pd.Series(subject, name="subject")}
    model = gm.MultiGroupModel(pd.DataFrame(Y), pd.DataFrame({"arm": arm}), **options)
    pvalues = model.test().table.pvalue.dropna()
    for level in (0.05, 0.01, 0.001):
        assert np.sum(pvalues < level) <= stats.poisson.ppf(0.99, 1.2 * level * len(pvalues))
    assert noise != "normal" or stats.kstest(pvalues, "uniform").pvalue > 0.001


def paired(seed, family=None, donors=4):
    """The first 60 of 300 genes change. They fill three of the groups."""
    random, (donor, treated) = np.random.default_rng(seed), np.divmod(np.arange(2 * donors), 2)
    effects = np.append(random.uniform(0.6, 1.8, 60) * random.choice([-1, 1], 60), np.zeros(240))
    logs = 0.3 * random.normal(size=(donors, 300))[donor] + np.outer(treated, effects)
    means, options = np.exp(logs + random.normal(6, 1, 300)), {}
    Y = np.log(counts := random.negative_binomial(20, 20 / (20 + means)) + 1)
    if family:
        Y, options = counts, {"family": family, "exposure": "total"}
    return gm.MultiGroupModel(
        pd.DataFrame(Y),
        pd.DataFrame({"treated": treated}),
        covariates=pd.DataFrame({"donor": donor.astype(str)}),
        response_groups=pd.Series(np.arange(300) // 20),
        **options,
    )


@pytest.mark.parametrize("family", [None, "negative_binomial"])
@either_verdict()
def test_four_pairs_are_enough_for_a_posterior_and_a_search(family):
    model = paired(0, family)
    posterior, search = model.fit_bayes(), model.fit()
    for results, least in ((posterior, 55), (search, 30)):
        assert np.sum(results.entries.response < 60) >= least
        assert np.sum(results.entries.response >= 60) <= 9
    assert posterior.fragile.empty
    assert not search.entries.fragile.any()
    assert "so few rows" not in str(posterior.summary())
    for results in (posterior, search) if family else ():
        assert results.families.dispersion.median() == pytest.approx(0.05, rel=0.25)


@either_verdict()
def test_a_hidden_factor_is_allowed_for_and_leaves_the_design_its_effect():
    random, treated = np.random.default_rng(0), np.arange(16) % 2
    Y = random.normal(size=(16, 300)) + 2 * np.outer(
        random.normal(size=16), random.normal(size=300)
    )
    Y[:, :60] += np.outer(treated, random.choice([-2.5, 2.5], 60))
    posterior = gm.MultiGroupModel(Y, treated[:, None] * 1.0).fit_bayes()
    assert posterior.loadings.shape[1] == 1
    assert np.sum(posterior.entries.response < 60) >= 45
    assert np.sum(posterior.entries.response >= 60) <= 9


def test_an_overwhelming_link_that_a_fit_leaves_out_is_named():
    model = paired(0)
    strongest = model.test().table.response[0]
    [note] = [each for each in model.fit(lambda1=50).notes if "leaves out" in each]
    assert f"'treated' on {strongest} (p = " in note
    assert not any("leaves out" in each for each in model.fit_bayes().notes)


@pytest.mark.slow
@pytest.mark.parametrize("family", [None, "negative_binomial"])
@either_verdict()
def test_three_pairs_keep_the_error_rate(family):
    found = [paired(seed, family, 3).fit_bayes().entries.response for seed in range(12)]
    assert np.mean([np.mean(each >= 60) for each in found]) < 0.08
    assert min(np.sum(each < 60) for each in found) > 45

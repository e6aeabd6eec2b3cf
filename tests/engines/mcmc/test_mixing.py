"""Split R-hat and the effective sample size, against theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from grpmulti.engines.mcmc.record import Agreement
from grpmulti.engines.mcmc.summaries.mixing import rhat_and_ess
from grpmulti.results.loading import results_of
from tests.engines.mcmc.test_summaries import draws_of
from tests.support import dependent, discrete
from tests.support.chains import either_verdict, short_fit
from tests.support.problems import clear_case


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_an_autoregression_has_its_known_effective_size(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(20, 8, 2000)))
    rhat, ess = rhat_and_ess(series)
    assert rhat.max() < 1.02
    assert ess.mean() == pytest.approx(16_000 * (1 - memory) / (1 + memory), rel=0.07)


def test_chains_with_different_means():
    series = np.random.default_rng(0).normal(size=(1, 8, 5000)) + np.resize([-1, 1], (8, 1))
    rhat, ess = rhat_and_ess(series)
    assert rhat == pytest.approx(np.sqrt(1 + 8 / 7), rel=0.02)
    assert ess < 20


def with_posterior(fit, **changes):
    posterior = replace(fit.findings.posterior, **changes)
    return replace(fit, findings=replace(fit.findings, posterior=posterior))


@pytest.mark.parametrize("is_stuck", [True, False])
def test_a_link_at_one_in_22_chains_and_at_zero_in_10_is_named(is_stuck):
    fit = short_fit(clear_case().model(), 100, factors=0)._fit
    first = np.arange(32 * 40) < 22 * 40
    first = first if is_stuck else np.random.default_rng(0).permutation(first)
    entries = np.zeros((len(first), 3, 6))
    entries[:, 1, 2], entries[first, 0, 0], entries[~first, 0, 1] = 1, 1, 1
    agreement = Agreement(np.stack([first.reshape(64, -1).mean(axis=1), np.ones(64)]))
    assert agreement.tolerable  # the mean of so many chains has a small error either way
    draws = draws_of(entries, np.zeros((len(first), 0, 3)))
    fit = with_posterior(fit, draws=draws, agreement=agreement)
    diagnostics = results_of(fit, None).diagnostics
    assert diagnostics.agree != is_stuck
    assert (diagnostics.rhat > 1.1) == (diagnostics.ess < 100) == is_stuck
    said = "".join(str(part) for caution in fit.cautions for part in caution.message)
    assert ("'a' on 'y1', 'b' on 'y1'" in said) == ("sweeps=500 and chains=32" in said) == is_stuck
    assert ("The findings include 2 of them" in said) == is_stuck
    longer = with_posterior(fit, sweeps=5000)
    assert ["long already" in each.advice[0] for each in longer.cautions] == [True] * is_stuck


def test_chains_go_on_although_no_single_link_is_probable():
    case = clear_case().but(predictor_groups=None, response_groups=None)
    twins = {f"twin{number}": case.X.c for number in range(4)}
    results = case.but(Y=case.Y[["y2"]], X=case.X.assign(**twins)).model().fit_bayes()
    assert results.select(1).empty
    assert results.diagnostics.draws > 250
    np.testing.assert_allclose(results.pip.y2[["c", *twins]], results.pip.y2["c"], atol=0.1)


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="a chain may keep a false link through a factor"
)
@pytest.mark.slow
@either_verdict()
def test_the_chains_agree_on_easy_studies():
    easy = [
        dependent.study("nested", 3, n=240, messy=True),
        discrete.study("poisson", 0, messy=True),
    ]
    assert all(each.model().fit_bayes(seed=s).diagnostics.agree for s in range(4) for each in easy)

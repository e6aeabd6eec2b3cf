"""Split R-hat and the effective sample size, against theory."""

from collections import Counter
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.signal import lfilter

from grpmulti.engines.mcmc.chains import chain, convergence, sampler
from grpmulti.engines.mcmc.record import Agreement
from grpmulti.engines.mcmc.summaries.mixing import rhat_and_ess
from grpmulti.results.loading import results_of
from tests.engines.mcmc.test_summaries import draws_of
from tests.support import dependent, discrete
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


def with_entry_by_chain(probabilities):
    """The first entry of a real fit gets these, and the others are certain."""
    fit = clear_case().model().fit_bayes()._fit
    links, by_half = fit.entries, np.ones((len(fit.entries), 2 * len(probabilities)))
    by_half[0] = np.repeat(probabilities, 2)
    fit = with_posterior(fit, agreement=Agreement(links.predictor, links.response, by_half))
    return fit, results_of(fit, None)


@pytest.mark.parametrize("is_stuck", [True, False])
def test_a_link_at_one_in_22_chains_and_at_zero_in_10_is_named(is_stuck):
    fit, results = with_entry_by_chain([1] * 22 + [0] * 10 if is_stuck else [0.6, 0.775] * 16)
    first, said = results.entries.iloc[0], str(results.summary()).replace("\n", " ")
    assert results.diagnostics.agree != is_stuck
    assert results.diagnostics.typical_error < 0.05  # the mean of so many is precise either way
    expected = [[first.predictor, first.response, first.probability, 0, 1]]
    assert results.unsettled.to_numpy().tolist() == expected * is_stuck
    named = f"1 of the {len(results.entries)} entries: '{first.predictor}' on '{first.response}'."
    said = " ".join(said.split())
    assert (
        (named in said) == (f"sweeps={5 * fit.findings.sweeps} and chains=32" in said) == is_stuck
    )
    longer = with_posterior(fit, sweeps=5000)
    assert ["long already" in each.advice[0] for each in longer.cautions] == [True] * is_stuck


def test_only_a_listed_link_is_in_doubt():
    fit, _ = with_entry_by_chain([1, 1, 0, 0])
    findings = replace(fit.findings, links=fit.findings.links[1:])
    assert replace(fit, findings=findings).cautions == []


def test_further_sweeps_go_to_the_responses_in_doubt(monkeypatch):
    turns, redraw = Counter(), chain.Sweeper._redraw_entries

    def counted(sweeper, targets, excess):
        turns.update(targets.tolist())
        redraw(sweeper, targets, excess)

    monkeypatch.setattr(chain.Sweeper, "_redraw_entries", counted)
    model = clear_case().model()
    short = model.fit_bayes(factors=0).diagnostics.sweeps
    assert turns[0] == turns[1] == turns[2]
    turns.clear()
    monkeypatch.setattr(sampler, "rough_links", lambda agreement, _: agreement.response == 1)
    monkeypatch.setattr(sampler, "is_rough", Mock(side_effect=[True, False]))
    assert model.fit_bayes(factors=0).diagnostics.sweeps > 2 * short
    assert turns[1] > 1.4 * turns[0] == 1.4 * turns[2]


@pytest.mark.parametrize(
    ("first", "second", "is_adrift"), [(30, 12, True), (22, 20, False), (2, 0, False)]
)
def test_a_number_of_entries_that_still_falls_is_noticed(first, second, is_adrift):
    sizes = np.tile(np.repeat([first, second], 10), 4)
    entries = np.zeros((80, 2, 40))
    entries[:, 0], entries[:40, 1] = np.arange(40) < sizes[:, None], 1  # the second is a factor
    assert convergence.is_adrift(draws_of(entries, np.ones((80, 1, 1))), 4) == is_adrift


def test_chains_go_on_although_no_single_link_is_probable():
    case = clear_case().but(predictor_groups=None, response_groups=None)
    twins = {f"twin{number}": case.X.c for number in range(4)}
    results = case.but(Y=case.Y[["y2"]], X=case.X.assign(**twins)).model().fit_bayes()
    assert results.select(1).empty
    assert results.diagnostics.draws > 250
    np.testing.assert_allclose(results.pip.y2[["c", *twins]], results.pip.y2["c"], atol=0.1)


@pytest.mark.slow
def test_the_chains_agree_on_easy_studies():
    easy = [
        dependent.study("nested", 3, n=240, messy=True),
        discrete.study("poisson", 0, messy=True),
    ]
    assert all(each.model().fit_bayes(seed=s).diagnostics.agree for s in range(4) for each in easy)

"""The sampler against the posterior by enumeration, and against draws from the prior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.chains import chain, sampler, shortlists
from grpmulti.engines.mcmc.chains.starts import empty_chain
from grpmulti.engines.mcmc.chains.tally import Recorder
from grpmulti.engines.mcmc.model.data import rotated, with_replicated_background
from grpmulti.engines.mcmc.model.links import MOST_TOKENS, listed
from grpmulti.engines.mcmc.summaries.effects import by_response
from grpmulti.stats.nearness import LearnedPrior, Nearness
from grpmulti.stats.rotation import Rotation
from tests.support.exact import (
    PREDICTOR_GROUPS,
    PRIOR,
    draw_rates,
    inclusion_probabilities,
    whole_backgrounds,
)

NO_JOINT_POSTERIOR = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="entries are drawn under one background and the variances under another",
)


@pytest.fixture(autouse=True)
def short_lists(monkeypatch):
    """As with many predictors, some are off the shortlist, and get a turn only by chance."""
    monkeypatch.setattr(chain, "_UNLISTED", 1.2)
    monkeypatch.setattr(shortlists, "_LONGEST", 3)
    monkeypatch.setattr(shortlists, "_SURE_SCORE", 2)


def tiny_problem(n, q, gaps=slice(0), **settings):
    random = np.random.default_rng(3)
    X = random.normal(size=(n, 4))
    X[:, 1] = X[:, 0] + 0.4 * X[:, 1]
    Y = 0.8 * X[:, [0]] + random.normal(size=(n, q))
    Y[gaps, 0] = np.nan
    groups = dict(enumerate(PREDICTOR_GROUPS))
    model = gm.MultiGroupModel(Y, X, predictor_groups=groups, **settings)
    return model._design.standardized().with_unit_variances().problem


def sweeper_for(problem, n_factors, data=None):
    """By default under the whole background, as in the run that predicts."""
    data = data or rotated(problem, Rotation.of(problem), PRIOR)
    start = empty_chain(data, data.y, n_factors)
    start.early = -10
    return chain.Sweeper(data, start, sampler.seeds_of(0))


def support_of(links):
    support = np.zeros((len(links.size), 4), dtype=bool)
    support[listed(links)[:2]] = True
    return support


@pytest.mark.parametrize("gaps", [[], [2, 3, 5, 7, 11, 13, 17]])
@pytest.mark.slow
def test_inclusion_probabilities_are_those_of_enumeration(gaps):
    extras = pd.DataFrame(np.random.default_rng(1).uniform(0.5, 2, (24, 2)))
    problem = tiny_problem(
        24, 2, gaps, missing="available", covariates=extras[0].rename("age"), weights=extras[1]
    )
    X, Y = problem.predictors.values.T, problem.responses.values.T
    exact = inclusion_probabilities(X, Y, problem.gaps.fixed, gaps)
    assert np.sum((exact > 0.15) & (exact < 0.85)) >= 3  # or there would be little to get wrong
    assert_both_near(sampled_probabilities(problem), exact, atol=0.025)


def tallied(recorder, n_sweeps):
    """(2, responses, 4): the counted probabilities, and the conditional ones."""
    for _ in range(n_sweeps):
        recorder.sweep(None, True)
    draws, excess, _ = recorder.tally()
    found = np.zeros((2, excess.shape[0], 4))

    def fill(own):
        found[:, own.response, own.predictors] = own.hits.sum(axis=1), own.mass.sum(axis=1)

    by_response(fill, draws, excess)
    return found / n_sweeps


def sampled_probabilities(problem, data=None, n_sweeps=12_000):
    return tallied(Recorder(sweeper_for(problem, 0, data)), n_sweeps)


def assert_both_near(found, exact, atol):
    np.testing.assert_allclose(found, [exact, exact], atol=atol)


def test_conditional_probabilities_have_the_mean_of_counts_and_vary_less(monkeypatch):
    """With a factor, through which some links run."""
    monkeypatch.setattr(chain, "_UNLISTED", 4.0)
    monkeypatch.setattr(shortlists, "_LONGEST", 4)
    sweeper = sweeper_for(tiny_problem(24, 3), 1)
    counted, conditional = np.stack([tallied(Recorder(sweeper), 10) for _ in range(200)], axis=1)
    change = conditional - counted
    assert (np.abs(change.mean(axis=0)) < 4.5 * change.std(axis=0) / np.sqrt(200)).all()
    assert conditional.var(axis=0).sum() < 0.9 * counted.var(axis=0).sum()


@pytest.mark.parametrize(
    "tolerance", [0.07, pytest.param(0.025, marks=NO_JOINT_POSTERIOR)], ids=["nearly", "exactly"]
)
@pytest.mark.slow
def test_the_default_background_is_that_of_enumeration(tolerance):
    """Entries are judged under a background without their linked predictors' part."""
    problem = tiny_problem(24, 2)
    data = rotated(problem, rotation := Rotation.of(problem), PRIOR)
    data = with_replicated_background(data, problem)
    assert data.geometry is not data.whole_geometry
    axes = rotation.restore(np.eye(problem.dimension))
    model = PRIOR, [axes.T / weights @ axes for weights in data.geometry.weights]
    values = problem.predictors.values.T, problem.responses.values.T, problem.gaps.fixed, []
    exact = inclusion_probabilities(*values, model=model)
    assert_both_near(sampled_probabilities(problem, data, 30_000), exact, atol=tolerance)


@pytest.mark.parametrize("mixes", [[(0.4, 0.6)], [(0, 1), (0.4, 0.6)]], ids=["own", "leaning"])
@pytest.mark.slow
def test_a_random_term_is_that_of_enumeration(mixes):
    subject = np.arange(24) // 4
    problem, prior = tiny_problem(24, 2, random=subject), replace(PRIOR, mixes=tuple(mixes))
    data = rotated(problem, Rotation.of(problem, np.array(mixes[-1])), prior)
    values = problem.predictors.values.T, problem.responses.values.T, problem.gaps.fixed, []
    model = prior, whole_backgrounds(values[0], prior, [np.equal.outer(subject, subject)])
    exact = inclusion_probabilities(*values, model=model)
    found = sampled_probabilities(problem, data, 40_000)
    assert np.abs(exact - inclusion_probabilities(*values)).max() > 0.05
    assert_both_near(found, exact, atol=0.025)


# Each response has one predictor in the first band, two in the second, and one beyond both.
NEARNESS = Nearness(
    np.arange(4.0), np.array([1.0, 2]), np.array([0.5, 1.5]), np.array([2.0, 4]), False
)
BANDS = np.array([[1, 0, 1, 2], [2, 1, 0, 1]])


@pytest.mark.slow
def test_rates_of_bands_are_learned_as_by_enumeration():
    problem, random = replace(tiny_problem(24, 2), nearness=NEARNESS), np.random.default_rng(0)
    data = problem.predictors.values.T, problem.responses.values.T, problem.gaps.fixed, []
    shape, rate = PRIOR.band_entries
    by_band = np.pad(
        random.gamma(shape, 1 / (rate * NEARNESS.cells), (40_000, 2)), ((0, 0), (0, 1))
    )
    exact = inclusion_probabilities(
        *data, draw_rates(random, 40_000, [[[0, 1]]], 2) + by_band[:, BANDS]
    )
    assert np.abs(exact - inclusion_probabilities(*data)).max() > 0.06
    assert_both_near(sampled_probabilities(problem), exact, atol=0.025)


@pytest.mark.slow
def test_windows_with_a_learned_prior_are_those_of_enumeration():
    learned, problem = LearnedPrior(np.array([0.3, 0.9]), 0.2, 0, 1.0), tiny_problem(24, 2)
    alone = IndexGroups(np.arange(5), np.arange(4))
    problem = replace(
        problem,
        predictors=replace(problem.predictors, groups=alone),
        nearness=replace(NEARNESS, is_window=True, learned=learned),
    )
    data = problem.predictors.values.T, problem.responses.values.T, problem.gaps.fixed, []
    rates = np.append(learned.rates, 0)[None, BANDS]
    exact, found = inclusion_probabilities(*data, rates, 0.2), sampled_probabilities(problem)
    assert np.abs(exact - inclusion_probabilities(*data, rates)).max() > 0.05
    assert not found[:, BANDS == 2].any()
    assert_both_near(found, exact, atol=0.025)


def statistics(support, size, background, variance, slab, loadings, spread, factor_squares):
    """Of the three responses and two factors. The last axes are those of one state."""
    by_predictor = support.sum(axis=-2)
    return {
        "entries": support[..., :3, :].sum(axis=(-2, -1)),
        "entries of factors": support[..., 3:, :].sum(axis=(-2, -1)),
        "entries of the shared predictor": by_predictor[..., 1],
        "pairs in a row": np.sum(by_predictor * (by_predictor - 1), axis=-1),
        "size of effects": size,
        "background": background[..., :3].mean(axis=-1),
        "background of factors": background[..., 3:].mean(axis=-1),
        "variance": np.log(variance[..., :3]).mean(axis=-1),
        "variance of factors": np.log(variance[..., 3:]).mean(axis=-1),
        "slab": np.log(slab).mean(axis=-1),
        "loadings": np.mean(loadings != 0, axis=(-2, -1)),
        "size of loadings": np.abs(loadings).mean(axis=(-2, -1)),
        "spread": np.log(spread).mean(axis=-1),
        "noise of factors": factor_squares,
    }


def from_the_prior(n, dimension):
    random = np.random.default_rng(0)

    def places(hyperprior, size):
        rows = hyperprior[random.integers(len(hyperprior), size=n)].cumsum(axis=1)
        return np.sum(random.random((n, size, 1)) > rows[:, None], axis=2)

    tokens = random.poisson(draw_rates(random, n, [[[0, 1]], [[0, 1, 2]], [[3, 4]]], 5))
    spread = PRIOR.loading_squares / random.chisquare(PRIOR.loading_freedom, (n, 2))
    loaded = random.random((n, 2, 3)) < random.beta(1, PRIOR.unloaded, (n, 2, 1))
    found = statistics(
        tokens > 0,
        np.sum((tokens > 0) * random.chisquare(3, tokens.shape), axis=(1, 2)),
        np.hstack([places(PRIOR.background_hyperprior, 3), places(PRIOR.background_hyperprior, 2)]),
        PRIOR.noise_squares / random.chisquare(PRIOR.noise_freedom, (n, 5)),  # factors alike
        PRIOR.slabs[places(PRIOR.slab_hyperprior, 5)] / dimension,
        loaded * random.normal(size=loaded.shape) * np.sqrt(spread)[:, :, None],
        spread,
        random.chisquare(2 * dimension, n),
    )
    return pd.DataFrame(found)[tokens.max(axis=(1, 2)) <= MOST_TOKENS]


@pytest.mark.slow
def test_sweeps_and_fresh_data_in_turn_give_the_prior():
    """Geweke (2004): any wrong update, of factors too, would pull the chain off the prior."""
    problem = tiny_problem(9, 3, response_groups={"R": [0, 1], "all": [0, 1, 2]})
    sweeper, random, states = sweeper_for(problem, 2), np.random.default_rng(1), []
    geometry, targets = sweeper.data.geometry, sweeper.targets
    links, factors = sweeper.chain.links, sweeper.chain.factors
    for _ in range(8_000):
        for _ in range(2):
            spreads = np.sqrt(targets.variance[:, None] / geometry.weights[targets.background])
            targets.residuals[:3] = spreads[:3] * random.normal(size=(3, 8))
            sweeper.sweep()
        (target, _, effect), weights = listed(links), geometry.weights[targets.background]
        widths = targets.slab * geometry.inflation[targets.background] * targets.variance
        own = factors.values.copy()
        own[:, :4] -= chain.explained(sweeper.data, links)[3:]
        states.append(
            (
                support_of(links),
                np.sum(effect**2 / widths[target]),
                *(part.copy() for part in (targets.background, targets.variance, targets.slab)),
                *(part.copy() for part in (factors.loadings, factors.spread)),
                np.sum(own**2 * weights[3:] / targets.variance[3:, None]),
            )
        )
    sampled = pd.DataFrame(statistics(*map(np.array, zip(*states, strict=True))))
    batches, expected = sampled.groupby(sampled.index // 250).mean(), from_the_prior(100_000, 8)
    z = (batches.mean() - expected.mean()) / np.hypot(batches.sem(), expected.sem())
    assert z[z.abs() > 4].to_dict() == {}
    assert (batches.sem() < 0.1 * expected.std()).all()  # or no error could show

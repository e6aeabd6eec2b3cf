"""The error rate with rare events, rare variants and many zeros."""

import numpy as np
import pytest
from scipy.stats import binom, norm

import grpmulti as gm
from grpmulti.engines.search.checks.saddlepoint import evidence_of
from tests.support.chains import short_fit
from tests.support.dependent import METHODS, links
from tests.support.discrete import QUIETLY

pytestmark = QUIETLY


def evidence(x, y):
    x, y = (each[None] - each.mean() for each in (x, y))
    return evidence_of(x, y, y, np.full(x.shape, x.size**-0.5), np.array([x.size - 1]))


@pytest.mark.parametrize(("cases", "carriers", "both"), [(6, 9, 2), (10, 20, 4), (30, 12, 6)])
def test_the_tail_is_that_of_the_binomial_law(cases, carriers, both):
    x, y = np.zeros((2, 400))
    y[:cases], x[cases - both : cases - both + carriers] = 1, 1
    law = binom(min(cases, carriers), max(cases, carriers) / 400)
    found = evidence(x, y)
    assert law.sf(both) < norm.sf(found.exact[0] ** 0.5) < law.sf(both - 1)
    assert found.apparent[0] > 1.5 * found.exact[0]


def test_a_normal_predictor_loses_nothing():
    random = np.random.default_rng(0)
    x, y = random.normal(size=400), 1.0 * (np.arange(400) < 12)
    found = evidence(x + 1.3 * y, y)
    assert found.apparent[0] > 12
    assert not found.fails(100)[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_rare_noise_gives_next_to_nothing(family, method):
    sizes = []
    for seed in range(3 if method == "bayes" else 5):
        random = np.random.default_rng(seed)
        X, Y = random.binomial(2, 0.01, (300, 200)), random.random((300, 10)) < 0.02
        if family == "poisson":
            Y = random.poisson(random.gamma(0.04, 300, Y.shape))
        results = short_fit(gm.MultiGroupModel(Y, X, family=family), 200, method)
        sizes.append(len(results.entries))
    assert np.mean(sizes) < 0.5
    if method != "bayes":
        assert "test" in set(results.ebic_path.action)
        assert "exact test" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_a_real_link_of_a_rare_variant_stays(method):
    random = np.random.default_rng(0)
    X, Y = random.binomial(2, 0.01, (500, 100)), random.random((500, 5)) < 0.02
    Y[:, 0] |= (X[:, 7] > 0) & (np.arange(500) % 5 > 0)
    assert links(short_fit(gm.MultiGroupModel(Y, X, family="binomial"), 200, method)) == {(7, 0)}

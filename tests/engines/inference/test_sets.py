"""The null distributions of the tests by group, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.inference.sets.moments import null_of_all
from grpmulti.engines.inference.sets.sides import Members, Sets
from grpmulti.engines.inference.sets.space import space_of, unit
from grpmulti.stats.enrichment import Contest, coherence


def plain_space(dimension, cuts=None):
    fixed = np.full((1, dimension + 1), (dimension + 1) ** -0.5)
    space = space_of(fixed, [], fixed, False)
    return space if cuts is None else replace(space, cuts=np.array(cuts))


def traces(space, vectors):
    """Of one set, without the allowances that turning at random does not call for."""
    members = Members.of(space, vectors.astype(np.float32))
    found = Sets(members, IndexGroups.from_lists([range(len(vectors))])).traces
    return replace(found, lopsided=0 * found.lopsided)


def correlated(random, size, dimension):
    shared = random.normal(size=dimension) * np.linspace(2, 0.3, dimension)
    return unit(random.normal(size=(size, dimension)) + shared)


def turned_sums(random, x, y, cuts, times):
    turned = np.empty((times, *y.shape))
    for own in map(slice, cuts, cuts[1:]):
        turns = stats.ortho_group.rvs(own.stop - own.start, times, random)
        turned[..., own] = y[:, own] @ turns
    return np.square(turned @ x.T).sum(axis=(1, 2))


@pytest.mark.parametrize(("cuts", "size"), [([0, 9], 3), ([0, 3, 7, 12], 4), ([0, 2, 8], 15)])
def test_three_moments_are_those_of_turning_within_strata(cuts, size):
    random, space = np.random.default_rng(0), plain_space(cuts[-1], cuts)
    x, y = correlated(random, 2, cuts[-1]), correlated(random, size, cuts[-1])
    sums = turned_sums(random, x, y, cuts, 30_000)
    null = null_of_all(*(replace(traces(space, each), heaviness=np.ones(1)) for each in (x, y)))
    assert null.mean.item() == pytest.approx(sums.mean(), rel=0.015)
    assert null.variance.item() == pytest.approx(sums.var(), rel=0.05)
    assert null.third.item() == pytest.approx(stats.moment(sums, 3), rel=0.15)
    assert sums.max() < null.mean + null.reach


@pytest.mark.parametrize("dimension", [3, 5, 40])
def test_one_vector_against_one_is_a_t_test(dimension):
    random, space = np.random.default_rng(1), plain_space(dimension)
    null = null_of_all(*(traces(space, correlated(random, 1, dimension)) for _ in "xy"))
    for share in (0.05, 0.5, 0.9):
        t = np.sqrt((dimension - 1) * share / (1 - share))
        expected = 2 * stats.t.sf(t, dimension - 1)
        assert null.pvalues(np.array([[share]])).item() == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_tail_holds_where_one_eigenvalue_stands_out():
    random, space = np.random.default_rng(2), plain_space(200)
    x, y = unit(random.normal(size=(1, 200))), correlated(random, 25, 200)
    y = unit(y + 1.5 * unit(random.normal(size=y.shape)))
    directions = unit(random.normal(size=(400_000, 200)).astype(np.float32))
    bar = np.quantile(np.square(directions @ y.T.astype(np.float32)).sum(axis=1), 1 - 2e-4)
    pvalue = null_of_all(traces(space, x), traces(space, y)).pvalues(np.array([[bar]])).item()
    assert 1.4e-4 < pvalue < 6e-4


@pytest.mark.parametrize("kind", ["normal", "skewed", "a few huge"])
def test_random_sets_pass_no_more_than_their_share(kind):
    random = np.random.default_rng(3)
    scores = random.normal(size=(1, 300)) if kind != "skewed" else random.lognormal(size=(1, 300))
    scores[0, :3] += 20 * (kind == "a few huge")
    sizes = random.choice([2, 5, 20, 150], 20_000)
    groups = IndexGroups.from_lists([random.choice(300, size, False) for size in sizes])
    contest, scores = Contest(groups, 0 * sizes, np.arange(len(sizes))), scores.astype(np.float32)
    pvalues = contest.pvalues(scores, np.abs(scores))
    assert 0.002 < np.mean(pvalues < 0.05) < 0.05
    assert np.mean(pvalues < 0.001) < 0.002


def test_coherence_is_the_variance_of_a_groups_contrast_with_the_rest():
    random, groups = np.random.default_rng(4), IndexGroups.from_lists([range(20)])
    vectors = random.normal(size=(100, 60)) + 0.7 * random.normal(size=60)
    vectors[:20] += random.normal(size=60)
    z = unit(vectors) @ random.normal(size=(60, 20_000))
    for found, scores in zip(coherence(unit(vectors), groups)[:, 0], (z, z**2), strict=True):
        centred = scores - scores.mean(axis=0)
        inflation = centred[:20].sum(axis=0).var() / (centred.var() * 20 * 80 / 99)
        assert 1 + found == pytest.approx(inflation, rel=0.2)

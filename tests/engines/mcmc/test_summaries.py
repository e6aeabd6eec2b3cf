"""Summaries of draws, against dense arrays of every effect in every draw."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from grpmulti.base.arrays import starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import Draws
from grpmulti.engines.mcmc.summaries.linkage import Linkage
from grpmulti.engines.mcmc.summaries.marginals import block_tallies, mean_effects, probable_links
from grpmulti.engines.mcmc.summaries.sets import credible_sets


def sets_in(draws, x, left_out, chromosomes=None, excess=None):
    excess = np.zeros((draws.loadings.shape[2], 2 * len(x))) if excess is None else excess
    excess = csr_array(np.float32(excess))
    chromosomes = np.zeros(len(x), np.int64) if chromosomes is None else chromosomes
    return credible_sets(draws, excess, Linkage(np.float32(x)), 0.95, left_out, chromosomes)


def draws_of(entries, loadings):
    """From (draws, targets, predictors) and (draws, factors, responses)."""
    starts = starts_from_sizes(np.count_nonzero(entries, axis=2).ravel())
    predictor = np.nonzero(entries)[2].astype(np.int32)
    return Draws(starts, predictor, np.float32(entries[entries != 0]), np.float32(loadings))


@pytest.mark.parametrize("seed", range(6))
def test_links_means_and_blocks(seed):
    random, (n, k, q, p) = np.random.default_rng(seed), (40, seed % 3, 5, 7)
    present = random.random((n, q + k, p)) < random.random((q + k, p)) ** 3
    entries = present * random.normal(1, 1, present.shape)
    loadings = (random.random((n, k, q)) < 0.7) * random.normal(0.5, 1, (n, k, q))
    effects = entries[:, :q] + loadings.transpose(0, 2, 1) @ entries[:, q:]
    draws = draws_of(entries, loadings)

    np.testing.assert_allclose(mean_effects([draws], p).toarray(), effects.mean(axis=0), atol=1e-6)

    links = probable_links(draws, None)
    cells = links.response, links.predictor
    probability = np.maximum((effects > 0).mean(axis=0), (effects < 0).mean(axis=0))
    assert len(links.response) == np.sum(probability >= 0.5) > 0
    np.testing.assert_allclose(links.probability, probability[cells])
    np.testing.assert_allclose(links.direct, present.mean(axis=0)[cells])
    np.testing.assert_allclose(links.upper, np.quantile(effects, 0.975, axis=0)[cells], atol=1e-5)

    fewer = draws_of(entries[:10], loadings[:10])
    both = mean_effects([draws, fewer], p, np.array([3, 1])).toarray()
    np.testing.assert_allclose(
        2 * both, (effects.mean(0) + effects[:10].mean(0))[[3, 1]], atol=1e-5
    )

    left, right = [[0, 1, 2], [2, 3], [6]], [[0, 4], [1, 2, 4]]
    groups = IndexGroups.from_lists(left).by_column(p), 3, IndexGroups.from_lists(right)
    effects[:, 4, [2, 6]] = 0
    tallies = block_tallies(draws, IndexGroups.from_lists([[], [], [], [], [2, 6]]), *groups)
    for columns, (chances, counts) in zip(right, tallies, strict=True):
        sizes = np.array([np.sum(effects[:, columns][:, :, rows] != 0, (1, 2)) for rows in left])
        np.testing.assert_allclose(chances, np.mean(sizes > 0, axis=1))
        np.testing.assert_allclose(counts, sizes.mean(axis=1))


def test_sets_hold_proxies_and_keep_signals_apart():
    x = np.random.default_rng(0).normal(size=(5, 200))
    x[1], x[2] = -x[0] + 0.1 * x[1], x[0] + 0.5 * x[2]
    entries = np.zeros((100, 3, 5))
    entries[:60, 0, 0], entries[60:, 0, 1] = 1, -1  # proxies
    entries[:, 0, 2] = 1  # correlated with them, but acting beside them
    entries[:50, 1, 3], entries[50:, 1, 4] = 1, 1  # taking turns, but unrelated
    entries[:70, 2, 0], entries[70:, 2, 1] = 1, -1  # proxies for a factor of the second response
    draws = draws_of(entries, np.tile([[0, 1.0]], (100, 1, 1)))
    sets = list(sets_in(draws, x, IndexGroups.empty(2)))
    assert [each[:3] for each in sets] == [(0, [2], 1), (0, [0, 1], 1), (1, [0, 1], 1)]
    assert sets[1].purity == pytest.approx(abs(np.corrcoef(x)[0, 1]), abs=1e-3)
    chromosomes, nothing = np.array([0, 1, 0, 0, 0]), IndexGroups.empty(2)
    assert list(sets_in(draws, x, nothing, chromosomes)) == sets
    loose = np.float32(x + np.outer([0, 0.6, 0, 0, 0], x[3]))  # no longer nearly identical
    for where, expected in ((None, 3), (chromosomes, 1)):
        assert len(list(sets_in(draws, loose, nothing, where))) == expected
    rest = sets_in(draws, x, IndexGroups.from_lists([[2], [1]]))
    assert [each[:2] for each in rest] == [(0, [0, 1])]


def test_the_lead_is_the_most_probable_member_even_if_another_grew_the_set():
    """The first takes the second as its proxy, which then bars the others."""
    correlations = [[1, 0.6, 0.8, 0.8], [0.6, 1, 0.3, 0.3], [0.8, 0.3, 1, 0.8], [0.8, 0.3, 0.8, 1]]
    entries = np.zeros((100, 1, 4))
    entries[:49, 0, 0], entries[49:79, 0, 1], entries[49:75, 0, 2], entries[75:, 0, 3] = 1, 1, 1, 1
    draws, x = draws_of(entries, np.zeros((100, 0, 1))), np.linalg.cholesky(correlations)
    (found,) = sets_in(draws, x, IndexGroups.empty(1))
    assert (found.members, found.pips) == ([0, 2, 3], [0.49, 0.26, 0.25])


def test_a_locus_that_is_mostly_two_entries_has_a_set():
    random = np.random.default_rng(0)
    x = random.normal(size=200) + 0.4 * random.normal(size=(4, 200))
    entries = 1.0 * (random.random((2000, 1, 4)) < 0.6)
    draws = draws_of(entries, np.zeros((2000, 0, 1)))
    (found,) = sets_in(draws, x, IndexGroups.empty(1))
    assert found.probability == entries.any(axis=2).mean()


def test_conditional_probabilities_decide_on_links_and_members():
    """The draws mostly have the first proxy and never the third, but the second is likeliest."""
    random = np.random.default_rng(0)
    x = random.normal(size=200) + 0.2 * random.normal(size=(3, 200))
    entries = np.zeros((100, 1, 3))
    entries[:96, 0, 0], entries[96:, 0, 1] = 1, 1
    draws, excess = draws_of(entries, np.zeros((100, 0, 1))), [[0, -76, 0, 66, 0, 10]]
    (found,) = sets_in(draws, x, IndexGroups.empty(1), excess=excess)
    assert (found.members, found.pips, found.probability) == ([1, 0, 2], [0.7, 0.2, 0.1], 1)
    links = probable_links(draws, csr_array(np.float32(excess)))
    assert [*links.predictor, *links.probability, *links.direct] == [1, 0.7, 0.7]


def test_the_counted_sets_of_earlier_releases_keep_their_trailing_proxies():
    random = np.random.default_rng(0)
    x = np.float32(random.normal(size=200) + 0.2 * random.normal(size=(4, 200)))
    entries = np.repeat(np.eye(4), [90, 5, 4, 1], axis=0)[:, None]
    draws, nothing = draws_of(entries, np.zeros((100, 0, 1))), IndexGroups.empty(1)
    (old,) = credible_sets(draws, None, Linkage(x), 0.95, nothing, np.zeros(4, np.int64))
    assert (old.members, sets_in(draws, x, nothing)[0].members) == ([0, 1, 2], [0, 1])

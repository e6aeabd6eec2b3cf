import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, Case, random_case
from tests.support.reference import Reference, entries_of

pytestmark = IGNORE_CAUTIONS
SETTINGS = [
    {},
    {"score": "trace"},
    {"criterion": "group", "lambda1": 0.2, "lambda2": 0.1},
    {"lambda1": 0.3, "lambda2": 0.5, "gamma": 0.7},
    {"score": "trace", "criterion": "group", "lambda1": 0.1, "lambda2": 0.1},
]


def assert_matches_reference(case, method, settings, patience=0):
    reference = Reference(case, **settings)
    found = reference.search(method, patience)
    expected = reference.thresholded(found, 1 if method == "sess" else 0)
    results = case.fit(method, patience=patience, **settings)

    assert entries_of(results.entries) == expected
    path = results.ebic_path
    assert entries_of(path[path.action == "add"]) == found
    for block in results.blocks.itertuples():
        expected_score = reference.scores[block.predictor_group, block.response_group]
        assert block.score == pytest.approx(expected_score, rel=1e-7, abs=1e-7)

    model, recomputed = [], [reference.ebic([])]
    for action, entry in zip(path.action[1:], entries_of(path[1:]), strict=True):
        model.append(entry) if action == "add" else model.remove(entry)
        recomputed.append(reference.ebic(model))
    np.testing.assert_allclose(path.ebic, recomputed, rtol=1e-9, atol=1e-8)
    assert results.ebic == pytest.approx(reference.ebic(expected), abs=1e-8)
    assert (np.diff(path.ebic[path.action != "threshold"]) < 0).all()
    return found


@pytest.mark.parametrize("method", ["sess", "sccs"])
@pytest.mark.parametrize("seed", range(100))
def test_random_problems_select_as_the_slow_search_does(seed, method):
    assert_matches_reference(
        random_case(seed), method, SETTINGS[seed % 5], patience=[0, 1, 2, None][seed % 4]
    )


@pytest.mark.parametrize("method", ["sess", "sccs"])
@pytest.mark.parametrize("seed", range(100, 130))
def test_so_do_problems_with_gaps(seed, method):
    assert_matches_reference(random_case(seed).with_gaps(seed), method, SETTINGS[seed % 5], None)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("size", [7, 12])
def test_overwhelming_links_are_followed_as_the_slow_search_does(seed, size):
    data = gm.datasets.simulate(n=80, p=40, q=12, sparsity=0.85, seed=seed)
    groups = (
        {f"g{at:02}": list(frame)[at : at + size + 1] for at in range(0, frame.shape[1], size)}
        for frame in (data.Y, data.X.sample(frac=1, axis=1, random_state=seed))
    )
    case = Case(data.Y, data.X, *groups)
    found = assert_matches_reference(case, "sess", {}, None)
    assert len(found) > len(case.fit(patience=0, threshold=0).entries)
    assert Reference(case).leads(found) == []


def test_the_random_problems_are_not_trivial():
    sizes = [len(random_case(seed).fit("sccs").entries) for seed in range(100)]
    assert np.mean(sizes) > 5


@pytest.mark.parametrize("method", ["sess", "sccs"])
@pytest.mark.parametrize("seed", range(3))
def test_groups_larger_than_n_on_both_sides(seed, method):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(10, 16))).add_prefix("x")
    Y = pd.DataFrame(3 * X.to_numpy()[:, :1] + random.normal(size=(10, 12))).add_prefix("y")
    groups = {"big": list(X)[:12], "small": list(X)[12:]}
    case = Case(Y, X, {"all": list(Y)}, groups)
    assert assert_matches_reference(case, method, {"gamma": 0.6}, patience=1)


def test_more_entries_than_the_first_allocation_holds():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(400, 90))).add_prefix("x")
    Y = (X @ random.uniform(1, 2, 90) + 0.1 * random.normal(size=400)).to_frame("y")
    results = Case(Y, X, None, {"all": list(X)}).fit("sccs", lambda1=0.1, lambda2=0)
    expected = np.linalg.lstsq(np.c_[X, np.ones(400)], Y, rcond=None)[0][:90]
    np.testing.assert_allclose(results.params, expected, rtol=1e-9)

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import Case, discovery_rate, model_of

METHODS = ["sess", "sccs", "adaptive"]
SIZES = [2, 2, 3, 4, 5, 7, 9, 11, 12, 17, 19, 24, 31, 36, 70, 71]


def uneven_case(seed, sizes, acting):
    """118 rows; each acting group has clear effects on a response group of its own."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(118, sum(sizes)))).add_prefix("x")
    starts = np.cumsum([0, *sizes])
    B = np.zeros((sum(sizes), 10 * len(acting)))
    for response in range(B.shape[1]):
        group = acting[response // 10]
        rows = starts[group] + random.choice(sizes[group], 2, replace=False)
        B[rows, response] = random.uniform(1, 3, 2) * random.choice([-1, 1], 2)
    Y = pd.DataFrame(X.to_numpy() @ B + random.normal(size=(118, B.shape[1]))).add_prefix("y")
    x_groups = {k: list(X)[starts[k] : starts[k + 1]] for k in range(len(sizes))}
    y_groups = {j: list(Y)[10 * j : 10 * j + 10] for j in range(len(acting))}
    return Case(Y, X, y_groups, x_groups), B


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_covariates", [0, 30])
@pytest.mark.slow
def test_pure_noise_gives_under_one_entry_on_average(method, n_covariates):
    sizes = []
    for seed in range(40):
        data = gm.datasets.simulate(p=400, sparsity=1, seed=seed)
        covariates = np.random.default_rng(seed + 100).normal(size=(150, n_covariates))
        model = model_of(data, covariates=pd.DataFrame(covariates).add_prefix("z"))
        sizes.append(len(model.fit(method).entries))
    print(f"mean entries: {np.mean(sizes)}")
    assert np.mean(sizes) < 1


@pytest.mark.parametrize("method", METHODS)
def test_groups_of_2_to_71_and_one_larger_than_n(method):
    rates = []
    for seed in range(10):
        case, truth = uneven_case(seed, [*SIZES, 130], acting=[0, 4, 9, 13, 15, 16])
        rates.append(discovery_rate(case.fit(method), truth))
    print(f"mean DR: {np.mean(rates)}")
    assert np.mean(rates) >= 1.85


def test_the_trace_prefers_large_empty_blocks():
    case, truth = uneven_case(0, SIZES, acting=[0, 3, 4])
    assert discovery_rate(case.fit(score="trace", patience=0), truth) < 1.2
    assert discovery_rate(case.fit(patience=0), truth) > 1.9
    assert discovery_rate(case.fit(score="trace"), truth) > 1.8  # overwhelming links are followed


def test_both_scores_agree_when_groups_have_one_size():
    model = model_of(gm.datasets.simulate(seed=0))
    pd.testing.assert_frame_equal(model.fit().entries, model.fit(score="trace").entries)


def test_the_printed_criterion_warns_at_full_penalties_and_works_at_small_ones():
    data = gm.datasets.simulate(seed=0)
    with pytest.warns(gm.GrpmultiWarning, match="lambda1=0.1"):
        results = model_of(data).fit(criterion="group")
    assert results.entries.empty
    assert "lambda1=0.1" in results.stop_reason
    printed = model_of(data).fit(score="trace", criterion="group", lambda1=0.1, lambda2=0.1)
    assert discovery_rate(printed, data.B) > 1.85

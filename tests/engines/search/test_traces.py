import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grpmulti.base.progress import Progress
from grpmulti.engines.search.blocks.traces import Traces
from tests.support.problems import Case, overlapping_groups


@given(st.integers(0, 10**6), st.floats(0, 4.5))
def test_single_precision_bounds_the_exact_trace_even_for_nearly_dependent_columns(seed, decades):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(80, 1)) + 10**-decades * random.normal(size=(80, 30)))
    groups = overlapping_groups(random, X.columns[1:], "P")
    problem = Case(X[[0]].add_prefix("y"), X, None, groups).model()._design.standardized().problem
    basis = np.linalg.qr(random.normal(size=(80, 5)))[0].T
    traces = Traces(problem, 79, Progress(False))
    bounds = traces.upper_bounds(traces.products([basis[:2], basis]), [2, 5])[1]
    for group, bound in enumerate(bounds):
        columns = problem.predictors.values[problem.predictors.groups[group]]
        exact = np.sum((basis @ np.linalg.qr(columns.T)[0]) ** 2)
        assert exact <= bound
        assert decades > 0.5 or bound < exact + 0.01


def with_large_groups(seed):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(60, 200))).add_prefix("x")
    Y = X.iloc[:, :6] * np.array([9, 9, 9, 9, 0.7, 0.7]) + random.normal(size=(60, 6))
    groups = {
        k: random.choice(X.columns, random.integers(25, 45), replace=False) for k in range(40)
    }
    responses = {"strong": ["yx0", "yx1", "yx2", "yx3"], "weak": ["yx3", "yx4", "yx5"]}
    return Case(Y.add_prefix("y"), X, responses, groups | {"acting": X.columns[:4]})


@pytest.mark.parametrize("method", ["sess", "sccs"])
@pytest.mark.parametrize("options", [{}, {"criterion": "group", "lambda1": 0.3, "lambda2": 0.3}])
def test_putting_off_the_cut_of_large_groups_changes_no_entry(method, options, monkeypatch):
    cases, made, create = [with_large_groups(seed) for seed in range(16)], [], Traces.__init__

    def record(traces, *arguments):
        create(traces, *arguments)
        made.append((traces, traces.loose.sum()))

    monkeypatch.setattr(Traces, "__init__", record)
    lazy = [case.fit(method, **options) for case in cases]
    shares_left = np.array([traces.loose.sum() / at_first for traces, at_first in made])
    assert (shares_left == 0).any()
    assert ((shares_left > 0) & (shares_left < 1)).any()

    monkeypatch.setattr("grpmulti.engines.search.blocks.traces._NEARLY_FULL", 0)
    for case, results in zip(cases, lazy, strict=True):
        eager = case.fit(method, **options)
        assert len(eager.entries) >= 3
        pd.testing.assert_frame_equal(results.entries, eager.entries)
        pd.testing.assert_frame_equal(results.blocks, eager.blocks)

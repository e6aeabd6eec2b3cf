import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import grpmulti as gm
from grpmulti.resampling.multi_split import combine
from grpmulti.resampling.runner import Execution
from tests.support.problems import Case, clear_case, model_of
from tests.support.reference import Reference


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_combining_matches_a_search_over_quantiles(pvalues):
    n = len(pvalues)
    grid = [*np.linspace(0.2, 1, 101), *(k / n - 1e-12 for k in range(1, n + 1) if k / n >= 0.2)]
    least = min(np.quantile(pvalues, g, method="inverted_cdf") / g for g in grid)
    assert combine(np.array([pvalues]))[0] == pytest.approx(min(1, (1 - np.log(0.2)) * least))


def test_one_split_matches_statsmodels_with_proxies_found_by_brute_force():
    data = gm.datasets.simulate(n=80, p=20, q=6, sparsity=0.6, correlation=0.8, seed=0)
    random = np.random.default_rng(1)
    age, weights = (
        pd.DataFrame({"age": random.normal(size=80)}),
        pd.Series(random.uniform(1, 2, 80)),
    )
    case = Case(data.Y, data.X, data.response_groups, data.predictor_groups, age, weights)
    found = case.model().multi_split(1, seed=5).entries.set_index(["predictor", "response"])

    ((first, second),) = Execution.checked(5, None, None, None).subsamples(np.arange(80), 40, 1)
    half = case.but(
        **{name: getattr(case, name).iloc[first] for name in ("Y", "X", "covariates", "weights")}
    )
    entries, reference, n_controls = half.fit().entries, Reference(half), 0
    for y, selected in entries.groupby("response").predictor:

        def fit_term(support, y=y):
            return reference.N * np.log(reference.rss([(x, y) for x in support], y))

        controls = set()
        for x in selected:
            others = [other for other in selected if other != x]
            swaps = pd.Series({z: fit_term([*others, z]) for z in case.X if z not in set(selected)})
            controls |= set(swaps[swaps < fit_term(selected) + 10].nsmallest(2).index)
        n_controls += len(controls)
        exog = sm.add_constant(case.X[[*selected, *controls]].join(age))
        test = sm.WLS(case.Y[y][second], exog.iloc[second], weights[second]).fit()
        for x in selected:
            others = exog.iloc[second].drop(columns=x)
            own, left = (
                sm.WLS(column[second], others, weights[second]).fit().wresid
                for column in (case.X[x], case.Y[y])
            )
            scores = stats.norm.ppf(stats.rankdata(left) / 41)
            r = abs(own @ scores) / np.linalg.norm(own) / np.linalg.norm(scores)
            by_ranks = 2 * stats.t.sf(r * np.sqrt(test.df_resid / (1 - r**2)), test.df_resid)
            expected = min(1, max(test.pvalues[x], by_ranks) * len(entries) * (1 - np.log(0.2)))
            assert found.pvalue[x, y] == pytest.approx(expected, rel=1e-7)
            assert found.coef[x, y] == pytest.approx(test.params[x], rel=1e-7)
    assert n_controls > 2
    assert len(found) == len(entries)


@pytest.mark.slow
def test_true_entries_are_found_and_stand_ins_are_not():
    false_sets, powers = 0, []
    for seed in range(10):
        data = gm.datasets.simulate(p=40, q=40, correlation=0.8, seed=seed)
        found = model_of(data).multi_split(20, seed=seed).entries.query("pvalue <= 0.05")
        true = [data.B.at[cell] != 0 for cell in zip(found.predictor, found.response, strict=True)]
        false_sets += not all(true)
        powers.append(sum(true) / 80)
    assert false_sets <= 1
    assert np.mean(powers) > 0.7


def test_summaries_with_and_without_findings():
    case = clear_case()
    assert "Significant entries: 4" in " ".join(
        str(case.model().multi_split(5, seed=0).summary()).split()
    )
    empty = case.model().multi_split(3, lambda1=1000)
    assert list(empty.entries) == ["predictor", "response", "pvalue", "frequency", "coef"]
    assert "No entry is significant" in str(empty.summary())


def test_a_predictor_that_is_constant_in_the_testing_half_gets_one():
    case = clear_case()
    spike = case.X[["a"]].assign(spike=[1.0] + [0.0] * 59)
    entries = Case(case.Y.y3 + 99 * spike.spike, spike).model().multi_split(10, seed=0).entries
    assert entries.set_index("predictor").pvalue["spike"] == 1

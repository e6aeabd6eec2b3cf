import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, clear_case, random_case

pytestmark = IGNORE_CAUTIONS


@pytest.mark.parametrize("method", ["sess", "sccs", "adaptive"])
@pytest.mark.parametrize("seed", range(20))
def test_estimates_agree_with_statsmodels(seed, method):
    case = random_case(seed)
    results = case.fit(method)
    covariates = case.X.iloc[:, :0] if case.covariates is None else case.covariates
    weights = 1.0 if case.weights is None else case.weights
    close = {"rtol": 1e-8, "atol": 1e-10}
    for response in case.Y:
        entries = results.entries.query("response == @response")
        chosen = list(entries.predictor)
        exog = pd.concat([covariates, case.X[chosen]], axis=1).assign(Intercept=1.0)
        expected = sm.WLS(case.Y[response], exog, weights).fit()

        np.testing.assert_allclose(entries.coef, expected.params[chosen], **close)
        np.testing.assert_allclose(entries.std_err, expected.bse[chosen], **close)
        np.testing.assert_allclose(entries.t, expected.tvalues[chosen], **close)
        np.testing.assert_allclose(results.intercept[response], expected.params.Intercept, **close)
        np.testing.assert_allclose(
            results.covariate_params[response], expected.params[list(covariates)], **close
        )
        np.testing.assert_allclose(results.rsquared[response], expected.rsquared, **close)
        np.testing.assert_allclose(results.fittedvalues[response], expected.fittedvalues, **close)
        np.testing.assert_allclose(results.resid[response], expected.resid, **close)
        ols = results.ols(response)
        np.testing.assert_allclose(ols.params[list(exog)], expected.params, **close)
        np.testing.assert_allclose(ols.bse[list(exog)], expected.bse, **close)


def test_standardised_coefficients():
    case = clear_case()
    entries = case.fit().entries
    ratio = case.X.std()[entries.predictor].to_numpy() / case.Y.std()[entries.response].to_numpy()
    np.testing.assert_allclose(entries.std_coef, entries.coef * ratio)


@pytest.mark.parametrize("seed", range(10))
def test_every_view_shows_the_same_coefficients(seed):
    case = random_case(seed)
    results = case.fit("sccs")
    params, entries = results.params, results.entries
    assert list(params.index) == list(case.X)
    assert list(params.columns) == list(case.Y)
    np.testing.assert_array_equal(results.sparse_params.toarray(), params)
    assert np.count_nonzero(params) == len(entries) == results.blocks["count"].sum()
    assert [params.loc[e.predictor, e.response] for e in entries.itertuples()] == list(entries.coef)
    for k, rows in case.predictor_groups.items():
        for j, columns in case.response_groups.items():
            pd.testing.assert_frame_equal(results.block(k, j), params.loc[rows, columns])


def test_blocks_table():
    blocks = clear_case().fit().blocks.set_index(["predictor_group", "response_group"])
    assert blocks[["size", "count"]].to_dict("index") == {
        ("P", "R"): {"size": 6, "count": 3},
        ("Q", "S"): {"size": 4, "count": 1},
    }


def test_an_empty_fit_has_the_same_columns():
    full, empty = clear_case().fit(), clear_case().fit(lambda1=1000)
    assert empty.entries.empty
    assert list(empty.entries) == list(full.entries)
    assert list(empty.blocks) == list(full.blocks)
    assert list(empty.ebic_path.action) == ["start"]
    assert empty.predict(pd.DataFrame(index=[1, 2])).shape == (2, 3)


def test_changing_a_table_does_not_change_the_results():
    results = clear_case().fit()
    for name in ("entries", "params", "intercept", "rsquared", "ebic_path", "blocks", "resid"):
        table = getattr(results, name)
        before = table.copy(deep=True)
        table.iloc[-1] = table.iloc[0]
        assert getattr(results, name).equals(before)


def test_unknown_names():
    results = clear_case().fit()
    with pytest.raises(gm.GrpmultiError, match="'R' is not among the predictor groups"):
        results.block("R", "P")
    with pytest.raises(gm.GrpmultiError, match="Did you mean 'y1'"):
        results.ols("Y1")


def test_by_predictor_counts_entries_and_shows_the_strongest():
    results = gm.MultiGroupModel(
        *(getattr(gm.datasets.simulate(q=40, seed=0), s) for s in "YX")
    ).fit()
    table, entries = results.by_predictor.set_index("predictor"), results.entries
    assert table["count"].is_monotonic_decreasing
    assert table["count"].to_dict() == entries.predictor.value_counts().to_dict()
    strongest = entries.loc[entries.t.abs().groupby(entries.predictor).idxmax()]
    assert table.response.to_dict() == strongest.set_index("predictor").response.to_dict()

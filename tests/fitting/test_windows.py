"""Fits with `cis`, beside every other feature."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import grpmulti as gm
from grpmulti.fitting.plans import stretches
from tests.support.expression import FAR, GENES, TRUTH, VARIANTS, WINDOW, X, Y, links, model, study
from tests.support.genotypes import room_for, write_plink

METHODS = ["sess", "sccs", "adaptive", "bayes"]
AGE = pd.DataFrame({"age": np.random.default_rng(1).normal(size=len(Y))}, Y.index)


@pytest.fixture(autouse=True)
def several_stretches(monkeypatch):
    monkeypatch.setattr(stretches, "_MOST_RESPONSES", 9)


def assert_finds_the_truth(results):
    assert links(results) >= TRUTH
    assert len(links(results) - TRUTH) <= 2


@pytest.mark.parametrize("method", METHODS)
def test_only_windows_are_searched_and_saved_models_predict_the_same(method, tmp_path):
    results = model(Y + 3 * AGE.to_numpy(), covariates=AGE).fit(method)
    assert_finds_the_truth(results)
    rows, columns = np.nonzero(results.params.to_numpy())
    x, y = VARIANTS.iloc[rows].to_numpy(), GENES.iloc[columns].to_numpy()
    assert (x[:, 0] == y[:, 0]).all()
    assert np.abs(x[:, 1] - y[:, 1]).max() <= WINDOW
    assert "within 20 kb" in " ".join(str(results.summary()).split())
    predicted = results.predict(X, covariates=AGE)
    np.testing.assert_allclose(results.resid.mean(), 0, atol=1e-9)
    left = results.resid.var() / (Y + 3 * AGE.to_numpy()).var()
    np.testing.assert_allclose(results.rsquared, 1 - left, atol=1e-6)
    for include_data in (False, True):
        results.save(tmp_path / "m.grpm", include_data=include_data)
        loaded = gm.load(tmp_path / "m.grpm")
        pd.testing.assert_frame_equal(loaded.predict(X, covariates=AGE), predicted)
        assert str(loaded.summary()) == str(results.summary())


def test_a_distant_link_is_found_without_a_window():
    assert FAR in links(model(cis=None).fit())


def test_a_search_gives_least_squares():
    results = model(covariates=AGE).fit()
    for response, own in results.entries.groupby("response"):
        theirs = sm.OLS(Y[response], sm.add_constant(X[own.predictor].join(AGE))).fit()
        np.testing.assert_allclose(own.coef, theirs.params[own.predictor])
        np.testing.assert_allclose(own.t, theirs.tvalues[own.predictor])
    assert len(results.entries) >= len(TRUTH)


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
def test_neither_the_source_nor_the_order_of_columns_matters(method, tmp_path):
    gaps = X.mask(np.random.default_rng(2).random(X.shape) < 0.01)
    write_plink(tmp_path / "g", gaps)
    held = model(Y, gaps.iloc[:, ::-1], missing="available").fit(method)
    settings = {"missing": "available", "working_memory": room_for(30, len(X))}
    stored = model(Y.iloc[:, ::-1], gm.read_plink(tmp_path / "g"), **settings).fit(method)
    assert_finds_the_truth(stored)
    np.testing.assert_allclose(
        stored.params.loc[held.params.index, Y.columns], held.params, atol=1e-5
    )
    np.testing.assert_allclose(stored.predict(gaps)[Y.columns], held.predict(gaps), atol=1e-4)
    with pytest.raises(gm.GrpmultiError, match="missing values in"):
        model(Y, gm.read_plink(tmp_path / "g"), **settings | {"missing": "raise"}).fit(method)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sccs", "bayes"])
def test_workers_give_the_same_result(method, client):
    alone = model().fit(method)
    for where in ({"n_jobs": 2}, {"client": client}):
        pd.testing.assert_frame_equal(model().fit(method, **where).params, alone.params)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_weights_groups_and_random_terms(method):
    random, subject = (
        np.random.default_rng(3),
        pd.Series(np.arange(len(Y)) // 4, Y.index, name="subject"),
    )
    values = Y + random.normal(size=(len(Y) // 4, Y.shape[1]))[subject]
    results = model(
        values.mask(random.random(Y.shape) < 0.05),
        missing="available",
        random=subject,
        weights=random.uniform(0.8, 1.25, len(Y)),
        predictor_groups=gm.groups.from_positions(VARIANTS, window=30_000),
        response_groups={"first": Y.columns[:15], "second": Y.columns[10:]},
    ).fit(method)
    assert_finds_the_truth(results)
    assert results.random_shares.subject.median() == pytest.approx(0.5, abs=0.12)
    for link in results.entries.itertuples():
        assert (
            link.predictor
            in gm.groups.from_positions(VARIANTS, window=30_000)[link.predictor_group]
        )


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_counts(method):
    counts = pd.DataFrame(np.random.default_rng(4).poisson(5 * np.exp(0.4 * Y)), Y.index, Y.columns)
    results = model(counts, family="negative_binomial").fit(method)
    assert_finds_the_truth(results)
    assert results.entries.coef.median() == pytest.approx(0.4 * 1.05, abs=0.06)


def test_a_formula_and_resampling():
    settings = {"positions": VARIANTS, "response_positions": GENES, "cis": WINDOW}
    own = gm.MultiGroupModel.from_formula(
        " + ".join(Y) + " ~ . | age", Y.join(X).join(AGE), **settings
    )
    assert_finds_the_truth(own.fit())
    assert (folds := own.cross_validate(3, seed=0)).mspe < 0.9 * folds.baseline_mspe
    for table in (own.permutation(4, seed=0).entries, own.multi_split(2, seed=0).entries):
        found = set(zip(table.predictor, table.response, strict=True))
        assert len(found & TRUTH) > 8
        assert FAR not in found


def test_responses_share_their_hidden_factors():
    """Without them, the factor's noise would hide the links."""
    random = np.random.default_rng(5)
    factor = random.normal(size=len(Y))
    results = model(Y + 5 * np.outer(factor, random.choice([-1, 1], Y.shape[1]))).fit_bayes()
    assert abs(np.corrcoef(results.factors.factor1, factor)[0, 1]) > 0.98
    assert_finds_the_truth(results)
    np.testing.assert_allclose(results.variance.sum(axis=1), 1)
    assert results.entries.coef.mean() == pytest.approx(1.05, abs=0.12)
    lower, upper = results.predict_interval(X)
    observed = results.fittedvalues + results.resid
    assert ((lower < observed) & (observed < upper)).mean(axis=None) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("method", ["sccs", "bayes"])
def test_responses_with_no_place_or_an_empty_window_are_named(method):
    genes = GENES.drop("g0")
    genes.loc["g2", "bp"] = 5_000_000
    results = model(Y.assign(g3=1.0), response_positions=genes).fit(method)
    notes = " ".join(results.notes)
    assert "for lack of a position: 1 response, 'g0'" in notes
    assert "none is in their windows: 1 response, 'g2'" in notes
    np.testing.assert_allclose(
        results.predict(X)[["g0", "g2", "g3"]].iloc[0], [*Y[["g0", "g2"]].mean(), 1]
    )


def test_what_cannot_be_done_is_refused():
    for changes, message in [
        ({"response_positions": None}, "Give response_positions"),
        ({"positions": None}, "needs the places of the predictors"),
        ({"cis": 0}, "leaves no window"),
        ({"cis": "1Mb"}, "cis must be"),
        ({"response_positions": GENES.assign(chromosome=7)}, "No predictor lies near any response"),
        ({"response_positions": GENES.rename(columns={"bp": "cM"})}, "Give both on one map"),
        (
            {"response_positions": GENES.rename(index=lambda name: f"other {name}")},
            "name no response",
        ),
        ({"response_positions": GENES.assign(strand="up")}, r"Give \+ or -"),
    ]:
        with pytest.raises(gm.GrpmultiError, match=message):
            model(**changes)
    with pytest.raises(gm.GrpmultiError, match="pools responses"):
        model().fit(criterion="group")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out of the findings")
def test_the_qvalues_of_genes_hold_with_skewed_and_correlated_noise(monkeypatch):
    monkeypatch.setattr(stretches, "_MOST_RESPONSES", 256)
    found = []
    for seed in range(5):
        y, x, variants, genes, _ = study(seed, q=120, size=0.4)
        random = np.random.default_rng([seed, 1])
        y += random.gamma(1, 0.7, y.shape) + random.normal(size=(len(y), 2)) @ random.normal(
            size=(2, 120)
        )
        table = model(y, x, positions=variants, response_positions=genes).fit_bayes().by_response
        found += [int(name[1:]) for name in table.response[table.qvalue <= 0.1]]
    assert len(found) > 120
    assert np.mean(np.array(found) % 2) <= 0.14

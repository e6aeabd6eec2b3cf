"""Nothing from noise, and no stop before a clear signal."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, Case, pairs


def noise(seed, n, p, q, size=None):
    random = np.random.default_rng(seed)
    Y, X = (pd.DataFrame(random.normal(size=(n, k))).add_prefix(c) for k, c in [(q, "y"), (p, "x")])
    groups = (
        size and {at: list(frame)[at : at + size] for at in range(0, frame.shape[1], size)}
        for frame in (Y, X)
    )
    return Case(Y, X, *groups)


@IGNORE_CAUTIONS
@pytest.mark.parametrize("size", [None, 10])
@pytest.mark.parametrize("shape", [(100, 10, 200), (30, 1000, 1), (30, 50, 300), (600, 5, 400)])
@pytest.mark.slow
def test_noise_gives_less_than_one_entry(shape, size):
    models = [noise(seed, *shape, size).model() for seed in range(8)]
    for method in ("sess", "sccs", "adaptive"):
        assert np.mean([len(model.fit(method).entries) for model in models]) < 1


@IGNORE_CAUTIONS
def test_so_does_noise_that_is_mostly_missing():
    cases = [noise(seed, 60, 100, 50).with_gaps(seed, 0.95) for seed in range(8)]
    assert np.mean([len(case.fit("sccs").entries) for case in cases]) < 1


def test_an_explicit_gamma_keeps_its_meaning():
    assert len(noise(0, 100, 10, 200).fit(gamma=0, patience=0).entries) > 30


@pytest.mark.parametrize("method", ["sess", "sccs"])
def test_a_diffuse_block_does_not_hide_an_overwhelming_link(method):
    case = noise(0, 300, 80, 40, size=20)
    weak = np.random.default_rng(1).choice([-0.06, 0.06], (20, 20))
    case.Y.iloc[:, :20] += case.X.iloc[:, :20].to_numpy() @ weak
    case.Y["y30"] += 0.4 * case.X.x50
    assert case.fit(method, patience=0).entries.empty
    assert pairs(case.fit(method)) == {("x50", "y30")}


@pytest.mark.parametrize("method", ["sess", "bayes"])
@pytest.mark.slow
def test_so_few_rows_get_a_warning(method):
    with pytest.warns(gm.GrpmultiWarning, match="only 8 rows, and so few rows fit anything"):
        results = noise(0, 8, 500, 20).fit(method)
    assert len(results.entries) <= 5
    assert "so few rows" in " ".join(str(results.summary()).split())


@pytest.mark.slow
def test_permutations_count_what_noise_gives():
    case, loose = noise(0, 100, 10, 60), {"gamma": 0, "patience": 0}
    found = case.model().permutation(30, seed=0, **loose)
    fresh = [len(noise(seed, 100, 10, 60).fit(**loose).entries) for seed in range(1, 31)]
    assert found.expected == pytest.approx(np.mean(fresh), rel=0.15)
    assert found.pvalue > 0.05
    assert found.entries.qvalue.min() > 0.1
    assert pairs(found) == pairs(case.fit(**loose))
    assert found.entries.qvalue.is_monotonic_increasing
    assert case.model().permutation(30, seed=0, n_jobs=2, **loose).entries.equals(found.entries)


def test_permutations_allow_for_covariates_and_weights(tmp_path):
    case = noise(1, 80, 20, 10)
    age, weights = case.X.pop("x0").to_frame("age"), pd.Series(np.geomspace(0.05, 20, 80))
    Y, X = (frame.div(weights**0.5, axis=0).add(9 * age.age, axis=0) for frame in (case.Y, case.X))
    Y["y1"] += X.x1
    model = Case(Y, X, covariates=age, weights=weights).model()
    found = model.permutation(40, seed=0)
    assert found.expected < 0.5
    assert pairs(found.entries.query("qvalue < 0.05")) == {("x1", "y1")}
    assert "Entries beyond chance" in str(found.summary())
    model.fit().report(tmp_path / "report.html", resampling=found)
    assert "q-value" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(gm.GrpmultiError, match="already gives each entry a probability"):
        model.permutation(method="bayes")


def test_permutations_of_a_fit_without_entries():
    found = noise(0, 50, 5, 3).model().permutation(5, seed=0, lambda1=100)
    assert (found.expected, found.pvalue, len(found.entries)) == (0, 1, 0)
    assert "expected by chance" in str(found.summary())


def test_cross_validation_compares_with_the_covariates_alone():
    case = noise(0, 90, 5, 3)
    age = case.X.pop("x0").to_frame("age")
    case = case.but(Y=case.Y.add(3 * age.age, axis=0), covariates=age)
    rows = np.arange(90)
    folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    errors = [
        case.Y.iloc[test]
        - np.vander(age.age[test], 2) @ np.polyfit(age.age[train], case.Y.iloc[train], 1)
        for train, test in folds
    ]
    found = case.model().cross_validate(folds)
    assert found.covariate_mspe == pytest.approx(np.mean(np.square(errors)))
    assert found.baseline_mspe > 5 * found.covariate_mspe
    assert (found.by_response.rsquared < 0.01).all()
    assert "Responses that beat covariates: 0 of 3" in " ".join(str(found.summary()).split())
    assert "The covariates alone explain 90%" in " ".join(str(case.fit().summary()).split())


def test_multi_split_explains_a_strong_link_without_a_small_pvalue():
    case = noise(0, 100, 10, 2)
    case.X["x1"] = case.X.x0 + 0.05 * case.X.x1
    case.Y["y0"] += 1.3 * case.X.x0
    case.Y["y1"] += 1.3 * case.X.x5
    found = case.model().multi_split(20, seed=0)
    assert pairs(found.entries.query("pvalue <= 0.05")) == {("x5", "y1")}
    assert "For 1 response" in found.notes[0]
    assert "credible sets" in found.notes[0]


@IGNORE_CAUTIONS
@pytest.mark.parametrize("method", ["sess", "sccs", "adaptive"])
def test_a_strong_link_of_a_rarely_measured_response_is_found(method):
    case = noise(0, 300, 200, 50)
    case.Y["y7"] = (5 * case.X.x3 + case.Y.y7)[:16]
    assert pairs(case.but(has_gaps=True).fit(method)) == {("x3", "y7")}

"""Fits that hold only a working set, against brute force and against the whole frame."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csc_array

import grpmulti as gm
from grpmulti.data.sources.kinds import as_source
from grpmulti.engines.screening.probes import Target, probes_for
from grpmulti.engines.screening.survey import survey_of
from grpmulti.engines.search.adaptive.prices import Prices
from tests.engines.search.test_adaptive import assert_no_move_improves
from tests.support.genotypes import by_link, genotype_case, room_for
from tests.support.problems import IGNORE_CAUTIONS, Case, overlapping_groups, pairs, random_case
from tests.support.reference import Reference

pytestmark = [pytest.mark.usefixtures("small_tiles"), IGNORE_CAUTIONS]
CASE = genotype_case()


def stored(X):
    return X.astype(pd.SparseDtype(float, 0))


def screened(case, columns=30):
    return case.but(X=stored(case.X)).model(working_memory=room_for(columns, len(case.X)))


def wide_case(seed):
    """Correlated predictors with weak and opposed effects, which no single regression shows."""
    random = np.random.default_rng(seed)
    shared = np.repeat(random.normal(size=(60, 30)), 5, axis=1)
    X = pd.DataFrame(shared + 0.5 * random.normal(size=(60, 150))).add_prefix("x")
    Z = pd.DataFrame(random.normal(size=(60, 1)), columns=["z"])
    Y = pd.DataFrame(
        {
            f"y{j}": 3 * X.iloc[:, 10 * j] - 2 * X.iloc[:, 10 * j + 1] + 0.5 * X.iloc[:, 100 + j]
            for j in range(3)
        }
    ) + 0.5 * random.normal(size=(60, 3))
    groups = overlapping_groups(random, Y.columns, "R"), overlapping_groups(random, X.columns, "P")
    case = Case(Y, X, *groups, Z if seed % 2 else None, pd.Series(random.uniform(0.5, 2, 60)))
    return case.with_gaps(seed) if seed % 3 == 0 else case


@pytest.mark.parametrize("seed", range(8))
def test_no_move_to_any_predictor_improves_the_adaptive_result(seed):
    case = wide_case(seed)
    results = screened(case, 10).fit("adaptive")
    assert len(results.entries) >= 3
    assert any("checked its result against all" in note for note in results.notes)
    assert_no_move_improves(case, results)


@given(st.integers(0, 10**6))
def test_a_pass_never_understates_what_a_predictor_saves(seed):
    case = random_case(seed).with_gaps(seed)
    design, reference = case.model()._design, Reference(case)
    problem, names = design.standardized().problem, list(case.X)
    y, response = case.Y.columns[-1], case.Y.shape[1] - 1
    dimension, support = int(problem.gaps.dimensions[response]), [1]
    if dimension < 4 or not reference.may_add([], names[1], y):
        return
    shares = np.ones(len(case.X)) if case.weights is None else case.weights.to_numpy()
    shares, matrix = shares / shares.sum(), as_source(stored(case.X), "predictors").matrix
    target = Target(problem.responses.values[response], response, support, np.array([3.0, 0]))
    probes = probes_for([target], problem, shares)
    found = probes.savings(probes.products(matrix, survey_of(matrix, shares)), 0)

    def fit(own):
        return dimension * np.log(reference.rss([(x, y) for x in own], y) / (dimension - len(own)))

    for saving, x in zip(found, names, strict=True):
        if reference.may_add([(names[1], y)], x, y):
            exact = fit([names[1]]) - min(fit([names[1], x]), fit([x]) - 3)
            assert exact - 0.01 < saving < exact + 0.1 + 0.05 * abs(exact)


@given(st.integers(0, 10**6))
def test_the_bounds_on_prices_hold(seed):
    random, problem = (
        np.random.default_rng(seed),
        random_case(seed).model()._design.standardized().problem,
    )
    cells = np.nonzero(np.outer(problem.predictors.usable, problem.responses.usable))
    chosen = (random.random(len(cells[0])) < random.random() for _ in range(2))
    old, new = (
        Prices(problem, cells[0][c], cells[1][c], 99 * random.random(c.sum())) for c in chosen
    )
    assert (old.of(*cells) - new.of(*cells) <= new.most_below(old)[cells[1]] + 1e-9).all()
    assert (
        new.lowest(problem.predictors.groups_by_column)[cells[0]] <= new.of(*cells) + 1e-9
    ).all()


@pytest.mark.parametrize("method", ["sess", "sccs", "bayes"])
@pytest.mark.slow
def test_the_other_methods_find_clear_links_and_say_that_they_screened(method):
    whole, part = CASE.fit(method), screened(CASE, 60).fit(method)
    assert {(f"rs{35 + 30 * j}", f"y{j}") for j in range(6)} <= pairs(part) & pairs(whole)
    if method == "bayes":  # one more link has a probability near 0.65, where the list ends
        assert all(whole.pip[y][x] > 0.4 for x, y in pairs(part))
    else:
        assert pairs(part) <= pairs(whole)
    assert any("screened set" in note for note in part.notes)
    assert not any("screened set" in note for note in whole.notes)
    if method == "sess":
        assert part.ebic == pytest.approx(whole.ebic)
        pd.testing.assert_series_equal(by_link(part), by_link(whole))


@pytest.mark.parametrize("method", ["sess", "sccs", "adaptive", "bayes"])
@pytest.mark.slow
def test_screening_finds_nothing_in_noise(method):
    """The strongest of many noise predictors would look clear among the few that are held."""
    found = 0
    for seed in range(4):
        random = np.random.default_rng(seed)
        Y, X = (random.normal(size=(80, size)) for size in (10, 1500))
        model = gm.MultiGroupModel(Y, csc_array(X), working_memory=room_for(60, 80))
        results = model.fit(method)
        assert "screened" in " ".join(results.notes)
        found += len(results.entries)
    assert found <= 3


@pytest.mark.slow
def test_screened_intervals_cover_new_responses():
    case = genotype_case(1, n=500, gaps=False).but(weights=None)
    train = case.but(Y=case.Y[:150], X=case.X[:150], covariates=case.covariates[:150])
    limits = (
        screened(train, 60)
        .fit_bayes()
        .predict_interval(stored(case.X[150:]), level=0.9, covariates=case.covariates[150:])
    )
    assert (
        0.85 < ((limits[0] <= case.Y[150:]) & (case.Y[150:] <= limits[1])).to_numpy().mean() < 0.95
    )


def test_a_predictor_that_the_covariates_nearly_explain_is_still_found():
    noise = np.random.default_rng(0).normal(size=150)
    X = CASE.X.assign(faint=CASE.covariates.age + 1e-4 * noise, spent=2 * CASE.covariates.age)
    results = screened(CASE.but(X=X, Y=CASE.Y.assign(y0=CASE.Y.y0 + 2 * noise))).fit("adaptive")
    assert ("faint", "y0") in pairs(results)
    assert any("never selected: 'rs7', 'spent'" in note for note in results.notes)


@pytest.mark.parametrize("method", ["sess", "adaptive"])
def test_constant_data_give_no_entries(method):
    for case in (CASE.but(X=CASE.X * 0 + 1), CASE.but(Y=CASE.Y * 0 + 1)):
        assert screened(case).fit(method).entries.empty


def test_resampling_agrees_with_the_frame():
    how = {"seed": 0, "method": "adaptive"}
    case = CASE.but(Y=CASE.Y[["y0", "y1"]])
    part, whole = screened(case, 60), case.model()
    folds = [model.cross_validate(3, **how) for model in (part, whole)]
    assert folds[0].mspe == pytest.approx(folds[1].mspe)
    for name, column in {
        "stability": "frequency",
        "multi_split": "pvalue",
        "permutation": "qvalue",
    }.items():
        tables = [getattr(model, name)(4, **how).entries for model in (part, whole)]
        ours, theirs = (t.set_index(["predictor", "response"])[column].sort_index() for t in tables)
        pd.testing.assert_series_equal(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
def test_a_saved_fit_keeps_the_columns_that_it_uses(method, tmp_path, without_pixels):
    results = screened(CASE).fit(method)
    results.save(tmp_path / "model.grpm", include_data=True)
    loaded = gm.load(tmp_path / "model.grpm")
    pd.testing.assert_frame_equal(loaded.entries, results.entries)
    pd.testing.assert_frame_equal(loaded.resid, results.resid)
    positions = pd.DataFrame({"chr": 1, "pos": range(300)}, index=CASE.X.columns)
    loaded.report(tmp_path / "report.html", positions=positions)
    unused = next(name for name in CASE.X if name not in loaded.used_columns)
    with pytest.raises(gm.GrpmultiError, match="only the predictors that the fit uses"):
        loaded.plot_entry(unused, "y0")


def test_the_genome_plot_and_ols_read_from_the_source():
    positions = pd.DataFrame({"chr": 1, "pos": range(300)}, index=CASE.X.columns)
    fits = screened(CASE).fit("adaptive"), CASE.fit("adaptive")
    ours, theirs = (each.plot_genome(positions).collections[0].get_offsets() for each in fits)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    pd.testing.assert_series_equal(*(each.ols("y1").params for each in fits))

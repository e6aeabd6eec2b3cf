"""What the fits select, once they know of the dependence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csc_array

import grpmulti as gm
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.regression.neighbours import all_neighbours
from grpmulti.engines.search.select import SEARCHES
from grpmulti.fitting.scores import single_links
from grpmulti.stats.mixed_problem import MixedProblem
from tests.support.chains import short_fit
from tests.support.dependent import KINDS, METHODS, gls, links, study
from tests.support.genotypes import room_for
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS
cases = st.tuples(st.sampled_from(KINDS), st.integers(0, 10**6), st.booleans())


def at_some_ratios(kind, seed, messy):
    """The whitened problem, and a response's share of squares left by some predictors."""
    case = study(kind, seed, n=60, p=6, q=3, messy=messy)
    ratios = np.random.default_rng(seed).uniform(0, 3, (3, len(case.kernels)))
    groups = {"predictor_groups": {"a": ["x0", "x1", "x2"], "b": ["x2", "x3"]}}
    model = case.model(**groups, response_groups={"c": ["y0", "y1"]})

    def rss(y, predictors):
        names = [f"x{x}" for x in predictors]
        whole, left = (gls(*case.regression(f"y{y}", each), ratios[y])[2] for each in ([], names))
        return 60 * left / whole

    return MixedProblem(model._design.standardized().problem).whitened(ratios), rss


@settings(max_examples=20)
@given(cases, st.sampled_from(list(SEARCHES)))
def test_each_step_is_generalised_least_squares(case, method):
    problem, rss = at_some_ratios(*case)
    options = Options(method, lambda1=0.3, lambda2=0.3)
    steps = SEARCHES[method](problem, Ebic(problem, options), options, Progress(False)).steps
    assert len(steps)
    held = [set(), set(), set()]
    for (x, y, *_), replaced, found in zip(steps.rows(), steps.replaced, steps.rss, strict=True):
        held[y] = (held[y] ^ {x}) - {replaced}
        assert found == pytest.approx(rss(y, held[y]), rel=1e-7)


@settings(max_examples=10)
@given(cases)
def test_neighbours_are_generalised_least_squares(case):
    problem, rss = at_some_ratios(*case)
    found = list(all_neighbours(problem, {0: [], 1: [2, 4]}))[1] * (problem.gaps.dimensions[1] - 2)
    assert_allclose(found[0, [0, 5]], [rss(1, [0, 4]), rss(1, [5, 4])], rtol=1e-7)


@settings(max_examples=10)
@given(cases, st.sampled_from(list(SEARCHES)))
def test_the_order_of_rows_and_the_names_of_labels_do_not_matter(case, method):
    case = study(*case[:2], effect=0.6, messy=case[2])
    order, changes = np.random.default_rng(0).permutation(len(case.Y)), {}
    if "random" in case.settings:
        changes["random"] = "label " + (-case.settings["random"]).astype(str)
    if "kinship" in case.settings:
        changes["kinship"] = 7 * case.settings["kinship"].iloc[::-1] + 2
    first, second = case.model().fit(method), case.model(order, **changes).fit(method)
    assert_allclose(first.params, second.params, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["subject", "kinship and cage"])
def test_noise_gives_next_to_nothing_and_effects_are_found(kind, method):
    case = study(kind, 0, n=240, p=40, q=12, effect=0, messy=True)
    assert len(short_fit(case.model(), 100, method).entries) <= 1
    case = study(kind, 0, n=240, p=40, q=12, messy=True)
    found, true = (
        links(short_fit(case.model(), 100, method)),
        {(f"x{i}", f"y{i}") for i in range(12)},
    )
    assert len(found & true) >= 11
    assert len(found - true) <= 1


def test_the_same_noise_misleads_a_fit_that_is_not_told():
    case = study("subject", 0, n=240, p=40, q=12, effect=0)
    assert len(gm.MultiGroupModel(case.Y, case.X).fit().entries) >= 5


@pytest.mark.parametrize("method", ["sess", "adaptive"])
def test_a_huge_effect_within_clusters_lets_in_no_link_between_them(method):
    random, site = np.random.default_rng(1), np.repeat(np.arange(12), 25)
    X = pd.DataFrame(random.normal(size=(12, 100))[site]).assign(dose=random.normal(size=300))
    Y = random.normal(size=(300, 6)) + random.normal(size=(12, 6))[site] + 30 * X[["dose"]].values
    entries = gm.MultiGroupModel(Y, X, random=site).fit(method).entries
    assert entries.predictor.tolist() == ["dose"] * 6


@pytest.mark.parametrize("method", METHODS)
def test_copies_of_rows_count_once(method):
    random, subject = np.random.default_rng(0), np.repeat(np.arange(40), 3)
    X, Y = random.normal(size=(40, 100)), random.normal(size=(40, 20))
    results = gm.MultiGroupModel(Y[subject], X[subject], random=subject).fit(method)
    assert len(results.entries) <= 1
    assert (results.nobs_by_response == 40).all()
    assert "only one value in each cluster" in " ".join(results.notes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("kind", "is_sparse"), [("nested", True), ("kinship", False)])
def test_predictors_that_stay_in_their_source(kind, is_sparse, method, tmp_path):
    case = study(kind, 4, p=300, effect=1.2, messy=True)
    np.save(tmp_path / "x.npy", case.X)
    source = csc_array(case.X) if is_sparse else np.load(tmp_path / "x.npy", mmap_mode="r")
    model = gm.MultiGroupModel(case.Y, source, **case.settings, working_memory=room_for(30, 120))
    stored, held = short_fit(model, 100, method), short_fit(case.model(), 100, method)
    assert "too many to hold" in stored.notes[-1]
    assert len(held.entries) >= 3
    assert_allclose(stored.sparse_params.toarray(), held.sparse_params.toarray(), atol=0.1)


@pytest.mark.parametrize("kind", ["crossed", "kinship"])
def test_a_pass_sees_what_the_search_would(kind):

    case = study(kind, 5, p=60, messy=True)
    stored = gm.MultiGroupModel(
        case.Y, csc_array(case.X), **case.settings, working_memory=room_for(12, 120)
    )
    fit = case.model().fit()._fit
    scans = (single_links(fit, model._design, np.arange(4)) for model in (stored, case.model()))
    from_pass, held = np.zeros((2, 4, 60))
    for table, spans in zip((from_pass, held), scans, strict=True):
        for span in spans:
            table[span.responses[:, None], span.predictors] = span.t
    assert_allclose(from_pass, held, atol=2e-3)
    coef, errors, *_ = gls(*case.regression("y2", ["x7"]), fit.ratios[2])
    assert held[2, 7] == pytest.approx(abs(coef[-1] / errors[-1]))


def test_on_a_cluster(client):
    case = study("nested", 6, p=100)
    model = gm.MultiGroupModel(
        case.Y, csc_array(case.X), **case.settings, working_memory=room_for(20, 120)
    )
    for method in ("adaptive", "bayes"):
        there, here = (short_fit(model, 40, method, client=each) for each in (client, None))
        assert_allclose(there.params, here.params)

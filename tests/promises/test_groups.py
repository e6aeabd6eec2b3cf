"""The error rates and the power of the tests by group."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.grouped import cut, without_effects

pytestmark = pytest.mark.filterwarnings("ignore::grpmulti.GrpmultiWarning")
KINDS = ["plain", "skewed", "clusters", "kinship", "gaps", "counts", "binary", "terms"]


def null_tests(kind, seed):
    case, random, settings = without_effects(seed), np.random.default_rng([seed, 1]), {}
    X, Y, subject = case.X, case.Y, np.arange(80) // 4
    if kind == "skewed":
        X, Y = (X > 2.2) * 1.0, np.exp(Y)
    if kind in ("clusters", "kinship"):  # between subjects, a group's responses are nearly one
        X += 2 * random.normal(size=(20, 120))[subject]
        Y = Y + 2 * np.repeat(random.normal(size=(20, 6)), 10, axis=1)[subject]
        related = pd.DataFrame(0.9 * (subject[:, None] == subject) + 0.1 * np.eye(80))
        labels = pd.Series(subject, name="subject").astype(str)
        settings = {"random": labels} if kind == "clusters" else {"kinship": related}
    if kind == "gaps":
        Y = Y.mask(np.repeat(random.random((80, 6)) < 0.3, 10, axis=1))
        settings = {"missing": "available"}
    if kind == "counts":
        depth = pd.Series(random.lognormal(0, 0.5, 80))
        Y = pd.DataFrame(random.poisson(np.exp(Y / 2).mul(2 * depth, axis=0)), columns=Y.columns)
        settings = {"family": "negative_binomial", "exposure": depth}
    if kind == "binary":
        Y, settings = (Y > 1.5) * 1, {"family": "binomial"}
    if kind == "terms":  # a covariate's huge effect must not leak through a correlated predictor
        age = X.x0 + random.normal(size=80)
        X, Y, case = (
            X.iloc[:, :30],
            Y.add(3 * age, axis=0),
            case.but(covariates=age.to_frame("age")),
        )
    groups = cut(X.columns, 10, "P")
    return case.but(X=X, Y=Y, predictor_groups=groups).model(**settings).test()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_without_effects_few_p_values_are_small(kind):
    runs = [null_tests(kind, seed) for seed in range(8)]
    for name in ("blocks", "by_response_group", "by_predictor_group"):
        pvalues = np.concatenate([getattr(each, name).pvalue for each in runs])
        for level in (0.05, 0.002):
            due = level * len(pvalues)
            assert np.sum(pvalues < level) < 1.5 * due + 3 * due**0.5 + 1, (name, level)
        assert np.mean(pvalues < 0.2) > 0.03


def arms(seed, size, effects):
    random = np.random.default_rng(seed)
    Y = random.normal(size=(2 * size, 400))
    Y += 0.7 * np.repeat(random.normal(size=(2 * size, 20)), 20, axis=1)
    X = pd.DataFrame({"arm": np.repeat(["control", "drug"], size)})
    Y = pd.DataFrame(Y + np.outer(X.arm == "drug", effects))
    model = gm.MultiGroupModel(Y, X, response_groups=cut(Y.columns, 20, "R"))
    return model.test().by_response_group.set_index("response_group")


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 12])
def test_correlated_members_make_no_group_linked_or_enriched(size):
    nothing = pd.concat([arms(seed, size, np.zeros(400)) for seed in range(25)])
    assert 0.01 < np.mean(nothing.pvalue < 0.05) < 0.08
    random = np.random.default_rng(0)
    anywhere = [
        arms(seed, size, 3 * random.normal(size=400) * (random.random(400) < 0.25))
        for seed in range(25)
    ]
    assert np.mean(pd.concat(anywhere).enrichment_pvalue < 0.05) < 0.07


@pytest.mark.parametrize("size", [3, 12])
def test_a_group_that_responds_whole_comes_first_although_a_quarter_of_all_respond(size):
    random, first = np.random.default_rng(1), []
    for seed in range(10):
        changes = (random.random(400) < 0.25) | (np.arange(400) < 20)
        table = arms(seed, size, changes * random.choice([-8, 8], 400) / size**0.5)
        first.append([table.index[0] == "R0", table.enrichment_qvalue["R0"] <= 0.05])
    # Three against three say little about how much a group's members correlate.
    assert (np.sum(first, axis=0) >= [10, 5 if size == 3 else 10]).all()


def test_faint_effects_show_once_the_shared_noise_is_out():
    """A factor has 90% of each response's variance, so no single test sees the effects."""
    found = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        X = pd.DataFrame({"dose": random.normal(size=100)})
        Y = random.normal(size=(100, 20)) + 3 * random.normal(size=(100, 1))
        Y = pd.DataFrame(Y + np.outer(X.dose, np.resize([0.2, -0.2], 20)))
        tests = gm.MultiGroupModel(Y, X, response_groups={"all": list(Y)}).test()
        found.append([tests.by_response_group.pvalue[0], tests.table.qvalue.min()])
    group, single = np.median(found, axis=0)
    assert group < 1e-4 < 0.1 < single

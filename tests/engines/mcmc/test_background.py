"""The background guards against ancestry, and yet swallows no locus."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.engines.mcmc.model import background
from grpmulti.engines.mcmc.passed_over import notes_on_passed_over
from grpmulti.stats.noise.covariance import Covariance
from tests.support.crosses import gametes, genetic_map
from tests.support.genotypes import room_for, write_plink


def spectra(X, chromosomes):
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    vectors, sizes, _ = np.linalg.svd(X, full_matrices=False)
    rank = min(len(X) - 1, X.shape[1])
    whole = Covariance(sizes[:rank] ** 2 / X.shape[1], np.array([0.5]), len(X) - 1)
    x = (X.T @ vectors[:, :rank]).astype(np.float32)
    return whole.eigenvalues, background.replicated(whole, x, None, chromosomes).eigenvalues


def two_populations(random, n=200, p=600):
    population = np.arange(n) % 2
    frequencies = np.clip(0.5 + 0.15 * random.normal(size=(2, p)), 0.1, 0.9)
    return random.binomial(2, frequencies[population]).astype(float), population


@pytest.mark.parametrize("with_map", [True, False])
def test_ancestry_keeps_its_weight_and_a_larger_block_of_linkage_loses_it(with_map):
    random = np.random.default_rng(0)
    X, _ = two_populations(random)
    X[:, :90] = random.binomial(2, 0.5, (200, 1))
    whole, replicated = spectra(X, np.arange(600) // 100 if with_map else None)
    assert whole[0] > 25 > whole[1] > 10
    assert replicated[0] < 2
    assert replicated[1] > 0.8 * whole[1]


def test_linkage_groups_are_the_chromosomes_of_a_cross_in_any_order():
    random, markers = np.random.default_rng(0), genetic_map()
    order = random.permutation(len(markers))
    x = (gametes(random, markers, 200).to_numpy() - 0.5).T[order]
    groups = background.linkage_groups(x.astype(np.float32))
    assert (pd.factorize(groups)[0] == pd.factorize(markers.chromosome.iloc[order])[0]).all()


@pytest.mark.parametrize("size", [5, 60, 500])
@pytest.mark.parametrize("changed", [0, 0.005])
def test_a_block_of_alike_variants_gets_a_set_that_holds_the_cause(size, changed):
    random = np.random.default_rng(size)
    X = random.binomial(2, 0.3, (200, size + 200))
    X[:, 1:size] = np.where(random.random((200, size - 1)) < changed, (X[:, :1] + 1) % 3, X[:, :1])
    y = 9 * (X[:, :1] - X[:, 0].mean()) / X[:, 0].std() / 200**0.5 + random.normal(size=(200, 1))
    (found,) = gm.MultiGroupModel(y, X).fit_bayes().credible_sets().itertuples()
    assert 0 in found.predictors
    assert max(found.predictors) < size
    assert list(found.pips) == sorted(found.pips, reverse=True)


def test_a_block_that_rests_on_one_sample_is_fragile_however_large():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(100, 330)), random.normal(size=(100, 1))
    X[:, :300], y[0] = np.arange(100)[:, None] == 0, 30
    with pytest.warns(gm.GrpmultiWarning, match="fragile"):
        assert gm.MultiGroupModel(y, X).fit_bayes().credible_sets().empty


def test_ancestry_gives_no_locus_and_a_note_says_what_it_explains():
    random = np.random.default_rng(1)
    X, population = two_populations(random)
    Y = pd.DataFrame({"height": 3 * population + random.normal(size=200)})
    results = gm.MultiGroupModel(Y, X).fit_bayes()
    assert results.loci().empty
    strongest = np.abs(np.corrcoef(X.T, Y.height)[-1, :-1]).argmax()
    (note,) = results.notes
    assert f"The link of {strongest} to 'height'" in note
    assert "explained by the background" in note


def test_a_note_names_the_sets_that_explain_a_predictor():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(300, 20))).add_prefix("x")
    X["sum"] = X.iloc[:, :6].sum(axis=1) + random.normal(size=300)
    y = X.iloc[:, :6].sum(axis=1).rename("y") + random.normal(size=300)
    (note,) = gm.MultiGroupModel(y, X).fit_bayes().notes
    assert "'sum' to 'y'" in note
    assert "explained by its correlation with 'x" in note
    assert gm.MultiGroupModel(y, X.drop(columns="sum")).fit_bayes().notes == []


def test_a_listed_link_is_not_said_to_be_passed_over():
    """Its probability may be enough for an entry, but not for a set."""
    random = np.random.default_rng(6)
    X = pd.DataFrame(random.normal(size=(300, 20))).add_prefix("x")
    model = gm.MultiGroupModel((X.x0 + random.normal(size=300)).rename("y"), X)
    findings, problem = model.fit_bayes()._fit.findings, model._design.standardized().problem
    listed = replace(findings, posterior=replace(findings.posterior, sets=[]))
    assert notes_on_passed_over(problem, listed, 0.05, X.columns.__getitem__, ["y"]) == []
    unlisted = replace(listed, links=listed.links[:0])
    (note,) = notes_on_passed_over(problem, unlisted, 0.05, X.columns.__getitem__, ["y"])
    assert "'x0' to 'y'" in note.fact


def test_a_locus_that_ancestry_masks_is_found_on_disk(tmp_path):
    random = np.random.default_rng(2)
    X, population = two_populations(random, 300, 3000)
    X[:, 1234] = random.binomial(2, 0.5, 300)
    X = pd.DataFrame(X).add_prefix("rs").rename(index="s{}".format)
    y = (X.rs1234 + 20 * population + random.normal(size=300)).rename("y")
    genotypes = gm.read_plink(write_plink(tmp_path / "set", X))
    model = gm.MultiGroupModel(y, genotypes, working_memory=room_for(1000, 300))
    loci = model.fit_bayes().loci()
    assert loci[["lead", "position", "effect_allele"]].to_numpy().tolist() == [
        ["rs1234", 123500, "A"]
    ]

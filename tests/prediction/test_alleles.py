"""A model counts the same alleles in new genotypes, whatever their format."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.formats import (
    CALLS,
    WRITERS,
    Calls,
    X,
    Y,
    bed,
    fit_command,
    opened,
    raw,
    traw,
    vcf,
)

pytestmark = [
    pytest.mark.usefixtures("in_a_folder_with_the_study"),
    pytest.mark.filterwarnings("ignore:Left out of"),
]
FLAGS = st.lists(st.booleans(), min_size=8, max_size=8).map(np.array)


@pytest.fixture(scope="module")
def expected():
    return gm.MultiGroupModel(Y, X).fit().predict(X)


@given(st.sampled_from(WRITERS), st.sampled_from(WRITERS), FLAGS, FLAGS, st.permutations(range(8)))
def test_any_format_predicts_from_any_other(expected, first, second, old, new, order):
    results = gm.MultiGroupModel(Y, opened(first("old", CALLS.swapped(old)))).fit()
    counted = CALLS.swapped(old).sites.counted
    assert sorted(results.entries.effect_allele) == sorted(counted[[1, 6]])
    results.save("model.grpm")
    genotypes = opened(second("new", CALLS.swapped(new).only(order)))
    assert_allclose(gm.load("model.grpm").predict(genotypes), expected)


@pytest.mark.parametrize("first", [bed, vcf, traw])
@pytest.mark.parametrize("second", [bed, vcf, traw])
@pytest.mark.parametrize("named", ["neither", "old", "new"])
def test_variants_without_names_are_found_by_place(expected, first, second, named):
    old = CALLS.with_sites(chromosome=np.repeat(["1", "23"], 4))
    new = CALLS.swapped().with_sites(chromosome=np.repeat(["chr1", "chrX"], 4))
    old, new = (
        c if role == named else c.with_sites(id=".") for role, c in (("old", old), ("new", new))
    )
    results = gm.MultiGroupModel(Y, opened(first("old", old))).fit()
    assert_allclose(results.predict(opened(second("new", new))), expected)


def test_another_name_of_the_same_kind_is_another_variant():
    results = gm.MultiGroupModel(Y, opened(bed("old", CALLS))).fit()
    with pytest.raises(gm.GrpmultiError, match="lack .*'rs1'"):
        results.predict(opened(bed("new", CALLS.with_sites(id=X.columns + "0"))))


def test_an_allele_that_no_new_sample_has(expected):
    results = gm.MultiGroupModel(Y, opened(raw("old", CALLS))).fit()
    person = X.index[(X.rs1 == 2) & (X.rs6 == 0)][:1]
    new = (
        Calls(0 * X.loc[person], CALLS.sites).only([1, 6]).with_sites(counted=".", other=["C", "A"])
    )
    assert_allclose(results.predict(opened(bed("new", new))), expected.loc[person])


def test_frames_keep_their_alleles(expected):
    old, new = opened(bed("old", CALLS)), opened(bed("new", CALLS.swapped()))
    assert_allclose(gm.MultiGroupModel(Y, old.to_frame()).fit().predict(new), expected)
    results, frame = gm.MultiGroupModel(Y, old).fit(), new.to_frame()
    frame.to_parquet("new.parquet")
    for each in (frame, frame[::-1], 2 - frame, pd.read_parquet("new.parquet")):
        assert_allclose(results.predict(each).loc[X.index], expected)
    with pytest.warns(gm.GrpmultiWarning, match="Recounted 2 variants.*changed since"):
        assert_allclose(results.predict(frame[:5]), expected[:5])
    assert_allclose(results.predict(2 - frame[:70]), expected[:70])  # recounted by its user


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_frequencies_show_the_other_allele_where_nothing_else_does(method):
    with_alleles, without = (
        gm.MultiGroupModel(Y, x).fit(method) for x in (opened(bed("a", CALLS)), X)
    )
    for results, new in ((with_alleles, 2 - X), (without, opened(bed("b", CALLS.swapped())))):
        with pytest.warns(gm.GrpmultiWarning, match="count the other allele.*rs[16]"):
            results.predict(new)


def test_a_genotype_among_the_covariates_is_recounted():
    old, new = (
        opened(bed(name, c)).to_frame() for name, c in (("a", CALLS), ("b", CALLS.swapped()))
    )
    results = gm.MultiGroupModel(Y, old.drop(columns="rs6"), covariates=old[["rs6"]]).fit()
    assert_allclose(results.predict(new), results.fittedvalues)


def test_raw_names_that_came_through_another_program(expected):
    plain = pd.read_csv(raw("set", CALLS.swapped()), sep=" ", index_col="IID").iloc[:, 5:]
    results = gm.MultiGroupModel(Y, plain, predictor_groups={"gene": ["rs0", "rs1"]}).fit()
    assert results.predictor_groups["gene"] == ["rs0_G", "rs1_T"]
    assert_allclose(results.predict(opened(bed("new", CALLS))), expected)
    assert_allclose(gm.MultiGroupModel(Y, opened("new.bed")).fit().predict(plain), expected)


@pytest.mark.parametrize("suffixed", [False, True])
def test_raw_names_match_maps_and_groups(suffixed):
    names = CALLS.sites.id + "_" + CALLS.sites.counted if suffixed else CALLS.sites.id
    sites = CALLS.sites.assign(id=names)[["id", "chromosome", "position"]]
    sites.to_csv("map.csv", index=False)
    sites[["chromosome", "id"]].set_axis(["group", "member"], axis=1).to_csv(
        "sets.csv", index=False
    )
    for flag in ("--positions map.csv", "--predictor-groups sets.csv"):
        results = fit_command("--responses y.csv --predictors", raw("set", CALLS), flag)
        assert list(results.predictor_groups.values()) == [list(X)[:4], list(X)[4:]]
    results = gm.MultiGroupModel(Y, opened("set.raw"), positions=sites).fit_bayes()
    assert results.loci().position.tolist() == [2000, 7000]


def test_a_raw_file_without_names_is_refused():
    with pytest.raises(gm.GrpmultiError, match="8 variants without a name.*--set-missing-var-ids"):
        opened(raw("set", CALLS.with_sites(id=".")))


@pytest.mark.parametrize(
    "calls", [("0/0", "0/1", "1/0", "1/1"), ("0|0", "2|0", "0|1", "1|2"), ("AA", "AG", "GA", "GG")]
)
def test_calls_are_one_dosage(expected, calls):
    text = X.map(lambda copies: calls[[0, 1, 3][int(copies)]])
    text[::2] = text[::2].replace(calls[1], calls[2])
    results = gm.MultiGroupModel(Y, text).fit()
    assert sorted(results.entries.predictor) == ["rs1", "rs6"]
    assert_allclose(results.predict(text), expected)


def test_calls_serve_a_model_that_knows_its_alleles(expected):
    results = gm.MultiGroupModel(
        Y, opened(bed("set", CALLS.with_sites(counted="A", other="G")))
    ).fit()
    assert_allclose(results.predict(X.map(lambda n: ["G/G", "A/G", "A/A"][int(n)])), expected)


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
def test_new_variants_that_are_missing_coded_or_absent(method):
    results = gm.MultiGroupModel(Y, opened(bed("set", CALLS)), missing="available").fit(method)
    squares = np.square(results.params.trait * X.std())
    share = f"'rs1', with {squares.rs1 / squares.sum():.0%} of the model"
    with pytest.warns(gm.GrpmultiWarning, match=share):
        found = results.predict(X.assign(rs1=np.nan))
    assert_allclose(found.mean(), Y.mean())
    for coded in (X.assign(rs1=-9), X.assign(rs1=X.rs1.mask(X.rs0 == 1, -1))):
        with pytest.warns(gm.GrpmultiWarning, match=f"code for a missing value.*{share}"):
            results.predict(coded)
    with pytest.raises(gm.GrpmultiError, match=f"Too much of the model rests on {share}"):
        results.predict(X.drop(columns="rs1"))


def test_absent_variants_of_little_weight_get_their_mean():
    results = gm.MultiGroupModel(Y, opened(bed("set", CALLS)), missing="available").fit_bayes()
    with pytest.warns(gm.GrpmultiWarning, match="'rs3', with 0.\\d+% .*training mean"):
        found = results.predict(opened(vcf("new", CALLS.only([0, 1, 2, 4, 5, 6, 7]))))
    assert_allclose(found, results.predict(X.assign(rs3=X.rs3.mean())))


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2 on the PATH")
def test_the_exports_of_plink2_agree():
    """With families, missing calls, and males on the X chromosome."""
    copies = X.assign(rs6=X.rs6.clip(0, 1) * 2, rs3=X.rs3.mask(X.rs0 == 2))
    bed("set", Calls(copies, CALLS.sites).with_sites(chromosome=[*"111122XX"]).only(list(range(7))))
    fam = pd.read_csv("set.fam", sep=" ", header=None)
    fam.assign(family="a_1", sex=[1, 2] * 40)[["family", 1, 2, 3, "sex", 5]].to_csv(
        "set.fam", sep=" ", header=False, index=False
    )
    ways = {
        "bed": "--make-bed",
        "pgen": "--make-pgen vzs",
        "raw": "--export A",
        "traw": "--export Av",
    }
    ways |= {"vcf.gz": "--export vcf bgz", "bcf": "--export bcf"}
    reference = gm.MultiGroupModel(Y, copies.iloc[:, :7], missing="available").fit()
    for way in ways.values():
        subprocess.run(f"plink2 --bfile set {way} --out a".split(), check=True, capture_output=True)
    for first in ways:
        entries = fit_command(
            f"--responses y.csv --predictors a.{first} --missing available"
        ).entries
        assert entries.predictor.tolist() == reference.entries.predictor.tolist()
        is_ours = entries.effect_allele == entries.predictor.map({"rs1": "C", "rs6": "G"})
        assert_allclose(entries.coef.where(is_ours, -entries.coef), reference.entries.coef)
        for second in ways:
            assert main(f"predict out/model.grpm a.{second} --out p.csv --overwrite".split()) == 0
            assert_allclose(pd.read_csv("p.csv", index_col=0), reference.fittedvalues)

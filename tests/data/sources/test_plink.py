import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.genotypes import genotype_case, write_plink
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = [pytest.mark.usefixtures("small_tiles"), IGNORE_CAUTIONS]
CASE = genotype_case()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plink("study.v1", CASE.X)


def edit(suffix, change):
    path = Path(f"study.v1.{suffix}")
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize("name", ["study.v1", "study.v1.bed", "study.v1.fam"])
def test_the_genotypes_and_their_positions_are_read(name):
    genotypes = gm.read_plink(name)
    pd.testing.assert_frame_equal(genotypes.to_frame(), CASE.X)
    pd.testing.assert_frame_equal(genotypes.to_frame(["rs9", "rs2"]), CASE.X[["rs9", "rs2"]])
    assert genotypes.variants.loc["rs2"].tolist() == ["1", 300, "A", "G"]
    assert gm.groups.from_positions(genotypes.positions) == {"chr1": list(CASE.X)}


def test_rare_variants_are_left_out():
    frequency = CASE.X.mean() / 2
    common = CASE.X.columns[np.minimum(frequency, 1 - frequency) >= 0.351]
    genotypes = gm.read_plink("study.v1", min_frequency=0.351)
    assert 50 < len(common) < 250
    pd.testing.assert_frame_equal(genotypes.to_frame(), CASE.X[common])
    assert genotypes.positions.index.equals(common)


def test_repeated_names_are_told_apart():
    edit("bim", lambda text: text.replace(b"rs1\t", b"rs0\t").replace(b"rs2\t", b".\t"))
    edit("fam", lambda text: text.replace(b"F s1 ", b"G s0 "))
    genotypes = gm.read_plink("study.v1")
    assert genotypes.variants.index[:4].tolist() == ["1:100:A:G", "1:200:A:G", "1:300:A:G", "rs3"]
    assert genotypes.samples[:3].tolist() == ["F_s0", "G_s0", "F_s2"]


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("bed", lambda data: data[:-1], "cut short"),
        ("bed", lambda data: b"", "does not begin"),
        ("bed", lambda data: b"\x6c\x1b\x00" + data[3:], "make-bed"),
        ("bim", lambda text: text.split(b"\n", 1)[1], "299 variants"),
        ("bim", lambda text: text[:-4], "six fields"),
        ("bim", lambda text: b"CHR ID CM POS A1 A2\n" + text, "no header"),
        ("fam", lambda text: text.split(b"\n", 1)[1], "more genotypes"),
        ("fam", lambda text: text.replace(b" s1 ", b" s0 "), "more than once"),
        ("fam", lambda text: b"", "cannot be read"),
    ],
)
def test_a_damaged_or_mismatched_set_is_refused(suffix, change, message):
    edit(suffix, change)
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.read_plink("study.v1")


def test_a_sample_too_many_is_noticed():
    edit("fam", lambda text: b"F extra 0 0 0 -9\n" + text)
    with pytest.warns(gm.GrpmultiWarning, match="more samples than were genotyped"):
        gm.read_plink("study.v1")


def test_a_file_that_changes_or_vanishes_is_not_read():
    genotypes = gm.read_plink("study.v1")
    edit("bed", lambda data: data + b"\0")
    with pytest.raises(gm.GrpmultiError, match="has changed"):
        genotypes.to_frame()
    Path("study.v1.bed").unlink()
    with pytest.raises(gm.GrpmultiError, match="every worker"):
        genotypes.to_frame()
    with pytest.raises(gm.GrpmultiError, match="no file 'study.v1.bed'"):
        gm.read_plink("study.v1")


@pytest.mark.parametrize("memory", [None, 0])
def test_prediction_counts_the_alleles_of_the_fit(memory):
    model = CASE.but(X=gm.read_plink("study.v1")).model(working_memory=memory)
    model.fit().save("model.grpm")
    results, expected = gm.load("model.grpm"), model.fit().fittedvalues
    swapped = gm.read_plink(write_plink("swapped", 2 - CASE.X.iloc[:, ::-1], ("G", "A")))
    pd.testing.assert_frame_equal(results.predict(swapped, covariates=CASE.covariates), expected)
    with pytest.raises(gm.GrpmultiError, match="other alleles"):
        results.predict(
            gm.read_plink(write_plink("other", CASE.X, "TC")), covariates=CASE.covariates
        )
    with pytest.raises(gm.GrpmultiError, match="lack .*rs35"):
        fewer = gm.read_plink(write_plink("fewer", CASE.X.drop(columns="rs35")))
        results.predict(fewer, covariates=CASE.covariates)


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs plink1.9 on the PATH")
def test_against_plink_itself():
    command = "plink1.9 --bfile study.v1 --make-bed --recode A --out again"
    subprocess.run(command.split(), check=True, capture_output=True)
    theirs, ours = pd.read_csv("again.raw", sep=" ").iloc[:, 6:], gm.read_plink("again")
    np.testing.assert_array_equal(ours.to_frame(), theirs)
    assert list(ours.variants.index + "_" + ours.variants.counted_allele) == list(theirs)

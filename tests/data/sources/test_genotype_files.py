"""VCF, BCF and .pgen; several files as one; and files that are damaged."""

import gc
import gzip
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import grpmulti as gm
from grpmulti.data.sources import spool
from grpmulti.data.sources.vcf import reader as vcf_module
from tests.support.formats import (
    CALLS,
    WRITERS,
    Calls,
    X,
    Y,
    bed,
    fit_command,
    pgen,
    vcf,
    vcf_text,
    write,
)
from tests.support.genotypes import room_for

pytestmark = pytest.mark.usefixtures("in_a_folder_with_the_study")
NAN = np.nan
RECORDS = {
    "1 10 a A G GT 0/0 0|1 1/1 ./.": [[0, 1, 2, NAN]],
    "1 20 b A G,T GT 0/2 1|2 2/2 ./1": [[0, 1, 0, NAN], [1, 1, 2, NAN]],
    "1 15 c A . GT 0/0 0/0 0/0 .": [[0, 0, 0, NAN]],
    "X 30 d A G GT 0 1 0/1 1/.": [[0, 2, 1, NAN]],
    "Y 30 e A G GT 0 1 1 .": [[0, 2, 2, NAN]],
    "1 40 f A C GT:DS 0/0:0.1 0/1:. ./.:1.5 1/1": [[0.1, 1, 1.5, 2]],
    "1 50 g A C,G DS 0,1 0.5,0.25 . 2,0": [[0, 0.5, NAN, 2], [1, 0.25, NAN, 0]],
    "X 60 h A C GT:DS 1:0.9 0:0.1 0/1:1.1 0/0:0": [[1.8, 0.2, 1.1, 0]],
    "1 70 i A C GP 1,0,0 0,1,0 0,0.5,0.5 .": [[0, 1, 1.5, NAN]],
    "1 80 j A C GT 0/0/1/1 1/1/1/1 0/0/0/0 0/1/1/1": [[2, 4, 0, 3]],
}


def as_file(records, name="set.vcf", change=lambda text: text):
    Path(name).write_text(change(vcf_text("pqrs", records)), newline="")
    return name


@pytest.mark.parametrize("record", RECORDS)
def test_each_kind_of_record(record):
    assert_allclose(gm.read_vcf(as_file([record])).to_frame().T, RECORDS[record], rtol=1e-6)


@pytest.mark.parametrize("on_disk", [False, True])
def test_all_kinds_in_one_file(on_disk, monkeypatch):
    monkeypatch.setattr(vcf_module, "_BATCH_VALUES", 8)
    monkeypatch.setattr(spool, "_MOST_HELD", 0 if on_disk else 1000)
    genotypes = gm.read_vcf(as_file(RECORDS))
    expected = np.vstack(list(RECORDS.values()))
    assert_allclose(pickle.loads(pickle.dumps(genotypes)).to_frame().T, expected, rtol=1e-6)
    assert_allclose(genotypes.to_frame(["j", "a", "e"]).T, expected[[-1, 0, 5]])
    assert genotypes.variants.loc["1:20:T:A"].tolist() == ["1", 20, "T", "A", 2]
    files = [stamp.path for stamp in genotypes._source.matrix.store.stamps]
    assert [path.exists() for path in files] == [True] * on_disk
    del genotypes
    gc.collect()
    assert not any(path.exists() for path in files)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t + "\n\n",
        str.rstrip,
        lambda t: t.replace("=GT", "=X"),
    ],
)
def test_harmless_differences(change):
    found = gm.read_vcf(as_file(["1 10 a A G GT 0/0 0|1 1/1 0/1"], change=change))
    assert found.to_frame().a.tolist() == [0, 1, 2, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.replace("\t0/1\n1\t30", "\n1\t30"), "Line 7 .*at 1:20, has 12 fields"),
        (lambda t: t.replace("\t0/1\n1\t30", "\t0/1\t0/1\n1\t30"), "Line 7 .*has 14 fields"),
        (lambda t: t[:-9], "Line 8 .*at 1:30"),
        (lambda t: t[:-3], "Line 8 .*middle of a call"),
        (lambda t: t.replace("\t20\t", "\tx\t"), "after 1:10"),
        (lambda t: t.replace("0|1", "0|3"), "At 1:10 .*allele 3"),
        (lambda t: t.replace("\tq\t", "\tp\t"), "names 'p' more than once"),
        (lambda t: t.replace("\t", " "), "#CHROM and a tab"),
        (lambda t: t.split("\n", 1)[1], "begins with"),
        (lambda t: t[: t.index("1\t10")], "no variant"),
        (lambda t: t.replace("\tGT\t", "\tDS\t").replace("/", "").replace("|", ""), "dosage is 11"),
    ],
)
def test_a_damaged_vcf_is_refused_with_the_place(change, message):
    records = [f"1 {at} v{at} A G GT 0/0 0|1 1/1 0/1" for at in (10, 20, 30)]
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.read_vcf(as_file(records, change=change))


def test_a_packed_vcf_whole_and_cut_short():
    packed = gzip.compress(Path(vcf("set", CALLS)).read_bytes())
    Path("whole").write_bytes(packed)
    assert sorted(fit_command("--responses y.csv --predictors whole").entries.predictor) == [
        "rs1",
        "rs6",
    ]
    Path("cut.vcf.gz").write_bytes(packed[:-20])
    with pytest.raises(gm.GrpmultiError, match="damaged or incomplete"):
        gm.read_vcf("cut.vcf.gz")
    with pytest.raises(gm.GrpmultiError, match="read_vcf"):
        gm.read_table("whole")


def test_a_variant_that_is_listed_twice_is_named():
    with pytest.warns(gm.GrpmultiWarning, match="again.*1:10:G:A"):
        genotypes = gm.read_vcf(as_file(["1 10 a A G GT 0/0 0|1 1/1 0/1"] * 2))
    assert genotypes.variants.index.tolist() == ["1:10:G:A", "1:10:G:A#2"]


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools on the PATH")
def test_the_files_of_bcftools():
    contigs = "".join(f"##contig=<ID={name}>\n" for name in "1XY")
    as_file(RECORDS, change=lambda text: text.replace("#CHROM", f"{contigs}#CHROM"))
    for kind, name in (("b", "set.bcf"), ("z", "set.vcf.gz"), ("u", "plain.bcf")):
        subprocess.run(["bcftools", "view", f"-O{kind}", "-o", name, "set.vcf"], check=True)
        pd.testing.assert_frame_equal(
            gm.read_vcf(name).to_frame(), gm.read_vcf("set.vcf").to_frame()
        )
        Path(name).write_bytes(Path(name).read_bytes()[:-28])
        with pytest.raises(gm.GrpmultiError, match="cut short|damaged"):
            gm.read_vcf(name)


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2 on the PATH")
@pytest.mark.parametrize(("flag", "rows"), [("", [0, 1]), ("dosage=DS", [0, 5])])
def test_a_pgen_of_plink2_with_several_alleles_or_dosages(flag, rows):
    as_file([list(RECORDS)[row] for row in rows])
    command = f"plink2 --vcf set.vcf {flag} --vcf-half-call m --make-pgen --out set"
    subprocess.run(command.split(), check=True, capture_output=True)
    ours, theirs = gm.read_vcf("set.vcf"), gm.read_plink("set")
    pd.testing.assert_frame_equal(theirs.to_frame(), ours.to_frame(), atol=1e-4)
    pd.testing.assert_frame_equal(theirs.variants, ours.variants, check_dtype=False)


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("pgen", lambda data: data[:-5], "set.pgen is damaged"),
        ("pgen", lambda data: b"", "set.pgen is damaged"),
        ("psam", lambda text: text + b"extra\tNA\n", "81 samples"),
        ("pvar", lambda text: text + b"2\t9000\tmore\tA\tG\n", "9 variants"),
        ("pvar", lambda text: text.replace(b"rs2\tA\tG", b"rs2\tA"), "Line 5 of set.pvar"),
        ("pvar", lambda text: text.replace(b"3000", b"3k"), "Variant 3 of set.pvar"),
    ],
)
def test_a_damaged_pgen_set_is_refused(suffix, change, message):
    pgen("set", CALLS)
    Path(f"set.{suffix}").write_bytes(change(Path(f"set.{suffix}").read_bytes()))
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.read_plink("set")


def test_a_bim_of_five_fields_and_a_fam_of_eight():
    bed("set", CALLS)
    write("set.bim", CALLS.sites.to_numpy())
    write("set.fam", [["F", name, 0, 0, 1, Y.trait[name], "NA", -9] for name in X.index])
    assert gm.read_plink("set").positions.position.tolist() == CALLS.sites.position.tolist()
    results = fit_command("--predictors set.bed")
    assert results.response_names.tolist() == ["PHENO1"]
    assert_allclose(results.params, gm.MultiGroupModel(Y, X).fit().params)


def halves():
    second = CALLS.only(slice(4, 8))
    return CALLS.only(slice(4)), Calls(second.copies[::-1], second.sites)


@pytest.mark.parametrize(
    ("writer", "read"), [(bed, gm.read_plink), (pgen, gm.read_plink), (vcf, gm.read_vcf)]
)
def test_several_files_are_one_set(writer, read):
    paths = [writer(name, half) for name, half in zip("ab", halves(), strict=True)]
    genotypes = read(paths)
    pd.testing.assert_frame_equal(genotypes.to_frame(), X)
    assert genotypes.positions.chromosome.tolist() == CALLS.sites.chromosome.tolist()
    assert list(read(paths, min_frequency=0.25).variants.index) == list(X.columns[X.mean() >= 0.5])
    with pytest.raises(gm.GrpmultiError, match="given twice"):
        read(paths[:1] * 2)
    with pytest.raises(gm.GrpmultiError, match="'rs4' is in more than one file"):
        read([*paths, writer("c", CALLS.swapped().only([4]))])
    with pytest.raises(gm.GrpmultiError, match="different samples. Only in a.*'S79'"):
        read([paths[0], writer("d", Calls(X.iloc[:-1, 4:], halves()[1].sites))])


@pytest.mark.parametrize("writer", [pgen, vcf])
def test_screening_reads_them_in_passes(writer):
    random = np.random.default_rng(1)
    noise = pd.DataFrame(random.binomial(2, 0.3, (80, 60)), X.index, dtype=float).add_prefix("v")
    sites = pd.DataFrame({"chromosome": 3, "id": noise.columns, "position": range(1, 61)})
    paths = [writer("a", Calls(noise, sites.assign(counted="A", other="C"))), writer("b", CALLS)]
    genotypes = gm.read_vcf(paths) if writer is vcf else gm.read_plink(paths)
    results = gm.MultiGroupModel(Y, genotypes, working_memory=room_for(12, 80)).fit("adaptive")
    assert "screened" in results.notes[-1]
    assert_allclose(results.params, gm.MultiGroupModel(Y, noise.join(X)).fit("adaptive").params)


@pytest.mark.parametrize("second", WRITERS)
@pytest.mark.parametrize("first", [bed, WRITERS[-1]])
def test_a_second_file_of_predictors_is_combined(first, second):
    paths = [w(name, half) for w, name, half in zip((first, second), "ab", halves(), strict=True)]
    results = fit_command("--responses y.csv --predictors {} --predictors {}".format(*paths))
    assert_allclose(results.params, gm.MultiGroupModel(Y, X).fit().params)
    assert sorted(results.entries.effect_allele) == ["C", "G"]


def test_other_repeated_flags_are_combined_or_named(capsys):
    X[["rs1"]].to_csv("c1.csv")
    X[["rs6"]].assign(site=["u", "v"] * 40)[::-1].to_csv("c2.csv")
    flags = "--responses y.csv --predictors x.csv --covariates c1.csv --covariates c2.csv"
    flags += " --predictor-columns rs0 --predictor-columns rs2 --method sccs --method adaptive"
    results = fit_command(flags)
    assert results.covariate_params.index.tolist() == ["rs1", "rs6", "site[T.v]"]
    assert_array_equal(results.predictor_names, ["rs0", "rs2"])
    assert "--method takes one value, so adaptive is used, and not sccs" in capsys.readouterr().err
    (2 - X[["rs1"]]).to_csv("c2.csv")
    assert fit_command(flags) is None
    assert "both have a column 'rs1'" in capsys.readouterr().err

"""Genotypes and kinships, against their formats' specifications and against plink2."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import grpmulti as gm
from tests.support import formats
from tests.support.formats import CALLS, X, Y, vcf_text, write

NAN = np.nan
needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def vcf(*records, declares=True):
    text = vcf_text([f"s{at}" for at in range(len(records[0].split()) - 6)], records)
    lines = [line for line in text.splitlines(True) if declares or "ID=DS" not in line]
    Path("a.vcf").write_text("".join(lines))
    return "a.vcf"


def plink2(words):
    subprocess.run(["plink2", "--memory", "700", *words.split()], check=True, capture_output=True)


def sexes(males, females):
    rows = [[f"s{at}", 1 + (at >= males)] for at in range(males + females)]
    return write("s.psam", [["#IID", "SEX"], *rows])


@pytest.mark.parametrize(
    ("records", "dosages"),
    [
        (["X 1 a A G GT:DS .:0.4 1:0.9 ./.:0.6"], [[0.8, 1.8, 0.6]]),
        (["X 1 a A G GT:DS .:0.4 .:0.7"], [[0.8, 1.4]]),
        (["1 1 a A G GT:DS .:0.4 0/1:0.7"], [[0.4, 0.7]]),
        (["X 1 a A G GT:DS .:0.4 1:0.9", "X 2 b A G GT:DS .:1.5 0:0.1"], [[0.4, 1.8], [1.5, 0.2]]),
        (["1 1 a A G GT:HDS 0|1:0.2,0.6 0|0:. 1:0.9"], [[0.8, 0, 1.8]]),
        (["X 1 a A G DS:HDS 0.8:0.2,0.6 0.3:0.3"], [[0.8, 0.6]]),
        (["X 1 a A G GP 0.1,0.9 0.1,0.2,0.7 1,0"], [[1.8, 1.6, 0]]),
        (["1 1 a A G,T GP 0,1,0,0,0,0 0,0,0,0,1,0 0,0,0,0,0,1"], [[1, 1, 0], [0, 1, 2]]),
        (["1 1 a A G GP 0,0,0 0,1,0", "1 2 b A G GP . ."], [[NAN, 1], [NAN, NAN]]),
        (["1 1 a A G GP 0,40,60 40,0,40 3,3,99"], [[0, 1, 0.5]]),
    ],
)
def test_stated_dosages(records, dosages):
    np.testing.assert_allclose(gm.read_vcf(vcf(*records)).to_frame().T, dosages, atol=1e-3)


@pytest.mark.parametrize("step", [1, -1])
def test_one_haploid_scale_holds_wherever_the_file_shows_it(step, monkeypatch):
    monkeypatch.setattr("grpmulti.data.sources.vcf.reader._BATCH_VALUES", 1)
    records = ["X 1 a A G GT:DS 1:1.8 0/1:1.2", "X 2 b A G GT:DS 0:0.8 0/1:1.2"][::step]
    found = gm.read_vcf(vcf(*records)).to_frame()
    np.testing.assert_allclose(found[["a", "b"]], [[1.8, 0.8], [1.2, 1.2]], atol=1e-6)


def test_a_header_need_not_declare_the_dosages():
    found = gm.read_vcf(vcf("1 1 a A G GT:DS 0/1:0.7 1/1:1.6", declares=False))
    np.testing.assert_allclose(found.to_frame().a, [0.7, 1.6], atol=1e-6)


def test_a_record_without_genotypes_is_missing_and_a_file_without_any_is_refused():
    likelihoods = "1 2 b A G GL -0.1,-0.6,-3.6 -2.4,0,-5"
    with pytest.warns(gm.GrpmultiWarning, match="1 record without GT.*'1:2'"):
        found = gm.read_vcf(vcf("1 1 a A G GT 0/1 1/1", likelihoods)).to_frame()
    np.testing.assert_array_equal(found, [[1, NAN], [2, NAN]])
    with pytest.raises(gm.GrpmultiError, match="bcftools call"):
        gm.read_vcf(vcf(likelihoods))


@pytest.mark.parametrize("cell", ["0.2,0.2,0.2", "0.25,0.25,0.25,0.25"])
def test_probabilities_that_are_none_are_refused(cell):
    with pytest.raises(gm.GrpmultiError, match="At 1:1.*its GP"):
        gm.read_vcf(vcf(f"1 1 a A G GP {cell} {cell}"))


def test_deletions_of_two_lengths_are_two_variants():
    first, second = Path(vcf(*["1 100 . A <DEL> GT 0/1 1/1"] * 2)).read_text().split(".\tGT")[:2]
    header = '##INFO=<ID=END,Number=1,Type=Integer,Description="">\n#CHROM'
    text = f"{first}END=200\tGT{second}END=900\tGT\t0/0\t0/1\n".replace("#CHROM", header)
    Path("a.vcf").write_text(text)
    assert list(gm.read_vcf("a.vcf").variants.index) == ["1:100:<DEL>:A:100", "1:100:<DEL>:A:800"]


@needs_plink2
@pytest.mark.parametrize("form", ["DS", "DS-force", "HDS", "HDS-force"])
def test_dosages_on_x_that_plink2_exports(form):
    vcf("X 5000000 x A G GT:DS 0:0.02 0:0.4 1:0.7 1:0.98 0/0:0.1 0/1:0.6 0/1:1.5 1/1:1.95")
    plink2(f"--vcf a.vcf dosage=DS --psam {sexes(4, 4)} --make-pgen --out d")
    plink2(f"--pfile d --export vcf vcf-dosage={form} --out e")
    np.testing.assert_allclose(
        gm.read_vcf("e.vcf").to_frame(), gm.read_plink("d").to_frame(), 0, 2e-3
    )


@needs_plink2
@pytest.mark.parametrize("level", [0.03, 0.04, 0.3])
def test_frequencies_on_x_are_those_of_plink2(level):
    vcf(
        "X 5000000 male A G GT 1" + " 0" * 9 + " 0/0" * 10,
        "X 5000001 female A G GT" + " 0" * 10 + " 0/1" + " 0/0" * 9,
        "X 5000002 common A G GT" + " 1 0" * 5 + " 0/1" * 10,
    )
    plink2(f"--vcf a.vcf --psam {sexes(10, 10)} --make-bed --out b")
    plink2(f"--bfile b --maf {level} --write-snplist --out f")
    for ours in (gm.read_vcf("a.vcf", level), gm.read_plink("b", min_frequency=level)):
        assert list(ours.variants.index) == Path("f.snplist").read_text().split()


def test_a_psam_with_sources_and_missing_categories():
    formats.pgen("d", CALLS)
    rows = [
        [f"p{at // 2}", ["blood", "skin"][at % 2], ["north", "NONE"][at == 2]] for at in range(80)
    ]
    write("d.psam", [["#IID", "SID", "site"], *rows])
    assert list(gm.read_plink("d").samples[:2]) == ["p0_blood", "p0_skin"]
    with pytest.warns(gm.GrpmultiWarning, match="SID"):
        sheet = gm.read_table("d.psam")
    assert list(sheet.index[sheet.site.isna()]) == ["p1_blood"]


def test_a_psam_that_is_cut_short():
    formats.pgen("d", CALLS)
    Path("d.psam").write_text("#IID\tSEX\ns0")
    with pytest.raises(gm.GrpmultiError, match="d.psam should have the 2 fields of its header"):
        gm.read_plink("d")


FAMILIES = pd.get_dummies(np.arange(80) // 4).to_numpy(float)
KINSHIP = pd.DataFrame(FAMILIES @ FAMILIES.T + np.eye(80), X.index, X.index)
RELATED = Y.add(FAMILIES @ np.random.default_rng(0).normal(size=20), axis=0)


def share(kinship, names=X.index):
    order = np.random.default_rng(1).permutation(80)
    y, x = (each.set_axis(names).iloc[order] for each in (RELATED, X))
    return gm.MultiGroupModel(y, x, kinship=kinship).fit().random_shares.iloc[0, 0]


@pytest.mark.parametrize("name", ["k.mibs", "k.rel.zst", "k.csv", "numbered.csv", "families.rel"])
def test_kinships_are_matched_by_name(name):
    names, stem = X.index, name.removesuffix(".zst")
    write(f"{stem}.id", [[f"F{at // 4}", sample] for at, sample in enumerate(X.index)])
    np.savetxt(stem, KINSHIP)
    if name.endswith(".zst"):
        Path(name).write_bytes(pa.compress(Path(stem).read_bytes(), "zstd", asbytes=True))
        Path(stem).unlink()
    elif name.endswith(".csv"):  # with names in the header only
        names = pd.Index([f"{at:03}" for at in range(80)]) if "numbered" in name else names
        KINSHIP.set_axis(names, axis=1).to_csv(name, index=False)
    elif "families" in name:
        names = pd.Index([f"F{at // 4}_{sample}" for at, sample in enumerate(X.index)])
    assert share(name, names) == pytest.approx(share(KINSHIP), abs=1e-6)


def test_a_kinship_from_king_gets_a_note_and_distances_are_refused():
    king = KINSHIP / 4 - 0.001 * (KINSHIP == 0)
    assert any("KING" in note for note in gm.MultiGroupModel(Y, X, kinship=king).fit().notes)
    assert not any("KING" in n for n in gm.MultiGroupModel(Y, X, kinship=KINSHIP / 4).fit().notes)
    with pytest.raises(gm.GrpmultiError, match="holds distances"):
        gm.MultiGroupModel(Y, X, kinship="k.mdist")


def test_a_kinship_file_is_closed():
    np.savetxt("k.cXX.txt", KINSHIP)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert gm.MultiGroupModel(Y, X, kinship="k.cXX.txt").nobs == 80
        gc.collect()
    assert [str(each.message) for each in seen if "k.cXX" in str(each.message)] == []


def test_a_kinship_that_cannot_fit_is_refused_first(monkeypatch):
    monkeypatch.setattr("grpmulti.base.memory._ALWAYS_FITS", 100_000)
    monkeypatch.setattr("grpmulti.base.memory.available_bytes", lambda: 100_000)
    with pytest.raises(gm.GrpmultiError, match="A kinship of 80 samples needs about"):
        gm.MultiGroupModel(Y, X, kinship=KINSHIP)


@pytest.mark.parametrize("kinship", ["predictors", KINSHIP], ids=["computed", "given"])
def test_new_rows_meet_a_kinship_in_batches(kinship, monkeypatch):
    results = gm.MultiGroupModel(RELATED[:60], X[:60], kinship=kinship).fit()
    whole = results.predict(X)
    monkeypatch.setattr("grpmulti.fitted.random_effects._SLAB_VALUES", 7 * 60)
    np.testing.assert_allclose(results.predict(X), whole)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_request_to_stop_leaves_no_genotypes_behind():
    (scratch := Path("scratch").resolve()).mkdir()
    script = (
        "import os, signal, time, grpmulti as gm, grpmulti.data.sources.spool as spool\n"
        f"spool._MOST_HELD = 0; held = gm.read_vcf({formats.vcf('a', CALLS)!r})\n"
        "print(len(os.listdir('scratch'))); os.kill(os.getpid(), signal.SIGTERM); time.sleep(60)"
    )
    environment = os.environ | {"TMPDIR": str(scratch)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (run.returncode, run.stdout.strip()) == (128 + signal.SIGTERM, b"1")
    assert list(scratch.iterdir()) == []

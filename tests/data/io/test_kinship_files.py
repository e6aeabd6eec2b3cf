"""Kinship files as their programs write them, and the command line."""

import gzip
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.data.io.tables.kinship import read_kinship
from tests.cli.test_commands import run  # noqa: F401
from tests.support.dependent import kinship_of, siblings, study
from tests.support.genotypes import write_plink
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS
NAMES = ["a1", "007", "c-3", "d4"]
K = np.array([[5, 1, 2, -1], [1, 5, 0.5, 3], [2, 0.5, 5, 0], [-1, 3, 0, 5]]) / 10
LOWER = [row[: at + 1] for at, row in enumerate(K)]
IDS = "".join(f"family\t{name}\n" for name in NAMES)


def text(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


LISTED = text([i + 1, j + 1, 900, K[i, j]] for i in range(4) for j in range(i + 1))
NAMED = [[name, *row] for name, row in zip(NAMES, K, strict=True)]
FILES = {
    "a.rel": (text(LOWER), "#FID\tIID\n" + IDS),
    "square.rel": (text(K), IDS),
    "zeros.rel": (text(np.tril(K)), "#IID\n" + "\n".join(NAMES)),
    "a.rel.gz": (gzip.compress(text(LOWER)), IDS),
    "double.rel.bin": (K.tobytes(), "#IID\tSID\n" + "".join(f"{name}\t0\n" for name in NAMES)),
    "a.king": (text(row[:-1] for row in LOWER[1:]), IDS),
    "a.grm.bin": (np.concatenate(LOWER).astype("<f4").tobytes(), IDS),
    "a.grm.gz": (gzip.compress(LISTED), IDS),
    "pandas.csv": (text([["", *NAMES], *NAMED], ","), None),
    "r.txt": (text([NAMES, *NAMED], " "), None),
    "rows.tsv": (text(NAMED), None),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format(name, tmp_path):
    content, ids = FILES[name]
    (path := tmp_path / name).write_bytes(content)
    if ids:
        (tmp_path / f"{'.'.join(name.split('.')[:2])}.id").write_text(ids)
    found = read_kinship(path)
    assert found.index.tolist() == found.columns.tolist() == NAMES
    assert_allclose(found, K, atol=1e-7)


def test_gemmas_matrix_has_no_names(tmp_path):
    (path := tmp_path / "result.cXX.txt").write_bytes(text(K).replace(b"\n", b"\t\r\n"))
    assert_allclose(read_kinship(path), K)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.rel": text(LOWER[:3]), "a.rel.id": IDS.encode()}, "neither a square nor a triangle"),
        ({"a.grm.bin": b"1234"}, "needs a.grm.id"),
        ({"a.rel": text(LOWER)}, "needs a.rel.id"),
        ({"a.rel": b"1\nNA 1\n", "a.rel.id": b"a a\nb b\n"}, "only numbers"),
        ({"a.grm.bin": b"", "a.grm.id": text([n, n] for n in range(10_001))}, "at most 10,000"),
        ({"a.txt": b"0.1\t" * 10_001}, "at most 10,000"),
        ({"a.kin0": b"#IID1 IID2 KINSHIP\n"}, "lists pairs"),
    ],
)
def test_bad_files(files, message, tmp_path):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(gm.GrpmultiError, match=message):
        read_kinship(tmp_path / next(iter(files)))


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2 on the PATH")
@pytest.mark.parametrize(
    ("flags", "suffix"),
    [("--make-rel", "rel"), ("--make-rel bin4 triangle", "rel.bin"), ("--make-grm-bin", "grm.bin")],
)
def test_what_plink2_writes(flags, suffix, tmp_path):
    genotypes = pd.DataFrame(siblings(np.random.default_rng(0), 20, 3, 500)).add_prefix("rs")
    write_plink(tmp_path / "s", genotypes.rename(index="s{}".format))
    command = f"plink2 --bfile s {flags} --out k --silent"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    found = read_kinship(tmp_path / f"k.{suffix}")
    assert found.index[:2].tolist() == ["s0", "s1"]
    assert_allclose(found, kinship_of(genotypes.to_numpy()), atol=0.06)


def test_the_command(run):  # noqa: F811
    case = study("kinship and cage", 0, p=3, q=2)
    cages = case.settings["random"].map("{:03}".format)
    case.Y.to_csv("y.csv")
    case.X.join(cages).assign(other=1).iloc[::-1].to_csv("x.csv")
    cages.to_csv("cages.csv")
    pd.concat([case.Y, case.X, cages], axis=1).to_csv("all.csv")
    case.settings["kinship"].to_csv("k.csv")
    expected = case.model().fit()
    tables = "--responses y.csv --predictors x.csv --predictor-columns x0 x1 x2"
    for flags in (
        f"{tables} --random cage",
        f"{tables} --random cages.csv",
        "--data all.csv --formula 'y0 + y1 ~ . + (1 | cage)'",
    ):
        status, out, err = run(f"fit {flags} --kinship k.csv --include-data --out out --overwrite")
        assert (status, err) == (0, "")
        assert "for cage (15 levels)" in " ".join(out.split())
        shares = pd.read_csv("out/random_shares.csv", index_col=0)
        assert_allclose(shares, expected.random_shares, atol=1e-5)
        assert run("predict out/model.grpm x.csv --out p.csv --overwrite")[0] == 0
        assert_allclose(pd.read_csv("p.csv", index_col=0)[::-1], expected.fittedvalues, atol=1e-4)
    assert "Share of kinship" in Path("out/report.html").read_text("utf-8")
    assert "'cage' repeats" in (err := run(f"fit {tables} --out naive")[2])
    assert "--random 'cage'" in err
    assert "one file" in run(f"fit {tables} --random cage cages.csv --out bad")[2]


def test_the_microbiome_study_from_its_own_files(run, data_folder):  # noqa: F811
    folder = Path(data_folder) / "studies"
    status, _, err = run(
        f"fit --responses {folder}/hmp_taxonomy.tsv.gz --predictors {folder}/hmp_metadata.tsv.gz "
        "--predictor-columns diagnosis age antibiotics --random subject --missing drop "
        "--response-transform rank --out out"
    )
    assert status == 0, err
    assert pd.read_csv("out/random_shares.csv").subject.median() > 0.4
    assert pd.read_csv("out/entries.csv").predictor.mode()[0].startswith("antibiotics")

"""Each file is written as its format's documentation shows it."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.data.io.layouts.known import LAYOUTS
from tests.data.io.test_tables import workbook

EXPECTED = pd.DataFrame({"A": [1.0, 2, 0], "B": [2.0, 0, 1]}, ["s1", "s2", "s3"])


def tabs(text):
    return re.sub(r"\s*/\s*", "\n", text).replace(" ", "\t").replace("~", " ") + "\n"


# Each has the content, and something that must be named as left out.
GENES_IN_ROWS = {
    "GCT 1.2": ("#1.2 / 2 3 / Name Description s1 s2 s3 / A na 1 2 0 / B na 2 0 1", "Description"),
    "GCT 1.3": (
        "#1.3 / 2 3 2 2 / id score symbol s1 s2 s3 / dose na na 0.5 1 2 / type na na a b b"
        " / A 0.7 x 1 2 0 / B 0.9 y 2 0 1",
        "'dose', 'type', 'score', 'symbol'",
    ),
    "BED": ("#chr start end phenotype_id s1 s2 s3 / 1 5 6 A 1 2 0 / 1 8 9 B 2 0 1", "#chr"),
    "QTLtools BED": (
        "#Chr start end pid gid strand s1 s2 s3 / 1 5 6 A 7 + 1 2 0 / X 8 9 B 8 - 2 0 1",
        "'gid', 'strand'",
    ),
    "traw": (
        "CHR SNP (C)M POS COUNTED ALT f_s1 0_s2 s3_s3 / 1 A 0 5 C T 1 2 0 / 1 B 0 9 G A 2 0 1",
        r"\(C\)M",
    ),
    "featureCounts": (
        '#~Program:featureCounts;~Command:"featureCounts"~"-a / '
        "Geneid Chr Start End Strand Length s1 s2 s3 / A 1 5 9 + 5 1 2 0 / "
        "B 1;1 10;20 15;30 +;+ 15 2 0 1",
        "'Chr', 'Start', 'End', 'Strand', 'Length'",
    ),
    "merged STAR": ("gene s1 s2 s3 / N_unmapped 9 9 9 / A 1 2 0 / B 2 0 1", "N_unmapped"),
    "merged HTSeq": ("gene s1 s2 s3 / A 1 2 0 / B 2 0 1 / __no_feature 9 9 9", "__no_feature"),
    "MetaboAnalyst": ("Sample s1 s2 s3 / Label KO KO WT / A 1 2 0 / B 2 0 1", "Label"),
    "MetaboAnalyst, coded": ("Sample s1 s2 s3 / Label 0 0 1 / A 1 2 0 / B 2 0 1", "Label"),
    "cBioPortal": ("Hugo_Symbol Entrez_Gene_Id s1 s2 s3 / A 7157 1 2 0 / B  2 0 1", "Entrez"),
}


@pytest.mark.parametrize("form", GENES_IN_ROWS)
@pytest.mark.parametrize("saved_as", ["text", "gzip", "workbook"])
def test_annotation_is_left_out_and_named(told, form, saved_as):
    text, named = GENES_IN_ROWS[form]
    content = tabs(text)
    if saved_as == "gzip":
        content = gzip.compress(content.replace("\n", "\r\n").encode())
    elif saved_as == "workbook":
        content = workbook(data=[line.split("\t") for line in content.splitlines()])
    frame, said = told(content, transpose=True)
    pd.testing.assert_frame_equal(frame, EXPECTED)
    assert re.search(named, said)


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        (
            "g.raw",
            "FID IID PAT MAT SEX PHENOTYPE A B\nf s1 0 0 1 -9 1 2\nf s2 0 0 2 1.5 2 0\n"
            "g s3 0 0 1 2.5 0 1\n",
            "'FID', 'PAT', 'MAT', 'SEX', 'PHENOTYPE'",
        ),
        ("p.txt", "FID IID A B\n0 s1 1 2\n0 s2 2 0\n0 s3 0 1\n", "FID"),
        ("p.covar", tabs("#FID IID A B / 1 s1 1 2 / 2 s2 2 0 / 3 s3 0 1"), "FID"),
        (
            "data_clinical_sample.txt",
            tabs(
                "#Patient Sample a b / #Who Which x y / #STRING STRING NUMBER NUMBER / #1 1 1 1 / "
                "PATIENT_ID SAMPLE_ID A B / p s1 1 2 / p s2 2 0 / q s3 0 1"
            ),
            "PATIENT_ID",
        ),
        ("x.csv", "id,A,B\n,1,X\n,0,27.5\ns1,1,2\ns2,2,0\ns3,0,1\n", "'chromosome', 'position'"),
        ("x.csv", "sample,A,B,N_unmapped\ns1,1,2,9\ns2,2,0,9\ns3,0,1,9\n", "N_unmapped"),
    ],
)
def test_layouts_with_samples_in_rows(told, name, text, named):
    frame, said = told(text, name)
    pd.testing.assert_frame_equal(frame.rename_axis(None), EXPECTED)
    assert named in said


def test_plink_files_without_a_header(told):
    frame, _ = told("f 1 0 0 1 -9\ng 1 0 0 2 1.5\n", "x.fam")
    assert frame.index.tolist() == ["f_1", "g_1"]
    assert frame.PHENO1.isna().tolist() == [True, False]
    assert told("0 a 0.1 0.2\n0 b 0.3 0.4\n", "x.eigenvec")[0].PC2.to_dict() == {"a": 0.2, "b": 0.4}
    variants, _ = told(tabs("1 rs1 0 50 A G / X rs2 0 70 C T"), "x.bim")
    assert gm.groups.from_positions(variants) == {"chr1": ["rs1"], "chrX": ["rs2"]}


def test_annotation_can_be_asked_for(told):
    text = "FID IID PAT MAT SEX PHENOTYPE A\nf s1 0 0 1 3.5 1\nf s2 0 0 2 1.5 2\n"
    frame, said = told(text, columns=["PHENOTYPE", "SEX"])
    assert (frame.loc["s1"].tolist(), said) == ([3.5, 1], "")


def test_rqtl_letters_and_gaps(told):
    frame, _ = told("liver,m1,m2\n,1,2\n,0,3.2\n1.5,A,-\n-,H,B\n2.5,B,A\n")
    assert frame.isna().to_numpy().sum(axis=0).tolist() == [1, 0, 1]
    assert frame.m1.tolist() == ["A", "H", "B"]


def test_a_sample_with_a_gap_in_front_is_no_map(told):
    frame, said = told("liver,m1,m2\n,1,2\n1.5,2,1\n2.5,1,1\n3.5,2,2\n")
    assert (len(frame), said) == (4, "")


def test_counts_of_one_sample(told):
    frame, _ = told(tabs("A 5 / B 7 / __no_feature 9 / __alignment_not_unique 0"), "s1.txt")
    assert frame.to_dict() == {"s1": {"A": 5, "B": 7}}
    frame, _ = told(tabs("N_unmapped 9 9 9 / N_noFeature 9 9 9 / A 5 3 2"))
    assert frame.loc["A", "unstranded"] == 5
    assert len(frame) == 1


def test_a_table_of_genes_that_is_not_turned_keeps_its_annotation(told):
    frame, said = told(tabs(GENES_IN_ROWS["featureCounts"][0]))
    assert frame.Start.tolist() == ["5", "10;20"]
    assert "transpose=True" in said


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.gct", "#1.2 / 3 1 / Name Description s1 / A na 1 / B na 2", "declares 3 rows.*has 2"),
        ("x.gct", "#1.2 / 1 2 / Name Description s1 / A na 1", "declares 2 samples"),
        ("x.tab", "N_unmapped 9 9 9 / A 5 3 2", "of one sample"),
        ("x.ped", "f a 0 0 1 2 A G / f b 0 0 1 2 G G", "--make-bed"),
        ("x.txt", "Hugo_Symbol Entrez_Gene_Id s1 / A 1 1 / A 2 2", "index='Entrez_Gene_Id'"),
    ],
)
def test_files_that_break_their_specification(told, name, text, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        told(tabs(text), name, transpose=True)


def test_plink_files_are_matched_by_name(told):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"FID": 0, "IID": [f"p{i}" for i in range(60)]})
    raw = people.assign(PAT=0, MAT=0, SEX=1, PHENOTYPE=-9, rs1_A=rng.integers(0, 3, 60))
    traits = people.assign(y=raw.rs1_A + rng.normal(0, 0.1, 60))[::-1]
    X, Y = (told(table.to_csv(sep=" ", index=False))[0] for table in (raw, traits))
    assert gm.MultiGroupModel(Y, X).fit().entries.coef.item() == pytest.approx(1, abs=0.05)


def test_the_manual_lists_every_layout():
    page = (Path(__file__).parents[3] / "docs" / "files.md").read_text("utf-8")
    assert [layout.name for layout in LAYOUTS if f"| {layout.name} |" not in page] == []

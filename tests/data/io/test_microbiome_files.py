"""Sample sheets, count tables and lineages, as QIIME, mothur and their like write them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.formats import fit_command, write

NAMES = pd.Index([f"S{at}" for at in range(40)], name="sample")
SHEET = pd.DataFrame({"arm": np.repeat(["control", "treated"], 20)}, NAMES)
MEANS = 100 * (1 + 3 * np.outer(SHEET.arm == "treated", np.arange(12) == 0))
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(MEANS), NAMES).add_prefix("g")
FIT = "--predictors sheet.csv --family poisson --responses"


@pytest.fixture(autouse=True)
def beside_the_sheet(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    SHEET.to_csv("sheet.csv")


def assert_finds_g0(results):
    assert list(results.response_names) == list(COUNTS)
    assert results.params.g0.iloc[0] == pytest.approx(np.log(4), abs=0.1)


@pytest.mark.parametrize("first", ["#SampleID", "sample-id", "#Sample ID"])
@pytest.mark.parametrize("comments", [[], ["# a remark"], ["#units\tkind\tyears"]])
@pytest.mark.parametrize("has_types", [False, True])
def test_the_metadata_of_qiime(first, comments, has_types):
    types = ["#q2:types\tcategorical\tnumeric"] * has_types
    rows = [f"{name}\t{at % 3 + 1}\t{20 + at}" for at, name in enumerate(NAMES)]
    Path("m.tsv").write_text(
        "\n".join(["# title", f"{first}\tdiet\tage", *types, *comments, *rows])
    )
    table = gm.read_table("m.tsv")
    assert (list(table.index), list(table)) == (list(NAMES), ["diet", "age"])
    assert table.iloc[1].tolist() == ["2" if has_types else 2, 21]


def test_metadata_whose_cells_were_quoted():
    lines = [["#SampleID", "diet"], ["#q2:types", "categorical"], ["a", 1], ["b", 2], ["c", 1]]
    write("m.csv", [[f'"{cell}"' for cell in line] for line in lines], ",")
    assert gm.read_table("m.csv").diet.to_dict() == {"a": "1", "b": "2", "c": "1"}


def shared(labels):
    table = pd.concat([COUNTS.assign(label=label, numOtus=12) for label in labels])
    table = table.reset_index(names="Group")[["label", "Group", "numOtus", *COUNTS]]
    table.to_csv("final.shared", sep="\t", index=False)
    return "final.shared"


@pytest.mark.parametrize("label", [0.03, "ASV"])
def test_the_shared_file_of_mothur(label):
    assert_finds_g0(fit_command(FIT, shared([label])))
    with pytest.raises(gm.GrpmultiError, match="a table for each of the labels"):
        gm.read_table(shared([label, 0.05]))


@pytest.mark.parametrize("annotation", ["gene_name", "NCBI_tax_id"])
def test_annotation_before_the_samples(annotation, capsys):
    table = COUNTS.T.rename_axis("gene_id")
    table.insert(0, annotation, [f"2|{at}" for at in range(12)])
    table.to_csv("t.tsv", sep="\t")
    assert fit_command(FIT, "t.tsv") is None
    assert "check --transpose" in capsys.readouterr().err
    assert_finds_g0(fit_command(FIT, "t.tsv --transpose responses"))


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("{}_Abundance-RPKs", "the suffix '_Abundance-RPKs'"),
        ("{}Aligned.out.bam", "the suffix 'Aligned.out.bam'"),
        ("bams/{}.bam", "the prefix 'bams/' and the suffix '.bam'"),
    ],
)
def test_what_every_name_has_more_is_named(form, words, capsys):
    COUNTS.rename(index=form.format).sort_index().to_csv("y.csv")
    assert fit_command(FIT, "y.csv") is None
    assert words in (said := capsys.readouterr().err)
    assert "--by-position" not in said


def test_a_phenotype_bed_under_a_title():
    rows = [[1, 1, 2, name, *column] for name, column in COUNTS.items()]
    write("p.bed", [["My study"], [], ["#chr", "start", "end", "gene_id", *NAMES], *rows])
    assert_finds_g0(fit_command(FIT, "p.bed"))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.biom", json.dumps({"format": "Biological Observation Matrix 1.0.0"}), "biom convert"),
        ("t.biom", "\x89HDF\r\n\x1a\n\0", "biom convert"),
        ("t.qza", "PK\x03\x04\0", "qiime tools export"),
        ("c.yaml", "# a cross\ncrosstype: f2\ngeno: g.csv\n", "control file of R/qtl2"),
        ("c.json", '{\n  "description": "a",\n  "crosstype": "f2"\n}', "control file of R/qtl2"),
        ("t.rds", "\x1f\x8b\0", "write.csv"),
    ],
)
def test_formats_that_are_not_read_are_named(name, content, words):
    Path(name).write_bytes(content.encode("latin-1"))
    for read in (gm.read_table, gm.read_cross, gm.read_groups):
        with pytest.raises(gm.GrpmultiError, match=words):
            read(name)


@pytest.mark.parametrize("codes", ["BHD", "AHB", "AHG"])
def test_calls_of_inbred_lines(codes):
    copies = pd.DataFrame(np.random.default_rng(0).choice(3, (40, 4)), NAMES).add_prefix("m")
    copies["m3"] = copies.m3.clip(upper=1)  # it lacks the second strain
    y = (copies.m0 + 2 * copies.m3 + np.random.default_rng(1).normal(0, 0.01, 40)).rename("y")
    results = gm.MultiGroupModel(y, calls := copies.map(codes.__getitem__), dosages=True).fit()
    np.testing.assert_allclose(results.params.y, [1, 0, 0, 2], atol=0.02)
    np.testing.assert_allclose(results.predict(calls).y, y, atol=0.05)


@pytest.mark.parametrize(
    ("heading", "lineages", "groups"),
    [
        (
            "Taxon",
            ["p__A; g__; s__", "p__A; g__U; s__", "p__B; g__uncultured; s__", "Unassigned"],
            {"p__A": "01", "g__U": "1", "p__B": "2"},
        ),
        (
            "Taxonomy",
            ["B(100);U(100);", "B(100);U(87);", "B(99);B_unclassified(99);", "B(100);D(64);"],
            {"B": "0123", "U": "01", "D": "3"},
        ),
        (
            "Taxon",
            ["g__E|s__coli", "g__C|s__coli", "g__E|s__coli"],
            {"g__E": "02", "g__E;s__coli": "02", "g__C": "1", "g__C;s__coli": "1"},
        ),
    ],
)
def test_lineages_as_groups(heading, lineages, groups):
    rows = [[f"f{at}", lineage, 0.9 + at / 100] for at, lineage in enumerate(lineages)]
    write("taxonomy.tsv", [["Feature ID", heading, "Confidence"], *rows])
    expected = {name: [f"f{at}" for at in members] for name, members in groups.items()}
    assert gm.read_groups("taxonomy.tsv") == expected
    table, sep = gm.read_table("taxonomy.tsv"), "|" if "|" in lineages[0] else ";"
    assert gm.groups.from_table(table, heading, sep=sep) == expected


def test_an_option_that_a_file_cannot_take():
    COUNTS.to_parquet("y.parquet")
    write("g.gmt", [["set", "", "g0"]])
    with pytest.raises(gm.GrpmultiError, match="header= has no effect on y.parquet"):
        gm.read_table("y.parquet", header=2)
    with pytest.raises(gm.GrpmultiError, match="sheet= has no effect on sheet.csv"):
        gm.read_table("sheet.csv", sheet="first")
    with pytest.raises(gm.GrpmultiError, match="split= has no effect on g.gmt"):
        gm.read_groups("g.gmt", split=";")
    with pytest.warns(gm.GrpmultiWarning, match="encoding= has no effect"):
        assert gm.read_table("y.parquet", encoding="utf-8").shape == COUNTS.shape


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_counts_with_decimal_commas_and_spaces_between_thousands(space):
    text = f"#OTU ID\tS1\tS2\nasv0\t53,0\t32,0\nasv1\t6{space}290,0\t1{space}267,0\n"
    Path("counts.tsv").write_text(text, "utf-8")
    expected = {"S1": {"asv0": 53, "asv1": 6290}, "S2": {"asv0": 32, "asv1": 1267}}
    assert gm.read_table("counts.tsv", transpose=True).to_dict("index") == expected

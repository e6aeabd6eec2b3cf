"""Chromosomes in any spelling, positions that are none, and regions in the field's formats."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.formats import CALLS, X, Y, bed, fit_command, write

pytestmark = pytest.mark.usefixtures("in_a_folder_with_the_study")


def numbers(last):
    return [str(number) for number in range(1, last + 1)]


def groups_for(ours, theirs, position=5):
    """One feature and one region on each chromosome, named after it."""
    features = pd.DataFrame({"chr": ours, "pos": position}, ours)
    regions = pd.DataFrame({"chr": theirs, "start": 1, "end": position}, theirs)
    return gm.groups.from_positions(features, regions)


@pytest.mark.parametrize(
    ("ours", "theirs", "last"),
    [
        (["1", "23"], ["chr1", "chrX"], "23"),
        (["1", "X"], ["1", "23"], "X"),
        (["24", "26"], ["Y", "chrM"], "26"),
        (["x", "MT"], ["ChrX", "M"], "MT"),
        (["Chr01", "Chr02"], ["1", "chromosome_2"], "Chr02"),
        (["9", "10"], ["chrIX", "chrX"], "10"),
        (["1", "X"], ["NC_000001.11", "NC_000023.11"], "X"),
        (numbers(20), [*numbers(19), "X"], "20"),
        ([*numbers(19), "23"], [*numbers(19), "X"], "23"),
        (numbers(30), ["23", "29", "X"], "30"),
        (["23", "X"], ["23", "X"], "X"),
    ],
)
def test_spellings_of_one_chromosome_match(ours, theirs, last):
    groups = groups_for(ours, theirs)
    assert (len(groups), groups[theirs[-1]]) == (len(theirs), [last])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(numbers(29), ["1", "X"]), (numbers(26), ["1", "X"]), (numbers(22), [*numbers(19), "X"])],
)
def test_an_autosome_is_not_taken_for_x(ours, theirs):
    """Cattle, sheep and people, each without its X."""
    with pytest.warns(gm.GrpmultiWarning, match="No feature is on the chromosomes 'X'"):
        assert "X" not in groups_for(ours, theirs, 5_000_000)


@pytest.mark.parametrize("position", [0, -9, np.nan])
def test_a_position_that_is_none(position):
    table = CALLS.sites.set_index("id").assign(position=[3000, position, *range(3000, 9000, 1000)])
    with pytest.warns(gm.GrpmultiWarning, match="lack of a position: 1 feature, 'rs1'"):
        groups = gm.groups.from_positions(table, window=8000)
    assert set().union(*groups.values()) == set(X) - {"rs1"}
    results = gm.MultiGroupModel(Y, X, positions=table).fit_bayes()
    assert "Fitted, but without a position: 1 predictor, 'rs1'." in results.notes
    assert results.loci().set_index("lead").position.isna().to_dict() == {"rs1": True, "rs6": False}
    assert "on chromosome 1 at rs1 (position unknown)" in " ".join(str(results.summary()).split())
    results.report("report.html")


def test_a_genetic_map_may_start_at_zero():
    table = pd.DataFrame({"chr": 1, "pos": [0, 10, 20]}, ["a", "b", "c"])
    assert gm.groups.from_positions(table) == {"chr1": ["a", "b", "c"]}


def gtf(kind, start, end, gene, chromosome="1"):
    return [chromosome, "src", kind, start, end, ".", "+", ".", gene]


# In each, A is the bases 2000 to 3000 of chromosome 1, and B is 5001 to 7999 of chromosome 2.
REGIONS = {
    "a.bed": [["chr1", 1999, 3000, "A"], ["chr2", 5000, 7999, "B"]],
    "b.bed": [
        ['track name="my genes"'],
        ["1", 1999, 3000, "A", 0, "+"],
        ["2", 5000, 7999, "B", 0, "-"],
    ],
    "c.bed": [["#chr", "start", "end", "name"], ["1", 1999, 3000, "A"], ["2", 5000, 7999, "B"]],
    "bed.txt": [["chr1", 1999, 3000, "A"], ["chr2", 5000, 7999, "B"]],
    "a.gtf": [
        ["#!genome-build test"],
        gtf("gene", 2000, 3000, 'gene_id "g1"; gene_name "A";'),
        gtf("exon", 2000, 2500, 'gene_id "g1"; gene_name "A"; note "one; two";'),
        gtf("gene", 5001, 7999, 'gene_id "B";', "2"),
    ],
    "exons.gtf": [
        gtf("exon", 2000, 2100, 'gene_id "A"; transcript_id "t1";'),
        gtf("exon", 2900, 2950, 'gene_id "A"; transcript_id "t1";'),
        gtf("CDS", 2990, 3000, 'gene_id "A"; transcript_id "t2";'),
        gtf("exon", 5001, 7999, 'gene_id "B"; transcript_id "t3";', "2"),
    ],
    "a.gff3": [
        ["##gff-version 3"],
        gtf("chromosome", 1, 99999, "ID=chromosome:1"),
        gtf("gene", 2000, 3000, "ID=gene:g1;Name=A"),
        gtf("mRNA", 2000, 3000, "ID=t1;Parent=gene:g1"),
        gtf("ncRNA_gene", 5001, 7999, "ID=gene:B", "2"),
        ["##FASTA"],
        ["ACGT"],
    ],
    "ucsc.tsv": [
        ["#bin", "name", "chrom", "strand", "txStart", "txEnd", "exonStarts", "name2"],
        [585, "NM_1", "chr1", "+", 1999, 3000, "1999,2500,", "A"],
        [585, "NM_2", "chr2", "-", 5000, 7999, "5000,", "B"],
    ],
    "mart.txt": [
        [
            "Gene stable ID",
            "Chromosome/scaffold name",
            "Gene start (bp)",
            "Gene end (bp)",
            "Gene name",
        ],
        ["g1", 1, 2000, 3000, "A"],
        ["B", 2, 5001, 7999, ""],
    ],
    "table.tsv": [
        ["seqname", "feature", "start", "end", "gene_id"],
        [1, "chromosome", 1, 99999, ""],
        [1, "gene", 2000, 3000, "A"],
        [2, "gene", 5001, 7999, "B"],
    ],
}
GENES = {"A": ["rs1", "rs2"], "B": ["rs5", "rs6"]}


def genes_of(*words):
    groups = fit_command("--responses y.csv --predictors", *words).predictor_groups
    return {name: members for name, members in groups.items() if name not in X}


@pytest.mark.parametrize("name", REGIONS)
def test_regions_in_their_own_coordinates(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(write(name, REGIONS[name])).read_bytes()))
    assert genes_of(bed("set", CALLS), "--regions", f"{name}.gz") == GENES


@pytest.mark.parametrize("name", ["a.bed", "a.gtf", "a.gff3"])
def test_regions_in_python(name):
    regions = gm.read_table(write(name, REGIONS[name]))
    assert gm.groups.from_positions(CALLS.sites.set_index("id"), regions) == GENES


def test_a_damaged_gtf_is_refused_with_its_line():
    with pytest.raises(gm.GrpmultiError, match="Line 5 of a.gtf has 3 fields"):
        gm.read_table(write("a.gtf", [*REGIONS["a.gtf"], ["2", "src", "gene"]]))


MAP = CALLS.sites[["id", "chromosome", "position"]].assign(position=lambda f: f.position / 1000)
SPANS = pd.DataFrame(
    {"gene": ["A", "B"], "chr": [1, 2], "start": [2.0, 5.001], "end": [3.0, 7.999]}
)


@pytest.mark.parametrize("others_need_it", [False, True])
@pytest.mark.parametrize(
    ("flags", "form"),
    [
        ("--sep ~", {"sep": "~"}),
        ("--decimal ,", {"sep": "\t", "decimal": ",", "float_format": "%.3f"}),
        ("--na-values gone", {"na_rep": "gone"}),
    ],
)
def test_reading_flags_reach_maps_and_regions_where_they_fit(flags, form, others_need_it):
    X.to_csv("x.csv", **form)
    Y.to_csv("y.csv", **form | {"float_format": None})
    for name, table in (
        ("map.txt", MAP.assign(position=MAP.position.mask(MAP.id == "rs0"))),
        ("genes.txt", SPANS),
    ):
        table.to_csv(name, index=False, **(form if others_need_it else {}))
    assert genes_of("x.csv --positions map.txt --regions genes.txt", flags) == GENES


def test_the_sheet_flag_reaches_them_too():
    with pd.ExcelWriter("map.xlsx") as book:
        MAP.assign(chromosome=1).to_excel(book, sheet_name="old", index=False)
        MAP.to_excel(book, sheet_name="final", index=False)
    SPANS.to_excel("genes.xlsx", index=False)
    assert genes_of("x.csv --positions map.xlsx --regions genes.xlsx --sheet final") == GENES

import pandas as pd
import pytest

import grpmulti as gm
from tests.data.io.test_tables import workbook

EXPECTED = {"P1": ["A", "B"], "P2": ["B", "C"]}
GO = {"GO:0000001": ["7", "8"], "GO:0000002": ["7"], "GO:0000003": ["7"]}
GO_PAIRS = [(term, gene) for term, genes in GO.items() for gene in genes]


@pytest.fixture
def read(told):
    return lambda content, name="g.csv", **options: told(content, name, gm.read_groups, **options)


@pytest.mark.parametrize(
    "content",
    [
        "pathway,gene\nP1,A\n,B\nP2,B\n,C\n",
        "P1,A\n,B\nP2,B\n,C\n",
        workbook(data=[["pathway", "gene"], ["P1", "A"], [None, "B"], ["P2", "B"], [None, "C"]]),
        "gene,pathway\nA,P1\nB,P1\n,P2\nC,P2\n",
        *(f'gene,pathway\nA,P1\nB,"P1{mark}P2"\nC,P2\n' for mark in (";", ", ", "|", " /// ")),
        "pathway,genes\nP1,A;B\nP2,B;C\n",
        "gene,pathway\nA,P1\nB,P1\nB,P2\nC,P2\nD,-\nE,N/A\nF,#N/A\nG,nan\nH,\n",
        "Gene stable ID,GO term accession\nA,P1\nB,P1\nB,P2\nC,P2\n",
        "marker,chr\nA,P1\nB,P1\nB,P2\nC,P2\n",
        "#marker,chr,pos\nA,P1,1\nB,P1,2\n# moved, twice, sadly\nB,P2,1\nC,P2,2\n",
        "gs_cat,gs_id,gs_name,entrez_gene,gene_symbol\nH,M1,P1,1,A\nH,M1,P1,2,B\nH,M2,P2,2,B\n"
        "H,M2,P2,3,C\n",
        '"pathway" "gene"\n"1" "P1" "A"\n"2" "P1" "B"\n"3" "P2" "B"\n"4" "P2" "C"\n',
        pd.DataFrame({"gene": list("ABBC"), "set": ["P1", "P1", "P2", "P2"]}).to_parquet(),
    ],
    ids=range(16),
)
def test_tables_of_groups(read, content):
    assert read(content) == (EXPECTED, "")


def test_gmx(read):
    assert read("P1\tP2\nna\tna\nA\tB\nB\tC\n", "g.gmx") == (EXPECTED, "")
    with pytest.raises(gm.GrpmultiError, match="GMX"):
        read("P1\tP2\tP3\nna\tna\tna\nA\tB\tC\n", "g.txt")


@pytest.mark.parametrize(
    "form", ["{0},{1}\n", "{1},{0}\n", "{1}\t{0}\thttps://x\tname\tIEA\tMan\n"]
)
@pytest.mark.parametrize("header", [False, True])
def test_terms_are_the_groups_though_there_are_more_of_them(read, form, header):
    rows = [("what", "who")] * header + GO_PAIRS
    assert read("".join(form.format(*row) for row in rows)) == (GO, "")


def test_a_doubtful_choice_is_told(read):
    _, said = read("a,x\na,y\na,z\nb,x\nb,y\nb,z\n")
    assert "taken from column 1" in said
    assert "group_column" in said


def test_columns_by_heading_or_number(read):
    text = "class,pathway,what\nu,P1,A\nu,P1,B\nu,P2,B\nu,P2,C\n"
    with pytest.raises(gm.GrpmultiError, match="group_column='class'.*member_column"):
        read(text)
    assert read(text, group_column="pathway", member_column="what") == (EXPECTED, "")
    assert read(text, group_column=2, member_column=3) == (EXPECTED, "")
    with pytest.raises(gm.GrpmultiError, match="Did you mean 'pathway'"):
        read(text, group_column="pathways")


def test_names_with_commas_stay_whole(read):
    text = 'gene,pathway\nA,"Glycine, serine"\nB,"Valine, leucine"\nC,"Glycine, serine"\n'
    assert list(read(text)[0]) == ["Glycine, serine", "Valine, leucine"]
    assert list(read(text, split=",")[0]) == ["Glycine", "serine", "Valine", "leucine"]
    assert list(read("gene,pathway\nA,x;y\nB,x\n", split=False)[0]) == ["x;y", "x"]


def test_blanks_among_repeated_names_mean_no_group(read):
    assert read("gene,pathway\nA,P1\nD,\nB,P1\n") == ({"P1": ["A", "B"]}, "")
    assert "line 5" in read("pathway,gene\nP1,A\nP1,B\nP2,C\n,D\n")[1]


def test_an_unclosed_quote(read):
    with pytest.raises(gm.GrpmultiError, match="Line 3 .* unclosed quote"):
        read('pathway,gene\nP1,A\nP1,"B\nP2,C\n')

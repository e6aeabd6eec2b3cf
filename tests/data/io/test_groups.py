import gzip
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from tests.data.io.test_tables import workbook

EXPECTED = {"DNA repair, core": ["7157", "007", "BRCA1"], "Zellzyklus ä": ["7157", "CDK1"]}
GMT = "DNA repair, core\thttp://x\t7157\t007\tBRCA1\nZellzyklus ä\tna\t7157\tCDK1\n"
PAIRS = pd.DataFrame(
    [(g, m) for g, members in EXPECTED.items() for m in members], columns=["pathway", "gene"]
)
FORMS = {
    "clean.gmt": GMT,
    "untidy.gmt": '\n"DNA repair, core"\t\t7157\t007\t7157\t\tBRCA1\t\t\r\n\n'
    "Zellzyklus ä\t\t7157\t CDK1\nnone\t\t\n",
    "twice.gmt": GMT + GMT,
    "wide.gmt": GMT.encode("utf-16"),
    "packed.gmt.gz": gzip.compress(GMT.encode()),
    "plain.json": json.dumps(EXPECTED).replace('"7157"', "7157"),
    "msigdb.json": json.dumps({name: {"geneSymbols": genes} for name, genes in EXPECTED.items()}),
    "pairs.csv": PAIRS.to_csv(index=False),
    "genes_first.tsv": PAIRS.iloc[:, ::-1].to_csv(index=False, sep="\t"),
    "bare.tsv": PAIRS.to_csv(index=False, header=False, sep="\t"),
    "bare_genes_first.csv": PAIRS.iloc[:, ::-1].to_csv(index=False, header=False, sep=";"),
    "numbered.csv": PAIRS.set_axis(["u", "gene"], axis=1).to_csv(),
    "remarks.csv": "My pathways\n" + PAIRS.assign(remark="checked").to_csv(index=False),
    "ungrouped.csv": PAIRS.to_csv(index=False) + "NA,TP63\n,TP73\n",
    "pairs.xlsx": workbook(data=[list(PAIRS), *PAIRS.to_numpy().tolist()]),
}


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return gm.read_groups(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_dictionary(read, name):
    assert read(name, FORMS[name]) == EXPECTED


def test_an_unknown_header_gives_a_warning(read):
    with pytest.warns(gm.GrpmultiWarning, match="read as the group 'kind'"):
        read("g.csv", "thing,kind\nm1,a\nm2,a\n")


def test_the_group_column_can_be_named(read):
    assert read("g.csv", "P,a\nQ,a\n", group_column=1) == {"P": ["a"], "Q": ["a"]}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.gmt", "P\t\ta\nQ\t\tb\nP\t\tc\n", "'P' two different sets, in line 1 and line 3"),
        ("g.gmt", "P about a b\n", "Line 1.*tabs"),
        ("g.gmt", "", "no group"),
        ("g.txt", GMT, "end its name with .gmt"),
        ("g.csv", "P,a\nP,b\nstray\n", "Line 3"),
        ("g.json", '{"P": ["a"], "P": ["b"]}', "two different sets"),
        ("g.json", '{"P": ["a",]}', "not valid JSON.*line 1"),
        ("g.csv", "Glycolysis,TCA\n7157,672\n1,2\n", "neither looks like groups"),
        ("g.json", '["a"]', "Expected"),
        ("g.json", '{"P": [["a"]]}', "not a list of names"),
        ("g.json", "[" * 100_000, "not valid JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(read, name, content, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        read(name, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("P\t\t1-Mar\tTP53\n", "'1-Mar'"),
        ("P\ta\tb\nQ\tb\tc\n", "second field holds members"),
        ("P\t7157\t672\nQ\t1\t2\n", "second field holds members"),
        ("Lipids\t\ta\nLIPIDS\t\tb\n", "differ only in case"),
    ],
)
def test_doubtful_sets_give_a_warning(read, content, message):
    with pytest.warns(gm.GrpmultiWarning, match=message):
        read("g.gmt", content)


names = st.text("abc019 -_.,;äβ/()", min_size=1, max_size=8).filter(
    lambda name: name == name.strip() and name.strip("-.")
)


@given(st.dictionaries(names, st.lists(names, min_size=1, max_size=5, unique=True), min_size=1))
def test_round_trips(tmp_path_factory, groups):
    pairs = pd.DataFrame([(g, m) for g in groups for m in groups[g]], columns=["group", "member"])
    texts = {
        "g.gmt": "".join(
            "\t".join([name, "", *members]) + "\n" for name, members in groups.items()
        ),
        "g.json": json.dumps(groups),
        "g.tsv": pairs.to_csv(sep="\t", index=False),
    }
    folder = tmp_path_factory.mktemp("groups")
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
        assert gm.read_groups(folder / name, split=False) == groups


def test_a_real_gene_set_file(data_folder):
    groups = gm.read_groups(Path(data_folder, "gmt/wikipathways-20201010-gmt-Homo_sapiens.gmt"))
    assert len(groups) == 634
    assert all(member.isdecimal() for members in groups.values() for member in members)


def test_a_line_break_in_a_gmx_cell_does_not_shift_the_columns(tmp_path):
    (tmp_path / "sets.gmx").write_text('A\tB\tC\nna\t"two\nlines"\tna\ng1\tg2\tg3\n')
    with pytest.raises(gm.GrpmultiError, match="Line 2 .* breaks off"):
        gm.read_groups(tmp_path / "sets.gmx")

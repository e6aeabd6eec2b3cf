import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.data.io import files
from grpmulti.data.io.spreadsheet import as_csv

CLEAN = "sample,TP53,7157,tissue\n007,1.5,-0.25,Blätter\n"
CLEAN += "010,2345.125,NA,root tip\n2,3.0,1e-05,Blätter\n"
EXPECTED = pd.DataFrame(
    {
        "TP53": [1.5, 2345.125, 3.0],
        "7157": [-0.25, np.nan, 1e-5],
        "tissue": ["Blätter", "root tip", "Blätter"],
    },
    pd.Index(["007", "010", "2"], name="sample"),
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return gm.read_table(tmp_path / name, **options)

    return read


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = {7: "000", datetime.datetime(2024, 3, 1): "d-mmm"}.get(
                cell.value, "General"
            )
    book.save(content := io.BytesIO())
    return content.getvalue()


CELLS = [
    ["sample", "TP53", 7157, "tissue"],
    [7, 1.5, -0.25, "Blätter"],
    ["010", 2345.125, None, "root tip"],
    [2, 3, 1e-5, "Blätter"],
]
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("2345", "2.345"),
    "quoted thousands": CLEAN.replace("2345.125", '"2,345.125"'),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "separator line": "sep=;\n" + EUROPEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "title rows": "Expression study\nBatch 2, March\n\n" + CLEAN,
    "title with two commas": "Leaves, roots, 2024\n" + CLEAN,
    "padded title": "Expression study,,,\n,,,\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "leading empty column": "," + CLEAN.replace("\n", "\n,")[:-1],
    "spaces": CLEAN.replace(",", " , "),
    "minus signs": CLEAN.replace("-0", "−0"),
    "other missing": CLEAN.replace("NA", "#N/A"),
    "names last": "".join(
        f"{rest},{name}\n" for name, rest in (r.split(",", 1) for r in CLEAN.splitlines())
    ),
    "row numbers before the names": EXPECTED.reset_index().set_axis([3, 1, 7]).to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "xlsx": workbook(data=[["A title"], [], *CELLS]),
    "xlsx beside notes": workbook(notes=[["Read me"], ["first"]], data=CELLS),
    "xlsx of typed commas": workbook(data=[row.split(";") for row in EUROPEAN.splitlines()]),
    "parquet": EXPECTED.to_parquet(),
    "parquet without an index": EXPECTED.reset_index().to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_clean_frame(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        '"","a","b"\n"1",0.5,2\n"2",1.5,3\n',  # write.csv
        '"";"a";"b"\n"1";0,5;2\n"2";1,5;3\n',  # write.csv2
        '"a" "b"\n"1" 0.5 2\n"2" 1.5 3\n',  # write.table
        "a\tb\n1\t0.5\t2\n2\t1.5\t3\n",
        '!Series_title\t"x"\n!Sample_id\t"a"\t"b"\nID_REF\ta\tb\n1\t0.5\t2\n2\t1.5\t3\n!end\n',
    ],
)
def test_tables_as_r_and_geo_write_them(read, text):
    assert read(text).to_dict() == {"a": {"1": 0.5, "2": 1.5}, "b": {"1": 2, "2": 3}}


def test_a_first_column_of_data_stays_data(read):
    assert list(read("BID,b\n0.5,1\n1.5,2\n2.5,3\n")) == ["BID", "b"]
    assert list(read("batch,b\nu,1\nu,2\nv,3\nv,4\n")) == ["batch", "b"]
    assert list(read("age,b\n31,1\n45,2\n52,3\n", index=False)) == ["age", "b"]
    assert list(read("y\n0.5\n1.5\n").y) == [0.5, 1.5]


def test_codes_stay_text(read):
    frame = read("id,plate,well,batch\na,007,1_2,1\nb,010,1_3,2\n", text="batch")
    assert frame.loc["a"].tolist() == ["007", "1_2", "1"]


def test_a_legacy_code_page_is_read_with_a_warning_or_named(read):
    with pytest.warns(gm.GrpmultiWarning, match="cp1252, which gives 'Blätter'"):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)
    assert list(read("id,Корень\na,1\n".encode("cp1251"), encoding="cp1251")) == ["Корень"]


def test_genes_in_rows(read):
    text = "gene,description,s1,s2\n7157,p53,1,2\n007,other,3,4\n"
    with pytest.warns(gm.GrpmultiWarning, match="annotation.*'description'"):
        frame = read(text, transpose=True)
    assert frame.to_dict() == {"7157": {"s1": 1, "s2": 2}, "007": {"s1": 3, "s2": 4}}


@pytest.mark.parametrize("index", [None, "gene"])
def test_genes_in_rows_after_row_numbers_and_beside_numeric_annotation(read, index):
    text = '"","gene","Length","entrez","s1"\n"1","TP53",2512,7157,1.5\n"2","BRCA1",7088,672,3.5\n'
    with pytest.warns(gm.GrpmultiWarning, match="'Length', 'entrez'"):
        frame = read(text, transpose=True, index=index)
    assert frame.to_dict() == {"TP53": {"s1": 1.5}, "BRCA1": {"s1": 3.5}}


def test_unheaded_identifiers_are_not_row_numbers(read):
    assert list(read(",symbol,s1\n7157,TP53,1.5\n672,BRCA1,3.5\n").index) == ["7157", "672"]


def test_categories_that_pandas_wrote_as_floats(read):
    assert read("id,batch\na,1.0\nb,\nc,2.0\n", text="batch").batch.dropna().tolist() == ["1", "2"]


def test_names_that_became_dates_are_kept_with_a_warning(read):
    book = workbook(data=[["gene", "s1"], [datetime.datetime(2024, 3, 1), 1.5], ["TP53", 2]])
    for content in ("gene,s1\n1-Mar,1.5\nTP53,2\n", book):
        with pytest.warns(gm.GrpmultiWarning, match="'1-Mar'"):
            assert list(read(content, transpose=True)) == ["1-Mar", "TP53"]


def test_a_total_row_gives_a_warning(read):
    with pytest.warns(gm.GrpmultiWarning, match="'Total'"):
        read(CLEAN + "Total,1.5,2.5,\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("7157", "TP53"), {}, "repeats 'TP53'"),
        ("gene,s1\nA,1\nA,2\n", {"transpose": True}, "repeats 'A'"),
        (CLEAN.replace("3.0", "n.d."), {}, "'TP53'.*line 4 has 'n.d.'"),
        (CLEAN.replace(",root tip", ""), {}, "Line 3.*3 cells"),
        (CLEAN.replace("root tip", "root,tip"), {}, "Line 3.*5 cells"),
        (CLEAN.replace("\n007", "\n,-,-,-\n007"), {}, "Line 2.*no row name"),
        (CLEAN.replace("TP53", ""), {}, "Column 2.*no name"),
        (CLEAN.encode() + b"9,1.5,1.5,\xe4\xc3\xa4\xc3\xa4\n", {}, "not valid UTF-8 on line 5"),
        ("id;a\nx;1,234\ny;2,500\n", {}, "'1,234' on line 2.*decimal="),
        ("id;a\nx;1.234\ny;2.500\n", {}, "'1.234' on line 2.*decimal="),
        ("age,b\n31,1\n45,2\n52,3\n", {}, "row names or data"),
        ("s1,0.5,1.5\ns2,2.5,3.5\n", {}, "looks like data"),
        ("id,a,\nx,1,2\ny,3,4\nz,5,6\n", {}, "Column 3.*no name"),
        ("", {}, "empty"),
        ("id,a\n", {}, "no rows"),
        (bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as xlsx"),
        (b"PAR1 cut", {}, "damaged"),
        (FORMS["gzip"][:-9], {}, "damaged"),
        (FORMS["xlsx"][:-99], {}, "damaged"),
        (zipped(a=CLEAN, b=CLEAN), {}, "archive of 'a', 'b'"),
        (workbook(one=CELLS, two=CELLS), {}, "sheets 'one', 'two'"),
        (FORMS["xlsx"], {"sheet": "other"}, "sheets 'data'"),
        (CLEAN, {"index": "sampel"}, "Did you mean 'sample'"),
        (CLEAN, {"text": "Tissue"}, "Did you mean 'tissue'"),
        (CLEAN, {"encoding": "latin-99"}, "not known"),
        (CLEAN, {"sep": "::"}, "one character"),
        (CLEAN, {"header": 9}, "empty line"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_unclear_files_get_a_message(read, content, options, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        read(content, **options)


def test_the_remedies_work(read):
    assert read("id;a\nx;1,234\n", decimal=",").a.item() == 1.234
    assert read("id;a\nx;1,234\n", decimal=".").a.item() == 1234
    assert np.isnan(read(CLEAN.replace("3.0", "n.d."), na_values=["n.d."]).TP53["2"])
    assert list(read("mass,0.5,1.5\ns2,2.5,3.5\n", header=1)) == ["0.5", "1.5"]
    pd.testing.assert_frame_equal(read(workbook(one=[[1, 2]], two=CELLS), sheet="two"), EXPECTED)


def test_missing_files_and_libraries(read, tmp_path, monkeypatch):
    read(CLEAN)
    with pytest.raises(gm.GrpmultiError, match="Did you mean 'table.csv'"):
        gm.read_table(tmp_path / "tabel.csv")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(gm.GrpmultiError, match='pip install "openpyxl"'):
        read(FORMS["xlsx"])


@pytest.mark.parametrize("form", ["gzip", "zip", "xlsx", "parquet"])
def test_the_limit_on_unpacked_size(read, form, monkeypatch):
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 50)
    with pytest.raises(gm.GrpmultiError, match="the limit"):
        read(FORMS[form])


names = st.text("abXY019 -_.,;'\"=+@äβ/()", min_size=1, max_size=8).filter(
    lambda name: name == name.strip()
)


@st.composite
def frames(draw):
    rows, columns = (draw(st.lists(names, min_size=1, max_size=6, unique=True)) for _ in range(2))
    cells = st.lists(st.floats(allow_infinity=False), min_size=len(columns), max_size=len(columns))
    values = draw(st.lists(cells, min_size=len(rows), max_size=len(rows)))
    return pd.DataFrame(
        [*values, [0.25] * len(columns)], pd.Index([*rows, "last"], name="sample"), columns
    )


@given(
    frames(),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_round_trips(tmp_path_factory, frame, marks, encoding):
    path = tmp_path_factory.mktemp("tables") / "table.txt"
    path.write_bytes(as_csv(frame, index=True))
    pd.testing.assert_frame_equal(gm.read_table(path), frame, check_exact=True)

    frame = frame.rename(index=lambda name: f"r{name}", columns=lambda name: f"c{name}")
    frame.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding)
    pd.testing.assert_frame_equal(gm.read_table(path), frame, check_exact=True)


def test_csv_output_never_starts_a_formula():
    frame = pd.DataFrame({"=name": ["=1+1", "-x", "@y", "+z", "ok"], "value": -1.5})
    assert as_csv(frame).decode().split() == [
        '"\'=name","value"',
        *(f'"{name}",-1.5' for name in ("'=1+1", "'-x", "'@y", "'+z", "ok")),
    ]

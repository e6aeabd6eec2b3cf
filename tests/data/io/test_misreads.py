"""Plain tables that invite a wrong reading."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import os
import threading
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.base import memory
from grpmulti.data.io import files
from grpmulti.data.io.cells import body
from grpmulti.data.io.cells.numbers import NumberReader
from tests.data.io.test_tables import workbook, zipped

BODY = "sample,a,b\nS1,1.5,2.5\nS2,3.5,4.5\n"
FRAME = {"a": {"S1": 1.5, "S2": 3.5}, "b": {"S1": 2.5, "S2": 4.5}}


@pytest.mark.parametrize(
    "later", ["S3,31,ok\n", 'S3,31,"ok"\n', 'S3,31,5"\n', "S3,31,ok\n" * 20_000], ids=len
)
def test_an_unclosed_quote_is_an_error_with_its_line(told, later):
    with pytest.raises(gm.GrpmultiError, match="Line 3 .* unclosed quote"):
        told('sample,age,note\nS1,41,ok\nS2,52,"redo\n' + later)


def test_quotes_that_are_in_order(told):
    frame, _ = told('sample,age,note\nS1,41,"redo,\n\nif ""new"", soon"\nS2,52,5" tall\n')
    assert frame.note.tolist() == ['redo,\n\nif "new", soon', '5" tall']


@pytest.mark.parametrize(
    ("text", "names", "columns"),
    [
        ("sample,a\n1.1,1.5\n1.10,1.1\n2.1,3.5\n", ["1.1", "1.10", "2.1"], ["a"]),
        ("sample;a\n1.1;1,5\n1.2;1,1\n", ["1.1", "1.2"], ["a"]),
        ("study_id,sample_id,a\nX,u,1\nX,v,2\n", ["u", "v"], ["a"]),
        ("study_id,tube,a\nX,u,1\nX,v,2\n", ["u", "v"], ["a"]),
        ("who,IDS,TP53\nu,5,1\nv,7,2\nw,9,2\n", ["u", "v", "w"], ["IDS", "TP53"]),
        ("who,a,ID,b\nu,1,5,1\nv,1,7,2\n", ["u", "v"], ["a", "ID", "b"]),
        ("a,b,who\n0.5,1,u\n1.5,2,v\n2.5,3,w\n", ["u", "v", "w"], ["a", "b"]),
        ("sex,mouse,a\nf,17,1\nf,12,2\nm,40,3\nm,3,3\n", ["17", "12", "40", "3"], ["sex", "a"]),
        ("#sample,a\nu,1.5\nv,2.5\n", ["u", "v"], ["a"]),
        ("sample,a\n#1,1.5\n#2,2.5\n", ["#1", "#2"], ["a"]),
    ],
)
def test_row_names(told, text, names, columns):
    frame, _ = told(text)
    assert (frame.index.tolist(), frame.columns.tolist()) == (names, columns)


@pytest.mark.parametrize(
    ("text", "transpose"),
    [
        ("study_id,a\nX,1\nX,2\n", False),
        ("a,sample_id,tube_id\n0.5,u,x\n1.5,v,y\n", False),
        ("s1,s2\n0.5,1.5\n2.5,3.5\n", True),
    ],
)
def test_unclear_row_names_are_asked_for(told, text, transpose):
    with pytest.raises(gm.GrpmultiError, match="index="):
        told(text, transpose=transpose)


def test_a_transposed_table_finds_its_genes(told):
    for text in ("S1,S2,gene\n1.5,3.5,a\n2.5,4.5,b\n", "chr,g,S1,S2\n1,a,1.5,3.5\n2,b,2.5,4.5\n"):
        assert told(text, transpose=True)[0].to_dict() == FRAME


def test_frames_are_not_paired_by_position_against_their_names():
    X = pd.DataFrame({"sample_id": [1, 2, 3, 4], "x": [0.5, 1.5, 2.5, 0]})
    Y = pd.DataFrame({"sample_id": [4, 3, 2, 1], "y": [0.5, 1.5, 2.5, 1]})
    with pytest.raises(gm.GrpmultiError, match=r"set_index\('sample_id'\)"):
        gm.MultiGroupModel(Y, X)


@pytest.mark.parametrize("code", [-999, "-999", -999.0, "-9.99e2"])
def test_a_numeric_code_is_missing_in_any_spelling_and_format(told, code):
    frame = pd.DataFrame({"id": ["u", "v"], "a": [-999, 1.5], "b": [1, -999]})
    for content in (
        frame.to_csv(index=False),
        frame.to_csv(index=False, sep=";", decimal=",", float_format="%.3f"),
        frame.to_parquet(),
        workbook(data=[list(frame), *frame.to_numpy().tolist()]),
    ):
        options = {"decimal": ","} if isinstance(content, str) and ";" in content else {}
        found, _ = told(content, na_values=[code], **options)
        assert found.isna().to_numpy().tolist() == [[True, False], [False, True]]


def test_the_decimal_mark_applies_to_text_cells_only(told):
    book = workbook(data=[["id", "a", "b"], ["u", 1.234, "2,5"], ["v", 2.375, "1,125"]])
    assert told(book, decimal=",")[0].to_numpy().tolist() == [[1.234, 2.5], [2.375, 1.125]]
    assert "decimal=','" in told(book)[1]


def test_a_column_with_the_other_mark_is_mentioned(told):
    assert "'2.125' is read as 2125" in told("id;a;b\nu;1,5;2.125\nv;2,5;3.250\n")[1]


def test_the_decimal_mark_may_first_show_far_down(told):
    text = "id;a\n" + "".join(f"s{i};{i}\n" for i in range(500)) + "last;0,5\n"
    assert told(text)[0].a["last"] == 0.5


@pytest.mark.parametrize(
    "text",
    ["# tool, v2, 2024\n" + BODY, BODY + "# n=2, today\n", '# 5", or so\n' * 100 + BODY],
    ids=len,
)
def test_comments_that_hold_the_separator(told, text):
    frame, said = told(text)
    assert (frame.to_dict(), said) == (FRAME, "")


def test_a_row_that_was_commented_out_is_named(told):
    frame, said = told(BODY + "#S3,1.1,2.2\n")
    assert frame.to_dict() == FRAME
    assert "'#S3'" in said


def test_formulas_without_values(told):
    assert "'C2'" in told(workbook(data=[["id", "a", "b"], ["u", 1.5, "=B2*2"]]))[1]


@pytest.mark.parametrize("date", ["2024-03-01", "01/03/2024", "Mar-24", "1-Sept", "45352"])
def test_genes_that_became_dates(told, date):
    genes = ["TP53", date, "EGFR", "KRAS"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 4)), columns=genes)
    for content in (frame.to_csv(), frame.to_parquet()):
        assert date in told(content)[1]
    with pytest.warns(gm.GrpmultiWarning, match=date):
        gm.MultiGroupModel(frame.sum(axis=1), frame)


def test_dates_in_a_workbook_and_dates_that_are_meant(told):
    rows = [["gene", "s"], ["A", 1], [datetime.datetime(2023, 9, 2), 1], ["B", 1], ["C", 1]]
    for code in ("mmm-yy", r"[$-409]d\-mmm;@", "General"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["A3"].number_format = code
        book.save(content := io.BytesIO())
        assert "in the form of a date" in told(content.getvalue())[1]
    assert told("id,a\n2024-03-01,1\n2024-03-02,2\n")[1] == ""


@pytest.mark.parametrize(
    "options", [{}, {"text": ["batch"]}, {"index": False}, {"transpose": True}]
)
@pytest.mark.parametrize("rows", [slice(None), [0, 1, 3]])
def test_parquet_gives_the_frame_that_csv_gives(told, options, rows):
    frame = pd.DataFrame(
        {
            "sample": ["s0", "s1 ", "s2", "s3"],
            "a": np.array([0.5, 1.5, 2.5, np.nan], np.float32),
            "batch": [1, 2, 1, None],
            "count": pd.array([1, None, 3, 3], "Int64"),
            "tissue": pd.Categorical(["leaf", "root", None, "NA"]),
        }
    ).iloc[rows]
    ours, theirs = told(frame.to_parquet(), **options), told(frame.to_csv(index=False), **options)
    pd.testing.assert_frame_equal(ours[0], theirs[0])


def test_parquet_keeps_an_order_of_categories(told):
    dose = pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True)
    frame = pd.DataFrame({"dose": dose}, ["u", "v", "w"])
    pd.testing.assert_frame_equal(told(frame.to_parquet())[0], frame)


def test_marks_of_binary_formats(told):
    for level in range(1, 10):
        assert told(bz2.compress(BODY.encode(), level))[0].to_dict() == FRAME
    for gene in ("PAR1", "BZh9", "PK"):
        assert list(told(f"{gene},TP53\n1.5,2.5\n")[0]) == [gene, "TP53"]


def test_a_stray_word_among_counts(told):
    with pytest.raises(gm.GrpmultiError, match="'S1'.*line 3 has 'oops'"):
        told("gene,S1,S2\nA,1,2\nB,oops,4\nC,5,6\n", transpose=True)
    with pytest.raises(gm.GrpmultiError, match="'A'.*line 3 has 'n.d.'"):
        told("id,A\nu,1\nv,n.d.\nw,5\n")
    assert "line 7 has '3a'" in told("id,stage\na,1\nb,2\nc,1\nd,2\ne,1\nf,3a\n")[1]


def test_a_column_that_is_wholly_missing(told):
    assert "missing under 'S2'" in told("gene,S1,S2\nA,1,\nB,2,NA\n", transpose=True)[1]
    X = pd.DataFrame({"a": [np.nan, 1, 2, 3], "dead": np.nan})
    for missing in ("raise", "drop"):
        with pytest.raises(gm.GrpmultiError, match="only missing values in 'dead',"):
            gm.MultiGroupModel(np.arange(4.0), X, missing=missing)


def test_chosen_columns_spare_the_others_their_checks(told):
    text = "id,a,b,c\nu,1.5,2.5,1\nv,n.d.,3.5,2\n"
    assert list(told(text, columns=["c", "b"])[0]) == ["c", "b"]
    with pytest.raises(gm.GrpmultiError, match="no column 'B'.*Did you mean 'b'"):
        told(text, columns=["B"])


def test_text_that_first_shows_in_a_later_block(told, monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_BYTES", 20)
    frame, _ = told("id,a,chr\n" + "".join(f"m{i},{i},{'1X'[i > 30]}\n" for i in range(40)))
    assert frame.chr.tolist() == ["1"] * 31 + ["X"] * 9


def test_a_table_from_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[BODY])
    writer.start()
    assert gm.read_table(pipe).to_dict() == FRAME
    writer.join()


def test_a_table_too_big_for_memory(told, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10_000)
    with pytest.raises(gm.GrpmultiError, match="Reading table.txt needs about"):
        told("id,a\n" + "s,1.5\n" * 1000)


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_formatted_cell_far_out_does_not_widen_the_table(told):
    book = openpyxl.Workbook()
    for row in [["id", "a"], *([f"s{i}", 0.5] for i in range(300))]:
        book.active.append(row)
    book.active["XFD1"].number_format = "0.0"
    book.save(content := io.BytesIO())
    assert peak_of(lambda: told(content.getvalue())) < 16_384 * 300


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_an_oversized_stream_is_refused_long_before_its_end(told, pack, monkeypatch):
    monkeypatch.setattr(files, "_TRIAL_UNPACKED", 1_000_000)
    content = pack(b"1,2\n" * 100_000) * 6000

    def refused():
        with pytest.raises(gm.GrpmultiError, match="2 GB, the limit"):
            told(content)

    assert peak_of(refused) < 100e6


def test_a_workbook_within_an_archive_obeys_the_limit(told, monkeypatch):
    book = workbook(data=[["id", "a"], *([f"g{i}", 0.5] for i in range(2000))])
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 100_000)
    for content in (zipped(book=book), gzip.compress(book)):
        with pytest.raises(gm.GrpmultiError, match="the limit"):
            told(content)


@settings(max_examples=150)
@given(st.lists(st.text("0123456789.-+e", max_size=6), min_size=1, max_size=8))
def test_the_compiled_route_agrees_with_the_single_cells(tmp_path_factory, cells):
    reader = NumberReader(".")
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    path.write_text(",".join(f"c{i}" for i in range(len(cells) + 1)) + "\n1," + ",".join(cells))
    found = gm.read_table(path, index=False, header=1, sep=",", decimal=".").iloc[0, 1:]
    for cell, value in zip(cells, found, strict=True):
        np.testing.assert_equal(value, cell if reader.cell(cell) is None else reader.cell(cell))


@st.composite
def mixed_frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(3, 70)), draw(st.integers(1, 6))
    kinds = [
        lambda: rng.normal(0, 10.0 ** rng.integers(-6, 6), n),
        lambda: rng.normal(8, 2, n).round(2),
        lambda: rng.poisson(30, n).astype(float),
    ]
    frame = pd.DataFrame({f"gene {j}-ä": kinds[rng.integers(3)]() for j in range(p)})
    frame = frame.mask(rng.random(frame.shape) < draw(st.sampled_from([0, 0.1])))
    frame.iloc[0] = 0.25
    frame["whole"] = 1.0
    stem = draw(st.sampled_from(["S{}", "{:04}", "TCGA-{}, b", 'x "{}";']))
    return frame.set_axis(pd.Index(map(stem.format, range(n)), name="sample"))


@settings(max_examples=120)
@given(
    mixed_frames(),
    st.fixed_dictionaries(
        {
            "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
            "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
            "na_rep": st.sampled_from(["", "NA", "NaN", "#N/A", "."]),
        }
    ),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ","), ("|", "."), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "# made by x, y; z\n", "My study\n\n"]),
    st.sampled_from([bytes, gzip.compress]),
    st.booleans(),
)
def test_any_ordinary_dialect(tmp_path_factory, frame, style, marks, encoding, top, pack, turned):
    table = frame.T.rename_axis("gene") if turned else frame
    text = top + table.to_csv(sep=marks[0], decimal=marks[1], **style)
    (path := tmp_path_factory.getbasetemp() / "dialect").write_bytes(pack(text.encode(encoding)))
    found = gm.read_table(path, transpose=turned)
    pd.testing.assert_frame_equal(found, frame, check_exact=True, check_names=False)


def test_a_table_with_several_kinds_of_gene_name_keeps_them_all(tmp_path):
    rows = [f"{'ab'[i % 2]},gene{i},{i}_at,{i}.5" for i in range(6)]
    (path := tmp_path / "t.csv").write_text("\n".join(["pathway,Genename,Probeset,c1", *rows]))
    assert gm.read_table(path).columns.tolist() == ["pathway", "Genename", "Probeset", "c1"]

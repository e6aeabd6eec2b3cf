"""What `Tests` shows, from Python and from the command line."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.terms import LEFT, experiment

FRAME = experiment()
MODEL = gm.MultiGroupModel.from_formula(f"{LEFT} ~ arm * x", FRAME)
LATE = "arm=drug a,x=1 vs arm=control,x=1"


def test_the_summary_counts_the_findings_and_says_how_they_were_tested():
    tests = MODEL.test(compare="arm", fdr=0.01)
    text, table = " ".join(str(tests.summary()).split()), tests.table
    assert f"Of 30 tests in 120 samples, {sum(table.qvalue <= 0.01)} pass at" in text
    assert "drug a - control is significant for 1 of the 5 responses: 1 up and 0 down" in text
    assert "beside all the terms that do not contain it" in text


def test_without_findings_it_says_so(tmp_path, without_pixels):
    tests = gm.MultiGroupModel.from_formula("y3 ~ arm", FRAME).test(fdr=0.001)
    tests.report(tmp_path / "report.html")
    assert "None of 1 test" in (tmp_path / "report.html").read_text("utf-8")


def test_a_volcano_has_each_responses_coefficient_and_p_value():
    tests = MODEL.test("arm:x", compare={"late": LATE})
    points = np.vstack([each.get_offsets() for each in tests.plot_volcano("late").collections])
    own = tests.table.query("term == 'late'").sort_values("coef")
    np.testing.assert_allclose(sorted(points.tolist()), np.c_[own.coef, -np.log10(own.pvalue)])
    assert tests.plot_volcano("x:arm").get_xlabel() == "Root mean square of the effect"
    assert len(tests.plot_effect("late", "y2").get_legend().texts) == 4
    with pytest.raises(gm.GrpmultiError, match="no test of 'arm'"):
        tests.plot_volcano("arm")


def test_a_fit_has_the_tests_of_its_model(tmp_path):
    (results := MODEL.fit()).save(tmp_path / "model.grpm", include_data=True)
    for each in (results, gm.load(tmp_path / "model.grpm")):
        pd.testing.assert_frame_equal(each.tests.table, MODEL.test().table)


def test_the_command_writes_the_table_and_a_report(tmp_path, monkeypatch, capsys, without_pixels):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("study.csv")
    command = ["test", "--data", "study.csv", "--formula", f"{LEFT} ~ arm * x", "--out", "out"]
    assert main([*command, "--terms", "arm:x", "--compare", LATE, "--title", "Trial"]) == 0
    expected = MODEL.test("arm:x", compare=LATE).table
    pd.testing.assert_frame_equal(pd.read_csv("out/table.csv"), expected, check_dtype=False)
    assert "<h1>Trial</h1>" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "Test Results" in capsys.readouterr().out
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--compare", "dose"]) == 1
    assert "--compare 'dose' is neither" in capsys.readouterr().err

"""Real studies, as their files come."""

from pathlib import Path

import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.chains import either_verdict
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS


@pytest.fixture
def find(data_folder):
    return lambda name: next(Path(data_folder, "studies").glob(f"{name}.csv*"))


@pytest.mark.parametrize("method", ["sess", "sccs"])
@pytest.mark.parametrize("missing", ["available", "drop"])
def test_both_loci_of_raw_multitrait(find, method, missing):
    Y, X, markers = (gm.read_table(find(f"multitrait_{part}")) for part in ("y", "x", "map"))
    model = gm.MultiGroupModel(
        Y,
        X if missing == "available" else X.fillna(X.mean()),
        response_groups={"glucosinolates": list(Y)[:18], "flavonols": list(Y)[18:]},
        predictor_groups=markers.chr.set_axis(X.columns),
        missing=missing,
    )
    assert {"GA1", "GH.117C"} <= set(model.fit(method).by_predictor.predictor)


def test_multidrug_runs_whole_from_the_command_line(find, tmp_path):
    tables = f"--responses {find('multidrug_y')} --predictors {find('multidrug_x')}"
    assert main(f"fit {tables} --missing available --out {tmp_path}".split()) == 0
    assert gm.load(tmp_path / "model.grpm").nobs == 60
    assert pd.read_csv(tmp_path / "by_predictor.csv").predictor[0] == "ABCB1"


@pytest.mark.slow
@either_verdict()
def test_one_command_gives_a_report_that_names_both_loci(find, tmp_path):
    tables = f"--responses {find('multitrait_y')} --predictors {find('multitrait_x')}"
    flags = f"--positions {find('multitrait_map')} --missing available --method bayes"
    assert main(f"fit {tables} {flags} --out {tmp_path}".split()) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    headline = page.split("What was found")[1].split("</section>")[0]
    assert "GA1" in headline
    assert "GH.117C" in headline

"""Model files written by earlier releases open whole, also after being saved again."""

import json

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.base.notes import NoteKind
from grpmulti.cli.main import main
from tests.released import (
    saved_posteriors,
    saved_studies,
    saved_with_a_cross,
    saved_with_excess,
    saved_with_groups,
    saved_with_noise,
    saved_with_notes,
    saved_with_terms,
    saved_with_windows,
)
from tests.released.saved_models import FOLDER, ROW_TABLES, TABLES, VALUES, as_plain
from tests.storage.test_model_file import SAVED


def assert_holds(table, expected, rtol=1e-9):
    """Later releases may add columns."""
    expected = pd.DataFrame(**expected)
    found = pd.DataFrame(**as_plain(table))[expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=rtol, atol=1e-12)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("name", ["frames", "covariates", "formula"])
def test_a_version_1_file(name, with_data, saved_again, tmp_path, without_pixels):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    loaded = gm.load(FOLDER / f"{name}{'_with_data' * with_data}.grpm")
    if saved_again:
        loaded.save(tmp_path / "again.grpm", include_data=with_data)
        loaded = gm.load(tmp_path / "again.grpm")
    for key in TABLES + ROW_TABLES * with_data:
        assert_holds(getattr(loaded, key), expected[key])
    assert {key: getattr(loaded, key) for key in VALUES} == {key: expected[key] for key in VALUES}
    assert_holds(loaded.predict(pd.DataFrame(**expected["new"])), expected["predictions"])
    assert "y1" in str(loaded.summary())
    if with_data:
        assert list(loaded.dropped_rows) == expected["dropped_rows"]
        assert_holds(loaded.ols("y1").bse, expected["ols"])
    if not saved_again:
        loaded.report(tmp_path / "report.html")
        assert "y1" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("name", ["frames", "formula", "plink", "screened"])
def test_a_version_3_posterior(name, with_data, saved_again, tmp_path, without_pixels):
    pinned = saved_posteriors
    expected = json.loads((pinned.FOLDER / f"{name}.json").read_text())
    loaded = gm.load(pinned.FOLDER / f"{name}{'_with_data' * with_data}.grpm")
    if saved_again:
        loaded.save(tmp_path / "again.grpm", include_data=with_data)
        loaded = gm.load(tmp_path / "again.grpm")
    for key in pinned.TABLES + pinned.ROW_TABLES * with_data:
        assert_holds(getattr(loaded, key), expected[key], rtol=1e-6)
    for key in pinned.VALUES:
        assert getattr(loaded, key) == expected[key]
    new = pinned.new_rows(name, tmp_path)
    lower, upper = loaded.predict_interval(**new)
    assert_holds(loaded.predict(**new), expected["predictions"], rtol=1e-6)
    if with_data or not saved_again:
        assert_holds(lower, expected["lower"], rtol=1e-5)
        assert_holds(upper, expected["upper"], rtol=1e-5)
    else:  # it has lost the rows, so its intervals are approximate
        widths = pd.DataFrame(**expected["upper"]) - pd.DataFrame(**expected["lower"])
        np.testing.assert_allclose(upper - lower, widths, rtol=0.12)
    assert_holds(loaded.credible_sets(), expected["sets"], rtol=1e-5)
    diagnostics = loaded.diagnostics[list(expected["diagnostics"])].to_dict()
    assert diagnostics == pytest.approx(expected["diagnostics"])
    assert "y1" in str(loaded.summary())
    if with_data and not saved_again:
        loaded.report(tmp_path / "report.html")
        assert "y1" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("pinned", [saved_with_windows, saved_with_excess], ids=["6", "7"])
def test_a_posterior_of_version(pinned):
    expected = json.loads(pinned.FILE.with_suffix(".json").read_text())
    for name, table in pinned.tables_of(gm.load(pinned.FILE)).items():
        assert_holds(table, expected[name], rtol=1e-6)


def test_a_model_with_learned_noise():
    expected = json.loads(saved_with_noise.FILE.with_suffix(".json").read_text())
    given = (pd.DataFrame(**expected[name]) for name in ("rows", "shares"))
    for name, table in saved_with_noise.tables_of(gm.load(saved_with_noise.FILE), *given).items():
        assert_holds(table, expected[name], rtol=1e-6)


@pytest.mark.parametrize("path", saved_with_terms.FILES.values(), ids=saved_with_terms.FILES)
def test_a_model_with_terms(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    for name, table in saved_with_terms.tables_of(gm.load(path)).items():
        assert_holds(table, expected[name], rtol=1e-6)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("name", saved_studies.NAMES)
def test_a_version_6_study(name, with_data, saved_again, tmp_path):
    path = saved_studies.FOLDER / f"{name}{'_with_data' * with_data}.grpm"
    expected, loaded = json.loads(path.with_suffix(".json").read_text()), gm.load(path)
    if saved_again:
        loaded.save(tmp_path / "again.grpm", include_data=with_data)
        loaded = gm.load(tmp_path / "again.grpm")
    for key, table in saved_studies.tables_of(name, loaded, with_data).items():
        assert_holds(table, expected[key], rtol=1e-5)
    assert loaded.notes == expected["notes"]
    if name == "looks_binary":  # the advice on its fragile link follows from a note
        assert "properly with family='binomial'" in " ".join(str(loaded.summary()).split())


def test_a_version_7_search():
    loaded = gm.load(SAVED / "version_7.grpm")
    expected = json.loads((SAVED / "version_7.json").read_text())
    assert_holds(loaded.entries, expected["entries"])
    assert_holds(loaded.random_shares, expected["shares"])
    assert_holds(loaded.predict(saved_with_notes.CASE.X[:3]), expected["predictions"])
    assert loaded.notes == expected["notes"]
    assert NoteKind.LOOKS_BINARY in [note.kind for note in loaded._fit.notes]


def test_a_posterior_with_tested_groups_and_a_module():
    results = gm.load(saved_with_groups.FILE)
    expected = json.loads(saved_with_groups.FILE.with_suffix(".json").read_text("utf-8"))
    for name, table in saved_with_groups.tables_of(results).items():
        assert_holds(table, expected[name], rtol=1e-4)
    assert "x0 is positively linked to R0, led by" in str(results.summary())


def test_a_model_that_knows_how_its_cross_was_read(tmp_path):
    path, out = saved_with_a_cross.FILE, tmp_path / "predictions.csv"
    expected = json.loads(path.with_suffix(".json").read_text())
    assert_holds(gm.load(path).entries, expected["entries"])
    new = saved_with_a_cross.written(tmp_path)
    assert main(["predict", str(path), str(new), "--out", str(out)]) == 0
    assert_holds(pd.read_csv(out)[:5], expected["predictions"], rtol=1e-6)

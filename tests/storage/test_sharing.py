"""A posterior that is saved without its data gives none of it back, and still does its work."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.base import factored
from tests.released import saved_with_rows
from tests.released.saved_with_rows import cohort
from tests.storage.test_model_file import SAVED
from tests.support.chains import short_fit
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS
Y, X, SITES = cohort()


def contents(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return members.pop("model.json"), [np.load(io.BytesIO(each)) for each in members.values()]


def rows_rebuilt(path, x):
    """How many people a line of any array matches, or of any array times its transpose."""
    centred, found = (x - x.mean()).to_numpy(), np.zeros(len(x), dtype=bool)
    tables = [each for array in contents(path)[1] if array.ndim == 2 for each in (array, array.T)]
    for table in (each for each in tables if len(each) == x.shape[1] and each.size):
        lines = np.vstack([table.T, table @ table.T]).astype(float)
        lines /= np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-300)
        for rows in (centred, centred / centred.std(axis=0)):
            cosines = rows @ lines.T / np.linalg.norm(rows, axis=1, keepdims=True)
            found |= np.abs(cosines).max(axis=1) > 0.9
    return int(found.sum())


def assert_holds_nobody(path, n):
    document, arrays = contents(path)
    assert rows_rebuilt(path, X[:n]) == 0
    assert b"Patient" not in document
    assert [
        each.shape
        for each in arrays
        if {*range(n - 4, n + 1)} & {*each.shape[-2:]} and each.ndim > 1
    ] == []
    assert not any(np.isin(Y, each).any() for each in arrays)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"covariates": SITES, "response_transform": "rank"},
        {
            "random": pd.Series(
                "Patient of " + (pd.RangeIndex(50) // 2).astype(str), X.index, name="home"
            )
        },
        {"kinship": "predictors", "weights": np.linspace(1, 2, 50)},
        {"kinship": X.T.cov()},
    ],
)
def test_no_training_row_can_be_rebuilt(settings, tmp_path):
    results = short_fit(gm.MultiGroupModel(Y, X, **settings), 60, chains=2)
    results.save(whole := tmp_path / "whole.grpm", include_data=True)
    assert rows_rebuilt(whole, X) >= 10  # so the attempt does work where there are rows
    results.save(bare := tmp_path / "bare.grpm")
    assert_holds_nobody(bare, 50)


def test_saving_an_older_posterior_again_removes_its_rows(tmp_path):
    assert rows_rebuilt(saved_with_rows.FILE, X[:48]) >= 10
    old = gm.load(saved_with_rows.FILE)
    assert "Patient48" in old.notes[0]
    old.save(path := tmp_path / "again.grpm")
    assert_holds_nobody(path, 48)
    new = gm.load(path)
    assert new.notes[0].endswith("left out 2 of the predictors and 2 of the covariates.")
    assert_allclose(new.predict(X.join(SITES)), old.predict(X.join(SITES)), atol=1e-9)
    pd.testing.assert_frame_equal(new.loci(), old.loci())
    scores = new.predict(X.join(SITES))
    assert_allclose(new.inverse_transform(scores), old.inverse_transform(scores), atol=0.6)
    assert np.corrcoef(new.transform(Y).y0, old.transform(Y).y0)[0, 1] > 0.99


def test_a_report_from_a_file_names_nobody_that_a_join_left_out(tmp_path, without_pixels):
    gm.MultiGroupModel(Y[2:], X, join="inner").fit().save(path := tmp_path / "model.grpm")
    gm.load(path).report(page := tmp_path / "report.html")
    assert b"Patient" not in contents(path)[0] + page.read_bytes()
    assert "left out 2 of the predictors" in page.read_text("utf-8")


def linked(seed, n, p=120, q=4):
    """Blocks of ten correlated predictors, a few effects, a background, and a confounder."""
    random = np.random.default_rng(seed)
    z = random.normal(size=(n, 1))
    x = (
        np.repeat(random.normal(size=(n, p // 10)), 10, axis=1)
        + 0.35 * random.normal(size=(n, p))
        + z
    )
    y = 0.6 * x[:, 5 : 10 * q : 10] + 0.5 * x[:, [95]] + x @ random.normal(0, 0.03, (p, q))
    return (
        pd.DataFrame(y + random.standard_t(5, (n, q))),
        pd.DataFrame(x).add_prefix("x"),
        pd.DataFrame({"z": z[:, 0]}),
    )


@pytest.mark.parametrize("in_factors", [False, True])
def test_a_loaded_posterior_has_the_same_sets_at_any_level(in_factors, tmp_path, monkeypatch):
    monkeypatch.setattr(factored, "_ALWAYS_WHOLE", 0 if in_factors else 10**6)
    y, x, _ = linked(0, 150)
    if in_factors:  # with more responses than predictors
        y, x = pd.concat([y, y**2, y.abs()], axis=1, ignore_index=True), x.iloc[:, :10]
    results = short_fit(gm.MultiGroupModel(y, x), 200, chains=2)
    results.save(path := tmp_path / "model.grpm")
    loaded = gm.load(path)
    assert (loaded._fit.findings.background.right is not None) == in_factors
    assert_allclose(loaded.predict(x), results.predict(x), atol=1e-5)
    assert results.loci()["size"].max() >= 3
    for level in (0.5, 0.8, 0.95, 0.99):
        pd.testing.assert_frame_equal(loaded.credible_sets(level), results.credible_sets(level))
        pd.testing.assert_frame_equal(loaded.loci(level), results.loci(level), atol=0.01)
    before = path.read_bytes()
    loaded.save(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("n", [40, 200])
def test_its_intervals_cover(n, tmp_path):
    covered = []
    for seed in range(4):
        y, x, z = linked(seed, n + 500)
        results = short_fit(gm.MultiGroupModel(y[:n], x[:n], covariates=z[:n]), 100, chains=2)
        results.save(tmp_path / "model.grpm")
        lower, upper = gm.load(tmp_path / "model.grpm").predict_interval(x.join(z)[n:])
        covered.append(((lower <= y[n:]) & (y[n:] <= upper)).to_numpy().mean())
    assert 0.87 <= np.mean(covered) <= 0.95


def test_a_file_of_format_version_6_opens():
    """It was saved without its rows, when that version was current. Never remake it."""
    loaded = gm.load(SAVED / "version_6.grpm")
    expected = json.loads((SAVED / "version_6.json").read_text())
    new = X.join(SITES)[:3]
    assert_allclose(loaded.predict(new), expected["predictions"], rtol=1e-6)
    assert_allclose(loaded.predict_interval(new)[1], expected["upper"], rtol=1e-5)
    assert loaded.credible_sets(0.8).lead.tolist() == expected["leads"]

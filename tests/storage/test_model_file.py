import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.storage.archive import VERSION
from tests.support.problems import IGNORE_CAUTIONS, Case, clear_case, clear_frame, random_case

pytestmark = IGNORE_CAUTIONS


FRAME = clear_frame()
FORMULA = (
    "y1 + scale(y2) + y3 ~ scale(a) + bs(b, df=4) + poly(c, 2) + half(d) + batch:e | "
    "cr(age, df=3, constraints='center') + C(batch, contr.sum) + I(batch == 'u'):f"
)
FUNCTIONS = {"half": lambda values: values / 2}
TABLES = ["entries", "blocks", "params", "ebic_path", "intercept", "covariate_params", "rsquared"]
VALUES = [
    "ebic",
    "stop_reason",
    "notes",
    "nobs",
    "used_columns",
    "predictor_groups",
    "response_groups",
]
SAVED = Path(__file__).parents[1] / "released" / "formats"


def assert_same(loaded, results, new):
    for name in TABLES:
        assert getattr(loaded, name).equals(getattr(results, name)), name
    for name in VALUES:
        assert getattr(loaded, name) == getattr(results, name), name
    assert str(loaded.summary()) == str(results.summary())
    pd.testing.assert_frame_equal(loaded.predict(new), results.predict(new), check_exact=True)


@pytest.fixture(scope="module")
def results():
    model = gm.MultiGroupModel.from_formula(FORMULA, FRAME, functions=FUNCTIONS, weights="weight")
    return model.fit("adaptive")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.grpm"


@pytest.mark.slow
@given(
    st.integers(0, 10**6), st.sampled_from(["sess", "sccs", "adaptive"]), st.sampled_from([0, 1])
)
def test_round_trips(tmp_path_factory, seed, method, shrinkage):
    case, path = random_case(seed), tmp_path_factory.mktemp("models") / "model.grpm"
    results = case.fit(method, shrinkage=shrinkage)
    results.save(path)
    assert_same(gm.load(path), results, pd.concat([case.X, case.covariates], axis=1))
    before = path.read_bytes()
    gm.load(path).save(path)
    assert path.read_bytes() == before


def test_formula_encodings_and_functions(results, path):
    results.save(path)
    loaded = gm.load(path, functions=FUNCTIONS | {"scale": lambda values: 0 * values})
    assert_same(loaded, results, FRAME[7:8])
    assert_same(
        pickle.loads(pickle.dumps(gm.load(path, functions={"half": abs}))),
        gm.load(path, functions={"half": abs}),
        FRAME,
    )
    with pytest.raises(gm.GrpmultiError, match="functions of your own.*'half'"):
        gm.load(path)


def test_labels_keep_their_types(path):
    case = clear_case()
    labels = pd.Index([1, "1", ("t", 2), 2.5, pd.Timestamp("2020"), "$array"], tupleize_cols=False)
    X = case.X.set_axis(labels, axis=1)
    results = Case(case.Y, X).fit()
    results.save(path)
    assert_same(gm.load(path), results, X)
    with pytest.raises(gm.GrpmultiError, match="cannot be saved.*frozenset"):
        Case(case.Y, case.X.rename(columns={"a": frozenset()})).fit().save(path)


def test_training_rows_are_kept_only_on_request(results, path):
    results.save(path)
    with zipfile.ZipFile(path) as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert b'"s17"' not in content
    assert FRAME.a.to_numpy()[17].tobytes() not in content
    loaded = gm.load(path, functions=FUNCTIONS)
    for member in (lambda: loaded.resid, lambda: loaded.ols("y1"), loaded.predict):
        with pytest.raises(gm.GrpmultiError, match="include_data=True"):
            member()

    results.save(path, include_data=True)
    loaded = gm.load(path, functions=FUNCTIONS)
    pd.testing.assert_frame_equal(loaded.resid, results.resid)
    pd.testing.assert_series_equal(loaded.ols("y1").bse, results.ols("y1").bse)


def test_a_later_file_of_this_version_opens_unless_it_needs_what_is_unknown(tmp_path):
    (results := clear_case().but(X=clear_case().X.assign(flat=1)).fit()).save(
        path := tmp_path / "m"
    )
    rewrite(path, lambda document, _: document.update(extra=1, note_kinds=["later"]))
    assert gm.load(path).notes == results.notes
    rewrite(path, lambda document, _: document.update(needs=["slopes"]))
    with pytest.raises(gm.GrpmultiError, match="with 'slopes', which .* Upgrade"):
        gm.load(path)


def test_each_format_version_has_a_file():
    assert len(list(SAVED.glob("version_*.grpm"))) == VERSION


def test_a_file_of_format_version_1_opens():
    """The file was saved, with its rows, when that version was current. Never remake it."""
    loaded = gm.load(SAVED / "version_1.grpm", functions=FUNCTIONS)
    expected = json.loads((SAVED / "version_1.json").read_text())
    new = pd.DataFrame(expected["new"])
    np.testing.assert_allclose(loaded.predict(new), expected["predictions"], rtol=1e-10)
    np.testing.assert_allclose(loaded.resid.sum(), expected["residual_sums"], atol=1e-9)
    assert loaded.entries[["predictor", "response"]].to_numpy().tolist() == expected["entries"]
    assert loaded.ebic_path.ebic.iloc[-1] == expected["ebic"]
    assert f"{expected['ebic']:,.1f}" in str(loaded.summary())


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_an_interrupted_write_leaves_the_earlier_file_whole(results, path, monkeypatch, step):
    clear_case().fit().save(path)
    before = path.read_bytes()

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        results.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_paths_that_cannot_be_used(results, tmp_path):
    with pytest.raises(gm.GrpmultiError, match="Make its folder first"):
        results.save(tmp_path / "absent" / "model.grpm")
    with pytest.raises(gm.GrpmultiError, match="no file"):
        gm.load(tmp_path / "absent.grpm")
    (tmp_path / "table.csv").write_text("a,b\n")
    with pytest.raises(gm.GrpmultiError, match="not a grpmulti model"):
        gm.load(tmp_path / "table.csv")


def test_damage_is_an_error_or_harmless(results, path):
    results.save(path)
    whole, refused = path.read_bytes(), 0
    for position in range(0, len(whole), 97):
        flipped = whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        for content in (whole[:position], flipped):
            path.write_bytes(content)
            try:
                loaded = gm.load(path, functions=FUNCTIONS)
            except gm.GrpmultiError:
                refused += 1
            else:
                assert loaded.entries.equals(results.entries)
    assert refused > len(whole) / 97


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)


def test_a_newer_version(results, path):
    results.save(path)
    rewrite(path, lambda document, _: document.update(version=VERSION + 1))
    with pytest.raises(gm.GrpmultiError, match="Upgrade grpmulti"):
        gm.load(path)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code_and_refuses_parts_that_disagree(results, path):
    made = path.with_name("made")
    np.save(pickled := io.BytesIO(), np.array([Touch(made)]), allow_pickle=True)
    for change in [
        lambda document, _: document["predictors"]["factors"][0].update(
            code=f"open({str(made)!r}, 'w')"
        ),
        lambda document, _: document["predictors"]["factors"][0].update(code="_0.tofile('made')"),
        lambda _, members: members.update({"arrays/0.npy": pickled.getvalue()}),
        lambda document, _: document["responses"]["names"].pop(),
        lambda document, _: document.pop("entries"),
    ]:
        results.save(path)
        rewrite(path, change)
        with pytest.raises(gm.GrpmultiError, match="damaged"):
            gm.load(path, functions=FUNCTIONS)
    assert not made.exists()

"""`interact` against the formula that it stands for, in memory, on disk and in windows."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.chains import either_verdict
from tests.support.crosses import intercross, write_cross
from tests.support.genotypes import write_plink
from tests.support.problems import IGNORE_CAUTIONS
from tests.support.terms import IN_PANEL, on_disk, panel, terms_of

pytestmark = [IGNORE_CAUTIONS, pytest.mark.usefixtures("small_tiles")]
METHODS = ["sess", "sccs", "adaptive", "bayes"]
Y, X, COVARIATES, POSITIONS = panel()


def model(Y=Y, X=X, covariates=COVARIATES, **options):
    return gm.MultiGroupModel(Y, X, covariates=covariates, **{"interact": "env"} | options)


def coefficients(results):
    return results.entries.set_index(["predictor", "response"]).coef.sort_index()


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("levels", [2, 3])
def test_it_is_the_formula_with_every_product(method, levels):
    Y, X, covariates, _ = panel(levels=levels)
    frame, variants = pd.concat([Y, X, covariates], axis=1), " + ".join(X)
    formula = f"{' + '.join(Y)} ~ ({variants}) * env - env | env + age"
    theirs = gm.MultiGroupModel.from_formula(formula, frame).fit(method)
    ours = model(Y, X, covariates).fit(method)
    assert terms_of(ours) == terms_of(theirs) >= IN_PANEL
    pd.testing.assert_series_equal(coefficients(ours), coefficients(theirs))
    np.testing.assert_allclose(ours.predict(X, covariates=covariates), theirs.predict(frame))
    short = gm.MultiGroupModel.from_formula(f"{' + '.join(Y)} ~ . | age", frame, interact="env")
    assert terms_of(short.fit(method)) == terms_of(ours)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("levels", "interact"), [(2, "env"), (3, ["env", "age"])])
@either_verdict()
def test_predictors_on_disk_give_what_those_in_memory_do(method, levels, interact, tmp_path):
    Y, X, covariates, _ = panel(levels=levels)
    sparse, memory = on_disk(X, 90)
    held = model(Y, X, covariates, interact=interact).fit(method)
    screened = model(Y, sparse, covariates, interact=interact, working_memory=memory).fit(method)
    assert any("screen" in note.lower() for note in screened.notes)
    assert terms_of(screened) >= IN_PANEL
    screened.save(tmp_path / "model.grpm")
    predicted = gm.load(tmp_path / "model.grpm").predict(X, covariates=covariates)
    np.testing.assert_allclose(predicted, screened.predict(sparse, covariates=covariates))
    difference = (predicted - held.predict(X, covariates=covariates))[["y0", "y1"]]
    assert difference.std().max() < 0.3


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
@pytest.mark.parametrize("source", ["frame", "plink"])
@either_verdict()
def test_an_interaction_lies_in_the_window_of_its_variant(method, source, tmp_path):
    genes = POSITIONS.loc[["v12", "v68", "v30", "v100"]].set_axis(Y.columns)
    predictors = gm.read_plink(write_plink(tmp_path / "g", X)) if source == "plink" else X
    places = {"positions": POSITIONS, "response_positions": genes, "cis": 8000}
    results = model(X=predictors, **places).fit(method)
    assert terms_of(results) >= IN_PANEL
    assert ((results.predict(predictors, covariates=COVARIATES) - Y) ** 2).mean().max() < 1.3
    far = model(X=predictors, **places | {"response_positions": genes[::-1].set_axis(Y.columns)})
    assert not terms_of(far.fit(method)) & IN_PANEL


def test_variants_at_one_position_keep_their_own_interactions():
    places = POSITIONS.assign(bp=POSITIONS.bp // 20_000 * 20_000 + 1)  # v1:env sorts after v10
    genes = places.loc[["v12", "v68", "v30", "v100"]].set_axis(Y.columns)
    results = model(positions=places, response_positions=genes, cis=8000).fit("adaptive")
    assert terms_of(results) >= IN_PANEL


@either_verdict()
def test_a_locus_has_a_probability_for_its_main_effect_and_one_for_its_interaction():
    results = model(positions=POSITIONS).fit_bayes()
    loci = results.loci().set_index("response")
    assert loci.marker["y1"] == "v70"
    assert (loci.chromosome["y1"], loci.position["y1"]) == ("2", 11_000)
    assert loci.interaction_probability["y1"] > 0.95 > 0.5 > loci.main_probability["y1"]
    assert loci.main_probability["y0"] > 0.95 > 0.5 > loci.interaction_probability["y0"]


@pytest.mark.parametrize("method", ["sess", "adaptive", "bayes"])
@either_verdict()
def test_with_gaps_weights_and_repeated_lines(method):
    random, gappy = np.random.default_rng(0), Y.copy()
    gappy.iloc[:9, 1] = np.nan
    lines = pd.Series(np.arange(len(Y)) // 3, Y.index, name="line")
    gappy += random.normal(size=(60, 4))[lines]
    weights = pd.Series(random.uniform(0.7, 1.4, len(Y)), Y.index)
    results = model(gappy, missing="available", weights=weights, random=lines).fit(method)
    assert terms_of(results) >= IN_PANEL
    assert coefficients(results)["v70:env[T.e1]", "y1"] == pytest.approx(2.4, abs=0.6)


@pytest.mark.parametrize("method", ["sess", "bayes"])
@either_verdict()
def test_a_cross_from_the_command_line(method, tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    traits, calls, markers = intercross()
    male = np.arange(len(calls)) % 2
    traits = traits.assign(
        y2=traits.y3 + 1.5 * (calls.c2m3 > 0) + 1.5 * (calls.c5m4 - 1) * (2 * male - 1),
        sex=np.array(["f", "m"])[male],
    ).drop(columns="y3")
    write_cross("cross.csv", traits, calls.map("AHB".__getitem__), markers)
    flags = ["--cross", "cross.csv", "--dominance", "--interact", "sex", "--method", method]
    assert main(["fit", *flags, "--out", "out"]) == 0
    found = pd.read_csv("out/by_term.csv").query("response == 'y2'").set_index("term").df
    assert found["c5m4:sex"] == 2
    assert [df for term, df in found.items() if term.startswith("c2")] == [2]


def test_the_command_predicts_with_the_covariate(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    for name, table in {"y": Y, "x": X, "z": COVARIATES}.items():
        table.to_csv(f"{name}.csv")
    tables = ["--responses", "y.csv", "--predictors", "x.csv", "--covariates", "z.csv"]
    assert main(["fit", *tables, "--interact", "env", "--out", "out"]) == 0
    assert main(["predict", "out/model.grpm", "x.csv", *tables[4:], "--out", "p.csv"]) == 0
    expected = model().fit().predict(X, covariates=COVARIATES)
    np.testing.assert_allclose(pd.read_csv("p.csv", index_col=0), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"interact": "evn"}, "Did you mean 'env'"),
        ({"interact": COVARIATES.env}, "takes the names of covariates"),
        ({"covariates": None}, "Give it as a covariate"),
        ({"covariates": COVARIATES.assign(age=1.0), "interact": "age"}, "same value in every row"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(gm.GrpmultiError, match=words):
        model(**changes)

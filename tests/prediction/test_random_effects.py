"""Known and new subjects, saving, and resampling."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from grpmulti.resampling.clusters import units_of
from grpmulti.resampling.shuffles import Shuffler
from grpmulti.storage.archive import unpack
from tests.support.dependent import KINDS, kinship_of, ratios_of, siblings, study
from tests.support.problems import IGNORE_CAUTIONS, pairs

pytestmark = IGNORE_CAUTIONS


def new_rows(case, rows):
    return pd.concat([case.X, case.settings.get("covariates")], axis=1).iloc[rows]


@pytest.mark.parametrize("kind", KINDS)
def test_predictions_are_the_conditional_means(kind):
    case, test = study(kind, 0, messy=True), np.arange(120) % 5 == 0
    results = case.model(~test).fit()
    labels = {"random": case.settings["random"]} if "random" in case.settings else {}
    found = results.predict(frame := new_rows(case, test), **labels).y1
    fixed = results.predict(new_rows(case, slice(None)).reset_index(drop=True)).y1.to_numpy()
    train = ~test & case.Y.y1.notna().to_numpy()
    kernels = list(case.kernels)
    if "kinship" in kind:  # the model centres and scales it among its own rows
        centred = (np.eye(120) - ~test / 96) @ kernels[-1] @ (np.eye(120) - ~test / 96).T
        kernels[-1] = centred / centred.diagonal()[~test].mean()
    shared = np.tensordot(ratios_of(results).loc["y1"], kernels, 1)
    weights = case.settings["weights"].to_numpy()
    covariance = (shared + np.diag(weights[~test].mean() / weights))[np.ix_(train, train)]
    dual = np.linalg.solve(covariance, (case.Y.y1.to_numpy() - fixed)[train])
    assert_allclose(found, fixed[test] + shared[np.ix_(test, train)] @ dual, atol=1e-6)
    assert_allclose(results.predict(frame.join(labels.get("random", frame[[]]))).y1, found)
    assert_allclose(results.predict(new_rows(case, ~test)), results.fittedvalues, atol=1e-9)


def test_a_computed_kinship_predicts_new_relatives_from_their_genotypes():
    random = np.random.default_rng(0)
    X = pd.DataFrame(siblings(random, 30, 8, 300)).rename(index="s{}".format)
    Y = (X - X.mean()) @ random.normal(0, 0.15, (300, 2)) + random.normal(size=(240, 2))
    test = np.arange(240) % 8 == 0
    results = gm.MultiGroupModel(Y[~test], X[~test], kinship="predictors").fit()
    given = gm.MultiGroupModel(Y[~test], X[~test], kinship=kinship_of(X[~test].to_numpy())).fit()
    assert_allclose(results.random_shares, given.random_shares, atol=1e-6)
    assert_allclose(results.predict(X[~test].reset_index(drop=True)), given.fittedvalues, atol=1e-6)
    assert (
        np.mean((results.predict(X[test]) - Y[test]).to_numpy() ** 2) < 0.9 * Y[test].var().mean()
    )
    assert len(results.used_columns) == 300


@pytest.mark.parametrize("kind", ["subject", "kinship"])
def test_intervals_cover_known_and_new_subjects(kind):
    case = study(kind, 1, n=480, q=30)
    row = np.arange(480)
    known, new = (row % 6 == 0) & (row < 360), row >= 370
    posterior = case.model(~known & (row < 360)).fit_bayes()
    labels = {"random": case.settings["random"]} if kind == "subject" else {}
    widths = []
    for rows in (known, new):
        lower, upper = posterior.predict_interval(case.X[rows], **labels)
        assert 0.87 < ((lower < case.Y[rows]) & (case.Y[rows] < upper)).mean(axis=None) < 0.93
        widths.append((upper - lower).mean(axis=None))
    assert widths[0] < 0.98 * widths[1]


def arrays_in(part):
    if isinstance(part, np.ndarray):
        yield part
    elif isinstance(part, dict | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from arrays_in(each)


@pytest.mark.parametrize("method", ["adaptive", "bayes"])
def test_saving(method, tmp_path):
    case = study("kinship and cage", 2, p=7, messy=True)
    cages = "the cage of " + case.settings["random"].astype(str)
    results = case.model(random=cages).fit(method)
    frame = new_rows(case, slice(9))
    strangers = frame.reset_index(drop=True)
    results.save(whole := tmp_path / "whole.grpm", include_data=True)
    results.save(bare := tmp_path / "bare.grpm")
    for path in (whole, bare):
        loaded = gm.load(path)
        assert str(loaded.summary()) == str(results.summary())
        assert_allclose(loaded.predict(strangers), results.predict(strangers))
    assert_allclose(gm.load(whole).predict(frame), results.fittedvalues[:9])
    with pytest.warns(gm.GrpmultiWarning, match="knows no subject"):
        assert_allclose(gm.load(bare).predict(frame, random=cages), results.predict(strangers))
    assert b"the cage of" in zipfile.ZipFile(whole).read("model.json")
    assert b"the cage of" not in zipfile.ZipFile(bare).read("model.json")
    if method == "bayes":
        assert_allclose(gm.load(whole).predict_interval(frame), results.predict_interval(frame))
    assert not [each for each in arrays_in(unpack(bare)) if {14, 15, 119, 120} & set(each.shape)]


@pytest.mark.parametrize(
    ("kind", "wanted", "term"),
    [("nested", 5, "site"), ("nested", 10, "subject"), ("crossed", 5, "subject")],
)
def test_which_clusters_stay_whole(kind, wanted, term):
    case = study(kind, 0)
    units, note = units_of(case.model()._design, wanted)
    labels = case.settings["random"][term]
    assert pd.crosstab(units, labels.to_numpy()).gt(0).sum().eq(1).all()
    assert len(set(units)) == labels.nunique()
    assert term in note


def test_cross_validation_holds_out_whole_subjects_unless_told_otherwise():
    case = study("subject", 0, n=240, effect=0)
    model, subject = case.model(), case.settings["random"].subject
    whole = model.cross_validate(5, seed=0)
    assert whole.mspe == model.cross_validate(5, groups=subject, seed=0).mspe
    assert whole.mspe > 0.98 * whole.baseline_mspe
    visits = model.cross_validate(5, groups=np.arange(240), seed=0)
    assert visits.mspe < 0.9 * visits.baseline_mspe
    with pytest.raises(gm.GrpmultiError, match="more than the .* clusters"):
        model.cross_validate(100)


@pytest.mark.parametrize("kind", ["nested", "kinship and cage"])
def test_resampling_finds_the_true_links_alone(kind):
    model = study(kind, 1, n=240, effect=1.2, messy=True).model()
    true = {(f"x{i}", f"y{i}") for i in range(4)}
    assert pairs(model.stability(8, seed=0).entries.query("frequency > 0.8")) == true
    assert pairs(model.multi_split(5, seed=0).entries.query("pvalue < 0.05")) == true
    # This noise has a link with t = 3.3. The next test shows that such luck is rare enough.
    by_chance = {("x2", "y0")} if kind == "kinship and cage" else set()
    shuffled = model.permutation(10, seed=0)
    assert pairs(shuffled.entries.query("qvalue < 0.05")) == true | by_chance
    assert shuffled.expected < 1


@pytest.mark.parametrize("kind", KINDS)
def test_shuffled_responses_keep_their_dependence(kind):
    case = study(kind, 3, n=240, q=30, effect=0, messy=True)
    design = case.model()._design
    shuffled = Shuffler(design)(design, (np.random.default_rng(0).permutation(240), None))
    real = case.model().fit()
    case.Y.iloc[:] = shuffled.responses.values
    again = case.model().fit()
    assert_allclose(again.random_shares.mean(), real.random_shares.mean(), atol=0.06)
    assert abs(again.resid.corrwith(real.resid).mean()) < 0.15

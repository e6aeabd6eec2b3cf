"""Designs that were not declared get a warning that names the argument. Ordinary data get none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import grpmulti as gm
from tests.support.dependent import siblings, study

CASE = study("subject", 0, p=4, q=6)
SUBJECT = CASE.settings["random"].subject


def said(*arguments, **settings):
    make = gm.MultiGroupModel.from_formula if isinstance(arguments[0], str) else gm.MultiGroupModel
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make(*arguments, **settings)
    return " ".join(str(each.message) for each in caught)


def test_a_column_of_labels_that_repeats():
    frame = pd.concat([CASE.Y, CASE.X], axis=1)
    assert "random='patient_id'" in said("y0 ~ x0", frame.assign(patient_id=SUBJECT))
    assert "random='who'" in said("y0 ~ x0", frame.assign(who="p" + SUBJECT.astype(str)))
    assert "random='subject'" in said(CASE.Y, CASE.X.join(SUBJECT))
    assert "random='subject'" in said("y0 ~ x0", frame.set_index(SUBJECT))
    assert "names repeat" in said("y0 ~ x0", frame.set_axis("p" + SUBJECT.astype(str).to_numpy()))


def test_labels_that_are_declared_or_do_not_matter():
    frame = pd.concat([CASE.Y, CASE.X, SUBJECT], axis=1)
    assert not said("y0 ~ x0 + (1 | subject)", frame)
    assert not said("y0 ~ x0 | C(subject)", frame)
    assert not said("y0 ~ x0", frame.assign(subject=range(120), kind=list("abcdefghijkl") * 10))
    assert not said("y0 ~ x0 + litter", frame.assign(subject=range(120), litter=SUBJECT / 7))
    halves = frame.drop(columns="subject").reset_index(drop=True)
    assert not said("y0 ~ x0", pd.concat([halves[:60], halves[60:].reset_index(drop=True)]))


def test_close_relatives():
    random = np.random.default_rng(0)
    X, Y = siblings(random, 40, 3, 300), random.normal(size=(120, 2))
    assert "kinship='predictors'" in said(Y, X)
    assert not said(Y, X, kinship="predictors")
    assert not said(Y, siblings(random, 120, 1, 300))


def test_noisy_repeats():
    random = np.random.default_rng(0)
    X, Y = (
        np.repeat(random.normal(size=(40, k)), 3, axis=0) + random.normal(size=(120, k))
        for k in (200, 20)
    )
    assert "random=" in said(Y, X)
    assert not said(random.normal(size=(120, 20)), X)


def test_numbered_batches():
    random, batch = np.random.default_rng(0), np.arange(120) % 6
    X, Y = (random.normal(size=(6, k))[batch] + random.normal(size=(120, k)) for k in (100, 10))
    for name in ("batch", "series"):
        assert f"random='{name}'" in said(Y, X, covariates=pd.DataFrame({name: batch + 1}))
    assert not said(Y, X, covariates=pd.DataFrame({"batch": batch}).astype(str))
    dose = pd.DataFrame({"dose": batch})
    assert not said(random.normal(size=(120, 10)) + dose.to_numpy(), X[:, :5], covariates=dose)


@pytest.mark.parametrize("name", ["multitrait", "yeast", "tcga", "multidrug", "Arabidopsis"])
def test_real_studies_of_independent_samples(name, data_folder):
    if name == "Arabidopsis":
        data = gm.datasets.load_arabidopsis()
        Y, X = data.Y, data.X
    else:
        Y, X = (
            pd.read_csv(f"{data_folder}/studies/{name}_{side}.csv", index_col=0) for side in "yx"
        )
    text = said(Y.set_axis(X.index), X, missing="available")
    assert "independent" not in text
    assert "batch" not in text


def visits(seed, x_memory, y_memory, q, effect=0):
    """Eight visits of each of 60 people, in no order, with skewed responses."""
    random = np.random.default_rng(seed)
    X, Y = (
        lfilter([1], [1, -memory], random.normal(size=(60, 8, size)), 1).reshape(-1, size)
        + random.normal(size=(60, size)).repeat(8, axis=0)
        for memory, size in ((x_memory, 5), (y_memory, q))
    )
    order = random.permutation(480)
    Y = np.exp((Y + effect * X[:, :1]) / 3)
    return gm.MultiGroupModel(Y[order], X[order], random=order // 8)


@pytest.mark.parametrize("seed", range(3))
def test_visits_that_drift(seed):
    with pytest.warns(gm.GrpmultiWarning, match="drift over time.*serial="):
        model = visits(seed, 0.9, 0.9, 10)
    assert "Warning: Within each level" in str(model.fit().summary())


@pytest.mark.filterwarnings("ignore:The samples that stand out")  # exp() makes that true
@pytest.mark.parametrize("q", [1, 10])
@pytest.mark.parametrize(("x_memory", "y_memory"), [(0, 0), (0.9, 0), (0, 0.9)])
def test_a_drift_on_one_side_does_no_harm(x_memory, y_memory, q):
    for seed in range(5):
        notes = visits(seed, x_memory, y_memory, q, effect=0.5).fit().notes
        assert "drift" not in " ".join(notes)

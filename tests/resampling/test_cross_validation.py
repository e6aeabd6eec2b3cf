import math

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, clear_case, clear_frame

pytestmark = IGNORE_CAUTIONS


FRAME = clear_frame()
RESPONSES = ["y1", "y2", "y3"]
FORMULA = "y1 + y2 + y3 ~ bs(a, df=5) + scale(b) + c + d | bs(age, df=5) + batch"
SPLITS = list(KFold(4, shuffle=True, random_state=0).split(FRAME))


def model(frame=FRAME, formula=FORMULA, **settings):
    return gm.MultiGroupModel.from_formula(formula, frame, **settings)


@pytest.mark.parametrize("weights", [None, "weight"])
def test_errors_match_separate_fits_that_learn_their_own_splines(weights):
    folds = model(weights=weights).cross_validate(
        KFold(4, shuffle=True, random_state=0), method="sccs"
    )
    w = FRAME.weight if weights else pd.Series(1.0, FRAME.index)
    squares = []
    for fold, (train, test) in enumerate(SPLITS, 1):
        train, test = FRAME.iloc[train], FRAME.iloc[test]
        predicted = model(train, weights=weights).fit("sccs").predict(test)
        squares.append((test[RESPONSES] - predicted) ** 2)
        baseline = (test[RESPONSES] - np.average(train[RESPONSES], 0, w[train.index])) ** 2
        np.testing.assert_allclose(
            folds.errors.loc[fold], np.average(squares[-1], 0, w[test.index])
        )
        np.testing.assert_allclose(
            folds.baseline_errors.loc[fold], np.average(baseline, 0, w[test.index])
        )
    squares = pd.concat(squares)
    assert folds.mspe == pytest.approx(np.average(squares, 0, w[squares.index]).mean())
    assert f"{folds.mspe:.4f}" in str(folds.summary())


def test_intervals_follow_the_definition_of_cv_plus():
    new = FRAME[:5].assign(c=[0.1, 0.2, np.nan, 0.4, 0.5])
    lower, upper = model().cross_validate(SPLITS).predict_interval(new, level=0.8)
    lows, highs = [], []
    for train, test in SPLITS:
        fit = model(FRAME.iloc[train]).fit()
        for margin in (
            (FRAME.iloc[test][RESPONSES] - fit.predict(FRAME.iloc[test])).abs().to_numpy()
        ):
            lows.append(fit.predict(new) - margin)
            highs.append(fit.predict(new) + margin)
    known = ~np.isnan(lows).any(axis=0)
    assert not known[2, 1]
    np.testing.assert_allclose(
        lower, np.where(known, np.sort(lows, 0)[math.floor(0.2 * 61) - 1], np.nan)
    )
    np.testing.assert_allclose(
        upper, np.where(known, np.sort(highs, 0)[math.ceil(0.8 * 61) - 1], np.nan)
    )


def test_intervals_cover():
    data = gm.datasets.simulate(n=400, p=40, q=40, seed=0)
    folds = gm.MultiGroupModel(data.Y[:100], data.X[:100]).cross_validate(seed=0)
    lower, upper = folds.predict_interval(data.X[100:])
    assert 0.88 < (data.Y[100:].ge(lower) & data.Y[100:].le(upper)).mean(axis=None) < 0.95


def test_intervals_that_cannot_be_had():
    with pytest.raises(gm.GrpmultiError, match="exactly once"):
        model().cross_validate(ShuffleSplit(3, random_state=0)).predict_interval(FRAME)
    with pytest.raises(gm.GrpmultiError, match="at most 0.983"):
        model().cross_validate(3).predict_interval(FRAME, level=0.99)


@pytest.mark.filterwarnings("ignore:'patient' repeats")
def test_grouped_samples_stay_together_also_after_dropped_rows():
    frame = FRAME.assign(patient=np.arange(60) // 20)
    frame.loc["s0", "c"] = np.nan
    grouped = model(frame, "y2 ~ c", missing="drop")
    by_hand = []
    for _, test in frame.dropna().groupby("patient"):
        fit = model(frame.dropna().drop(test.index), "y2 ~ c").fit()
        by_hand.append(((test.y2 - fit.predict(test).y2) ** 2).mean())
    for folds in (3, GroupKFold(3)):
        errors = grouped.cross_validate(folds, groups=frame.patient[::-1]).errors.y2
        np.testing.assert_allclose(sorted(errors), sorted(by_hand))


@pytest.mark.filterwarnings("ignore:Each level of .site. has only one level")
def test_a_column_or_level_that_is_constant_within_one_fold():
    frame = FRAME.assign(rare=[1.0] + [0.0] * 59, site=["far"] + ["near"] * 59)
    folds = model(frame, "y2 ~ c + rare | site").cross_validate(5, seed=0)
    assert np.isfinite(folds.errors).all(axis=None)
    assert any(note.startswith("In 1 of 5 folds") and "site" in note for note in folds.notes)


def test_a_scaled_response_keeps_one_scale():
    plain, scaled = (model(FRAME, f"{y} ~ c").cross_validate(SPLITS) for y in ("y2", "scale(y2)"))
    assert scaled.mspe == pytest.approx(plain.mspe / FRAME.y2.var())
    with pytest.raises(gm.GrpmultiError, match="something else in each resample"):
        model(FRAME, "I(scale(y2) ** 2) ~ c").cross_validate(SPLITS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "2 or more"),
        ({"folds": 61}, "at most 60"),
        ({"folds": "5"}, "must be a number"),
        ({"folds": []}, "empty"),
        ({"folds": [([0, 1, 2], [2])]}, "trains on"),
        ({"folds": [([0, 1, 2], [60])]}, "from 0 to 59"),
        ({"folds": GroupKFold(2)}, "pass groups="),
        ({"groups": "batch"}, "column itself"),
        ({"groups": [1, 2]}, "2 rows"),
        ({"treshold": 1}, "Did you mean 'threshold'"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
        ({"client": "localhost"}, "Client"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        clear_case().model().cross_validate(**arguments)

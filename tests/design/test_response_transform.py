import numpy as np
import pandas as pd
import pytest
from scipy import stats

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, clear_case

pytestmark = IGNORE_CAUTIONS
BY_HAND = {
    "log": np.log,
    "log1p": np.log1p,
    "rank": lambda Y: ((Y.rank() - 0.5) / Y.count()).apply(stats.norm.ppf),
}


def skewed():
    case = clear_case().with_gaps()
    return case.but(Y=np.exp(case.Y / 3).round(1) + 0.1)  # with ties


@pytest.mark.parametrize("kind", BY_HAND)
def test_it_equals_transforming_by_hand_and_is_saved(kind, tmp_path):
    case = skewed()
    expected = case.but(Y=BY_HAND[kind](case.Y)).fit()
    case.model(response_transform=kind).fit().save(tmp_path / "model.grpm", include_data=True)
    results = gm.load(tmp_path / "model.grpm")
    pd.testing.assert_frame_equal(results.entries, expected.entries)
    pd.testing.assert_frame_equal(results.resid, expected.resid)
    some = case.Y[["y3", "y1"]]
    pd.testing.assert_frame_equal(results.transform(some), BY_HAND[kind](some))
    pd.testing.assert_frame_equal(results.inverse_transform(results.transform(some)), some)
    with pytest.raises(gm.GrpmultiError, match="not numeric responses of the model: 'a'"):
        results.inverse_transform(case.X)


def test_ranks_are_learned_from_the_training_rows_alone():
    case, train, test = skewed(), np.arange(40), np.arange(40, 60)
    fitted = case.but(Y=case.Y[:40], X=case.X[:40]).model(response_transform="rank").fit()
    errors = (fitted.transform(case.Y[40:]) - fitted.predict(case.X[40:])) ** 2
    found = case.model(response_transform="rank").cross_validate([(train, test)])
    np.testing.assert_allclose(found.by_response.mspe, errors.mean())


def test_values_without_a_logarithm_are_refused_with_a_transform_that_works():
    case = clear_case()
    with pytest.raises(gm.GrpmultiError, match="above 0.*'y1'.*response_transform='rank'"):
        case.model(response_transform="log")
    with pytest.raises(gm.GrpmultiError, match="Use response_transform='log1p'"):
        case.but(Y=case.Y.clip(lower=0)).model(response_transform="log")
    with pytest.raises(gm.GrpmultiError, match="'sqrt' is not known"):
        case.model(response_transform="sqrt")


def test_skewed_responses_get_a_note_unless_they_were_transformed():
    case = clear_case()
    skewed = case.but(Y=case.Y.assign(y1=np.exp(case.Y.y1)))
    assert skewed.fit().notes[0].startswith("Strongly skewed: 1 of 3 responses")
    assert "skewed" not in " ".join(skewed.model(response_transform="rank").fit().notes)

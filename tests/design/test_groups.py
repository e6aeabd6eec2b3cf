import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import clear_case

CASE = clear_case()


def groups_of(groups, **settings):
    return CASE.but(predictor_groups=groups).model(**settings).predictor_groups


def test_absent_members_give_one_warning_and_the_same_fit():
    padded = CASE.but(
        predictor_groups={"P": [*"abc", "gone"], "Q": list("cdef"), "empty": ["gone", "lost"]},
        response_groups={"R": ["y1", "y2", "y9"], "S": ["y3"]},
    )
    with pytest.warns(gm.GrpmultiWarning, match="2 are not in the data.*1 of 3") as caught:
        results = padded.fit()
    assert len(caught) == 1
    assert caught[0].filename.endswith("problems.py")
    pd.testing.assert_frame_equal(results.ebic_path, CASE.fit().ebic_path)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"P": ["A", "B"]}, "'A', 'B'.*'a', 'b'.*letter case"),
        ({"P": ["s1", "s2"]}, "transpose"),
        ({"a": "P", "b": "P"}, "not the reverse"),
        ({"P": ["7157"]}, "same kind of identifier"),
        ({"P": [["a", "b"]]}, "flat list"),
        (["a", "b"], "must be a dictionary"),
    ],
)
def test_groups_that_match_nothing(groups, cause):
    with pytest.raises(gm.GrpmultiError, match=cause):
        groups_of(groups)


def test_a_bare_string_is_one_member():
    assert CASE.but(response_groups={"S": "y3"}).model().response_groups["S"] == ["y3"]


def test_members_in_any_container_and_repeated():
    groups = {"P": {"b", "a"}, "Q": np.array(["c", "c", "d"]), "R": pd.Index(["e", "f"])}
    assert groups_of(groups) == {"P": ["a", "b"], "Q": ["c", "d"], "R": ["e", "f"]}


def test_a_series_from_column_to_group():
    series = pd.Series(["P", "P", "Q", "Q", None], index=["a", "b", "b", "c", "d"])
    assert groups_of(series, ungrouped="drop") == {"P": ["a", "b"], "Q": ["b", "c"]}


def test_ungrouped_columns():
    assert groups_of({"f": list("abcde")}) == {"f": list("abcde"), "f (ungrouped)": ["f"]}
    assert groups_of(None, ungrouped="drop") == {name: [name] for name in "abcdef"}


def test_dropped_columns_are_not_checked():
    case = CASE.but(X=CASE.X.assign(name=CASE.X.index, gap=np.nan))
    results = case.model(ungrouped="drop").fit()
    assert list(results.predictor_names) == list("abcdef")
    assert results.notes == ["Left out for being in no group: 2 predictors."]

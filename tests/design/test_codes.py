import numpy as np
import pytest

import grpmulti as gm
from tests.support.problems import clear_case


def model_with(*values, alone=False):
    case = clear_case()
    X = case.X.assign(odd=np.resize(np.array(values, dtype=object), 60))
    return case.but(X=X[["odd"]] if alone else X, predictor_groups=None).model()


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ((0, 1, 2, 1, -9), "-9"),
        ((0, 1, 2, 1, -1), "-1"),
        ((0, 1, 2, 1, 9), "9"),
        ((34.5, 61, 48, 999), "999"),
        ((-2.5, 0.3, 1.7, -999), "-999"),
        (("AA", "AB", "BB", "-"), "'-'"),
        (("AA", "AG", "./."), "'./.'"),
        (("yes", "no", "N/A"), "'N/A'"),
    ],
)
def test_a_code_for_a_missing_value_is_named(values, shown):
    with pytest.warns(gm.GrpmultiWarning, match=f"value {shown} in 'odd'.*missing='available'"):
        model_with(*values, alone=True)


@pytest.mark.parametrize("other", ["MALE", "male "])
def test_levels_that_differ_in_case_or_spaces_are_named(other):
    with pytest.warns(gm.GrpmultiWarning, match=f"'odd', the levels 'male', '{other}'"):
        assert other in " ".join(model_with("male", "female", other).fit().notes)


@pytest.mark.parametrize(
    "values",
    [
        (-1, 0, 1),
        (1, 5, 9),
        (0, 1, 2, 9),
        (20, 70, 99),
        (-9, -4, 3, 8),
        ("AA", "Aa", "aa"),
        ("+", "-"),
    ],
)
def test_real_values_pass_in_silence(values):
    assert model_with(*values).fit().notes == []

"""The dot among the responses, and offsets."""

import pytest

import grpmulti as gm
from grpmulti.design.formulas.parser import parse_formula
from grpmulti.design.formulas.terms import term_name

COLUMNS = ["a", "b", "c", "x", "z", "id"]


def parse(formula, functions=None, **options):
    return parse_formula(
        formula,
        COLUMNS,
        response_groups={},
        predictor_groups={"P": ["x", "z"]},
        functions=functions or {},
        **({"numeric": COLUMNS[:-1]} | options),
    )


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (". ~ x", "a + b + c + z"),
        (". ~ group(P)", "a + b + c"),
        (". ~ log(x):a + (1 | b) | z", "c"),
        (". ~ x + offset(log(z))", "a + b + c"),
        (". - a - id - x ~ x", "b + c + z"),
        ("cbind(.) ~ x + z", "a + b + c"),
        ("log1p(.) ~ x + z", "log1p(a) + log1p(b) + log1p(c)"),
        ("log1p(.) - log1p(a) ~ x + z", "log1p(b) + log1p(c)"),
        ("log(. / c) ~ x + z", "log(a / c) + log(b / c)"),
        ("{. * (. > 0)} ~ x + z + c", "I(a * (a > 0)) + I(b * (b > 0))"),
    ],
)
def test_the_dot_on_the_left(short, long):
    assert parse(short) == parse(f"{long} ~ {short.partition('~')[2]}")


def test_the_dot_on_the_left_skips_reserved_columns():
    terms = parse(". ~ x", reserved=["z"], numeric=None)
    assert terms.responses == [("a",), ("b",), ("c",), ("id",)]


@pytest.mark.parametrize(
    ("inner", "term"),
    [
        ("z", "z"),
        ("`z`", "z"),
        ("log(z)", "log(z)"),
        ("2 * z", "I(2 * z)"),
        ("{2 * z}", "I(2 * z)"),
        ("-z", "I(-z)"),
        ("log(z) - log(b)", "I(log(z) - log(b))"),
    ],
)
@pytest.mark.parametrize(
    "right", ["x + offset({})", "offset({}) + x", "x | offset({})", "(x + offset({})) - c"]
)
def test_an_offset_is_taken_out(right, inner, term):
    terms = parse(f"a ~ {right.format(inner)}")
    assert terms.offsets == parse(f"a ~ {term}").predictors
    assert (terms.predictors, terms.covariates) == ([("x",)], [])


def test_offsets_count_once_and_stay_out_of_the_dot():
    terms = parse("a ~ . + offset(log(z)) + offset(b) + (1 | id) | offset(b)")
    assert list(map(term_name, terms.offsets)) == ["log(z)", "b"]
    assert terms.predictors == [("c",), ("x",)]


def test_a_user_s_function_may_be_named_offset():
    terms = parse("a ~ offset(x)", {"offset": abs})
    assert (list(map(term_name, terms.predictors)), terms.offsets) == (["offset(x)"], [])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (". ~ .", "only one side"),
        ("log(.) ~ x | .", "only one side"),
        (". ~ a + b + c + x + z", "No column is left"),
        ("log(.) ~ a + b + c + x + z", "No column is left"),
        ("log1p(.) - a ~ x", r"log1p\(.\) - log1p\(a\)"),
        ("I(. / group(P)) ~ a", "no other list"),
        *(
            (f"a ~ {right}", "term of its own")
            for right in (
                *("x:offset(z)", "offset(z) * x", "(b + offset(z)):x", "x - offset(z)"),
                *("x + -offset(z)", "x - (b + offset(z))", "log(offset(z))", "offset(offset(z))"),
                *("x + (1 | offset(z))", "log(b + offset(z))"),
            )
        ),
        ("a + offset(z) ~ x", "term of its own"),
        *((f"a ~ x + offset({s})", "takes one column") for s in ("", "b, c", ".", "group(P)")),
        ("a ~ x + offset(2)", "uses no column"),
        ("a ~ x + offset(depth)", "no column 'depth'"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        parse(formula)

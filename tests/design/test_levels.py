"""The order of a categorical's levels, and which one is the baseline."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.design.factor_support import encoded, factor_of

MONTHS = ["6M", "12M", "18M", "21M"]


def coding(term, values):
    """Each contrast's value for the given rows, by its suffix."""
    factor = factor_of(term, values)
    matrix = encoded(factor, values)
    return {factor.suffixes[j]: matrix[:, j].tolist() for j in factor.columns(reduced=True)}


@pytest.mark.parametrize(
    ("term", "values", "levels"),
    [
        ("relevel(x, ref='b')", list("cab"), list("bac")),
        ("relevel(x, 'b')", pd.Categorical(list("abc"), list("cdab")), list("bca")),
        ("relevel(factor(x), ref='b')", list("cab"), list("bac")),
        ("relevel(C(x, levels=['c', 'b', 'a']), 'b')", list("cab"), list("bca")),
        ("C(relevel(x, 'b'), levels=['c', 'b', 'a'])", list("cab"), list("cba")),
        ("relevel(relevel(x, 'b'), 'c')", list("cab"), list("cba")),
        ("relevel(C(x), ref=2)", [0, 1, 2], [2, 0, 1]),
        ("relevel(as.factor(x), ref='2')", [0, 1, 2], [2, 0, 1]),
        ("relevel(x, 0)", [-1, 0, 1], [0, -1, 1]),
        ("relevel(x, -1)", [-2, -1, 1], [-1, -2, 1]),
        ("relevel(x, '18M')", MONTHS, ["18M", "6M", "12M", "21M"]),
    ],
)
def test_relevel(term, values, levels):
    factor = factor_of(term, values)
    assert (factor.levels, factor.baseline) == (levels, levels[0])
    assert coding(term, values) == {f"[T.{a}]": [b == a for b in values] for a in levels[1:]}


@pytest.mark.parametrize(
    "term", ["C(relevel(x, 'c'), contr.sum)", "relevel(as.factor(x, contr.sum), 'c')"]
)
def test_relevel_with_a_contrast(term):
    assert coding(term, list("abc")) == {"[S.c]": [0, -1, 1], "[S.a]": [1, -1, 0]}
    assert factor_of(term, list("abc")).name == term


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("relevel(x, 'z')", "no level 'z'.*'a', 'b', 'c'"),
        ("relevel(x)", "one level"),
        ("relevel(x, ['a', 'b'])", "one level"),
    ],
)
def test_mistakes_in_relevel(term, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        factor_of(term, list("abc"))


@pytest.mark.parametrize(
    "labels",
    [
        "D1,D3,D7,D14",
        "6M,12M,18M",
        "week 2,Week 10,week_11",
        "0.25mg,.5mg,2.5mg,10mg",
        "1e-6 M,1e-5 M,0.001 M",
        "T-2,T-1,T0,T1",
        "T-7,T+1,T+14",
        "day -7,day -1,day 3",
        "-10,-2,1,10",
        "day-1,day-2,day-10",
        "day.1,day.2,day.10",
        "0-4,5-9,10-14",
        "30min,1h,2h,1d",
        "30m,1h,12h",
        "2w,6m,1y",
        "1 day,2 days,1 week",
        "day 3,week 1,day 10,month 1",
    ],
)
def test_a_trend_follows_the_numbers(labels):
    labels = labels.split(",")
    steps = np.arange(len(labels)) - (len(labels) - 1) / 2
    np.testing.assert_allclose(
        coding("ordered(x)", labels)["[.L]"], steps / np.linalg.norm(steps), atol=1e-12
    )
    assert factor_of("x", labels[::-1] * 2).levels == labels


@pytest.mark.parametrize("contrast", ["contr.poly", "contr.diff", "contr.helmert", "Diff()"])
@pytest.mark.parametrize(
    "labels",
    [
        "high low medium",
        "D3 D14 end",
        "1mg 500ug",
        "D-7 D1 D14",
        "D1 D10 W2",
        "30m 1h 1d",
        "1d 24h 2d",
        "1/3 2/1",
        "0,25mg 0,5mg",
        "500mg 1,000mg",
    ],
)
def test_a_guessed_order_is_named(contrast, labels):
    labels = labels.split()
    with pytest.warns(gm.GrpmultiWarning, match=r"C\(x, .*levels=\[") as caught:
        factor_of(f"C(x, {contrast})", labels[::-1])
    assert ", ".join(map(repr, labels)) in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("term", "values", "levels"),
    [
        ("ordered(x, levels=['D14', 'D3'])", ["D3", "D14"], ["D14", "D3"]),
        ("ordered(x)", pd.Categorical(["D3", "D14"], ["D14", "D3"]), ["D14", "D3"]),
        ("ordered(x)", [10, 2, 5], [2, 5, 10]),
        ("C(relevel(x, 'pre'), contr.diff)", ["D14", "D3", "pre"], ["pre", "D3", "D14"]),
        ("C(x, contr.sum)", ["low", "high"], ["high", "low"]),
    ],
)
def test_orders_that_need_no_warning(term, values, levels):
    assert factor_of(term, values).levels == levels


@pytest.mark.parametrize(
    ("contrast", "baseline"),
    [
        ("None", "12M"),
        ("contr.treatment()", "12M"),
        ("Treatment", "12M"),
        ("contr.treatment('18M')", "18M"),
        ("contr.SAS", "6M"),
        ("contr.sum", None),
    ],
)
def test_the_alphabet_picks_the_omitted_level(contrast, baseline):
    factor, ours = factor_of(f"C(x, {contrast})", MONTHS), coding(f"C(x, {contrast})", MONTHS)
    assert (factor.levels, factor.baseline) == (MONTHS, baseline)
    assert ours == coding(f"C(x, {contrast}, levels={sorted(MONTHS)})", MONTHS)
    assert [name[3:-1] for name in ours] == [m for m in MONTHS if m != (baseline or "6M")]

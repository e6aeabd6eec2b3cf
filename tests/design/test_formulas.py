import formulaic
import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import stateful_transform

import grpmulti as gm
from tests.support.problems import CLEAR_ENTRIES, IGNORE_CAUTIONS, clear_case, clear_frame, pairs

FRAME = clear_frame()
GROUPS = {key: getattr(clear_case(), key) for key in ("response_groups", "predictor_groups")}


def fit(formula, frame=FRAME, **settings):
    return gm.MultiGroupModel.from_formula(formula, frame, **settings).fit()


def predictors(formula, frame=FRAME, **settings):
    return list(fit(formula, frame, **settings).predictor_names)


@pytest.mark.parametrize("left", ["y1 + y2 + y3", "cbind(y1, y2, y3)", "group(R) + group('S')"])
@pytest.mark.parametrize("right", [". - age - batch - weight", "group(P) + group(`Q`) + 1"])
def test_formulas_fit_like_frames(left, right):
    results = fit(f"{left} ~ {right}", **GROUPS)
    pd.testing.assert_frame_equal(results.entries, clear_case().fit().entries)


@pytest.mark.parametrize(
    "terms",
    [
        "a * b",
        "(a + b + c) ** 2 - a:b",
        "a / (b + c)",
        "(b + c) %in% a",
        "batch * a",
        "batch:a",
        "batch * sex",
        "sex / a",
        "C(batch, contr.sum) + C(sex, contr.treatment('m'))",
        "C(batch, Helmert) + C(dose)",
        "C(batch, contr.poly)",
        "C(batch, levels=['w', 'u', 'v'])",
        "log(age) + np.exp(a) + I(a ** 2 - b / 3)",
        "scale(age) + center(a):b",
        "poly(age, 3) + bs(a, df=4)",
        "cr(age, df=4, constraints='center')",
    ],
)
@pytest.mark.filterwarnings("ignore:.*depends on the order of its levels")
def test_terms_agree_with_formulaic(terms):
    frame = FRAME.assign(sex=np.repeat(["f", "m"], 30), dose=np.resize([1, 2, 5, 10], 60))
    frame = frame.astype({"sex": object, "batch": object})
    expected = formulaic.model_matrix(terms, frame)
    exog = (
        fit(f"y1 ~ f | {terms}", frame)
        .ols("y1")
        .model.data.orig_exog.drop(columns="f", errors="ignore")
    )
    assert list(exog) == list(expected)
    np.testing.assert_allclose(exog, expected.to_numpy(dtype=float), atol=1e-12)


def test_the_dot_leaves_out_every_source_of_responses_covariates_and_weights():
    formula = "scale(y1) + I(y2 - y3) ~ . | log(age) + C(batch)"
    assert predictors(formula, weights="weight") == list("abcdef")
    assert predictors(formula, weights=FRAME.weight) == list("abcdef")


@IGNORE_CAUTIONS
def test_derived_columns_belong_to_the_groups_of_their_sources():
    groups = {"P": ["a", "batch"], "Q": ["b"], "pair": ["b:a"]}
    results = fit("y1 ~ exp(a) + b + a:b + batch", predictor_groups=groups)
    assert results.predictor_groups == {
        "P": ["exp(a)", "batch[T.v]", "batch[T.w]", "a:b"],
        "Q": ["b", "a:b"],
        "pair": ["a:b"],
    }
    assert predictors("y1 ~ group(pair)", predictor_groups=groups) == ["b:a"]


def test_awkward_names_in_backticks():
    names = {"a": "HLA-A", "b": "1007_s_at", "c": "DXPS2(cla1)", "d": "TP53|7157", "e": "5'UTR"}
    groups = {"my (odd) set": list(names.values())}
    frame = FRAME.rename(columns=names)
    formula = "y1 + y2 + y3 ~ `HLA-A` + `1007_s_at` + `DXPS2(cla1)` + `TP53|7157` + exp(`5'UTR`)"
    results = fit(formula, frame, predictor_groups=groups)
    assert pairs(results) == {(names[x], y) for x, y in CLEAR_ENTRIES}
    assert results.predictor_groups["my (odd) set"][-1] == "exp(5'UTR)"
    assert predictors("y1 ~ group(my (odd) set)", frame, predictor_groups=groups) == [
        *names.values()
    ]


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("y1 ~ NKX2-1", "NKX2-1"),
        ("y1 ~ . - HLA-A", "HLA-A"),
        ("y1 ~ log(a-b)", "a-b"),
        ("DXPS2(cla1) ~ a", "DXPS2(cla1)"),
        ("y1 ~ body mass", "body mass"),
        ("y1 ~ a|b", "a|b"),
        ("y1 ~ 7157", "7157"),
    ],
)
def test_awkward_names_without_backticks(formula, name):
    frame = FRAME.assign(**{name: FRAME.age, "NKX2": 1.0, "HLA": 2.0, "A": 3.0})
    with pytest.raises(gm.GrpmultiError) as error:
        fit(formula, frame)
    assert f"`{name}`" in str(error.value)


@pytest.mark.parametrize("name", ["C", "I", "log", "group", "cbind", "class", "Sepal.Length", "_0"])
def test_columns_named_like_formula_words(name):
    frame = FRAME.rename(columns={"a": name})
    assert predictors(f"y1 ~ {name} + exp({name}) + C(batch)", frame)[:2] == [name, f"exp({name})"]


def test_a_column_named_intercept():
    results = fit("y1 ~ Intercept + b", FRAME.rename(columns={"a": "Intercept"}))
    assert list(results.ols("y1").params.index) == ["(Intercept)", "Intercept", "b"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y1 ~ . - wieght", "Did you mean 'weight'"),
        ("y1 ~ a - 1", "always an intercept"),
        ("y1 ~ 0 + a", "always an intercept"),
        ("y1 ~ -1 + a", "always an intercept"),
        ("y1 ~ a | age + -1", "always an intercept"),
        ("y1 / y2 ~ a", r"I\(a / b\)"),
        ("y1 - y2 ~ a", r"I\(a - b\)"),
        ("cbind(y1 + y2, y3) ~ a", "would not do arithmetic"),
        ("y1 ~ a + (log(a) | batch)", "Before the bar"),
        ("y1 + a", "no `~`"),
        ("y1 ~ a | b | c", "responses ~ predictors | covariates"),
        ("y1 ~", "term is missing"),
        ("y1 ~ 1", "no predictors"),
        ("y1 ~ a | .", "only among the predictors"),
        ("y1 ~ a b", "Expected"),
        ("y1 ~ (a", "never closed"),
        ("y1 ~ a^2", r"I\(x\*\*2\)"),
        ("y1 ~ group(Z)", "no group 'Z'"),
        ("y1 ~ log(a)", r"log\(a\) is not finite.*a is -"),
        ("y1 ~ log(age, 2)", "takes 1 argument"),
        ("y1 ~ I(batch + 1)", "could not be computed"),
        ("y1 ~ I(batch == 1)", "compares text with a number"),
        ("y1 ~ lgo(age)", "Did you mean 'log'"),
        ("y1 ~ a + exp(y1)", "both the responses and the predictors"),
        ("C(y1 > 0) ~ a", "Responses must be numeric"),
        ("y1 ~ C(batch, levels=['u'])", "'v', 'w'.*not among its levels"),
        ("y1 ~ C(batch, contr.treatment('z'))", "cannot be coded"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        fit(formula)


@pytest.mark.parametrize(
    "term",
    [
        "open('{path}', 'w')",
        "I(a.to_csv('{path}'))",
        "I((a).to_csv('{path}'))",
        "np.save('{path}', a)",
        "I(a.__class__)",
        "I(`a`.real)",
        "I([b for b in a])",
        "I(a[0])",
        "{{__import__('os')}}",
        "I(a + local)",
        "scale(a, _state=b)",
    ],
)
def test_only_listed_functions_and_columns_are_reachable(term, tmp_path):
    local, calls = 1, []
    with pytest.raises(gm.GrpmultiError):
        fit(
            f"y1 ~ spy(a) + {term.format(path=tmp_path / 'made')}",
            functions={"spy": lambda values: calls.append(local) or values},
        )
    assert not calls
    assert not list(tmp_path.iterdir())


def test_a_response_can_be_taken_out_of_a_group():
    assert list(fit("group(R) - y2 ~ a", **GROUPS).response_names) == ["y1"]


def test_r_spellings():
    model = fit("y1 ~ f | I(a^2 + 1) + factor(batch) + {b * 2} + scale(c, scale=FALSE)").ols("y1")
    exog = model.model.data.orig_exog
    np.testing.assert_allclose(exog["I(a ** 2 + 1)"], FRAME.a**2 + 1)
    np.testing.assert_allclose(exog["I(b * 2)"], FRAME.b * 2)
    np.testing.assert_allclose(exog["scale(c, scale=False)"], FRAME.c - FRAME.c.mean())


def test_rows_are_dropped_by_position_before_transforms():
    frame = FRAME.set_axis([0] * 60)
    frame.iloc[5, frame.columns.get_loc("age")] = np.nan
    results = fit("y1 ~ a + b | scale(age)", frame, missing="drop")
    expected = fit("y1 ~ a + b | scale(age)", FRAME.drop("s5"))
    assert results.nobs == 59
    pd.testing.assert_frame_equal(results.covariate_params, expected.covariate_params)


def test_gaps_in_unused_columns_do_not_matter():
    assert fit("y1 ~ a", FRAME.assign(age=np.nan)).nobs == 60


def test_text_under_the_dot():
    assert "batch[T.v]" in predictors("y1 ~ .", FRAME.convert_dtypes())
    with pytest.raises(gm.GrpmultiError, match="sample identifier"):
        fit("y1 ~ .", FRAME.reset_index())


def test_own_functions():
    results = fit("y2 ~ double(c)", functions={"double": lambda values: 2 * values})
    assert results.params.loc["double(c)", "y2"] == pytest.approx(1, abs=0.05)
    with pytest.raises(gm.GrpmultiError, match="one value for each"):
        fit("y2 ~ total(c)", functions={"total": sum})


def test_own_functions_that_learn_from_the_rows():
    with pytest.warns(gm.GrpmultiWarning, match="depending on the other rows"):
        fit("y2 ~ demean(c)", functions={"demean": lambda values: values - values.mean()})

    @stateful_transform
    def demean(values, _state=None):
        return values - _state.setdefault("mean", values.mean())

    results = fit("y2 ~ demean(c)", functions={"demean": demean})
    pd.testing.assert_frame_equal(results.predict(FRAME[:1]), results.fittedvalues[:1])


def test_five_thousand_terms_spelt_out():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 5001))).add_prefix("g")
    assert predictors("g0 ~ " + " + ".join(frame.columns[1:]), frame) == list(frame)[1:]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (".:.", "limits are 200,000"),
        ("(.)**9", "limits are 200,000"),
        ("(" * 60 + "g1" + ")" * 60, "nest at most 50"),
        ("g1 + " * 1_100_000 + "g1", "characters"),
        ("I(" + "g1 + " * 500 + "g1)", "at most 400"),
        ("poly(g1, 1000000000)", "at most 1,000"),
        ("I(g1 * 9**9**9**9)", "not finite"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(right, message):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 3000))).add_prefix("g")
    with pytest.raises(gm.GrpmultiError, match=message):
        fit(f"g0 ~ {right}", frame)

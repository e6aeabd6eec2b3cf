"""The ways to declare dependence, and the mistakes in them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from tests.support.dependent import study
from tests.support.problems import IGNORE_CAUTIONS

pytestmark = IGNORE_CAUTIONS
NESTED, RELATED = study("nested", 0, p=4, q=2), study("kinship", 0, p=4, q=2)
LABELS, K = NESTED.settings["random"], RELATED.settings["kinship"]
FRAME = pd.concat([NESTED.Y, NESTED.X, LABELS], axis=1)


def assert_same(model, expected):
    ours, theirs = model.fit(), expected.fit()
    assert ours.predictor_names.equals(theirs.predictor_names)
    assert_allclose(ours.params, theirs.params, atol=1e-4)
    assert_allclose(*(np.sort(each.random_shares) for each in (ours, theirs)), atol=1e-4)


@pytest.mark.parametrize(
    "right",
    [
        ". + (1 | site/subject)",
        "(1 | site) + . + (1|site:subject)",
        ". | (1 | subject) + (1 | site)",
        "(1 | site) + x0 + x1 + x2 + x3 | (1 | subject)",
        ". + (1 | subject) + (1 | subject) + (1 | site) - y0",
    ],
)
def test_formulas(right):
    assert_same(gm.MultiGroupModel.from_formula(f"y0 + y1 ~ {right}", FRAME), NESTED.model())


def test_the_bar_still_marks_the_covariates():
    results = gm.MultiGroupModel.from_formula("y0 ~ . - y1 - site + (1|subject) | x3", FRAME).fit()
    assert results.covariate_params.index.tolist() == ["x3"]
    assert results.predictor_names.tolist() == ["x0", "x1", "x2"]


def test_subjects_that_are_numbered_within_their_site():
    within = FRAME.assign(subject=FRAME.subject // 8)
    model = gm.MultiGroupModel.from_formula("y0 + y1 ~ . + (1 | site/subject)", within)
    assert_same(model, NESTED.model())
    assert model.fit().random_shares.columns.tolist() == ["site", "site:subject"]


def test_labels_by_name_or_from_a_longer_sheet():
    sheet = pd.concat([LABELS, LABELS.rename(index="other {}".format)]).iloc[::-1]
    for model in (
        NESTED.model(random=sheet),
        gm.MultiGroupModel(NESTED.Y, NESTED.X.join(LABELS), random="site/subject"),
        NESTED.model(covariates=LABELS, random=["site", "subject"]),
        gm.MultiGroupModel.from_formula("y0 + y1 ~ .", FRAME, random=LABELS),
        gm.MultiGroupModel.from_formula("y0 + y1 ~ . + (1 | site)", FRAME, random="subject"),
    ):
        assert_same(model, NESTED.model())


def test_one_row_of_genotypes_and_of_the_kinship_for_all_visits_of_a_subject():
    visits = pd.Index(np.repeat(K.index, 2), name="subject")
    Y = RELATED.Y.loc[visits] + np.random.default_rng(0).normal(size=(240, 2))
    short = gm.MultiGroupModel(Y.set_axis(visits), RELATED.X, random="subject", kinship=K)
    X, Y = RELATED.X.loc[visits].reset_index(drop=True), Y.reset_index(drop=True)
    labels = pd.Series(visits)
    assert_same(short, gm.MultiGroupModel(Y, X, random=labels, kinship=K))
    assert_same(
        short, gm.MultiGroupModel(Y, X, random=labels, kinship=K.loc[visits, visits].values)
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y0 ~ x0 + (x1:x2 | subject)", "Before the bar"),
        ("y0 ~ x0 + (0 | subject)", "Before the bar"),
        ("y0 ~ x0 + ( | subject)", "Before the bar"),
        ("y0 ~ x0 + (x1 + | subject)", "Before the bar"),
        ("y0 ~ x0 + (x1 ||| subject)", "Before the bar"),
        ("y0 ~ x0 + ar1(x1 + x2 | subject)", "Before the bar"),
        ("y0 ~ x0 + ar1(x1)", "on its own"),
        ("y0 ~ x0:(1 | subject)", "stands on its own"),
        ("y0 ~ x0 - (1 | subject)", "stands on its own"),
        ("y0 + (1 | subject) ~ x0", "stands on its own"),
        ("y0 ~ x0 + (1 | C(subject))", "labels themselves"),
        ("y0 ~ x0 + (1 | subjct)", "Did you mean 'subject'"),
        ("y0 ~ x0 + (1 | )", "term is missing"),
        ("y0 ~ (1 | subject)", "no predictors"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel.from_formula(formula, FRAME)


def changed(row, column, value):
    matrix = K.copy()
    matrix.iloc[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"random": np.arange(120)}, "different label in each"),
        ({"random": np.zeros(120)}, "same label in all"),
        ({"random": LABELS.assign(site=-LABELS.subject)}, "divide the rows in the same way"),
        ({"random": LABELS.rename(columns={"site": "noise"})}, "Rename its column"),
        ({"random": LABELS[:100]}, "different row labels"),
        ({"random": LABELS.where(LABELS > 0)}, "missing values in"),
        ({"random": "subject"}, "is not a column"),
        ({"kinship": K.iloc[:100, :100]}, "lacks 20 samples: 's100'.*join='inner'"),
        ({"kinship": K.rename(index=str.upper, columns=str.upper)}, "letter case"),
        ({"kinship": K.iloc[:, :100]}, "must be square"),
        ({"kinship": K.rename(columns={"s3": "t3"})}, "only its rows have 's3'"),
        ({"kinship": K.rename(index={"s3": "s4"}, columns={"s3": "s4"})}, "'s4' more than once"),
        ({"kinship": K.to_numpy()[:100, :100]}, "has no names"),
        ({"kinship": changed(3, 5, 0.9)}, "not symmetric: for 's3', 's5'"),
        ({"kinship": K.where(np.tri(120) > 0, 0)}, "not symmetric"),
        ({"kinship": changed(3, 3, np.nan)}, "missing or infinite values for 's3'"),
        ({"kinship": changed(3, 3, -1)}, "not positive semi-definite"),
        ({"kinship": 1 - K}, "not positive semi-definite"),
        ({"kinship": np.eye(120)}, "told from the noise"),
        ({"kinship": np.ones((120, 120))}, "told from the intercept"),
        ({"kinship": np.broadcast_to(1.0, (10_001, 10_001))}, "at most 10,000"),
        ({"kinship": True}, "square DataFrame"),
        ({"kinship": "predictor"}, "no file"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel(RELATED.Y, RELATED.X, **settings)


def test_rows_without_a_label_or_a_kinship_can_be_left_out():
    assert NESTED.model(random=LABELS.iloc[5:].reindex(LABELS.index), missing="drop").nobs == 115
    model = RELATED.model(kinship=K.iloc[5:, 5:], join="inner")
    assert_same(model, RELATED.model(slice(5, None)))
    assert "Left out 5 rows that the kinship lacks." in model.fit().notes


def test_a_bare_matrix_follows_the_predictors_rows():
    model = gm.MultiGroupModel(RELATED.Y[::-1], RELATED.X, kinship=K.to_numpy())
    assert_same(model, RELATED.model())


def test_predict_refuses_labels_that_it_would_ignore():
    with pytest.raises(gm.GrpmultiError, match="no random term"):
        gm.MultiGroupModel(RELATED.Y, RELATED.X).fit().predict(RELATED.X, random=LABELS)
    with pytest.raises(gm.GrpmultiError, match="has labels 'subject', 'site'"):
        NESTED.model().fit().predict(NESTED.X, random=LABELS.add_suffix("s"))


def test_the_scikit_learn_estimator():
    estimator = gm.sklearn.MultiGroupRegressor()
    estimator.fit(NESTED.X, NESTED.Y, random=LABELS)
    assert_allclose(estimator.coef_.T, NESTED.model().fit().params)
    estimator.set_params(kinship=K).fit(RELATED.X[20:], RELATED.Y[20:])
    assert_allclose(estimator.coef_.T, RELATED.model(slice(20, None)).fit().params)

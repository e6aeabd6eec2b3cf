"""What the page says, and in which order."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import IGNORE_CAUTIONS, Case, clear_case, clear_frame

NAME = "</script><img src=x onerror=document.title='run'>"
CASE = clear_case()
MODEL = Case(CASE.Y, CASE.X.rename(columns={"a": NAME}), CASE.response_groups).model()


@pytest.fixture
def page_of(tmp_path):
    def page_of(results, **options):
        results.report(tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return page_of


def prose(page):
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def tables(page):
    found = re.findall(r'class="sortable" id="(.*?)".*?json">(.*?)</script>', page, re.DOTALL)
    return {
        key: pd.DataFrame(
            {
                each["heading"]: np.array(each["names"])[each["values"]]
                if "names" in each
                else each["values"]
                for each in json.loads(data)
            }
        )
        for key, data in found
    }


def all_resamplings(model):
    options = {"seed": 0, "lambda1": 1.1}
    return [
        run(3, **options)
        for run in (model.stability, model.multi_split, model.permutation, model.cross_validate)
    ]


def test_the_page_is_self_contained_and_names_stay_text(page_of):
    results = MODEL.fit()
    page = page_of(results, title="<b>Study</b>", resampling=all_resamplings(MODEL))
    assert "<img src=x" not in page
    assert "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^#][^"]*)"', page)} == {"data:"}
    links = tables(page)["links"].set_index(["Predictor", "Response"])
    expected = results.entries.set_index(["predictor", "response"]).coef[links.index]
    np.testing.assert_allclose(links.Effect, expected, rtol=1e-4)
    assert links.t.abs().is_monotonic_decreasing
    assert {"p-value", "q-value", "Frequency", "Response group"} < set(links)
    assert "Predictor group" not in links


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_findings_come_first_and_settings_last(method, page_of):
    case = CASE.but(Y=CASE.Y.assign(y3=CASE.Y.y3 - 2 * CASE.X.a))
    page = page_of(case.fit(method))
    headings = ["What was found", "Groups", "Predictors", "Links", "How well it predicts"]
    assert re.findall("<h2>(.*)</h2>", page) == [*headings, "Data and settings", "Terms"]
    assert re.search(
        "What was found .* is .*linked to R, led by .* a is linked to 2 of the 3", prose(page)
    )
    assert "5 links in 60 samples, between 4 of 6 predictors and 3 of 3 responses" in prose(page)


@IGNORE_CAUTIONS
@pytest.mark.filterwarnings("ignore:(Dropped 15 of 60|.*value -9|.*absent)")
@pytest.mark.parametrize("method", ["sess", "adaptive", "bayes"])
def test_a_messy_study_gets_warnings_at_the_top_and_no_python_names(
    method, page_of, tmp_path, without_pixels
):
    frame = clear_frame().assign(rare=np.eye(60)[30], dose=np.resize([0, 1, 2, -9], 60))
    frame.iloc[:15, frame.columns.get_loc("age")] = frame.iloc[40:43, 0] = np.nan
    frame.loc["s30", "y3"] = 40
    model = gm.MultiGroupModel.from_formula(
        "y1 + y2 + y3 ~ a + b + c + d + rare + dose | age",
        frame,
        predictor_groups={"P": ["a", "b", "absent"]},
        missing="available",
    )
    results = model.fit(method, **({} if method == "bayes" else {"shrinkage": 1}))
    text = prose(page_of(results, resampling=all_resamplings(model)))
    top = text[: text.index("come first")]
    for warning in ("Dropped 15 of 60 rows", "value -9 in 'dose'", "The samples are 's30'"):
        assert warning in top
    assert re.findall(r"\w*_\w+|\w+=\S|\w\(\)| \.[a-z]+|lambda|NaN", text) == []
    results.save(tmp_path / "model.grpm")
    loaded = prose(page_of(gm.load(tmp_path / "model.grpm")))
    assert "Warning. The value -9" in loaded
    assert "s30" not in loaded


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_without_groups_nothing_is_shown_of_them(method, page_of):
    results = Case(CASE.Y, CASE.X.join(clear_frame().batch)).fit(method)
    page = page_of(results)
    assert "group" not in prose(page).lower()
    assert "group" not in " ".join(name for table in tables(page).values() for name in table)
    assert "Blocks" not in str(results.summary())


def test_no_advice_to_do_what_was_done(page_of, without_pixels):
    results, done = MODEL.fit(), all_resamplings(MODEL)
    for advice in ("no error rate", "cross-validation would"):
        assert advice in prose(page_of(results))
        assert advice not in prose(page_of(results, resampling=done))
    assert "multi_split" in str(results.summary())
    assert "multi_split" not in str(results.summary(resampling=done))


def test_empty_fits_and_wrong_arguments(page_of):
    text = prose(page_of(MODEL.fit(lambda1=1000)))
    assert "What was found No link was found" in text
    assert "lambda" not in text
    with pytest.raises(gm.GrpmultiError, match="resampling must list"):
        page_of(MODEL.fit(), resampling=[3])
    stale = Case(CASE.Y + 1, CASE.X.rename(columns={"a": NAME})).model().multi_split(2)
    with pytest.raises(gm.GrpmultiError, match="other data"):
        page_of(MODEL.fit(), resampling=[stale])


def test_positions_join_the_table_of_predictors(page_of):
    positions = pd.DataFrame({"chr": ["X", "2"], "bp": [123_456_789, 5]}, ["b", "c"])
    table = tables(page_of(CASE.fit(), positions=positions))["predictors"].set_index("Predictor")
    assert table.loc["b", ["Chromosome", "Position"]].tolist() == ["X", 123_456_789]
    assert table.Chromosome["a"] == ""

"""What a posterior's summary says about its links."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.problems import clear_case

CASE = clear_case()


def words_of(results):
    return " ".join(str(results.summary()).split())


@pytest.fixture(scope="module")
def posterior():
    return CASE.model().fit_bayes()


def test_of_certain_links_the_most_precise_comes_first():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(400, 3)), columns=["a", "b", "c"])
    X["b"] = X.a + 0.3 * X.b  # the pair's effects are larger, but hard to tell apart
    y = (2 * X.a - 2 * X.b + X.c + random.normal(size=400)).rename("y")
    entries = gm.MultiGroupModel(y, X).fit_bayes().entries
    assert entries.probability.tolist() == [1, 1, 1]
    assert entries.predictor[0] == "c"


def test_the_summary_names_the_baselines():
    X = CASE.X.assign(site=np.resize(["b", "a", "c"], len(CASE.X)))
    assert "baseline: 'a' for site." in words_of(gm.MultiGroupModel(CASE.Y, X).fit())
    formula = "y1 ~ C(site, contr.treatment('c'))"
    assert "baseline: 'c' for" in words_of(
        gm.MultiGroupModel.from_formula(formula, CASE.Y.join(X)).fit()
    )
    assert "baseline" not in words_of(CASE.fit())


def test_names_break_at_spaces_where_they_can():
    Y = CASE.Y.add_prefix("Lachnospiraceae bacterium of the kind ")
    X = CASE.X.add_prefix("antibiotics_taken_")
    links = str(gm.MultiGroupModel(Y, X).fit_bayes().summary()).split("Entries, most")[1]
    assert "antibiotics_taken_a " in links

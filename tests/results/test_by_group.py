"""The tables by group, and where they show."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.genotypes import write_plink
from tests.support.grouped import cut, with_two_blocks, without_effects
from tests.support.problems import random_case
from tests.support.terms import LEFT, experiment

CASE = with_two_blocks()
TESTS = CASE.model().test()
TABLES = ("blocks", "by_response_group", "by_predictor_group")


def indexed(table):
    return table.set_index(list(table.columns[:2]))


def text_of(results):
    return " ".join(str(results.summary()).split())


def test_a_whole_block_is_enriched_and_one_link_is_only_linked():
    blocks = indexed(TESTS.blocks)
    assert list(blocks.index[:2]) == [("P0", "R0"), ("P1", "R1")]
    whole, single = blocks.iloc[0], blocks.iloc[1]
    assert whole.enrichment_qvalue < 0.01 and whole.direction == "up" and whole.enrichment > 2
    assert (whole.n_predictors, whole.n_responses) == (10, 10)
    assert single.qvalue < 1e-6 and single.enrichment_qvalue > 0.5
    assert single.leading[0] == "x10" and single.leading[-1] == "y10" and len(single.leading) <= 3
    assert indexed(TESTS.by_response_group).direction["x10", "R1"] == "down"
    assert indexed(TESTS.by_predictor_group).leading["P1", "y10"] == ("x10",)


def test_q_values_count_all_rows():
    from scipy.stats import false_discovery_control

    for table in (getattr(TESTS, name) for name in TABLES):
        for kind in ("", "enrichment_"):
            expected = false_discovery_control(table[f"{kind}pvalue"])
            np.testing.assert_allclose(table[f"{kind}qvalue"], expected)
    assert [len(getattr(TESTS, name)) for name in TABLES] == [72, 720, 720]


def test_a_table_that_is_cut_keeps_the_smallest_p_values_and_says_so(monkeypatch):
    monkeypatch.setattr("grpmulti.engines.inference.sets.tables._MOST_ROWS", 20)
    tests = CASE.model().test()
    whole = TESTS.by_response_group.nsmallest(20, "pvalue")
    np.testing.assert_allclose(sorted(tests.by_response_group.qvalue), whole.qvalue, rtol=0.2)
    assert "Of the 720 rows of by_response_group, the table keeps the 20" in text_of(tests)


def test_one_terms_share_of_variance_is_the_mean_adjusted_r_squared():
    import statsmodels.api as sm

    X, Y = CASE.X[["x0"]], CASE.Y.iloc[:, :10].clip(-4, 4)
    table = gm.MultiGroupModel(Y, X, response_groups={"all": list(Y)}).test().by_response_group
    expected = np.mean([sm.OLS(Y[each], sm.add_constant(X)).fit().rsquared_adj for each in Y])
    assert table.variance_explained[0] == pytest.approx(expected, abs=1e-3)


def test_a_group_that_adds_nothing_is_shown_with_the_one_that_it_overlaps():
    groups = CASE.response_groups | {"wider": [*CASE.response_groups["R0"], "y30", "y40", "y50"]}
    tests = CASE.but(response_groups=groups).model().test()
    repeats = indexed(tests.blocks).repeats
    assert repeats["P0", "wider"] == ("P0", "R0") and repeats["P0", "R0"] is None
    assert "R0 (overlaps wider)" in text_of(tests)


def test_groups_of_one_of_all_and_of_more_than_the_rows():
    case = with_two_blocks()
    Y, X = case.Y[:45].assign(flat=1.0), case.X[:45]
    model = gm.MultiGroupModel(
        Y,
        X,
        response_groups={"one": ["y0"], "all": list(Y), "nothing": ["flat"]},
        predictor_groups={"first": list(X)[:10], "large": list(X)[20:], "all": list(X)},
    )
    blocks = indexed(model.test().blocks)
    assert len(blocks) == 6 and blocks.pvalue.between(0, 1).all()
    assert blocks.pvalue["first", "one"] < 0.05 and blocks.n_responses["first", "all"] == 60
    assert (blocks.enrichment_pvalue == 1).all()


def test_columns_in_no_group_are_no_groups_and_a_side_without_any_has_no_rows():
    tests = CASE.but(response_groups={"R0": CASE.response_groups["R0"]}, predictor_groups=None)
    tests = tests.model().test(["x0", "x50"])
    assert list(indexed(tests.by_response_group).index) == [("x0", "R0"), ("x50", "R0")]
    assert tests.blocks.empty and list(tests.blocks) == list(TESTS.blocks)
    with pytest.raises(gm.GrpmultiError, match="no groups"):
        gm.MultiGroupModel(CASE.Y, CASE.X).test().plot_blocks()


def test_a_comparison_is_tested_in_its_own_direction():
    groups = {"first": ["y0", "y3"]}
    model = gm.MultiGroupModel.from_formula(
        f"{LEFT} ~ arm * x", experiment(), response_groups=groups
    )
    pair = {"arm": "drug a"}, {"arm": "control"}
    tests = model.test("arm", compare={"there": pair, "back": pair[::-1]})
    table = tests.by_response_group.set_index("term")
    assert list(table.direction[["there", "back", "arm"]]) == ["up", "down", "mixed"]
    assert table.pvalue["there"] == pytest.approx(table.pvalue["back"], rel=1e-3)
    assert table.qvalue.max() < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::grpmulti.GrpmultiWarning")
@settings(max_examples=15)
@given(st.integers(0, 10_000), st.booleans())
def test_order_and_units_change_nothing(seed, has_gaps):
    case, random = random_case(seed), np.random.default_rng(seed)
    case = case.with_gaps(seed) if has_gaps else case
    X, Y = (each.sample(frac=1, axis=1, random_state=seed) for each in (case.X, case.Y))
    other = case.but(X=X * random.lognormal(size=X.shape[1]) + 3, Y=Y * 7 - 2)
    ours, theirs = (each.model().test(beside="nothing") for each in (case, other))
    for name in TABLES:
        one, two = (indexed(getattr(each, name)).sort_index() for each in (ours, theirs))
        assert one.pvalue.between(0, 1).all() and (one.enrichment_pvalue >= one.pvalue).all()
        np.testing.assert_allclose(np.log(one.pvalue), np.log(two.pvalue), atol=0.05, rtol=0.02)


def test_predictors_on_disk_give_the_same(tmp_path):
    X = ((CASE.X > -0.7) * 1 + (CASE.X > 1)).rename(index="s{}".format)
    write_plink(tmp_path / "cohort", X)
    case = CASE.but(X=X, Y=CASE.Y.set_axis(X.index))
    held, stored = case, case.but(X=gm.read_plink(tmp_path / "cohort"))
    one, two = (
        indexed(each.model().test(beside="nothing").blocks).sort_index() for each in (held, stored)
    )
    np.testing.assert_allclose(one.pvalue, two.pvalue, rtol=0.01)


def test_windows_are_refused_in_words():
    places = [
        pd.DataFrame({"chr": 1, "pos": np.linspace(1, 1000, len(own))}, own)
        for own in (CASE.X.columns, CASE.Y.columns)
    ]
    model = CASE.model(positions=places[0], response_positions=places[1], cis=100)
    with pytest.raises(gm.GrpmultiError, match="cis windows leave most pairs out"):
        _ = model.test().blocks
    assert "The groups are not tested" in text_of(model.fit())


@pytest.mark.parametrize("method", ["sess", "sccs", "adaptive", "bayes"])
def test_every_fit_leads_with_them_and_keeps_them(method, tmp_path, without_pixels):
    model = CASE.model()
    results = model.fit_bayes() if method == "bayes" else model.fit(method)
    results.save(tmp_path / "model.grpm")
    loaded = gm.load(tmp_path / "model.grpm")
    for each in (results, loaded):
        assert "==== P0 is positively linked to R0, led by x" in text_of(each)
        assert "Your predictor and response groups helped" in text_of(each)
        assert [label.get_text() for label in each.plot_network().get_yticklabels()] == ["P0"]
    assert text_of(loaded) == text_of(results)
    loaded.report(tmp_path / "report.html")
    assert "P0 [10]" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_shuffled_groups_are_seldom_said_to_help():
    helped = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        x, y = (cut(random.permutation(each.columns), 10, "G") for each in (CASE.X, CASE.Y))
        text = text_of(CASE.but(predictor_groups=x, response_groups=y).model().test())
        assert ("helped" in text) != ("did no better than shuffled ones" in text)
        helped.append("helped" in text)
    assert sum(helped) <= 2


def test_without_findings_the_links_lead():
    texts = [text_of(without_effects(seed).fit()) for seed in range(6)]
    blank = [text for text in texts if "Findings by group" not in text]
    assert len(blank) >= 4
    assert all(text.index(" link") < text.index("0 of 72 blocks") for text in blank)


def test_the_commands_write_the_tables(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    flags = ["--out", "out"]
    for role, frame in (("response", CASE.Y), ("predictor", CASE.X)):
        frame.rename(index="s{}".format).to_csv(f"{role}s.csv")
        groups = pd.Series(getattr(CASE, f"{role}_groups"), name="member").explode()
        groups.to_csv(f"{role}_groups.csv", index_label="group")
        flags += [f"--{role}s", f"{role}s.csv", f"--{role}-groups", f"{role}_groups.csv"]
    assert main(["test", *flags]) == 0
    written = pd.read_csv("out/blocks.csv")
    np.testing.assert_allclose(written.pvalue, TESTS.blocks.pvalue, rtol=0.01)
    assert written.leading[1] == "; ".join(TESTS.blocks.leading[1])
    for command in ("fit", "test"):  # the fit's own table of blocks stays
        assert main([command, *flags, "--overwrite"]) == 0
        assert "order" in pd.read_csv("out/blocks.csv")
        pd.testing.assert_frame_equal(pd.read_csv("out/tested_blocks.csv"), written)
    assert len(pd.read_csv("out/by_predictor_group.csv")) == 720

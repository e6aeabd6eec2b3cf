"""A design that was declared wrongly gets a warning whose advice works. A right one gets none."""

import warnings

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm

COUNTS = {"family": "negative_binomial"}


def noise(n_rows, n_responses=12, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n_rows, n_responses))).add_prefix(
        "y"
    )


def doubts(*tables, **settings):
    make = gm.MultiGroupModel.from_formula if isinstance(tables[0], str) else gm.MultiGroupModel
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", gm.GrpmultiWarning)
        make(*tables, **settings)
    return [str(each.message) for each in seen]


def assert_one(found, *words):
    assert len(found) == 1
    assert all(word in found[0] for word in words), found


def two_arms(animals, visits, n_responses, seed, is_crossover):
    arm = np.repeat(["control", "treated"], animals * visits)
    mouse = np.tile(np.repeat([f"m{at}" for at in range(animals)], visits), 2)
    own = noise(2 * animals, n_responses, seed + 100).to_numpy()
    own = np.tile(own[:animals], (2, 1)) if is_crossover else own
    y = 0.7 * noise(len(arm), n_responses, seed) + np.repeat(own, visits, axis=0)
    return y, pd.DataFrame({"arm": arm, "mouse": mouse})


@pytest.mark.parametrize(("animals", "visits", "n_responses"), [(6, 8, 40), (4, 3, 20), (15, 4, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_animals_numbered_anew_and_a_true_crossover(animals, visits, n_responses, seed):
    y, x = two_arms(animals, visits, n_responses, seed, is_crossover=False)
    assert_one(doubts(y, x, random="mouse"), "'mouse'", "'arm'", "(1 | arm:mouse)")
    y, x = two_arms(animals, visits, n_responses, seed, is_crossover=True)
    assert doubts(y.add(2 * (x.arm == "treated"), axis=0), x, random="mouse") == []


def test_the_advice_on_reused_labels_works():
    y, x = two_arms(6, 8, 40, 0, is_crossover=False)
    by_formula = gm.MultiGroupModel.from_formula(". ~ arm + (1 | arm:mouse)", y.join(x))
    for model in (by_formula, gm.MultiGroupModel(y, x.arm, random=x.arm + x.mouse)):
        assert model.test().table.qvalue.min() > 0.05
    with_age = x.assign(age=np.arange(len(x)) % 7)
    assert_one(doubts(y, with_age, random="arm:mouse"), "'arm' is part of a random term")


@pytest.mark.parametrize(
    ("name", "values", "is_doubted"),
    [
        ("age", np.arange(60) % 20 + 30, True),
        ("x7", np.arange(60) % 20 + 0.5, True),
        ("subject", np.arange(60) % 20 + 0.1, False),
        ("day", np.arange(60) % 20, False),
    ],
)
def test_a_measurement_as_a_random_term(name, values, is_doubted):
    frame = noise(60).assign(x=noise(60, 1, 1).y0, **{name: values})
    found = doubts(f". ~ x + (1 | {name})", frame)
    assert [f"'{name}' looks like a measurement" in each for each in found] == [True] * is_doubted


SHEET = pd.DataFrame({"arm": np.repeat(["a", "b"], 24), "batch": np.repeat(list("stuvwx"), 8)})


def test_a_predictor_that_is_a_random_term_too():
    frame = noise(48).join(SHEET)
    assert_one(doubts(". ~ arm + (1 | arm/batch)", frame), "predictor 'arm'", "random term 'arm'")
    assert doubts(". ~ arm + (1 | arm:batch)", frame) == []


def test_batches_that_determine_the_arm():
    y = noise(48)
    assert_one(doubts(y, SHEET), "'batch'", "'arm'", "credited to either", "random='batch'")
    assert_one(doubts(y, SHEET[["arm"]], covariates=SHEET[["batch"]]), "cannot be estimated")
    assert doubts(y, SHEET, random="batch") == []
    assert doubts(". ~ arm / batch", y.join(SHEET)) == []
    assert doubts(y, SHEET.assign(batch=list("stuvwx") * 8)) == []


@pytest.mark.parametrize(
    ("form", "words"),
    [
        (np.log, "logarithm"),
        (np.reciprocal, "inverse"),
        (lambda depth: np.random.default_rng(0).lognormal(0, 0.05, 48), "does not follow them"),
        (lambda depth: depth / 1e6, None),
    ],
)
def test_an_exposure_is_compared_with_the_totals(form, words):
    random = np.random.default_rng(1)
    depth = np.exp(random.normal(14, 0.3, 48) + (SHEET.arm == "b").to_numpy())
    means = np.outer(depth, np.exp(random.normal(-9, 1, 20)))
    counts = pd.DataFrame(random.negative_binomial(10, 10 / (10 + means)))
    found = doubts(counts, SHEET[["arm"]], exposure=form(depth), **COUNTS)
    assert [words in each and "exposure='total'" in each for each in found] == [True] * bool(words)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%y", "%d %b %Y", "%H:%M", "%Y-%m-%d %H:%M:%S"])
def test_dates_and_times_as_text(form):
    times = pd.date_range("2021-03-01", periods=12, freq="25h").strftime(form)
    frame = noise(48).assign(taken=np.tile(times, 4))
    assert_one(doubts(". ~ taken", frame), "'taken' holds dates or times", "trend is lost")
    assert doubts(". ~ C(taken)", frame) == []
    with pytest.raises(gm.GrpmultiError, match="holds dates or times"):
        gm.MultiGroupModel.from_formula(". ~ taken", frame[:12])


@pytest.mark.parametrize(
    "word", ["Unknown", "not collected", "missing: not provided", "[Not Available]"]
)
def test_words_for_no_answer(word):
    assert_one(doubts(noise(48), pd.Series(["yes", "no", word] * 16, name="smoker")), repr(word))


def test_labels_that_differ_in_case():
    labels = pd.Series([f"u{at // 4}" for at in range(48)], name="subject")
    found = doubts(noise(48), SHEET[["arm"]], random=labels.where(labels.index > 0, "U0"))
    assert_one(found, "'subject'", "'U0', 'u0'")


def test_genes_in_megabases_beside_a_map_in_bases():
    y, x = noise(48, 10), noise(48, 10, 1).add_prefix("snp")
    markers = pd.DataFrame({"chr": 1, "position": np.arange(10) * 5e6 + 5e5}, x.columns)
    genes = markers.set_axis(y.columns).assign(position=markers.position.to_numpy() / 1e6)
    settings = {"positions": markers, "cis": 1e6}
    assert_one(doubts(y, x, response_positions=genes, **settings), "responses", "'Mb'")
    assert (
        doubts(y, x, response_positions=genes.rename(columns={"position": "Mb"}), **settings) == []
    )


def test_successes_out_of_trials_are_explained():
    frame = SHEET.assign(hit=np.arange(48) % 7, miss=np.arange(48) % 5 + 1)
    for left in ("cbind(hit, miss)", "I(hit / (hit + miss))"):
        with pytest.raises(gm.GrpmultiError, match="out of trials.*family='poisson'.*exposure="):
            gm.MultiGroupModel.from_formula(f"{left} ~ arm", frame, family="binomial")


TAXA = [f"k__B|p__P{at // 6}|g__G{at}" for at in range(11)]


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("k__B|p__P0", "several ranks or strata"),
        ("UNCLASSIFIED", "'UNCLASSIFIED' counts the reads that were not assigned"),
        ("UNMAPPED", "'UNMAPPED' counts the reads that were not assigned"),
        ("days", "lineages, apart from 'days'"),
        ("k__B|p__P1|g__G11", None),
    ],
)
def test_columns_that_are_no_features(last, words):
    found = doubts(noise(48).set_axis([*TAXA, last], axis=1), SHEET[["arm"]])
    assert [words in each for each in found] == [True] * bool(words)


def test_an_empty_rank_as_a_group():
    genera = pd.Series(["g__"] * 4 + ["g__Unum"] * 8, noise(48).columns)
    assert_one(doubts(noise(48), SHEET[["arm"]], response_groups=genera), "'g__' names no taxon")


def test_arguments_that_would_be_dropped():
    y, x = noise(48), SHEET[["arm"]]
    with pytest.raises(gm.GrpmultiError, match="random= has no column"):
        gm.MultiGroupModel(y, x, random=SHEET[[]])
    assert_one(doubts(y, x, ungrouped="drop"), "no effect without any groups")
    with pytest.warns(gm.GrpmultiWarning, match="covariates= has no effect"):
        gm.MultiGroupModel(y, x).fit().predict(x, covariates=SHEET[["batch"]])
    twice = gm.MultiGroupModel(y, SHEET, random=["batch", "batch"]).fit()
    assert list(twice.random_shares) == ["batch"]

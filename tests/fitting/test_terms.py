"""Factors, splines and interactions are judged as wholes, whatever their coding."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import grpmulti as gm
from tests.support.chains import either_verdict
from tests.support.problems import IGNORE_CAUTIONS
from tests.support.terms import FORMULA, LEFT, TRUE, experiment, terms_of

pytestmark = IGNORE_CAUTIONS
SEARCHES = ["sess", "sccs", "adaptive"]
FRAME = experiment()
ARMS = sorted(set(FRAME.arm))


def model(formula=FORMULA, frame=FRAME, **options):
    return gm.MultiGroupModel.from_formula(formula, frame, **options)


def plainly(terms):
    """With each factor named by its column alone."""
    names = "arm", "site", "time", "age", "x"
    return {(frozenset(name for name in names if name in term), y) for term, y in terms}


@st.composite
def codings(draw):
    """The same model as `FORMULA`, and what changes a frame to suit it."""
    order = draw(st.permutations(ARMS))
    contrast = draw(st.sampled_from(["treatment", "sum", "helmert", "poly", "SAS"]))
    shifts = {name: draw(st.sampled_from([0, -55, 3.5, 2000])) for name in ("time", "age", "x")}

    def recoded(frame):
        shifted = {name: frame[name] + by for name, by in shifts.items()}
        return frame.assign(arm=pd.Categorical(frame.arm, order), **shifted)

    return FORMULA.replace("arm", f"C(arm, contr.{contrast})"), recoded


@pytest.mark.parametrize("method", SEARCHES)
@settings(max_examples=15)
@given(st.integers(0, 10**6), codings(), st.booleans())
def test_a_search_finds_and_predicts_the_same_under_any_coding(method, seed, coding, has_gaps):
    (formula, recoded), frame, new = coding, experiment(seed, 48), experiment(seed + 1, 8)
    frame.loc[frame.index[:3] if has_gaps else [], "y2"] = np.nan
    one = model(FORMULA, frame, missing="available").fit(method)
    other = model(formula, recoded(frame), missing="available").fit(method)
    assert plainly(terms_of(one)) == plainly(terms_of(other))
    np.testing.assert_allclose(one.predict(new), other.predict(recoded(new)), atol=1e-5)


@pytest.mark.slow
@either_verdict()
def test_posteriors_under_two_codings_agree_as_two_seeds_do():
    frame = experiment(3, 40)
    other = frame.assign(
        arm=pd.Categorical(frame.arm, ARMS[::-1]), x=frame.x + 9, age=frame.age / 9
    )
    models = [model(FORMULA, frame), model(FORMULA.replace("arm", "C(arm, contr.sum)"), other)]
    fits = (models[seed // 3].fit_bayes(sweeps=500, seed=seed) for seed in range(6))
    table = np.array([fit.pip.to_numpy().ravel() for fit in fits])
    assert np.sum((table[0] > 0.05) & (table[0] < 0.95)) >= 5  # or nothing could differ
    distances = np.linalg.norm(table[:, None] - table, axis=2)
    between_seeds = (distances[:3, :3].sum() + distances[3:, 3:].sum()) / 12
    assert distances[:3, 3:].mean() < 2.5 * between_seeds


@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_each_method_finds_the_planted_terms(method):
    results = model().fit(method)
    assert terms_of(results) >= TRUE
    assert len(results.by_term) < 12  # of 35
    df = results.by_term.set_index(["term", "response"]).df
    assert df["arm", "y0"] == df["arm:x", "y2"] == df["ns(time, df=3)", "y1"] == 3
    assert df["age:x", "y4"] == 1


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("arm", ["arm", "C(arm, Sum)"])
def test_coefficients_and_f_are_those_of_statsmodels(method, arm):
    weights = pd.Series(np.linspace(0.5, 2, len(FRAME)))
    results = model(f"y0 + y2 + y4 ~ {arm} * x + x * age | site", weights=weights).fit(method)
    for response, own in results.entries.groupby("response"):
        right = " + ".join(["site", *dict.fromkeys(own.term)])
        theirs = smf.wls(f"{response} ~ {right}", FRAME, weights=weights).fit()
        # Patsy names the columns of sum contrasts in its own way, but keeps their order.
        for term, rows in own.groupby("term"):
            columns = theirs.model.data.model_spec.term_name_slices[term]
            np.testing.assert_allclose(rows.coef, theirs.params.iloc[columns], rtol=1e-7)
            np.testing.assert_allclose(rows.std_err, theirs.bse.iloc[columns], rtol=1e-7)
        np.testing.assert_allclose(results.fittedvalues[response], theirs.fittedvalues, atol=1e-8)
        last = results.by_term.query("response == @response").sort_values("statistic").iloc[-1]
        columns = theirs.model.data.model_spec.term_name_slices[last.term]
        test = theirs.f_test(np.eye(len(theirs.params))[columns])
        assert last.statistic == pytest.approx(test.fvalue)


@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_a_frame_with_a_categorical_column_has_the_terms_of_a_formula(method):
    frames = gm.MultiGroupModel(FRAME[["y0", "y3"]], FRAME[["arm", "site", "x"]]).fit(method)
    formula = model("y0 + y3 ~ arm + site + x").fit(method)
    assert ("arm", "y0") in terms_of(frames)
    pd.testing.assert_frame_equal(frames.by_term, formula.by_term)


@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_each_coefficient_is_a_contrast_with_the_baseline(method):
    means = FRAME.groupby("arm").y0.mean()
    coef = model("y0 + y3 ~ arm").fit(method).entries.query("response == 'y0'").coef
    np.testing.assert_allclose(
        coef, means[1:] - means.iloc[0], rtol=0.06 * (method == "bayes") + 1e-9
    )


@pytest.mark.parametrize("method", [*SEARCHES, "bayes"])
def test_a_main_effect_is_not_taken_for_an_interaction_with_an_uncentred_age(method):
    found = [terms_of(model("y0 + y3 ~ arm * age", experiment(s)).fit(method)) for s in range(12)]
    assert all(("arm", "y0") in terms for terms in found)
    assert sum(("arm:age", "y0") in terms for terms in found) <= 2


@pytest.mark.parametrize("seed", range(6))
def test_the_first_step_takes_the_term_with_the_least_p_value(seed):
    frame = experiment(seed, 60).assign(y=lambda each: each.y0 / 3 + each.y1 / 2 + each.x / 2)
    terms = ["arm", "site", "x", "age", "bs(time, df=5)"]
    pvalues = pd.Series({term: smf.ols(f"y ~ {term}", frame).fit().f_pvalue for term in terms})
    path = model(f"y ~ {' + '.join(terms)}", frame).fit("sccs").ebic_path.dropna(subset="predictor")
    near_least = pvalues.index[np.log(pvalues) < 0.9 * np.log(pvalues.min())]
    assert path.predictor.iloc[0] in near_least


@pytest.mark.parametrize("method", SEARCHES)
def test_a_factor_of_many_levels_pays_for_its_freedom(method):
    random = np.random.default_rng(0)
    Y = pd.DataFrame(random.normal(size=(120, 200))).add_prefix("y")
    with pytest.warns(gm.GrpmultiWarning, match="repeats"):
        found = gm.MultiGroupModel(Y, pd.DataFrame({"cage": [f"c{i % 40}" for i in range(120)]}))
    assert len(found.fit(method).by_term) <= 2


def test_the_summary_speaks_of_levels_and_curves():
    text = " ".join(str(model().fit("adaptive").summary()).split())
    assert "Terms, strongest first" in text
    for formula, words in [
        ("y0 + y3 ~ arm", "lowest where it is control"),
        ("y1 + y3 ~ bs(time, df=4)", "y1 falls and then rises with time"),
        ("y2 + y3 ~ arm * x", "with x where arm is drug"),
    ]:
        assert words in " ".join(str(model(formula).fit().summary()).split())


def test_the_summary_leads_with_an_interaction_even_if_its_main_effect_is_stronger():
    summary = model("y ~ arm * x", FRAME.assign(y=FRAME.y2 + 9 * FRAME.x)).fit().summary()
    assert "y rises with x where arm is drug a, but less so" in " ".join(str(summary).split())


@pytest.mark.filterwarnings("ignore:Each level of .arm. has only one level")
def test_a_term_that_cannot_be_estimated_is_named():
    frame = FRAME.assign(treated=np.where(FRAME.arm == "control", "no", "yes"))
    frame = frame[(frame.arm != "drug c") | (frame.site != "west")]
    for formula, words in [
        ("y0 + y3 ~ treated + x | arm", "treated"),
        ("y0 + y3 ~ arm * site", "arm[T.drug c]:site[T.west]"),
    ]:
        notes = model(formula, frame).fit().notes
        assert sum(words in note for note in notes if "only one level" not in note) == 1


@pytest.mark.parametrize("method", ["sess", "adaptive", "bayes"])
@pytest.mark.parametrize("include_data", [False, True])
def test_a_saved_model_keeps_its_terms(method, include_data, tmp_path):
    results, new = model().fit(method), experiment(1, 10)
    results.save(tmp_path / "model.grpm", include_data=include_data)
    loaded = gm.load(tmp_path / "model.grpm")
    pd.testing.assert_frame_equal(loaded.by_term, results.by_term)
    pd.testing.assert_frame_equal(loaded.entries, results.entries)
    pd.testing.assert_frame_equal(loaded.predict(new), results.predict(new))
    assert "Terms, strongest first" in str(loaded.summary())
    if method == "bayes":  # without the rows, intervals are approximate
        intervals = loaded.predict_interval(new), results.predict_interval(new)
        np.testing.assert_allclose(*intervals, atol=1e-6 if include_data else 0.1)


def test_a_posterior_predicts_an_interaction_with_honest_intervals():
    results, new = model().fit_bayes(), experiment(1, 600)
    truth = new[LEFT.split(" + ")]
    assert ((results.predict(new) - truth) ** 2).mean().max() < 1.45
    lower, upper = results.predict_interval(new)
    assert 0.85 < ((lower < truth) & (truth < upper)).mean().mean() < 0.94


@pytest.mark.parametrize("method", ["sess", "bayes"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_family_has_whole_terms_too(method, family):
    frame, random = experiment(2, 400), np.random.default_rng(0)
    scores = frame[["y0", "y2", "y3"]] / 2
    values = (
        scores > scores.median() if family == "binomial" else random.poisson(np.exp(scores / 2))
    )
    frame[["y0", "y2", "y3"]] = values * 1
    results = model("y0 + y2 + y3 ~ arm * x + site", frame, family=family).fit(method)
    assert terms_of(results) >= {("arm", "y0"), ("arm:x", "y2")}
    if method == "sess":
        own = results.entries.query("response == 'y2'")
        fit = smf.logit if family == "binomial" else smf.poisson
        theirs = fit(f"y2 ~ {' + '.join(dict.fromkeys(own.term))}", frame).fit(disp=0)
        # Our estimates are bias-reduced, which shrinks large ones a little.
        np.testing.assert_allclose(own.coef, theirs.params[own.predictor], rtol=0.1, atol=0.02)


def test_resampling_works_on_terms():
    found = model()
    assert found.cross_validate(4, seed=0).by_response.rsquared["y2"] > 0.3
    stable = found.stability(10, seed=0).entries.query("frequency > 0.8 and response == 'y0'")
    assert set(stable.predictor) == {f"arm[T.{arm}]" for arm in ARMS[1:]}
    assert found.permutation(10, seed=0).expected < 2
    split = found.multi_split(6, seed=0).entries.query("pvalue < 0.01 and response == 'y0'")
    assert set(split.predictor) == {f"arm[T.{arm}]" for arm in ARMS[1:]}


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_an_offset_is_a_known_part_of_the_response(method):
    frame = FRAME.assign(total=FRAME.y0 + FRAME.age, other=FRAME.y3 + FRAME.age)
    results = model("total + other ~ arm + x + offset(age)", frame).fit(method)
    plain = model("y0 + y3 ~ arm + x").fit(method)
    atol = 0.1 if method == "bayes" else 1e-9
    np.testing.assert_allclose(results.params, plain.params, atol=atol)
    np.testing.assert_allclose(
        results.predict(frame), plain.predict(frame).add(frame.age, axis=0), atol=atol
    )
    np.testing.assert_allclose(results.fittedvalues, results.predict(frame), atol=atol)


def test_an_offset_of_counts_is_the_logarithm_of_an_exposure():
    random = np.random.default_rng(0)
    frame = FRAME.assign(depth=random.uniform(1, 9, len(FRAME)))
    frame["reads"] = random.poisson(frame.depth * np.where(frame.arm == "control", 2, 6))
    results = model("reads ~ arm + offset(log(depth))", frame, family="poisson").fit()
    theirs = smf.poisson("reads ~ arm", frame, exposure=frame.depth).fit(disp=0)
    np.testing.assert_allclose(results.entries.coef, theirs.params.iloc[1:], atol=0.01)
    np.testing.assert_allclose(results.predict(frame).reads, theirs.predict(), rtol=0.02)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y0 ~ x + offset(site)", {}, "one number for each row"),
        ("I(y0 > 1) ~ x + offset(age)", {"family": "binomial"}, "offset"),
    ],
)
def test_an_offset_that_means_nothing_is_refused(formula, options, words):
    with pytest.raises(gm.GrpmultiError, match=words):
        model(formula, **options)

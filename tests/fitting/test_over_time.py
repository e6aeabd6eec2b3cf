"""Random slopes and serial correlation, from the arguments to the saved model."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.sparse import csc_array

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.chains import short_fit
from tests.support.dependent import METHODS, gls, links, ratios_of
from tests.support.genotypes import room_for
from tests.support.over_time import sides, visits

FRAME = visits(0)
Y, X = sides(FRAME)
BOTH = {"random": FRAME.subject, "slopes": FRAME.day, "serial": FRAME.day}
TRUE = {(f"x{at}", f"y{at}") for at in range(6)}
from_formula = gm.MultiGroupModel.from_formula


@pytest.fixture(scope="module")
def results():
    return gm.MultiGroupModel(Y, X, **BOTH).fit()


@pytest.mark.parametrize(
    ("term", "theirs"),
    [
        ("(day | subject)", {"re_formula": "~day"}),
        ("(0 + day | subject)", {"re_formula": "~0 + day"}),
        ("(day || subject)", {"re_formula": "~1", "vc_formula": {"day": "0 + day"}}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(drift|rates of their own|on the boundary)")
def test_slopes_are_those_of_mixedlm(term, theirs):
    frame = visits(1, slope=1, drift=0)
    model = from_formula(f"y0 ~ x0 + {term} | day", frame)
    ours = model.fit().ols("y0")
    peer = smf.mixedlm("y0 ~ day + x0", frame, groups="subject", **theirs).fit(method="powell")
    assert_allclose((ours.params - peer.fe_params) / ours.bse, 0, atol=0.02)
    assert_allclose(ours.bse, peer.bse_fe, rtol=0.02)
    assert_allclose(model.test().table[["coef", "std_err"]], [[ours.params.x0, ours.bse.x0]], 0.02)
    assert_allclose(model.fit().fittedvalues.y0, peer.fittedvalues, atol=0.05)


def kernels_of(frame, time_to_forget):
    same, day = np.equal.outer(*[frame.subject.to_numpy(object)] * 2) * 1.0, frame.day.to_numpy()
    return [same, same * np.exp(-np.abs(day[:, None] - day) / time_to_forget)]


def test_serial_correlation_is_that_of_dense_reml():
    frame = visits(2, slope=0)
    design = np.column_stack([np.ones(len(frame)), frame.x0])

    def fitted(at):
        return gls(
            design, frame.y0.to_numpy(), np.ones(len(frame)), kernels_of(frame, at[2]), at[:2]
        )

    best = minimize(lambda at: fitted(at)[3], [1, 1, 8], bounds=[(0, 200), (0, 200), (1, 200)]).x
    results = from_formula("y0 ~ x0 + (1 | subject) + ar1(day | subject)", frame).fit()
    assert_allclose([results.ols("y0").params, results.ols("y0").bse], fitted(best)[:2], rtol=0.01)
    assert_allclose(ratios_of(results).loc["y0"], best[:2], rtol=0.1)


def test_without_a_nugget_the_drift_is_all_of_the_noise(tmp_path):
    frame = visits(2, slope=0)
    formula = "y0 ~ x0 + (1 | subject) + ar1(day | subject, nugget=False)"
    with pytest.raises(gm.GrpmultiError, match="have the same 'day'"):
        from_formula(formula, frame)
    frame = frame.drop_duplicates(["subject", "day"])
    regression = np.column_stack([np.ones(len(frame)), frame.x0]), frame.y0.to_numpy()

    def fitted(at):
        return gls(*regression, np.zeros(len(frame)), kernels_of(frame, at[1]), [at[0], 1])

    best = minimize(lambda at: fitted(at)[3], [1, 3], bounds=[(0, 200), (0.1, 200)]).x
    (model := from_formula(formula, frame)).fit().save(tmp_path / "m.grpm", include_data=True)
    ours = gm.load(tmp_path / "m.grpm").ols("y0")
    assert_allclose([ours.params, ours.bse], fitted(best)[:2], rtol=0.01)
    assert model.test().table.std_err[0] == pytest.approx(ours.bse.x0, rel=0.01)
    with pytest.raises(gm.GrpmultiError, match="cannot go with fit_bayes"):
        model.fit_bayes()
    with pytest.raises(gm.GrpmultiError, match="cannot go with family="):
        from_formula(formula, frame.assign(y0=frame.y0 > 0), family="binomial")


def test_new_visits_get_the_best_linear_prediction():
    frame = visits(3, slope=0)
    is_new = np.arange(len(frame)) % 6 == 0
    model = from_formula("y0 ~ x0 + (1 | subject) + ar1(day | subject)", frame[~is_new])
    results, [shape] = model.fit(), model._design.relations.over_time.values()
    V = np.tensordot(ratios_of(results).loc["y0"], kernels_of(frame, shape.range), 1)
    fixed = results.predict(frame[["x0"]].reset_index(drop=True)).y0.to_numpy()
    old = (V + np.eye(len(V)))[np.ix_(~is_new, ~is_new)]
    effects = V[np.ix_(is_new, ~is_new)] @ np.linalg.solve(old, (frame.y0 - fixed)[~is_new])
    assert_allclose(results.predict(frame[is_new]).y0, fixed[is_new] + effects, atol=1e-6)
    apart = results.predict(frame[is_new][["x0"]], random=frame[is_new][["subject", "day"]])
    assert_allclose(apart.y0, fixed[is_new] + effects, atol=1e-6)
    with pytest.raises(gm.GrpmultiError, match="'day' is missing for"):
        results.predict(frame[is_new].drop(columns="day"))


def test_intervals_cover_and_widen_far_from_the_visits():
    frame = visits(4, n_subjects=120)
    is_new = np.arange(len(frame)) % 4 == 1
    old, new = frame[~is_new], frame[is_new]
    model = gm.MultiGroupModel(*sides(old), random=old.subject, slopes=old.day, serial=old.day)
    posterior = short_fit(model, 100)
    lower, upper = posterior.predict_interval(new)
    assert 0.85 < ((lower < sides(new)[0]) & (sides(new)[0] < upper)).mean(axis=None) < 0.95
    later = np.subtract(*posterior.predict_interval(new.assign(day=200.0))[::-1])
    assert (later > 1.5 * (upper - lower)).all(axis=None)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_links_beside_gaps_and_learned_weights(method):
    gappy = Y.mask(np.random.default_rng(0).random(Y.shape) < 0.1)
    model = gm.MultiGroupModel(gappy, X, **BOTH, weights="auto", missing="available")
    fit = short_fit(model, 100, method)
    assert links(fit) >= TRUE
    assert len(fit.entries) <= 7
    assert list(fit.random_shares) == ["subject", "day | subject", "ar1(day | subject)"]


START = pd.Timestamp("2024-02-20")
DATES = START + pd.to_timedelta(FRAME.day, "D")


@pytest.mark.parametrize(
    "time",
    [DATES, DATES.dt.strftime("%Y-%m-%d"), DATES.dt.date, DATES - START, 24 * FRAME.day + 1e9],
    ids=["dates", "text", "date objects", "durations", "other units"],
)
def test_any_clock_and_any_order_of_the_rows_give_the_same(results, time):
    shuffled = Y.sample(frac=1, random_state=0)
    other = gm.MultiGroupModel(shuffled, X, random=FRAME.subject, slopes=time, serial=time).fit()
    assert_allclose(other.params, results.params, atol=1e-3)


def test_formulas_names_and_the_command_line_agree(results, tmp_path, monkeypatch, without_pixels):
    right = " + ".join(X) + " + (day | subject) + ar1(day | subject)"
    names = {"random": "subject", "slopes": "day", "serial": "day"}
    dated = X.assign(subject=FRAME.subject, day=DATES)
    for model in (
        from_formula(f". ~ {right}", FRAME),
        from_formula(" + ".join(Y) + " ~ .", FRAME, **names),
        gm.MultiGroupModel(Y, dated, **names),
        gm.MultiGroupModel(Y, csc_array(X), **BOTH, working_memory=room_for(7, len(X))),
    ):
        assert_allclose(model.fit().params, results.params, atol=1e-3)
    monkeypatch.chdir(tmp_path)
    for name, table in {"y": Y, "x": dated, "all": FRAME, "days": FRAME.day, "plain": X}.items():
        table.to_csv(f"{name}.csv", index_label="sample")
    FRAME.drop(columns=list(Y)).to_csv("sheet.csv", index_label="sample")
    common = "--responses y.csv --random subject --predictors"
    for flags in (
        f"{common} x.csv --slopes day --serial day".split(),
        f"{common} sheet.csv --slopes day --serial days.csv --predictor-columns".split() + list(X),
        ["--data", "all.csv", "--formula", f". ~ {right}"],
    ):
        assert main(["fit", *flags, "--out", "out", "--overwrite", "--include-data"]) == 0
        assert_allclose(gm.load("out/model.grpm").params, results.params, atol=1e-3)
    assert main(["predict", "out/model.grpm", "all.csv", "--out", "new.csv"]) == 0
    assert_allclose(pd.read_csv("new.csv", index_col=0), results.fittedvalues, atol=0.02)


def test_a_named_time_of_numbers_stays_a_term():
    model = gm.MultiGroupModel(Y, X.assign(day=FRAME.day), random=FRAME.subject, serial="day")
    assert "day" in model.predictor_groups


def test_resampling_keeps_subjects_whole_even_without_an_intercept():
    model = from_formula(f". ~ {' + '.join(X)} + ar1(day | subject)", FRAME)
    folds = model.cross_validate(3, seed=0)
    assert "same subject" in str(folds.summary())
    assert folds.mspe < folds.baseline_mspe
    assert model.permutation(3, seed=0).expected < 1
    assert (model.multi_split(3, seed=0).entries.pvalue < 0.05).sum() >= 5


def test_groups_are_tested_beside_the_terms():
    groups = {"predictor_groups": {"acts": list(X)[:6], "idle": list(X)[6:]}}
    model = gm.MultiGroupModel(Y, X, **BOTH, **groups, response_groups={"all": list(Y)})
    pvalues = model.test().blocks.set_index("predictor_group").pvalue
    assert pvalues["acts"] < 1e-6 < 1e-3 < pvalues["idle"]


@pytest.mark.parametrize("method", ["sess", "bayes"])
def test_saving(method, tmp_path):
    day = FRAME.day + 1234.5678
    model = gm.MultiGroupModel(Y, X, random=FRAME.subject, slopes=day, serial=day, weights="auto")
    fit, new = short_fit(model, 50, method), FRAME.assign(day=day + 1).rename("new {}".format)
    fit.save(tmp_path / "whole.grpm", include_data=True)
    loaded = gm.load(tmp_path / "whole.grpm")
    assert_frame_equal(loaded.predict(new), fit.predict(new))
    assert_allclose(loaded.weights, fit.weights)
    fit.save(tmp_path / "bare.grpm")
    assert_frame_equal(gm.load(tmp_path / "bare.grpm").random_shares, fit.random_shares)
    with zipfile.ZipFile(tmp_path / "bare.grpm") as file:
        content = b"".join(map(file.read, file.namelist()))
    for secret in (b'"u17"', day.to_numpy()[5:7].tobytes(), fit.weights.to_numpy()[5].tobytes()):
        assert secret not in content


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"random": None}, "acts within subjects.*random="),
        ({"random": pd.Series(FRAME.index, FRAME.index)}, "slope needs samples of one subject at"),
        ({"slopes": FRAME.day.groupby(FRAME.subject).transform("max")}, "only one value of 'day'"),
        ({"serial": FRAME.day.map("week {:.0f}".format)}, "must hold numbers, or dates.*'week "),
        ({"serial": DATES.dt.strftime("%d/%m/%Y")}, "dates such as 2024-03-31"),
        ({"serial": FRAME.day.mask(FRAME.index == "s3")}, "missing values in 'day"),
        ({"serial": FRAME.day.replace(3, np.inf)}, "infinite"),
        ({"serial": FRAME[["day", "x0"]]}, "has 2 columns"),
        ({"slopes": "dya"}, "slopes='dya' is not a column"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.MultiGroupModel(Y, X, **BOTH | changes)


def test_two_forms_of_one_term_are_refused_and_a_plain_repeat_is_not():
    with pytest.raises(gm.GrpmultiError, match="given twice, in different forms"):
        from_formula("y0 ~ x0 + (day || subject)", FRAME, slopes="day")
    model = from_formula("y0 ~ x0 + (1 | subject) + ar1(day | subject)", FRAME, serial="day")
    assert list(model.fit().random_shares) == ["subject", "ar1(day | subject)"]


def test_a_row_without_a_time_can_be_dropped():
    day = FRAME.day.mask(FRAME.index == "s3")
    model = gm.MultiGroupModel(Y, X, random=FRAME.subject, serial=day, missing="drop")
    assert list(model.dropped_rows) == ["s3"]


def test_slopes_that_were_not_declared_get_a_warning_whose_advice_works():
    frame = visits(5, slope=1.5, drift=0)
    with pytest.warns(gm.GrpmultiWarning, match="rates of their own.*slopes="):
        from_formula("y0 + y1 + y2 ~ day + (1 | subject)", frame)
    assert from_formula("y0 + y1 + y2 ~ day + (1 | subject)", frame, slopes="day").nobs

"""Counts whose subjects differ widely, and glm() beside the entries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import grpmulti as gm
from grpmulti.stats import glm
from tests.support.dependent import kinship_of, siblings
from tests.support.discrete import QUIETLY

pytestmark = [QUIETLY, pytest.mark.filterwarnings("error:.*did not converge")]
SUBJECT = np.arange(120) // 4


def counts(seed, spread, q, level=0):
    random = np.random.default_rng(seed)
    x = random.binomial(2, 0.4, 120) * 1.0
    logs = level + 0.8 * x[:, None] + spread * random.normal(size=(30, q))[SUBJECT]
    return random.poisson(np.exp(logs) * random.gamma(5, 0.2, logs.shape)), x


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
@pytest.mark.filterwarnings("ignore:The samples' total counts")  # x raises all of them
@pytest.mark.parametrize("spread", [1, 3])
def test_no_fit_diverges_and_the_limits_hold(family, spread):
    Y, x = counts(0, spread, 200, level=1)
    results = gm.MultiGroupModel(Y, x, family=family, random=SUBJECT).fit()
    entries = results.entries
    assert len(entries) > 120
    assert (entries.coef - 0.8).abs().max() < 0.6
    assert ((entries.lower < 0.8) & (entries.upper > 0.8)).mean() > 0.88
    assert np.isfinite(results.fittedvalues).all(axis=None)


def test_the_slope_is_that_of_the_exact_likelihood():
    """Of Poisson counts, with the subjects integrated out on a grid."""
    random = np.random.default_rng(0)
    x = random.normal(size=120)
    y = random.poisson(np.exp(2 + 0.5 * x + 0.7 * random.normal(size=30)[SUBJECT]))
    nodes = np.linspace(-5, 5, 801)

    def deviance(at):
        logs = (at[0] + at[1] * x)[:, None] + at[2] * nodes
        terms = (y[:, None] * logs - np.exp(logs)).reshape(30, 4, -1).sum(axis=1) - nodes**2 / 2
        return -np.logaddexp.reduce(terms, axis=1).sum()

    exact = minimize(deviance, [2, 0.5, 0.7])
    entry = gm.MultiGroupModel(y, x, family="poisson", random=SUBJECT).fit().entries.iloc[0]
    assert entry.coef == pytest.approx(exact.x[1], abs=0.3 * entry.std_err)
    assert entry.std_err == pytest.approx(exact.hess_inv[1, 1] ** 0.5, rel=0.25)


DESIGNS = {
    "independent": {},
    "crossed": {"random": pd.DataFrame({"subject": SUBJECT, "batch": np.arange(120) % 7})},
    "few sites": {"random": pd.DataFrame({"subject": SUBJECT, "site": SUBJECT // 10})},
    "slopes": {"random": SUBJECT, "slopes": np.arange(120) % 4},
    "kinship": {"kinship": kinship_of(siblings(np.random.default_rng(0), 30, 4, 300))},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial"])
def test_glm_agrees_with_the_entries(family, design, tmp_path):
    Y, x = counts(1, 0.5, 1, level=2)
    y = Y[:, 0] > np.median(Y) if family == "binomial" else Y[:, 0]
    results = gm.MultiGroupModel(y, x, family=family, **DESIGNS[design]).fit()
    results.save(tmp_path / "model.grpm", include_data=True)
    entry, ours = results.entries.iloc[0], gm.load(tmp_path / "model.grpm").glm("y")
    assert ours.params["x"] == pytest.approx(entry.coef, abs=0.2 * entry.std_err)
    assert ours.bse["x"] == pytest.approx(entry.std_err, rel=0.03)
    assert_allclose(ours.fittedvalues.mean(), y.mean(), rtol=0.1)
    assert "Generalized Linear Model" in str(ours.summary())


@pytest.mark.filterwarnings("ignore:.*so few rows fit anything")
def test_glm_of_awkward_data():
    Y, x = counts(2, 0, 3)
    Y[:, 1], Y[4:, 2] = 0, 0
    far = pd.Series(1e15 + 1e3 * (np.arange(120) % 5), name="far")
    results = gm.MultiGroupModel(Y, x, family="poisson", covariates=far).fit()
    entry = results.entries.query("response == 0").iloc[0]
    assert results.glm(0).params["x"] == pytest.approx(entry.coef, abs=0.2 * entry.std_err)
    with pytest.raises(gm.GrpmultiError, match="same in every row"):
        results.glm(1)
    one_cluster = np.where(SUBJECT == 0, Y[:, 0] + 1.0, np.nan)
    Y = np.column_stack([Y[:, 0], one_cluster, Y[:, 2]])
    results = gm.MultiGroupModel(Y, x, family="poisson", random=SUBJECT, missing="available").fit()
    assert all(np.isfinite(results.glm(at).bse).all() for at in (1, 2))


def test_an_iteration_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(glm, "_MOST_STEPS", 1)
    with pytest.warns(gm.GrpmultiWarning, match="did not converge in 2 regressions"):
        gm.MultiGroupModel(*counts(0, 0, 2, level=2), family="poisson").fit()

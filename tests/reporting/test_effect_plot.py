"""plot_effect, against group means and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import grpmulti as gm
from tests.support.terms import experiment

FRAME = experiment()


def fitted(formula):
    return gm.MultiGroupModel.from_formula(formula, FRAME).fit()


def test_a_factor_shows_each_levels_mean_with_its_limits_and_samples():
    ax = fitted("y0 + y3 ~ arm").plot_effect("arm", "y0")
    levels = FRAME.drop_duplicates("arm").sort_values("arm")
    theirs = smf.ols("y0 ~ arm", FRAME).fit().get_prediction(levels)
    [(means, _, [bars])] = ax.containers
    assert [label.get_text() for label in ax.get_xticklabels()] == list(levels.arm)
    np.testing.assert_allclose(means.get_ydata().astype(float), theirs.predicted_mean)
    np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], theirs.conf_int())
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), FRAME.y0)


def test_an_interaction_has_a_line_for_each_level():
    ax = fitted("y2 + y3 ~ arm * x").plot_effect("arm:x", "y2")
    theirs, (lines, names) = smf.ols("y2 ~ arm * x", FRAME).fit(), ax.get_legend_handles_labels()
    assert names == [f"arm {arm}" for arm in sorted(set(FRAME.arm))]
    for line, name in zip(lines, names, strict=True):
        x, y = line.get_data()
        np.testing.assert_allclose(y, theirs.predict(pd.DataFrame({"x": x, "arm": name[4:]})))


def test_an_unknown_term_is_named():
    with pytest.raises(gm.GrpmultiError, match="Did you mean 'arm'"):
        fitted("y0 + y3 ~ arm").plot_effect("arms", "y0")

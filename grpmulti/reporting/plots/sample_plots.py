"""Plots with a point for each sample."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.design.design import Design
from grpmulti.design.standardize import measured_means
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.partials import partial_regression
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import FONT_POINTS
from grpmulti.reporting.plots.family_plots import plot_link
from grpmulti.reporting.tables.common_tables import position_of

_MOST_POINTS = 3000  # beyond which they are counted in cells
_MOST_NAMED = 4
_INFLUENTIAL = 0.5  # standard errors by which one sample moves the slope


def plot_fitted(fit: Fit, design: Design, response: Hashable | None, ax: Any) -> Any:
    fitted = fit.fitted(design)
    return plot_predictions(
        design.responses.values, fitted, fit.responses.names, response, "Fitted", ax
    )


def plot_predictions(
    observed: Floats,
    predicted: Floats,
    names: list[Hashable],
    response: Hashable | None,
    word: str,
    ax: Any,
) -> Any:
    """One response in its own units, or all of them in standard deviations."""
    if response is None:
        means = measured_means(observed)
        spreads = np.sqrt(measured_means((observed - means) ** 2))
        spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.nan)
        y, x = (((values - means) / spreads).ravel() for values in (observed, predicted))
        subject = ", standardised"
    else:
        column = position_of(response, names, "response")
        y, x = observed[:, column], predicted[:, column]
        subject = f" {axes.shortened(names[column], 40)}"
    known = ~np.isnan(x + y)
    if not known.any():
        return axes.say_empty(ax, "Nothing was measured that varies")
    x, y, ax = x[known], y[known], axes.axes_or_new(ax, 4.4, 3.8)
    if len(x) > _MOST_POINTS:
        cells = ax.hexbin(x, y, gridsize=45, bins="log", mincnt=1, cmap="cividis_r", linewidths=0.1)
        ax.figure.colorbar(cells, ax=ax, shrink=0.7, label="Points")
    else:
        ax.plot(x, y, "o", color=axes.BLUE, markersize=3.5, alpha=0.5, markeredgewidth=0)
    ax.axline((x.mean(), x.mean()), slope=1, color="0.35", linewidth=0.8)
    ax.set_xlabel(word + subject, parse_math=False)
    ax.set_ylabel("Observed" + subject, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_entry(fit: Fit, design: Design, predictor: int, response: int, ax: Any) -> Any:
    """The response less its other terms, against the predictor. An entry has the fit's slope."""
    if fit.families.discrete[response]:
        return plot_link(fit, design, predictor, response, ax)
    if (found := partial_regression(fit, design, predictor, response)) is None:
        return axes.say_empty(ax, "The predictor does not vary where\nthe response was measured")
    rows, x, line, y, moves, is_adjusted = found
    ax = axes.axes_or_new(ax, 4.4, 3.6)
    ax.plot(
        x[[x.argmin(), x.argmax()]], line[[x.argmin(), x.argmax()]], color="0.35", linewidth=0.9
    )
    levels = np.unique(x)
    if len(levels) <= 8 and len(x) > 20:  # genotypes would hide each other
        if len(whole := levels[levels == levels.round()]) > 1:
            ax.set_xticks(whole)
        x = x + np.ptp(levels) * 0.03 * np.random.default_rng(0).uniform(-1, 1, len(x))
    ax.plot(x, y, "o", color=axes.BLUE, markersize=4, alpha=0.6, markeredgewidth=0)
    named = np.argsort(-moves)[:_MOST_NAMED]
    named = named[moves[named] > _INFLUENTIAL]
    ax.plot(x[named], y[named], "o", color=axes.VERMILION, markersize=5)
    ax.margins(0.08)
    axes.name_points(ax, x[named], y[named], list(design.index[rows[named]]))
    ax.set_xlabel(axes.shortened(fit.predictors.names[predictor], 45), parse_math=False)
    adjusted = "\nless its other terms" * is_adjusted
    name = axes.shortened(fit.responses.names[response], 45)
    ax.set_ylabel(name + adjusted, parse_math=False, size=FONT_POINTS + 2)
    ax.spines[["top", "right"]].set_visible(False)
    return ax

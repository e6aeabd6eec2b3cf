"""Plots of binary responses and counts."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, examples
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.tables.common_tables import position_of
from grpmulti.stats.families import BINOMIAL, Families

_MOST_BINS = 10
_FEWEST_IN_BIN = 10
_MOST_LEVELS = 8


def plot_fitted_calibration(fit: Fit, design: Design, response: Hashable | None, ax: Any) -> Any:
    values = design.responses.values, fit.fitted(design)
    return plot_calibration(*values, fit.families, fit.responses.names, response, "Fitted", ax)


def plot_calibration(
    observed: Floats,
    predicted: Floats,
    families: Families,
    names: list[Hashable],
    response: Hashable | None,
    word: str,
    ax: Any,
) -> Any:
    """Points on the diagonal mean that a prediction can be taken at its word."""
    column = None if response is None else position_of(response, names, "response")
    if families.are_gaussian or (column is not None and not families.discrete[column]):
        subject = (
            "this model has none" if families.are_gaussian else f"{examples([response])} is neither"
        )
        raise GrpmultiError(
            f"A calibration plot is for binary responses and counts, and {subject}. Use "
            "plot_predictions, or fit with ",
            Option("family", BINOMIAL),
            ".",
        )
    columns = np.flatnonzero(families.binary if families.binary.any() else families.counts)
    columns = columns if column is None else np.array([column])
    y, x = observed[:, columns].ravel(), predicted[:, columns].ravel()
    known = ~np.isnan(x + y)
    if not known.any():
        return axes.say_empty(ax, "Nothing was measured")
    binary, ax = families.binary[columns[0]], axes.axes_or_new(ax, 4.4, 3.8)
    centres, means, errors = _binned(x[known], y[known], _edges(x[known], binary), binary)
    ax.errorbar(centres, means, errors, fmt="o", color=axes.BLUE, markersize=4, linewidth=1)
    if not binary and centres.max() > 30 * centres.min():
        for scale in (ax.set_xscale, ax.set_yscale):
            scale("symlog", linthresh=max(0.1, 10 ** np.floor(np.log10(centres.min()))))
    top = 1.05 * max(centres.max(), (means + errors[1]).max())
    ax.plot([0, top], [0, top], color="0.35", linewidth=0.8, zorder=1)
    subject = "" if response is None else f"\n{axes.shortened(response, 40)}"
    ax.set_xlabel(f"{word} {'probability' if binary else 'count'}{subject}", parse_math=False)
    ax.set_ylabel("Observed share of events" if binary else "Mean observed count")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _edges(x: Floats, evenly: bool) -> Floats:
    """Between quantiles and even steps, since most predictions of rare events lie near zero."""
    steps = np.linspace(0, 1, np.clip(len(x) // _FEWEST_IN_BIN, 1, _MOST_BINS) + 1)[1:-1]
    high = np.quantile(x, max(0, 1 - _FEWEST_IN_BIN / len(x)))
    spread = x.min() + steps * (high - x.min()) if evenly else x.min() * (high / x.min()) ** steps
    return np.asarray((spread + np.quantile(x, steps)) / 2)


def _binned(x: Floats, y: Floats, edges: Floats, binary: bool) -> tuple[Floats, Floats, Floats]:
    """Each bin's mean x and y, and how far the 95% limits of the second lie below and above."""
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    sizes = np.bincount(bins)
    centres, means, squares = (np.bincount(bins, each) / sizes for each in (x, y, y**2))
    if binary:  # Agresti and Coull's limits, which are not empty for a bin without events
        middle = (sizes * means + 2) / (sizes + 4)
        margins = 1.96 * np.sqrt(middle * (1 - middle) / (sizes + 4))
    else:
        middle, margins = means, 1.96 * np.sqrt(np.maximum(squares - means**2, 0) / sizes)
    low = np.maximum(middle - margins, 0)
    high = np.minimum(middle + margins, 1 if binary else np.inf)
    return centres, means, np.maximum([means - low, high - means], 0)


def plot_link(fit: Fit, design: Design, predictor: int, response: int, ax: Any) -> Any:
    """The observed and the fitted means, along a predictor."""
    rows = ~np.isnan(design.responses.values[:, response])
    binary = fit.families.binary[response]
    x = fit.predictors.encoder.encode(design.predictors.table, [predictor])[rows, 0]
    if len(x) < 3 or not np.ptp(x):
        return axes.say_empty(ax, "The predictor does not vary where\nthe response was measured")
    depths = np.ones(len(rows)) if binary or design.exposure is None else design.exposure
    y, fitted = (
        (each[:, response] / depths)[rows] for each in (design.responses.values, fit.fitted(design))
    )
    if len(edges := np.unique(x.round(6))) > _MOST_LEVELS:
        edges = np.quantile(x, np.linspace(0, 1, _MOST_LEVELS + 1)[1:-1])
    else:
        edges = (edges[1:] + edges[:-1]) / 2
    (centres, means, errors), ax = _binned(x, y, edges, binary), axes.axes_or_new(ax, 4.4, 3.6)
    ax.errorbar(centres, means, errors, fmt="o", color=axes.BLUE, linewidth=1, label="observed")
    ax.plot(
        centres, _binned(x, fitted, edges, False)[1], color="0.35", linewidth=0.9, label="fitted"
    )
    if len(whole := centres.round()[np.isclose(centres, centres.round())]) > 1:
        ax.set_xticks(whole)
    ax.margins(0.08)
    what = (
        "Share of events"
        if binary
        else "Mean count" + " per unit of exposure" * (design.exposure is not None)
    )
    ax.set_xlabel(axes.shortened(fit.predictors.names[predictor], 45), parse_math=False)
    name = axes.shortened(fit.responses.names[response], 45)
    ax.set_ylabel(f"{name}\n{what}", parse_math=False, size=axes.FONT_POINTS + 2)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=axes.FONT_POINTS)
    return ax

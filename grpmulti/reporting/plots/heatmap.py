"""The links of the leading predictors, clustered, with every label readable."""

from typing import Any

import numpy as np

from grpmulti.base.arguments import check_whole_number
from grpmulti.base.arrays import Floats, Indices
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.plots import axes

MOST_PREDICTORS, MOST_RESPONSES = 30, 50
_CELL_INCHES = 0.15


def plot_heatmap(
    fit: Fit, ax: Any, max_predictors: int = MOST_PREDICTORS, max_responses: int = MOST_RESPONSES
) -> Any:
    check_whole_number("max_predictors", max_predictors, 1)
    check_whole_number("max_responses", max_responses, 1)
    entries, std_coef = fit.entries, fit.entries.std_coef
    sizes = np.abs(std_coef)
    if not len(entries):
        return axes.say_empty(ax)
    if ax is not None:
        across, down = axes.label_spacing(ax, 1, 1)
        max_predictors = min(max_predictors, max(1, int(0.6 / down)))
        max_responses = min(max_responses, max(1, int(0.6 / across)))
    rows = axes.leading(entries.predictor, 1 + sizes, max_predictors)
    shown = np.isin(entries.predictor, rows)
    # Each predictor's strongest link comes first, so that no row is left empty.
    weights = sizes / np.sqrt(np.bincount(entries.predictor))[entries.predictor]
    by_size = np.argsort(-sizes)
    weights[by_size[np.unique(entries.predictor[by_size], return_index=True)[1]]] += sizes.sum()
    columns = axes.leading(entries.response[shown], weights[shown], max_responses)
    shown &= np.isin(entries.response, columns)
    rows, y = np.unique(entries.predictor[shown], return_inverse=True)
    columns, x = np.unique(entries.response[shown], return_inverse=True)
    matrix = np.zeros((len(rows), len(columns)))
    matrix[y, x] = std_coef[shown]
    down_order, across_order = _clustered(matrix), _clustered(matrix.T)
    row_names = [fit.predictors.names[row] for row in rows[down_order]]
    column_names = [fit.responses.names[column] for column in columns[across_order]]

    ax = axes.axes_or_new(
        ax,
        max(2.2, _CELL_INCHES * len(columns)) + 0.7 + axes.longest_inches(row_names),
        max(1.2, _CELL_INCHES * len(rows)) + 1.3 + axes.longest_inches(column_names),
    )
    limit = float(np.quantile(sizes[shown], 0.95))
    x, y = np.argsort(across_order)[x], np.argsort(down_order)[y]
    cells = axes.draw_cells(ax, x, y, std_coef[shown], "coolwarm", (-limit, limit))
    ax.set(xlim=(0, len(columns)), ylim=(len(rows), 0))
    lines = {"color": "0.92", "linewidth": 0.5, "zorder": 0}
    ax.hlines(np.arange(1, len(rows)), 0, len(columns), **lines)
    ax.vlines(np.arange(1, len(columns)), 0, len(rows), **lines)
    axes.label_ticks(ax.xaxis, list(np.arange(len(columns)) + 0.5), column_names, rotation=90)
    axes.label_ticks(ax.yaxis, list(np.arange(len(rows)) + 0.5), row_names)
    ax.set_xlabel(axes.some_of("Response", len(columns), entries.response))
    ax.set_ylabel(axes.some_of("Predictor", len(rows), entries.predictor))
    axes.add_colorbar(ax, cells, "Standardised effect", extend="both")
    return ax


def _clustered(matrix: Floats) -> Indices:
    """Rows with links in the same places are alike, whatever the signs."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    if len(matrix) < 3:
        return np.arange(len(matrix))
    sizes = np.abs(matrix) + 1e-12
    units = sizes / np.linalg.norm(sizes, axis=1, keepdims=True)
    return np.asarray(leaves_list(linkage(units, "average", optimal_ordering=True)))

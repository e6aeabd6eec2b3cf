"""The plot of a fit's entries, group by group."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.design.design import Layout
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import FONT_POINTS, ROW_INCHES
from grpmulti.reporting.plots.heatmap import plot_heatmap

_MOST_NAMED_ROWS = 160
_MOST_NAMED_COLUMNS = 70


@dataclass(frozen=True)
class _Strip:
    """One axis of a plot: columns laid out group by group. A shared column appears in each."""

    cells: Indices  # where each entry lies
    names: list[Hashable]
    group_names: list[Hashable]
    edges: Indices  # of the groups

    @property
    def middles(self) -> list[float]:
        return list((self.edges[:-1] + self.edges[1:]) / 2)


def _strip(layout: Layout, columns: Indices, groups: Indices, most_unused: int) -> _Strip:
    """Columns without entries are shown too, as long as the strip stays under `most_unused`."""
    pairs = list(zip(groups.tolist(), columns.tolist(), strict=True))
    used = set(groups.tolist())
    order = [group for group in layout.display_order() if group in used]
    shown = set(pairs)
    if layout.groups.sizes[order].sum() <= most_unused:
        shown = {(group, column) for group in order for column in layout.groups[group].tolist()}
    rank = {group: position for position, group in enumerate(order)}
    slots = sorted(shown, key=lambda pair: (rank[pair[0]], pair[1]))
    slot_of = {pair: slot for slot, pair in enumerate(slots)}
    return _Strip(
        np.array([slot_of[pair] for pair in pairs]),
        [layout.names[column] for _, column in slots],
        [layout.group_names[group] for group in order],
        np.searchsorted([rank[group] for group, _ in slots], np.arange(len(order) + 1)),
    )


def plot_coefficients(fit: Fit, ax: Any) -> Any:
    entries, std_coef = fit.entries, fit.entries.std_coef
    if not len(entries):
        return axes.say_empty(ax)
    rows = _strip(fit.predictors, entries.predictor, entries.predictor_group, 0)
    columns = _strip(fit.responses, entries.response, entries.response_group, _MOST_NAMED_COLUMNS)
    n_rows, n_columns = len(rows.names), len(columns.names)
    named = n_rows <= _MOST_NAMED_ROWS and n_columns <= _MOST_NAMED_COLUMNS
    if not (named or (fit.predictors.is_grouped and fit.responses.is_grouped)):
        return plot_heatmap(fit, ax)  # an axis without groups would have no labels
    width = max(2.5, n_columns * ROW_INCHES) if n_columns <= _MOST_NAMED_COLUMNS else 6.5
    height = max(1.5, n_rows * ROW_INCHES)
    if not named:
        height = min(height, np.clip(0.4 * len(rows.group_names), 6.5, 12))
    ax = axes.axes_or_new(
        ax,
        width + 0.6 + axes.longest_inches(rows.names) + axes.longest_inches(rows.group_names),
        height + 1.6 + axes.longest_inches(columns.names),
    )
    limit = float(np.quantile(np.abs(std_coef), 0.95))
    cells = axes.draw_cells(ax, columns.cells, rows.cells, std_coef, "coolwarm", (-limit, limit))
    ax.set(xlim=(0, n_columns), ylim=(n_rows, 0))
    across, down = axes.label_spacing(ax, n_columns, n_rows)
    lines = {"color": "0.35", "linewidth": 0.5}
    if fit.predictors.is_grouped and len(rows.group_names) * down < 2 * n_rows:
        ax.hlines(rows.edges[1:-1], 0, n_columns, **lines)
    if fit.responses.is_grouped and len(columns.group_names) * across < 2 * n_columns:
        ax.vlines(columns.edges[1:-1], 0, n_rows, **lines)

    # Single names are shown only where all fit, since a thinned list would mislead.
    for axis, strip, spacing, turn in ((ax.xaxis, columns, across, 90), (ax.yaxis, rows, down, 0)):
        names = strip.names if spacing <= 1 else []
        axes.label_ticks(axis, list(np.arange(len(names)) + 0.5), names, rotation=turn)
    if fit.predictors.is_grouped:
        axes.label_ticks(ax.secondary_yaxis("right").yaxis, rows.middles, rows.group_names, down)
    text_cells = axes.longest_inches(columns.group_names) * 72 / FONT_POINTS * across
    turn = 0 if text_cells < np.diff(columns.edges).min() else 90
    if fit.responses.is_grouped:
        top = ax.secondary_xaxis("top").xaxis
        axes.label_ticks(top, columns.middles, columns.group_names, across, rotation=turn)
    ax.set(xlabel="Responses", ylabel="Selected predictors")
    axes.add_colorbar(ax, cells, "Standardised coefficient", extend="both")
    return ax

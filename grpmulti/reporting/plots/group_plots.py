"""Plots of how many entries link each predictor group to each response group."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import count
from grpmulti.design.design import Layout
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import FONT_POINTS


class _Side(NamedTuple):
    places: Indices  # of each block
    names: list[Hashable]
    label: str
    totals: Floats  # of each group's entries, drawn or not


def _leading_blocks(fit: Fit, most_rows: int, most_columns: int) -> tuple[_Side, _Side, Floats]:
    """The blocks among the groups with the most entries, and their counts."""
    counts = fit.entries.by_term.counts_by_block()
    (left, right), sizes = np.array(list(counts)).T, np.array(list(counts.values()), dtype=float)
    shown = np.isin(left, axes.leading(left, sizes, most_rows))
    shown &= np.isin(right, axes.leading(right[shown], sizes[shown], most_columns))

    def side(layout: Layout, groups: Indices, role: str) -> _Side:
        used = set(groups[shown].tolist())
        order = [group for group in layout.display_order() if group in used]
        label = axes.some_of(role + " group" * layout.is_grouped, len(order), groups)
        names = [layout.group_names[group] for group in order]
        return _Side(
            pd.Index(order).get_indexer(groups[shown]),
            names,
            label,
            np.bincount(groups, sizes)[order].astype(float),
        )

    return (
        side(fit.predictors, left, "Predictor"),
        side(fit.responses, right, "Response"),
        sizes[shown],
    )


def plot_blocks(fit: Fit, ax: Any) -> Any:
    if not len(fit.entries):
        return axes.say_empty(ax)
    rows, columns, values = _leading_blocks(fit, 60, 50)
    x, y, n_rows, n_columns = columns.places, rows.places, len(rows.names), len(columns.names)
    ax = axes.axes_or_new(
        ax,
        np.clip(0.35 * n_columns, 2.2, 9) + 0.6 + axes.longest_inches(rows.names),
        np.clip(0.2 * n_rows, 1.2, 11) + 1.2 + axes.longest_inches(columns.names),
    )
    cells = axes.draw_cells(ax, x, y, values, "cividis_r", (0, values.max()))
    ax.set(xlim=(0, n_columns), ylim=(n_rows, 0), xlabel=columns.label, ylabel=rows.label)
    across, down = axes.label_spacing(ax, n_columns, n_rows)
    if across < 0.5 and down < 1:
        for column, row, value in zip(x + 0.5, y + 0.5, values, strict=True):
            color = "white" if value > values.max() / 2 else "black"
            ax.text(
                column, row, f"{value:.0f}", ha="center", va="center", c=color, size=FONT_POINTS
            )
    turn = 0 if axes.longest_inches(columns.names) * 72 / FONT_POINTS * across < 1 else 90
    axes.label_ticks(
        ax.xaxis, list(np.arange(n_columns) + 0.5), columns.names, across, rotation=turn
    )
    axes.label_ticks(ax.yaxis, list(np.arange(n_rows) + 0.5), rows.names, down)
    ticks = np.unique(np.linspace(0, values.max(), 3).round())
    axes.add_colorbar(ax, cells, "Entries", ticks=ticks)
    return ax


def plot_network(fit: Fit, ax: Any) -> Any:
    """Predictor groups on the left, response groups on the right, and a line for each block."""
    from matplotlib.collections import LineCollection

    if not len(fit.entries):
        return axes.say_empty(ax)
    most = 25 if ax is None else int(np.clip(0.7 / axes.label_spacing(ax, 1, 1)[1], 1, 25))
    left, right, sizes = _leading_blocks(fit, most, most)
    ax = axes.axes_or_new(
        ax,
        4.6 + axes.longest_inches(left.names) + axes.longest_inches(right.names),
        0.7 + max(1.2, 0.2 * max(len(left.names), len(right.names))),
    )
    heights = _untangled(left.places, right.places, sizes)
    across = np.linspace(0, 1, 24)
    bend = across**2 * (3 - 2 * across)
    ends = zip(heights[0][left.places], heights[1][right.places], strict=True)
    curves = [np.column_stack([across, start + (end - start) * bend]) for start, end in ends]
    widths = 0.5 + 6 * sizes / max(sizes.max(), 6)
    ax.add_collection(LineCollection(curves, linewidths=widths, colors=axes.BLUE, alpha=0.5))
    ax.set(xlim=(-0.03, 1.03), ylim=(1, 0), xticks=[])
    other = ax.secondary_yaxis("right")
    for x, owner, side, height in zip((0, 1), (ax, other), (left, right), heights, strict=True):
        totals, order = side.totals, np.argsort(height)
        areas = 12 + 90 * totals / totals.max()
        ax.scatter(np.full(len(height), x), height, areas, "0.2", zorder=3, clip_on=False)
        names = [f"{axes.shortened(side.names[at], 48)} ({totals[at]:,.0f})" for at in order]
        axes.label_ticks(owner.yaxis, list(height[order]), names)
        ax.set_title(
            side.label.replace(" (", "\n("), loc="right" if x else "left", fontsize=FONT_POINTS + 1
        )
        owner.spines[:].set_visible(False)
    most_links = count(int(sizes.max()), "link")
    ax.set_xlabel(
        f"Numbers count each one's links. The thickest line has {most_links}.", size=FONT_POINTS
    )
    return ax


def _untangled(left: Indices, right: Indices, sizes: Floats) -> tuple[Floats, Floats]:
    """Heights from 0 to 1. Each side in turn is sorted by the mean height of its partners."""

    def spread(keys: np.ndarray) -> Floats:
        return (np.argsort(np.argsort(keys, kind="stable")) + 0.5) / len(keys)

    ours = spread(-1.0 * np.bincount(left, sizes))
    for _ in range(4):
        theirs = spread(np.bincount(right, sizes * ours[left]) / np.bincount(right, sizes))
        ours = spread(
            np.bincount(left, sizes * theirs[right]) / np.bincount(left, sizes) + ours / 1e6
        )
    return ours, theirs

"""Plots of which groups act on which: the tested findings, or else the numbers of links."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.engines.inference.sets.record import Level
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import FONT_POINTS
from grpmulti.reporting.tables.group_findings import distinct_findings, findings_at, links_by_block

_COLORS = {"up": axes.VERMILION, "down": axes.BLUE, "mixed": "0.35"}


class Edges(NamedTuple):
    """Pairs of groups, the most important first."""

    names: tuple[list[Hashable], list[Hashable]]
    nouns: tuple[str, str]
    weights: Floats
    directions: np.ndarray
    is_enriched: Flags | None  # None for numbers of links, which were not tested

    @property
    def is_bold(self) -> Flags:
        """The enriched ones, where there are any."""
        flags = self.is_enriched
        return flags if flags is not None and flags.any() else np.ones(len(self.weights), bool)

    def text_of(self, weight: float) -> str:
        if self.is_enriched is None:
            return f"{weight:,.0f} link{'s' if weight > 1 else ''}"
        return f"{100 * weight:.2g}% of variance"


def tested_edges(groups: TestedGroups | None) -> Edges | None:
    """The distinct findings. If single members carry them all, the linked rows of one level."""
    if groups is None:
        return None
    found = distinct_findings(groups)
    if not (found := found or next(filter(None, (findings_at(groups, at) for at in Level)), [])):
        return None
    # A share of one response's variance would dwarf the mean shares of a group.
    found = [each for each in found if each.is_enriched or each.level is found[0].level]
    kinds = [
        {each.level.groups_predictors for each in found},
        {each.level.groups_responses for each in found},
    ]
    x, y = (
        f"{role} group" if own == {True} else role if own == {False} else f"{role} or group"
        for role, own in zip(("Predictor", "Response"), kinds, strict=True)
    )
    return Edges(
        ([each.names[0] for each in found], [each.names[1] for each in found]),
        (x, y),
        np.array([max(each.explained, 1e-4) for each in found]),
        np.array([each.direction for each in found]),
        np.array([each.is_enriched for each in found]),
    )


def edges_of(fit: Fit) -> Edges | None:
    if (tested := tested_edges(fit.by_group)) or not len(fit.entries):
        return tested
    counts, x, y = links_by_block(fit), fit.predictors, fit.responses
    return Edges(
        ([x.group_names[at] for at in counts.left], [y.group_names[at] for at in counts.right]),
        ("Predictor" + " group" * x.is_grouped, "Response" + " group" * y.is_grouped),
        counts.links.astype(float),
        np.full(len(counts.links), "mixed"),
        None,
    )


class _Side(NamedTuple):
    places: Indices  # of each edge that is drawn
    names: list[Hashable]
    label: str


def _leading(edges: Edges, most: int) -> tuple[_Side, _Side, Flags]:
    """The edges among the first names of each side."""
    codes = [pd.factorize(pd.Series(own, dtype=object)) for own in edges.names]
    shown = codes[0][0] < most
    shown &= np.isin(codes[1][0], pd.unique(codes[1][0][shown])[:most])
    sides = []
    for (numbers, names), noun in zip(codes, edges.nouns, strict=True):
        places, used = pd.factorize(numbers[shown])
        label = noun if len(used) == len(names) else f"{noun} (top {len(used)} of {len(names):,})"
        sides.append(_Side(places, names[used].tolist(), label))
    return sides[0], sides[1], shown


def _legend(ax: Any, edges: Edges, shown: Flags, mark: Any, **where: Any) -> None:
    """`mark` takes a colour, whether it is enriched, and a weight."""
    top, handles = edges.weights[shown].max(), dict[str, Any]()
    if edges.is_enriched is not None:
        ways = [way for way in _COLORS if way in edges.directions[shown]]
        handles |= {way: mark(_COLORS[way], True, top / 3) for way in ways}
    if not edges.is_bold[shown].all():
        handles |= {
            "enriched": mark("0.35", True, top / 3),
            "only linked": mark("0.35", False, top / 3),
        }
    handles[edges.text_of(top)] = mark("0.35", True, top)
    style = {"frameon": False, "fontsize": FONT_POINTS, "ncols": 4, "columnspacing": 1.2}
    ax.legend(handles.values(), handles.keys(), **style, **where)


def plot_blocks(edges: Edges | None, ax: Any) -> Any:
    """A dot for each pair. The side with more names takes the rows, where names read best."""
    from matplotlib.lines import Line2D

    if edges is None:
        return axes.say_empty(ax, "Nothing was found")
    most = 30 if ax is None else int(np.clip(0.8 / max(axes.label_spacing(ax, 1, 1)), 1, 30))
    *sides, shown = _leading(edges, most)
    rows, columns = sorted(sides, key=lambda side: -len(side.names))
    across = axes.longest_inches(columns.names)
    is_level = len(columns.names) * across < 4.5
    ax = axes.axes_or_new(
        ax,
        max(2.6, len(columns.names) * (0.2 + across * is_level))
        + 0.7
        + axes.longest_inches(rows.names),
        max(0.9, 0.2 * len(rows.names)) + 1.0 + (0.2 if is_level else across),
    )
    top = edges.weights[shown].max()

    def mark(color: str, is_full: bool, weight: float, x: Any = (), y: Any = ()) -> Line2D:
        size, face = 3 + 8 * (weight / top) ** 0.5, color if is_full else "white"
        return Line2D(x, y, ls="", marker="o", ms=size, mec=color, mfc=face, mew=1.1, zorder=3)

    dots = (
        edges.directions[shown],
        edges.is_bold[shown],
        edges.weights[shown],
        columns.places,
        rows.places,
    )
    for way, is_full, weight, x, y in zip(*dots, strict=True):
        ax.add_line(mark(_COLORS[way], is_full, weight, [x], [y]))
    ax.set(xlim=(-0.6, len(columns.names) - 0.4), ylim=(len(rows.names) - 0.4, -0.6))
    axes.label_ticks(
        ax.xaxis, range(len(columns.names)), columns.names, rotation=0 if is_level else 90
    )
    axes.label_ticks(ax.yaxis, range(len(rows.names)), rows.names)
    ax.set_xlabel(columns.label, size=FONT_POINTS + 1)
    ax.set_ylabel(rows.label, size=FONT_POINTS + 1)
    ax.grid(color="0.9", linewidth=0.6)
    ax.spines[:].set_color("0.7")
    _legend(ax, edges, shown, mark, loc="lower right", bbox_to_anchor=(1, 1))
    return ax


def plot_network(edges: Edges | None, ax: Any) -> Any:
    """Predictors on the left, responses on the right, and a line for each pair."""
    from matplotlib.lines import Line2D

    if edges is None:
        return axes.say_empty(ax, "Nothing was found")
    most = 25 if ax is None else int(np.clip(0.7 / axes.label_spacing(ax, 1, 1)[1], 1, 25))
    left, right, shown = _leading(edges, most)
    ax = axes.axes_or_new(
        ax,
        3.8 + axes.longest_inches(left.names) + axes.longest_inches(right.names),
        0.9 + max(1.2, 0.2 * max(len(left.names), len(right.names))),
    )
    weights = edges.weights[shown]
    heights, across = _untangled(left.places, right.places, weights), np.linspace(0, 1, 24)

    def mark(color: str, is_full: bool, weight: float, x: Any = (), y: Any = ()) -> Line2D:
        style = {"lw": 0.6 + 4.5 * weight / weights.max(), "solid_capstyle": "butt"}
        return Line2D(x, y, color=color, alpha=0.9 if is_full else 0.4, **style)

    ends = heights[0][left.places], heights[1][right.places]
    lines = edges.directions[shown], edges.is_bold[shown], weights, *ends
    for way, is_full, weight, start, end in reversed([*zip(*lines, strict=True)]):
        curve = start + (end - start) * across**2 * (3 - 2 * across)
        ax.add_line(mark(_COLORS[way], is_full, weight, across, curve))
    ax.set(xlim=(-0.03, 1.03), ylim=(1, 0), xticks=[])
    other = ax.secondary_yaxis("right")
    for x, owner, side, height in zip((0, 1), (ax, other), (left, right), heights, strict=True):
        ax.scatter(np.full(len(height), x), height, 24, "0.2", zorder=3, clip_on=False)
        order = np.argsort(height)
        axes.label_ticks(owner.yaxis, list(height[order]), [side.names[at] for at in order])
        ax.set_title(
            side.label.replace(" (", "\n("), loc="right" if x else "left", fontsize=FONT_POINTS + 1
        )
        owner.spines[:].set_visible(False)
    _legend(ax, edges, shown, mark, loc="upper center", bbox_to_anchor=(0.5, 0))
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

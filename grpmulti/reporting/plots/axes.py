"""Figure sizes and axis labels that stay legible at any size of model."""

import inspect
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError
from grpmulti.base.options import Function

FONT_POINTS = 7
ROW_INCHES = 0.125
# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
# Where a name may go: an offset in points, and the alignment that suits it.
_PLACES = [
    ((0, 4), "center", "bottom"),
    ((5, 0), "left", "center"),
    ((-5, 0), "right", "center"),
    ((0, -4), "center", "top"),
]
_ON_AXES = """
ax : matplotlib.axes.Axes, optional
    Where to draw. By default, in a new figure that is sized to fit the names.

Returns
-------
matplotlib.axes.Axes
    The plot."""


def documents_axes(plot: Function) -> Function:
    """Add what all plots share to a docstring: the argument `ax`, and what is returned."""
    if plot.__doc__:
        text, heading, rest = inspect.cleandoc(plot.__doc__).partition("\n\nExamples\n")
        text += "" if "Parameters\n" in text else "\n\nParameters\n----------"
        plot.__doc__ = text + _ON_AXES + heading + rest
    return plot


def checked(ax: Any) -> Any:
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise GrpmultiError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def axes_or_new(ax: Any, width: float, height: float) -> Any:
    if ax is not None:
        return checked(ax)
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def say_empty(ax: Any, message: str = "No entries were selected") -> Any:
    ax = axes_or_new(ax, 4, 2)
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def label_ticks(
    axis: Any,
    positions: Sequence[float],
    names: Sequence[Hashable],
    spacing: float = 0,
    **style: Any,
) -> None:
    """Label with the names as plain text, leaving out any within `spacing` of the last."""
    ticks: list[float] = []
    labels = []
    for position, name in zip(positions, names, strict=True):
        if not ticks or position - ticks[-1] >= spacing:
            ticks.append(position)
            labels.append(shortened(name))
    axis.set_ticks(ticks, labels, **{"fontsize": FONT_POINTS, "parse_math": False} | style)
    axis.set_tick_params(length=0)


def shortened(name: Hashable, most: int = 60) -> str:
    """One line. A long name loses its middle, since such names tend to differ at their ends."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most - most // 2 - 1) :]}"


def label_spacing(ax: Any, n_columns: int, n_rows: int) -> tuple[float, float]:
    """How many cells one line of text takes, across and down."""
    inches = checked(ax).get_position().size * ax.figure.get_size_inches()
    across, down = np.array([n_columns, n_rows]) * FONT_POINTS / (72 * inches)
    return float(across), float(down)


def longest_inches(names: Sequence[Hashable]) -> float:
    return 0.058 * min(60, max(len(str(name)) for name in names))


def add_colorbar(ax: Any, mappable: Any, label: str, **options: Any) -> None:
    """A bar of about the same size under a plot of any height."""
    height = ax.get_position().height * ax.figure.get_size_inches()[1]
    bar = ax.figure.colorbar(
        mappable, ax=ax, location="bottom", shrink=0.5, aspect=25, pad=0.1 / height, **options
    )
    bar.set_label(label, fontsize=FONT_POINTS + 1)
    bar.ax.tick_params(labelsize=FONT_POINTS)


def draw_cells(
    ax: Any, x: Indices, y: Indices, values: Floats, colors: str, limits: tuple[float, float]
) -> Any:
    """One square for each value. The edge keeps a square visible when it is under a pixel."""
    from matplotlib.collections import PolyCollection

    corners = np.column_stack([x, y])[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = PolyCollection(list(corners), array=values, cmap=colors, edgecolors="face", lw=0.3)
    cells.set_clim(*limits)
    return ax.add_collection(cells)


def leading(columns: Indices, weights: Floats, most: int) -> Indices:
    """The distinct columns with the highest total weights."""
    distinct, slot = np.unique(columns, return_inverse=True)
    return distinct[np.argsort(-np.bincount(slot, weights), kind="stable")[:most]]


def some_of(noun: str, shown: int, columns: Indices) -> str:
    """An axis label that admits to leaving some out."""
    total = len(np.unique(columns))
    return noun if shown == total else f"{noun}s (top {shown:,} of {total:,})"


def name_points(ax: Any, x: Floats, y: Floats, names: Sequence[Hashable]) -> None:
    """Put each name beside its point, where it covers no such point or name, if anywhere."""
    from matplotlib.transforms import Bbox

    ax.figure.draw_without_rendering()
    frame = ax.get_window_extent()
    centres = ax.transData.transform(np.column_stack([x, y]))
    taken = [Bbox([centre - 1, centre + 1]) for centre in centres]
    for point, name in zip(zip(x, y, strict=True), names, strict=True):
        for offset, across, up in _PLACES:
            style = {"fontsize": FONT_POINTS, "ha": across, "va": up, "parse_math": False}
            text = ax.annotate(
                shortened(name, 25), point, offset, textcoords="offset points", **style
            )
            text.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4})
            box = text.get_window_extent().padded(1)
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if inside and not any(box.overlaps(other) for other in taken):
                taken.append(box)
                break
            text.remove()

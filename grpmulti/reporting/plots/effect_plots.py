"""A response's means by level or along a curve, with its samples."""

from typing import Any

import numpy as np

from grpmulti.base.arrays import evenly_spaced
from grpmulti.design.tables.labels import as_text
from grpmulti.fitted.term_means import TermMeans
from grpmulti.reporting.plots import axes

_COLORS = [axes.BLUE, axes.VERMILION, axes.GREEN, axes.ORANGE, "#CC79A7", "#56B4E9", "0.3"]
_MOST_SAMPLES = 3000
_MOST_LEVEL_LETTERS = 45  # that fit side by side


def plot_effect(found: TermMeans, ax: Any) -> Any:
    from matplotlib import colormaps

    along, n_lines = found.along, len(found.lines)
    width = (
        4.4
        if along.is_continuous
        else float(np.clip(2.4 + 0.16 * len(along.grid) * (1 + n_lines), 3.6, 9))
    )
    ax = axes.axes_or_new(ax, width + 1.2 * (n_lines > 1), 3.6)
    colors = _COLORS if n_lines <= len(_COLORS) else colormaps["turbo"](np.linspace(0, 1, n_lines))
    shown = evenly_spaced(len(found.samples), _MOST_SAMPLES)
    dots = {"markersize": 3.5 if len(shown) < 500 else 2, "alpha": 0.35, "markeredgewidth": 0}
    jitter, step = np.random.default_rng(0).uniform(-0.3, 0.3, len(found.samples)), 0.6 / n_lines
    for line, (name, color) in enumerate(zip(found.lines, colors, strict=False)):
        (means, low, high), own = found.means[:, line], shown[found.line_of_sample[shown] == line]
        label = axes.shortened(name, 30).replace("$", r"\$")
        if along.is_continuous:
            grid, x = np.array(along.grid), along.samples[own]
            inside = (grid >= np.nanmin(x, initial=np.inf)) & (
                grid <= np.nanmax(x, initial=-np.inf)
            )
            ax.fill_between(grid[inside], low[inside], high[inside], color=color, alpha=0.2, lw=0)
            ax.plot(grid[inside], means[inside], color=color, linewidth=1.5, label=label, zorder=3)
        else:
            shift = step * (line - (n_lines - 1) / 2)
            x, style = along.samples[own] + shift + jitter[own] * step, "o-" if n_lines > 1 else "o"
            errors, places = np.array([means - low, high - means]), np.arange(len(means)) + shift
            ax.errorbar(
                places,
                means,
                errors,
                fmt=style,
                color=color,
                mec="black",
                mew=0.5,
                ms=5,
                lw=1.1,
                label=label,
                zorder=3,
            )
        ax.plot(x, found.samples[own], "o", color=color, **dots)
    if not along.is_continuous:
        names = list(map(as_text, along.grid))
        is_long = len(names) * max(map(len, names)) > _MOST_LEVEL_LETTERS * width / 4.4
        turned = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
        spacing = axes.label_spacing(ax, len(names), 1)[0]
        axes.label_ticks(
            ax.xaxis, range(len(names)), names, spacing, fontsize=axes.FONT_POINTS + 1, **turned
        )
        ax.set_xlim(-0.6, len(names) - 0.4)
    if n_lines > 1:
        ax.legend(
            frameon=False, fontsize=axes.FONT_POINTS + 1, loc="center left", bbox_to_anchor=(1, 0.5)
        )
    ax.set_xlabel(axes.shortened(along.name, 45), parse_math=False)
    label = "\n".join(axes.shortened(each, 45) for each in found.label.split("\n"))
    ax.set_ylabel(label, parse_math=False, size=axes.FONT_POINTS + 2)
    ax.spines[["top", "right"]].set_visible(False)
    return ax

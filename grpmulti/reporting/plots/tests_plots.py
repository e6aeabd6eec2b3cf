"""A volcano plot of one term's tests, and a histogram of all p-values."""

from typing import Any

import numpy as np

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.fitted.tested import TestedModel
from grpmulti.reporting.plots import axes

_MOST_NAMED = 10
_BINS = 20


def plot_volcano(tested: TestedModel, hypothesis: int, ax: Any) -> Any:
    """A term of several columns has no coefficient, so it is drawn along the size of its effect."""
    rows = np.flatnonzero((tested.verdicts.hypothesis == hypothesis) & (tested.qvalue <= 1))
    found, name, families = tested.verdicts[rows], tested.name(hypothesis), tested.design.families
    if not len(rows):
        raise GrpmultiError(f"The table has no test of {examples([name])}. Its notes say why.")
    x, y, passes = found.coef, -np.log10(found.pvalue), tested.qvalue[rows] <= tested.fdr
    label = "Log fold change" if families.counts.all() else "Coefficient"
    label = "Log odds ratio" if families.binary.all() else label
    kinds = {"up": (passes & (x > 0), axes.VERMILION), "down": (passes & (x < 0), axes.BLUE)}
    if np.isnan(x).all():
        x, label = found.size, "Root mean square of the effect"
        kinds = {"significant": (passes, axes.VERMILION)}
    ax, size = axes.axes_or_new(ax, 4.8, 3.9), 5 if len(rows) > 500 else 16
    for kind, (own, color) in {"not significant": (~passes, "0.7"), **kinds}.items():
        text = f"{kind} ({own.sum():,})"
        ax.scatter(x[own], y[own], size, color, linewidths=0, rasterized=True, label=text)
    if tested.n_found:
        bar = -np.log10(tested.verdicts.pvalue[tested.n_found - 1])
        ax.axhline(bar, color="0.4", linewidth=0.6, linestyle="--")
    reach = 1.15 * np.abs(x).max() + 1e-12
    ax.set(xlabel=label, ylabel="-log10 p-value", ylim=(0, 1.12 * max(y.max(), 2)))
    ax.set_xlim(-reach * ("up" in kinds), reach)
    ax.set_title(axes.shortened(name, 55), loc="left", size=axes.FONT_POINTS + 3, parse_math=False)
    style = {"frameon": False, "fontsize": axes.FONT_POINTS + 1, "markerscale": (25 / size) ** 0.5}
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, handletextpad=0, **style)
    ax.spines[["top", "right"]].set_visible(False)
    named, names = np.flatnonzero(passes)[:_MOST_NAMED], tested.design.responses.layout.names
    axes.name_points(ax, x[named], y[named], [names[at] for at in found.response[named].tolist()])
    return ax


def plot_pvalues(tested: TestedModel, ax: Any) -> Any:
    ax, pvalues = axes.axes_or_new(ax, 4.2, 2.6), tested.verdicts.pvalue
    known = pvalues[~np.isnan(pvalues)]
    ax.hist(known, bins=_BINS, range=(0, 1), color=axes.BLUE, edgecolor="white", lw=0.5)
    ax.axhline(tested.n_tests / _BINS, color="0.3", linewidth=0.8, linestyle="--")
    ax.set(xlabel="p-value", ylabel="Tests", xlim=(0, 1))
    ax.spines[["top", "right"]].set_visible(False)
    return ax

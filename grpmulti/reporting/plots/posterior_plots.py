"""The plots that only a posterior has."""

from typing import Any

import numpy as np

from grpmulti.base.errors import count
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.axes import FONT_POINTS
from grpmulti.reporting.tables.posterior_tables import PART_LABELS, predictors_table, variance_table

_MOST_PREDICTORS = 30
_MOST_NAMED_RESPONSES = 70
_PART_COLORS = {
    "covariates": axes.GREEN,
    "entries": axes.VERMILION,
    "background": axes.ORANGE,
    "factors": axes.BLUE,
    "noise": "0.85",
}
_TERM_COLORS = ["#CC79A7", "#56B4E9", "#F0E442", "0.4"]


def plot_predictors(fit: PosteriorFit, ax: Any) -> Any:
    table = predictors_table(fit, by_term=True)[:_MOST_PREDICTORS]
    table = table[table.probability >= 0.05]
    if table.empty:
        return axes.say_empty(ax, "No predictor is likely to act")
    names, rows = list(table.predictor), np.arange(len(table))
    ax = axes.axes_or_new(ax, 4 + axes.longest_inches(names), 0.9 + 0.17 * len(table))
    bars = ax.barh(rows, table.probability, color=axes.BLUE)
    labels = [count(n, "entry", "entries") if n else "" for n in table["count"]]
    ax.bar_label(bars, labels, padding=3, fontsize=FONT_POINTS)
    axes.label_ticks(ax.yaxis, list(rows), names)
    ax.set(xlim=(0, 1.22), xticks=np.linspace(0, 1, 5), ylim=(len(table) - 0.4, -0.6))
    ax.set_xlabel("Probability of acting on any response")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines["bottom"].set_bounds(0, 1)
    return ax


def plot_variance(fit: PosteriorFit, ax: Any) -> Any:
    table = variance_table(fit).dropna()
    table = table.iloc[np.argsort((table.noise + table.factors).to_numpy(), kind="stable")]
    names = list(table.index) if len(table) <= _MOST_NAMED_RESPONSES else []
    height = 1.2 + 0.14 * len(names) if names else 4
    ax = axes.axes_or_new(ax, 5.2 + axes.longest_inches(names or [""]), height)
    edges, left = np.arange(len(table) + 1), np.zeros(len(table))
    terms = iter(_TERM_COLORS * len(table.columns))
    for column in table.columns:
        label = PART_LABELS.get(column) or axes.shortened(column, 15)
        color = _PART_COLORS.get(column) or next(terms)
        right = left + table[column].to_numpy()
        if table[column].max() > 1e-9:
            style = {"color": color, "label": label, "orientation": "horizontal"}
            ax.stairs(right, edges, baseline=left, fill=True, **style)
        left = right
    axes.label_ticks(ax.yaxis, list(np.arange(len(names)) + 0.5), names)
    ax.set(xlim=(0, 1), ylim=(len(table), 0), xlabel="Share of variance")
    ax.set_ylabel("" if names else f"{len(table):,} responses, best explained first")
    legend = {"frameon": False, "fontsize": FONT_POINTS, "handlelength": 1, "columnspacing": 1}
    ax.legend(
        ncols=4 if fit.ratios.size else len(_PART_COLORS),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        **legend,
    )
    return ax


def plot_agreement(fit: PosteriorFit, ax: Any) -> Any:
    by_half = fit.findings.agreement.by_half
    if not len(by_half):
        return axes.say_empty(ax, "No link is probable")
    ax = axes.axes_or_new(ax, 4.6, 3.8)
    pooled, by_chain = by_half.mean(axis=1), (by_half[:, ::2] + by_half[:, 1::2]) / 2
    ax.plot([0.5, 1], [0.5, 1], color="0.35", linewidth=0.8)
    starts = {"chains started from a search": axes.VERMILION, "from hidden factors": axes.BLUE}
    from_factors = np.arange(by_chain.shape[1]) % fit.options.chains % 2
    for kind, (label, color) in enumerate(starts.items()):
        own = by_chain[:, from_factors == kind]
        style = {"color": color, "markersize": 3, "alpha": 0.5, "markeredgewidth": 0}
        ax.plot(np.repeat(pooled, own.shape[1]), own.ravel(), "o", label=label, **style)
    ax.set(xlim=(0.48, 1.02), ylim=(-0.03, 1.03))
    ax.set(xlabel="A link's probability in all chains", ylabel="In one chain")
    ax.spines[["top", "right"]].set_visible(False)
    legend = {"frameon": False, "fontsize": FONT_POINTS, "markerscale": 1.5, "columnspacing": 1}
    ax.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), **legend)
    return ax

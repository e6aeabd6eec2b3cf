"""Where loci lie beside their responses."""

from typing import Any

import numpy as np
import pandas as pd

from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.genome_axis import genome_axis_of
from grpmulti.reporting.tables.loci_tables import Loci
from grpmulti.reporting.text.distance_wording import band_names


def plot_cis_trans(fit: PosteriorFit, loci: Loci, ax: Any) -> Any:
    if (own := fit.responses.places) is None:
        raise GrpmultiError(
            "This plot needs the responses' places. Give the model ",
            Option("response_positions"),
            ".",
        )
    genome = genome_axis_of(fit.predictors)
    names = genome.places.chromosome_names
    chromosome = pd.Index(names, dtype=object).get_indexer(own.names_of(loci.response))
    x = genome.x[loci.lead]
    y = np.append(genome.origins, np.nan)[chromosome] + genome.scale * own.position[loci.response]
    ax, cis = axes.axes_or_new(ax, 6.5, 6), loci.table.cis.to_numpy()
    size = float(np.clip(6000 / max(len(x), 1), 3, 16))
    for flags, colour, kind in (
        (~cis, axes.BLUE, "distant (trans)"),
        (cis, axes.VERMILION, "local (cis)"),
    ):
        if n_shown := np.count_nonzero(flags & ~np.isnan(x + y)):
            label = f"{kind}: {n_shown:,}"
            ax.scatter(x[flags], y[flags], size, colour, linewidths=0, label=label, rasterized=True)
    genome.label(ax)
    ax.set(
        xlabel=f"Locus: {ax.get_xlabel()[0].lower()}{ax.get_xlabel()[1:]}",
        ylabel="Response: chromosome",
    )
    ax.set_ylim(np.fmin.reduce([0, *y]), np.fmax.reduce([1, *y]))
    ends = genome.origins[:, None] + genome.scale * genome.spans
    axes.label_ticks(ax.yaxis, list(ends.mean(axis=1)), names, 0.025)
    for between in (ends[1:, 0] + ends[:-1, 1]) / 2:
        ax.axvline(between, color="0.9", lw=0.6, zorder=0)
        ax.axhline(between, color="0.9", lw=0.6, zorder=0)
    if ax.collections:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, markerscale=2)
    return ax


def plot_falloff(fit: PosteriorFit, table: pd.DataFrame, ax: Any) -> Any:
    """`table` is that by distance."""
    ax, shown = axes.axes_or_new(ax, 8, 3.2), table[table.rate > 0]
    ax.plot(shown.index, shown.rate, "o-", color=axes.BLUE)
    ax.set(xlabel="Distance from the response", ylabel="Links for each pair")
    ax.set_yscale("log" if len(shown) else "linear")
    ax.set_xticks(table.index, band_names(fit, table), rotation=30, ha="right")
    ax.spines[["top", "right"]].set_visible(False)
    return ax

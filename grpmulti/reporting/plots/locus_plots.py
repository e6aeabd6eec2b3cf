"""One response's loci: along the whole genome, and close up."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Indices
from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.data.genome.chromosomes import chromosome_name, matched_chromosomes
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.genome_axis import genome_axis_of, places_of
from grpmulti.reporting.tables.common_tables import position_of
from grpmulti.reporting.tables.loci_tables import Loci
from grpmulti.reporting.text.loci_wording import shown_unit, unit_suffix

_MOST_NAMED = 8
_MOST_JOINED = 400  # markers; so few make a curve, as in a cross
_PIP = "Inclusion probability (PIP)"


def _pips(fit: PosteriorFit, column: int) -> Floats:
    return np.asarray(fit.inclusion_probabilities(np.array([column])).sum(axis=1))


def plot_manhattan(
    fit: PosteriorFit, loci: Loci, column: int, scores: Floats | None, ax: Any
) -> Any:
    """Without LOD scores, it shows probabilities."""
    genome = genome_axis_of(fit.predictors)
    y = _pips(fit, column) if scores is None else scores
    ax = axes.axes_or_new(ax, 8.2, 2.6)
    ax.set_ylim(0, 1.18 * (1 if scores is None else max(4, np.nanmax(y))))
    terms = fit.predictors.terms
    main = np.where(terms.is_head & ~terms.is_interaction, y, np.nan)
    genome.scatter(ax, main)
    if scores is not None and np.count_nonzero(~np.isnan(main)) <= _MOST_JOINED:
        genome.join(ax, main)
    if (crossed := terms.is_head & terms.is_interaction & genome.places.placed).any():
        ax.scatter(
            genome.x[crossed],
            y[crossed],
            7,
            axes.GREEN,
            marker="x",
            linewidths=0.6,
            label="interactions",
        )
        ax.legend(
            frameon=False, fontsize=axes.FONT_POINTS, loc="lower right", bbox_to_anchor=(1, 0.98)
        )
    own = np.flatnonzero(loci.response == column)
    members = np.concatenate([NONE, *(loci.members[at] for at in own)])
    ax.scatter(genome.x[members], y[members], 16, axes.VERMILION, linewidths=0, zorder=3)
    leads = loci.lead[own]
    for lead, row in zip(leads, loci.table.iloc[own].itertuples(), strict=True):
        if genome.places.placed[lead]:
            ends = genome.origins[genome.chromosome[lead]] + genome.scale * np.array(
                [row.start, row.end]
            )
            ax.axvspan(
                ends[0] - 0.002, ends[1] + 0.002, color=axes.ORANGE, alpha=0.2, lw=0, zorder=0
            )
    genome.label(ax)
    ax.set_ylabel(_PIP if scores is None else "LOD score")
    tops = y.copy()  # a lead's name goes above its whole set
    tops[leads] = [y[loci.members[at]].max() for at in own]
    _finish(ax, fit, column, leads[np.argsort(-tops[leads])], genome.x, tops)
    return ax


def plot_region(
    fit: PosteriorFit,
    loci: Loci,
    response: Hashable,
    chromosome: Hashable,
    limits: tuple[float | None, float | None],
    ax: Any,
) -> Any:
    places = places_of(fit.predictors)
    column = position_of(response, fit.responses.names, "response")
    name = chromosome_name(chromosome)
    ours = dict.fromkeys(places.chromosome_names, np.nan)
    name = matched_chromosomes(ours, {name: np.nan}).get(name, name)
    if name not in places.chromosome_names:
        raise GrpmultiError(
            f"The map has no chromosome {name!r}. It has {examples(places.chromosome_names, 8)}."
        )
    start = -np.inf if limits[0] is None else limits[0]
    end = np.inf if limits[1] is None else limits[1]
    inside = places.placed & (places.chromosome == places.chromosome_names.index(name))
    whole = places.position[inside]
    inside &= fit.predictors.terms.is_head & (places.position >= start) & (places.position <= end)
    if not len(rows := np.intersect1d(np.flatnonzero(inside), fit.findings.usable[0])):
        raise GrpmultiError(
            f"No predictor of the fit lies there. On chromosome {name} they run from "
            f"{whole.min():,.12g} to {whole.max():,.12g}. Give start and end in the map's unit."
        )
    x, pips = places.position / shown_unit(places)[1], _pips(fit, column)
    explained, own = np.zeros(len(pips)), np.flatnonzero(loci.response == column)
    explained[loci.lead[own]] = loci.table.variance_explained.to_numpy()[own]
    shown = rows[np.lexsort((pips[rows], explained[rows]))]
    squares = np.square(fit.findings.correlations(shown[-1], shown))
    ax, top = axes.axes_or_new(ax, 3.9, 2.9), max(0.1, pips[shown].max())
    style = {"cmap": "viridis_r", "vmin": 0, "vmax": 1, "edgecolors": "0.25", "linewidths": 0.3}
    points = ax.scatter(x[shown], pips[shown], 24, squares, zorder=3, **style)
    sets = [loci.members[at] for at in own]
    sets = [members[inside[members]] for members in sets if inside[members].any()]
    for lane, members in enumerate(sets):
        height = np.full(len(members), -top * (0.09 + 0.05 * lane))
        ax.plot(np.sort(x[members]), height, "|-", color=axes.VERMILION, lw=1.5, ms=5)
    bar = ax.figure.colorbar(points, ax=ax, shrink=0.7, aspect=18, pad=0.02)
    lead = axes.shortened(fit.predictors.term_name(shown[-1]), 20)
    bar.set_label(f"r² with {lead}", fontsize=axes.FONT_POINTS + 1, parse_math=False)
    bar.ax.tick_params(labelsize=axes.FONT_POINTS)
    ax.set(ylim=(-top * (0.09 + 0.05 * len(sets)), 1.15 * top), ylabel=_PIP)
    ticks = {y: f"{y:.2g}" for y in ax.get_yticks() if 0 <= y <= min(1, 1.15 * top) + 1e-9}
    ticks |= {-top * 0.09: "set" + "s" * (len(sets) > 1)} if sets else {}
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_xlabel(f"Position on chromosome {name}{unit_suffix(places)}", parse_math=False)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=5)
    ax.spines[["top", "right"]].set_visible(False)
    _finish(ax, fit, column, np.array([each[0] for each in sets], dtype=np.int64), x, pips)
    return ax


def _finish(ax: Any, fit: PosteriorFit, column: int, leads: Indices, x: Floats, y: Floats) -> None:
    title = axes.shortened(fit.responses.names[column], 40)
    ax.set_title(title, loc="left", fontsize=axes.FONT_POINTS + 2, parse_math=False)
    ax.tick_params(axis="both", which="major", labelsize=axes.FONT_POINTS + 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_size(axes.FONT_POINTS + 2)
    named = leads[~np.isnan(x[leads])][:_MOST_NAMED]
    axes.name_points(ax, x[named], y[named], [fit.predictors.term_name(at) for at in named])


def around(loci: Loci, row: int) -> tuple[float, float]:
    """Limits that show a set with a dozen markers or more on either side."""
    places, (start, end) = loci.places, loci.table[["start", "end"]].iloc[row]
    own = places.placed & (places.chromosome == places.chromosome[loci.lead[row]])
    positions = np.sort(places.position[own])
    first, last = np.searchsorted(positions, start), np.searchsorted(positions, end, "right") - 1
    margin = max(12, (last - first) // 2)
    return positions[max(0, first - margin)], positions[min(len(positions) - 1, last + margin)]

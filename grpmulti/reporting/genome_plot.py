"""Evidence along the genome."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.errors import GrpmultiError, examples
from grpmulti.design.design import Design, Layout
from grpmulti.design.labels import Labels
from grpmulti.design.positions import as_positions, in_genome_order
from grpmulti.design.stored import PartialTable
from grpmulti.fitting.fit import Fit
from grpmulti.fitting.posterior import PosteriorFit
from grpmulti.fitting.scan import scan_of
from grpmulti.fitting.search import SearchFit
from grpmulti.reporting import axes
from grpmulti.reporting.tables import position_of

_MOST_NAMED = 12
_MOST_LANES = 8
_PIXELS = (1500, 400)  # points that fall on the same one are drawn once


@dataclass(frozen=True)
class _Genome:
    x: Floats  # of each predictor, from 0 to 1; NaN without a position
    chromosome: Indices
    names: list[str]
    middles: list[float]


def places_of(layout: Layout, positions: Any) -> pd.DataFrame:
    """Each column's `chromosome` and `position`, or NaN. A dummy lies where its source does."""
    encoder = layout.encoder
    sources = list(layout.names)
    for column in encoder.recipes:
        found = encoder.sources([column])
        sources[column] = found[0] if len(found) == 1 else layout.names[column]
    table = as_positions(positions, sources)
    table = table[~table.index.duplicated()]
    labels, row_of = Labels(table.index.tolist()), {name: at for at, name in enumerate(table.index)}
    rows = np.array([row_of.get(labels.find(source), -1) for source in sources])
    if (rows < 0).all():
        raise GrpmultiError(
            f"The positions name no predictor. They have {examples(table.index, 3)}, and the model "
            f"has {examples(sources, 3)}. Give a table with the predictors' names in a column."
        )
    return table.reset_index(drop=True).reindex(rows)


def _laid_out(layout: Layout, positions: Any) -> _Genome:
    places = places_of(layout, positions)
    known = places.position.notna().to_numpy()
    placed = places[known]
    names = in_genome_order(placed.chromosome)
    spans = placed.groupby("chromosome").position.agg(["min", "max"]).loc[names]
    lengths = (spans["max"] - spans["min"]).to_numpy()
    gap = (lengths.sum() or 1) * min(0.02, 0.2 / len(names))
    starts, whole = np.cumsum(lengths + gap) - lengths, np.sum(lengths + gap) + gap
    x, chromosome = np.full(len(known), np.nan), np.zeros(len(known), dtype=np.int64)
    own = chromosome[known] = pd.Index(names).get_indexer(placed.chromosome)
    x[known] = (starts[own] + placed.position.to_numpy() - spans["min"].to_numpy()[own]) / whole
    return _Genome(x, chromosome, names, list((starts + lengths / 2) / whole))


def _responses(fit: Fit, response: Hashable | None) -> tuple[Indices, str]:
    names = fit.responses.names
    if response is None:
        return np.arange(len(names)), "any response" if len(names) > 1 else str(names[0])
    return np.array([position_of(response, names, "response")]), axes.shortened(response, 30)


def plot_search(
    fit: SearchFit, design: Design | None, positions: Any, response: Hashable | None, ax: Any
) -> Any:
    genome, (responses, subject) = _laid_out(fit.predictors, positions), _responses(fit, response)
    alone, selected = np.full((2, len(genome.x)), np.nan)
    if design is not None and not isinstance(design.predictors.table, PartialTable):
        for _, first, t in scan_of(design).single_t(responses):
            span = slice(first, first + t.shape[1])
            alone[span] = np.fmax(alone[span], t.max(axis=0))
    own = np.isin(fit.entries.response, responses)
    np.fmax.at(selected, fit.entries.predictor[own], np.abs(fit.t[own]))
    counts = np.bincount(fit.entries.predictor[own], minlength=len(alone))
    ax = axes.axes_or_new(ax, 9, 3.2)
    ax.set_ylim(0, 1.15 * np.fmax.reduce([1, *alone, *selected]))
    return _draw(ax, fit, genome, alone, selected, counts, f"Highest |t| with\n{subject}")


def plot_posterior(
    fit: PosteriorFit, sets: pd.DataFrame, positions: Any, response: Hashable | None, ax: Any
) -> Any:
    from grpmulti.averaging.summaries.findings import highest_probabilities

    genome, (responses, subject) = _laid_out(fit.predictors, positions), _responses(fit, response)
    posterior, highest = fit.posterior, np.zeros(len(genome.x))
    usable = np.flatnonzero(np.isin(posterior.responses, responses))
    highest[posterior.predictors] = highest_probabilities(
        posterior.draws, posterior.fragile, usable, len(posterior.predictors)
    )
    own = fit.entries.predictor[np.isin(fit.entries.response, responses)]
    counts = np.bincount(own, minlength=len(highest))
    selected = np.where(counts > 0, highest, np.nan)
    place = {name: at for at, name in enumerate(fit.predictors.names)}
    wanted = {fit.responses.names[column] for column in responses.tolist()}
    members = [
        np.array([place[name] for name in each.predictors])
        for each in sets.itertuples()
        if each.response in wanted and len(each.predictors) > 1
    ]
    np.add.at(counts, [each[0] for each in members] or np.empty(0, int), 1)
    ax = axes.axes_or_new(ax, 9, 3.4)
    lowest = _draw_sets(ax, genome, members)
    ax.set(ylim=(lowest - 0.04, 1.18), yticks=np.linspace(0, 1, 5))
    ax.spines["left"].set_bounds(0, 1)
    return _draw(
        ax, fit, genome, highest, selected, counts, f"Highest probability of\na link to {subject}"
    )


def _draw_sets(ax: Any, genome: _Genome, sets: list[Indices]) -> float:
    """Bars below the axis, in as few lanes as keep them apart. Returns the lowest's height."""
    spans = set()
    for members in sets:
        members = members[~np.isnan(genome.x[members])]
        for chromosome in np.unique(genome.chromosome[members]):
            x = genome.x[members[genome.chromosome[members] == chromosome]]
            spans.add((x.min(), x.max()))
    ends: list[float] = []
    bars = []
    for start, end in sorted(spans):
        lane = next((at for at, last in enumerate(ends) if last + 0.006 < start), len(ends))
        lane = min(lane, _MOST_LANES - 1)
        ends[lane : lane + 1] = [max([end, *ends[lane : lane + 1]])]
        bars.append((-0.06 - 0.035 * lane, start - 0.001, end + 0.001))
    if bars:
        ax.hlines(*zip(*bars, strict=True), color=axes.BLUE, linewidth=2.5, label="credible set")
    return min([0.0, *(bar[0] for bar in bars)])


def _draw(
    ax: Any, fit: Fit, genome: _Genome, y: Floats, selected: Floats, counts: Indices, label: str
) -> Any:
    shown = np.flatnonzero(~np.isnan(genome.x + y))
    pixels = np.column_stack([genome.x[shown], y[shown] / ax.get_ylim()[1]]) * _PIXELS
    shown = shown[np.unique(pixels.round(), axis=0, return_index=True)[1]]
    greys = np.where(genome.chromosome[shown] % 2, "0.7", "0.45").tolist()
    ax.scatter(genome.x[shown], y[shown], 9, greys, linewidths=0, rasterized=True)
    ax.scatter(genome.x, selected, 20, axes.VERMILION, linewidths=0, zorder=3)
    unplaced = np.count_nonzero(np.isnan(genome.x))
    lacking = f" ({unplaced:,} of {len(genome.x):,} predictors have no position)" * bool(unplaced)
    ax.set(xlim=(0, 1), xlabel=f"Chromosome{lacking}")
    ax.set_ylabel(label, parse_math=False, size=axes.FONT_POINTS + 2)
    room = axes.longest_inches(genome.names) / (ax.get_position().width * ax.figure.get_figwidth())
    axes.label_ticks(ax.xaxis, genome.middles, genome.names, 1.3 * room)
    ax.spines[["top", "right"]].set_visible(False)
    heights = np.where(np.isnan(selected), y, selected)
    named = np.flatnonzero((counts > 0) & ~np.isnan(genome.x))
    named = named[np.lexsort((-heights[named], -counts[named]))][:_MOST_NAMED]
    names = [fit.predictors.names[at] for at in named]
    axes.name_points(ax, genome.x[named], heights[named], names)
    return ax

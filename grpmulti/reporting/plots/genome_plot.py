"""Evidence along the genome."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.plots import axes
from grpmulti.reporting.plots.genome_axis import GenomeAxis, genome_axis_of
from grpmulti.reporting.tables.common_tables import position_of

_MOST_NAMED = 12
_MOST_LANES = 8


def _responses(fit: Fit, response: Hashable | None) -> tuple[Indices, str]:
    names = fit.responses.names
    if response is None:
        return np.arange(len(names)), "any response" if len(names) > 1 else str(names[0])
    return np.array([position_of(response, names, "response")]), axes.shortened(response, 30)


Alone = Callable[[Indices], Floats]  # gives each predictor's highest t with some responses


def plot_search(fit: SearchFit, highest: Alone, response: Hashable | None, ax: Any) -> Any:
    genome, (responses, subject) = genome_axis_of(fit.predictors), _responses(fit, response)
    alone, selected = highest(responses), np.full(len(genome.x), np.nan)
    own = np.isin(fit.entries.response, responses) & (fit.entries.df > 0)
    np.fmax.at(selected, fit.entries.predictor[own], fit.strengths[own])
    counts = np.bincount(fit.entries.predictor[own], minlength=len(alone))
    ax = axes.axes_or_new(ax, 9, 3.2)
    ax.set_ylim(0, 1.15 * np.fmax.reduce([1, *alone, *selected]))
    return _draw(ax, fit, genome, alone, selected, counts, f"Highest |t| with\n{subject}")


def plot_posterior(fit: PosteriorFit, response: Hashable | None, ax: Any) -> Any:
    genome, (responses, subject) = genome_axis_of(fit.predictors), _responses(fit, response)
    pips, highest = fit.inclusion_probabilities(responses).tocoo(), np.zeros(len(genome.x))
    np.maximum.at(highest, pips.row, pips.data)
    own = fit.entries.predictor[np.isin(fit.entries.response, responses) & (fit.entries.df > 0)]
    counts = np.bincount(own, minlength=len(highest))
    selected = np.where(counts > 0, highest, np.nan)
    sets, wanted = fit.findings.sets(), set(responses.tolist())
    members = [np.array(s.members) for s in sets if s.response in wanted and len(s.members) > 1]
    np.add.at(counts, [each[0] for each in members] or np.empty(0, int), 1)
    ax = axes.axes_or_new(ax, 9, 3.4)
    lowest = _draw_sets(ax, genome, members)
    ax.set(ylim=(lowest - 0.04, 1.18), yticks=np.linspace(0, 1, 5))
    ax.spines["left"].set_bounds(0, 1)
    return _draw(
        ax, fit, genome, highest, selected, counts, f"Highest probability of\na link to {subject}"
    )


def _draw_sets(ax: Any, genome: GenomeAxis, sets: list[Indices]) -> float:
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
    ax: Any, fit: Fit, genome: GenomeAxis, y: Floats, selected: Floats, counts: Indices, label: str
) -> Any:
    genome.scatter(ax, y)
    ax.scatter(genome.x, selected, 20, axes.VERMILION, linewidths=0, zorder=3)
    ax.set_ylabel(label, parse_math=False, size=axes.FONT_POINTS + 2)
    genome.label(ax)
    heights = np.where(np.isnan(selected), y, selected)
    named = np.flatnonzero((counts > 0) & ~np.isnan(genome.x))
    named = named[np.lexsort((-heights[named], -counts[named]))][:_MOST_NAMED]
    names = [fit.predictors.term_name(at) for at in named.tolist()]
    axes.name_points(ax, genome.x[named], heights[named], names)
    return ax

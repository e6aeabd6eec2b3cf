"""Chromosomes laid end to end along an axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.places import Places
from grpmulti.design.design import Layout
from grpmulti.reporting.plots import axes
from grpmulti.reporting.text.loci_wording import shown_unit, unit_suffix

_PIXELS = (1500, 400)  # points that fall on the same one are drawn once
_TICK_INCHES = 0.3  # the least from one position's label to the next


@dataclass(frozen=True, eq=False)
class GenomeAxis:
    """The axis runs from 0 to 1."""

    places: Places
    x: Floats  # of each predictor; NaN without a position
    origins: Floats  # by chromosome: where its position 0 falls
    spans: Floats  # (chromosomes, 2): the lowest and the highest position
    scale: float  # of the axis, for one unit of position

    @property
    def chromosome(self) -> Indices:
        return self.places.chromosome

    def scatter(self, ax: Any, y: Floats) -> None:
        """In two greys, which tell neighbouring chromosomes apart."""
        shown = np.flatnonzero(~np.isnan(self.x + y))
        pixels = np.column_stack([self.x[shown], y[shown] / ax.get_ylim()[1]]) * _PIXELS
        shown = shown[np.unique(pixels.round(), axis=0, return_index=True)[1]]
        greys = np.where(self.chromosome[shown] % 2, "0.7", "0.45").tolist()
        ax.scatter(self.x[shown], y[shown], 9, greys, linewidths=0, rasterized=True)

    def join(self, ax: Any, y: Floats) -> None:
        for chromosome in range(len(self.spans)):
            own = np.flatnonzero((self.chromosome == chromosome) & ~np.isnan(self.x + y))
            own = own[np.argsort(self.x[own], kind="stable")]
            ax.plot(
                self.x[own], y[own], color="0.7" if chromosome % 2 else "0.45", lw=0.7, zorder=1
            )

    def label(self, ax: Any) -> None:
        """The chromosomes' names, under round positions on each."""
        unplaced, names = np.count_nonzero(np.isnan(self.x)), self.places.chromosome_names
        lacking = f" ({unplaced:,} of {len(self.x):,} predictors have no position)" * bool(unplaced)
        ax.set(xlim=(0, 1), xlabel=f"Position{unit_suffix(self.places)} and chromosome{lacking}")
        inches = ax.get_position().width * ax.figure.get_figwidth()
        middles = self.origins + self.scale * self.spans.mean(axis=1)
        axes.label_ticks(ax.xaxis, list(middles), names, 1.3 * axes.longest_inches(names) / inches)
        ax.tick_params(axis="x", which="major", pad=13, labelsize=axes.FONT_POINTS + 1)
        ax.xaxis.remove_overlapping_locs = False
        ax.xaxis.set_ticks(*self._ticks(_TICK_INCHES / inches), minor=True)
        ax.tick_params(axis="x", which="minor", length=2, pad=1, labelsize=5.5, labelcolor="0.3")
        ax.spines[["top", "right"]].set_visible(False)

    def _ticks(self, room: float) -> tuple[list[float], list[str]]:
        length = shown_unit(self.places)[1]
        least = room / self.scale * (0.6 if len(self.spans) > 5 else 1.6)
        steps = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(least))
        step = steps[steps >= least][0]
        ticks, labels, last = [], [], -np.inf
        for origin, (low, high) in zip(self.origins, self.spans, strict=True):
            for position in step * np.arange(max(1, np.ceil(low / step)), high // step + 1):
                ticks.append(origin + self.scale * position)
                is_clear = ticks[-1] - last >= 0.55 * room
                labels.append(f"{position / length:g}" if is_clear else "")
                last = ticks[-1] if is_clear else last
        return ticks, labels


def places_of(layout: Layout) -> Places:
    if layout.places is None:
        raise GrpmultiError("This plot needs a map. Give the model ", Option("positions"), ".")
    return layout.places


def genome_axis_of(layout: Layout) -> GenomeAxis:
    places = places_of(layout)
    own, position = places.chromosome[places.placed], places.position[places.placed]
    spans = np.tile([np.inf, -np.inf], (len(places.chromosome_names), 1))
    np.minimum.at(spans[:, 0], own, position)
    np.maximum.at(spans[:, 1], own, position)
    lengths = spans[:, 1] - spans[:, 0]
    gap = (lengths.sum() or 1) * min(0.02, 0.2 / len(spans))
    starts, whole = np.cumsum(lengths + gap) - lengths, np.sum(lengths + gap) + gap
    origins = (starts - spans[:, 0]) / whole
    return GenomeAxis(
        places, origins[places.chromosome] + places.position / whole, origins, spans, 1 / whole
    )

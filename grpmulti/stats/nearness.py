"""How near each predictor lies to each response: bands of distance, and cis windows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.places import LONGEST_GENETIC_MAP, Places

_KILOBASES = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000])
_KILOBASE = {"bp": 1000.0, "Mb": 0.001, "cM": 0.5}  # the last only sets the bands of a genetic map
# How far the bands reach without a window: in kilobases, and as a share of the longest chromosome.
_LOCAL, _LOCAL_SHARE, _LOCAL_IN_CENTIMORGANS = 1000, 0.05, 25


class LearnedPrior(NamedTuple):
    """What all responses together say of their windows, so that stretches can be fitted apart."""

    rates: (
        Floats  # by band, as in `Bands`: the prior odds of a response's first entry, in each cell
    )
    further: float  # what those are multiplied by for its further entries
    slab: int  # the row of the slab's hyperprior
    n_linked: float  # how many responses are expected to have any entry


@dataclass(frozen=True, eq=False)
class Nearness:
    """The chromosomes lie along one axis, so far apart that no band spans two."""

    x: Floats  # (p,): or NaN, like the next
    y: Floats  # (q,)
    edges: Floats  # (bands,): the largest distance in each
    cells: Floats  # (bands,): how many pairs of a term and a response each has in the whole study
    is_window: bool  # whether there are no links beyond the last band
    learned: LearnedPrior | None = None

    @property
    def reach(self) -> float:
        return float(self.edges[-1])

    @property
    def cis(self) -> float | None:
        return self.reach if self.is_window else None

    def take(self, predictors: Indices | slice, responses: Indices | slice) -> "Nearness":
        return replace(self, x=self.x[predictors], y=self.y[responses])

    def bounds(self) -> Indices:
        """(q, 2 × bands): where each band begins and ends around each response, for ascending x.

        The first and the last are the response's window.
        """
        lows = np.searchsorted(self.x, self.y[:, None] - self.edges[::-1], "left")
        highs = np.searchsorted(self.x, self.y[:, None] + self.edges, "right")
        return np.where(np.isnan(self.y)[:, None], 0, np.hstack([lows, highs]))

    def windows(self) -> Indices:
        """(q, 2): the first predictor of each, and the one after its last, for ascending x."""
        return np.ascontiguousarray(self.bounds()[:, [0, -1]])

    def bands_of(self, predictor: Indices, response: Indices) -> Indices:
        """A pair in no band gets the number of bands."""
        return np.searchsorted(self.edges, np.abs(self.x[predictor] - self.y[response]))


def by_band(totals: np.ndarray) -> np.ndarray:
    """(..., bands), from running totals at each of the `bounds`."""
    n_bands = totals.shape[-1] // 2
    within = totals[..., n_bands:] - totals[..., n_bands - 1 :: -1]
    return np.diff(within, prepend=0, axis=-1)


def nearness_of(
    predictors: Places | None, responses: Places | None, cis: float | None, is_head: Flags
) -> Nearness | None:
    """The responses' places must have the predictors' unit, and their spelling of chromosomes."""
    if predictors is None or responses is None:
        return None
    extent = max(np.nanmax(np.abs(each.position)) for each in (predictors, responses))
    edges = _edges(
        predictors.unit or ("cM" if extent <= LONGEST_GENETIC_MAP else "bp"), cis, extent
    )
    span = 2.0 ** np.ceil(np.log2(4 * (extent + edges[-1])))
    number = {name: at for at, name in enumerate(predictors.chromosome_names)}
    theirs = np.array([*(number.get(name, np.nan) for name in responses.chromosome_names), np.nan])
    x = np.where(
        predictors.chromosome < 0, np.nan, predictors.chromosome * span + predictors.position
    )
    y = theirs[responses.chromosome] * span + responses.position
    in_order = Nearness(np.sort(x[is_head]), y, edges, edges, cis is not None)
    return replace(in_order, x=x, cells=by_band(in_order.bounds()).sum(axis=0).astype(float))


def _edges(unit: str, cis: float | None, extent: float) -> Floats:
    """Without a window, a compact genome such as yeast's has a shorter reach."""
    usual = _KILOBASES * _KILOBASE[unit]
    if cis is not None:
        return np.append(usual[usual < 0.8 * cis], float(cis))
    if unit == "cM":
        return usual[usual <= _LOCAL_IN_CENTIMORGANS]
    reach = min(_LOCAL * _KILOBASE[unit], _LOCAL_SHARE * extent)
    return usual[usual <= max(reach, usual[0])]

"""The prior on distance: each band around a response adds a rate of its own to its cells' odds.

Without windows, the rates are drawn with the rest of the model. With them, they were learned from
all stretches of the genome, and stay as they are; see `falloff`.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Floats, Indices
from grpmulti.base.jit import inline_kernel
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks, tokens_of
from grpmulti.stats.nearness import Nearness

FROM_BAND = -1  # in place of a token's row


class Bands(NamedTuple):
    x: Floats  # (p,): places along one axis, or NaN
    y: Floats  # (targets,)
    edges: Floats
    rates: Floats  # by band; with interactions, then the same for those
    first: Counts  # (p,): where each predictor's rates begin
    windows: Indices  # (targets, 2): the predictors that may act on each
    further: float  # multiplies the odds of a target's entries after its first


def starting_rates(data: Data) -> Floats:
    if (nearness := data.nearness) is None:
        return np.zeros(1)
    return 1 / _cells(data, nearness) if nearness.learned is None else nearness.learned.rates


def _cells(data: Data, nearness: Nearness) -> Floats:
    """Of each rate."""
    share = data.terms.is_interaction[data.terms.is_head].mean()
    return np.maximum(np.outer([1 - share, share] if share else [1], nearness.cells).ravel(), 1)


def bands_of(data: Data, n_factors: int, rates: Floats) -> Bands:
    p, n_targets, nearness = len(data.geometry.x), len(data.y) + n_factors, data.nearness
    y, windows = np.full(n_targets, np.nan), np.tile([0, p], (n_targets, 1)).astype(np.int64)
    if nearness is None:
        return Bands(np.zeros(p), y, np.zeros(1), rates, np.zeros(p, np.int32), windows, 1.0)
    y[: len(data.y)] = nearness.y
    if nearness.is_window:
        windows[: len(data.y)] = nearness.windows()
    further = 1.0 if nearness.learned is None else float(nearness.learned.further)
    first = (data.terms.is_interaction * len(nearness.edges)).astype(np.int32)
    return Bands(nearness.x, y, nearness.edges, rates, first, windows, further)


@inline_kernel
def band_rate(bands: Bands, predictor: int, target: int) -> float:
    distance, band = abs(bands.x[predictor] - bands.y[target]), len(bands.edges) - 1
    if not distance <= bands.edges[band]:
        return 0.0
    while band and distance <= bands.edges[band - 1]:
        band -= 1
    return bands.rates[bands.first[predictor] + band]


def redraw_rates(data: Data, rates: Floats, links: ChainLinks, random: np.random.Generator) -> None:
    if (nearness := data.nearness) is None or nearness.learned is not None:
        return
    tokens = tokens_of(links)
    target, entry = (each[links.token_row[tokens] == FROM_BAND] for each in tokens[:2])
    predictor = links.predictor[target, entry]
    first = data.terms.is_interaction[predictor] * len(nearness.edges)
    counts = np.bincount(first + nearness.bands_of(predictor, target), None, len(rates))
    shape, rate = data.prior.band_entries
    rates[:] = random.gamma(shape + counts) / ((1 + rate) * _cells(data, nearness))

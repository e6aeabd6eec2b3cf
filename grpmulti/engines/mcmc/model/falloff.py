"""Learns the prior of cis windows from single predictors.

A response either has no entry, or is taken to have one. Its likelihood is then a sum of Bayes
factors over each band of distance, so the whole genome comes down to a small table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from grpmulti.base.arrays import Floats, Indices
from grpmulti.engines.mcmc.model.prior import Prior
from grpmulti.stats.nearness import LearnedPrior, by_band

_N_SLABS = 12  # the larger ones count as the last
_MOST_LINKED = 0.8  # as a share of the responses: faint effects everywhere cannot be told from none
_FEWEST_LINKED, _ROUNDS = 0.5, 30
_MOST_FURTHER = 0.5  # entries, that a response with one is expected to have besides
# The standard deviations of the log rates: of their trend from band to band, and around it.
_TREND, _ROUGHNESS = 1.0, 0.5


class BandEvidence(NamedTuple):
    sums: Floats  # (responses, slabs, bands): of the Bayes factors, over exp(scale)
    scale: Floats  # (responses,)
    cells: Floats  # (responses, bands)

    @classmethod
    def stacked(cls, rows: Sequence[tuple[Floats, float, Floats]], n_bands: int) -> "BandEvidence":
        shapes = (-1, _N_SLABS, n_bands), (-1,), (-1, n_bands)
        return cls._make(np.reshape([row[at] for row in rows], shapes[at]) for at in range(3))


def evidence_in(squares: Floats, bounds: Indices) -> tuple[Floats, float, Floats]:
    """One response's row of `BandEvidence`, from its window's t², which are NaN for a constant."""
    ratios = 1 / (1 + Prior().slabs[:_N_SLABS, None])
    usable = ~np.isnan(squares)
    shrunk = (1 - ratios).astype(np.float32) * np.where(usable, squares, 0).astype(np.float32)
    scale = float(shrunk.max()) / 2
    factors = np.exp(np.maximum(shrunk / 2 - scale, -80)) * (1 + shrunk) * usable
    runs = np.add.reduceat(np.pad(factors, ((0, 0), (0, 1))), bounds[:-1], axis=1, dtype=float)
    runs *= np.diff(bounds) > 0
    middle = len(bounds) // 2 - 1
    sums = runs[:, middle:] + np.pad(runs[:, :middle][:, ::-1], ((0, 0), (1, 0)))
    return sums * ratios**1.5, scale, by_band(np.append(0, np.cumsum(usable))[bounds])


def _clear_odds(found: Floats, none: Floats, odds: float) -> float:
    """The odds of any entry, counting only responses that more likely have one than not.

    The likelihood's own estimate is higher, by effects too faint to see. Their number rests on the
    shape of the slab alone, and would let noise pass. `found / none` are the Bayes factors.
    """
    for _ in range(_ROUNDS):
        chances = odds * found / (odds * found + none)
        n_clear = max(chances[chances > 0.5].sum(), _FEWEST_LINKED)
        odds = min(odds, n_clear / max(len(found) - n_clear, _FEWEST_LINKED))
    return odds


def learned_by_kind(kinds: Sequence[Sequence[BandEvidence]]) -> LearnedPrior:
    """From the evidence on main effects, and then on interactions, which have their own rates."""
    main, *others = map(learned_prior, kinds)
    return main._replace(rates=np.concatenate([each.rates for each in (main, *others)]))


def learned_prior(parts: Sequence[BandEvidence]) -> LearnedPrior:
    sums, scale, cells = map(np.concatenate, zip(*parts, strict=True))
    rows = Prior().slab_hyperprior
    rows = np.column_stack([rows[:, : _N_SLABS - 1], rows[:, _N_SLABS - 1 :].sum(axis=1)])
    typical = np.maximum(cells.sum(axis=0), 1e-9) / max(len(cells), 1)
    none = np.exp(-np.minimum(scale, 600))
    steps = np.arange(cells.shape[1]) - (cells.shape[1] - 1) / 2

    def rates_at(values: Floats) -> Floats:
        shape = np.exp(values[1] * steps + values[2:])
        return np.asarray(np.exp(values[0]) * shape / (shape @ typical))

    def deviance(values: Floats, factors: Floats) -> tuple[float, Floats]:
        """The values are the log odds of any entry in a typical window, the trend, and the rest."""
        rates = rates_at(values)
        found, expected = none + factors @ rates, 1 + cells @ rates
        pulls = rates * ((1 / found) @ factors - (1 / expected) @ cells)
        on_shape = pulls - pulls.sum() * rates * typical / (rates @ typical)
        share, spreads = expit(values[0]), np.append(_TREND, np.full(len(steps), _ROUGHNESS))
        total = np.log(found / expected).sum() + np.log(share * (1 - share))
        total -= np.sum(np.square(values[1:] / spreads)) / 2
        slopes = np.append(on_shape @ steps, on_shape) - values[1:] / spreads**2
        return -total, -np.append(pulls.sum() + 1 - 2 * share, slopes)

    start, fits = np.zeros(2 + len(steps)), []
    limits = [(-15, np.log(_MOST_LINKED / (1 - _MOST_LINKED))), *[(-8, 8)] * (1 + len(steps))]
    for row in rows:
        fits.append(minimize(deviance, start, (row @ sums,), "L-BFGS-B", True, bounds=limits))
        start = fits[-1].x
    best = int(np.argmin([each.fun for each in fits]))
    rates, odds = rates_at(fits[best].x), np.exp(fits[best].x[0])
    found = (rows[best] @ sums) @ rates
    rates, odds = rates * (lower := _clear_odds(found / odds, none, odds)) / odds, lower
    # Further entries add to the odds of having any, so the first entry's are lowered to match.
    further = min(np.log1p(odds), _MOST_FURTHER)
    first = further / np.expm1(further)
    return LearnedPrior(rates * first, further / odds / first, best, len(cells) * odds / (1 + odds))

"""Whether the chains mixed: each link's probability by chain, its split R-hat and effective size.

The last two are of the link's presence in a draw. Their definitions are those of Gelman and others
(2013), Bayesian Data Analysis, sections 11.4 and 11.5.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import Agreement, Draws
from grpmulti.engines.mcmc.summaries.effects import Visits, by_response

_LEAST_PROBABILITY = 0.1  # of a link that is checked


def agreement_of(draws: Draws, excesses: Sequence[csr_array]) -> tuple[Agreement, float]:
    """With the share of its links that is direct.

    `draws` go chain by chain, and there is an excess for each half of each.
    """
    edges = np.linspace(0, draws.n_draws, len(excesses) + 1).round().astype(int)

    def counted(own: Visits) -> Indices:
        rows = np.flatnonzero(own.probability >= 0.5)
        sign = own.mass[rows].argmax(axis=1)
        counts = np.add.reduceat(np.unpackbits(own.bits[rows, sign], 1), edges[:-1], 1, np.int64)
        cells = own.predictors[rows], np.full(len(rows), own.response), sign
        return np.vstack([*cells, own.direct[rows], counts.T])

    found = by_response(counted, draws, sum(excesses[1:], excesses[0]))
    table = np.hstack([np.empty((4 + len(excesses), 0), np.int64), *found])
    (predictor, response, sign, direct), by_half = table[:4], table[4:].astype(float)
    direct_share = float(direct.sum() / max(by_half.sum(), 1))
    if len(predictor):
        by_half += [each[response, 2 * predictor + sign] for each in excesses]
    return Agreement(predictor, response, np.clip(by_half.T / np.diff(edges), 0, 1)), direct_share


def mixing_of(draws: Draws, n_chains: int, left_out: IndexGroups) -> tuple[float, float]:
    """The highest R-hat and the lowest effective size. Rare and certain links need no check."""
    length, best = draws.n_draws // (2 * n_chains), (1.0, float(draws.n_draws))
    firsts = np.linspace(0, draws.n_draws, 2 * n_chains + 1).round().astype(int)[:-1]
    halves = firsts[:, None] + np.arange(length)

    def worst(own: Visits) -> tuple[float, float]:
        often = own.hits.sum(axis=1) >= _LEAST_PROBABILITY * halves.size
        bits = own.bits[often & ~np.isin(own.predictors, left_out[own.response])]
        present = np.unpackbits(bits[:, 0] | bits[:, 1], 1)[:, halves]
        mean = present.mean(axis=(1, 2))
        if not (checked := (mean >= _LEAST_PROBABILITY) & (mean < 1)).any():
            return best
        rhat, ess = rhat_and_ess(present[checked])
        return float(rhat.max()), float(ess.min())

    rhats, sizes = zip(best, *(by_response(worst, draws, None) if length > 1 else ()), strict=True)
    return max(rhats), min(sizes)


def rhat_and_ess(series: np.ndarray) -> tuple[Floats, Floats]:
    """From (quantities, halves of chains, draws). R-hat is infinite if no half ever moved."""
    n_halves, length = series.shape[1:]
    means = series.mean(axis=2)
    power = np.abs(np.fft.rfft(series - means[..., None], 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    within = covariances[:, 0] * length / (length - 1)
    pooled = covariances[:, 0] + means.var(axis=1, ddof=1)
    with np.errstate(divide="ignore"):
        rhat = np.sqrt(pooled / within)
    correlations = 1 - (within[:, None] - covariances) / pooled[:, None]
    correlations[:, 0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and let none exceed the last.
    pairs = correlations[:, : length // 2 * 2].reshape(len(series), -1, 2).sum(axis=2)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return rhat, n_halves * length / np.maximum(time, 1)

"""Whether the chains mixed: the split R-hat and the effective sample size of each link.

The quantity is the link's presence in a draw. The definitions are those of Gelman and others
(2013), Bayesian Data Analysis, sections 11.4 and 11.5.
"""

import numpy as np

from grpmulti.base.arrays import Flags, Floats
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import Draws, Mixing
from grpmulti.engines.mcmc.summaries.effects import effects_by_response

_LEAST_PROBABILITY = 0.1  # of a link that is checked


def mixing_of(draws: Draws, n_chains: int, left_out: IndexGroups) -> Mixing:
    """`draws` go chain by chain. Links that nearly all draws have, or lack, need no check."""
    length = draws.n_draws // (2 * n_chains)
    firsts = np.linspace(0, draws.n_draws, 2 * n_chains + 1).round().astype(int)[:-1]
    halves = firsts[:, None] + np.arange(length)
    found = [np.empty((len(Mixing._fields), 0))]
    for response, predictors, effects, _ in effects_by_response(draws, _LEAST_PROBABILITY):
        present = (effects != 0)[:, halves]
        by_half = present.mean(axis=2)
        mean = by_half.mean(axis=1)
        checked = (mean >= _LEAST_PROBABILITY) & (mean < 1) & (length > 1)
        checked &= ~np.isin(predictors, left_out[response])
        if checked.any():
            cells = predictors[checked], np.full(checked.sum(), response)
            spread = by_half[checked].std(axis=1)
            found.append(np.vstack([*cells, *rhat_and_ess(present[checked]), spread]))
    table = np.hstack(found)
    return Mixing(table[0].astype(np.int64), table[1].astype(np.int64), *table[2:])


def rhat_and_ess(series: Floats | Flags) -> tuple[Floats, Floats]:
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

"""A prior that the responses' variances share, with a trend on their means (Smyth 2004)."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices

FEWEST_SHARING = 20  # responses
_PER_KNOT, _MOST_KNOTS = 50, 8
# Tail probabilities at which a variance loses half of the prior's pull. A small one must be far
# out, since its test gains from being let off.
_TOO_SMALL, _TOO_LARGE_TIMES_Q = 1e-7, 0.1
_MOST_IF_ESTIMATED = 3  # times a variance's own freedom
_ROUNDS = 3


class VariancePrior(NamedTuple):
    """Each variance is `typical` × `freedom` over a χ² with that freedom, which may be zero."""

    typical: Floats
    freedom: Floats

    @classmethod
    def flat(cls, size: int) -> "VariancePrior":
        return cls(np.ones(size), np.zeros(size))

    def take(self, responses: Indices) -> "VariancePrior":
        return VariancePrior(self.typical[responses], self.freedom[responses])

    def moderated(self, variances: Floats, freedom: Floats) -> tuple[Floats, Floats]:
        """The posterior's variances and degrees of freedom. Responses are the last axis."""
        total = freedom + self.freedom
        squares = np.nan_to_num(variances) * freedom + self.typical * self.freedom
        return squares / np.where(total > 0, total, np.nan), total


class Trend(NamedTuple):
    """A broken line, which is level beyond its ends."""

    knots: Floats
    heights: Floats

    @classmethod
    def through(cls, x: Floats, y: Floats) -> "Trend":
        size = min(len(x) // _PER_KNOT, _MOST_KNOTS)
        knots = np.unique(np.quantile(x, np.linspace(0.01, 0.99, max(size, 1))))
        hats = np.array([np.interp(x, knots, each) for each in np.eye(len(knots))])
        bends = np.diff(np.eye(len(knots)), axis=0)  # a knot without points follows its neighbours
        heights = np.linalg.solve(hats @ hats.T + 1e-3 * bends.T @ bends, hats @ y)
        return cls(knots, heights.astype(np.float64))

    def at(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.knots, self.heights))


def shared_prior(
    variances: Floats, freedom: Floats, means: Floats, is_exact: bool = True
) -> VariancePrior:
    """By the moments of their logarithms. NaN and zero are left out.

    A variance that the prior cannot explain, as that of a response in other units, keeps its own.
    Unless their freedom `is_exact`, their spread says too little to trust a strong prior.
    """
    from scipy.special import digamma, fdtr, polygamma

    is_known = (freedom > 0) & (variances > 0)
    if is_known.sum() < FEWEST_SHARING:
        return VariancePrior.flat(len(variances))
    half = np.where(is_known, freedom, 2) / 2
    logs = np.log(np.where(is_known, variances, 1)) - digamma(half) + np.log(half)
    kept = is_known
    for _ in range(_ROUNDS):
        trend, size = Trend.through(means[kept], logs[kept]), int(kept.sum())
        centres = trend.at(means)
        spread = np.sum(np.square(logs - centres)[kept]) / (size - len(trend.knots))
        # The second part is the doubt about the trend, which keeps the freedom finite.
        by_chance = polygamma(1, half[kept].mean())  # too low if they differ, which is safe
        excess = max(spread - by_chance, 0) + spread * (len(trend.knots) + 1) / size
        most = half[kept].sum() if is_exact else _MOST_IF_ESTIMATED * half[kept].mean()
        shape = min(_inverse_trigamma(max(excess, 1e-8)), most)
        typical = np.exp(centres + digamma(shape) - np.log(shape))
        below = fdtr(2 * half, 2 * shape, np.where(is_known, variances / typical, 1))
        pull = below / (below + _TOO_SMALL) * (1 - below) / (1 - below + _TOO_LARGE_TIMES_Q / size)
        before, kept = kept, is_known & (pull > 0.1)
        if (kept == before).all() or kept.sum() < FEWEST_SHARING:
            break
    return VariancePrior(typical, 2 * shape * pull)


def prior_in_units(
    variances: Floats, freedom: Floats, means: Floats, units: Floats | float, is_exact: bool = True
) -> VariancePrior:
    """For responses that were divided by their `units`. They share on the user's scale."""
    prior = shared_prior(variances * units**2, freedom, means, is_exact)
    return prior._replace(typical=prior.typical / np.square(np.where(units > 0, units, 1)))


def have_one_variance(spreads: Floats, n_rows: int) -> bool:
    """Responses that were scaled to that have no variance of their own to share."""
    low, high = np.quantile(np.log(spreads), [0.1, 0.9])
    return bool(high - low < 0.02 / n_rows)


def _inverse_trigamma(value: float) -> float:
    from scipy.special import polygamma

    shapes = np.geomspace(1e8, 1e-3, 400)
    return float(np.exp(np.interp(np.log(value), np.log(polygamma(1, shapes)), np.log(shapes))))

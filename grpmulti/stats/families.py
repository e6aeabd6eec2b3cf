"""What kind of number each response is, with the link and the variance that go with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError

FAMILIES = GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = (
    "gaussian",
    "binomial",
    "poisson",
    "negative_binomial",
)
# Of a linear predictor, so that a probability is never 0 or 1, and a count never overflows.
_LARGEST_LOGIT, _LARGEST_LOG = 30.0, 200.0
_NO_DISPERSION = 1e-9


@dataclass(frozen=True, eq=False)
class Families:
    """Its methods take and give (rows, q) arrays."""

    kinds: np.ndarray  # (q,): names from FAMILIES
    events: list[str | None]  # the level that counts as 1, for each binomial response
    has_exposure: bool
    dispersions: Floats  # (q,): α in the variance μ + α μ², once a negative binomial is fitted
    # (q,): of a fit's linear predictors. An exponential would extrapolate to absurd counts.
    ceilings: Floats
    stand_ins: Flags  # (q,): the working responses, which stand for binary values or counts

    @classmethod
    def of(cls, kinds: Sequence[str]) -> "Families":
        q, names = len(kinds), np.array(kinds, dtype=str)
        return cls(names, [None] * q, False, np.zeros(q), np.full(q, np.inf), np.zeros(q, bool))

    @cached_property
    def binary(self) -> Flags:
        return np.asarray(self.kinds == BINOMIAL)

    @cached_property
    def counts(self) -> Flags:
        return self.discrete & ~self.binary

    @cached_property
    def discrete(self) -> Flags:
        return np.asarray(self.kinds != GAUSSIAN)

    @property
    def are_gaussian(self) -> bool:
        return not self.discrete.any()

    def take(self, responses: Indices) -> "Families":
        """For fitting, and so without ceilings."""
        own = Families.of(self.kinds[responses].tolist())
        return replace(
            own, dispersions=self.dispersions[responses], stand_ins=self.stand_ins[responses]
        )

    def with_ceilings(self, observed: Floats, exposure: Floats | None) -> "Families":
        """At the highest rate that any row's count could well have come from."""
        y = np.where(self.counts, np.nan_to_num(observed), 0)
        logs = 2 * np.log1p(np.sqrt(y)) - self.offsets(exposure)
        return replace(self, ceilings=np.where(self.counts, logs.max(axis=0), np.inf))

    def offsets(self, exposure: Floats | None) -> Floats:
        """Only counts have an exposure. None is one unit."""
        logs = np.zeros(1) if exposure is None else np.log(exposure)
        return np.where(self.counts, logs[:, None], 0)

    def bounded(self, linear: Floats) -> Floats:
        return np.minimum(linear, self.ceilings)

    def means(self, linear: Floats, exposure: Floats | None = None) -> Floats:
        """The expected responses. Without an exposure, it is one unit."""
        if self.are_gaussian:  # spares a copy
            return linear
        binary, counts = self.binary, self.counts
        means = self.bounded(linear) + self.offsets(exposure)
        logits = np.clip(means[:, binary], -_LARGEST_LOGIT, _LARGEST_LOGIT)
        means[:, binary] = 1 / (1 + np.exp(-logits))
        means[:, counts] = np.exp(np.clip(means[:, counts], -_LARGEST_LOG, _LARGEST_LOG))
        return means

    def link(self, means: Floats) -> Floats:
        linear, binary, discrete = means.copy(), self.binary, self.discrete
        linear[:, binary] /= 1 - means[:, binary]
        linear[:, discrete] = np.log(linear[:, discrete])
        return linear

    def slopes(self, means: Floats) -> Floats:
        """Of the mean, by the linear predictor."""
        return np.where(self.discrete, means * (1 - self.binary * means), 1)

    def variances(self, means: Floats) -> Floats:
        return self.slopes(means) * (1 + self.dispersions * means)

    def deviances(self, observed: Floats, means: Floats) -> Floats:
        """Each value's. That of a Gaussian response is its squared error."""
        from scipy.special import xlogy

        found = np.square(observed - means, where=~self.discrete, out=np.zeros(observed.shape))
        y, mu = observed[:, self.binary], means[:, self.binary]
        found[:, self.binary] = -2 * np.log(y * mu + (1 - y) * (1 - mu))
        y, mu = observed[:, self.counts], means[:, self.counts]
        size = 1 / np.maximum(self.dispersions[self.counts], _NO_DISPERSION)
        found[:, self.counts] = 2 * (
            xlogy(y, y / mu) - (y + size) * np.log1p((y - mu) / (mu + size))
        )
        return found

    def overall_means(
        self, observed: Floats, weights: Floats | None, exposure: Floats | None
    ) -> Floats:
        """(1, q): for one unit of exposure. Half an event keeps each inside its range."""
        measured = ~np.isnan(observed)
        shares = measured * (1 if weights is None else weights[:, None] / weights.mean())
        totals = np.sum(shares * np.where(measured, observed, 0), axis=0) + 0.5 * self.discrete
        sizes = np.sum(shares * np.exp(self.offsets(exposure)), axis=0) + self.binary
        return np.asarray(totals / np.where(sizes > 0, sizes, 1))[None]


def log_slopes(counts: Floats, cushions: Floats) -> Floats:
    """Their mean is how that of ln(count + cushion) rises with the logarithm of the counts' mean.

    For any mixture of Poisson laws and any f, that is the mean of y (f(y) − f(y − 1)).
    """
    return np.asarray(counts * np.log1p(1 / (np.maximum(counts, 1) - 1 + cushions)))


def with_limits(coef: Floats, std_err: Floats) -> Floats:
    """(coefficients, 3): each with Wald's 95% limits."""
    return coef[:, None] + std_err[:, None] * np.array([0, -1.959964, 1.959964])


def refuse_intervals(families: Families) -> None:
    if not families.are_gaussian:
        raise GrpmultiError(
            "Prediction intervals are for Gaussian models only, and this one has a family. Use "
            "predict for probabilities and expected counts, or fit any Gaussian responses apart."
        )

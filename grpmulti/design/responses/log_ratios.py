"""Shares of a total, as logarithms of their ratios to each sample's typical feature.

When an abundant feature rises, all other shares fall, and more of them fall below the limit of
detection. So a share's logarithm is taken as its log ratio, which is normal, plus its sample's
*reference*. A zero is either censored at the limit, or absent by chance. EM fits all of that.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.design.standardize import measured_means

_OPTION = Option("response_transform", "log_ratio")
FEWEST_PARTS = 3
_ROUNDS = 40
_FEW_READS = 10
_FARTHEST = 2.0  # standard deviations, beyond which a value pulls the reference no further
_PRIOR_ROWS = 2.0  # with a typical variance, for features that are seldom seen


class _Shares(NamedTuple):
    """(n, q) each."""

    logs: Floats  # NaN for a zero and for a gap
    is_zero: np.ndarray
    limits: Floats  # of detection

    @classmethod
    def of(cls, values: Floats, floors: Floats | None) -> "_Shares":
        """Counts and percentages become shares. Shares of only some features stay as they are."""
        shares = values / np.nansum(values, axis=1, keepdims=True).clip(1)
        logs = np.log(np.where(shares > 0, shares, np.nan))
        floors = _floors_of(logs) if floors is None else floors
        least = np.fmin.reduce(logs, axis=1, keepdims=True)
        # Where the least share is one read, the limit lies halfway to none.
        reads = np.exp(logs - least)
        are_reads = ~np.any((reads < _FEW_READS) & (np.abs(reads - reads.round()) > 0.02), axis=1)
        are_reads &= np.sum(reads < _FEW_READS, axis=1) > 1
        return cls(logs, values == 0, np.fmax(least, floors) - np.log(2) * are_reads[:, None])


class _Expected(NamedTuple):
    """Of each value's log ratio, in standard deviations from its feature's centre."""

    scores: Floats
    squares: Floats
    counted: Floats  # the probability that it was not absent; 0 in a gap


class LogRatios(NamedTuple):
    """Each field has a value for each feature."""

    centres: Floats
    spreads: Floats
    absent: Floats  # the share of the samples that lack it by chance
    floors: Floats  # the logarithm of the least share that is seen
    lows: Floats  # the score that stands for its absence, which is that of its typical zero

    @classmethod
    def learned(cls, values: Floats) -> "LogRatios":
        shares = _Shares.of(values, None)
        centres, zeros = _means(shares.logs), shares.is_zero.mean(axis=0)
        references = _means((shares.logs - centres).T)[:, None]
        spreads = np.full(len(centres), np.nanstd(shares.logs - references - centres) + 1e-6)
        found = cls(centres, spreads, zeros / 2, _floors_of(shares.logs), 0 * zeros)
        for _ in range(_ROUNDS):
            expected = found._expected(shares, references)
            references += found._steps(expected)
            found = found._refitted(expected, shares)
        scores = found._expected(shares, references).scores
        return found._replace(lows=_means(np.where(shares.is_zero, scores, np.nan)))

    def _expected(self, shares: _Shares, references: Floats) -> _Expected:
        from scipy.special import log_ndtr

        scores = np.nan_to_num((shares.logs - references - self.centres) / self.spreads)
        squares, counted = scores**2, 1.0 - np.isnan(shares.logs)
        row, column = cells = np.nonzero(shares.is_zero)
        limits = shares.limits[cells] - references[row, 0] - self.centres[column]
        limits = np.nan_to_num(limits / self.spreads[column]).clip(-30, 30)
        below, absent = log_ndtr(limits), self.absent[column]
        scores[cells] = -np.exp(-(limits**2) / 2 - below) / np.sqrt(2 * np.pi)
        squares[cells] = 1 + limits * scores[cells]
        counted[cells] = 1 - absent / (absent + (1 - absent) * np.exp(below))
        return _Expected(scores, squares, counted)

    def _steps(self, expected: _Expected) -> Floats:
        """(n, 1): of the references. A feature that varies much, as one that changes does, weighs
        little. None weighs more than a typical one, or the reference would become that feature.
        """
        weights = np.minimum(np.median(self.spreads) / self.spreads, 1) ** 4 * expected.counted
        weights *= self.is_seen
        pulls = weights * expected.scores.clip(-_FARTHEST, _FARTHEST) * self.spreads
        return np.asarray(pulls.sum(axis=1) / weights.sum(axis=1).clip(1e-12))[:, None]

    def _refitted(self, expected: _Expected, shares: _Shares) -> "LogRatios":
        scores, squares, counted = expected
        sizes = counted.sum(axis=0).clip(1e-9)
        shifts = np.sum(counted * scores, axis=0) / sizes * self.is_seen
        sums = (np.sum(counted * squares, axis=0) - sizes * shifts**2) * self.spreads**2
        variances = (sums + _PRIOR_ROWS * np.median(self.spreads) ** 2) / (sizes + _PRIOR_ROWS)
        n_measured = np.sum(shares.is_zero | ~np.isnan(shares.logs), axis=0).clip(1)
        return self._replace(
            centres=self.centres + shifts * self.spreads,
            spreads=np.sqrt(variances.clip(1e-12)),
            absent=(1 - sizes / n_measured).clip(1e-9, 1 - 1e-9),
        )

    @property
    def is_seen(self) -> np.ndarray:
        return self.floors < 1

    def of(self, values: Floats) -> Floats:
        """A zero gets its expected value, so that a feature's mean does not move with the limit."""
        shares = _Shares.of(values, self.floors)
        references = _means((shares.logs - self.centres).T)[:, None]
        for _ in range(_ROUNDS):
            references += self._steps(self._expected(shares, references))
        scores, _, counted = self._expected(shares, references)
        scores = (counted * scores + (1 - counted) * self.lows) * self.is_seen
        return np.where(np.isnan(values), np.nan, self.centres + self.spreads * scores)

    def as_shares(self, ratios: Floats) -> Floats:
        """They sum to 1 in each row."""
        amounts = np.exp(ratios - np.fmax.reduce(ratios, axis=1, keepdims=True))
        amounts *= self.is_seen
        return np.asarray(amounts / np.nansum(amounts, axis=1, keepdims=True))

    def in_order(self, responses: list[int]) -> "LogRatios":
        if sorted(responses) != list(range(len(self.centres))):
            raise GrpmultiError(
                _OPTION,
                f" compares the responses with each other, so it needs all {len(self.centres):,} "
                f"of them, and not {len(responses):,}. Give the whole table.",
            )
        return LogRatios(*(each[responses] for each in self))


def _floors_of(logs: Floats) -> Floats:
    """Rounded, so that a saved model holds no one sample's value. 1 for a feature never seen."""
    return np.round(np.nan_to_num(np.fmin.reduce(logs), nan=1), 1)


def _means(values: Floats) -> Floats:
    return np.nan_to_num(measured_means(values))


def check_shares(values: Floats, names: list[Hashable]) -> None:
    if len(columns := np.flatnonzero((values < 0).any(axis=0))):
        raise GrpmultiError(
            _OPTION,
            f" needs shares or counts, but {examples([names[c] for c in columns])} go down to "
            f"{np.nanmin(values):g}. If those are log ratios already, leave the transform out.",
        )
    if len(names) < FEWEST_PARTS:
        raise GrpmultiError(
            _OPTION,
            f" compares each response with the others, and needs at least {FEWEST_PARTS}. Give all "
            "parts of the total as responses.",
        )
    if n_empty := int(np.sum(~(values > 0).any(axis=1))):
        raise GrpmultiError(
            _OPTION,
            f" needs a total in every sample, but all responses are zero in "
            f"{count(n_empty, 'row')}. Leave those samples out.",
        )

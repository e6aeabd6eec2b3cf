"""Shares of a total, as logarithms of their ratios to each sample's typical feature.

When an abundant feature rises, all other shares fall, and more of them fall below the limit of
detection. So a share's logarithm is taken as its log ratio, which is normal, plus its sample's
*reference*. A zero is either censored at the limit, or absent by chance. EM fits all of that.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option, count, examples, warn
from grpmulti.design.standardize import measured_means

_OPTION = Option("response_transform", "log_ratio")
FEWEST_PARTS = 3
_ROUNDS = 40  # by which only features that are hardly ever seen still move
_SETTLED, _ROUGHLY = 1e-3, 0.02
_FEW_READS = 10.5
_LOWEST = 4  # shares of a sample, whose spacing tells how far below them its limit is
_NEVER_SEEN = 1.0  # as a floor
_FARTHEST = 2.0  # standard deviations, beyond which a value pulls the reference no further
_PRIOR_ROWS = 2.0  # with a typical variance, for features that are seldom seen


class _Shares(NamedTuple):
    """(n, q) each. A value is seen, or its limit if it is zero, through noise of some variance."""

    logs: Floats  # NaN in a gap
    is_zero: Flags
    noise: Floats

    @classmethod
    def of(cls, values: Floats, floors: Floats, are_reads: bool) -> "_Shares":
        from scipy.special import digamma, polygamma

        logs, is_zero, noise = _logs(values), values == 0, np.zeros(values.shape)
        lowest = np.sort(logs, axis=1)[:, :_LOWEST]
        steps = _means(np.diff(lowest, axis=1).T)  # the limit lies about one below the least
        reads = np.exp(logs - lowest[:, :1])
        logs = np.where(is_zero, np.fmax(lowest[:, :1] - steps[:, None], floors), logs)
        # A share with k reads is like the k-th arrival of a Poisson process, and one with none lies
        # before the first.
        rows = _are_whole(reads) & are_reads
        arrivals = np.where(is_zero[rows], 1, reads[rows])
        logs[rows] = lowest[rows, :1] + digamma(arrivals)
        noise[rows] = np.nan_to_num(polygamma(1, arrivals))
        return cls(logs, is_zero, noise)

    def take(self, rows: Indices) -> "_Shares":
        return _Shares(self.logs[rows], self.is_zero[rows], self.noise[rows])

    def first_references(self, centres: Floats) -> Floats:
        return _means(np.where(self.is_zero, np.nan, self.logs - centres).T)[:, None]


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
    are_reads: Floats  # 1 for all, if most samples' least share is one read

    @classmethod
    def learned(cls, values: Floats) -> "LogRatios":
        logs = _logs(values)
        are_reads = np.mean(_are_whole(np.exp(logs - np.fmin.reduce(logs, axis=1)[:, None]))) > 0.5
        # Rounded, so that a saved model holds no one sample's value.
        floors = np.round(np.nan_to_num(np.fmin.reduce(logs), nan=_NEVER_SEEN), 1)
        shares, centres = _Shares.of(values, floors, bool(are_reads)), _means(logs)
        references, ones = shares.first_references(centres), np.ones(len(centres))
        spreads = ones * (np.nanstd(logs - references - centres) + 1e-6)
        found = cls(
            centres, spreads, shares.is_zero.mean(axis=0) / 2, floors, ones, ones * are_reads
        )
        for _ in range(_ROUNDS):
            expected, before = found._expected(shares, references), found.centres
            references += (steps := found._steps(expected))
            found = found._refitted(expected, shares)
            if max(np.abs(steps).max(), np.abs(found.centres - before).max()) < _SETTLED:
                break
        scores = found._expected(shares, references).scores
        return found._replace(lows=_means(np.where(shares.is_zero, scores, np.nan)))

    def _expected(self, shares: _Shares, references: Floats) -> _Expected:
        from scipy.special import log_ndtr

        spreads = np.sqrt(self.spreads**2 + shares.noise)
        scores = np.nan_to_num((shares.logs - references - self.centres) / spreads)
        squares, counted = scores**2, 1.0 - np.isnan(shares.logs)
        cells = np.nonzero(shares.is_zero)
        limits, absent = scores[cells].clip(-30, 30), self.absent[cells[1]]
        below = log_ndtr(limits)
        scores[cells] = -np.exp(-(limits**2) / 2 - below) / np.sqrt(2 * np.pi)
        squares[cells] = 1 + limits * scores[cells]
        counted[cells] = 1 - absent / (absent + (1 - absent) * np.exp(below))
        kept = self.spreads / spreads
        return _Expected(kept * scores, 1 + kept**2 * (squares - 1), counted)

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
        n_measured = np.sum(~np.isnan(shares.logs), axis=0).clip(1)
        return self._replace(
            centres=self.centres + shifts * self.spreads,
            spreads=np.sqrt(variances.clip(1e-12)),
            absent=(1 - sizes / n_measured).clip(1e-9, 1 - 1e-9),
        )

    @property
    def is_seen(self) -> Flags:
        return self.floors < _NEVER_SEEN

    def of(self, values: Floats) -> Floats:
        """A zero gets its expected value, so that a feature's mean does not move with the limit."""
        shares = _Shares.of(values, self.floors, bool(self.are_reads[0]))
        references, rows = shares.first_references(self.centres), np.arange(len(values))
        for _ in range(_ROUNDS):
            steps = self._steps(self._expected(shares.take(rows), references[rows]))
            references[rows] += steps
            if not len(rows := rows[np.abs(steps[:, 0]) > _SETTLED]):
                break
        if n_moving := int(np.sum(np.abs(steps) > _ROUGHLY)):
            warn(
                f"The log ratios of {count(n_moving, 'sample')} did not converge, since they hold "
                "hardly any of the usual features. Check those with the most zeros."
            )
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


def _logs(values: Floats) -> Floats:
    """NaN for a zero. Counts and percentages become shares, and those of some features stay so."""
    shares = values / np.nansum(values, axis=1, keepdims=True).clip(1)
    return np.asarray(np.log(np.where(shares > 0, shares, np.nan)))


def _are_whole(reads: Floats) -> Flags:
    """By row, as far as its few lowest tell."""
    is_low = reads < _FEW_READS
    return ~np.any(is_low & (np.abs(reads - reads.round()) > 0.02), axis=1) & (is_low.sum(1) > 1)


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

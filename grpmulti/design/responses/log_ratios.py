"""Shares of a total, as logarithms of their ratios to each sample's typical feature.

When an abundant feature rises, all other shares fall. A sample's *reference* is a trimmed mean of
its logarithms, each less its feature's mean. It falls with them, whatever a few features do.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.design.standardize import measured_means

_OPTION = Option("response_transform", "log_ratio")
_FEWEST = 3  # features
_TRIMMED = 0.2  # of the weight, at each end
_BY_PREVALENCE = 4  # a power. A feature that is often zero is seen only where it is high
_ROUNDS = 4
_STEEPEST = 1.5


class LogRatios(NamedTuple):
    """Each field has a value for each feature.

    A zero is an amount below the sample's limit of detection, which rises with an abundant feature
    too. So its log ratio follows that limit, just enough that the feature as a whole does not.
    """

    centres: Floats  # of the log ratios, where present
    weights: Floats  # in the reference
    floors: Floats  # the logarithm of the least share that is seen
    zeros: Floats  # the log ratio of a zero, where that of the limit is 0
    slopes: Floats  # of that, on the limit

    @classmethod
    def learned(cls, values: Floats) -> "LogRatios":
        logs, is_zero = _logs(values), values == 0
        centres, prevalence = _means(logs), _means(np.sign(values))
        weights = prevalence**_BY_PREVALENCE + 1e-12
        for _ in range(_ROUNDS):
            centres = _means(logs - _trimmed_means(logs - centres, weights))
        floors = _rough_floors(logs)
        found = cls(centres, weights, floors, *np.zeros((2, len(centres))))
        ratios, limits = found._ratios_and_limits(logs)
        limits[np.isnan(values)] = np.nan
        typical = _means(np.where(is_zero, limits, np.nan))
        lowest = np.minimum(typical, centres) - np.log(2)
        apart = limits - _means(limits)
        drift = _means(np.where(is_zero, lowest, ratios) * apart)
        room = _means(is_zero * (limits - typical) * apart)
        slopes = np.clip(-drift / np.where(room > 1e-12, room, np.inf), 0, _STEEPEST)
        has_zeros = is_zero.any(axis=0) & (prevalence > 0)
        zeros = np.where(has_zeros, lowest - slopes * typical, -np.log(2))
        return found._replace(zeros=zeros, slopes=np.where(has_zeros, slopes, prevalence > 0))

    def _ratios_and_limits(self, logs: Floats) -> tuple[Floats, Floats]:
        references = _trimmed_means(logs - self.centres, self.weights)
        limits = np.maximum(np.fmin.reduce(logs, axis=1, keepdims=True), self.floors)
        return logs - references, limits - references

    def of(self, values: Floats) -> Floats:
        ratios, limits = self._ratios_and_limits(_logs(values))
        return np.where(values == 0, self.zeros + self.slopes * limits, ratios)

    def as_shares(self, ratios: Floats) -> Floats:
        """They sum to 1 in each row."""
        amounts = np.exp(ratios - np.fmax.reduce(ratios, axis=1, keepdims=True))
        amounts *= self.weights > 2e-12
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
    """Of the shares, and NaN for a zero."""
    shares = np.where(values > 0, values, np.nan)
    return np.asarray(np.log(shares / np.nansum(shares, axis=1, keepdims=True).clip(1e-300)))


def _rough_floors(logs: Floats) -> Floats:
    """Rounded down, so that a saved model holds no one sample's value."""
    return np.floor(4 * np.nan_to_num(np.fmin.reduce(logs))) / 4


def _means(values: Floats) -> Floats:
    return np.nan_to_num(measured_means(values))


def _trimmed_means(values: Floats, weights: Floats) -> Floats:
    """(n, 1): of each row's known values."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    ends = np.cumsum(weights[order] * ~np.isnan(ordered), axis=1)
    ends = (ends / np.where(ends[:, -1:] > 0, ends[:, -1:], np.nan)).clip(_TRIMMED, 1 - _TRIMMED)
    parts = np.diff(ends, axis=1, prepend=_TRIMMED) / (1 - 2 * _TRIMMED)
    return np.asarray(np.sum(parts * np.nan_to_num(ordered), axis=1, keepdims=True))


def check_shares(values: Floats, names: list[Hashable]) -> None:
    if len(columns := np.flatnonzero((values < 0).any(axis=0))):
        raise GrpmultiError(
            _OPTION,
            f" needs shares or counts, but {examples([names[c] for c in columns])} go down to "
            f"{np.nanmin(values):g}. If those are log ratios already, leave the transform out.",
        )
    if len(names) < _FEWEST:
        raise GrpmultiError(
            _OPTION,
            f" compares each response with the others, and needs at least {_FEWEST}. Give all "
            "parts of the total as responses.",
        )
    if n_empty := int(np.sum(~(values > 0).any(axis=1))):
        raise GrpmultiError(
            _OPTION,
            f" needs a total in every sample, but all responses are zero in "
            f"{count(n_empty, 'row')}. Leave those samples out.",
        )

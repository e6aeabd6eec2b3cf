"""One transform of all responses, which makes skewed ones safe to fit."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.design.responses.log_ratios import LogRatios, check_shares
from grpmulti.design.standardize import measured_means

# Each transform, and the scale that it leads to.
SCALES = {
    "log": "natural logarithms",
    "log1p": "log(1 + value)",
    "rank": "normal scores",
    "log_ratio": "log ratios",
}

_MOST_BINS, _FEWEST_IN_BIN = 200, 3
_SKEWED = 2.0  # as skewed as an exponential distribution


@dataclass(frozen=True, eq=False)
class ResponseTransform:
    kind: str
    # For "rank", (n, q): each response's training values in ascending order, and NaN last.
    ordered: Floats | None = None
    # Or, in place of single values, means of so many neighbours, in fewer rows.
    sizes: Indices | None = None
    log_ratios: LogRatios | None = None

    @classmethod
    def learned(cls, kind: str, values: Floats) -> "ResponseTransform":
        if kind == "log_ratio":
            return cls(kind, log_ratios=LogRatios.learned(values))
        return cls(kind, np.sort(values, axis=0) if kind == "rank" else None)

    def of(self, responses: list[int]) -> "ResponseTransform":
        if self.log_ratios is not None:
            return replace(self, log_ratios=self.log_ratios.in_order(responses))
        if self.ordered is None:
            return self
        sizes = None if self.sizes is None else self.sizes[:, responses]
        return replace(self, ordered=self.ordered[:, responses], sizes=sizes)

    def smoothed(self) -> "ResponseTransform":
        """Without any one sample's value, which would show that it took part."""
        if self.ordered is None or self.sizes is not None:
            return self
        shape = max(1, min(_MOST_BINS, len(self.ordered) // _FEWEST_IN_BIN)), self.ordered.shape[1]
        means, sizes = np.full(shape, np.nan), np.zeros(shape, np.int64)
        for column, known in self._known():
            bins = np.array_split(known, max(1, min(shape[0], len(known) // _FEWEST_IN_BIN)))
            means[: len(bins), column] = [each[0] + np.mean(each - each[0]) for each in bins]
            sizes[: len(bins), column] = list(map(len, bins))
        return replace(self, ordered=means, sizes=sizes)

    def check(self, values: Floats, names: list[Hashable]) -> None:
        """Refuse values that have no logarithm."""
        if self.kind == "rank":
            return
        if self.kind == "log_ratio":
            check_shares(values, names)
            return
        limit = 0 if self.kind == "log" else -1
        if len(columns := np.flatnonzero((values <= limit).any(axis=0))):
            lowest = np.nanmin(values)
            raise GrpmultiError(
                Option("response_transform", self.kind),
                f" needs values above {limit}, but {examples([names[c] for c in columns])} go "
                f"down to {lowest:g}. Use ",
                Option("response_transform", "log1p" if lowest >= 0 else "rank"),
                ".",
            )

    def apply(self, values: Floats) -> Floats:
        """A value of rank r among n gets Φ⁻¹((r − ½) / n). Ties share their mean rank."""
        if self.log_ratios is not None:
            return self.log_ratios.of(values)
        if self.ordered is None:
            return np.log(values) if self.kind == "log" else np.log1p(values)
        from scipy.special import ndtri

        scores = np.array(values.T, float, order="C")
        for column, known in self._known():
            distinct, inverse = np.unique(scores[column], return_inverse=True)
            ends = [np.searchsorted(known, distinct, side) for side in ("left", "right")]
            shares = np.clip((ends[0] + ends[1]) / 2, 0.5, len(known) - 0.5) / len(known)
            scores[column] = ndtri(shares)[inverse]
        return np.where(np.isnan(values) | np.isnan(self.ordered[0]), np.nan, scores.T)

    def invert(self, values: Floats) -> Floats:
        if self.log_ratios is not None:
            return self.log_ratios.as_shares(values)
        if self.ordered is None:
            return np.exp(values) if self.kind == "log" else np.expm1(values)
        from scipy.special import ndtr

        original = np.full(values.shape, np.nan)
        for column, known in self._known():
            shares = (np.arange(len(known)) + 0.5) / len(known)
            original[:, column] = np.interp(ndtr(values[:, column]), shares, known)
        return original

    def _known(self) -> list[tuple[int, Floats]]:
        assert self.ordered is not None
        lengths = np.sum(~np.isnan(self.ordered), axis=0).tolist()
        known = [(at, self.ordered[:length, at]) for at, length in enumerate(lengths) if length]
        if self.sizes is None:
            return known
        return [(at, _spread_out(means, self.sizes[: len(means), at])) for at, means in known]


def _spread_out(means: Floats, sizes: Indices) -> Floats:
    """Ascending values for all rows, on the line through the middles of their bins."""
    middles = np.cumsum(sizes) - (sizes + 1) / 2
    return np.asarray(np.interp(np.arange(sizes.sum()), middles, means))


def notes_on_skew(values: Floats) -> list[Note]:
    """A note, and no warning, since the findings are guarded either way."""
    sample = values[:, :: max(1, values.shape[1] // 50)]  # enough to tell, and quick
    if len(values) < 30 or not values.size or np.mean(_skewness(sample) > _SKEWED) < 0.25:
        return []
    skewed = f"{np.sum(_skewness(values) > _SKEWED):,} of {count(values.shape[1], 'response')}"
    return [
        Note(
            f"Strongly skewed: {skewed}. Their few highest values weigh most in this fit, so a "
            "logarithm or ranks may suit them better.",
            is_doubt=True,
        )
    ]


def _skewness(values: Floats) -> Floats:
    with np.errstate(all="ignore"):  # NaN for a constant
        centred = values - measured_means(values)
        squares = centred * centred
        return np.asarray(measured_means(squares * centred) / measured_means(squares) ** 1.5)

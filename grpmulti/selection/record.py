"""What a search returns. Everything is on the standardised scale."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from enum import Enum, IntEnum
from typing import Self

import numpy as np

from grpmulti.design.problem import Flags, Floats, Indices


class Action(IntEnum):
    ADD = 1
    THRESHOLD = 2
    DROP = 3
    SWAP = 4


class Stop(Enum):
    NOTHING_USABLE = "nothing usable"
    EMPTY_BLOCK = "empty block"
    NO_BLOCK_LEFT = "no block left"
    SETTLED = "settled"
    REPEATED = "repeated"
    ROUND_LIMIT = "round limit"


@dataclass(frozen=True, eq=False)
class Entries:
    """Cells of the coefficient matrix, each with the block that it is credited to."""

    predictor: Indices
    response: Indices
    predictor_group: Indices
    response_group: Indices

    def __len__(self) -> int:
        return len(self.predictor)

    def rows(self) -> Iterator[tuple[int, int, int, int]]:
        """Predictor, response, predictor group and response group of each."""
        columns = (self.predictor, self.response, self.predictor_group, self.response_group)
        return zip(*(column.tolist() for column in columns), strict=True)

    def counts_by_block(self) -> Counter[tuple[int, int]]:
        """How many are credited to each block, in order of first appearance."""
        return Counter(
            zip(self.predictor_group.tolist(), self.response_group.tolist(), strict=True)
        )

    def __getitem__(self, which: Indices | Flags) -> Self:
        return type(self)(*(getattr(self, column.name)[which] for column in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(
                np.concatenate([getattr(self, column.name), getattr(other, column.name)])
                for column in fields(self)
            )
        )


@dataclass(frozen=True, eq=False)
class Steps(Entries):
    """Changes to the model, in order."""

    action: Indices
    replaced: Indices  # the predictor that a swap takes out, or -1
    round: Indices  # of the adaptive search, or 0
    rss: Floats  # of the step's response, after the step
    objective: Floats  # of the adaptive search's round, or NaN

    @classmethod
    def of(cls, entries: Entries, action: Action, rss: Floats) -> Self:
        """Steps that are all of one kind, and outside the adaptive search's rounds."""
        zeros = np.zeros(len(entries), dtype=np.int64)
        cells = entries.predictor, entries.response, entries.predictor_group, entries.response_group
        return cls(
            *cells, zeros + int(action), zeros - 1, zeros, rss, np.full(len(entries), np.nan)
        )


@dataclass(frozen=True, eq=False)
class Search:
    """The outcome of a search, before any threshold."""

    entries: Entries  # in order of entry
    steps: Steps
    block_scores: dict[tuple[int, int], float]  # of the visited blocks, in order of visit
    stop: Stop
    rounds: int = 0  # this and the next belong to the adaptive search
    block_rates: dict[tuple[int, int], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Least squares of each response on its selected predictors."""

    coef: Floats  # (entries,)
    std_err: Floats  # (entries,)
    running_rss: Floats  # (entries,): of the response on its entries up to this one
    rss: Floats  # (q,)

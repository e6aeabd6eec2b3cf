"""What a search returns. Everything is on the standardised scale."""

from collections import Counter
from dataclasses import dataclass, fields
from enum import Enum, IntEnum
from typing import Self

import numpy as np

from grpmulti.design.problem import Flags, Floats, Indices


class Action(IntEnum):
    ADD = 1
    THRESHOLD = 2


class Stop(Enum):
    NOTHING_USABLE = "nothing usable"
    EMPTY_BLOCK = "empty block"
    NO_BLOCK_LEFT = "no block left"


@dataclass(frozen=True, eq=False)
class Entries:
    """Cells of the coefficient matrix, each with the block that it is credited to."""

    predictor: Indices
    response: Indices
    predictor_group: Indices
    response_group: Indices

    def __len__(self) -> int:
        return len(self.predictor)

    def counts_by_block(self) -> Counter[tuple[int, int]]:
        """How many are credited to each block, in order of first appearance."""
        return Counter(
            zip(self.predictor_group.tolist(), self.response_group.tolist(), strict=True)
        )

    def __getitem__(self, which: Indices | Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(
                np.concatenate([getattr(self, field.name), getattr(other, field.name)])
                for field in fields(self)
            )
        )


@dataclass(frozen=True, eq=False)
class Steps(Entries):
    """Changes to the model, in order."""

    action: Indices
    rss: Floats  # of the step's response, after the step

    @classmethod
    def of(cls, entries: Entries, action: Action, rss: Floats) -> Self:
        cells = (getattr(entries, field.name) for field in fields(Entries))
        return cls(*cells, np.full(len(entries), action, dtype=np.int64), rss)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class Search:
    """The outcome of a search, before any threshold."""

    entries: Entries  # in order of entry
    steps: Steps
    block_scores: dict[tuple[int, int], float]  # of the visited blocks, in order of visit
    stop: Stop


@dataclass(frozen=True, eq=False)
class Estimates:
    """Least squares of each response on its selected predictors."""

    coef: Floats  # (entries,)
    std_err: Floats  # (entries,)
    running_rss: Floats  # (entries,): of the response on its entries up to this one
    rss: Floats  # (q,)

"""What a search returns. Everything is on the standardised scale."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import NamedTuple, Self

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.findings.placing import Predictors
from grpmulti.findings.records import Entries


class Action(IntEnum):
    ADD = 1
    THRESHOLD = 2
    DROP = 3
    SWAP = 4
    TEST = 5
    FDR = 6  # dropped by the test of terms


class Stop(Enum):
    NOTHING_USABLE = "nothing usable"
    EMPTY_BLOCK = "empty block"
    NO_LEAD_LEFT = "no lead left"
    NO_BLOCK_LEFT = "no block left"
    SETTLED = "settled"
    REPEATED = "repeated"
    ROUND_LIMIT = "round limit"


class Step(NamedTuple):
    """One row of `Steps`."""

    predictor: int
    response: int
    predictor_group: int
    response_group: int
    action: Action
    replaced: int
    round: int
    rss: float
    objective: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Steps(Entries):
    """Changes to the model, in order."""

    action: Indices
    replaced: Predictors  # the predictor that a swap takes out, or -1
    round: Indices  # of the adaptive search, or 0
    rss: Floats  # of the step's response, after the step
    objective: Floats  # of the adaptive search's round, or NaN

    @classmethod
    def of(cls, entries: Entries, action: Action, rss: Floats) -> Self:
        """Steps that are all of one kind, and outside the adaptive search's rounds."""
        length = len(entries)
        return cls(
            **vars(entries),
            action=np.full(length, action, dtype=np.int64),
            replaced=np.full(length, -1, dtype=np.int64),
            round=np.zeros(length, dtype=np.int64),
            rss=rss,
            objective=np.full(length, np.nan),
        )

    @classmethod
    def from_rows(cls, rows: Sequence[Step]) -> Self:
        types = {name: float if name in ("rss", "objective") else np.int64 for name in Step._fields}
        return cls(
            **{name: np.array([getattr(row, name) for row in rows], types[name]) for name in types}
        )


class Standing(NamedTuple):
    """A model with its prices, by which predictors outside a working set can be judged."""

    supports: dict[int, list[int]]  # by response, like the next
    refunds: dict[int, Floats]  # what dropping each entry saves, and last a zero
    evidence: tuple[Indices, Indices, Floats]  # the entries and effect sizes behind the prices


@dataclass(frozen=True, eq=False)
class Search:
    """The outcome of a search, before any threshold."""

    entries: Entries  # in order of entry
    steps: Steps
    block_scores: dict[tuple[int, int], float]  # of any visited blocks, in order of visit
    stop: Stop
    rounds: int = 0  # this and the next belong to the adaptive search
    block_rates: dict[tuple[int, int], float] = field(default_factory=dict)
    standing: Standing | None = None  # of the adaptive search on a working set


@dataclass(frozen=True, eq=False)
class Estimates:
    """Least squares of each response on its selected predictors."""

    coef: Floats  # (entries,)
    std_err: Floats  # (entries,)
    running_rss: Floats  # (entries,): of the response on its entries up to this one
    rss: Floats  # (q,)

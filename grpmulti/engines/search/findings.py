"""What a search found, with the path that led there."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, unzipped
from grpmulti.engines.search.record import Steps, Stop
from grpmulti.findings.placing import PredictorGroups, ResponseGroups
from grpmulti.findings.records import Components, Findings, Links, Rows


@dataclass(frozen=True, eq=False)
class SelectedLinks(Links):
    """In order of entry. `std_err` is standardised, until a fit gives it the user's units."""

    std_err: Floats  # of least squares, like the next
    t: Floats
    statistic: Floats  # the F of its whole term
    fragile: Flags | None  # None in a file of format 1
    predictor_mean: Floats  # NaN where it is not known


@dataclass(frozen=True, eq=False)
class BlockValues(Rows):
    predictor_group: PredictorGroups
    response_group: ResponseGroups
    value: Floats

    @classmethod
    def of(cls, values: dict[tuple[int, int], float]) -> Self:
        return cls(*unzipped(values), np.array(list(values.values()), float))

    def as_dict(self) -> dict[tuple[int, int], float]:
        blocks = zip(self.predictor_group.tolist(), self.response_group.tolist(), strict=True)
        return dict(zip(blocks, self.value.tolist(), strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchFindings(Findings):
    links: SelectedLinks
    steps: Steps
    scores: BlockValues  # of any visited blocks, in order of visit
    rates: BlockValues  # this and the next belong to the adaptive search
    rounds: int
    stop: Stop
    gamma: float
    compute_ebic_path: Callable[[], Floats]
    n_searches: int = 1

    @cached_property
    def ebic_path(self) -> Floats:
        """The EBIC of the empty model and after each step. Resampling never needs it."""
        return self.compute_ebic_path()

    @classmethod
    def nothing(cls, components: Components, gamma: float) -> Self:
        """Of no search at all."""
        zero, blocks = np.empty(0), BlockValues.of({})
        return cls(
            links=SelectedLinks(
                NONE, NONE, NONE, NONE, zero, NONE, zero, zero, zero, zero > 0, zero
            ),
            components=components,
            steps=Steps.from_rows([]),
            scores=blocks,
            rates=blocks,
            rounds=0,
            stop=Stop.NOTHING_USABLE,
            gamma=gamma,
            n_searches=0,
            compute_ebic_path=np.zeros(1).copy,
        )

    @classmethod
    def joined(cls, parts: Sequence[Self], **given: Any) -> Self:
        """As if the searches had run in turn."""
        stops = Counter(each.stop for each in parts if each.stop is not Stop.NOTHING_USABLE)
        usual = max(stops, key=stops.__getitem__, default=Stop.NOTHING_USABLE)
        changes = np.concatenate([[0.0], *(np.diff(each.ebic_path) for each in parts)])
        return super().joined(
            parts,
            n_searches=sum(each.n_searches for each in parts),
            rounds=max(each.rounds for each in parts),
            stop=Stop.ROUND_LIMIT if Stop.ROUND_LIMIT in stops else usual,
            compute_ebic_path=np.cumsum(changes).copy,
            **given,
        )

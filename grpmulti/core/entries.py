"""The links between predictors and responses that a fit reports."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from grpmulti.core.arrays import Flags, Indices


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
        return type(self)(**{name: column[which] for name, column in vars(self).items()})

    def __add__(self, other: Self) -> Self:
        return self.followed_by([other])

    def followed_by(self, others: Sequence[Self]) -> Self:
        parts = [vars(each) for each in (self, *others)]
        return type(self)(
            **{key: np.concatenate([each[key] for each in parts]) for key in parts[0]}
        )

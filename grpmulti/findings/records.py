"""The tables that findings are made of. They hold positions, and no names."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.findings.placing import PredictorGroups, Predictors, Record, ResponseGroups, Responses


@dataclass(frozen=True, eq=False)
class Rows(Record):
    """Arrays of one length."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Indices | Flags) -> Self:
        own = vars(self).items()
        return type(self)(
            **{name: None if column is None else column[which] for name, column in own}
        )

    def __add__(self, other: Self) -> Self:
        return self.joined([self, other])

    def latest(self) -> Self:
        """For each position in the first field, in ascending order, the last row that has it."""
        first = next(iter(vars(self).values()))
        return self[len(first) - 1 - np.unique(first[::-1], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Cells(Rows):
    """Of the coefficient matrix."""

    predictor: Predictors
    response: Responses

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.predictor.tolist(), self.response.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Effects(Cells):
    coef: Floats


@dataclass(frozen=True, eq=False)
class Entries(Cells):
    """Each with the block that it is credited to."""

    predictor_group: PredictorGroups
    response_group: ResponseGroups

    def rows(self) -> Iterator[tuple[int, int, int, int]]:
        """Predictor, response, predictor group and response group of each."""
        columns = (self.predictor, self.response, self.predictor_group, self.response_group)
        return zip(*(column.tolist() for column in columns), strict=True)

    def counts_by_block(self) -> Counter[tuple[int, int]]:
        """How many are credited to each block, in order of first appearance."""
        return Counter(row[2:] for row in self.rows())


@dataclass(frozen=True, eq=False)
class Links(Entries):
    """A row for each column of a term, in the user's coding."""

    std_coef: Floats  # for measured values with a variance of 1, beside the covariates
    # On the first row of a term that was found, its number of rows. It is 0 on the others, and for
    # a lower term that is there only because an interaction is.
    df: Indices

    @property
    def by_term(self) -> Self:
        return self[self.df > 0]

    @property
    def rows_by_term(self) -> IndexGroups:
        firsts, df = np.flatnonzero(self.df), self.df[self.df > 0]
        starts = starts_from_sizes(df)
        return IndexGroups(starts, np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], df))


@dataclass(frozen=True, eq=False)
class Components(Rows):
    """The variance components. The engine that found the links estimates them, and nothing else."""

    response: Responses
    ratios: Floats  # (responses, random terms): each term's variance over that of the noise
    left: Floats  # the share of each that the equations leave; less where a background holds it

    @classmethod
    def of_all(cls, ratios: Floats, left: Floats | float = 1.0) -> Self:
        return cls(np.arange(len(ratios)), ratios, np.ones(ratios.shape) * left)

    @property
    def beyond_equations(self) -> Floats:
        return self.ratios * self.left


@dataclass(frozen=True, eq=False)
class Remarks(Record):
    """What notes are made of. A model file keeps the notes instead."""

    exact: Responses  # that are fitted exactly
    full: Responses  # that took as many predictors as they may
    limits: Indices  # how many that is
    twinned: Predictors  # that are selected, once for each of the next
    twins: Predictors
    fragile_rows: Indices  # that fragile links rest on, once for each link, or −1


NO_REMARKS = Remarks(NONE, NONE, NONE, NONE, NONE, NONE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings(Record):
    """What any engine returns. Each adds its own diagnostics, and keeps its path or its draws."""

    links: Links
    components: Components
    remarks: Remarks = NO_REMARKS

"""The tests of one model, before they get their names."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.notes import Note
from grpmulti.design.comparisons import Comparison
from grpmulti.design.design import Design
from grpmulti.engines.inference.record import Verdicts, qvalues_among


class Beside(StrEnum):
    """What a term is tested beside, apart from the covariates and its own lower terms."""

    TERMS = "terms"
    BACKGROUND = "background"
    NOTHING = "nothing"


@dataclass(frozen=True, eq=False)
class TestedModel:
    """A hypothesis is a term's head, or the number of columns plus that of a comparison."""

    design: Design
    heads: Indices
    comparisons: list[Comparison]
    beside: Beside
    fdr: float
    verdicts: Verdicts  # by p-value
    n_tests: int  # also those that were too many to keep
    ratios: Floats  # (q, random terms)
    prior_freedom: float  # typical of the variances; 0 where none were shared
    notes: tuple[Note, ...]

    @cached_property
    def qvalue(self) -> Floats:
        return qvalues_among(self.verdicts.pvalue, self.n_tests)

    @property
    def n_found(self) -> int:
        """They are the first verdicts."""
        return int(np.count_nonzero(self.qvalue <= self.fdr))

    @property
    def hypotheses(self) -> Indices:
        return np.append(self.heads, self.design.shape[1] + np.arange(len(self.comparisons)))

    @property
    def is_cut(self) -> bool:
        return len(self.verdicts) < self.n_tests

    def comparison(self, hypothesis: int) -> Comparison | None:
        number = hypothesis - self.design.shape[1]
        return self.comparisons[number] if number >= 0 else None

    def name(self, hypothesis: int) -> Hashable:
        own = self.comparison(hypothesis)
        return own.name if own else self.design.predictors.layout.term_name(hypothesis)

"""What a test is given, and what it returns."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.findings.placing import Responses
from grpmulti.findings.records import Rows
from grpmulti.stats.families import Families
from grpmulti.stats.noise.dependence import Dependence


@dataclass(frozen=True, eq=False)
class Measured:
    """The responses in the user's units, and all that is known of their noise."""

    values: Floats  # (q, n): with NaN in the gaps
    families: Families
    exposure: Floats | None
    roots: Floats  # (n,): of the rows' weights, with a mean square of 1
    dependence: Dependence | None

    def take(self, responses: Indices) -> "Measured":
        return replace(self, values=self.values[responses], families=self.families.take(responses))

    def kinds(self) -> list[Indices]:
        """The Gaussian responses, the counts and the binary ones. Each kind is tested apart."""
        flags = ~self.families.discrete, self.families.counts, self.families.binary
        varies = np.fmin.reduce(self.values, axis=1) < np.fmax.reduce(self.values, axis=1)
        return [np.flatnonzero(each & varies) for each in flags if (each & varies).any()]


class Hypothesis(NamedTuple):
    """That some combinations of the coefficients are zero. The first column is the intercept."""

    rows: Floats  # (d, columns)
    absent: Floats  # (any, columns): those that are taken to be zero anyway
    is_term: bool  # or else it is tested only if all its rows can be estimated


@dataclass(frozen=True, eq=False)
class Verdicts(Rows):
    """NaN where there is no test, or where a term of several columns has no coefficient."""

    hypothesis: Indices  # its number, or a term's head
    response: Responses
    coef: Floats
    std_err: Floats
    size: Floats  # the root mean square of the effect, over the samples
    statistic: Floats  # F
    df: Indices
    freedom: Floats  # of the variance, with that of its prior
    pvalue: Floats

    @classmethod
    def untested(cls, hypothesis: Indices, response: Indices) -> Self:
        blank = np.full(len(response), np.nan)
        return cls(hypothesis, response, blank, blank, blank, blank, 0 * response, blank, blank)

    def strongest(self, most: int) -> Self:
        return self if len(self) <= most else self[np.argpartition(self.pvalue, most)[:most]]


def qvalues_among(pvalues: Floats, n_tests: int) -> Floats:
    """Benjamini and Hochberg's, for the smallest p-values of so many, in ascending order."""
    bounds = np.minimum(pvalues * n_tests / np.arange(1, len(pvalues) + 1), 1)
    return np.where(np.isnan(pvalues), np.nan, np.fmin.accumulate(bounds[::-1])[::-1])

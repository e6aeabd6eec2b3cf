"""What the tests of sets return."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from grpmulti.base.arrays import Counts, Flags, Floats, Indices
from grpmulti.engines.inference.record import qvalues_among
from grpmulti.findings.records import Rows

N_SHUFFLES = 39
_SURE = 1e-4  # a p-value, beyond which only the enrichment ranks
MOST_LEADING = 10  # members of each side


class Level(StrEnum):
    """Each value is the public name of its table."""

    BLOCKS = "blocks"
    BY_RESPONSE_GROUP = "by_response_group"
    BY_PREDICTOR_GROUP = "by_predictor_group"

    @property
    def groups_predictors(self) -> bool:
        return self is not Level.BY_RESPONSE_GROUP

    @property
    def groups_responses(self) -> bool:
        return self is not Level.BY_PREDICTOR_GROUP


@dataclass(frozen=True, eq=False)
class SetVerdicts(Rows):
    left: Indices  # a predictor group, or a hypothesis
    right: Indices  # a response group, or a response
    n_predictors: Indices  # terms, that could be tested
    n_responses: Indices
    explained: Floats  # a share of what the fixed effects leave
    direction: Indices  # −1, 1, or 0 for mixed or unsigned
    pvalue: Floats
    enrichment: Floats
    enrichment_pvalue: Floats


@dataclass(frozen=True, eq=False)
class SetFindings(SetVerdicts):
    """The enriched first, then the linked by both p-values together, and then the rest."""

    qvalue: Floats
    enrichment_qvalue: Floats
    leading_predictors: Counts  # (rows, MOST_LEADING), filled up with −1 like the next
    leading_responses: Counts
    repeats: Indices  # the row whose members hold this one's evidence, or −1

    @classmethod
    def ranked(cls, found: SetVerdicts, n_tests: int, fdr: float) -> Self:
        """Still without their leading members."""
        linked, enriched = (_qvalues(p, n_tests) for p in (found.pvalue, found.enrichment_pvalue))
        both = rank_of(found, enriched <= fdr)
        order = found.right, found.left, found.pvalue, both * (linked <= fdr)
        blank = np.full((len(found), MOST_LEADING), -1, np.int32)
        rows = cls(
            **vars(found),
            qvalue=linked,
            enrichment_qvalue=enriched,
            leading_predictors=blank,
            leading_responses=blank,
            repeats=np.full(len(found), -1),
        )
        return rows[np.lexsort((*order, enriched > fdr, linked > fdr))]


class SetTable(NamedTuple):
    rows: SetFindings
    n_tests: int  # also those that were too many to keep
    n_linked: int  # likewise
    n_enriched: int
    beats_shuffles: bool  # by an enriched row, or with groups on one side by all rows together

    def head(self, most: int) -> "SetTable":
        """Only the first rows that are findings."""
        rows = self.rows[np.arange(min(most, self.n_linked, len(self.rows)))]
        rows.repeats[rows.repeats >= len(rows)] = -1
        return self._replace(rows=rows)


def rank_of(found: SetVerdicts, is_enriched: Flags) -> Floats:
    """Lowest first. Where many responses change, a tiny p-value only tells a group's size."""
    rest = np.maximum(found.pvalue, _SURE) / np.maximum(found.enrichment, 1)
    return np.asarray(found.enrichment_pvalue * np.where(is_enriched, 1, rest))


def _qvalues(pvalues: Floats, n_tests: int) -> Floats:
    order, qvalues = np.argsort(pvalues), np.empty(len(pvalues))
    qvalues[order] = qvalues_among(pvalues[order], n_tests)
    return qvalues

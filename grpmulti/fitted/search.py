"""A fit by one of the searches."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import Option, count
from grpmulti.base.notes import Note
from grpmulti.engines.search.findings import SearchFindings, SelectedLinks
from grpmulti.engines.search.record import Stop
from grpmulti.fitted.cautions import caution
from grpmulti.fitted.fit import Fit
from grpmulti.stats.term_evidence import single_t


class Sizes(NamedTuple):
    """Without the columns that cannot be selected."""

    predictor_groups: Indices
    response_groups: Indices
    n_predictors: int  # the p of the EBIC, or with windows their mean size


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchFit(Fit):
    findings: SearchFindings
    sizes: Sizes

    @property
    def entries(self) -> SelectedLinks:
        return self.findings.links

    @cached_property
    def strengths(self) -> Floats:
        """For each entry, the |t| that a single column would have with its term's evidence."""
        entries, terms = self.entries, self.predictors.terms
        if terms.are_plain:
            return np.abs(entries.t)
        df = terms.df[terms.head[entries.predictor]]
        freedom = np.maximum(self.nobs_by_response[entries.response] - df - 1, 1)
        return single_t(np.sqrt(entries.statistic * df), df, freedom)

    @property
    def strongest_first(self) -> Indices:
        order = np.argsort(-self.strengths, kind="stable")
        return order[self.entries.df[order] > 0]

    @property
    def training_means(self) -> dict[int, float]:
        means = zip(self.entries.predictor.tolist(), self.entries.predictor_mean, strict=True)
        return {predictor: mean for predictor, mean in means if not np.isnan(mean)}

    @property
    def cautions(self) -> list[Note]:
        found = super().cautions
        if (fragile := self.entries.by_term.fragile) is not None and fragile.any():
            share = f"{fragile.sum():,} of {count(len(fragile), 'link')}"
            found.append(self._on_fragile(f"Marked as fragile: {share}, for which"))
        if self.findings.stop is Stop.ROUND_LIMIT:
            fact = (
                f"The adaptive search was still changing at its limit of {self.findings.rounds} "
                "rounds. No single move improves its result, but its rates had not settled."
            )
            advice = "Compare the result with that of ", Option("method", "sccs"), "."
            brief = "The adaptive search stopped at its limit of rounds."
            found.append(caution(brief, fact, advice))
        return found

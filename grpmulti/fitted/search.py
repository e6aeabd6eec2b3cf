"""A fit by one of the searches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import Option, count
from grpmulti.base.notes import Note
from grpmulti.engines.search.findings import SearchFindings, SelectedLinks
from grpmulti.engines.search.record import Stop
from grpmulti.fitted.fit import Fit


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

    @property
    def training_means(self) -> dict[int, float]:
        means = zip(self.entries.predictor.tolist(), self.entries.predictor_mean, strict=True)
        return {predictor: mean for predictor, mean in means if not np.isnan(mean)}

    @property
    def _fragile_finding(self) -> str | None:
        if (fragile := self.entries.fragile) is None or not fragile.any():
            return None
        return f"Marked as fragile: {fragile.sum():,} of {count(len(fragile), 'link')}, for which"

    @property
    def _own_cautions(self) -> list[Note]:
        if self.findings.stop is not Stop.ROUND_LIMIT:
            return []
        fact = (
            f"The adaptive search was still changing at its limit of {self.findings.rounds} "
            "rounds. No single move improves its result, but its rates had not settled."
        )
        advice = "Compare the result with that of ", Option("method", "sccs"), "."
        return [
            Note(
                fact,
                is_doubt=True,
                advice=advice,
                brief="The adaptive search stopped at its limit of rounds.",
            )
        ]

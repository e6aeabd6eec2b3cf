"""A fit by model averaging."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats, Indices, unzipped
from grpmulti.base.errors import Message, Option, count, examples
from grpmulti.base.notes import Note
from grpmulti.engines.mcmc.findings import PosteriorFindings, ProbableLinks, Signals
from grpmulti.findings.records import Cells, Effects
from grpmulti.fitted.cautions import caution
from grpmulti.fitted.fit import Fit
from grpmulti.stats.families import with_limits

_LONG_RUN = 2000  # sweeps
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Refitted(Effects):
    """The effects of links of binary values and counts, from generalised linear models."""

    std_err: Floats

    def in_place_of(self, effects: Floats, cells: Cells) -> Floats:
        """(cells, 3): the effects and their 95% limits, with these wherever there are any."""
        own = dict(zip(self.pairs(), with_limits(self.coef, self.std_err), strict=True))
        rows = [own.get(cell, row) for cell, row in zip(cells.pairs(), effects, strict=True)]
        return np.reshape(rows, effects.shape)


@dataclass(frozen=True, eq=False)
class Scales:
    """What standardising took out of the data, so that new rows can be treated alike."""

    predictor_means: Floats
    predictor_slopes: Floats | None  # (predictors, covariates); None in a file without its rows
    predictor_scales: Floats
    response_scales: Floats
    covariate_means: Floats
    whitener: Floats  # (rank, covariates)
    predictor_spreads: Floats | None = None  # without the slopes: the whole standard deviations


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFit(Fit):
    findings: PosteriorFindings
    scales: Scales
    refitted: Refitted | None = None

    @cached_property
    def entries(self) -> ProbableLinks:
        return self.findings.links.passing(self.options.fdr)

    @cached_property
    def acts(self) -> Floats:
        """(p,): each predictor's probability of a link to any response."""
        found, acts = self.findings.acts, np.zeros(len(self.predictors.names))
        np.maximum.at(
            acts, (head := self.predictors.terms.head)[found.predictor], found.probability
        )
        return acts[head]

    @property
    def coef(self) -> Floats:
        return self.entries.std_coef * self.units(self.entries)

    def standardized_rows(self, predictors: Indices) -> Floats:
        scales = self.scales
        rows = self.equations.rows_of(predictors, self.equations.coef)
        rows *= scales.predictor_scales[predictors, None]
        return rows / np.where(scales.response_scales > 0, scales.response_scales, np.inf)

    @property
    def training_means(self) -> dict[int, float]:
        used = self.equations.used_predictors
        return dict(zip(used.tolist(), self.scales.predictor_means[used].tolist(), strict=True))

    def signals(self, level: float) -> Signals:
        """With their effects in the user's units, and their shares of the whole variance."""
        found = self.findings.signals(level)
        leads = Cells(*unzipped((each.members[0], each.response) for each in found.sets))
        limits = found.limits * self.units(leads)[:, None]
        limits = limits if self.refitted is None else self.refitted.in_place_of(limits, leads)
        # Of wide terms, only a marker with its dominance has one effect: that of its allele.
        layout = self.predictors
        for row, lead in enumerate(leads.predictor.tolist()):
            if layout.terms.df[layout.terms.head[lead]] > 1 and not layout.encoder.is_plain(lead):
                limits[row] = np.nan
        return found._replace(
            limits=limits,
            explained=found.explained * (1 - self.covariate_share[leads.response]),
        )

    def inclusion_probabilities(self, responses: Indices) -> scipy.sparse.csr_array:
        """Predictors × responses. Other responses than these are left at zero.

        Each column has the probability of its term.
        """
        shape = len(self.predictors.names), len(self.responses.names)
        pips, (head, response) = self.findings.inclusion_probabilities(responses)
        terms = self.predictors.terms
        slot, column = terms.columns.pairs(terms.head[head])
        return scipy.sparse.csr_array((pips[slot], (column, response[slot])), shape=shape)

    def units(self, entries: Cells) -> Floats:
        """What a standardised coefficient of 1 is in the user's units."""
        scales = self.scales
        return scales.response_scales[entries.response] / scales.predictor_scales[entries.predictor]

    @property
    def cautions(self) -> list[Note]:
        found = super().cautions
        if size := len(self.findings.withheld):
            finding = f"Left out of the findings as fragile: {count(size, 'link')} for which"
            found.append(self._on_fragile(finding))
        return (
            found if self.findings.chains_agree(self.options.fdr) else [*found, self._on_chains()]
        )

    def _on_chains(self) -> Note:
        unsettled, sweeps = self.findings.unsettled(self.options.fdr), self.findings.sweeps
        x, y = self.predictors.term_name, self.responses.names
        named = ", ".join(
            f"{examples([x(i)])} on {examples([y[j]])}" for i, j in unsettled.pairs()[:_MOST_NAMED]
        )
        named += f" and {len(unsettled) - _MOST_NAMED:,} more" * (len(unsettled) > _MOST_NAMED)
        fact = (
            f"After {sweeps:,} sweeps the chains still disagree on {len(unsettled):,} of the "
            f"{count(len(self.entries.by_term), 'entry', 'entries')}: {named}. Some chains have "
            "such a link more often than others, so another run could leave it out. The table "
            "'unsettled' lists them. Predictions are much less affected."
        )
        # Given sweeps, a fit adds no chains of its own.
        chains = Option("chains", max(self.findings.agreement.n_chains, 2 * self.options.chains))
        advice: Message = (
            *("Report those as uncertain, or run longer, with ", Option("sweeps", 5 * sweeps)),
            *(" and ", chains, "."),
        )
        if sweeps >= _LONG_RUN:
            advice = ("This run was long already, so report those links as uncertain.",)
        return caution("The chains disagreed on some entries.", fact, advice)

"""What model averaging found. Outside the sampler, only the model file opens its `posterior`.

Positions count among all columns. The summaries are imported on use, since they need numba.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Indices
from grpmulti.base.factored import FactoredMatrix
from grpmulti.engines.mcmc.record import (
    ONLY_INHERITED,
    SURE_IF_INHERITED,
    USUAL_LEVEL,
    Agreement,
    CredibleSet,
    Draws,
    Module,
    Posterior,
    qvalues,
)
from grpmulti.engines.mcmc.summaries.linkage import linkage_of
from grpmulti.engines.mcmc.summaries.predictive import predictive_variance
from grpmulti.findings.placing import PredictorGroups, Predictors, ResponseGroups
from grpmulti.findings.records import Cells, Findings, Links, Rows
from grpmulti.stats.nearness import Nearness


@dataclass(frozen=True, eq=False)
class ProbableLinks(Links):
    """Those with a probability of a half or more, most probable first."""

    lower: Floats  # like the next, on the scale of `std_coef`
    upper: Floats
    probability: Floats
    direct: Floats
    is_borne_out: Flags  # by its own response. The others serve only to predict

    @property
    def qvalue(self) -> Floats:
        """A term counts once."""
        counted, found = (self.df > 0) & self.is_borne_out, np.full(len(self), np.inf)
        own = (np.cumsum(counted) - 1)[self.is_borne_out]
        found[self.is_borne_out] = qvalues(self.probability[counted])[own]
        return found

    def passing(self, fdr: float) -> Self:
        return self[self.qvalue <= fdr + 1e-12]


@dataclass(frozen=True, eq=False)
class Withheld(Cells):
    """Links that would be entries, or in credible sets, if they were not fragile."""

    probability: Floats


@dataclass(frozen=True, eq=False)
class Unsettled(Cells):
    """Entries that some chains have, and others lack."""

    probability: Floats
    lowest: Floats  # in any chain, like the next
    highest: Floats


@dataclass(frozen=True, eq=False)
class Blocks(Rows):
    """The blocks that may well hold a link."""

    predictor_group: PredictorGroups
    response_group: ResponseGroups
    probability: Floats
    count: Floats
    enrichment: Floats

    def ranked(self) -> Self:
        """A large block is sure to hold some link, so the sure ones go by their enrichment."""
        return self[np.lexsort((-self.enrichment, -np.minimum(self.probability, USUAL_LEVEL)))]


@dataclass(frozen=True, eq=False)
class Acts(Rows):
    predictor: Predictors
    probability: Floats  # of a link to any response


class Signals(NamedTuple):
    """Credible sets, with their effects."""

    sets: list[CredibleSet]
    locus_lead: Indices  # which the sets of one signal share
    limits: Floats  # (sets, 3): the lead's standardised effect, and its 95% limits
    explained: Floats  # of the variance that the covariates leave


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFindings(Findings):
    links: ProbableLinks
    blocks: Blocks
    withheld: Withheld
    acts: Acts
    posterior: Posterior

    @property
    def usable(self) -> tuple[Indices, Indices]:
        """The predictors and the responses that the chains held."""
        return self.posterior.predictors, self.posterior.responses

    @property
    def background(self) -> FactoredMatrix | None:
        """Its standardised coefficients, for the usable columns."""
        return self.posterior.background

    def _for_all_responses(self, values: Floats | Flags) -> Floats:
        whole = np.zeros((len(self.components), *values.shape[1:]))
        whole[self.posterior.responses] = values
        return whole

    def sets(self, level: float = USUAL_LEVEL) -> list[CredibleSet]:
        return [each.among(*self.usable) for each in self._own_sets(level)]

    def _own_sets(self, level: float) -> list[CredibleSet]:
        if level not in self._known_sets:
            from grpmulti.engines.mcmc.summaries.sets import sets_of

            self._known_sets[level] = sets_of(self.posterior, level)
        return self._known_sets[level]

    @cached_property
    def _known_sets(self) -> dict[float, list[CredibleSet]]:
        return {} if self.posterior.sets is None else {USUAL_LEVEL: self.posterior.sets}

    @cached_property
    def modules(self) -> list[Module]:
        from grpmulti.engines.mcmc.summaries.modules import modules_of

        return [
            each._replace(
                predictor=int(self.posterior.predictors[each.predictor]),
                effects=self._for_all_responses(each.effects),
                is_sure=self._for_all_responses(each.is_sure) > 0,
            )
            for each in modules_of(self.posterior)
        ]

    def signals(self, level: float) -> Signals:
        from grpmulti.engines.mcmc.summaries.loci import lead_effects, locus_leads

        sets, linkage = self._own_sets(level), linkage_of(self.posterior)
        effects = lead_effects(self.posterior.draws, linkage, sets)
        if (recipe := self.posterior.coding.recipe) is not None:
            # The coefficient of each term's first column, in the user's coding.
            draws, head = self.posterior.draws, self.posterior.terms.head
            weights = np.asarray(recipe[np.arange(len(head)), head], np.float32)[draws.predictor]
            first = Draws(
                draws.starts,
                head[draws.predictor].astype(np.int32),
                draws.effect * weights,
                draws.loadings,
            )
            effects[:, :3] = lead_effects(first, linkage, sets)[:, :3]
        leads = locus_leads(linkage, sets)
        return Signals(self.sets(level), self.usable[0][leads], effects[:, :3], effects[:, 3])

    def inclusion_probabilities(self, responses: Indices) -> tuple[Floats, tuple[Indices, Indices]]:
        """With the predictor and the response of each, for every link that has any.

        Only a link that is listed as fragile loses its probability.
        """
        from grpmulti.engines.mcmc.summaries.marginals import inclusion_probabilities

        (x, y), posterior = self.usable, self.posterior
        own = np.flatnonzero(np.isin(y, responses))
        predictor, response, pips = inclusion_probabilities(posterior, own)
        predictor, response, q = x[predictor], y[response], len(self.components)
        head = x[posterior.terms.head[np.searchsorted(x, predictor)]]
        kept = ~np.isin(head * q + response, self.withheld.predictor * q + self.withheld.response)
        return pips[kept], (predictor[kept], response[kept])

    def near(self, predictor: int, least: float) -> Indices:
        """The terms that correlate with a set's lead by this much."""
        x = self.posterior.predictors
        return x[
            np.abs(linkage_of(self.posterior).with_all(np.searchsorted(x, [predictor]))[0]) >= least
        ]

    def any_of(self, response: int, predictors: Indices) -> float:
        """The probability that one of some proxies acts: directly, or else that of the surest."""
        from grpmulti.engines.mcmc.summaries.marginals import probability_of_any

        x, y = self.usable
        return probability_of_any(
            self.posterior, int(np.searchsorted(y, response)), np.isin(x, predictors)
        )

    def any_link(self) -> Floats:
        """(q,): the probability of any direct entry, or else that of the surest link or set.

        A factor nearly always has a faint entry, which would reach every response that it loads on.
        """
        from grpmulti.engines.mcmc.summaries.effects import any_direct_entry

        direct = any_direct_entry(self.posterior.draws, self.posterior.fragile)
        found = self._for_all_responses(direct)
        np.maximum.at(found, self.links.response, self.links.probability * self.links.is_borne_out)
        for each in self.sets():
            found[each.response] = max(found[each.response], each.probability)
        return found

    def links_by_band(self, nearness: Nearness) -> Floats:
        """The expected number of direct ones in each band, and last in none."""
        from grpmulti.engines.mcmc.summaries.effects import direct_entries

        (x, y), draws = self.usable, self.posterior.draws
        _, response, predictor = direct_entries(draws, self.posterior.fragile)
        bands = nearness.bands_of(x[predictor], y[response])
        return np.bincount(bands, minlength=len(nearness.edges) + 1) / draws.n_draws

    def correlations(self, predictor: int, others: Indices) -> Floats:
        own = np.searchsorted(self.posterior.predictors, [predictor, *others])
        return np.asarray(linkage_of(self.posterior).between(own[:1], own[1:])[0])

    @property
    def factors(self) -> Floats | None:
        """(k, n): None where the rows are not kept."""
        return self.posterior.factors

    @property
    def loadings(self) -> Floats:
        """(q, k)."""
        return self._for_all_responses(self.posterior.loadings.T)

    @property
    def variance_shares(self) -> Floats:
        """(q, 4 + terms): of the links, the background, each random term, the factors and noise."""
        parts = self._for_all_responses(self.posterior.parts)
        ratios = self.components.ratios + 1e-12
        total = self._for_all_responses(self.posterior.random_part)[:, None]
        return np.hstack([parts[:, :2], total * ratios / ratios.sum(axis=1)[:, None], parts[:, 2:]])

    @property
    def unshared_variance(self) -> Floats:
        """(q,): of the noise and the hidden factors."""
        return self._for_all_responses(self.posterior.variance_beside_terms)

    def predictive_variance(self, values: Floats, used: Indices, leverage: Floats) -> Floats:
        """(rows, q), from standardised values of some predictors, and the covariates' leverage."""
        rows = np.zeros((len(values), len(self.posterior.predictors)))
        rows[:, np.searchsorted(self.posterior.predictors, used)] = values
        return self._for_all_responses(predictive_variance(self.posterior, rows, leverage).T).T

    @cached_property
    def agreement(self) -> Agreement:
        saved, posterior = self.posterior.agreement, self.posterior
        if len(saved.predictor) == len(saved.by_half):
            return saved
        from grpmulti.engines.mcmc.summaries.mixing import agreement_of

        shape = len(posterior.responses), 2 * len(posterior.predictors)
        return agreement_of(posterior.draws, [csr_array(shape)] * saved.by_half.shape[1])[0]

    def unsettled(self, fdr: float) -> Unsettled:
        """The entries that some chains lack, the least settled first."""
        agreement, (x, y), entries = self.agreement, self.usable, self.links.passing(fdr).by_term
        rows = np.flatnonzero(agreement.unsettled | self._fall_together(entries))
        by_half = agreement.by_half
        rows = rows[np.argsort(-agreement.errors[rows], kind="stable")]
        by_chain = (by_half[rows, ::2] + by_half[rows, 1::2]) / 2
        cells = Cells(x[agreement.predictor[rows]], y[agreement.response[rows]])
        listed = dict(zip(entries.pairs(), entries.probability.tolist(), strict=True))
        probability = np.array([listed.get(cell, 0) for cell in cells.pairs()], float)
        limits = by_chain.min(axis=1), by_chain.max(axis=1)
        return Unsettled(cells.predictor, cells.response, probability, *limits)[probability > 0]

    def _fall_together(self, entries: ProbableLinks) -> Flags:
        """Links through a factor share their error, so a small one can cost a run most entries."""
        agreement, (x, y) = self.agreement, self.usable
        inherited = entries[entries.direct < ONLY_INHERITED]
        # An experiment admits them at any probability.
        if 2 * len(inherited) <= len(entries) or inherited.probability.min() < SURE_IF_INHERITED:
            return np.zeros(len(agreement.by_half), dtype=bool)
        cells, listed = Cells(x[agreement.predictor], y[agreement.response]), {*inherited.pairs()}
        at_risk = agreement.probability - 2 * agreement.errors < SURE_IF_INHERITED
        at_risk &= np.array([cell in listed for cell in cells.pairs()], dtype=bool)
        return np.asarray(at_risk & (2 * at_risk.sum() > len(entries)))

    def chains_agree(self, fdr: float) -> bool:
        """A few unsettled entries do no more harm than the false ones that `fdr` allows."""
        return len(self.unsettled(fdr)) <= fdr * len(self.links.passing(fdr).by_term)

    @property
    def sweeps(self) -> int:
        return self.posterior.sweeps

    def diagnostics(self, fdr: float) -> "Diagnostics":
        agreement, n_draws = self.agreement, self.posterior.draws.n_draws
        errors = agreement.typical, agreement.confident
        sizes = agreement.n_chains, self.sweeps, n_draws
        return Diagnostics(self.chains_agree(fdr), *errors, *sizes, *self._mixing)

    @cached_property
    def _mixing(self) -> tuple[float, float]:
        from grpmulti.engines.mcmc.summaries.mixing import mixing_of

        return mixing_of(self.posterior.draws, self.agreement.n_chains, self.posterior.fragile)

    def without_rows(self) -> Self:
        from grpmulti.engines.mcmc.summaries.digest import digested

        return replace(self, posterior=digested(self.posterior, self._own_sets(USUAL_LEVEL)))


class Diagnostics(NamedTuple):
    """The fields are public names."""

    agree: bool
    typical_error: float
    confident_error: float
    chains: int
    sweeps: int
    draws: int
    rhat: float
    ess: float

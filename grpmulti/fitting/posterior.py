"""A fit by model averaging."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from grpmulti.averaging.record import USUAL_LEVEL, CredibleSet, Mixing, Posterior
from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.entries import Entries
from grpmulti.core.errors import Message, Option, count, examples
from grpmulti.core.families import with_limits
from grpmulti.core.notes import Note
from grpmulti.design.table import Table
from grpmulti.fitting.equations import Background
from grpmulti.fitting.fit import Fit

_LONG_RUN = 2000  # sweeps
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class ProbableLinks(Entries):
    """The links with a probability of a half or more, most probable first."""

    probability: Floats
    direct: Floats
    std_coef: Floats  # like the limits, on the standardised scale
    lower: Floats
    upper: Floats

    @property
    def qvalue(self) -> Floats:
        return qvalues(self.probability)

    def passing(self, fdr: float) -> "ProbableLinks":
        return self[self.qvalue <= fdr + 1e-12]


def qvalues(descending: Floats) -> Floats:
    """The expected share of false links, down to each probability and those tied with it."""
    doubt = 1 - descending
    ends = np.searchsorted(doubt, doubt, "right")
    return np.cumsum(doubt)[ends - 1] / ends


@dataclass(frozen=True, eq=False)
class Withheld:
    """Links that would be entries, or in credible sets, if they were not fragile."""

    predictor: Indices
    response: Indices
    probability: Floats


@dataclass(frozen=True, eq=False)
class Refitted:
    """The effects of links of binary values and counts, from generalised linear models."""

    predictor: Indices
    response: Indices
    coef: Floats
    std_err: Floats

    def in_place_of(self, effects: Floats, predictor: Indices, response: Indices) -> Floats:
        """(links, 3): the effects and their 95% limits, with these wherever there are any."""
        cells = zip(self.predictor.tolist(), self.response.tolist(), strict=True)
        own, result = (
            dict(zip(cells, with_limits(self.coef, self.std_err), strict=True)),
            effects.copy(),
        )
        for row, cell in zip(
            result, zip(predictor.tolist(), response.tolist(), strict=True), strict=True
        ):
            row[:] = own.get(cell, row)
        return result


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks that may well hold a link."""

    predictor_group: Indices
    response_group: Indices
    probability: Floats
    count: Floats
    enrichment: Floats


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

    def background(self, posterior: Posterior) -> Background | None:
        if posterior.background is None:
            return None
        x, y = posterior.predictors, posterior.responses
        scales = self.predictor_scales[x], self.response_scales[y]
        return Background(x, y, posterior.background, *scales)


def beside_background(ratios: Floats, posterior: Posterior) -> Floats:
    """REML knows no background, and gives its variance to any term that resembles it.

    So the ratios are lowered to the total that the chains left to the terms.
    """
    totals = np.zeros((len(ratios), 1))
    totals[posterior.responses, 0] = posterior.random_part / posterior.unshared_part
    return ratios * np.minimum(1, totals / np.maximum(ratios.sum(axis=1, keepdims=True), 1e-300))


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFit(Fit):
    posterior: Posterior
    candidates: ProbableLinks
    blocks: Blocks
    acts: Floats  # (predictors,): the probability of a link to any response
    scales: Scales
    withheld: Withheld
    refitted: Refitted | None = None

    @property
    def predictive_ratios(self) -> Floats | None:
        return (
            None if self.random is None else beside_background(self.random.ratios, self.posterior)
        )

    @cached_property
    def entries(self) -> ProbableLinks:
        return self.candidates.passing(self.options.fdr)

    @property
    def coef(self) -> Floats:
        return self.entries.std_coef * self.units(self.entries)

    @property
    def standardized_coef(self) -> Floats:
        return self.entries.std_coef

    def standardized_rows(self, predictors: Indices) -> Floats:
        scales = self.scales
        rows = self.equations.rows_of(predictors, self.equations.coef)
        rows *= scales.predictor_scales[predictors, None]
        return rows / np.where(scales.response_scales > 0, scales.response_scales, np.inf)

    @property
    def training_means(self) -> dict[int, float]:
        used = self.equations.used_predictors
        return dict(zip(used.tolist(), self.scales.predictor_means[used].tolist(), strict=True))

    def sets(self, level: float = USUAL_LEVEL) -> list[CredibleSet]:
        """Like all of the posterior, they count among its usable predictors and responses."""
        return self._usual_sets if level == USUAL_LEVEL else self._sets_at(level)

    @cached_property
    def _usual_sets(self) -> list[CredibleSet]:
        return self._sets_at(USUAL_LEVEL) if self.posterior.sets is None else self.posterior.sets

    def _sets_at(self, level: float) -> list[CredibleSet]:
        from grpmulti.averaging.summaries.sets import sets_of

        return sets_of(self.posterior, level)

    def inclusion_probabilities(self, responses: Indices | None = None) -> scipy.sparse.csr_array:
        """Predictors × responses. Given some responses, the others are left at zero."""
        from grpmulti.averaging.summaries.findings import inclusion_probabilities

        posterior = self.posterior
        usable = (
            None if responses is None else np.flatnonzero(np.isin(posterior.responses, responses))
        )
        x, y, pips = inclusion_probabilities(posterior.draws, posterior.fragile, usable)
        cells = posterior.predictors[x], posterior.responses[y]
        return scipy.sparse.csr_array((pips, cells), shape=(len(self.acts), len(self.rsquared)))

    @cached_property
    def mixing(self) -> Mixing:
        from grpmulti.averaging.summaries.mixing import mixing_of

        posterior = self.posterior
        return mixing_of(posterior.draws, posterior.agreement.n_chains, posterior.fragile)

    @property
    def chains_agree(self) -> bool:
        agreement = self.posterior.agreement
        return agreement.tolerable and self.mixing.is_tolerable(agreement)

    def units(self, entries: Entries) -> Floats:
        """What a standardised coefficient of 1 is in the user's units."""
        scales = self.scales
        return scales.response_scales[entries.response] / scales.predictor_scales[entries.predictor]

    @property
    def _fragile_finding(self) -> str | None:
        if not (size := len(self.withheld.predictor)):
            return None
        return f"Left out of the findings as fragile: {count(size, 'link')} for which"

    @property
    def _own_cautions(self) -> list[Note]:
        if self.chains_agree:
            return []
        posterior, mixing = self.posterior, self.mixing
        fact = (
            f"After {posterior.sweeps:,} sweeps the chains still disagree, so another run could "
            "give other links."
        )
        if len(unmixed := np.flatnonzero(mixing.unmixed)):
            worst = unmixed[np.argsort(-mixing.spread[unmixed], kind="stable")]
            x, y = self.predictors.names, self.responses.names
            predictors = posterior.predictors[mixing.predictor[worst]]
            responses = posterior.responses[mixing.response[worst]]
            cells = list(zip(predictors, responses, strict=True))
            named = ", ".join(
                f"{examples([x[i]])} on {examples([y[j]])}" for i, j in cells[:_MOST_NAMED]
            )
            listed = {*cells} & {*zip(self.entries.predictor, self.entries.response, strict=True)}
            fact += (
                f" They settled on different explanations for {count(len(worst), 'link')}, such as "
                f"{named}. Such a link's probability is only the share of chains that found it. "
                f"The findings include {len(listed) or 'none'} of them."
            )
        else:
            fact += f" Probabilities are uncertain by up to {posterior.agreement.errors.max():.2f}."
        fact += " Predictions are much less affected."
        # Given sweeps, a fit adds no chains of its own.
        chains = Option("chains", max(posterior.agreement.n_chains, 2 * self.options.chains))
        advice: Message = (
            *("Run longer, with ", Option("sweeps", 5 * posterior.sweeps), " and ", chains),
            ". If the same links still disagree, report them as uncertain.",
        )
        if len(unmixed) and posterior.sweeps >= _LONG_RUN:
            advice = ("This run was long already, so report those links as uncertain.",)
        return [
            Note(
                fact,
                is_doubt=True,
                advice=advice,
                brief="The chains disagreed on which entries there are.",
            )
        ]

    def margins(
        self, predictors: Table, covariates: Table, level: float, random: Floats | None = None
    ) -> Floats:
        """(rows, responses): half the width of each prediction interval.

        `random` is the rows' `RandomEffects.variance_left`. Without it, they are strangers.
        """
        from scipy.special import stdtrit

        posterior, scales = self.posterior, self.scales
        rows, leverage = self._standardized(predictors, covariates)
        variance = self._predictive_variance(rows, leverage)
        if self.random is not None and (ratios := self.predictive_ratios) is not None:
            # The intercept has the error of the training clusters' mean.
            random = ratios @ (1 + 1 / self.random.n_levels) if random is None else random
            variance += random[..., posterior.responses] * posterior.variance_beside_terms
        spreads = np.zeros((len(rows), len(scales.response_scales)))
        spreads[:, posterior.responses] = np.sqrt(variance)
        freedom = self.nobs_by_response - 1 - self.equations.kept_covariates.sum()
        multiple = stdtrit(np.maximum(freedom, 1), (1 + level) / 2)
        return np.asarray(multiple * spreads * scales.response_scales)

    def leverages(self, predictors: Table, covariates: Table) -> Floats:
        """(rows, q): the variance of the predictors' part, over that of the rest."""
        posterior, leverages = self.posterior, np.zeros((len(predictors), len(self.rsquared)))
        rows = self._standardized(predictors, covariates)[0]
        variance = self._predictive_variance(rows, np.zeros(len(rows)))
        leverages[:, posterior.responses] = np.maximum(
            variance / posterior.variance_beside_terms - 1, 0
        )
        ratios = self.predictive_ratios
        return leverages if ratios is None else leverages / (1 + ratios.sum(axis=1))

    def _standardized(self, predictors: Table, covariates: Table) -> tuple[Floats, Floats]:
        """The rows' usable predictors, and the leverage of their covariates."""
        posterior, scales, equations = self.posterior, self.scales, self.equations
        kept, used = np.flatnonzero(equations.kept_covariates), equations.used_predictors
        centred = equations.covariate_encoder.encode(covariates, kept.tolist())
        centred = centred - scales.covariate_means[kept]
        values = equations.predictor_encoder.encode(predictors, used.tolist())
        values = values - scales.predictor_means[used]
        if scales.predictor_slopes is not None:
            values -= centred @ scales.predictor_slopes[np.ix_(used, kept)].T
        spreads = (
            scales.predictor_scales
            if scales.predictor_spreads is None
            else scales.predictor_spreads
        )
        rows = np.zeros((len(values), len(posterior.predictors)))
        rows[:, np.searchsorted(posterior.predictors, used)] = values / spreads[used]
        return rows, 1 / self.nobs + np.sum((centred @ scales.whitener[:, kept].T) ** 2, axis=1)

    def _predictive_variance(self, rows: Floats, leverage: Floats) -> Floats:
        from grpmulti.averaging.summaries.predictive import predictive_variance

        # A gap has already made NaN of each prediction that depends on it.
        return predictive_variance(self.posterior, np.nan_to_num(rows), np.nan_to_num(leverage))

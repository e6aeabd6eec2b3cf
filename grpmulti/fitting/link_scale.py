"""Takes a fit of the working responses to the scale of their links."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from grpmulti.base.arrays import Floats, Indices, unzipped
from grpmulti.design.design import Design
from grpmulti.design.standardize import measured_means
from grpmulti.design.working import count_slopes
from grpmulti.findings.records import Effects
from grpmulti.fitted.equations import Equations, background_of
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit, Refitted
from grpmulti.fitted.search import SearchFit
from grpmulti.fitting.dispersions import with_shared_dispersions
from grpmulti.fitting.refit import Refit, Refitter, Regressors, links_as_regressors
from grpmulti.prediction.intervals import leverages
from grpmulti.stats.families import POISSON

AnyFit = TypeVar("AnyFit", bound=Fit)

_SLOPE_DOUBT = 0.35  # the prior's standard deviation, as a share of the slope that theory gives
_LEAST_SLOPE = 0.1  # likewise
_MOST_LEVERAGE = 0.8
_WIDEST_LOGITS = 10.0  # their standard deviation


def on_link_scale(fit: Fit, design: Design, working: Design) -> Fit:
    """`fit` is that of `working`."""
    if design.families.are_gaussian:
        return fit
    design = with_shared_dispersions(design)
    refitter = Refitter(design, fit.ratios)
    if isinstance(fit, SearchFit):
        return _refitted_search(fit, design, refitter)
    assert isinstance(fit, PosteriorFit)
    return _calibrated_posterior(fit, design, working, refitter)


def _refitted_search(fit: SearchFit, design: Design, refitter: Refitter) -> SearchFit:
    entries = fit.entries
    terms = links_as_regressors(design, entries.predictor, entries.response, fit.predictors.encoder)
    final = plain = refitter.fit(terms)
    if fit.options.shrinkage:  # by the same penalty as in engines/search/shrinkage.py
        strength = fit.options.shrinkage * 2 * math.log(max(2, fit.sizes.n_predictors))
        prior = np.zeros(len(entries)), strength / np.maximum(plain.coef**2, 1e-300)
        final = refitter.fit(terms._replace(start=prior[0], precisions=prior[1]))
    equations = _with_fixed(replace(fit.equations, coef=final.coef), design, final)
    linear = equations.predict(design.predictors.table, design.covariates.table)
    shifts = refitter.intercepts_beside(linear, final.dispersions).intercept
    links = replace(entries, std_err=plain.std_err, t=plain.coef / plain.std_err)
    fit = replace(fit, findings=replace(fit.findings, links=links))
    return _with(fit, design, replace(equations, intercept=equations.intercept + shifts))


def _with_fixed(equations: Equations, design: Design, refit: Refit) -> Equations:
    families = design.families.with_ceilings(design.responses.values, design.exposure)
    return replace(
        equations,
        covariate_encoder=design.covariates.layout.encoder,
        offset=design.offset,
        intercept=refit.intercept,
        covariate_coef=refit.covariate_coef,
        kept_covariates=design.standardizer().kept_covariates,
        families=replace(families, dispersions=refit.dispersions),
    )


def _with(fit: AnyFit, design: Design, equations: Equations) -> AnyFit:
    """These equations, and the share of the deviance that they explain."""
    families, observed = equations.families, design.responses.values
    overall = families.link(families.overall_means(observed, design.weights, design.exposure))
    fitted = equations.predict(design.predictors.table, design.covariates.table)
    ours, plain = (
        measured_means(
            families.deviances(observed, families.means(each, design.exposure)), design.weights
        )
        for each in (fitted, np.broadcast_to(overall, observed.shape))
    )
    varies = np.fmin.reduce(observed) < np.fmax.reduce(observed)
    rsquared = 1 - ours / np.where(varies, plain, np.nan)
    return replace(
        fit, equations=equations, response_means=design.response_means, rsquared=rsquared
    )


def _calibrated_posterior(
    fit: PosteriorFit, design: Design, working: Design, refitter: Refitter
) -> PosteriorFit:
    """One generalised linear model of each response gives its equation.

    Its predictors are the working prediction, and any probable links of a binary response. One
    slope for those would be too rough where probabilities reach their bounds.
    """
    scores, errors = _as_if_held_out(fit, working)
    families, slopes = design.families, _expected_slopes(design, scores, errors)
    doubts = np.where(families.discrete, _SLOPE_DOUBT * slopes, 1e-6)
    # A negative binomial hardly minds a prediction that is far too high, so this takes Poisson's.
    kinds = np.where(families.counts, POISSON, families.kinds)
    calibrator = Refitter(
        replace(design, families=replace(families, kinds=kinds, dispersions=np.zeros(len(kinds)))),
        None,
    )
    apart, q = _adjustable_links(fit, design), len(slopes)
    own = links_as_regressors(design, apart.predictor, apart.response, fit.predictors.encoder)
    values = np.vstack([scores.T, own.values(np.arange(len(apart)))])
    room = _SLOPE_DOUBT * slopes[apart.response] * np.abs(apart.coef) + 1e-9
    prior = np.append(slopes, 0 * room), np.append(doubts, room) ** -2.0
    refit = calibrator.fit(
        Regressors(np.append(range(q), apart.response), values.__getitem__, *prior)
    )
    slopes = np.where(families.discrete, np.maximum(refit.coef[:q], _LEAST_SLOPE * slopes), 1)

    on_covariates = fit.scales.predictor_slopes
    standardizer, n_covariates = design.standardizer(), design.covariates.values.shape[1]
    scales = replace(
        fit.scales,
        response_scales=fit.scales.response_scales * slopes,
        predictor_slopes=None if on_covariates is None else on_covariates[:, :n_covariates],
        covariate_means=standardizer.covariate_means,
        whitener=standardizer.whitener,
    )
    coef = fit.equations.coef * slopes[fit.equations.response]
    coef[apart.place] += refit.coef[q:]
    background = background_of(fit.findings, scales.predictor_scales, scales.response_scales)
    equations = replace(fit.equations, coef=coef, background=background)
    linear = scores * slopes + refit.intercept + design.covariates.values @ refit.covariate_coef
    np.add.at(linear.T, apart.response, refit.coef[q:, None] * values[q:])
    linear = families.with_ceilings(design.responses.values, design.exposure).bounded(linear)
    shifts = calibrator.intercepts_beside(linear, np.zeros(len(slopes))).intercept
    dispersions = refitter.intercepts_beside(linear + shifts, None).dispersions
    refit = refit._replace(intercept=refit.intercept + shifts, dispersions=dispersions)
    fit = _with(replace(fit, scales=scales), design, _with_fixed(equations, design, refit))
    return _with_refitted_links(fit, design, refitter)


def _expected_slopes(design: Design, scores: Floats, errors: Floats) -> Floats:
    """Of each link, by the working prediction."""
    slopes, binary, counts = np.ones(len(errors)), design.families.binary, design.families.counts
    least = np.maximum(scores.std(axis=0) / _WIDEST_LOGITS, 1e-3)
    slopes[binary] = 1 / np.maximum(errors, least)[binary]  # as in linear discriminant analysis
    slopes[counts] = 1 / np.maximum(np.nan_to_num(count_slopes(design)), 1e-6)
    # That holds for small changes. A log-normal mean with the same spread has a lower one.
    spreads = np.square(slopes * scores.std(axis=0))[counts] + 1e-12
    slopes[counts] *= np.sqrt(np.log1p(spreads) / spreads)
    return slopes


def _as_if_held_out(fit: PosteriorFit, working: Design) -> tuple[Floats, Floats]:
    """The predictors' (n, q) part of each row's prediction without that row, and the mean errors.

    A row's pull on its own prediction is the variance of that prediction over that of the noise.
    """
    equations, tables = fit.equations, (working.predictors.table, working.covariates.table)
    fitted = equations.predict(*tables)
    residuals = working.responses.values - fitted
    pulls = np.minimum(leverages(fit, *tables), _MOST_LEVERAGE)
    scores = fitted - equations.intercept - working.covariates.values @ equations.covariate_coef
    scores -= np.nan_to_num(residuals) * pulls / (1 - pulls)
    errors = measured_means(np.square(residuals / (1 - pulls)), working.weights)
    return np.nan_to_num(scores), np.nan_to_num(errors)


def _with_refitted_links(fit: PosteriorFit, design: Design, refitter: Refitter) -> PosteriorFit:
    """One slope for a whole response is too rough for the effect of a single link."""
    links, terms = fit.findings.links, fit.predictors.terms
    # Beside an interaction, its lower terms mean something else. So only a reported one counts.
    is_doubtful = (terms.lower.sizes > 0)[terms.head[links.predictor]] & (
        links.qvalue > fit.options.fdr
    )
    cells = dict.fromkeys(links[~is_doubtful].by_term.pairs())
    for each in fit.findings.sets():
        is_main = not terms.lower.sizes[terms.head[each.members[0]]]
        if is_main and not any((member, each.response) in cells for member in each.members):
            cells[each.members[0], each.response] = None
    heads, y = unzipped(cell for cell in cells if design.families.discrete[cell[1]])
    heads, y, _ = terms.with_lower(terms.head[heads], y)
    slot, x = terms.columns.pairs(heads)
    x, y = x[fit.scales.predictor_scales[x] > 0], y[slot][fit.scales.predictor_scales[x] > 0]
    refit = refitter.fit(links_as_regressors(design, x, y, fit.predictors.encoder), np.unique(y))
    refitted = Refitted(x, y, refit.coef, refit.std_err)
    units = fit.units(links)
    effects = np.column_stack([links.std_coef, links.lower, links.upper]) * units[:, None]
    coef, lower, upper = refitted.in_place_of(effects, links).T / units
    links = replace(links, std_coef=coef, lower=lower, upper=upper)
    return replace(fit, findings=replace(fit.findings, links=links), refitted=refitted)


@dataclass(frozen=True, eq=False)
class _Adjustable(Effects):
    place: Indices  # among the equations' coefficients


def _adjustable_links(fit: PosteriorFit, design: Design) -> _Adjustable:
    """An interaction and its lower terms cannot be moved one by one."""
    equations, links, terms = fit.equations, fit.findings.links, fit.predictors.terms
    is_apart = ~np.isin(terms.head[links.predictor], [terms.lower.owners, terms.lower.members])
    links, q = links[design.families.binary[links.response] & is_apart], len(equations.intercept)
    cells = links.predictor * q + links.response
    at = np.flatnonzero(np.isin(equations.predictor * q + equations.response, cells))
    return _Adjustable(equations.predictor[at], equations.response[at], equations.coef[at], at)

"""Model averaging in cis windows. Each stretch has its own chains, under one shared prior."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from grpmulti.averaging.record import Posterior
from grpmulti.averaging.summaries.digest import digested
from grpmulti.averaging.summaries.joining import Piece, joined_posterior
from grpmulti.core.arrays import Floats
from grpmulti.core.errors import GrpmultiError
from grpmulti.core.options import Options
from grpmulti.core.progress import Progress
from grpmulti.design.design import Design
from grpmulti.execution.workers import IN_TURN, Workers
from grpmulti.fitting.averaged import fit_average, scales_of
from grpmulti.fitting.averaging_limits import check_factors
from grpmulti.fitting.cautions import in_any
from grpmulti.fitting.cis.evidence import Shared, shared_by, with_factors
from grpmulti.fitting.cis.regressions import Regressions, Whole, among_all, regressions_of
from grpmulti.fitting.cis.stretches import Genome, Stretch, Study
from grpmulti.fitting.equations import in_user_units
from grpmulti.fitting.notes import notes_on_factors
from grpmulti.fitting.posterior import Blocks, PosteriorFit, ProbableLinks, Withheld
from grpmulti.fitting.sharing import without_slopes

_SWEEPS = 450  # the same in all stretches, since their draws are put side by side


class _Found(NamedTuple):
    """Of one stretch. Positions count among all columns, except within the posterior."""

    piece: Piece
    candidates: ProbableLinks
    blocks: Blocks
    withheld: Withheld
    samples: tuple[object, ...]
    by_predictor: Floats  # (4, its predictors): their probabilities, means, scales and spreads


def fit_average_in_cis(
    design: Design, options: Options, progress: Progress, workers: Workers
) -> PosteriorFit:
    genome = Genome(design)
    whole, stretches = Whole(genome), genome.stretches()
    check_factors(whole.scaled.problem, options)
    with genome.mapping(stretches, workers, progress) as each:
        shared = shared_by(whole, stretches, each, options.factors)
        own = replace(options, background=False, factors=0, sweeps=options.sweeps or _SWEEPS)
        outcomes = each(partial(_average, own, shared, whole.scaled.responses.scales), "Sampling")
    fields = whole.fields(stretches, [regressions for regressions, _ in outcomes])
    found = [part for _, part in outcomes if part is not None]
    by_predictor = np.zeros((4, len(design.predictors.layout.names)))
    for stretch, (_, part) in zip(stretches, outcomes, strict=True):
        if part is not None:
            columns, values = stretch.predictors.columns, part.by_predictor
            values[0] += by_predictor[0, columns] * (1 - values[0])
            by_predictor[:, columns] = values
    responses = np.flatnonzero(whole.scaled.responses.usable)
    if not found:
        raise GrpmultiError(
            "Every predictor in a window, or every response with one, is constant or explained by "
            "the covariates, so there is nothing to average over. Check them and the covariates."
        )
    posterior = joined_posterior(
        [each.piece for each in found], responses, shared.factors, whole.scaled.problem.dimension
    )
    places = design.predictors.layout.places
    assert places is not None
    candidates = found[0].candidates.followed_by([each.candidates for each in found[1:]])
    withheld = [
        np.concatenate(column)
        for column in zip(*(vars(each.withheld).values() for each in found), strict=True)
    ]
    order = np.argsort(-withheld[2], kind="stable")
    fields["notes"] += tuple(notes_on_factors(shared.n_clear, len(shared.factors)))
    return PosteriorFit(
        **fields,
        options=replace(options, background=False),
        posterior=replace(posterior, chromosomes=places.chromosome[posterior.predictors]),
        candidates=candidates[np.lexsort((-np.abs(candidates.std_coef), -candidates.probability))],
        blocks=_joined_blocks(design, [each.blocks for each in found], posterior),
        acts=by_predictor[0],
        scales=replace(
            scales_of(whole.scaled),
            predictor_means=by_predictor[1],
            predictor_scales=by_predictor[2],
            predictor_slopes=None,
            predictor_spreads=by_predictor[3],
        ),
        withheld=Withheld(*(column[order] for column in withheld)),
        fragile_samples=in_any([each.samples for each in found]),
    )


def _average(
    options: Options, shared: Shared, scales: Floats, study: Study, stretch: Stretch
) -> tuple[Regressions, _Found | None]:
    """`scales` are those of all responses, with the hidden factors still in them."""
    loaded = study.load(stretch)
    nearness = stretch.nearness
    assert nearness is not None
    design = with_factors(loaded.design, shared.factors)
    design = replace(design, nearness=replace(nearness, learned=shared.prior))
    scaled, none = design.standardized(), np.empty(0, np.int64)
    usable = scaled.predictors.usable
    if not (usable.any() and scaled.responses.usable.any()):
        empty = in_user_units(loaded.design, loaded.design.standardized(), none, none, np.empty(0))
        return regressions_of(stretch, loaded, empty, usable, None), None
    seeds = np.random.SeedSequence([options.seed, *nearness.y[:1].view(np.uint32)])
    options = replace(options, seed=int(seeds.generate_state(1)[0]))
    fit = fit_average(design, options, Progress(False), IN_TURN, scaled)
    inverses = 1 / np.where(scales > 0, scales, np.inf)[stretch.responses.columns]
    # A new sample's factors are unknown, so they count with the noise.
    known = len(study.bare.covariates.layout.names)
    equations = replace(
        fit.equations,
        covariate_encoder=study.bare.covariates.layout.encoder,
        covariate_coef=fit.equations.covariate_coef[:known],
        kept_covariates=fit.equations.kept_covariates[:known],
    )
    kept, loadings = fit.scales.response_scales * inverses, fit.equations.covariate_coef[known:]
    regressions = regressions_of(
        stretch, loaded, equations, usable, _ratios_with_factors(fit, kept)
    )
    return regressions, _found_in(fit, stretch, kept, loadings * inverses)


def _ratios_with_factors(fit: PosteriorFit, kept: Floats) -> Floats | None:
    """Those of the random terms to the noise, once the factors count as noise again."""
    if fit.random is None:
        return None
    noise = kept**2
    noise[fit.posterior.responses] *= fit.posterior.unshared_part
    return fit.random.ratios * (noise / np.maximum(noise + 1 - kept**2, 1e-12))[:, None]


def _found_in(fit: PosteriorFit, stretch: Stretch, kept: Floats, loadings: Floats) -> _Found:
    x, y, own = stretch.predictors, stretch.responses, fit.posterior.responses
    links, blocks, withheld = fit.candidates, fit.blocks, fit.withheld
    shrunk = {
        key: getattr(links, key) * kept[links.response] for key in ("std_coef", "lower", "upper")
    }
    posterior = digested(fit.posterior, fit.sets())
    posterior = replace(
        posterior, predictors=x.columns[posterior.predictors], responses=y.columns[own]
    )
    spreads = without_slopes(fit.scales, fit.nobs).predictor_spreads
    return _Found(
        Piece(posterior, kept[own], loadings[:, own]),
        replace(among_all(links, x, y), **shrunk),
        replace(
            blocks,
            predictor_group=x.groups[blocks.predictor_group],
            response_group=y.groups[blocks.response_group],
        ),
        replace(
            withheld, predictor=x.columns[withheld.predictor], response=y.columns[withheld.response]
        ),
        fit.fragile_samples,
        np.array([fit.acts, fit.scales.predictor_means, fit.scales.predictor_scales, spreads]),
    )


def _joined_blocks(design: Design, parts: list[Blocks], posterior: Posterior) -> Blocks:
    """A block may lie in several stretches, whose links are independent."""
    columns = map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True))
    rows, responses, probability, count, _ = columns
    heights, widths = (side.layout.groups.sizes for side in (design.predictors, design.responses))
    keys, block = np.unique(rows * len(widths) + responses, return_inverse=True)
    absent = np.ones(len(keys))
    np.multiply.at(absent, block, 1 - probability)
    groups = np.divmod(keys, len(widths))
    count = np.bincount(block, count, len(keys)).astype(float)
    assert design.nearness is not None
    overall = len(posterior.draws.effect) / posterior.draws.n_draws / design.nearness.cells.sum()
    enrichment = count / (heights[groups[0]] * widths[groups[1]]) / max(overall, 1e-300)
    at = np.lexsort((-count, absent))
    return Blocks(groups[0][at], groups[1][at], 1 - absent[at], count[at], enrichment[at])

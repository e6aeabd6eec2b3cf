"""Fits inside each response's window, a stretch of the genome at a time."""

from dataclasses import replace
from functools import partial

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.options import Options
from grpmulti.design.design import Design
from grpmulti.design.standardize import measured_means
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.engines.mcmc.joining import Surroundings, joined_findings, with_factors_as_noise
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.findings import SearchFindings
from grpmulti.findings.placing import Place
from grpmulti.findings.records import Components, Findings
from grpmulti.fitted.equations import Equations
from grpmulti.fitting.limits import check_factors
from grpmulti.fitting.notes import notes_on_factors
from grpmulti.fitting.parts import Engine, Outcome, Part, ResponseFits, Run, without_links
from grpmulti.fitting.plans.shared import Shared, shared_by, with_factors
from grpmulti.fitting.plans.stretches import Genome, Stretch, Study
from grpmulti.fitting.plans.working_set import with_fills
from grpmulti.stats.problem import Problem

_SWEEPS = 450  # the same in all stretches, since their draws are put side by side


def run_in_windows(engine: Engine, whole: Part) -> Run:
    options, averages = whole.options, whole.options.method == "bayes"
    if options.criterion == "group":
        raise GrpmultiError(
            Option("criterion", "group"),
            " pools responses, but with ",
            Option("cis"),
            " each has its own predictors. Leave one out.",
        )
    genome, alone = Genome(whole.design), whole.design.without_predictors()
    stretches, problem = genome.stretches(), alone.standardized().with_unit_variances().problem
    shared, first = Shared(None, np.empty((0, problem.n_rows)), 0), without_links(alone)
    if averages:
        check_factors(problem, options)
        options = replace(options, background=False)
    with genome.mapping(stretches, whole.workers, whole.progress) as each:
        if averages or options.method == "adaptive":
            shared = shared_by(problem, stretches, each, options.factors if averages else 0)
        task = partial(_fit_stretch, engine, options, shared, first.adjustment.scaling.scales)
        found = each(task, "Sampling" if averages else "Searching")
    fills, n_missing = np.zeros(p := whole.design.shape[1]), np.zeros(p, np.int64)
    outcomes = [(first, Place())]
    for stretch, (outcome, *survey) in zip(stretches, found, strict=True):
        fills[stretch.place.predictors], n_missing[stretch.place.predictors] = survey
        outcomes.append((outcome, stretch.place))
    design = with_fills(whole.design, fills, n_missing)
    return Run(Part(design, options), outcomes, partial(_joined, design, options, problem, shared))


def _fit_stretch(
    engine: Engine, options: Options, shared: Shared, scales: Floats, study: Study, stretch: Stretch
) -> tuple[Outcome, Floats, Indices]:
    """With the predictors' means and gaps. `scales` are those of all responses."""
    design, fills, n_missing = study.load(stretch)
    nearness = design.nearness
    assert nearness is not None
    design = replace(design, nearness=replace(nearness, learned=shared.prior))
    if options.method != "bayes":
        return engine(Part(design, options)), fills, n_missing
    seeds = np.random.SeedSequence([options.seed, *nearness.y[:1].view(np.uint32)])
    seed, sweeps = int(seeds.generate_state(1)[0]), options.sweeps or _SWEEPS
    part = Part(
        with_factors(design, shared.factors), replace(options, factors=0, sweeps=sweeps, seed=seed)
    )
    if not (part.scaled.predictors.usable.any() and part.scaled.responses.usable.any()):
        return without_links(design), fills, n_missing
    return _without_factors(engine(part), design, scales[stretch.place.responses]), fills, n_missing


def _without_factors(outcome: Outcome, design: Design, scales: Floats) -> Outcome:
    """A new sample's factors are unknown, so they count with the noise."""
    assert isinstance(outcome.findings, PosteriorFindings)
    fits, effects, known = outcome.responses, outcome.effects, design.covariates.values.shape[1]
    inverses, (own, loadings) = (
        1 / np.where(scales > 0, scales, np.inf),
        np.hsplit(fits.covariate_coef, [known]),
    )
    kept = outcome.adjustment.scaling.scales * inverses
    equations = Equations.of(design, effects, fits.intercept, own.T, np.ones(known, bool))
    unexplained = measured_means(np.square(equations.residuals(design) * inverses), design.weights)
    return replace(
        outcome,
        findings=with_factors_as_noise(outcome.findings, kept, loadings.T * inverses),
        responses=replace(fits, covariate_coef=own, unexplained=unexplained),
        predictors=replace(outcome.predictors, slopes=outcome.predictors.slopes[:, :known]),
    )


def _joined(
    design: Design, options: Options, alone: Problem, shared: Shared, outcomes: list[Outcome]
) -> Outcome:
    every = [each.findings for each in outcomes]
    components = Components.joined([each.components for each in every]).latest()
    findings: Findings
    if options.method != "bayes":
        nothing = SearchFindings.nothing(components, Ebic(alone, options).gamma)
        findings = SearchFindings.joined(
            [nothing, *(f for f in every if isinstance(f, SearchFindings))]
        )
    elif sampled := [each for each in every if isinstance(each, PosteriorFindings)]:
        x, y = design.predictors.layout, design.responses.layout
        assert x.places is not None
        sizes = x.groups.sizes, y.groups.sizes
        findings = joined_findings(
            sampled, Surroundings(alone, shared.factors, x.places.chromosome, *sizes)
        )
    else:
        raise GrpmultiError(
            "Every predictor in a window, or every response with one, is constant or explained by "
            "the covariates, so there is nothing to average over. Check them and the covariates."
        )
    return Outcome.joined(
        outcomes,
        findings=replace(findings, components=components),
        responses=ResponseFits.joined([each.responses for each in outcomes]).latest(),
        notes=tuple(
            notes_on_factors(shared.n_clear, len(shared.factors))
            if options.method == "bayes"
            else ()
        ),
    )

"""Fits inside each response's window, a stretch of the genome at a time."""

from dataclasses import replace
from functools import partial

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.notes import Note
from grpmulti.base.options import Options
from grpmulti.design.design import Design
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


def run_in_windows(engine: Engine, whole: Part) -> Run:
    options, averages = whole.options, whole.options.method == "bayes"
    if options.criterion == "group":
        raise GrpmultiError(
            Option("criterion", "group"),
            " pools responses, but with ",
            Option("cis"),
            " each has its own predictors. Leave one out.",
        )
    genome, alone = Genome(whole.design), Part(whole.design.without_predictors(), options)
    stretches, problem = genome.stretches, alone.scaled.problem
    shared = Shared(None, np.empty((0, problem.n_rows)), 0)
    if averages:
        check_factors(problem, options)
        options = replace(options, background=False)
    workers = whole.workers
    if not averages and len(stretches) > 1 and workers.n_jobs not in (None, 1):
        workers = replace(workers, threads=False)  # much of a search holds the interpreter's lock
    with genome.mapping(stretches, workers, whole.progress) as each:
        if averages or options.method == "adaptive":
            shared = shared_by(problem, stretches, each, options.factors if averages else 0)
        task = partial(_fit_stretch, engine, options, shared, alone.scaled.responses.scales)
        found = each(task, "Sampling" if averages else "Searching")
    fills, n_missing = np.zeros(p := whole.design.shape[1]), np.zeros(p, np.int64)
    outcomes = [(without_links(alone), Place())]
    for stretch, (outcome, *survey) in zip(stretches, found, strict=True):
        fills[stretch.place.predictors], n_missing[stretch.place.predictors] = survey
        outcomes.append((outcome, stretch.place))
    whole = Part(with_fills(whole.design, fills, n_missing), options)
    return Run(whole, alone.scaled, outcomes, partial(_joined, whole, problem, shared))


def _fit_stretch(
    engine: Engine, options: Options, shared: Shared, scales: Floats, study: Study, stretch: Stretch
) -> tuple[Outcome, Floats, Indices]:
    """With the predictors' means and gaps. `scales` are those of all responses."""
    design, fills, n_missing = study.load(stretch)
    nearness = design.nearness
    assert nearness is not None
    design = replace(design, nearness=replace(nearness, learned=shared.prior))
    part = Part(design, options)
    if options.method != "bayes":
        return engine(part), fills, n_missing
    seed = np.random.SeedSequence([options.seed, *nearness.y[:1].view(np.uint32)]).generate_state(1)
    own = replace(options, factors=0, seed=int(seed[0]))
    beside = Part(with_factors(design, shared.factors), own)
    if not (beside.scaled.predictors.usable.any() and beside.scaled.responses.usable.any()):
        return without_links(part), fills, n_missing
    scales = scales[stretch.responses.columns]
    return _without_factors(engine(beside), beside, design, scales), fills, n_missing


def _without_factors(outcome: Outcome, part: Part, design: Design, scales: Floats) -> Outcome:
    """A new sample's factors are unknown, so they count with the noise. `design` lacks them."""
    assert isinstance(outcome.findings, PosteriorFindings)
    fits, known = outcome.responses, design.covariates.values.shape[1]
    own, loadings = np.hsplit(fits.covariate_coef, [known])
    inverses = 1 / np.where(scales > 0, scales, np.inf)
    kept = part.scaled.responses.scales * inverses
    equations = Equations.of(design, outcome.effects, fits.intercept, own.T, np.ones(known, bool))
    fits = replace(fits, covariate_coef=own, unexplained=equations.unexplained(design, scales))
    findings = with_factors_as_noise(outcome.findings, kept, loadings.T * inverses)
    return replace(outcome, findings=findings, responses=fits)


def _joined(whole: Part, alone: Problem, shared: Shared, outcomes: list[Outcome]) -> Outcome:
    every, notes = [each.findings for each in outcomes], list[Note]()
    components = Components.joined([each.components for each in every]).latest()
    findings: Findings
    if whole.options.method != "bayes":
        nothing = SearchFindings.nothing(components, Ebic(alone, whole.options).gamma)
        searched = [each for each in every if isinstance(each, SearchFindings)]
        findings = SearchFindings.joined([nothing, *searched])
    elif sampled := [each for each in every if isinstance(each, PosteriorFindings)]:
        x, y = whole.design.predictors.layout, whole.design.responses.layout
        assert x.places is not None
        facts = x.places.chromosome, x.groups.sizes, y.groups.sizes
        findings = joined_findings(sampled, Surroundings(alone, shared.factors, *facts))
        notes = notes_on_factors(shared.n_clear, len(shared.factors))
    else:
        raise GrpmultiError(
            "Every predictor in a window, or every response with one, is constant or explained by "
            "the covariates, so there is nothing to average over. Check them and the covariates."
        )
    findings = replace(findings, components=components)
    fits = ResponseFits.joined([each.responses for each in outcomes]).latest()
    return Outcome.joined(outcomes, findings=findings, responses=fits, notes=tuple(notes))

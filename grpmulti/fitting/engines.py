"""Runs an engine on a part, and returns to the user's units."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from grpmulti.base.errors import Option
from grpmulti.base.threads import granting, one_blas_thread
from grpmulti.design.design import Design
from grpmulti.findings.records import Effects
from grpmulti.fitted.equations import background_of, in_user_units
from grpmulti.fitting.limits import check_averaging_size, check_problem
from grpmulti.fitting.notes import notes_on_factors
from grpmulti.fitting.overlooked import signs_of_own_tests
from grpmulti.fitting.parts import Outcome, Part, outcome_of
from grpmulti.stats.noise.noise import Noise

_SMALL = 4000  # values of the responses
_LARGE_RANK = 2500  # beyond which the eigendecompositions take most of the time


def search(part: Part) -> Outcome:
    from grpmulti.engines.search.windows import search_windows  # numba is slow to import

    design, unexplained = part.design, None
    if design.cis is not None:
        findings = search_windows(part.standardized.problem, part.options)
    else:
        findings = part.selection.findings
        if design.relations is None:  # or else the search's sums of squares are whitened
            unexplained = part.selection.rss / len(design.index)
    scaled, links = part.scaled, findings.links
    effects = Effects(links.predictor, links.response, links.std_coef)
    equations = in_user_units(design, scaled, effects, findings.components.ratios)
    links = replace(
        links,
        std_err=links.std_err * scaled.units(links.predictor, links.response),
        predictor_mean=scaled.predictors.means[links.predictor],
    )
    return outcome_of(part, replace(findings, links=links), equations, unexplained)


def average(part: Part) -> Outcome:
    from grpmulti.engines.mcmc.average import average
    from grpmulti.engines.mcmc.passed_over import notes_on_passed_over

    design, options = part.design, part.options
    if design.relations is not None:
        design.relations.refuse_no_nugget(
            Option("method", "bayes", "fit_bayes"), ", which learns its size"
        )
    check_averaging_size(design, options)
    # Small sweeps mostly hold the interpreter's lock, and threads would only wait for it.
    is_small = design.responses.values.size < _SMALL
    workers = replace(part.workers, n_jobs=1) if is_small else part.workers
    # BLAS rounds differently with more threads, which would send the chains down other paths.
    blas = one_blas_thread() if min(design.shape) <= _LARGE_RANK else nullcontext()
    with blas, granting(workers.n_threads):
        check_problem(problem := part.standardized.problem, options)
        test = partial(signs_of_own_tests, design)
        rest = _without_kinship(design, problem.noise)
        findings, effects, n_clear = average(
            problem, rest, options, test, workers.sharing, part.progress
        )
    scaled, names = part.scaled, (design.predictors.layout.term_name, design.responses.layout.names)
    background = background_of(findings, scaled.predictors.scales, scaled.responses.scales)
    equations = in_user_units(
        design, scaled, effects, findings.components.beyond_equations, background
    )
    notes = notes_on_factors(n_clear, findings.loadings.shape[1])
    notes += notes_on_passed_over(scaled.problem, findings, options.fdr, *names)
    return replace(outcome_of(part, findings, equations), notes=tuple(notes))


def _without_kinship(design: Design, noise: Noise) -> Noise | None:
    if (relations := design.relations) is None or relations.kinship is None:
        return None
    rest = relations.without_kinship()
    return Noise(noise.gaps, rest.dependence if rest else None)

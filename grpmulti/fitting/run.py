"""Runs every fit: a plan cuts the design into parts, and an engine fits each."""

from grpmulti.base.arrays import Floats
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.base.workers import IN_TURN, Workers
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.working import working_design
from grpmulti.findings.placing import Place, placed
from grpmulti.fitted.fit import Fit
from grpmulti.fitting.completion import completed
from grpmulti.fitting.engines import average, search
from grpmulti.fitting.link_scale import on_link_scale
from grpmulti.fitting.parts import Engine, Part, Plan, Run
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.products import HeldProducts, Products


def fit_design(
    design: Design, options: Options, progress: Progress, workers: Workers = IN_TURN
) -> Fit:
    """`workers` run chains, or stretches of the genome. Their client also runs any passes."""
    working = working_design(design)
    engine = average if options.method == "bayes" else search
    run = _plan_for(working).run(engine, Part(working, options, progress, workers))
    outcome = run.join([placed(outcome, place) for outcome, place in run.outcomes])
    return on_link_scale(completed(run, outcome), design, working)


def products_of(design: Design, ratios: Floats) -> Products:
    """Under the ratios that a fit of this design found."""
    return _plan_for(design).products(working_design(design), ratios)


def _plan_for(design: Design) -> Plan:
    if design.cis is None and not isinstance(design.predictors, StoredSide):
        return Plan(_run_whole, _held_products)
    from grpmulti.fitting.plans import screened, streamed, windows  # numba is slow to import

    if design.cis is None:
        return Plan(screened.run_screened, streamed.StreamedProducts)
    return Plan(windows.run_in_windows, streamed.WindowedProducts)


def _run_whole(engine: Engine, whole: Part) -> Run:
    outcome = engine(whole)
    return Run(whole, whole.scaled, [(outcome, Place())])


def _held_products(design: Design, ratios: Floats) -> Products:
    return HeldProducts(MixedProblem(design.standardized().problem).whitened(ratios))

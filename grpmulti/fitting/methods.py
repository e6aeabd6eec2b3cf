"""Chooses the kind of fit that the options ask for."""

from grpmulti.core.options import Options
from grpmulti.core.progress import Progress
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.working import working_design
from grpmulti.execution.workers import IN_TURN, Workers
from grpmulti.fitting.fit import Fit
from grpmulti.fitting.search import fit_search


def fit_design(
    design: Design, options: Options, progress: Progress, workers: Workers = IN_TURN
) -> Fit:
    """`workers` run chains, or stretches of the genome. Their client also runs any passes."""
    if not design.families.are_gaussian:
        from grpmulti.fitting.link_scale import on_link_scale

        working = working_design(design)
        return on_link_scale(fit_design(working, options, progress, workers), design, working)
    if design.cis is not None:
        from grpmulti.fitting.cis import averaged, searched

        in_cis = (
            averaged.fit_average_in_cis if options.method == "bayes" else searched.fit_search_in_cis
        )
        return in_cis(design, options, progress, workers)
    if isinstance(design.predictors, StoredSide):
        from grpmulti.fitting.screened import fit_screened  # numba is slow to import

        return fit_screened(design, options, progress, workers)
    if options.method == "bayes":
        from grpmulti.fitting.averaged import fit_average

        return fit_average(design, options, progress, workers)
    return fit_search(design, options, progress)

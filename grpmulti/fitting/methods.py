"""Chooses the kind of fit that the options ask for."""

from grpmulti.core.options import Options
from grpmulti.core.progress import Progress
from grpmulti.design.design import Design, StoredSide
from grpmulti.design.working import working_design
from grpmulti.execution.workers import Workers
from grpmulti.fitting.fit import Fit
from grpmulti.fitting.search import fit_search

IN_TURN = Workers(threads=True)


def fit_design(
    design: Design, options: Options, progress: Progress, workers: Workers = IN_TURN
) -> Fit:
    """`workers` run the chains of model averaging. Their client also runs any passes."""
    if design.families is not None:
        from grpmulti.fitting.link_scale import on_link_scale

        working = working_design(design)
        return on_link_scale(fit_design(working, options, progress, workers), design, working)
    if isinstance(design.predictors, StoredSide):
        from grpmulti.fitting.screened import fit_screened  # numba is slow to import

        return fit_screened(design, options, progress, workers)
    if options.method == "bayes":
        from grpmulti.fitting.averaged import fit_average

        return fit_average(design, options, progress, workers)
    return fit_search(design, options, progress)

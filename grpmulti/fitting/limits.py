"""Refuses what an engine cannot fit, before the work begins."""

import numpy as np

from grpmulti.base.errors import GrpmultiError, Option, count
from grpmulti.base.memory import require_memory
from grpmulti.base.options import Options
from grpmulti.design.design import Design
from grpmulti.engines.mcmc.model.prior import MOST_ENTRIES, MOST_UNITS
from grpmulti.stats.problem import Problem
from grpmulti.stats.strata import inner_size

# The background needs one eigendecomposition of this order, whose time grows with its cube.
_MOST_DIRECTIONS = 10_000


def check_search_size(design: Design) -> None:
    n, p = design.shape
    q = design.responses.values.shape[1]
    heights = design.predictors.layout.groups.sizes
    tallest, widest = int(heights.max()), int(design.responses.layout.groups.sizes.max())
    copies = n * (2 * p + 6 * q)  # standardised, in single precision, products and residuals
    whiteners = 0.6 * float(heights @ np.minimum(heights, n))
    if np.isnan(design.responses.values.sum()):
        copies += n * (p + 3 * q) + np.isnan(design.responses.values).sum() * (
            2 + design.covariates.values.shape[1]
        )
    remedy = "Use fewer columns, split the largest groups, or move to a larger machine."
    require_memory(copies + whiteners + 3 * tallest * (n + widest), "This fit", remedy)


def check_averaging_size(design: Design, options: Options) -> None:
    (n, p), q = design.shape, design.responses.values.shape[1]
    levels = design.relations.dependence.n_columns if design.relations else 0
    inner = inner_size(design.dependence, p + 1 + design.covariates.values.shape[1])
    if (rank := inner or min(n, p + levels)) > _MOST_DIRECTIONS:
        counted = " Each cluster counts as a predictor." * bool(levels)
        raise GrpmultiError(
            f"Model averaging takes at most {_MOST_DIRECTIONS:,} rows or at most "
            f"{_MOST_DIRECTIONS:,} predictors, and the data have {n:,} and {p + levels:,}."
            f"{counted} Use fewer of either, or ",
            Option("method", "adaptive"),
            ".",
        )
    x_groups, y_groups = (
        side.layout.groups.sizes[side.layout.groups.sizes > 1]
        for side in (design.predictors, design.responses)
    )
    urn = (len(y_groups) + 2) * (float(x_groups.sum()) / 2 + 1.5 * p)
    chain = 3 * n * q + 15 * min(MOST_ENTRIES, p) * q + urn
    shared = n * (p + 8 * q) + rank * (1.5 * p + 4 * rank)
    shared += n * (4 * p if inner else 2 * levels + 2 * rank)
    with_gaps = int(np.isnan(design.responses.values).any(axis=1).sum())
    units = min(n * with_gaps, MOST_UNITS) if rank < n else n * with_gaps
    shared += units / 2 + n * (p + 4 * q) * (with_gaps > 0)
    require_memory(
        shared + options.chains * chain,
        "Model averaging",
        "Use fewer columns, chains or response groups, or move to a larger machine.",
    )


def check_problem(problem: Problem, options: Options) -> None:
    for side, role in ((problem.predictors, "predictor"), (problem.responses, "response")):
        if not side.n_usable:
            raise GrpmultiError(
                f"Every {role} is constant or explained by the covariates, so there is nothing to "
                f"average over. Check the {role}s and the covariates."
            )
    check_factors(problem, options)


def check_factors(problem: Problem, options: Options) -> None:
    q = problem.responses.n_usable
    most = min(q - 1, problem.dimension // 3)
    if options.factors != "auto" and int(options.factors) > most:
        raise GrpmultiError(
            Option("factors", options.factors),
            f" is too many for {count(q, 'usable response')} and {count(problem.n_rows, 'row')}. "
            f"Use at most {most}.",
        )

"""Everything that a fit found, without its training rows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from grpmulti.design.design import Design, Layout, Standardized
from grpmulti.design.problem import Flags, Floats, Indices
from grpmulti.errors import count, examples
from grpmulti.memory import require_memory
from grpmulti.progress import Progress
from grpmulti.results.equations import Equations, in_user_units
from grpmulti.selection.options import Options
from grpmulti.selection.record import Search


@dataclass(frozen=True, eq=False)
class Fit:
    options: Options
    formula: str | None
    responses: Layout
    predictors: Layout
    equations: Equations
    separate_covariates: bool  # some share a label, but not their values, with a predictor
    search: Search
    std_coef: Floats  # (entries,), in the order of search.entries, like the next two
    std_err: Floats
    t: Floats
    compute_ebic_path: Callable[[], Floats]
    gamma: float
    response_means: Floats  # (q,)
    rsquared: Floats  # (q,)
    predictor_group_sizes: Indices  # without the columns that cannot be selected
    response_group_sizes: Indices
    n_usable_predictors: int
    nobs: int
    weighted: bool
    notes: tuple[str, ...]

    @cached_property
    def ebic_path(self) -> Floats:
        """The EBIC of the empty model and after each step. Resampling never needs it."""
        return self.compute_ebic_path()


def fit_design(design: Design, options: Options, progress: Progress) -> Fit:
    """Standardise, select, and return to the user's units."""
    # numba is slow to import, and only a fit needs it.
    from grpmulti.selection.select import select
    from grpmulti.selection.threads import blas_threads_for

    require_memory(
        _working_values(design),
        "This fit",
        "Use fewer columns, split the largest groups, or move to a larger machine.",
    )
    with blas_threads_for(design.predictors.values.size):
        scaled = design.standardized()
        selection = select(scaled.problem, options, progress)
    problem, entries, estimates = scaled.problem, selection.search.entries, selection.estimates
    return Fit(
        options=options,
        formula=design.formula,
        responses=design.responses.layout,
        predictors=design.predictors.layout,
        equations=in_user_units(
            design, scaled, entries.predictor, entries.response, estimates.coef
        ),
        separate_covariates=design.separate_covariates,
        search=selection.search,
        std_coef=estimates.coef,
        std_err=estimates.std_err * scaled.units(entries.predictor, entries.response),
        t=selection.t,
        compute_ebic_path=partial(selection.ebic.along, selection.search.steps),
        gamma=selection.ebic.gamma,
        response_means=scaled.responses.means,
        rsquared=_rsquared(scaled, estimates.rss),
        predictor_group_sizes=problem.predictors.groups.sizes,
        response_group_sizes=problem.responses.groups.sizes,
        n_usable_predictors=problem.predictors.n_usable,
        nobs=problem.n_rows,
        weighted=design.weights is not None,
        notes=(
            *design.notes,
            *_notes_on_columns(design, scaled),
            *_notes_on_limits(design, selection.exact, selection.full, problem.dimension),
            *_notes_on_twins(design.predictors.layout.names, selection.twins),
        ),
    )


def _working_values(design: Design) -> float:
    """About how many numbers a fit holds at its peak."""
    n, p = design.predictors.values.shape
    q = design.responses.values.shape[1]
    heights = design.predictors.layout.groups.sizes
    tallest, widest = int(heights.max()), int(design.responses.layout.groups.sizes.max())
    copies = n * (2 * p + 6 * q)  # standardised, in single precision, products and residuals
    whiteners = 0.6 * float(heights @ np.minimum(heights, n))
    return copies + whiteners + 3 * tallest * (n + widest)


def _rsquared(scaled: Standardized, rss: Floats) -> Floats:
    """About the mean, as in statsmodels, so it counts the covariates too. NaN for a constant."""
    scaling = scaled.responses
    left = np.divide(
        scaling.scales, scaling.spreads, out=np.full(len(rss), np.nan), where=scaling.spreads > 0
    )
    return 1 - left**2 * rss / scaled.problem.n_rows


def _names(names: list[Hashable], flags: Flags) -> str:
    return examples([names[position] for position in np.flatnonzero(flags)])


def _notes_on_columns(design: Design, scaled: Standardized) -> list[str]:
    spent = "constant"
    if design.covariates.layout.names:
        spent += " or explained by the covariates"
    kinds = [
        (
            design.covariates,
            scaled.standardizer.kept_covariates,
            "Covariates set aside as redundant",
        ),
        (
            design.predictors,
            scaled.predictors.usable,
            f"Predictors that are {spent}, so never selected",
        ),
        (
            design.responses,
            scaled.responses.usable,
            f"Responses that are {spent}, so given no predictors",
        ),
    ]
    return [
        f"{text}: {_names(side.layout.names, ~kept)}."
        for side, kept, text in kinds
        if not kept.all()
    ]


def _notes_on_limits(design: Design, exact: Flags, full: Flags, dimension: int) -> list[str]:
    limit = count(dimension // 2, "predictor")
    kinds = [
        (exact, "Responses fitted exactly, whose standard errors and t values mean nothing"),
        (full & ~exact, f"Responses that reached the limit of {limit}"),
    ]
    names = design.responses.layout.names
    return [f"{text}: {_names(names, flags)}." for flags, text in kinds if flags.any()]


def _notes_on_twins(names: list[Hashable], twins: dict[int, list[int]]) -> list[str]:
    most = 10
    notes = [
        f"The data cannot tell the selected predictor {examples([names[predictor]])} from "
        f"{examples([names[other] for other in others])}: they are exact twins."
        for predictor, others in list(twins.items())[:most]
    ]
    if len(twins) > most:
        rest = [names[predictor] for predictor in list(twins)[most:]]
        notes.append(f"Other selected predictors with exact twins: {examples(rest)}.")
    return notes

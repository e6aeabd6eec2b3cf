"""A fit by one of the searches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from grpmulti.core.arrays import Flags, Floats, Indices
from grpmulti.core.entries import Entries
from grpmulti.core.errors import Option, count
from grpmulti.core.memory import require_memory
from grpmulti.core.notes import Note
from grpmulti.core.options import Options
from grpmulti.core.progress import Progress
from grpmulti.core.threads import blas_threads_for
from grpmulti.design.design import Design, Standardized
from grpmulti.fitting.cautions import most_involved
from grpmulti.fitting.equations import in_user_units
from grpmulti.fitting.fit import Fit, facts_of, standardized_rss
from grpmulti.fitting.notes import notes_on_columns, notes_on_limits, notes_on_twins
from grpmulti.selection.record import Search, Stop

if TYPE_CHECKING:
    from grpmulti.selection.select import Selection


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchFit(Fit):
    search: Search
    std_coef: Floats  # (entries,), in the order of search.entries, like the next three
    std_err: Floats
    t: Floats
    fragile: Flags | None  # None in a file of format 1
    predictor_means: Floats | None  # None before format 6
    compute_ebic_path: Callable[[], Floats]
    gamma: float
    predictor_group_sizes: Indices  # without the columns that cannot be selected
    response_group_sizes: Indices
    n_usable_predictors: int

    @property
    def entries(self) -> Entries:
        return self.search.entries

    @property
    def coef(self) -> Floats:
        return self.equations.coef

    @property
    def standardized_coef(self) -> Floats:
        return self.std_coef

    def standardized_rows(self, predictors: Indices) -> Floats:
        return self.equations.rows_of(predictors, self.std_coef)

    @property
    def training_means(self) -> dict[int, float]:
        means = () if self.predictor_means is None else self.predictor_means.tolist()
        return dict(zip(self.entries.predictor.tolist(), means, strict=False))

    @property
    def _fragile_finding(self) -> str | None:
        if self.fragile is None or not self.fragile.any():
            return None
        links = count(len(self.fragile), "link")
        return f"Marked as fragile: {self.fragile.sum():,} of {links}, for which"

    @property
    def _own_cautions(self) -> list[Note]:
        if self.search.stop is not Stop.ROUND_LIMIT:
            return []
        fact = (
            f"The adaptive search was still changing at its limit of {self.search.rounds} "
            "rounds. No single move improves its result, but its rates had not settled."
        )
        advice = "Compare the result with that of ", Option("method", "sccs"), "."
        return [
            Note(
                fact,
                is_doubt=True,
                advice=advice,
                brief="The adaptive search stopped at its limit of rounds.",
            )
        ]

    @cached_property
    def ebic_path(self) -> Floats:
        """The EBIC of the empty model and after each step. Resampling never needs it."""
        return self.compute_ebic_path()


def fit_search(design: Design, options: Options, progress: Progress) -> SearchFit:
    """Standardise, select, and return to the user's units."""
    return as_search_fit(design, options, *selected(design, options, progress))


def selected(
    design: Design, options: Options, progress: Progress
) -> "tuple[Standardized, Selection]":
    # numba is slow to import, and only a fit needs it.
    from grpmulti.selection.select import select

    require_memory(
        _working_values(design),
        "This fit",
        "Use fewer columns, split the largest groups, or move to a larger machine.",
    )
    with blas_threads_for(math.prod(design.shape)):
        scaled = design.standardized()
        return scaled, select(scaled.problem, options, progress)


def as_search_fit(
    design: Design, options: Options, scaled: Standardized, selection: "Selection"
) -> SearchFit:
    problem, entries, estimates = scaled.problem, selection.search.entries, selection.estimates
    cells, ratios = (entries.predictor, entries.response), selection.ratios
    equations = in_user_units(design, scaled, *cells, estimates.coef, ratios=ratios)
    unit, rss = scaled, estimates.rss
    if ratios is not None:  # the search's own sums of squares are whitened
        rss = standardized_rss(design, unit := scaled.with_unit_variances(), equations)
    return SearchFit(
        **facts_of(design, unit, rss, ratios),
        options=options,
        equations=equations,
        search=selection.search,
        std_coef=estimates.coef * np.sqrt(scaled.measured_shares)[entries.response],
        std_err=estimates.std_err * scaled.units(entries.predictor, entries.response),
        t=selection.t,
        fragile=selection.fragile,
        predictor_means=scaled.predictors.means[entries.predictor],
        fragile_samples=most_involved(selection.rests_on, design.index),
        compute_ebic_path=partial(selection.ebic.along, selection.search.steps),
        gamma=selection.ebic.gamma,
        predictor_group_sizes=problem.predictors.groups.sizes,
        response_group_sizes=problem.responses.groups.sizes,
        n_usable_predictors=problem.predictors.n_in_all,
        notes=(
            *design.notes,
            *notes_on_columns(design, scaled),
            *notes_on_limits(design, selection.exact, selection.full, problem.gaps.dimensions),
            *notes_on_twins(design.predictors.layout.names, selection.twins),
        ),
    )


def _working_values(design: Design) -> float:
    """About how many numbers a fit holds at its peak."""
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
    return copies + whiteners + 3 * tallest * (n + widest)

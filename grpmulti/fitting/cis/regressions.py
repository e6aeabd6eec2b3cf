"""What every kind of fit returns from a stretch, and how those parts become one `Fit`."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from grpmulti.core.arrays import Flags, Floats, Indices
from grpmulti.core.entries import Entries
from grpmulti.core.mixed_problem import MixedProblem
from grpmulti.design.design import Design, Standardized, StoredSide
from grpmulti.design.rows import notes_on_fills
from grpmulti.design.standardize import measured_means
from grpmulti.fitting.cis.stretches import Genome, Loaded, Part, Stretch, Within
from grpmulti.fitting.equations import Equations, in_user_units
from grpmulti.fitting.fit import facts_of
from grpmulti.fitting.notes import notes_on_columns

Cells = TypeVar("Cells", bound=Entries)


class Regressions(NamedTuple):
    """In the user's units. Positions count among all columns."""

    predictor: Indices
    response: Indices
    coef: Floats
    intercept: Floats  # by response of the stretch, like the next three
    covariate_coef: Floats
    mean_square: Floats  # of the residuals
    ratios: Floats | None
    usable: Flags  # by predictor of the stretch, like the rest
    fills: Floats
    n_missing: Indices


def regressions_of(
    stretch: Stretch, loaded: Loaded, equations: Equations, usable: Flags, ratios: Floats | None
) -> Regressions:
    design = loaded.design
    return Regressions(
        stretch.predictors.columns[equations.predictor],
        stretch.responses.columns[equations.response],
        equations.coef,
        equations.intercept,
        equations.covariate_coef,
        measured_means(np.square(equations.residuals(design)), design.weights),
        ratios,
        usable,
        loaded.fills,
        loaded.n_missing,
    )


def among_all(cells: Cells, predictors: Part | Within, responses: Part | Within) -> Cells:
    return replace(
        cells,
        predictor=predictors.columns[cells.predictor],
        response=responses.columns[cells.response],
        predictor_group=predictors.groups[cells.predictor_group],
        response_group=responses.groups[cells.response_group],
    )


class Whole:
    """The responses without any predictor, which the stretches' regressions then replace."""

    def __init__(self, genome: Genome) -> None:
        self.design: Design = genome.design
        self.alone: Design = genome.holding(np.empty(0, np.int64))
        self.scaled: Standardized = self.alone.standardized().with_unit_variances()

    def fields(self, stretches: list[Stretch], parts: list[Regressions]) -> dict[str, Any]:
        """Those of a `Fit`, but for its options and its fragile samples."""
        design, scaled, none = self.design, self.scaled, np.empty(0, np.int64)
        p, problem = len(design.predictors.layout.names), scaled.problem
        ratios = None if problem.dependence is None else MixedProblem(problem).ratios()
        equations = in_user_units(self.alone, scaled, none, none, np.empty(0), ratios=ratios)
        scales = np.where(scaled.responses.usable, scaled.responses.scales, np.inf)
        mean_squares = scaled.responses.scales**2
        usable, fills, n_missing = np.ones(p, bool), np.zeros(p), np.zeros(p, np.int64)
        for stretch, part in zip(stretches, parts, strict=True):
            x, y = stretch.predictors.columns, stretch.responses.columns
            equations.intercept[y], equations.covariate_coef[:, y] = (
                part.intercept,
                part.covariate_coef,
            )
            usable[x], fills[x], n_missing[x], mean_squares[y] = *part[-3:], part.mean_square
            if ratios is not None and part.ratios is not None:
                ratios[y] = part.ratios
        side, notes = design.predictors, list(design.notes)
        layout = side.layout
        if isinstance(side, StoredSide) and side.fills_gaps:
            layout = replace(layout, encoder=replace(layout.encoder, fills=fills))
            notes += notes_on_fills(
                layout.names, n_missing * (not side.is_resample), problem.n_rows
            )
        notes += notes_on_columns(design, scaled, usable)
        predictor, response, coef = (
            np.concatenate([part[at] for part in parts]) for at in range(3)
        )
        rss = problem.n_rows * np.nan_to_num(mean_squares) / scales**2
        return facts_of(design, scaled, rss, ratios) | {
            "predictors": layout,
            "equations": replace(
                equations,
                predictor_encoder=layout.encoder,
                predictor=predictor,
                response=response,
                coef=coef,
            ),
            "notes": tuple(notes),
        }

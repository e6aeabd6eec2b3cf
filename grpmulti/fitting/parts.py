"""A part of a fit, what an engine makes of it, and a plan of such parts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats
from grpmulti.base.notes import Note
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.base.threads import blas_threads_for
from grpmulti.base.workers import IN_TURN, Workers
from grpmulti.design.design import Design, Standardized
from grpmulti.design.standardize import Scaling, Standardizer, measured_means
from grpmulti.findings.placing import Place, Predictors, Record, Responses
from grpmulti.findings.records import Components, Effects, Findings, Links, Rows
from grpmulti.fitted.equations import Equations, in_user_units
from grpmulti.fitting.limits import check_search_size
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.products import Products

if TYPE_CHECKING:
    from grpmulti.engines.search.select import Selection


@dataclass(frozen=True, eq=False)
class Part:
    """Some columns of a design, or all of them, and how to fit them."""

    design: Design
    options: Options
    progress: Progress = field(default_factory=partial(Progress, False))
    workers: Workers = IN_TURN

    @cached_property
    def scaled(self) -> Standardized:
        return self.design.standardized()

    @cached_property
    def selection(self) -> "Selection":
        """It is kept, since a plan may have to check it before the part is final."""
        from grpmulti.engines.search.select import select  # numba is slow to import

        check_search_size(self.design)
        with blas_threads_for(math.prod(self.design.shape)):
            return select(self.scaled.problem, self.options, self.progress)


@dataclass(frozen=True, eq=False)
class ResponseFits(Rows):
    response: Responses
    intercept: Floats
    covariate_coef: Floats  # (responses, covariates)
    unexplained: Floats  # as a share of the variance that the covariates leave


@dataclass(frozen=True, eq=False)
class HeldPredictors(Rows):
    """With the fields of their `Scaling`."""

    predictor: Predictors
    means: Floats
    slopes: Floats
    spreads: Floats
    scales: Floats


class Adjustment(NamedTuple):
    """What standardising took out of a part's responses."""

    standardizer: Standardizer
    scaling: Scaling
    gaps: Gaps


@dataclass(frozen=True, eq=False)
class Outcome(Record):
    """A part's findings, with its regressions in the user's units."""

    findings: Findings
    effects: Effects
    responses: ResponseFits
    predictors: HeldPredictors
    adjustment: Adjustment
    notes: tuple[Note, ...] = ()


Engine = Callable[[Part], Outcome]


class Run(NamedTuple):
    """What a plan returns. The first outcome has all responses, and later ones replace its rows."""

    whole: Part  # with whatever the plan learned of the design
    outcomes: Sequence[tuple[Outcome, Place]]
    join: Callable[[list[Outcome]], Outcome] = itemgetter(0)
    usable: Flags | bool = True  # of the predictors that no part held


class Plan(NamedTuple):
    run: Callable[[Engine, Part], Run]
    products: Callable[[Design, Floats], Products]


def outcome_of(
    design: Design,
    scaled: Standardized,
    findings: Findings,
    equations: Equations,
    unexplained: Floats | None = None,
) -> Outcome:
    """`scaled` must have unit variances."""
    x, y = scaled.predictors, scaled.responses
    if unexplained is None:
        residuals = equations.residuals(design) / np.where(y.usable, y.scales, np.inf)
        unexplained = measured_means(residuals**2, design.weights)
    fixed = equations.intercept, equations.covariate_coef.T
    return Outcome(
        findings,
        Effects(equations.predictor, equations.response, equations.coef),
        ResponseFits(np.arange(len(unexplained)), *fixed, unexplained),
        HeldPredictors(np.arange(len(x.means)), x.means, x.slopes, x.spreads, x.scales),
        Adjustment(scaled.standardizer, y, scaled.problem.gaps),
    )


def without_links(design: Design) -> Outcome:
    scaled, nothing = design.standardized().with_unit_variances(), np.empty(0)
    ratios = MixedProblem(scaled.problem).ratios()
    findings = Findings(
        links=Links(NONE, NONE, NONE, NONE, nothing), components=Components.of_all(ratios)
    )
    equations = in_user_units(design, scaled, Effects(NONE, NONE, nothing), ratios)
    return outcome_of(design, scaled, findings, equations)

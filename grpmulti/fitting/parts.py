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
from grpmulti.findings.placing import Place, Predictors, Record, Responses
from grpmulti.findings.records import Components, Effects, Findings, Links, Rows
from grpmulti.fitted.equations import Equations, in_user_units
from grpmulti.fitting.limits import check_search_size
from grpmulti.stats.mixed_problem import MixedProblem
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
    def standardized(self) -> Standardized:
        return self.design.standardized()

    @cached_property
    def scaled(self) -> Standardized:
        """On the scale of the findings."""
        return self.standardized.with_unit_variances()

    @cached_property
    def selection(self) -> "Selection":
        """It is kept, since a plan may have to check it before the part is final."""
        from grpmulti.engines.search.select import select  # numba is slow to import

        check_search_size(self.design)
        with blas_threads_for(math.prod(self.design.shape)):
            return select(self.standardized.problem, self.options, self.progress)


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


@dataclass(frozen=True, eq=False)
class Outcome(Record):
    """A part's findings, with its regressions in the user's units."""

    findings: Findings
    effects: Effects
    responses: ResponseFits
    predictors: HeldPredictors
    notes: tuple[Note, ...] = ()


Engine = Callable[[Part], Outcome]


class Run(NamedTuple):
    """What a plan returns. The first outcome has all responses, and later ones replace its rows."""

    whole: Part  # with whatever the plan learned of the design
    scaled: Standardized  # of the first part
    outcomes: Sequence[tuple[Outcome, Place]]
    join: Callable[[list[Outcome]], Outcome] = itemgetter(0)
    usable: Flags | bool = True  # of the predictors that no part held


class Plan(NamedTuple):
    run: Callable[[Engine, Part], Run]
    products: Callable[[Design, Floats], Products]


def outcome_of(
    part: Part, findings: Findings, equations: Equations, unexplained: Floats | None = None
) -> Outcome:
    x, y = part.scaled.predictors, part.scaled.responses
    if unexplained is None:
        unexplained = equations.unexplained(part.design, y.scales)
    fixed = equations.intercept, equations.covariate_coef.T
    # Slopes on the covariates would outgrow the memory over a whole genome.
    slopes = x.slopes if part.design.cis is None else np.empty((len(x.means), 0))
    return Outcome(
        findings,
        Effects(equations.predictor, equations.response, equations.coef),
        ResponseFits(np.arange(len(unexplained)), *fixed, unexplained),
        HeldPredictors(np.arange(len(x.means)), x.means, slopes, x.spreads, x.scales),
    )


def without_links(part: Part) -> Outcome:
    ratios, nothing = MixedProblem(part.scaled.problem).ratios(), np.empty(0)
    links, effects = Links(NONE, NONE, NONE, NONE, nothing, NONE), Effects(NONE, NONE, nothing)
    findings = Findings(links=links, components=Components.of_all(ratios))
    return outcome_of(part, findings, in_user_units(part.design, part.scaled, effects, ratios))

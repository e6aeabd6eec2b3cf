"""The products of predictors that are not held all at once. Their passes run in this process."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.progress import Progress
from grpmulti.design.design import Design
from grpmulti.engines.search.checks.proxies import NEAR_MISS, supports_of
from grpmulti.engines.search.windows import windows_in
from grpmulti.findings.placing import Place, within
from grpmulti.fitting.plans.screened import flat_price, swap_targets
from grpmulti.fitting.plans.stretches import Genome
from grpmulti.fitting.plans.working_set import WorkingSet, working_set_of
from grpmulti.stats.mixed_problem import MixedProblem
from grpmulti.stats.problem import Problem


@dataclass(frozen=True, eq=False)
class StreamedProducts:
    design: Design
    ratios: Floats

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        with working_set_of(self.design, Progress(False)) as working:
            problem, place = self._with(working, predictors)
        return problem, within(predictors, place.predictors)

    def around(self, predictor: Indices, response: Indices) -> Iterator[tuple[Problem, Place]]:
        with working_set_of(self.design, Progress(False)) as working:
            (problem, place), price = self._with(working, predictor), flat_price(working.n_terms)
            heads = problem.predictors.terms.head[within(predictor, place.predictors)]
            supports = {
                y: list(dict.fromkeys(own)) for y, own in supports_of(heads, response).items()
            }
            found = working.screen(
                swap_targets(problem, supports, price), problem, price, NEAR_MISS
            )
            yield self._with(working, found.hits.predictor)

    def _with(self, working: WorkingSet, predictors: Indices) -> tuple[Problem, Place]:
        working.hold(predictors)
        design, place = working.narrowed()
        return MixedProblem(design.standardized().problem).whitened(self.ratios), place


class WindowedProducts:
    def __init__(self, design: Design, ratios: Floats) -> None:
        self._genome, self._ratios = Genome(design), ratios

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        columns = self._genome.with_companions(predictors)
        problem = self._genome.holding(columns).standardized().problem
        return MixedProblem(problem).whitened(self._ratios), np.searchsorted(columns, predictors)

    def around(self, predictor: Indices, response: Indices) -> Iterator[tuple[Problem, Place]]:
        for stretch in self._genome.stretches:
            x, y = stretch.predictors.columns, stretch.responses.columns
            if len(own := np.flatnonzero(np.isin(y, response))):
                problem = self._genome.study.load(stretch).design.standardized().problem
                for window, place in windows_in(problem, own):
                    white = MixedProblem(window).whitened(self._ratios[y[place.responses]])
                    yield white, Place(x[place.predictors], responses=y[place.responses])

"""The scan of predictors that stay in their source. Its passes run in this process."""

from collections.abc import Iterator

import numpy as np

from grpmulti.core.arrays import Floats, Indices
from grpmulti.core.correlation import t_from_shares
from grpmulti.core.mixed_problem import whitened
from grpmulti.core.problem import Problem
from grpmulti.core.progress import Progress
from grpmulti.design.design import Design
from grpmulti.fitting.screened import flat_price, single_targets, swap_targets
from grpmulti.fitting.working_set import WorkingSet, working_set_of
from grpmulti.selection.proxies import NEAR_MISS, proxies, supports_of


class StoredScan:
    def __init__(self, design: Design, ratios: Floats | None) -> None:
        self._design, self._ratios = design, ratios

    def single_t(self, responses: Indices) -> Iterator[tuple[Indices, Indices, Floats]]:
        with working_set_of(self._design, Progress(False)) as working:
            problem = working.responses_alone(self._ratios)
            probes = working.probes(single_targets(problem, responses), problem)
            for first, products in working.passes.products(probes, working.survey):
                shares = np.array(
                    [probes.shares(products, at) for at in range(len(responses))], float
                )
                t = t_from_shares(shares, problem.dimensions_of(responses))
                yield responses, first + np.arange(t.shape[1]), t

    def holding(self, predictors: Indices) -> tuple[Problem, Indices]:
        with working_set_of(self._design, Progress(False)) as working:
            problem, columns = self._with(working, predictors)
        return problem, np.searchsorted(columns, predictors)

    def proxies(self, predictor: Indices, response: Indices) -> tuple[Indices, Indices]:
        if not len(predictor):
            return predictor, response
        with working_set_of(self._design, Progress(False)) as working:
            problem, columns = self._with(working, predictor)
            supports = supports_of(np.searchsorted(columns, predictor), response)
            price = flat_price(len(working.held))
            targets = swap_targets(problem, supports, price)
            found = working.screen(targets, problem, price, NEAR_MISS)
            problem, columns = self._with(working, found.hits.predictor)
        places, responses = proxies(problem, np.searchsorted(columns, predictor), response)
        return columns[places], responses

    def _with(self, working: WorkingSet, predictors: Indices) -> tuple[Problem, Indices]:
        working.held[predictors] = True
        narrowed = working.narrowed()
        return whitened(narrowed.design.standardized().problem, self._ratios), narrowed.columns

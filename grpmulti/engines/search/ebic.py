"""The extended BIC.

    EBIC = fit + λ₁ r ln n + 2 λ₂ γ [ln C(KJ, m) + Σ ln C(|B_kj|, r_kj)]

with r entries in m of the KJ blocks, r_kj of them credited to a block of |B_kj| cells. An
entry is a whole term, and a wide one's handicap is added to the fit term.
"""

import math
from collections import Counter

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.options import Options
from grpmulti.engines.search.record import Action, Steps
from grpmulti.engines.search.regression.wide import WideTerms
from grpmulti.stats.problem import Problem


class Ebic:
    """The criterion for one problem. It keeps none of the data.

    The fit term is (N + 1) Σ ln(RSS / n), over pools of responses. Each response is its own pool
    under criterion="response"; the response groups are the pools under criterion="group".
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        responses = problem.responses
        self._n_rows, self._df = problem.n_rows, problem.predictors.terms.df
        self._handicaps = WideTerms(problem).handicaps if problem.has_wide_terms else None
        self._heights, self._widths = problem.predictors.full_sizes, responses.groups.sizes
        n_groups = np.count_nonzero(self._heights) + len(problem.predictors.other_sizes)
        self._n_blocks = int(n_groups * np.count_nonzero(self._widths))
        if problem.is_windowed:  # the other windows are taken to be grouped as this one is
            held = max(1, problem.predictors.n_in_all * responses.n_usable)
            self._n_blocks = round(self._n_blocks * problem.n_cells / held)
        self.gamma = default_gamma(problem) if options.gamma is None else float(options.gamma)
        self._entry_price = options.lambda1 * math.log(problem.n_rows)
        self._binomial_weight = 2 * options.lambda2 * self.gamma
        n_responses = len(responses.values)
        if options.criterion == "group":
            self.pools_by_response, n_pools = responses.groups_by_column, len(responses.groups)
        else:
            alone = IndexGroups(np.arange(n_responses + 1), np.arange(n_responses))
            self.pools_by_response, n_pools = alone.restricted_to(responses.usable), n_responses
        pool_sizes = np.bincount(self.pools_by_response.members, minlength=n_pools)
        # With gaps, a weight keeps its ratio to the degrees of freedom, and so its chance of error.
        dimension, pools = problem.dimension, self.pools_by_response
        weights = (dimension + 1) * ((problem.gaps.dimensions - 1) / (dimension - 1))
        totals = np.bincount(pools.members, weights[pools.owners], n_pools)
        self.pool_weights = totals / np.maximum(pool_sizes, 1)
        self.empty_pool_rss = (pool_sizes * problem.n_rows).astype(np.float64)

    def prices(self, cells: int, held: int, n_open_blocks: int, most: int) -> Floats:
        """What `most` more entries each add to the penalty, in a block that has `held` of them."""
        taken = np.arange(held, held + most)
        growth = np.log(np.maximum((cells - taken) / (taken + 1), 1))
        if not held:
            growth[:1] += _log_binomial_growth(self._n_blocks, n_open_blocks)
        return self._entry_price + self._binomial_weight * growth

    def along(self, steps: Steps) -> Floats:
        """The EBIC of the empty model, and after each step."""
        n_rows = self._n_rows
        pool_rss = self.empty_pool_rss
        fit = float(self.pool_weights @ np.log(np.maximum(pool_rss / n_rows, 1)))
        if not len(steps):
            return np.array([fit])
        weights = self.pool_weights.tolist()
        pools_of = self.pools_by_response.as_lists()
        members_of = self.pools_by_response.by_column(len(pool_rss)).as_lists()
        rss = [float(n_rows)] * len(pools_of)
        counts: Counter[tuple[int, int]] = Counter()
        credit: dict[tuple[int, int], tuple[int, int]] = {}
        penalty, charged = 0.0, dict[tuple[int, int], float]()
        values = [fit]
        changes = zip(
            steps.action.tolist(), steps.replaced.tolist(), steps.rss.tolist(), strict=True
        )
        for cell, (action, replaced, rss_after) in zip(steps.rows(), changes, strict=True):
            predictor, response, row, column = cell
            for pool in pools_of[response]:
                others = sum(rss[other] for other in members_of[pool] if other != response)
                fit += weights[pool] * math.log((others + rss_after) / (others + rss[response]))
            rss[response] = rss_after
            if action != Action.ADD:
                block = credit.pop(
                    gone := (replaced if action == Action.SWAP else predictor, response)
                )
                penalty -= charged.pop(gone, 0.0)
                counts[block] -= 1
                if not counts[block]:
                    del counts[block]
                penalty -= self._price(block, counts)
            if action in (Action.ADD, Action.SWAP):
                block = credit[predictor, response] = row, column
                penalty += self._price(block, counts)
                counts[block] += 1
                if self._handicaps is not None:
                    usable = np.isfinite(
                        own := self._handicaps[response, : self._df[predictor] + 1]
                    )
                    extra, pools = rss_after * (own[usable][-1] - 1), pools_of[response]
                    charged[predictor, response] = sum(
                        weights[pool] * math.log1p(extra / sum(rss[at] for at in members_of[pool]))
                        for pool in pools
                    )
                    penalty += charged[predictor, response]
            values.append(fit + penalty)
        return np.array(values)

    def _price(self, block: tuple[int, int], counts: Counter[tuple[int, int]]) -> float:
        cells = int(self._heights[block[0]] * self._widths[block[1]])
        growth = _log_binomial_growth(cells, counts[block])
        if block not in counts:
            growth += _log_binomial_growth(self._n_blocks, len(counts))
        return self._entry_price + self._binomial_weight * growth


def default_gamma(problem: Problem) -> float:
    """Prices a first entry at 2 ln pq + 2, which the best of pq noise links seldom gains.

    The fit term has the weight N + 1, and would be χ² with N − 1. Their ratio makes up for that.
    """
    if problem.n_cells == 1:
        return 0.0
    multiplicity = 2 * math.log(problem.n_cells)
    price = (multiplicity + 2) * (problem.dimension + 1) / (problem.dimension - 1)
    return max(0.0, (price - math.log(problem.n_rows)) / multiplicity)


def _log_binomial_growth(total: int, taken: int) -> float:
    """ln C(total, taken + 1) − ln C(total, taken), held at 0 past the peak so no entry is paid."""
    return math.log(max((total - taken) / (taken + 1), 1))

"""Block scores: how strongly a predictor group correlates with a response group's residuals."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, Singles, slabs
from grpmulti.base.progress import Progress
from grpmulti.engines.search.blocks.leads import overwhelming_shares
from grpmulti.engines.search.blocks.traces import Traces
from grpmulti.engines.search.regression.bases import whitener
from grpmulti.engines.search.regression.least_squares import Regressions
from grpmulti.engines.search.ties import TIE, tied_for_best
from grpmulti.stats.noise.precision import norms_under
from grpmulti.stats.noise.whitening import Whitening
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import HeldProducts


def calibration(a: Floats, b: int, dimension: int) -> tuple[Floats, Floats]:
    """The slope and offset that turn the cube root of a trace into a z score, for a × b blocks.

    The mean and variance are the null moments of Pillai's trace in N dimensions, and the cube
    root is Wilson and Hilferty's.
    """
    n = float(dimension)
    mean = a * b / n
    variance = 2 * a * b * (n - a) * (n - b) / (n**2 * (n - 1) * (n + 2))
    spread = variance / (9 * mean**2)
    return 1 / (np.cbrt(mean) * np.sqrt(spread)), (spread - 1) / np.sqrt(spread)


class _NullMeans:
    """Under a whitening: a block's mean trace without a link, over that of independent rows.

    Divided by it, the trace of one predictor and one response is their squared correlation again.
    """

    def __init__(self, problem: Problem, cut_above: int) -> None:
        assert isinstance(problem.noise, Whitening)
        self._whitening, self._responses = problem.noise, problem.responses.groups
        values, groups = problem.predictors.values, problem.predictors.groups
        precisions = self._whitening.precisions
        self._norms = np.ones((len(precisions), len(groups)))  # of a unit vector in each group
        single = np.flatnonzero(groups.sizes == 1)
        own = self._whitening.unscaled_norms[:, groups.members[groups.starts[single]]]
        self._norms[:, single] = own / problem.n_rows
        for group in np.flatnonzero(groups.sizes > 1).tolist():
            columns = values[groups[group]]
            basis = whitener(columns, problem.dimension, cut_above) @ columns
            self._norms[:, group] = norms_under(precisions, basis).mean(axis=1)

    def of(self, response_group: int, regressions: Regressions) -> Floats:
        """(predictor groups,)."""
        responses = self._responses[response_group]
        squares = np.square(regressions.residuals[responses]).sum(axis=1)
        weights = regressions.rss[responses] / np.where(squares > 0, squares, np.inf)
        means = weights @ self._whitening.by_response(self._norms, responses, None)
        return np.asarray(np.maximum(means / len(responses), 1e-9))


class BlockRanking:
    """Keeps each response group's best block among those not yet visited.

    Its products also show which few predictors could be leads, which spares another product.
    """

    def __init__(
        self, problem: Problem, regressions: Regressions, score: str, progress: Progress
    ) -> None:
        self._problem, self._regressions = problem, regressions
        self._calibrated = score == "calibrated"
        self._cut_above = problem.dimension // 2 if self._calibrated else problem.dimension
        self._traces = Traces(problem, self._cut_above, progress)
        self._null_means = (
            _NullMeans(problem, self._cut_above) if problem.noise.is_whitened else None
        )
        self._empty_groups = np.flatnonzero(self._traces.ranks == 0)
        self._calibrations: dict[int, tuple[Floats, Floats]] = {}
        n_groups = len(problem.responses.groups)
        self._visited: list[list[int]] = [[] for _ in range(n_groups)]
        self._best_group = np.zeros(n_groups, dtype=np.int64)
        self._best_score = np.full(n_groups, -np.inf)
        self._loose_bound = np.full(n_groups, -np.inf)  # on the scores of loose predictor groups
        # By response group, the only predictors that could be leads; None where they are many.
        self._suspects: dict[int, Indices | None] = {}
        self._suspicious = 0.99 * overwhelming_shares(problem)  # with room for rounding
        groups = problem.responses.groups
        self._least_suspicious = np.full(len(groups), np.inf)
        np.minimum.at(self._least_suspicious, groups.owners, self._suspicious[groups.members])
        self._has_cut_groups = problem.predictors.groups.sizes.max() > self._cut_above
        progress.stage("Scoring blocks", "response groups", n_groups)
        for batch in self._batches(range(n_groups)):
            self._score(batch)
            progress.advance(len(batch))

    def is_in_doubt(self) -> bool:
        """Whether the best block might be one of a loose group."""
        bound, best = self._loose_bound.max(), self._best_score.max()
        return bool(bound > -np.inf and bound >= best - TIE * max(1, abs(best)))

    def cost_of_certainty(self) -> float:
        """Of finding the loose groups' leading directions, in operations of a matrix product."""
        sizes = self._problem.predictors.groups.sizes[self._traces.loose]
        return 10 * float(np.sum(sizes.astype(float) ** 3))

    def best_may_be_among(self, groups: Flags) -> bool:
        """False only if the best block is not of these predictor groups. Others stay loose."""
        if not self._leader_is_among(groups):
            self._tighten(groups)
        return self._leader_is_among(groups)

    def _leader_is_among(self, groups: Flags) -> bool:
        """Of the blocks that are scored exactly."""
        scored = self._best_score > -np.inf
        if not scored.any():
            return False
        return bool(groups[self._best_group[scored][tied_for_best(self._best_score[scored])]].any())

    def _tighten(self, groups: Flags) -> None:
        if (chosen := groups & self._traces.loose).any():
            self._traces.tighten(chosen)
            self.rescore(np.flatnonzero(self._loose_bound > -np.inf).tolist())

    def take_best(self) -> tuple[int, int, float] | None:
        """The best block's predictor group, response group and score. It counts as visited."""
        if self.is_in_doubt():
            self._tighten(self._traces.loose)
        if self._best_score.max() == -np.inf:
            return None
        tied = np.flatnonzero(tied_for_best(self._best_score))
        response_group = int(tied[self._best_group[tied].argmin()])
        predictor_group = int(self._best_group[response_group])
        self._visited[response_group].append(predictor_group)
        return predictor_group, response_group, float(self._best_score[response_group])

    def score_of(self, predictor_group: int, response_group: int) -> float:
        """The score of any block, under the current residuals."""
        basis, means = self._basis(response_group), self._means(response_group)
        return self._exact_score(predictor_group, basis, means)

    def suspects(self) -> Iterator[tuple[Indices, Indices]]:
        """Responses, with the only predictors that could be their leads, as last scored."""
        groups = self._problem.responses.groups
        unknown = np.zeros(len(self._problem.responses.usable), dtype=bool)
        for group, predictors in self._suspects.items():
            if predictors is None:
                unknown[groups[group]] = True
            else:
                yield groups[group], predictors
        yield from self.suspects_of(np.flatnonzero(unknown))

    def suspects_of(self, responses: Indices) -> Iterator[tuple[Indices, Indices]]:
        """The same for some responses, from a fresh product with all predictors."""
        problem, regressions = self._problem, self._regressions
        for part in slabs(responses, problem.most_columns):
            limits = np.sqrt(regressions.rss[part] * self._suspicious[part] * problem.n_rows)
            products = self._traces.products([regressions.residuals[part] / limits[:, None]])
            cells = np.flatnonzero(
                np.abs(products) > np.sqrt(HeldProducts(problem).norms(part).T / problem.n_rows)
            )
            if len(cells):
                yield part, np.unique(cells // len(part))

    def rescore(self, response_groups: Iterable[int]) -> None:
        """Bring these groups up to date, after a visit or a change in their residuals."""
        for batch in self._batches(response_groups):
            self._score(batch)

    def _basis(self, response_group: int) -> Floats:
        residuals = self._regressions.residuals[self._problem.responses.groups[response_group]]
        return whitener(residuals, self._problem.dimension, self._cut_above) @ residuals

    def _batches(self, response_groups: Iterable[int]) -> Iterator[dict[int, Floats]]:
        """Bases of the groups' residuals, a few groups at a time."""
        problem = self._problem
        batch: dict[int, Floats] = {}
        width = 0
        for group in response_groups:
            self._best_score[group] = self._loose_bound[group] = -np.inf
            self._suspects.pop(group, None)
            if not self._regressions.room[problem.responses.groups[group]].any():
                continue
            basis = self._basis(group)
            if batch and width + len(basis) > problem.most_columns:
                yield batch
                batch, width = {}, 0
            batch[group] = basis
            width += len(basis)
        if batch:
            yield batch

    def _score(self, bases: dict[int, Floats]) -> None:
        widths = [len(basis) for basis in bases.values()]
        products = self._traces.products(list(bases.values()))
        bounds = self._traces.upper_bounds(products, widths)
        end, loose = 0, self._traces.loose.nonzero()[0]
        for group, width, highest in zip(bases, widths, bounds.max(axis=1).tolist(), strict=True):
            end += width
            self._note_suspects(group, products[:, end - width : end], highest)
        for traces, (group, basis) in zip(bounds, bases.items(), strict=True):
            means = self._means(group)
            scores = self._as_scores(
                traces if means is None else traces / means, slice(None), len(basis)
            )
            scores[self._empty_groups] = scores[self._visited[group]] = -np.inf
            if len(loose):
                self._loose_bound[group], scores[loose] = scores[loose].max(), -np.inf
            leader = int(scores.argmax())
            if scores[leader] == -np.inf:
                continue
            scores[leader] = least = self._exact_score(leader, basis, means)
            for rival in np.flatnonzero(scores >= least - TIE * max(1, abs(least))).tolist():
                if rival != leader:
                    scores[rival] = self._exact_score(rival, basis, means)
            best = tied_for_best(scores).argmax()
            self._best_group[group], self._best_score[group] = best, scores[best]

    def _note_suspects(self, group: int, products: Singles, highest_trace: float) -> None:
        """No link's squared correlation exceeds its row's ‖Vᵀx‖² / n, or its block's trace."""
        problem, least = self._problem, self._least_suspicious[group]
        # The basis may be incomplete, or the predictors may have other norms than n.
        if problem.responses.groups.sizes[group] > self._cut_above or problem.noise.is_whitened:
            self._suspects[group] = None
        elif highest_trace > least or self._has_cut_groups:
            squares = np.einsum("ij,ij->i", products, products)
            if len(rows := (squares > least * problem.n_rows).nonzero()[0]):
                self._suspects[group] = rows if 8 * len(rows) < len(squares) else None

    def _means(self, response_group: int) -> Floats | None:
        return self._null_means.of(response_group, self._regressions) if self._null_means else None

    def _exact_score(self, group: int, basis: Floats, means: Floats | None) -> float:
        trace = self._traces.exact(group, basis) / (1 if means is None else means[group])
        return float(self._as_scores(trace, group, len(basis)))

    def _as_scores(self, traces: Any, groups: int | slice, width: int) -> Any:
        if not self._calibrated:
            return traces
        if width not in self._calibrations:
            ranks = np.maximum(self._traces.ranks, 1).astype(np.float64)
            self._calibrations[width] = calibration(ranks, width, self._problem.dimension)
        slopes, offsets = self._calibrations[width]
        return np.cbrt(traces) * slopes[groups] + offsets[groups]

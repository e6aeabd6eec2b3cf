"""Block scores: how strongly a predictor group correlates with a response group's residuals."""

from collections.abc import Iterable, Iterator

import numpy as np

from grpmulti.design.problem import Floats, Indices, Problem, starts_from_sizes
from grpmulti.progress import Progress
from grpmulti.selection.bases import whitener
from grpmulti.selection.jit import kernel
from grpmulti.selection.least_squares import Regressions
from grpmulti.selection.ties import tied_for_best

# Predictors multiplied at a time, so that they stay in the cache.
_PANEL = 256


def most_columns(problem: Problem) -> int:
    """How many columns to multiply X by at once, so that the product stays well below X in size."""
    return max(32, problem.n_rows // 4)


class BlockRanking:
    """Keeps each response group's best block among those not yet visited.

    The trace of a block is t = ‖UᵀV‖², where U and V are orthonormal bases of its predictors and
    its residuals. U = X_k Wᵀ is never formed: XᵀV is taken once for all groups, however they
    overlap, and each group's small matrix W is applied to its rows of that product.
    """

    def __init__(
        self, problem: Problem, regressions: Regressions, score: str, progress: Progress
    ) -> None:
        self._problem, self._regressions, self._progress = problem, regressions, progress
        self._calibrated = score == "calibrated"
        self._cut_above = problem.dimension // 2 if self._calibrated else problem.dimension
        self._ranks, self._weight_starts, self._weights = self._whiten_predictor_groups()
        n_groups = len(problem.responses.groups)
        self._visited: list[list[int]] = [[] for _ in range(n_groups)]
        self._best_group = np.zeros(n_groups, dtype=np.int64)
        self._best_score = np.full(n_groups, -np.inf)
        progress.stage("Scoring blocks", "response groups", n_groups)
        for batch in self._batches(range(n_groups)):
            self._score(batch)
            progress.advance(len(batch))

    def take_best(self) -> tuple[int, int, float] | None:
        """The best block's predictor group, response group and score. It counts as visited."""
        if self._best_score.max() == -np.inf:
            return None
        tied = np.flatnonzero(tied_for_best(self._best_score))
        response_group = int(tied[self._best_group[tied].argmin()])
        predictor_group = int(self._best_group[response_group])
        self._visited[response_group].append(predictor_group)
        return predictor_group, response_group, float(self._best_score[response_group])

    def rescore(self, response_groups: Iterable[int]) -> None:
        """Bring these groups up to date, after a visit or a change in their residuals."""
        for batch in self._batches(response_groups):
            self._score(batch)

    def _whiten_predictor_groups(self) -> tuple[Indices, Indices, Floats]:
        problem, groups = self._problem, self._problem.predictors.groups
        ranks = np.minimum(groups.sizes, self._cut_above)
        starts = starts_from_sizes(ranks * groups.sizes)
        weights = np.full(starts[-1], problem.n_rows**-0.5)  # already right for lone columns
        larger = np.flatnonzero(groups.sizes > 1).tolist()
        self._progress.stage("Preparing groups", "predictor groups", len(larger))
        for group in larger:
            columns = problem.predictors.values[groups[group]]
            matrix = whitener(columns, problem.dimension, self._cut_above)
            ranks[group] = len(matrix)
            weights[starts[group] : starts[group] + matrix.size] = matrix.ravel()
            self._progress.advance()
        return ranks, starts, weights

    def _batches(self, response_groups: Iterable[int]) -> Iterator[dict[int, Floats]]:
        """Bases of the groups' residuals, a few groups at a time."""
        problem = self._problem
        most = most_columns(problem)
        batch: dict[int, Floats] = {}
        width = 0
        for group in response_groups:
            self._best_score[group] = -np.inf
            members = problem.responses.groups[group]
            if not self._regressions.room[members].any():
                continue
            residuals = self._regressions.residuals[members]
            basis = whitener(residuals, problem.dimension, self._cut_above) @ residuals
            if batch and width + len(basis) > most:
                yield batch
                batch, width = {}, 0
            batch[group] = basis
            width += len(basis)
        if batch:
            yield batch

    def _score(self, bases: dict[int, Floats]) -> None:
        predictors = self._problem.predictors
        stacked = np.concatenate(list(bases.values())).T
        products = np.empty((len(predictors.values), stacked.shape[1]))
        for start in range(0, len(products), _PANEL):
            panel = slice(start, start + _PANEL)
            np.matmul(predictors.values[panel], stacked, out=products[panel])
        traces = np.empty((len(bases), len(predictors.groups)))
        _block_traces(
            products,
            starts_from_sizes([len(basis) for basis in bases.values()]),
            predictors.groups.starts,
            predictors.groups.members,
            self._ranks,
            self._weight_starts,
            self._weights,
            np.empty((2, stacked.shape[1])),
            traces,
        )
        for scores, (group, basis) in zip(traces, bases.items(), strict=True):
            if self._calibrated:
                _calibrate(scores, self._ranks, len(basis), self._problem.dimension)
            scores[self._ranks == 0] = -np.inf
            scores[self._visited[group]] = -np.inf
            best = tied_for_best(scores).argmax()
            self._best_group[group], self._best_score[group] = best, scores[best]


@kernel
def _block_traces(
    products: Floats,
    basis_starts: Indices,
    group_starts: Indices,
    members: Indices,
    ranks: Indices,
    weight_starts: Indices,
    weights: Floats,
    work: Floats,
    traces: Floats,
) -> None:
    """Set traces[j, k] to ‖W_k P_kj‖², with P_kj group k's rows and basis j's columns of XᵀV."""
    width = products.shape[1]
    whitened, squares = work[0], work[1]
    for group in range(len(ranks)):
        first, size = group_starts[group], group_starts[group + 1] - group_starts[group]
        for column in range(width):
            squares[column] = 0.0
        for direction in range(ranks[group]):
            for column in range(width):
                whitened[column] = 0.0
            for member in range(size):
                weight = weights[weight_starts[group] + direction * size + member]
                if weight != 0:
                    row = products[members[first + member]]
                    for column in range(width):
                        whitened[column] += weight * row[column]
            for column in range(width):
                squares[column] += whitened[column] * whitened[column]
        for basis in range(len(basis_starts) - 1):
            total = 0.0
            for column in range(basis_starts[basis], basis_starts[basis + 1]):
                total += squares[column]
            traces[basis, group] = total


@kernel
def _calibrate(traces: Floats, ranks: Indices, b: int, dimension: int) -> None:
    """Replace each trace by a z score for a block of its shape, a × b, under no association.

    The mean and variance are the null moments of Pillai's trace in N dimensions, and the cube
    root is Wilson and Hilferty's.
    """
    n = float(dimension)
    for group in range(len(traces)):
        a = float(ranks[group])
        mean = a * b / n
        variance = 2 * a * b * (n - a) * (n - b) / (n * n * (n - 1) * (n + 2))
        spread = variance / (9 * mean * mean)
        traces[group] = ((traces[group] / mean) ** (1 / 3) - 1 + spread) / np.sqrt(spread)

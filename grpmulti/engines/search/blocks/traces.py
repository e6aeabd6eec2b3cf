"""The trace t = ‖UᵀV‖² of blocks, for orthonormal bases U of predictors and V of residuals.

U = X_k Wᵀ is never formed. XᵀV is taken once for all groups, however they overlap, and each group's
small whitening matrix W is applied to its rows of that product. This is the bulk of a large fit, so
it runs in single precision, and gives upper bounds. Exact values are for the few blocks that the
bounds leave in doubt.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grpmulti.base.arrays import Flags, Floats, Indices, Singles, starts_from_sizes
from grpmulti.base.jit import kernel
from grpmulti.base.progress import Progress
from grpmulti.engines.search.regression.bases import whiten_clear, whitener
from grpmulti.stats.problem import Problem

_ROUNDING = 2.0**-24  # of one operation in single precision
_BATCH_ROWS = 2048  # rows of XᵀV gathered at a time, so that they stay in the cache
_NEARLY_FULL = 0.8  # of the dimensions; the span of a larger group bounds nothing


@dataclass(frozen=True)
class _Batch:
    """Groups of about one size, padded with zero weights so that one product serves them all."""

    groups: Indices  # (g,)
    members: Indices  # (g, size)
    weights: NDArray[np.float32]  # (g, rank, size)


class Traces:
    """A group that is too large is cut to its leading directions, which are costly to find.

    So it starts out `loose`: its bound is that of its whole span, until `tighten` is called.
    """

    def __init__(self, problem: Problem, cut_above: int, progress: Progress) -> None:
        self._problem, self._cut_above = problem, cut_above
        values, sizes = problem.predictors.values, problem.predictors.groups.sizes
        self._single = values.astype(np.float32)
        self._exact_weights: dict[int, Floats] = {}
        self.ranks, self.loose = np.minimum(sizes, 1), np.zeros(len(sizes), dtype=bool)
        self._weight_norms = np.full(len(sizes), problem.n_rows**-0.5)
        # A cut is put off only where a look at all links, which may spare it, costs far less.
        self._largest_spanned = _NEARLY_FULL * problem.dimension
        large = sizes[(sizes > cut_above) & (sizes <= self._largest_spanned)].astype(float)
        if np.sum(large**3) < 3 * len(problem.responses.usable) * values.size:
            self._largest_spanned = min(self._largest_spanned, cut_above)
        # Groups may overlap so much that one Gram matrix is smaller than theirs together.
        whitened = sizes[sizes <= self._largest_spanned]
        gram = values @ values.T if whitened @ whitened > 1.5 * len(values) ** 2 else None
        progress.stage("Preparing groups", "predictor groups", int(np.count_nonzero(sizes)))
        heights = np.where(sizes <= self._largest_spanned, sizes, np.minimum(sizes, cut_above))
        self._batches = _empty_batches(sizes, heights)
        for batch in self._batches:
            self._whiten(batch, gram)
            progress.advance(len(batch.groups))
        self._error = self._rounding()

    def _rounding(self) -> Floats:
        """A sum of m products errs by at most m roundings of the product of its factors' norms."""
        n_rows, sizes = self._problem.n_rows, self._problem.predictors.groups.sizes
        return _ROUNDING * (n_rows + 2 * sizes + 8) * self._weight_norms * np.sqrt(sizes * n_rows)

    def _weights(self, group: int) -> Floats:
        predictors = self._problem.predictors
        columns = predictors.values[predictors.groups[group]]
        return whitener(columns, self._problem.dimension, self._cut_above)

    def _whiten(self, batch: _Batch, gram: Floats | None) -> None:
        predictors, dimension = self._problem.predictors, self._problem.dimension
        groups, members = batch.groups, batch.members
        lists, sizes = predictors.groups, predictors.groups.sizes[groups]
        if (size := int(sizes.max())) == 1:
            members[:, 0] = lists.members[lists.starts[groups]]
            batch.weights[:] = self._weight_norms[groups, None, None]
            return
        spanned = sizes <= self._largest_spanned
        squares, places = np.full(len(groups), np.inf), np.arange(size)
        for slot, (group, width) in enumerate(zip(groups.tolist(), sizes.tolist(), strict=True)):
            members[slot, :width] = own = lists[group]
            if spanned[slot] and gram is not None:
                squares[slot] = whiten_clear(gram, own, batch.weights[slot])
            elif spanned[slot]:
                columns = predictors.values[own]
                squares[slot] = whiten_clear(
                    columns @ columns.T, places[:width], batch.weights[slot]
                )
        self.loose[groups], self._weight_norms[groups] = sizes > self._cut_above, np.sqrt(squares)
        self.ranks[groups] = np.where(sizes > self._cut_above, dimension // 2, sizes)
        self._weigh_exactly(batch, squares == np.inf)

    def _weigh_exactly(self, batch: _Batch, chosen: Flags) -> None:
        for slot in np.flatnonzero(chosen).tolist():
            matrix = self._weights(group := int(batch.groups[slot]))
            self.ranks[group], width = matrix.shape
            self.loose[group], self._weight_norms[group] = False, np.linalg.norm(matrix)
            batch.weights[slot] = 0
            batch.weights[slot, : len(matrix), :width] = matrix

    def tighten(self, chosen: Flags) -> None:
        for batch in self._batches:
            self._weigh_exactly(batch, chosen[batch.groups])
        self._error = self._rounding()

    def products(self, bases: list[Floats]) -> NDArray[np.float32]:
        """XᵀV, for (b, n) bases side by side."""
        return self._single @ np.concatenate(bases).T.astype(np.float32, order="C")

    def upper_bounds(self, products: NDArray[np.float32], widths: list[int]) -> Floats:
        """A (bases, K) array that no trace exceeds."""
        traces, starts = np.zeros((len(widths), len(self.ranks))), starts_from_sizes(widths)
        for batch in self._batches:
            rows = products.take(batch.members, axis=0)
            whitened = batch.weights * rows if rows.shape[1] == 1 else batch.weights @ rows
            _bound(whitened, batch.groups, starts, self._error, traces)
        return traces

    def exact(self, group: int, basis: Floats) -> float:
        predictors = self._problem.predictors
        if group not in self._exact_weights:
            self._exact_weights[group] = self._weights(group)
        products = predictors.values[predictors.groups[group]] @ basis.T
        whitened = self._exact_weights[group] @ products
        return float(np.vdot(whitened, whitened))


@kernel
def _bound(
    whitened: Singles, groups: Indices, starts: Indices, error: Floats, traces: Floats
) -> None:
    """From (groups, rank, columns) loadings, in which each basis has a stretch of the columns."""
    squares = np.empty(whitened.shape[2], np.float32)
    for slot in range(len(groups)):
        loadings = whitened[slot]
        if len(traces) == 1:
            flat, total = loadings.reshape(-1), 0.0
            for i in range(len(flat)):
                total += flat[i] * flat[i]
            traces[0, groups[slot]] = total
        else:
            for column in range(len(squares)):
                squares[column] = 0
            for row in range(len(loadings)):
                for column in range(len(squares)):
                    squares[column] += loadings[row, column] * loadings[row, column]
            for basis in range(len(traces)):
                for column in range(starts[basis], starts[basis + 1]):
                    traces[basis, groups[slot]] += squares[column]
        for basis in range(len(traces)):
            slack = error[groups[slot]] * np.sqrt(starts[basis + 1] - starts[basis])
            traces[basis, groups[slot]] = (np.sqrt(traces[basis, groups[slot]]) + slack) ** 2


def _empty_batches(sizes: Indices, heights: Indices) -> list[_Batch]:
    """Their weights share one array, which is large enough for NumPy to ask for huge pages."""
    parts = _similar_sizes(sizes)
    shapes = [(len(part), int(heights[part].max()), int(sizes[part].max())) for part in parts]
    starts = starts_from_sizes([math.prod(shape) for shape in shapes])
    weights = np.split(np.zeros(starts[-1], dtype=np.float32), starts[1:])[:-1]
    return [
        _Batch(part, np.zeros(shape[::2], dtype=np.int64), own.reshape(shape))
        for part, shape, own in zip(parts, shapes, weights, strict=True)
    ]


def _similar_sizes(sizes: Indices) -> list[Indices]:
    """The groups that have members, in batches whose sizes differ by less than a fifth."""
    order = np.argsort(sizes, kind="stable")
    ascending = sizes[order]
    batches = []
    first = int(np.searchsorted(ascending, 1))
    while first < len(order):
        smallest = int(ascending[first])
        similar = int(np.searchsorted(ascending, 1.2 * smallest))
        end = min(similar, first + max(1, _BATCH_ROWS // smallest))
        batches.append(order[first:end])
        first = end
    return batches

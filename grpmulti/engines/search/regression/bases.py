"""Orthonormal bases of a few columns, by rank-revealing methods."""

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, Singles
from grpmulti.base.jit import inline_kernel, kernel

# A column is dependent once the others leave less than this share of its sum of squares.
_DEPENDENT = 1e-11
_CLEARLY_INDEPENDENT = 1e-6
_NEGLIGIBLE_SINGULAR_VALUE = 1e-7


def whitener(columns: Floats, dimension: int, cut_above: int) -> Floats:
    """A (rank, a) matrix W such that the rows of W @ columns are an orthonormal basis.

    `columns` is (a, n). A basis of more than `cut_above` directions is cut to its
    ⌊dimension / 2⌋ leading singular directions.
    """
    size = len(columns)
    if size <= cut_above:
        weights = np.zeros((size, size))
        return weights[: _invert_cholesky(columns @ columns.T, np.empty((size + 2, size)), weights)]

    # Eigenvectors of the smaller Gram matrix are quicker than an SVD, but show only a clear rank.
    wide = size <= columns.shape[1]
    squares, vectors = np.linalg.eigh(columns @ columns.T if wide else columns.T @ columns)
    if cut_above < dimension and squares[-cut_above - 1] > _CLEARLY_INDEPENDENT * squares[-1]:
        squares, vectors = squares[-(dimension // 2) :, None], vectors[:, -(dimension // 2) :].T
        return vectors / np.sqrt(squares) if wide else vectors @ columns.T / squares

    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    rank = min(int(np.sum(singular > _NEGLIGIBLE_SINGULAR_VALUE * singular[0])), dimension)
    if rank > cut_above:
        rank = dimension // 2
    return (left[:, :rank] / singular[:rank]).T


@kernel
def whiten_clear(gram: Floats, places: Indices, weights: Singles) -> float:
    """Whiten the columns at these places of a Gram matrix, if they are clearly independent.

    Returns the sum of the squared weights, or infinity if `whitener` is needed.
    """
    size, total = len(places), 0.0
    # A row holds the inverse of the Cholesky factor up to the diagonal, and the factor after it.
    # Zeros pad the rows and the columns, so that the inner loop has no slow remainder.
    work, amounts = np.zeros((size + 8, -(-size // 16) * 16)), np.zeros(size + 8)
    for i in range(size):  # apart, so that the waits for memory overlap
        source, wanted, target = gram[places[i]], places[i:], work[i][i:]
        for j in range(len(wanted)):
            target[j] = source[np.uint64(wanted[j])]
    row = np.empty(work.shape[1])
    for i in range(size):
        done, kept, diagonal = work[i], weights[i], work[i, i]
        for j in range(len(row)):
            row[j] = done[j]
        for k in range(i):
            amounts[k], work[k, i] = work[k, i], 0.0
            diagonal -= amounts[k] * amounts[k]
        if not diagonal > _CLEARLY_INDEPENDENT * row[i]:
            return np.inf
        for k in range(0, i, 8):
            _subtract_eight(row, work[k : k + 8], amounts[k : k + 8])
        scale, row[i] = 1 / np.sqrt(diagonal), 1.0
        for j in range(len(row)):
            done[j] = row[j] * scale
        for j in range(i + 1):
            kept[j] = done[j]
            total += done[j] * done[j]
    return total if total * gram[places[0], places[0]] * size < 1e8 else np.inf


@inline_kernel
def _subtract_eight(target: Floats, rows: Floats, amounts: Floats) -> None:
    """Eight rows at once, so that the target is read and written less often."""
    a, b, c, d = amounts[0], amounts[1], amounts[2], amounts[3]
    e, f, g, h = amounts[4], amounts[5], amounts[6], amounts[7]
    for j in range(len(target)):
        first = a * rows[0, j] + b * rows[1, j] + c * rows[2, j] + d * rows[3, j]
        second = e * rows[4, j] + f * rows[5, j] + g * rows[6, j] + h * rows[7, j]
        target[j] -= first + second


@kernel
def _invert_cholesky(gram: Floats, work: Floats, weights: Floats) -> int:
    """Fill `weights` with the inverse of gram's pivoted Cholesky factor, and return the rank."""
    size = len(gram)
    factor, share_left, inverse_diagonal = work, work[size], work[size + 1]
    for i in range(size):
        share_left[i] = 1.0 if gram[i, i] > 0 else 0.0
        inverse_diagonal[i] = 1 / gram[i, i] if gram[i, i] > 0 else 0.0
    for rank in range(size):
        pivot = 0
        for i in range(size):
            if share_left[i] > share_left[pivot]:
                pivot = i
        if share_left[pivot] <= _DEPENDENT:
            return rank
        new_factor, new_weights = factor[rank], weights[rank]
        for i in range(size):
            new_factor[i] = gram[pivot, i]
        new_weights[pivot] = 1.0
        for earlier in range(rank):
            overlap = factor[earlier, pivot]
            for i in range(size):
                new_factor[i] -= overlap * factor[earlier, i]
            for i in range(size):
                new_weights[i] -= overlap * weights[earlier, i]
        scale = 1 / np.sqrt(share_left[pivot] * gram[pivot, pivot])
        for i in range(size):
            new_factor[i] *= scale
            new_weights[i] *= scale
            share_left[i] -= new_factor[i] * new_factor[i] * inverse_diagonal[i]
        share_left[pivot] = 0.0
    return size


@kernel
def longest_projection(gram: Floats, cross: Floats, skipped: Flags, tie: float) -> int:
    """Which column projects furthest onto some vectors, from its (vectors, columns) products."""
    size, n_columns = cross.shape
    weights, scores, along = np.zeros((size, size)), np.zeros(n_columns), np.zeros(n_columns)
    for axis in range(_invert_cholesky(gram, np.zeros((size + 2, size)), weights)):
        for x in range(n_columns):
            along[x] = 0.0
        for i in range(size):
            weight, products = weights[axis, i], cross[i]
            for x in range(n_columns if weight else 0):
                along[x] += weight * products[x]
        for x in range(n_columns):
            scores[x] += along[x] * along[x]
    best = 0.0
    for x in range(n_columns):
        best = best if skipped[x] else max(best, scores[x])
    for x in range(n_columns):
        if not skipped[x] and scores[x] >= best - tie * max(1.0, best):
            return x
    return -1

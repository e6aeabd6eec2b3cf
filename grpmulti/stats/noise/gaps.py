"""Least squares on each response's measured rows, while all responses share one X.

A response is zero in its gaps. A predictor is *confined* to a response by dropping those rows, and
taking the intercept and covariates out of the rest. That equals Bartlett's method, which adds an
indicator for each gap, at a cost that grows with the gaps and not with their square.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import (
    NONE,
    Flags,
    Floats,
    Indices,
    sizes_from_starts,
    slabs,
    starts_from_sizes,
)

# Measured rows that hold less than this share of a covariate's direction hold none of it.
_UNSEEN = 1e-10
_BATCH_VALUES = 2_000_000


class Gaps(NamedTuple):
    fixed: Floats  # (c, n): F, an orthonormal basis of the intercept and covariates
    starts: Indices  # (q + 1,): where each response's gaps begin in the next two
    rows: Indices  # (gaps,)
    pulls: Floats  # (gaps, c): (F Fᵀ over the measured rows)⁺ times the gap's column of F
    dimensions: Indices  # (q,): the measured rows, less the rank of F in them

    def of(self, response: int) -> tuple[Indices, Floats]:
        part = slice(self.starts[response], self.starts[response + 1])
        return self.rows[part], self.pulls[part]

    def responses(self) -> Indices:
        """The response of each gap."""
        return np.repeat(np.arange(len(self.dimensions)), sizes_from_starts(self.starts))

    def n_measured(self) -> Indices:
        return np.asarray(self.fixed.shape[1] - sizes_from_starts(self.starts))

    def take(self, responses: Indices) -> "Gaps":
        sizes = self.starts[responses + 1] - self.starts[responses]
        starts = starts_from_sizes(sizes)
        kept = np.arange(starts[-1]) + np.repeat(self.starts[responses] - starts[:-1], sizes)
        return Gaps(
            self.fixed, starts, self.rows[kept], self.pulls[kept], self.dimensions[responses]
        )

    def confined(self, columns: Floats, response: int) -> Floats:
        """Standardised (columns, n) values, as one response sees them."""
        rows, pulls = self.of(response)
        if len(rows):
            columns = columns + columns[:, rows] @ pulls @ self.fixed
            columns[:, rows] = 0
        return columns

    def losses(self, at_gaps: Floats, others: Indices, response: int) -> tuple[Floats, Floats]:
        """What confinement takes from the squares of columns, and from their products with some.

        `at_gaps` is (the response's gaps, columns), and `others` are positions among its columns.
        """
        rows, pulls = self.of(response)
        fixed, some = self.fixed[:, rows], at_gaps[:, others]
        squares = np.einsum("ij,ij->j", at_gaps, at_gaps)
        squares += np.einsum("ij,ij->j", pulls.T @ at_gaps, fixed @ at_gaps)
        return squares, (some + pulls @ (fixed @ some)).T @ at_gaps


def no_gaps(fixed: Floats, n_responses: int) -> Gaps:
    rank, n_rows = fixed.shape
    starts, dimensions = np.zeros(n_responses + 1, np.int64), np.full(n_responses, n_rows - rank)
    return Gaps(fixed, starts, NONE, np.empty((0, rank)), dimensions)


def gaps_of(fixed: Floats, missing: Flags) -> Gaps:
    """From (q, n) flags."""
    (rank, n_rows), pulls, dimensions = fixed.shape, [], []
    step = max(1, _BATCH_VALUES // (rank * n_rows))
    for part in slabs(missing, step):
        sizes, axes = np.linalg.eigh((fixed * ~part[:, None, :]) @ fixed.T)
        seen = sizes > _UNSEEN
        inverse = (axes / np.where(seen, sizes, np.inf)[:, None, :]) @ axes.transpose(0, 2, 1)
        pulls.append((fixed.T @ inverse)[part])
        dimensions.append(n_rows - part.sum(axis=1) - seen.sum(axis=1))
    starts, rows = starts_from_sizes(missing.sum(axis=1)), np.nonzero(missing)[1].copy()
    return Gaps(fixed, starts, rows, np.concatenate(pulls), np.concatenate(dimensions))

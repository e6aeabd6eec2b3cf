"""How the samples of one subject vary over time: along a line of its own, or by drifting.

Each response has its own amount of either. Their *shape* is shared by all responses.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices, starts_from_sizes
from grpmulti.stats.noise.dependence import indicators

# The bounds of a drift's ratio. It may be all of the noise, which REML would approach without end.
WITH_NUGGET, WITHOUT_NUGGET = (0.0, 200.0), (2000.0, 2000.0)
_TIED = 1e-10  # an eigenvalue of a subject's correlations


class Slope(NamedTuple):
    """Subjects' lines are closest at the `pivot`, and their heights there say nothing of their
    slopes. Every correlation between intercepts and slopes has such a time.
    """

    pivot: float
    spread: float  # the root mean square distance from it, so that a typical variance is 1

    @classmethod
    def about(cls, pivot: float, times: Floats) -> "Slope":
        return cls(pivot, float(np.sqrt(np.mean(np.square(times - pivot)))))

    def covariances(self, times: Floats, others: Floats) -> Floats:
        return (times - self.pivot) * (others - self.pivot) / self.spread**2

    def factor(self, cluster: Indices, times: Floats, roots: Floats) -> csr_array:
        """Zᵀ under the weights."""
        loading = (times - self.pivot) / self.spread * roots
        (z := indicators(cluster, loading)).eliminate_zeros()
        return z


class Serial(NamedTuple):
    """A first-order autoregression in continuous time."""

    range: float  # the time over which the correlation falls to 1 / e

    def covariances(self, times: Floats, others: Floats) -> Floats:
        return np.exp(-np.abs(times - others) / self.range)

    def factor(self, cluster: Indices, times: Floats, roots: Floats) -> csr_array:
        """Its levels are each subject's principal axes, and so do not overlap in ZᵀZ."""
        parts = []
        for rows in rows_by_size(cluster):
            own, scales = times[rows], roots[rows]
            kernels = self.covariances(own[..., None], own[:, None])
            values, axes = np.linalg.eigh(kernels * scales[..., None] * scales[:, None])
            subject, axis = np.nonzero(values > _TIED)
            loadings = axes[subject, :, axis] * np.sqrt(values[subject, axis, None])
            parts.append((loadings, rows[subject]))
        return stacked_rows(parts, len(times))


def rows_by_size(cluster: Indices) -> list[Indices]:
    """For each size of cluster, the (clusters, size) rows."""
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = starts_from_sizes(sizes)[:-1]
    return [order[starts[sizes == m, None] + np.arange(m)] for m in np.unique(sizes[sizes > 0])]


def stacked_rows(parts: list[tuple[Floats, Indices]], n_columns: int) -> csr_array:
    """From pairs of (rows, size) values and columns."""
    values, columns = (np.concatenate([part[at].ravel() for part in parts]) for at in (0, 1))
    sizes = np.concatenate([np.full(*own.shape) for own, _ in parts])
    return csr_array((values, columns, starts_from_sizes(sizes)), shape=(len(sizes), n_columns))


def usual_gap(cluster: Indices, times: Floats) -> float:
    """The median time from one of a subject's visits to its next. NaN if none has two."""
    order = np.lexsort((times, cluster))
    gaps = np.diff(times[order])[np.diff(cluster[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if gaps.any() else np.nan

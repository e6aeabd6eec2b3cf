"""The random terms of a study, laid out so that their covariance is cheap to invert.

A response's noise has the covariance σ² (I + Σ hₖ Zₖ Zₖᵀ), with its own *ratio* hₖ for each term.
The term with the most levels leads. Its levels do not overlap, so it is inverted level by level.
A kinship always leads: along its eigenvectors, each direction is a level of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.memory import require_memory
from grpmulti.stats.noise.gaps import Gaps

_QUICKER_DENSE = 30_000  # values
_UNSEEN = 1e-5  # a singular value of the covariates in the measured rows


@dataclass(frozen=True, eq=False)
class Dependence:
    """Its arrays are in its own coordinates: the rows, or a kinship's eigenvectors."""

    axes: Floats | None  # (n, n): those eigenvectors, as rows
    lead: int  # the leading term
    level: Indices  # (n,): of that term
    loading: Floats  # (n,): the only value in each row of its Z
    others: Floats  # (r, n): Zᵀ of the other terms
    other_terms: Indices  # (r,)
    sizes: Floats  # (terms,): a typical eigenvalue of Z Zᵀ, such as the size of a cluster
    # By sample, for the labels with the most levels if there are any: its cluster and its loading.
    clusters: tuple[Indices, Floats] | None

    def rotate(self, rows: Floats) -> Floats:
        """From (columns, samples) to these coordinates."""
        return rows if self.axes is None else rows @ self.axes.T

    def restore(self, rows: Floats) -> Floats:
        return rows if self.axes is None else rows @ self.axes

    @cached_property
    def _leading(self) -> csr_array | Floats:
        sparse = _indicators(self.level, self.loading)
        return sparse.toarray() if math.prod(sparse.shape) <= _QUICKER_DENSE else sparse

    def level_sums(self, rows: Floats) -> Floats:
        """(columns, levels): times the leading Z."""
        return rows * self.loading if self.axes is not None else (self._leading @ rows.T).T

    def by_row(self, by_level: Floats) -> Floats:
        """(columns, n): times the leading Zᵀ."""
        if self.axes is not None:
            return by_level * self.loading
        return by_level.take(self.level, axis=1) * self.loading

    def factor(self, term: int) -> Floats:
        """(levels, samples): one term's Zᵀ."""
        if term != self.lead:
            return self.restore(self.others[self.other_terms == term])
        if self.axes is None:
            return np.asarray(_indicators(self.level, self.loading).toarray())
        return (self.axes * self.loading[:, None])[self.loading > 0]

    @property
    def n_levels(self) -> Indices:
        """(terms,)."""
        counts = np.bincount(self.other_terms, minlength=len(self.sizes))
        counts[self.lead] = len(np.unique(self.level[self.loading > 0]))
        return counts


def dependence_of(
    labels: Sequence[Indices], spectrum: tuple[Floats, Floats] | None, roots: Floats
) -> Dependence:
    """The terms are the labels, and then any kinship. `roots` are those of the rows' weights."""
    levels = [np.unique(each, return_inverse=True)[1] for each in labels]
    eigenvalues = [np.bincount(each, roots**2) for each in levels]
    if spectrum is None:
        lead, axes = int(np.argmax(list(map(len, eigenvalues)))), None
        level, loading = levels[lead], roots
    else:
        eigenvalues.append(np.maximum(spectrum[0], 0))
        lead, axes = len(labels), np.ascontiguousarray(spectrum[1].T)
        level, loading = np.arange(len(roots)), np.sqrt(eigenvalues[-1])
    terms = [term for term in range(len(labels)) if term != lead]
    other_terms = np.repeat(terms, [len(eigenvalues[term]) for term in terms]).astype(np.int64)
    require_memory(3 * len(other_terms) * len(roots), "The random terms", "Use fewer of them.")
    blocks = [_indicators(levels[term], roots) for term in terms]
    others = [each.toarray() if axes is None else each @ axes.T for each in blocks]
    sizes = np.array([each @ each / max(each.sum(), 1e-300) for each in eigenvalues])
    stacked = np.vstack([np.empty((0, len(roots))), *others])
    clusters = (max(levels, key=np.max), roots) if levels else None
    sizes = np.maximum(sizes, 1e-6)
    return Dependence(axes, lead, level, loading, stacked, other_terms, sizes, clusters)


def _indicators(level: Indices, values: Floats) -> csr_array:
    return csr_array((values, (level, np.arange(len(level)))))


class Pattern:
    """The terms and the covariates, as the responses with one set of gaps see them.

    A gap is masked. Along a kinship's eigenvectors it cannot be, so it gets a covariate of its own.
    """

    def __init__(self, dependence: Dependence, fixed: Floats, missing: Indices) -> None:
        self.dependence, n_rows = dependence, len(dependence.level)
        self._mask: Floats | None = None
        if len(missing):
            mask = np.ones(n_rows)
            mask[missing] = 0
            _, lengths, directions = np.linalg.svd(fixed * mask, full_matrices=False)
            fixed = directions[lengths > _UNSEEN]
            self._mask = mask if dependence.axes is None else None
        self.dimension = n_rows - len(missing) - len(fixed)
        parts = [self.masked(dependence.others), dependence.rotate(fixed)]
        if dependence.axes is not None:
            parts.append(dependence.axes.T[missing])
        self.columns = np.vstack(parts)  # the other terms' levels, and then the fixed effects
        self.sums = dependence.level_sums(self.columns)
        self.gram = self.columns @ self.columns.T
        self.level_sizes = dependence.level_sums(self.masked(dependence.loading[None]))[0]

    def masked(self, rows: Floats) -> Floats:
        return rows if self._mask is None else rows * self._mask

    @cached_property
    def _reflections(self) -> tuple[csr_array, Floats]:
        assert self.dependence.clusters is not None
        cluster, loading = self.dependence.clusters
        unit = self.masked(loading)
        unit = unit / np.sqrt(np.maximum(np.bincount(cluster, unit**2), 1e-300))[cluster]
        measured = np.flatnonzero(unit)
        unit[measured[np.unique(cluster[measured], return_index=True)[1]]] += 1
        return _indicators(cluster, unit), np.maximum(np.bincount(cluster, unit**2) / 2, 1)

    def by_cluster(self, rows: Floats) -> Floats:
        """Reflects (columns, samples) so that each cluster's first sample holds its whole mean."""
        normals, halves = self._reflections
        return np.asarray(rows - (rows @ normals.T / halves) @ normals)


def patterns_of(dependence: Dependence, gaps: Gaps) -> list[Pattern]:
    """Each response's. Those with the same gaps share one."""
    missing = [gaps.of(response)[0] for response in range(len(gaps.dimensions))]
    distinct = {rows.tobytes(): rows for rows in missing}
    widths = np.full(len(distinct), float(len(dependence.others) + len(gaps.fixed) + 1))
    if dependence.axes is not None:
        widths += [len(rows) for rows in distinct.values()]
    require_memory(
        float(2 * widths @ (len(dependence.level) + widths)),
        "A mixed model with so many different gaps",
        "Fit fewer responses at a time, or leave out those with the most gaps.",
    )
    patterns = {key: Pattern(dependence, gaps.fixed, rows) for key, rows in distinct.items()}
    return [patterns[rows.tobytes()] for rows in missing]

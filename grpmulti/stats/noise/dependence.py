"""The random terms of a study, laid out so that their covariance is cheap to invert.

A response's noise has the covariance σ² (I + Σ hₖ Zₖ Zₖᵀ), with its own *ratio* hₖ for each term.
The term with the most levels *leads*, with all others that leave it in small blocks, as nested
terms, slopes and serial correlation do. The rest are few, and are held as dense columns. A kinship
of high rank leads alone: along its eigenvectors, each direction is a level of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.memory import require_memory
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.levels import LevelBlocks, SingleLevels

MOST_OTHER_LEVELS = 2_000  # they enter one dense system for each response
_FEW_LEVELS = 30  # which are quicker as dense columns
_UNSEEN = 1e-5  # a singular value of the covariates in the measured rows
_NO_RANK = 1e-10  # of a kinship's largest eigenvalue
_HIGHEST_FOR_KINSHIP = 1000.0  # a ratio. Beyond it the deviance is so flat that rounding decides


class RandomFactor(NamedTuple):
    """One term that is not a kinship."""

    z: csr_array  # (levels, n): Zᵀ, under the rows' weights
    n_clusters: int
    bounds: tuple[float, float] = (0, np.inf)  # of its ratio


class Clusters(NamedTuple):
    cluster: Indices  # (n,)
    roots: Floats  # of the rows' weights
    order: Indices  # of the rows, which says which of a cluster is its first


@dataclass(frozen=True, eq=False)
class Dependence:
    """Its arrays are in its own coordinates: the rows, or a kinship's eigenvectors."""

    axes: Floats | None  # (n, n): those eigenvectors, as rows
    lead: LevelBlocks
    others: Floats  # (r, n): Zᵀ of the other terms
    other_terms: Indices  # (r,)
    sizes: Floats  # (terms,): a typical eigenvalue of Z Zᵀ, such as the size of a cluster
    n_levels: Indices  # (terms,): their clusters, or a kinship's rank
    bounds: Floats  # (2, terms): of their ratios
    clusters: Clusters | None  # of the labels with the most levels, if there are any

    def rotate(self, rows: Floats) -> Floats:
        """From (columns, samples) to these coordinates."""
        return rows if self.axes is None else rows @ self.axes.T

    def restore(self, rows: Floats) -> Floats:
        return rows if self.axes is None else rows @ self.axes

    def factor(self, term: int) -> Floats:
        """(levels, samples): one term's Zᵀ."""
        if term in self.other_terms:
            return self.restore(self.others[self.other_terms == term])
        if self.axes is None:
            return np.asarray(self.lead.z[np.flatnonzero(self.lead.term == term)].toarray())
        loading = self.lead.z.diagonal()
        return np.asarray(self.axes * loading[:, None])[loading > 0]

    @property
    def n_columns(self) -> int:
        """Of all terms' Z."""
        return int(np.count_nonzero(np.diff(self.lead.z.indptr))) + len(self.others)


def dependence_of(
    factors: Sequence[RandomFactor],
    spectrum: tuple[Floats, Floats] | None,
    clusters: Clusters | None,
) -> Dependence:
    """The terms are the factors, and then any kinship, of which `spectrum` is under the weights."""
    every = [each.z for each in factors]
    grams = [z @ z.T for z in every]
    sizes = [gram.power(2).sum() / max(gram.diagonal().sum(), 1e-300) for gram in grams]
    n_levels, bounds = [each.n_clusters for each in factors], [each.bounds for each in factors]
    leading, axes, dense = _leading_terms(every), None, {}
    if spectrum is not None:
        values, is_held = spectrum[0].clip(0), spectrum[0] > _NO_RANK * spectrum[0][-1]
        sizes.append(values @ values / values.sum())
        n_levels.append(int(np.count_nonzero(values)))
        bounds.append((0, _HIGHEST_FOR_KINSHIP))
        if is_held.sum() < sum(every[term].shape[0] for term in leading):
            dense[len(every)] = (spectrum[1] * np.sqrt(values)).T[is_held]
        else:
            leading, axes, held = [], np.ascontiguousarray(spectrum[1].T), np.flatnonzero(values)
            z = csr_array((np.sqrt(values[held]), (held, held)), shape=axes.shape)
    lead = _in_blocks(every, leading) if leading else SingleLevels(z, len(every))
    rest = {term: z for term, z in enumerate(every) if term not in leading} | dense
    other_terms = np.repeat(list(rest), [z.shape[0] for z in rest.values()]).astype(np.int64)
    _check_size(len(other_terms), n_rows := lead.z.shape[1], lead.n_cells, spectrum is not None)
    others = [z @ axes.T if axes is not None else csr_array(z).toarray() for z in rest.values()]
    stacked = np.vstack([np.empty((0, n_rows)), *others])
    least = max(1, *(low for low, _ in bounds))  # a term that stands for the noise sets the scale
    by_term = np.maximum(sizes, 1e-6) / least, np.array(n_levels, np.int64), np.transpose(bounds)
    return Dependence(axes, lead, stacked, other_terms, *by_term, clusters)


def _check_size(n_others: int, n_rows: int, n_cells: int, has_kinship: bool) -> None:
    if n_others > MOST_OTHER_LEVELS:
        raise GrpmultiError(
            f"Beside the {'kinship or background' if has_kinship else 'largest random term'}, the "
            f"terms that cross it may have at most {MOST_OTHER_LEVELS:,} levels together, and they "
            f"have {n_others:,}. A drift has one for each row. Leave a term out.",
            *(" For a test without a background, use ", Option("beside", "nothing"), ".")
            * has_kinship,
        )
    require_memory(3 * n_others * n_rows + 10 * n_cells, "The random terms", "Use fewer of them.")


def _blocks_of(factors: list[csr_array]) -> Indices:
    """Each level's. Levels that share a sample are in one."""
    z = abs(csr_array(vstack(factors)))
    return np.asarray(connected_components(z @ z.T, directed=False)[1], np.int64)


def _leading_terms(factors: list[csr_array]) -> list[int]:
    """The one with the most levels, and then each that costs less in its blocks than apart."""
    order = sorted(range(len(factors)), key=lambda term: -factors[term].shape[0])
    leading = order[:1]
    for term in order[1:]:
        n_blocks = _blocks_of([factors[each] for each in leading]).max() + 1
        sizes = np.bincount(_blocks_of([factors[each] for each in (*leading, term)])) * 1.0
        n_own = factors[term].shape[0]
        is_cheaper = n_own > _FEW_LEVELS and np.sum(sizes**3) < n_own**2 * sizes.sum()
        # A drift has made the blocks already, so a term that joins none of them adds little.
        if is_cheaper or (_overlap(factors[order[0]]) and len(sizes) == n_blocks):
            leading.append(term)
    return leading


def _overlap(z: csr_array) -> bool:
    """Whether a sample is in several of its levels."""
    return bool(np.bincount(z.indices).max() > 1)


def _in_blocks(factors: list[csr_array], leading: list[int]) -> LevelBlocks:
    own = [factors[term] for term in leading]
    if len(own) == 1 and not _overlap(own[0]):
        return SingleLevels(own[0], leading[0])
    order = np.argsort(block := _blocks_of(own), kind="stable")
    term = np.repeat(leading, [z.shape[0] for z in own])
    return LevelBlocks(csr_array(vstack(own))[order], term[order], np.bincount(block))


def indicators(level: Indices, values: Floats) -> csr_array:
    """(levels, n)."""
    return csr_array((values, (level, np.arange(len(level)))))


class Pattern:
    """The terms and the covariates, as the responses with one set of gaps see them.

    A gap is masked. Along a kinship's eigenvectors it cannot be, so it gets a covariate of its own.
    """

    def __init__(self, dependence: Dependence, fixed: Floats, missing: Indices) -> None:
        self.dependence, n_rows = dependence, fixed.shape[1]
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
        self.sums = dependence.lead.sums(self.columns)
        self.gram = self.columns @ self.columns.T
        self.grams = dependence.lead.grams(self.masked(np.ones((1, n_rows))))  # of the levels

    def masked(self, rows: Floats) -> Floats:
        return rows if self._mask is None else rows * self._mask

    @cached_property
    def _reflections(self) -> tuple[csr_array, Floats]:
        assert self.dependence.clusters is not None
        cluster, loading, order = self.dependence.clusters
        unit = self.masked(loading)
        unit = unit / np.sqrt(np.maximum(np.bincount(cluster, unit**2), 1e-300))[cluster]
        measured = order[unit[order] != 0]
        unit[measured[np.unique(cluster[measured], return_index=True)[1]]] += 1
        return indicators(cluster, unit), np.maximum(np.bincount(cluster, unit**2) / 2, 1)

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
        float(2 * widths @ (gaps.fixed.shape[1] + widths) + len(widths) * dependence.lead.n_cells),
        "A mixed model with so many different gaps",
        "Fit fewer responses at a time, or leave out those with the most gaps.",
    )
    patterns = {key: Pattern(dependence, gaps.fixed, rows) for key, rows in distinct.items()}
    return [patterns[rows.tobytes()] for rows in missing]

"""The few vectors whose products with a predictor decide whether it could enter a model.

They are each response's residuals and selected predictors, and the covariates. The products are in
single precision, so every doubt that rounding leaves is settled in the predictor's favour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices, Singles, slices, starts_from_sizes
from grpmulti.base.memory import require_memory
from grpmulti.data.sources.matrix import Matrix
from grpmulti.engines.screening.moderators import LOW_PRICE, Moderators
from grpmulti.engines.screening.survey import Survey, scaled_tile
from grpmulti.engines.search.regression.estimates import models_in
from grpmulti.engines.search.regression.least_squares import EXACT_FIT
from grpmulti.engines.search.regression.whole_terms import independent
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.precision import Precision, norms_under
from grpmulti.stats.noise.whitening import Whitening
from grpmulti.stats.problem import Problem
from grpmulti.stats.term_evidence import handicaps

# As shares of a column's sum of squares.
_ROUNDING = 1e-5
_TOO_FAINT = 1e-3  # what the covariates must leave of a column for single precision to judge it
_SLAB_VALUES = 4_000_000
_UNSEEN = 1e-5  # a singular value of the covariates in the measured rows


class Target(NamedTuple):
    """A regression to screen for."""

    values: Floats  # (n,): standardised, with zeros in its gaps
    response: int  # whose gaps it has, or -1 for none
    support: Sequence[int] = ()  # the heads of its terms
    refunds: Floats = np.zeros(1)  # what dropping each selected predictor saves, and last a zero


class _Regression(NamedTuple):
    pattern: int
    residual: int  # its place among the probes, like the next
    selected: Indices
    dimension: int
    rss: float
    inverse: Singles  # (s, s): from products with the selected to their orthonormal directions
    frees: Singles  # (s, s): from the same to the direction that each drop frees
    effects: Floats  # (s,): of the response, along those
    refunds: Floats
    starts: list[int]  # of each selected term, among those s columns; and last s
    handicaps: Floats  # of each, and last a 1


class ProbeProducts(NamedTuple):
    """Of m predictors, each with a sum of squares of n."""

    with_probes: Singles  # (probes, m)
    norms: Singles  # (patterns, m): what the gaps and the covariates leave of that sum


@dataclass(frozen=True, eq=False)
class Probes:
    """A *pattern* is a set of gaps, which responses may share. The first has none."""

    vectors: Singles  # (probes, n): times the roots of the weights, so that they apply to X itself
    bases: list[slice]  # by pattern: the probes that span the intercept and the covariates
    gap_weights: Singles  # (n, patterns − 1)
    regressions: list[_Regression]
    # Under a whitening, the other patterns are these precisions, and have no basis.
    precisions: list[Precision]
    roots: Floats  # (n,)
    moderators: Moderators | None = None

    def products(self, matrix: Matrix, survey: Survey) -> ProbeProducts:
        (n_rows, n_columns), has_gaps = matrix.shape, len(self.bases) > 1
        z = self.moderators.values if self.moderators else self.vectors[:0]
        every = (
            np.vstack([self.vectors, *(self.vectors * each for each in z)])
            if len(z)
            else self.vectors
        )
        weights = self._weights_of_squares(z)
        products = np.zeros((len(every), n_columns), np.float32)
        sums = np.zeros((weights.shape[1], n_columns), np.float32)
        block, vectors = None, every
        for rows, columns, values in matrix.tiles():
            if rows is not block:
                block, vectors = rows, every.T[rows]
            tile = scaled_tile(values, Survey._make(each[columns] for each in survey))
            is_dense = isinstance(tile, np.ndarray)
            products[:, columns] += vectors.T @ tile.T if is_dense else (tile @ vectors).T
            if has_gaps or len(z):
                squares = tile * tile if is_dense else tile.multiply(tile)
                sums[:, columns] += (squares @ weights[rows]).T
        norms = np.tile(np.float32(n_rows) * (survey.sizes > 0), (len(self.bases), 1))
        norms[1:] -= sums[: len(norms) - 1]
        slopes = np.empty((0, n_columns), np.float32)
        if len(z):
            products, norms, slopes = self._with_interactions(
                products, norms, sums[len(norms) - 1 :]
            )
        for own, basis in zip(norms, self.bases, strict=True):
            own -= np.einsum("ij,ij->j", products[basis], products[basis])
        if self.precisions:
            norms = np.vstack(
                [norms, self._whitened_norms(matrix, survey, z, slopes)], dtype=np.float32
            )
        return ProbeProducts(products, norms)

    def _weights_of_squares(self, z: Singles) -> Singles:
        """Those of the gaps; then, for z and for z², those of each pattern's measured rows."""
        whole = np.square(self.roots, dtype=np.float32)[:, None]
        measured = np.hstack([whole, whole - self.gap_weights])
        return np.hstack([self.gap_weights, *(measured * each[:, None] for each in (*z, *z**2))])

    def _with_interactions(
        self, products: Singles, norms: Singles, sums: Singles
    ) -> tuple[Singles, Singles, Singles]:
        """In the design's order, each as x ∘ (z − slope), which is free of x. Also the slopes."""
        main, *others = by_moderator = products.reshape(-1, len(self.vectors), products.shape[1])
        (linear, squares), basis = sums.reshape(2, len(others), *norms.shape), self.bases[0]
        shared = np.einsum("kij,ij->kj", by_moderator[:, basis], main[basis])
        left = np.maximum(norms[0] - shared[0], np.float32(_ROUNDING * len(self.roots)))
        slopes = ((linear[:, 0] - shared[1:]) / left)[:, None]
        by_moderator[1:] -= slopes * main
        every = np.concatenate([norms[None], squares - 2 * slopes * linear + slopes**2 * norms])
        products, norms = (
            np.moveaxis(each, 0, 2).reshape(each.shape[1], -1) for each in (by_moderator, every)
        )
        return products, norms, slopes[:, 0]

    def _whitened_norms(
        self, matrix: Matrix, survey: Survey, z: Singles, slopes: Singles
    ) -> Floats:
        """They need whole columns, where a tile may hold only some rows."""
        (n_rows, n_columns), dependence = matrix.shape, self.precisions[0].pattern.dependence
        step, parts = max(16, _SLAB_VALUES // n_rows // (1 + len(z))), []
        for part in slices(n_columns, step):
            values = scaled_tile(matrix.only(part).dense(), survey.part(part)) * self.roots
            if len(z):
                products = values[:, None] * (z - slopes[:, part].T[..., None])
                values = np.hstack([values[:, None], products]).reshape(-1, n_rows)
            parts.append(norms_under(self.precisions, dependence.rotate(values)))
        return np.hstack(parts)

    def too_faint(self, products: ProbeProducts) -> Flags:
        faint = products.norms[0] < _TOO_FAINT * self.vectors.shape[1]
        if self.moderators:  # a product is often empty, as where a level has no carrier
            faint &= np.arange(len(faint)) % (1 + len(self.moderators.values)) == 0
        return np.asarray(faint)

    def savings(self, products: ProbeProducts, target: int) -> Singles:
        """How far adding or swapping in each predictor lowers the objective, before its own price.

        The algebra is that of `fill_neighbours`. A twin of a selected predictor is infinite.
        """
        fit, n_rows = self.regressions[target], self.vectors.shape[1]
        size, dimension, floor = len(fit.selected), fit.dimension, EXACT_FIT * n_rows
        overlaps = products.with_probes[fit.selected]
        loadings, freed = fit.inverse @ overlaps, fit.frees @ overlaps
        doubt = _ROUNDING * n_rows * (1 + n_rows**0.5 * float(np.linalg.norm(fit.inverse)))
        norms = products.norms[fit.pattern] - np.einsum("ij,ij->j", loadings, loadings)
        are_twins = norms < 2 * doubt
        norms = np.maximum(norms - np.float32(doubt), np.float32(doubt))
        cross = products.with_probes[fit.residual] * np.float32(fit.rss**0.5)
        are_empty = products.norms[fit.pattern] < 2 * _ROUNDING * n_rows
        ratios, n_terms = np.full(len(norms), np.inf, np.float32), len(fit.starts) - 1
        for drop in range(n_terms + (size < dimension // 2)):
            along, length, lost = cross, norms, 0.0
            for at in range(*fit.starts[drop : drop + 2]) if drop < n_terms else ():
                along, length = (
                    along + freed[at] * float(fit.effects[at]),
                    length + np.square(freed[at]),
                )
                lost += float(fit.effects[at]) ** 2
            gains, handicaps = self._by_term(
                np.square(along) / length, are_empty | (length <= doubt)
            )
            left = np.maximum(np.float32(fit.rss + lost) - gains, np.float32(floor)) * handicaps
            freedom = (dimension - n_terms) / (dimension - n_terms - (drop == n_terms))
            refund = np.exp(-fit.refunds[drop] / dimension) / fit.handicaps[drop]
            np.minimum(ratios, left * np.float32(freedom * refund / fit.rss), out=ratios)
        savings = np.log(np.maximum(ratios, np.float32(1e-30))) * np.float32(-dimension)
        savings[are_twins & (handicaps == 1)] = np.inf
        savings[are_empty & (handicaps == 1)] = -np.inf
        return np.asarray(savings)

    def _by_term(self, gains: Singles, are_spent: Flags) -> tuple[Singles, Singles]:
        """At the heads, as if a term's columns were orthogonal; with the terms' handicaps."""
        if not self.moderators or len(self.moderators.firsts) > len(self.moderators.values):
            return gains, np.ones(1, np.float32)
        firsts, shape = self.moderators.firsts, (-1, 1 + len(self.moderators.values))
        sums = np.zeros_like(gains).reshape(shape)
        sums[:, firsts] = np.add.reduceat(
            np.where(are_spent, 0, gains).reshape(shape), firsts, axis=1
        )
        handicaps = np.full(sums.shape, np.inf, np.float32)
        handicaps[:, firsts] = self.moderators.handicaps
        return sums.ravel(), handicaps.ravel()


def probes_for(targets: Sequence[Target], problem: Problem, shares: Floats) -> Probes:
    """The targets' values and supports are those of the problem. `shares` are the rows' weights."""
    x, gaps, noise, n_rows = problem.predictors.values, problem.gaps, problem.noise, len(shares)
    roots, vectors = np.sqrt(shares * n_rows), []

    def place(values: Floats) -> int:
        vectors.append((values * roots).astype(np.float32))
        return len(vectors) - 1

    patterns: dict[bytes, int] = {}
    bases, gap_weights, regressions = [], [], []
    places: dict[tuple[int, int], int] = {}

    def pattern_of(missing: Indices) -> int:
        if missing.tobytes() not in patterns:
            patterns[missing.tobytes()] = len(patterns)
            measured = np.ones(n_rows)
            measured[missing] = 0
            _, sizes, axes = np.linalg.svd(gaps.fixed * measured, full_matrices=False)
            own = [place(axis) for axis in axes[sizes > _UNSEEN]]
            bases.append(slice(own[0], own[-1] + 1))
            gap_weights.append(((1 - measured) * roots**2).astype(np.float32))
        return patterns[missing.tobytes()]

    _check_size(targets, gaps)
    pattern_of(NONE)
    precisions: dict[Precision, int] = {}
    terms = problem.predictors.terms
    table = handicaps(int(terms.df.max(initial=1)), np.array([problem.dimension]), LOW_PRICE)[0]
    for values, response, heads, refunds in targets:
        slot, support = _columns_of(problem, heads, response)
        own, starts = x[support], starts_from_sizes(np.bincount(slot, minlength=len(heads)))
        if not isinstance(noise, Whitening) or response < 0:
            pattern = pattern_of(gaps.of(response)[0] if response >= 0 else NONE)
            own = columns = gaps.confined(own, response) if pattern else own
            seen = values
        else:
            precision = noise.precision(response)
            values = values * noise.scales[response] ** 0.5
            pattern = precisions.setdefault(precision, len(precisions) + 1)
            both = np.vstack([own, values])
            white = precision.whiten(both)
            weighted = noise.dependence.restore(precision.times(both))
            columns, values, own, seen = white[:-1], white[-1], weighted[:-1], weighted[-1]
        for predictor, column in zip(support, own, strict=True):
            if (pattern, predictor) not in places:
                places[pattern, predictor] = place(column)
        directions, triangle = np.linalg.qr(columns.T)
        inverse, along = np.linalg.inv(triangle).T, values @ directions
        rss = max(np.sum(np.square(values - directions @ along)), EXACT_FIT * n_rows)
        residual, freeing = seen - along @ inverse @ own, inverse / np.linalg.norm(inverse, axis=0)
        for first, end in pairwise(starts.tolist()) if len(support) > len(heads) else ():
            freeing[:, first:end] = np.linalg.qr(freeing[:, first:end])[0]
        regressions.append(
            _Regression(
                pattern,
                place(residual / rss**0.5),
                np.array([places[pattern, each] for each in support], dtype=np.int64),
                int(gaps.dimensions[response]) if pattern else n_rows - len(gaps.fixed),
                float(rss),
                inverse.astype(np.float32),
                (freeing.T @ inverse).astype(np.float32),
                along @ freeing,
                refunds,
                starts.tolist(),
                table[np.append(np.diff(starts), 1).clip(1)],
            )
        )
    stacked = np.empty((len(vectors), n_rows), np.float32)
    for row in stacked[::-1]:
        row[:] = vectors.pop()  # so that they are never held twice
    weights = np.column_stack(gap_weights)[:, 1:]
    return Probes(stacked, bases, weights, regressions, list(precisions), roots)


def _columns_of(problem: Problem, heads: Sequence[int], response: int) -> tuple[Indices, list[int]]:
    """The independent columns of some terms, each with the place of its term."""
    slot, columns = problem.predictors.terms.columns.pairs(np.array(heads, dtype=np.int64))
    if len(columns) > len(heads):
        kept = independent(models_in(problem, columns, np.full(len(columns), response)))[1]
        slot, columns = slot[kept], columns[kept]
    return slot, columns.tolist()


def _check_size(targets: Sequence[Target], gaps: Gaps) -> None:
    rank, n_rows = gaps.fixed.shape
    own = sum(1 + len(each.support) + (rank + 1) * bool(len(gaps.rows)) for each in targets)
    require_memory(n_rows * own, "A pass over the predictors", "Fit fewer responses at a time.")

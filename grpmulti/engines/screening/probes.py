"""The few vectors whose products with a predictor decide whether it could enter a model.

They are each response's residuals and selected predictors, and the covariates. The products are in
single precision, so every doubt that rounding leaves is settled in the predictor's favour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import NONE, Flags, Floats, Indices, Singles, slices
from grpmulti.base.memory import require_memory
from grpmulti.data.sources.matrix import Matrix
from grpmulti.engines.screening.survey import Survey, scaled_tile
from grpmulti.engines.search.regression.least_squares import EXACT_FIT
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.precision import Precision, norms_under
from grpmulti.stats.noise.whitening import Whitening
from grpmulti.stats.problem import Problem

# As shares of a column's sum of squares.
_ROUNDING = 1e-5
_TOO_FAINT = 1e-3  # what the covariates must leave of a column for single precision to judge it
_SLAB_VALUES = 4_000_000
_UNSEEN = 1e-5  # a singular value of the covariates in the measured rows


class Target(NamedTuple):
    """A regression to screen for."""

    values: Floats  # (n,): standardised, with zeros in its gaps
    response: int  # whose gaps it has, or -1 for none
    support: Sequence[int] = ()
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

    def products(self, matrix: Matrix, survey: Survey) -> ProbeProducts:
        (n_rows, n_columns), has_gaps = matrix.shape, len(self.bases) > 1
        products = np.zeros((len(self.vectors), n_columns), np.float32)
        norms = np.tile(np.float32(n_rows) * (survey.sizes > 0), (len(self.bases), 1))
        block, vectors = None, self.vectors
        for rows, columns, values in matrix.tiles():
            if rows is not block:
                block, vectors = rows, self.vectors.T[rows]
            tile = scaled_tile(values, Survey._make(each[columns] for each in survey))
            is_dense = isinstance(tile, np.ndarray)
            products[:, columns] += vectors.T @ tile.T if is_dense else (tile @ vectors).T
            if has_gaps:
                squares = tile * tile if is_dense else tile.multiply(tile)
                norms[1:, columns] -= (squares @ self.gap_weights[rows]).T
        for own, basis in zip(norms, self.bases, strict=True):
            own -= np.einsum("ij,ij->j", products[basis], products[basis])
        if self.precisions:
            norms = np.vstack([norms, self._whitened_norms(matrix, survey)], dtype=np.float32)
        return ProbeProducts(products, norms)

    def _whitened_norms(self, matrix: Matrix, survey: Survey) -> Floats:
        """They need whole columns, where a tile may hold only some rows."""
        (n_rows, n_columns), dependence = matrix.shape, self.precisions[0].pattern.dependence
        step, parts = max(16, _SLAB_VALUES // n_rows), []
        for part in slices(n_columns, step):
            values = scaled_tile(matrix.only(part).dense(), survey.part(part)) * self.roots
            parts.append(norms_under(self.precisions, dependence.rotate(values)))
        return np.hstack(parts)

    def too_faint(self, products: ProbeProducts) -> Flags:
        return np.asarray(products.norms[0] < _TOO_FAINT * self.vectors.shape[1])

    def shares(self, products: ProbeProducts, target: int) -> Singles:
        """Each predictor's squared correlation with a target that has no entries."""
        fit = self.regressions[target]
        norms = products.norms[fit.pattern]
        left = np.where(norms > 2 * _ROUNDING * self.vectors.shape[1], norms, np.float32(np.inf))
        return np.asarray(np.square(products.with_probes[fit.residual]) / left)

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
        ratios = np.full(len(norms), np.inf, np.float32)
        for drop in range(size + (size < dimension // 2)):
            if drop < size:
                effect = float(fit.effects[drop])
                gains = np.square(cross + freed[drop] * effect) / (norms + np.square(freed[drop]))
            else:
                effect, gains = 0.0, np.square(cross) / norms
            left = np.maximum(np.float32(fit.rss + effect**2) - gains, np.float32(floor))
            freedom = (dimension - size) / (dimension - size - (drop == size))
            left *= np.float32(freedom * np.exp(-fit.refunds[drop] / dimension) / fit.rss)
            np.minimum(ratios, left, out=ratios)
        savings = np.log(np.maximum(ratios, np.float32(1e-30))) * np.float32(-dimension)
        savings[are_twins] = np.inf
        savings[products.norms[fit.pattern] < 2 * _ROUNDING * n_rows] = -np.inf
        return np.asarray(savings)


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
    for values, response, support, refunds in targets:
        own = x[list(support)]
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
        residual, lengths = seen - along @ inverse @ own, np.linalg.norm(inverse, axis=0)
        regressions.append(
            _Regression(
                pattern,
                place(residual / rss**0.5),
                np.array([places[pattern, each] for each in support], dtype=np.int64),
                int(gaps.dimensions[response]) if pattern else n_rows - len(gaps.fixed),
                float(rss),
                inverse.astype(np.float32),
                (inverse.T @ inverse / lengths[:, None]).astype(np.float32),
                along @ inverse / lengths,
                refunds,
            )
        )
    stacked = np.empty((len(vectors), n_rows), np.float32)
    for row in stacked[::-1]:
        row[:] = vectors.pop()  # so that they are never held twice
    weights = np.column_stack(gap_weights)[:, 1:]
    return Probes(stacked, bases, weights, regressions, list(precisions), roots)


def _check_size(targets: Sequence[Target], gaps: Gaps) -> None:
    rank, n_rows = gaps.fixed.shape
    own = sum(1 + len(each.support) + (rank + 1) * bool(len(gaps.rows)) for each in targets)
    require_memory(n_rows * own, "A pass over the predictors", "Fit fewer responses at a time.")

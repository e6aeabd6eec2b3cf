"""Generalised least squares under one set of ratios."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.stats.noise.dependence import Pattern

_FIXED = 1e-9  # the share of a fixed effect that rounding leaves
_MOST_KEPT = 10_000  # values
_MOST_CELLS = 25_000_000  # that the precisions of all responses keep
_SLAB_VALUES = 2_000_000


class Precision:
    """P = V⁻¹ − V⁻¹F (FᵀV⁻¹F)⁻¹ FᵀV⁻¹, for the fixed effects F and V = (I + Σ hZZᵀ) / (1 + Σ h).

    The leading terms are absorbed first, and Henderson's equations take the rest. Each method takes
    and gives (columns, n), in the coordinates of the `Dependence`.
    """

    def __init__(self, pattern: Pattern, ratios: Floats, keeps_cells: bool = True) -> None:
        """Unless it `keeps_cells`, it inverts the leading blocks anew for each use."""
        self.pattern, self.total, dependence = pattern, 1 + float(ratios.sum()), pattern.dependence
        self._lead, self._ratios = dependence.lead, ratios[None]
        gains, (self._lead_logs,) = self._lead.solved(pattern.grams, self._ratios)
        self._kept = {"gains": gains} if keeps_cells else None
        self._shrunk_sums = self._lead.times(gains, pattern.sums)
        self._cross = pattern.gram - self._shrunk_sums @ pattern.sums.T
        n_random = len(dependence.others)
        scales = np.ones(len(pattern.columns))
        scales[:n_random] = np.sqrt(ratios[dependence.other_terms])
        equations = self._cross * (scales[:, None] * scales)
        np.einsum("ii->i", equations)[:n_random] += 1
        factor = np.linalg.cholesky(equations)
        self._inverse_root, self._pivots = np.linalg.inv(factor) * scales, factor.diagonal().copy()

    @property
    def _gains(self) -> Floats:
        if self._kept is not None:
            return self._kept["gains"]
        return self._lead.solved(self.pattern.grams, self._ratios)[0]

    @property
    def _half_gains(self) -> Floats:
        """The same for the square root."""
        kept = {} if self._kept is None else self._kept
        if "half" not in kept:
            grams = self.pattern.grams
            kept["half"] = self._lead.mapped(grams, self._ratios, lambda v: 1 / (v + v**0.5))
        return kept["half"]

    @property
    def log_determinant(self) -> float:
        """Of P, along the directions that the fixed effects and the gaps leave."""
        logs = self._lead_logs + 2 * np.log(self._pivots).sum()
        return float(self.pattern.dimension * np.log(self.total) - logs)

    def _absorbed(self, rows: Floats, gains: Floats) -> Floats:
        lead, masked = self._lead, self.pattern.masked
        return masked(rows - lead.by_row(lead.times(gains, lead.sums(masked(rows)))))

    def times(self, rows: Floats) -> Floats:
        """Px."""
        left = self._absorbed(rows, gains := self._gains)
        if (rest := self._rest) is not None:
            left -= rows @ rest.T @ rest
        else:
            columns, root = self.pattern.columns, self._inverse_root
            left -= self._absorbed(left @ columns.T @ root.T @ root @ columns, gains)
        return left * self.total

    @cached_property
    def _rest(self) -> Floats | None:
        """What is taken out after the lead, where that is small enough to keep."""
        if self.pattern.columns.size > _MOST_KEPT:
            return None
        left = self.pattern.masked(self.pattern.columns - self._lead.by_row(self._shrunk_sums))
        return self._inverse_root @ left

    def _norms(self, moments: "_Moments") -> Floats:
        cross = moments.cross - moments.sums @ self._shrunk_sums.T
        fitted = np.square(cross @ self._inverse_root.T).sum(axis=1)
        return self.total * (moments.squares - moments.forms(self._gains) - fitted)

    @cached_property
    def _halves(self) -> tuple[Floats, Floats]:
        """For the square root of P: the axes of what the lead leaves, and each one's share left."""
        taken, axes = np.linalg.eigh(self._inverse_root @ self._cross @ self._inverse_root.T)
        return axes.T @ self._inverse_root, np.sqrt(np.where(taken < 1 - _FIXED, 1 - taken, 0))

    def _scaled_along_axes(self, rows: Floats, amounts: Floats, gains: Floats) -> Floats:
        axes, columns = self._halves[0], self.pattern.columns
        along = self._absorbed(rows, gains) @ columns.T @ axes.T
        return rows - self._absorbed((along * amounts) @ axes @ columns, gains)

    def whiten(self, rows: Floats) -> Floats:
        """Tx, where TᵀT = P. Least squares on the result is generalised least squares."""
        gains, amounts = self._half_gains, 1 / (1 + self._halves[1])
        return (
            self._scaled_along_axes(self._absorbed(rows, gains), amounts, gains) * self.total**0.5
        )

    def colour(self, rows: Floats) -> Floats:
        """Undoes `whiten`, where the pattern has no fixed effects and no gaps."""
        amounts = -1 / (self._halves[1] * (1 + self._halves[1]))
        rows = self._scaled_along_axes(rows / self.total**0.5, amounts, self._half_gains)
        gains = self._lead.mapped(self.pattern.grams, self._ratios, lambda v: -1 / (1 + v**0.5))
        return self._absorbed(rows, gains)


class _Moments(NamedTuple):
    squares: Floats
    sums: Floats
    forms: Callable[[Floats], Floats]
    cross: Floats


def norms_under(precisions: list[Precision], rows: Floats) -> Floats:
    """(precisions, columns): xᵀPx. Precisions with one pattern share the pass over the values."""
    by_pattern: dict[Pattern, list[int]] = {}
    for place, precision in enumerate(precisions):
        by_pattern.setdefault(precision.pattern, []).append(place)
    norms, lead = np.empty((len(precisions), len(rows))), precisions[0].pattern.dependence.lead
    step = max(8, _SLAB_VALUES // rows.shape[1])
    for start in range(0, len(rows), step):
        for pattern, places in by_pattern.items():
            slab = pattern.masked(rows[start : start + step])
            sums, squares = lead.sums(slab), np.einsum("ij,ij->i", slab, slab)
            moments = _Moments(squares, sums, lead.forms(sums), slab @ pattern.columns.T)
            for place in places:
                norms[place, start : start + step] = precisions[place]._norms(moments)
    return norms


Known = dict[tuple[Pattern, bytes], Precision]


def precisions_of(
    patterns: list[Pattern], ratios: Floats, known: Known | None = None
) -> tuple[list[Precision], Indices]:
    """The distinct ones, and which of them each response has. `known` keeps them for next time."""
    known = {} if known is None else known
    places: dict[Precision, int] = {}
    which = []
    for pattern, own in zip(patterns, ratios, strict=True):
        if (key := (pattern, own.tobytes())) not in known:
            has_room = len(places) * pattern.grams.size < _MOST_CELLS
            known[key] = Precision(pattern, own, has_room)
        which.append(places.setdefault(known[key], len(places)))
    for key in [key for key, precision in known.items() if precision not in places]:
        del known[key]
    return list(places), np.array(which, dtype=np.int64)

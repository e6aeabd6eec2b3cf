"""Weighting, projection and scaling of raw columns."""

from dataclasses import dataclass

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, slices
from grpmulti.stats.noise.gaps import Gaps, gaps_of, no_gaps

# A spread this small beside the values themselves is rounding error.
_CONSTANT = 1e-14
# A column is spent once the covariates leave this small a share of its spread.
_SPENT = 1e-8
# Columns are standardised a cache-sized slab at a time.
_CLEARLY_LEFT = 0.25
_SLAB_CELLS = 1 << 16


@dataclass(frozen=True, eq=False)
class Scaling:
    """What standardising took out of each column, so that it can be put back."""

    means: Floats  # (columns,): where the covariates are at their means
    slopes: Floats  # (columns, covariates): on the centred covariates, zero for redundant ones
    spreads: Floats  # (columns,): root mean square about the mean; zero for a constant
    scales: Floats  # (columns,): the same about the covariates; zero where nothing was left

    @property
    def usable(self) -> Flags:
        return self.scales > 0


class Standardizer:
    """Takes the intercept and covariates out of columns, under observation weights."""

    def __init__(self, covariates: Floats, weights: Floats | None, name_order: Indices) -> None:
        n_rows, n_covariates = covariates.shape
        self._shares = np.full(n_rows, 1 / n_rows) if weights is None else weights / weights.sum()
        self._roots = None if weights is None else np.sqrt(self._shares * n_rows)
        self._basis = np.empty((0, n_rows))
        self._to_slopes = np.empty((0, n_covariates))
        self.kept_covariates = np.zeros(n_covariates, dtype=bool)
        self.covariate_means = self._shares @ covariates
        # Going by name makes the choice among dependent covariates independent of their order.
        for position in name_order:
            self._absorb(covariates[:, [position]], position)

    @property
    def rank(self) -> int:
        """The rank of the intercept and covariates together."""
        return 1 + len(self._basis)

    @property
    def fixed(self) -> Floats:
        """An orthonormal (rank, n) basis of what is taken out."""
        return np.vstack([np.sqrt(self._shares), self._basis])

    @property
    def whitener(self) -> Floats:
        """(rank − 1, covariates): takes centred covariates to their orthonormal basis."""
        return self._to_slopes

    def _absorb(self, column: Floats, position: int) -> None:
        values, scaling = self.standardize(column)
        if not scaling.usable[0]:
            return
        root_n = np.sqrt(len(column))
        recipe = -scaling.slopes
        recipe[0, position] = 1
        self._basis = np.vstack([self._basis, values / root_n])
        self._to_slopes = np.vstack([self._to_slopes, recipe / (scaling.scales[0] * root_n)])
        self.kept_covariates[position] = True

    def standardize(self, raw: Floats, overwrite: bool = False) -> tuple[Floats, Scaling]:
        """Turn (n, columns) raw values into (columns, n) standardised ones."""
        n_rows, n_columns = raw.shape
        values = raw.T if overwrite and raw.flags.f_contiguous else np.empty((n_columns, n_rows))
        means, spreads, scales = np.empty((3, n_columns))
        slopes = np.zeros((n_columns, self._to_slopes.shape[1]))
        step = max(8, _SLAB_CELLS // n_rows)
        for part in slices(n_columns, step):
            slab = values[part]
            slab[:] = raw[:, part].T
            means[part] = self._center(slab)
            spread = left = _root_mean_squares(slab)
            if len(self._basis):
                loadings, left = self._project_out(slab), _root_mean_squares(slab)
                # Where little is left, a second pass removes what rounding left of the first.
                if (left < _CLEARLY_LEFT * spread).any():
                    loadings, left = loadings + self._project_out(slab), _root_mean_squares(slab)
                slopes[part] = loadings @ self._to_slopes
            rounding = _CONSTANT * np.abs(means[part])
            usable = left > _SPENT * spread + rounding
            spreads[part] = np.where(spread > rounding, spread, 0)
            scales[part] = np.where(usable, left, 0)
            slab *= np.divide(1, left, out=np.zeros(len(left)), where=usable)[:, None]
        return values, Scaling(means, slopes, spreads, scales)

    def standardize_responses(self, raw: Floats) -> tuple[Floats, Scaling, Gaps]:
        """The same from each column's measured rows. Its gaps become zeros.

        The sum of squares is still n, so a scale is too small by the root of the measured share.
        """
        if not np.isnan(raw.sum()):
            return *self.standardize(raw), no_gaps(self.fixed, raw.shape[1])
        missing, fixed, root_n = np.isnan(raw), self.fixed, np.sqrt(len(raw))
        centres = measured_means(raw, self._shares)
        values, whole = self.standardize(np.where(missing, np.nan_to_num(centres), raw))
        gaps = gaps_of(fixed, missing.T)
        cells = gaps.responses(), gaps.rows
        offsets = np.zeros((len(values), len(fixed)))
        np.add.at(offsets, cells[0], values[cells][:, None] * gaps.pulls)
        values += offsets @ fixed
        values[cells] = 0
        left = _root_mean_squares(values)
        rounding = _SPENT * whole.spreads + _CONSTANT * np.abs(whole.means)
        usable = (left * whole.scales > rounding) & (gaps.dimensions >= 2)
        values *= np.divide(1, left, out=np.zeros(len(left)), where=usable)[:, None]
        offsets *= whole.scales[:, None]
        scaling = Scaling(
            means=centres - offsets[:, 0] / root_n,
            slopes=whole.slopes - offsets[:, 1:] @ self._to_slopes,
            spreads=np.where(gaps.dimensions >= 2, whole.spreads, 0),
            scales=np.where(usable, left * whole.scales, 0),
        )
        return values, scaling, gaps

    def _center(self, slab: Floats) -> Floats:
        # Taking off one value first keeps the digits when the mean dwarfs the spread.
        first = slab[:, 0].copy()
        slab -= first[:, None]
        rest = slab @ self._shares
        slab -= rest[:, None]
        if self._roots is not None:
            slab *= self._roots
        return first + rest

    def _project_out(self, slab: Floats) -> Floats:
        loadings = slab @ self._basis.T
        slab -= loadings @ self._basis
        return loadings


def measured_means(values: Floats, weights: Floats | None = None) -> Floats:
    """The mean of each column's values that are not NaN; NaN if it has none."""
    weights = np.ones(len(values)) if weights is None else weights
    if not np.isnan(means := weights @ values / weights.sum()).any():
        return np.asarray(means)
    missing = np.isnan(values)
    totals = weights @ ~missing
    return np.asarray(weights @ np.where(missing, 0, values) / np.where(totals, totals, np.nan))


def scaled(values: Floats) -> Floats:
    """With a mean of 0 and a variance of 1. A gap is at the mean."""
    largest = np.maximum(values.max(axis=0, initial=0), -values.min(axis=0, initial=0))
    if not np.isfinite(largest).all():
        known = np.isfinite(values)
        means = np.sum(np.where(known, values, 0) / np.maximum(known.sum(axis=0), 1), axis=0)
        return scaled(np.where(known, values, means))
    values = values * (1 / np.maximum(largest, 1e-300))  # so that no square overflows
    values -= values.mean(axis=0)
    values *= 1 / np.maximum(np.sqrt(np.einsum("ij,ij->j", values, values) / len(values)), 1e-12)
    return values


def _root_mean_squares(slab: Floats) -> Floats:
    with np.errstate(over="ignore"):
        spreads = np.sqrt(np.einsum("ij,ij->i", slab, slab) / slab.shape[1])
    # Squares overflow or vanish at extreme scales; hypot is slower but does neither.
    for row in np.flatnonzero((spreads < 1e-140) | (spreads > 1e140)):
        spreads[row] = np.hypot.reduce(slab[row]) / np.sqrt(slab.shape[1])
    return spreads

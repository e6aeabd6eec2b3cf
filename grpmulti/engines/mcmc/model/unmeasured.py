"""Missing values of the responses, which the chains draw like any other unknown."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats, Indices, Singles, slices
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.model.prior import MOST_UNITS
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.rotation import Rotation

_BATCH_VALUES = 1 << 20
_OVERHEAD = 60  # of drawing a response's gaps at once, in gaps that are drawn singly
_LEAST_PRECISION = 1e-5  # below which the covariates absorb a row, and its value does not matter


_State = tuple[Singles, Indices, Floats]  # the targets' residuals, backgrounds and variances


@dataclass(frozen=True, eq=False)
class _Gaps:
    starts: Indices  # (q + 1,): where each response's gaps begin in the next
    sample: Indices  # (gaps,)
    dimension: int

    @property
    def interval(self) -> int:
        """Sweeps from one draw to the next. Many gaps are costly, and a small share mixes fast."""
        per_response = len(self.sample) / (len(self.starts) - 1)
        return int(np.clip(min(per_response / 5, 0.5 * self.dimension / per_response), 1, 10))

    def _by_sample(self, values: Singles, n_samples: int) -> scipy.sparse.csr_array:
        shape = len(self.starts) - 1, n_samples
        return scipy.sparse.csr_array((values, self.sample, self.starts), shape=shape)


@dataclass(frozen=True, eq=False)
class ManyUnmeasured(_Gaps):
    """Draws all gaps of a response at once, at a cost that follows the rows.

    The least variance along any direction is noise that the samples do not share. Given the rest of
    the residuals, which is drawn first, that noise is all that a gap leaves open.
    """

    rotation: Rotation

    def rotated(self, values: Singles) -> Singles:
        """(q, N), for these values in the gaps and zeros elsewhere."""
        rows = self._by_sample(values, self.rotation.fixed.shape[1]).toarray()
        return self.rotation.rotate(rows.astype(float)).astype(np.float32)

    def redraw(
        self, values: Singles, weights: Singles, state: _State, random: np.random.Generator
    ) -> None:
        """Changes the values, and the responses' residuals with them."""
        q, fixed = len(self.starts) - 1, self.rotation.fixed
        residuals, own, variance = state[0][:q], weights[state[1][:q]], state[2][:q]
        highest = own.max(axis=1, keepdims=True)
        shares, spreads = own / highest, np.sqrt(variance[:, None] / highest)
        noise = spreads * np.sqrt(1 - shares) * random.standard_normal(own.shape, np.float32)
        noise = self.rotation.restore(noise + shares * residuals)
        noise += spreads * random.standard_normal((q, len(fixed))) @ fixed
        response = np.repeat(np.arange(q), np.diff(self.starts))
        fresh = spreads[response, 0] * random.standard_normal(len(response))
        changes = (fresh - noise[response, self.sample]).astype(np.float32)
        values += changes
        residuals += self.rotated(changes)


@dataclass(frozen=True, eq=False)
class FewUnmeasured(_Gaps):
    """Draws each gap in turn, which mixes faster. Its `sample` counts only those with a gap."""

    units: Singles  # (samples, N): a value of 1 in that sample, rotated
    precisions: Singles  # (backgrounds, samples): uᵀWu

    def rotated(self, values: Singles) -> Singles:
        return np.asarray(self._by_sample(values, len(self.units)) @ self.units)

    def redraw(
        self, values: Singles, weights: Singles, state: _State, random: np.random.Generator
    ) -> None:
        gaps = self.starts, self.sample, self.units, self.precisions
        _redraw_each(
            *gaps, values, weights, *state, random.standard_normal(len(values), np.float32)
        )


Unmeasured = FewUnmeasured | ManyUnmeasured


def unmeasured_of(gaps: Gaps, rotation: Rotation, covariance: Covariance) -> Unmeasured:
    rows, sample = np.unique(gaps.rows, return_inverse=True)
    n_rows = gaps.fixed.shape[1]
    are_many = len(sample) > (_OVERHEAD + rotation.cost / 2) * len(gaps.dimensions)
    if rotation.cost < rotation.dimension and (are_many or len(rows) * n_rows > MOST_UNITS):
        return ManyUnmeasured(gaps.starts, gaps.rows, rotation.dimension, rotation)
    units = np.empty((len(rows), covariance.dimension), np.float32)
    precisions = np.empty((len(covariance.shares), len(rows)), dtype=np.float32)
    for part in slices(len(rows), max(64, _BATCH_VALUES // n_rows)):
        units[part] = rotation.rotate((rows[part, None] == np.arange(n_rows)).astype(float))
        precisions[:, part] = covariance.norms(units[part])
    return FewUnmeasured(gaps.starts, sample, rotation.dimension, units, precisions)


@bare_kernel
def _redraw_each(
    starts: Indices,
    sample: Indices,
    units: Singles,
    precisions: Singles,
    values: Singles,
    weights: Singles,
    residuals: Singles,
    background: Indices,
    variance: Floats,
    normals: Singles,
) -> None:
    """Each value in turn, given all else. The background and the intercept stay integrated out."""
    for response in range(len(starts) - 1):
        weight, residual = weights[background[response]], residuals[response]
        for gap in range(starts[response], starts[response + 1]):
            unit = units[sample[gap]]
            precision = precisions[background[response], sample[gap]]
            if precision < _LEAST_PRECISION:
                continue
            pull = np.float32(0)
            for n in range(len(unit)):
                pull += weight[n] * unit[n] * residual[n]
            spread = np.sqrt(variance[response] / precision)
            change = np.float32(spread * normals[gap] - pull / precision)
            values[gap] += change
            for n in range(len(unit)):
                residual[n] += change * unit[n]

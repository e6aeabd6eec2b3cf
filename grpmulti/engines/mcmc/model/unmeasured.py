"""Missing values of the responses, which the chains draw like any other unknown."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats, Indices, Singles, slices
from grpmulti.base.jit import bare_kernel
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.rotation import Rotation

_BATCH_VALUES = 1 << 20
_LEAST_PRECISION = 1e-5  # below which the covariates absorb a row, and its value does not matter


class Unmeasured(NamedTuple):
    starts: Indices  # (q + 1,): where each response's gaps begin in the next
    sample: Indices  # (gaps,): among the samples that have any
    units: Singles  # (samples, N): a value of 1 in that sample, rotated
    precisions: Singles  # (backgrounds, samples): uᵀWu

    @property
    def interval(self) -> int:
        """Sweeps from one draw to the next. Many gaps are costly, and a small share mixes fast."""
        per_response = len(self.sample) / (len(self.starts) - 1)
        return int(np.clip(min(per_response / 5, 0.5 * self.units.shape[1] / per_response), 1, 10))

    def rotated(self, values: Singles) -> Singles:
        """(q, N), for these values in the gaps and zeros elsewhere."""
        shape = len(self.starts) - 1, len(self.units)
        return scipy.sparse.csr_array((values, self.sample, self.starts), shape=shape) @ self.units


def unmeasured_of(gaps: Gaps, rotation: Rotation, covariance: Covariance) -> Unmeasured:
    rows, sample = np.unique(gaps.rows, return_inverse=True)
    n_rows, units = gaps.fixed.shape[1], np.empty((len(rows), covariance.dimension), np.float32)
    precisions = np.empty((len(covariance.shares), len(rows)), dtype=np.float32)
    step = max(64, _BATCH_VALUES // n_rows)
    for part in slices(len(rows), step):
        units[part] = rotation.rotate((rows[part, None] == np.arange(n_rows)).astype(float))
        precisions[:, part] = covariance.norms(units[part])
    return Unmeasured(gaps.starts, sample, units, precisions)


@bare_kernel
def redraw_gaps(
    unmeasured: Unmeasured,
    values: Singles,
    weights: Singles,
    residuals: Singles,
    background: Indices,
    variance: Floats,
    normals: Singles,
) -> None:
    """Each value in turn, given all else. The background and the intercept stay integrated out."""
    for response in range(len(unmeasured.starts) - 1):
        weight, residual = weights[background[response]], residuals[response]
        for gap in range(unmeasured.starts[response], unmeasured.starts[response + 1]):
            unit = unmeasured.units[unmeasured.sample[gap]]
            precision = unmeasured.precisions[background[response], unmeasured.sample[gap]]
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

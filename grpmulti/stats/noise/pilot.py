"""A rough regression of some responses, beside which the form of their noise can be learned."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.stats.noise.dependence import Dependence, patterns_of
from grpmulti.stats.noise.gaps import Gaps
from grpmulti.stats.noise.precision import Precision
from grpmulti.stats.noise.reml import Regression, pooled_deviance

_FEW = 20  # predictors, which are all taken; and the most that a response takes of more
_SPANNED = 1e-6  # of a sum of squares


@dataclass(frozen=True, eq=False)
class Pilot:
    y: Floats  # (q, n): standardised
    gaps: Gaps
    bases: list[Floats]  # by response: its predictors, made orthonormal on its measured rows

    def deviance(self, dependence: Dependence, ratios: Floats) -> float:
        """REML's, of all responses. It leaves their best ratios in `ratios`."""
        regressions = [
            Regression(pattern, len(basis), partial(_columns, dependence, basis, y))
            for pattern, basis, y in zip(
                patterns_of(dependence, self.gaps), self.bases, self.y, strict=True
            )
        ]
        return pooled_deviance(dependence, regressions, ratios)

    def residuals(self, dependence: Dependence | None) -> tuple[Floats, Floats]:
        """(q, n) each: whitened residuals, and the freedom that each has, which is 0 in a gap."""
        left, freedom = np.empty((2, *self.y.shape))
        if dependence is not None:
            self.deviance(dependence, ratios := np.full((len(left), len(dependence.sizes)), 0.3))
            patterns = patterns_of(dependence, self.gaps)
        for response, (basis, y) in enumerate(zip(self.bases, self.y, strict=True)):
            if dependence is not None:
                precision = Precision(patterns[response], ratios[response])
                white = dependence.restore(precision.whiten(_columns(dependence, basis, y)))
                basis, y = np.linalg.qr(white[:-1].T)[0].T, white[-1]
            left[response] = y - basis @ y @ basis
            freedom[response] = 1 - np.square(basis).sum(axis=0)
        freedom -= np.square(self.gaps.fixed).sum(axis=0)
        freedom[self.gaps.responses(), self.gaps.rows] = 0
        return left, freedom * (freedom > _SPANNED)


def _columns(dependence: Dependence, basis: Floats, y: Floats) -> Floats:
    return dependence.rotate(np.vstack([basis * len(y) ** 0.5, y]))


def pilot_of(x: Floats, y: Floats, gaps: Gaps) -> Pilot:
    """Each response gets all of a few predictors, or else the clearest of many."""
    bases, shared = [], None
    for response, own in enumerate(y):
        dimension, is_whole = gaps.dimensions[response], not len(gaps.of(response)[0])
        if len(x) > min(_FEW, dimension - 2):
            bases.append(_clearest(x, own, gaps, response))
        elif is_whole and shared is not None:
            bases.append(shared)
        else:
            _, sizes, axes = np.linalg.svd(gaps.confined(x, response), full_matrices=False)
            bases.append(axes[sizes**2 > _SPANNED * len(own)])
            shared = bases[-1] if is_whole else shared
    return Pilot(y, gaps, bases)


def _clearest(x: Floats, y: Floats, gaps: Gaps, response: int) -> Floats:
    """By matching pursuit, for as long as the next one stands out among all predictors."""
    basis, dimension = x[:0], gaps.dimensions[response]
    while len(basis) < min(_FEW, dimension // 4):
        [column] = gaps.confined(x[[np.abs(x @ y).argmax()]], response)
        column = column - basis @ column @ basis
        column /= np.sqrt(max(column @ column, _SPANNED))
        if (column @ y) ** 2 * dimension <= (2 * np.log(len(x)) + 2) * (y @ y):
            break
        basis, y = np.vstack([basis, column]), y - column * (column @ y)
    return basis

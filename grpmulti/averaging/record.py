"""What model averaging found. It holds no training rows, and needs no compiled code."""

from dataclasses import dataclass

import numpy as np

from grpmulti.core.arrays import Floats, Indices, Singles
from grpmulti.core.covariance import Covariance
from grpmulti.core.draws import Draws
from grpmulti.core.index_groups import IndexGroups

_CONFIDENT = 0.8
# The standard errors beyond which a fit warns.
_TOLERATED = 0.15
_TOLERATED_IF_CONFIDENT = 0.05
_TOLERATED_DRIFT = 0.05  # of the mean probability, from the first halves to the second


@dataclass(frozen=True, eq=False)
class Agreement:
    """How well independent chains agree on the links with a probability of a half or more."""

    by_half: Floats  # (links, 2 × chains): the probabilities in each half of each chain

    @property
    def errors(self) -> Floats:
        """The standard error of each link's pooled probability."""
        return self.by_half.std(axis=1, ddof=1) / np.sqrt(self.by_half.shape[1])

    @property
    def typical(self) -> float:
        return _root_mean_square(self.errors)

    @property
    def confident(self) -> float:
        """The same, among the links that are likely to be reported."""
        return _root_mean_square(self.errors[self.by_half.mean(axis=1) >= _CONFIDENT])

    @property
    def n_chains(self) -> int:
        return int(self.by_half.shape[1]) // 2

    @property
    def drifting(self) -> bool:
        """Many chains have small errors even if all are too short. They then share a trend."""
        if self.n_chains < 8 or not len(self.by_half):
            return False
        changes = np.mean(self.by_half[:, 1::2] - self.by_half[:, ::2], axis=0)
        by_chance = 4 * changes.std(ddof=1) / np.sqrt(self.n_chains)
        return bool(abs(changes.mean()) > max(_TOLERATED_DRIFT, by_chance))

    @property
    def tolerable(self) -> bool:
        close = self.typical <= _TOLERATED and self.confident <= _TOLERATED_IF_CONFIDENT
        return close and not self.drifting


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """On the standardised scale. Its p predictors and q responses are the usable ones."""

    predictors: Indices  # (p,): their positions among all, like the next
    responses: Indices
    draws: Draws
    x: Singles  # (p, r): the predictors, along the directions in which they vary
    dual: Singles  # (q, r): the background's mean coefficients are basis @ dual.T
    covariance: Covariance
    variance: Floats  # (q, backgrounds): the mean σ², of a response and its factors, at each share
    parts: Floats  # (q, 4): the shares of entries, background, hidden factors and noise
    loadings: Floats  # (k, q)
    factors: Floats | None  # (k, n); None where it was saved without its rows
    sweeps: int
    agreement: Agreement
    fragile: IndexGroups  # by response: the predictors whose links are left out of all findings
    weights: Floats | None = None  # (p,): of the predictors in the background, if they differ

    @property
    def basis(self) -> Singles:
        return self.x if self.weights is None else self.x * self.weights[:, None].astype(np.float32)

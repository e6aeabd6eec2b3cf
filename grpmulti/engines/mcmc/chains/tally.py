"""What is kept of a stretch of sweeps: sparse draws, and sums of everything dense."""

from dataclasses import dataclass, fields

import numpy as np

from grpmulti.base.arrays import Floats, Singles, starts_from_sizes
from grpmulti.engines.mcmc.chains.chain import Chain, Sweeper
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import listed
from grpmulti.engines.mcmc.record import Draws


@dataclass(eq=False)
class Sums:
    """Sums over draws, for each response. Whatever can be is averaged over the background."""

    dual: Singles  # (q, r): the background's coefficients are dual @ Xᵀ / p
    shared: Singles  # (q, N): the factors times their loadings
    variance: Floats  # (q, backgrounds): σ² of the response and of its factors, by their background
    parts: Floats  # (q, 5): sums of squares of entries, background, factors, noise and random terms

    @classmethod
    def zeros(cls, data: Data) -> "Sums":
        q, rank = len(data.y), data.geometry.x.shape[1]
        return cls(
            np.zeros((q, rank), dtype=np.float32),
            np.zeros_like(data.y),
            np.zeros((q, len(data.covariance.shares))),
            np.zeros((q, 5)),
        )

    @classmethod
    def total(cls, data: Data, parts: list["Sums"]) -> "Sums":
        total = cls.zeros(data)
        for part in parts:
            total.absorb(part)
        return total

    def absorb(self, other: "Sums") -> None:
        for field in fields(self):
            getattr(self, field.name)[...] += getattr(other, field.name)

    def add(self, sweeper: Sweeper) -> None:
        data, targets, factors = sweeper.data, sweeper.targets, sweeper.chain.factors
        (q, _), rank = data.y.shape, self.dual.shape[1]
        residuals, loadings, squared = targets.residuals, factors.loadings.T, factors.loadings.T**2
        covariance, eigenvalues = data.covariance, data.covariance.eigenvalues.astype(np.float32)

        dual = covariance.dual(residuals, targets.background)
        noise = residuals.copy()
        noise[:, :rank] -= eigenvalues * dual
        random = np.zeros((len(dual), 0), dtype=np.float32)
        if covariance.terms is not None:
            random = covariance.term_effects(residuals, targets.background)
            noise[:, :rank] -= random
        dual = dual[:q] + loadings.dot(dual[q:])
        self.dual += dual
        self.shared += loadings.dot(factors.values)
        by_background = (
            np.eye(len(covariance.shares))[targets.background] * targets.variance[:, None]
        )
        self.variance += by_background[:q] + squared @ by_background[q:]

        # What the data leave unknown of the background adds to it, and so for the other parts.
        unknown = by_background @ covariance.unknown
        own, inherited = unknown[:q].T, (squared @ unknown[q:]).T
        self.parts += np.column_stack(
            [
                _squares(sweeper.responses - residuals[:q] - loadings.dot(residuals[q:])),
                _squares(eigenvalues * dual) + own[0] + inherited[0],
                _squares(loadings.dot(noise[q:])) + inherited[1],
                _squares(noise[:q]) + own[1],
                _squares(random[:q] + loadings.dot(random[q:])) + own[2] + inherited[2],
            ]
        )


def _squares(rows: Singles) -> Singles:
    return np.einsum("ij,ij->i", rows, rows)


def draw_of(chain: Chain) -> Draws:
    _, predictor, effect = listed(chain.links)
    starts = starts_from_sizes(chain.links.size)
    return Draws(starts, predictor, effect.astype(np.float32), chain.factors.loadings[None].copy())

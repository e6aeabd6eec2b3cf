"""What is kept of a stretch of sweeps: sparse draws, and sums of everything dense."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Floats, Singles, starts_from_sizes
from grpmulti.engines.mcmc.chains.chain import Sweeper
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import listed_columns
from grpmulti.engines.mcmc.record import Draws, heads_of

_DRAWS_PER_SPLIT = 6  # a division of the variance is costly, and varies little
_NEGLIGIBLE = 1e-3  # of one draw


@dataclass(eq=False)
class Sums:
    """Sums over draws, for each response. Whatever can be is averaged over the background."""

    dual: Singles  # (q, r): the background's coefficients are dual @ Xᵀ / p
    n_splits: Floats  # (): the number of draws in the rest
    shared: Singles  # (q, N): the factors times their loadings
    variance: Floats  # (q, backgrounds): σ² of the response and of its factors, by their background
    # (q, 4 + terms): sums of squares of entries, background, factors, noise and each random term.
    parts: Floats

    @classmethod
    def zeros(cls, data: Data) -> "Sums":
        q, rank = len(data.y), data.geometry.x.shape[1]
        return cls(
            np.zeros((q, rank), dtype=np.float32),
            np.zeros(()),
            np.zeros_like(data.y),
            np.zeros((q, len(data.covariance.shares))),
            np.zeros((q, 4 + len(data.covariance.term_variances))),
        )

    def absorb(self, other: "Sums") -> None:
        for field in fields(self):
            getattr(self, field.name)[...] += getattr(other, field.name)

    def add(self, sweeper: Sweeper, splits: bool) -> None:
        data, targets, loadings = sweeper.data, sweeper.targets, sweeper.chain.factors.loadings
        if splits:
            self._add_split(sweeper)
        if data.has_background:
            dual = data.covariance.dual(targets.residuals, targets.background)
            self.dual += dual[: len(data.y)]
            self.dual += np.dot(loadings.T, dual[len(data.y) :])

    def _add_split(self, sweeper: Sweeper) -> None:
        data, targets, factors = sweeper.data, sweeper.targets, sweeper.chain.factors
        (q, _), rank = data.y.shape, self.dual.shape[1]
        residuals, loadings, squared = targets.residuals, factors.loadings.T, factors.loadings.T**2
        covariance, eigenvalues = data.covariance, data.covariance.eigenvalues.astype(np.float32)

        background = eigenvalues * covariance.dual(residuals, targets.background)
        noise = residuals.copy()
        noise[:, :rank] -= background
        for each in (terms := covariance.term_effects(residuals, targets.background)):
            noise[:, : covariance.reach] -= each
        self.n_splits += 1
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
                _squares(background[:q] + loadings.dot(background[q:])) + own[0] + inherited[0],
                _squares(loadings.dot(noise[q:])) + inherited[1],
                _squares(noise[:q]) + own[1],
                *(
                    _squares(each[:q] + loadings.dot(each[q:])) + own[at] + inherited[at]
                    for at, each in enumerate(terms, 2)
                ),
            ]
        )


def _squares(rows: Singles) -> Singles:
    return np.einsum("ij,ij->i", rows, rows)


class Tally(NamedTuple):
    draws: Draws
    excess: csr_array  # as in a `Posterior`
    sums: Sums


class Recorder:
    """Runs a chain, and keeps a draw from some of its sweeps."""

    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper, self._sums = sweeper, Sums.zeros(sweeper.data)
        q, p = len(sweeper.data.y), len(sweeper.data.geometry.x)
        longest = sweeper.chain.shortlists.predictor.shape[1]
        self._by_slot = np.zeros((q * (not sweeper.chain.predicts), longest, 2), np.float32)
        self._excess = csr_array((q, 2 * p), dtype=np.float32)
        self._draws: list[tuple[np.ndarray, ...]] = []

    def sweep(self, focus: np.ndarray | None, is_recorded: bool) -> None:
        sweeper = self._sweeper
        if sweeper.renews and self._draws:
            self._leave_shortlists()
        if not is_recorded:
            sweeper.sweep(focus)
            return
        sweeper.sweep(None, self._by_slot)
        chain, links = sweeper.chain, sweeper.chain.links
        self._sums.add(sweeper, not chain.predicts and not len(self._draws) % _DRAWS_PER_SPLIT)
        (target, column, effect), loadings = (
            listed_columns(links),
            chain.factors.loadings[None].copy(),
        )
        sizes = np.bincount(target, minlength=len(links.size))
        self._draws.append((sizes, column, effect.astype(np.float32), loadings))

    def _leave_shortlists(self) -> None:
        response, slot, sign = np.nonzero(np.abs(self._by_slot) > _NEGLIGIBLE)
        cells = response, 2 * self._sweeper.chain.shortlists.predictor[response, slot] + sign
        self._excess += csr_array((self._by_slot[response, slot, sign], cells), self._excess.shape)
        self._by_slot[:] = 0

    def tally(self) -> Tally | None:
        if not self._draws:
            return None
        self._leave_shortlists()
        heads = heads_of(self._sweeper.data.terms)
        sizes, predictor, effect, loadings = map(np.concatenate, zip(*self._draws, strict=True))
        return Tally(
            Draws(starts_from_sizes(sizes), predictor, effect, loadings, heads),
            self._excess,
            self._sums,
        )

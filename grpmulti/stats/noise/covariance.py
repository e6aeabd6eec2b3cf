"""The covariance of what the entries leave of a response."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles


class TermShares(NamedTuple):
    """Random terms beside the background. Each adds t (Z Zᵀ − I) for its share t."""

    eigenvalues: Floats  # (terms, reach): the diagonal of each Z Zᵀ, which is zero beyond
    shares: Floats  # (grid, terms)


@dataclass(frozen=True, eq=False)
class Covariance:
    """σ² ((1 − s) I + s K), for each share s on a grid, and with any random terms.

    It works along the directions of a `Rotation`, where K is diagonal. K is zero along all but the
    first r of them. Each method that takes rows gives each the share at its place on the grid.
    """

    eigenvalues: Floats  # (r,): d
    shares: Floats  # (grid,): s
    dimension: int  # N
    terms: TermShares | None = None

    @property
    def rank(self) -> int:
        return len(self.eigenvalues)

    @property
    def reach(self) -> int:
        """The number of directions that have anything but noise."""
        return self.rank if self.terms is None else self.terms.eigenvalues.shape[1]

    @cached_property
    def precisions(self) -> Floats:
        """(grid, N): W = 1 / (1 − s + s d), so that a direction has the variance σ² / W."""
        variances = self.variances_at(self.shares[:, None])
        if self.terms is not None:
            variances -= self.term_shares[:, None]
            variances[:, : self.reach] += self.term_variances.sum(axis=0)
        return 1 / variances

    @cached_property
    def term_shares(self) -> Floats:
        """(grid,): of all terms together."""
        return np.zeros(len(self.shares)) if self.terms is None else self.terms.shares.sum(axis=1)

    @cached_property
    def term_variances(self) -> Floats:
        """(terms, grid, reach): each one's, along each direction."""
        if self.terms is None:
            return np.zeros((0, len(self.shares), self.reach))
        return np.asarray(self.terms.shares.T[..., None] * self.terms.eigenvalues[:, None])

    @cached_property
    def unknown(self) -> Floats:
        """(grid, 2 + terms): what the data leave unknown of the background, noise and each term.

        Each is a sum of variances over the directions, in units of σ².
        """
        background = np.outer(self.shares, np.pad(self.eigenvalues, (0, self.reach - self.rank)))
        parts = background, (1 - self.shares - self.term_shares)[:, None], *self.term_variances
        precisions = self.precisions[:, : self.reach]
        return np.column_stack([np.sum(v * (1 - v * precisions), axis=1) for v in parts]).clip(0)

    def variances_at(self, share: Floats | float) -> Floats:
        return 1 - share + share * np.pad(self.eigenvalues, (0, self.dimension - self.rank))

    @cached_property
    def single_precisions(self) -> Singles:
        return self.precisions.astype(np.float32)

    @cached_property
    def log_determinants(self) -> Floats:
        """(grid,): of W."""
        return np.log(self.single_precisions, dtype=float).sum(axis=1)

    @cached_property
    def gains(self) -> Singles:
        """(grid, r): s W."""
        return self.shares[:, None].astype(np.float32) * self.single_precisions[:, : self.rank]

    def norms(self, rows: Singles) -> Singles:
        """(grid, rows): xᵀWx, for rows that may stop after the first r directions."""
        return self.single_precisions[:, : rows.shape[1]] @ np.square(rows).T

    def likeliest(self, rows: Singles) -> Indices:
        """The place on the grid of each row's most likely share, by REML."""
        sums = np.maximum(np.square(rows) @ self.single_precisions.T, 1e-30)
        return np.asarray((self.log_determinants - self.dimension * np.log(sums)).argmax(axis=1))

    def dual(self, rows: Singles, places: Indices) -> Singles:
        """(rows, r): K times this is the expected part of each row that K accounts for."""
        return self.gains[places] * rows[:, : self.rank]

    def term_effects(self, rows: Singles, places: Indices) -> Singles:
        """(terms, rows, reach): the expected part of each row that each accounts for."""
        gains = self.term_variances[:, places] * self.precisions[places, : self.reach]
        return gains.astype(np.float32) * rows[:, : self.reach]

    def variance_left(self, similarity: Floats, own: Floats, leverage: Floats) -> Floats:
        """(grid, new rows): the variance over σ², less what the training rows reveal of it.

        `similarity` is K between new rows and the r directions, and `own` its new diagonal.
        """
        share = self.shares[:, None]
        revealed = share**2 / self.variances_at(share)[:, : self.rank] @ similarity.T**2
        return np.asarray((1 - share) * (1 + leverage) + share * own - revealed)

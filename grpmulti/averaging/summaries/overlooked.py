"""Members that a credible set lacks only because the draws were too few to visit them all."""

from functools import cached_property

import numpy as np

from grpmulti.averaging.record import CredibleSet
from grpmulti.core.arrays import Indices, Singles

_DIFFUSE = 0.05  # a lead's probability, below which chance decides on the last members
_ROUNDING = 1e-5


class Overlooked:
    def __init__(self, x: Singles, chromosomes: Indices) -> None:
        self._x, self._chromosomes = x, chromosomes

    def __call__(self, found: CredibleSet) -> list[int]:
        """The members' twins; and for a diffuse set, all as near its lead as most members are."""
        if len(found.members) == 1:
            return []
        added = self._twins(found.members)
        if found.pips[0] < _DIFFUSE:
            near = self._correlations(found.members[0], slice(None))
            is_near = near >= np.median(near[found.members]) - _ROUNDING
            is_near &= np.isin(self._chromosomes, self._chromosomes[found.members])
            added.update(np.flatnonzero(is_near).tolist())
        return sorted(added)

    def _twins(self, members: list[int]) -> set[int]:
        keys, order = self._keys, self._order
        firsts, ends = (
            np.searchsorted(keys, keys[members] + side, sorter=order)
            for side in (-_ROUNDING, _ROUNDING)
        )
        twins: set[int] = set()
        for member, first, end in zip(members, firsts.tolist(), ends.tolist(), strict=True):
            if end > first + 1 and member not in twins:
                rows = order[first:end]
                twins.update(rows[self._correlations(member, rows) > 1 - _ROUNDING].tolist())
        return twins

    def _correlations(self, one: int, others: Indices | slice) -> Singles:
        products = np.abs(self._x[others] @ self._x[one])
        return products / (self._lengths[others] * self._lengths[one])

    @cached_property
    def _lengths(self) -> Singles:
        return np.sqrt(np.einsum("ij,ij->i", self._x, self._x))

    @cached_property
    def _keys(self) -> Singles:
        """Twins have the same size along any one direction, and few other predictors do."""
        direction = np.random.default_rng(0).standard_normal(self._x.shape[1], dtype=np.float32)
        return np.abs(self._x @ direction) / self._lengths

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(self._keys)

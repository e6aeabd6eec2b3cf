"""The predictors and the responses as vectors in a `Space`, alone and in their groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags, Floats, Singles, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.inference.sets.moments import KernelTraces, squares_of, traces_of
from grpmulti.engines.inference.sets.space import Space, unit
from grpmulti.stats.enrichment import SharedNoise, coherence

FEWEST_TO_DECORRELATE = 20  # directions
_LEAST_AXIS = 0.02  # of the mean eigenvalue; a smaller one is mostly rounding and outliers


@dataclass(frozen=True, eq=False)
class Members:
    """Terms or responses. The vectors of each have a total length of 1."""

    space: Space
    vectors: Singles
    rows: IndexGroups  # by member
    is_signed: Flags  # those of one coefficient

    @classmethod
    def of(cls, space: Space, vectors: Singles) -> "Members":
        """One for each vector."""
        return cls(space, vectors, IndexGroups.singles(len(vectors)), np.ones(len(vectors), bool))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def alone(self) -> "Sets":
        return Sets(self, IndexGroups.singles(len(self)), is_grouped=False)

    @cached_property
    def squares(self) -> Singles:
        return squares_of(self.vectors, self.space)

    @property
    def firsts(self) -> Singles:
        """One vector for each."""
        is_plain = len(self.vectors) == len(self)
        return self.vectors if is_plain else self.vectors[self.rows.starts[:-1]]


@dataclass(frozen=True, eq=False)
class Sets:
    members: Members
    groups: IndexGroups
    is_grouped: bool = True
    effects: Singles | None = None  # orthogonal directions, along which they hold more than noise

    def __len__(self) -> int:
        return len(self.groups)

    @cached_property
    def adding(self) -> csr_array:
        return self.groups.as_matrix(len(self.members))

    @cached_property
    def traces(self) -> KernelTraces:
        rows = self.members.rows
        sizes = np.bincount(self.groups.owners, rows.sizes[self.groups.members], len(self))
        sets = IndexGroups(starts_from_sizes(sizes.astype(int)), rows.pairs(self.groups.members)[1])
        return traces_of(self.members.vectors, self.members.squares, sets, self.members.space)

    @cached_property
    def summed_traces(self) -> KernelTraces:
        """Of the sum of its signed members."""
        if not self.is_grouped and self.members.is_signed.all():
            return self.traces
        sums = self.adding @ (self.members.firsts * self.members.is_signed[:, None])
        return Members.of(self.members.space, sums).alone.traces

    def shared_noise(self, shares: Floats) -> SharedNoise:
        freedom = self.members.space.dimension - (0 if self.effects is None else len(self.effects))
        return SharedNoise(self._coherence, np.minimum(shares, 1), max(freedom, 1))

    @cached_property
    def _coherence(self) -> Floats:
        vectors = self.members.firsts
        if (effects := self.effects) is not None:
            vectors = vectors - vectors @ unit(effects).T @ unit(effects)
        return coherence(unit(vectors).astype(np.float32), self.groups)


def decorrelated(rotated: Floats, groups: IndexGroups, space: Space) -> Sets:
    """Each group's responses, less the noise that they share, such as that of hidden factors.

    Only its own members take part, so another group's effects cannot leak in. The responses have a
    length of 1, and are not evened yet.
    """
    vectors = np.empty((len(groups.members), space.dimension), np.float32)
    for group in range(len(groups)):
        own = rotated[groups[group]]
        if len(own) > space.dimension:
            sizes, right = np.linalg.eigh(own.T @ own)
            turn = unit(right.T @ own.T).T
        else:
            sizes, turn = np.linalg.eigh(own @ own.T)
        # Evening out all the axes of a large group would leave nothing to tell directions apart.
        least = max(_LEAST_AXIS, sizes[::-1][: space.dimension // 3][-1])
        # Shared noise and the background take very different shares of each axis.
        axes = space.evened(turn.T @ own) * np.sqrt(np.clip(sizes / least, 0, 1))[:, None]
        vectors[slice(*groups.starts[group : group + 2])] = unit(space.trimmed(turn @ axes))
    return Sets(Members.of(space, vectors), IndexGroups(groups.starts, np.arange(len(vectors))))

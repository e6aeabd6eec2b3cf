"""Models drawn from a posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Counts, Indices, Singles, starts_from_sizes


class Draws(NamedTuple):
    """The standardised entries of each draw, for its q responses and then its k hidden factors."""

    starts: Indices  # (draws × (q + k) + 1,): where each target's entries begin
    predictor: Counts
    effect: Singles
    loadings: Singles  # (draws, k, q)

    @property
    def n_draws(self) -> int:
        return len(self.loadings)


def pooled(parts: Sequence[Draws]) -> Draws:
    return Draws(
        starts_from_sizes(np.concatenate([np.diff(part.starts) for part in parts])),
        np.concatenate([part.predictor for part in parts]),
        np.concatenate([part.effect for part in parts]),
        np.concatenate([part.loadings for part in parts]),
    )

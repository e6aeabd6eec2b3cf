"""The entries that go through no hidden factor, counted over all draws at once."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.draws import Draws


def direct_entries(draws: Draws, left_out: IndexGroups) -> tuple[Indices, Indices, Indices]:
    """The draw, the response and the predictor of each. `left_out` is by response."""
    _, k, q = draws.loadings.shape
    draw, target = np.divmod(
        np.repeat(np.arange(len(draws.starts) - 1), np.diff(draws.starts)), q + k
    )
    kept, predictor = target < q, draws.predictor.astype(np.int64)
    if len(left_out.members):
        kept &= ~np.isin(predictor * q + target, left_out.members * q + left_out.owners)
    return draw[kept], target[kept], predictor[kept]


def any_direct_entry(draws: Draws, left_out: IndexGroups) -> Floats:
    """(q,): the share of the draws in which each response has one."""
    has_one = np.zeros(draws.loadings.shape[::2], dtype=bool)
    has_one[direct_entries(draws, left_out)[:2]] = True
    return np.asarray(has_one.mean(axis=0))

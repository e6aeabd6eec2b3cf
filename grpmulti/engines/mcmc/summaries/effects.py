"""A predictor's effect on a response in each draw: direct, or through factors that it drives."""

from collections.abc import Iterator

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, Singles
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.jit import kernel
from grpmulti.engines.mcmc.record import Draws


def times_as_driver(draws: Draws) -> Indices:
    """How often each predictor acts on a factor, up to the last that any draw has."""
    n_draws, k, q = draws.loadings.shape
    of_factor = np.repeat(np.tile(np.arange(q + k) >= q, n_draws), np.diff(draws.starts))
    return np.bincount(
        draws.predictor[of_factor], minlength=int(draws.predictor.max(initial=0)) + 1
    )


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


def effects_by_response(
    draws: Draws, least_share: float, responses: Indices | None = None
) -> Iterator[tuple[int, Indices, Singles, Flags]]:
    """Each response, with its predictors, their effects by draw, and where those are direct.

    Predictors that act in fewer than `least_share` of the draws may be left out.
    """
    (n_draws, _, q), as_driver = draws.loadings.shape, times_as_driver(draws)
    drivers, scratch = np.flatnonzero(as_driver), np.zeros_like(as_driver)
    least = max(1, int(least_share * n_draws))
    for response in range(q) if responses is None else responses.tolist():
        found = _effects(draws, response, drivers, as_driver, least, scratch)
        if len(found[0]):
            yield response, *found


@kernel
def _effects(
    draws: Draws, response: int, drivers: Indices, as_driver: Indices, least: int, scratch: Indices
) -> tuple[Indices, Singles, Flags]:
    """`scratch` is all zeros before and after. In between it holds counts, and then places."""
    n_draws, k, q = draws.loadings.shape
    starts, predictor = draws.starts, draws.predictor
    seen, n_seen = np.empty(len(scratch), dtype=np.int64), 0
    for driver in drivers:
        scratch[driver], seen[n_seen] = as_driver[driver], driver
        n_seen += 1
    for at in range(response, n_draws * (q + k), q + k):
        for entry in range(starts[at], starts[at + 1]):
            if scratch[predictor[entry]] == 0:
                seen[n_seen] = predictor[entry]
                n_seen += 1
            scratch[predictor[entry]] += 1
    size = 0
    for index in range(n_seen):
        candidate = seen[index]
        often, scratch[candidate] = scratch[candidate] >= least, 0
        if often:
            seen[size] = candidate
            size = scratch[candidate] = size + 1

    # Row 0 collects the predictors that were left out.
    effects = np.zeros((size + 1, n_draws), dtype=np.float32)
    direct = np.zeros((size + 1, n_draws), dtype=np.bool_)
    for draw in range(n_draws):
        at = draw * (q + k)
        for entry in range(starts[at + response], starts[at + response + 1]):
            effects[scratch[predictor[entry]], draw] = draws.effect[entry]
            direct[scratch[predictor[entry]], draw] = True
        for factor in range(k):
            loading = draws.loadings[draw, factor, response]
            for entry in range(starts[at + q + factor], starts[at + q + factor + 1]):
                effects[scratch[predictor[entry]], draw] += draws.effect[entry] * loading
    for index in range(size):
        scratch[seen[index]] = 0
    return seen[:size].copy(), effects[1:], direct[1:]

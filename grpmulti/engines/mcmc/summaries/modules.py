"""Modules: the responses that a predictor moves together, by shifting hidden factors.

Chains order and turn the factors freely. So a module is known by what does not depend on that: the
effect on each response that goes through any factor.
"""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, Singles
from grpmulti.engines.mcmc.record import Draws, Module, Posterior
from grpmulti.engines.mcmc.summaries.effects import drivers_of
from grpmulti.engines.mcmc.summaries.growth import PURITY
from grpmulti.engines.mcmc.summaries.linkage import linkage_of

_LEAST_PROBABILITY = 0.5
_ALIKE = 0.7  # the correlation of two patterns of one module
_SURE_SIGN = 0.95


class _Shift(NamedTuple):
    """Of one term."""

    by_draw: Singles  # (draws, k): on the factors, along the term's main axis
    pattern: Floats  # (q,): the sum over the draws of its effects on the responses
    agreement: Floats  # (draws,): 1 or −1 by whether a draw follows that, and 0 without a shift


def modules_of(posterior: Posterior) -> list[Module]:
    """The most probable first. Correlated predictors take turns, and count for the likeliest."""
    draws, drivers = posterior.draws, drivers_of(posterior.draws)
    if not len(drivers):
        return []
    shifts = [_shift(draws, posterior.terms.columns[head]) for head in drivers.tolist()]
    patterns = np.array([each.pattern / (np.linalg.norm(each.pattern) + 1e-30) for each in shifts])
    is_alike = np.abs(patterns @ patterns.T) >= _ALIKE
    is_proxy = is_alike & (np.abs(linkage_of(posterior).between(drivers, drivers)) >= PURITY)
    is_free, found = np.ones(len(drivers), bool), {}
    for lead in np.argsort([-each.agreement.mean() for each in shifts], kind="stable").tolist():
        if not is_free[lead]:
            continue
        members = np.union1d(np.flatnonzero(is_proxy[lead] & is_free), [lead])
        is_free[members] = False
        # A faint shift of no fixed sign follows its own mean in half of the draws.
        votes = np.sign(sum(shifts[each].agreement for each in members))
        if (probability := float(np.mean(votes))) >= _LEAST_PROBABILITY:
            found[lead] = probability, *_effects(draws, shifts[lead])
    order = sorted(found, key=lambda lead: (-found[lead][0], -np.square(found[lead][1]).sum()))
    numbers: list[int] = []
    for at, lead in enumerate(order):
        same = [numbers[other] for other in range(at) if is_alike[lead, order[other]]]
        numbers.append(same[0] if same else len(set(numbers)) + 1)
    return [Module(n, int(drivers[at]), *found[at]) for n, at in zip(numbers, order, strict=True)]


def _shift(draws: Draws, columns: Indices) -> _Shift:
    n_draws, k, q = draws.loadings.shape
    entries = np.flatnonzero((draws.predictor >= columns[0]) & (draws.predictor <= columns[-1]))
    draw, target = np.divmod(np.searchsorted(draws.starts, entries, "right") - 1, q + k)
    own, effects = target >= q, np.zeros((len(columns), n_draws, k), np.float32)
    cells = np.searchsorted(columns, draws.predictor[entries[own]]), draw[own], target[own] - q
    effects[cells] = draws.effect[entries[own]]
    acts = np.flatnonzero(effects.any(axis=(0, 2)))
    loadings = draws.loadings[acts]
    totals = effects[:, acts].reshape(len(columns), -1) @ loadings.reshape(-1, q)
    axis = np.linalg.eigh(totals @ totals.T)[1][:, -1]
    by_draw, agreement = np.tensordot(axis, effects, 1), np.zeros(n_draws)
    agreement[acts] = np.sign(np.sum(by_draw[acts] * (loadings @ (axis @ totals)), axis=1))
    return _Shift(by_draw, axis @ totals, agreement)


def _effects(draws: Draws, shift: _Shift) -> tuple[Floats, Flags]:
    """Given that it acts: the mean effect on each response, and whether its sign is sure."""
    acts = shift.agreement != 0
    effects = (shift.by_draw[acts, None] @ draws.loadings[acts])[:, 0]
    means = effects.mean(axis=0, dtype=float)
    return means, np.mean(effects * means > 0, axis=0) >= _SURE_SIGN

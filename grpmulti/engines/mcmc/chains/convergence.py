"""Compares the chains' probabilities."""

import numpy as np

from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import Agreement, Draws
from grpmulti.engines.mcmc.summaries.effects import effects_by_response
from grpmulti.engines.mcmc.summaries.mixing import mixing_of

# The standard errors at which sampling stops.
_GOAL = 0.055
_GOAL_IF_CONFIDENT = 0.03
_STRICTNESS = 3
_GOAL_ESS = 200


def agreement_of(draws: Draws, n_chains: int, is_cheap: bool) -> tuple[Agreement, bool]:
    """The agreement, and whether it is enough to stop. `draws` go chain by chain."""
    edges = np.linspace(0, draws.n_draws, 2 * n_chains + 1).round().astype(int)
    found, n_acting, n_direct = [np.empty((0, 2 * n_chains))], 0, 0
    for _, _, effects, direct in effects_by_response(draws, 0.5):
        signs = np.sign(effects)
        agrees = signs == np.where(signs.sum(axis=1, keepdims=True) < 0, -1, 1)
        likely = 2 * np.count_nonzero(agrees, axis=1) >= draws.n_draws
        found.append(np.add.reduceat(agrees[likely], edges[:-1], 1, dtype=int) / np.diff(edges))
        n_acting += int(agrees[likely].sum())
        n_direct += int(direct[likely].sum())
    agreement = Agreement(np.concatenate(found))
    worst = max(agreement.typical / _GOAL, agreement.confident / _GOAL_IF_CONFIDENT)
    # Links through factors move slowly and together, so that few chains understate their errors.
    if worst * (_STRICTNESS if is_cheap or 2 * n_direct < n_acting else 1) > 1:
        return agreement, False
    mixing = mixing_of(draws, n_chains, IndexGroups.empty(draws.loadings.shape[2]))
    # Where proxies share every signal, no link is probable, and yet the sets need many draws.
    is_rough = is_cheap and len(mixing.ess) > 0 and np.median(mixing.ess) < _GOAL_ESS
    return agreement, mixing.is_tolerable(agreement) and not is_rough

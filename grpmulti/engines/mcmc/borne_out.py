"""Whether a link shows in its own response, and not only in the hidden factors.

When a predictor shifts a factor, every response that loads on it inherits a link. Those pass or
fail together, and so are one finding, a module, unless their own responses bear them out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grpmulti.base.arrays import Flags, Floats, Indices, starts_from_sizes
from grpmulti.base.index_groups import IndexGroups
from grpmulti.engines.mcmc.record import ONLY_INHERITED, SURE_IF_INHERITED, CredibleSet, Posterior
from grpmulti.engines.mcmc.summaries.effects import drivers_of
from grpmulti.engines.mcmc.summaries.marginals import Marginals
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import HeldProducts

_CLEAR_T = 3.0

# For some predictors: (those, all responses), with the sign of each plain test that passes, 1 for
# a term that has no sign, and 0 where it fails.
OwnTests = Callable[[Indices], Floats]


def with_own_tests(
    problem: Problem,
    posterior: Posterior,
    links: Marginals,
    sets: list[CredibleSet],
    test: OwnTests,
) -> tuple[Posterior, Flags]:
    """The posterior with what is `borne_out`, and a flag for each link that may be an entry."""
    if not posterior.draws.loadings.shape[1]:
        return posterior, np.ones(len(links), bool)
    is_inherited, is_wide = links.direct < ONLY_INHERITED, posterior.terms.df[links.predictor] > 1
    kept = ~is_inherited
    own = np.flatnonzero(kept & ~is_wide)
    kept[own] = ~_are_contradicted(problem, posterior, links, own)
    drivers = np.union1d(drivers_of(posterior.draws), links.predictor[is_inherited])
    if not (is_inherited.any() or np.isin([each.members[0] for each in sets], drivers).any()):
        return posterior, kept
    signs = test(posterior.predictors[drivers])[:, posterior.responses]
    # An experiment's tests have the whole design, and so keep an error rate by themselves.
    own = np.flatnonzero(
        is_inherited & (problem.is_experiment | (links.probability >= SURE_IF_INHERITED))
    )
    theirs = signs[np.searchsorted(drivers, links.predictor[own]), links.response[own]]
    kept[own] = theirs * np.where(is_wide[own], 1, links.mean[own]) > 0
    starts = starts_from_sizes(np.count_nonzero(signs, axis=0))
    return replace(posterior, borne_out=IndexGroups(starts, drivers[signs.T.nonzero()[1]])), kept


def _are_contradicted(
    problem: Problem, posterior: Posterior, links: Marginals, own: Indices
) -> Flags:
    """A direct link may do no more than offset a factor, while its response goes the other way.

    A correlated predictor can turn the sign too. Then the link is clear beside that one.
    """
    x, y = posterior.predictors[links.predictor], posterior.responses[links.response]
    values, weighted = problem.predictors.values, problem.noise.weighted(problem.responses.values)
    slopes = np.array([values[x[at]] @ weighted[y[at]] for at in own.tolist()])
    found, products = slopes * links.mean[own] < 0, HeldProducts(problem)
    for place in np.flatnonzero(found).tolist():
        link, response = own[place], int(y[own[place]])
        beside = (
            np.flatnonzero(problem.predictors.usable) if problem.is_experiment else x[y == response]
        )
        columns = problem.predictors.terms.whole(beside)
        cross = products.weighted(columns, response) @ values[columns].T
        inverse, at = np.linalg.pinv(cross[:-1], 1e-9, True), np.searchsorted(columns, x[link])
        coef = inverse @ cross[-1]
        left = max(weighted[response] @ problem.responses.values[response] - coef @ cross[-1], 0)
        error = np.sqrt(
            inverse[at, at] * left / max(problem.gaps.dimensions[response] - len(coef), 1)
        )
        found[place] = coef[at] * np.sign(links.mean[link]) < _CLEAR_T * error
    return found

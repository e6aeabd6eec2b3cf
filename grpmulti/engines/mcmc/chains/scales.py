"""Redraws each target's background, variance and slab, given its entries."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.jit import kernel
from grpmulti.engines.mcmc.chains.rng import pick
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks
from grpmulti.engines.mcmc.model.slab import Targets


def redraw_scales(
    data: Data, targets: Targets, links: ChainLinks, random: np.random.Generator
) -> None:
    prior, geometry, (q, dimension) = data.prior, data.geometry, data.y.shape
    is_factor = np.arange(len(links.size)) >= q
    effects = links.effect[:, : links.size.max()]
    squares = np.sum(effects**2, axis=1, where=np.arange(effects.shape[1]) < links.size[:, None])

    # The background, with the variance integrated out. Each effect counts as three observations.
    sums = np.square(targets.residuals) @ data.covariance.single_precisions.T
    sums = sums + (squares / targets.slab)[:, None] / geometry.inflation
    sums += np.where(is_factor, prior.factor_squares, prior.noise_squares)[:, None]
    freedom = np.where(is_factor, prior.factor_freedom, prior.noise_freedom)
    freedom += dimension + 3 * links.size
    logs = data.covariance.log_determinants - 3 * links.size[:, None] * np.log(geometry.inflation)
    logs -= freedom[:, None] * np.log(sums)
    for part in (slice(0, q), slice(q, None)):
        targets.background[part] = _draw_shared(logs[part] / 2, prior.background_hyperprior)
    chosen = sums[np.arange(len(sums)), targets.background]
    targets.variance[:] = chosen / random.chisquare(freedom)

    slabs = prior.slabs / dimension
    squares /= geometry.inflation[targets.background] * targets.variance
    logs = -1.5 * links.size[:, None] * np.log(slabs) - squares[:, None] / (2 * slabs)
    targets.slab[:] = slabs[_draw_shared(logs, prior.slab_hyperprior)]


def _draw_shared(log_likelihoods: Floats, hyperprior: Floats) -> Indices:
    """Each target's place on a grid, where all have one unknown row of `hyperprior` as prior.

    The row is drawn with the places summed out, since many targets would otherwise pin it down.
    """
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    return _draw_places(likelihoods, hyperprior, np.log(likelihoods @ hyperprior.T).sum(axis=0))


@kernel
def _draw_places(likelihoods: Floats, hyperprior: Floats, hyperprior_logs: Floats) -> Indices:
    top = -np.inf
    for value in hyperprior_logs:
        top = max(top, value)
    for row in range(len(hyperprior)):
        hyperprior_logs[row] = np.exp(hyperprior_logs[row] - top)
    prior = hyperprior[pick(hyperprior_logs)]
    places = np.zeros(len(likelihoods), dtype=np.int64)
    for target in range(len(likelihoods)):
        for place in range(len(prior)):
            likelihoods[target, place] *= prior[place]
        places[target] = pick(likelihoods[target])
    return places

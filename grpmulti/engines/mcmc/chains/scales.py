"""Redraws each target's background, variance and slab, given its entries."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks, listed_columns
from grpmulti.engines.mcmc.model.rng import Stream, pick
from grpmulti.engines.mcmc.model.slab import Targets
from grpmulti.engines.mcmc.model.wide_slab import slab_scales


def redraw_scales(
    data: Data,
    targets: Targets,
    links: ChainLinks,
    room: Singles,
    random: np.random.Generator,
    stream: Stream,
) -> None:
    """`room` has the shape of the residuals."""
    prior, (q, dimension) = data.prior, data.y.shape
    n_grid, size = prior.background_hyperprior.shape[1], links.size[:, None]
    inflation, weights = data.geometry.inflation[:n_grid], data.covariance.single_precisions
    effects = links.effect[:, : size.max()] * (links.n_tokens[:, : size.max()] > 0)
    squares, observations = np.einsum("ij,ij->i", effects, effects), 3.0 * links.size
    if links.further.size:
        target, column, effect = listed_columns(links)
        df = data.terms.df[data.terms.head[column]]
        squares = np.bincount(target, effect**2 / slab_scales(df), len(size)).astype(float)
        observations += np.count_nonzero(links.further >= 0, axis=1)

    # The background, with the variance integrated out.
    # An entry of d columns counts as d + 2 observations.
    sums = np.square(targets.residuals, room) @ weights[:n_grid].T
    sums = sums + (squares / targets.slab)[:, None] / inflation
    freedom = dimension + observations
    sums[:q] += np.reshape(data.noise_prior[0], (-1, 1))
    sums[q:] += prior.factor_squares
    freedom[:q] += data.noise_prior[1]
    freedom[q:] += prior.factor_freedom
    logs = data.covariance.log_determinants[:n_grid] - observations[:, None] * np.log(inflation)
    logs = (logs - freedom[:, None] * np.log(sums)) / 2
    for part in (slice(0, q), slice(q, None)):
        _draw_shared(logs[part], prior.background_hyperprior, stream, targets.background[part])
    chosen = sums[np.arange(len(sums)), targets.background]
    targets.variance[:] = chosen / random.chisquare(freedom)

    slabs, places = prior.slabs / dimension, np.empty_like(links.size)
    squares /= inflation[targets.background] * targets.variance

    def logs_under(scales: Floats) -> Floats:
        own = slabs * scales[:, None]
        return observations[:, None] * (-0.5 * np.log(own)) - squares[:, None] / (2 * own)

    logs = logs_under(scales := np.ones(1))
    if data.slab_ratios is not None:  # the data decide whether effects grow with the noise
        grown = np.concatenate([data.slab_ratios, np.ones(len(places) - q)])
        other, hyperprior = logs_under(grown), prior.slab_hyperprior
        if random.logistic() < _log_evidence(other, hyperprior) - _log_evidence(logs, hyperprior):
            logs, scales = other, grown
    _draw_shared(logs, prior.slab_hyperprior, stream, places)
    targets.slab[:] = slabs[places] * scales


def _log_evidence(logs: Floats, hyperprior: Floats) -> float:
    tops = logs.max(axis=1, keepdims=True)
    return float(
        tops.sum() + np.logaddexp.reduce(np.log(np.exp(logs - tops) @ hyperprior.T).sum(0))
    )


def _draw_shared(logs: Floats, hyperprior: Floats, stream: Stream, places: Indices) -> None:
    """Each target's place on a grid, where all have one unknown row of `hyperprior` as prior.

    The row is drawn with the places summed out, since many targets would otherwise pin it down.
    """
    likelihoods = np.exp(logs - np.maximum.reduce(logs, axis=1, keepdims=True))
    by_row = np.add.reduce(np.log(likelihoods @ hyperprior.T))
    _draw_places(likelihoods, hyperprior, np.exp(by_row - by_row.max()), stream, places)


@bare_kernel
def _draw_places(
    likelihoods: Floats, hyperprior: Floats, by_row: Floats, stream: Stream, places: Indices
) -> None:
    prior = hyperprior[pick(by_row, stream)]
    for target in range(len(likelihoods)):
        for place in range(len(prior)):
            likelihoods[target, place] *= prior[place]
        places[target] = pick(likelihoods[target], stream)

"""Redraws each target's background, variance and slab, given its entries."""

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.base.jit import bare_kernel
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks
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
        n_further = np.add.reduce(is_further := links.further >= 0, axis=1)
        held = np.s_[:, : n_further.max()]
        effects = np.hstack([effects, links.further_effect[held] * is_further[held]])
        columns = np.hstack([links.predictor[:, : size.max()], links.further[held]])
        df = data.terms.df[data.terms.head[columns]]
        squares = np.einsum("ij,ij->i", effects, effects / slab_scales(df))
        observations += n_further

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
        _Places(logs[part], prior.background_hyperprior).draw(stream, targets.background[part])
    chosen = sums[np.arange(len(sums)), targets.background]
    targets.variance[:] = chosen / random.chisquare(freedom)

    slabs, places = prior.slabs / dimension, np.empty_like(links.size)
    squares /= inflation[targets.background] * targets.variance

    def places_under(scales: Floats) -> _Places:
        own = slabs * scales[:, None]
        logs = observations[:, None] * (-0.5 * np.log(own)) - squares[:, None] / (2 * own)
        return _Places(logs, prior.slab_hyperprior)

    found = places_under(scales := np.ones(1))
    if data.slab_ratios is not None:  # the data decide whether effects grow with the noise
        other = places_under(grown := np.concatenate([data.slab_ratios, np.ones(len(places) - q)]))
        if random.logistic() < other.log_evidence - found.log_evidence:
            found, scales = other, grown
    found.draw(stream, places)
    targets.slab[:] = slabs[places] * scales


class _Places:
    """Each target's place on a grid, where all have one unknown row of `hyperprior` as prior.

    The row is drawn with the places summed out, since many targets would otherwise pin it down.
    """

    def __init__(self, logs: Floats, hyperprior: Floats) -> None:
        self._hyperprior, self._tops = hyperprior, np.maximum.reduce(logs, axis=1, keepdims=True)
        self._likelihoods = np.exp(logs - self._tops)
        self._by_row = np.add.reduce(np.log(self._likelihoods @ hyperprior.T))

    @property
    def log_evidence(self) -> float:
        return float(self._tops.sum() + np.logaddexp.reduce(self._by_row))

    def draw(self, stream: Stream, places: Indices) -> None:
        by_row = np.exp(self._by_row - self._by_row.max())
        _draw_places(self._likelihoods, self._hyperprior, by_row, stream, places)


@bare_kernel
def _draw_places(
    likelihoods: Floats, hyperprior: Floats, by_row: Floats, stream: Stream, places: Indices
) -> None:
    prior = hyperprior[pick(by_row, stream)]
    for target in range(len(likelihoods)):
        for place in range(len(prior)):
            likelihoods[target, place] *= prior[place]
        places[target] = pick(likelihoods[target], stream)

"""Where the chains begin."""

from collections.abc import Iterable

import numpy as np

from grpmulti.base.arrays import Singles
from grpmulti.engines.mcmc.chains import shortlists
from grpmulti.engines.mcmc.chains.chain import Chain, explained
from grpmulti.engines.mcmc.chains.factors import leading_factors
from grpmulti.engines.mcmc.model import inclusion_prior
from grpmulti.engines.mcmc.model.bands import starting_rates
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import no_links

_EARLY = 8  # sweeps


def empty_chain(data: Data, residuals: Singles, n_factors: int = 0) -> Chain:
    """With the leading factors of the `residuals`, and the variances that those leave."""
    factors = leading_factors(residuals, n_factors)
    left = np.concatenate([residuals - factors.loadings.T @ factors.values, factors.values])
    # With random terms, no response starts as if its samples were independent.
    places = data.covariance.likeliest(left) * (data.covariance.terms is not None)
    squares = np.einsum("ij,ij,ij->i", left, left, data.covariance.single_precisions[places])
    return Chain(
        links=no_links(len(left), data.most_entries, data.most_further),
        factors=factors,
        variance=(squares.astype(float) + data.prior.noise_squares) / left.shape[1],
        background=places,
        slab=np.ones(len(left)),
        hyperparameters=np.tile([0.2 / data.heights[-1], 1.0, 1.0], (inclusion_prior.N_KINDS, 1)),
        band_rates=starting_rates(data),
        shortlists=shortlists.empty_shortlists(len(left), len(data.geometry.x)),
        filled=np.zeros(len(data.unmeasured.sample), dtype=np.float32),
    )


def residuals_of(data: Data, pilot: Chain) -> Singles:
    residuals = data.y.copy()
    residuals[:, : data.geometry.x.shape[1]] -= explained(data, pilot.links)
    return residuals


def starting_chains(
    data: Data, pilot: Chain, residuals: Singles, n_chains: int, n_factors: int, far_apart: bool
) -> list[Chain]:
    """Chains begin `far_apart`, since a signal moves only slowly between entries and factors.

    Every other chain has the pilot's entries, and the factors of the `residuals`. The rest have no
    entries, and at first give them to the factors alone; but in an experiment, such a factor would
    swallow the design. All take the pilot's rates and shortlists.
    """
    direct = indirect = empty_chain(data, residuals, n_factors)
    if far_apart:
        indirect = empty_chain(data, data.y, n_factors)
        indirect.early = _EARLY * bool(n_factors)
    _take_over(direct.links, pilot.links)
    for chain in (direct, indirect):
        chain.slab[:], chain.is_piloted = np.median(pilot.slab), True
        rates = pilot.hyperparameters[: inclusion_prior.OF_FACTORS], pilot.band_rates
        own = chain.slab, chain.hyperparameters, chain.band_rates, *chain.shortlists
        _take_over(own, (pilot.slab, *rates, *pilot.shortlists))
    return [(direct, indirect)[number % 2] for number in range(n_chains)]


def _take_over(arrays: Iterable[np.ndarray], shorter: Iterable[np.ndarray]) -> None:
    """The pilot has no factors, and their rows come last."""
    for own, theirs in zip(arrays, shorter, strict=True):
        own[: len(theirs)] = theirs

"""Where the chains begin."""

import copy

import numpy as np

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.engines.mcmc.chains import shortlists
from grpmulti.engines.mcmc.chains.chain import Chain, explained
from grpmulti.engines.mcmc.chains.factors import Factors, leading_factors
from grpmulti.engines.mcmc.model import inclusion_prior
from grpmulti.engines.mcmc.model.bands import starting_rates
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks, no_links

Start = tuple[Indices, Indices, Floats]  # the responses, predictors and effects of a first model


def residuals_of(data: Data, start: Start) -> Singles:
    residuals = data.y.copy()
    residuals[:, : data.geometry.x.shape[1]] -= explained(data, _links_from(data, 0, *start))
    return residuals


def starting_chains(data: Data, start: Start, n_chains: int, n_factors: int) -> list[Chain]:
    """Chains begin far apart, since a signal moves only slowly between entries and factors.

    Every other chain begins at `start`, and at first does without factors. The rest begin with no
    entries, and at first give entries to factors alone.
    """
    factors = leading_factors(data.y, n_factors)
    unloaded = factors._replace(loadings=np.zeros_like(factors.loadings))
    kinds = [
        (_links_from(data, n_factors, *start), unloaded, False),
        (no_links(len(data.y) + n_factors, data.most_entries), factors, True),
    ]
    return [_new_chain(data, *copy.deepcopy(kinds[number % 2])) for number in range(n_chains)]


def _links_from(
    data: Data, n_factors: int, target: Indices, predictor: Indices, effect: Floats
) -> ChainLinks:
    links = no_links(len(data.y) + n_factors, data.most_entries)
    for column, row, value in zip(target.tolist(), predictor.tolist(), effect, strict=True):
        if (size := links.size[column]) < data.most_entries:
            links.predictor[column, size], links.effect[column, size] = row, value
            links.size[column] += 1
    return links


def _new_chain(data: Data, links: ChainLinks, factors: Factors, factors_first: bool) -> Chain:
    n_targets, (p, _) = len(links.size), data.geometry.x.shape
    return Chain(
        links=links,
        factors=factors,
        variance=np.ones(n_targets),
        background=np.zeros(n_targets, dtype=np.int64),
        slab=np.ones(n_targets),
        hyperparameters=np.tile([0.2 / data.heights[-1], 1.0, 1.0], (inclusion_prior.N_KINDS, 1)),
        band_rates=starting_rates(data),
        shortlists=shortlists.empty_shortlists(n_targets, p),
        filled=np.zeros(len(data.unmeasured.sample), dtype=np.float32),
        factors_first=factors_first,
    )

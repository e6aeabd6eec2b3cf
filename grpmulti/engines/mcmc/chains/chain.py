"""One Markov chain: its state, its start, and a sweep over all of its parts."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Floats, Indices, Singles
from grpmulti.engines.mcmc.chains import shortlists
from grpmulti.engines.mcmc.chains.entry_moves import redraw_entries
from grpmulti.engines.mcmc.chains.factors import Factors, leading_factors, redraw_factors
from grpmulti.engines.mcmc.chains.hyperparameters import kinds_of, redraw_hyperparameters
from grpmulti.engines.mcmc.chains.rng import seed_kernels
from grpmulti.engines.mcmc.chains.row_moves import move_rows
from grpmulti.engines.mcmc.chains.scales import redraw_scales
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model import inclusion_prior
from grpmulti.engines.mcmc.model.bands import redraw_rates
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.links import ChainLinks, listed
from grpmulti.engines.mcmc.model.slab import Targets
from grpmulti.engines.mcmc.model.unmeasured import redraw_gaps

_UNLISTED = 6.0  # predictors off its shortlist that a target considers in one sweep, on average
# Shortlists are renewed ever more rarely, so that the chain's rules settle.
_RENEWAL_GROWTH = 1.6
_SETTLING_STEPS = 10


@dataclass(eq=False)
class Chain:
    """All that is needed to go on. It is small, since it travels to and from workers."""

    links: ChainLinks
    factors: Factors
    variance: Floats
    background: Indices
    slab: Floats
    hyperparameters: Floats
    band_rates: Floats
    shortlists: shortlists.ChainShortlists
    filled: Singles  # the values in the responses' gaps
    factors_first: bool  # whether its early sweeps are for the factors, or for direct entries
    predicts: bool = False  # whether the whole background judges its entries
    early: int = 20
    sweeps: int = 0
    next_renewal: float = 0


def explained(data: Data, links: ChainLinks) -> Singles:
    """X β for each target, along the directions in which the predictors vary."""
    target, predictor, effect = listed(links)
    shape = len(links.size), len(data.geometry.x)
    effects = scipy.sparse.csr_array((effect.astype(np.float32), (target, predictor)), shape=shape)
    return effects @ data.geometry.x


class Sweeper:
    """Runs a chain in place, with the working arrays that follow from its state."""

    def __init__(self, data: Data, chain: Chain, seed: np.random.SeedSequence) -> None:
        self.data, self.chain = data, chain
        self._random = np.random.default_rng(seed)
        seed_kernels(int(self._random.integers(2**32)))
        values, loadings = chain.factors.values, chain.factors.loadings
        self.responses = data.y  # with the gaps as they are now filled
        if len(chain.filled):
            self.responses = data.y + data.unmeasured.rotated(chain.filled)
        residuals = np.concatenate([self.responses - loadings.T @ values, values])
        residuals[:, : data.geometry.x.shape[1]] -= explained(data, chain.links)
        self.targets = Targets(residuals, chain.variance, chain.background, chain.slab)
        self._urn = inclusion_prior.empty_urn(
            data, len(values), chain.hyperparameters, chain.band_rates
        )
        self._kinds = kinds_of(self._urn, data)
        inclusion_prior.fill(self._urn, chain.links)

    def settle(self) -> None:
        """Fit the scales and rates to a start, before they can move its entries."""
        self.chain.hyperparameters.clip(
            self._kinds.lowest, self._kinds.highest, self._urn.hyperparameters
        )
        for _ in range(_SETTLING_STEPS):
            self._redraw_priors()

    def sweep(self) -> None:
        chain, geometry = self.chain, self.data.geometry
        q, k, is_early = len(self.data.y), len(chain.factors.values), chain.sweeps < chain.early
        state = State(geometry, self.targets, chain.links, self._urn)
        if chain.sweeps == chain.early and k and not chain.factors_first:
            self._bring_in_factors()
        if len(chain.filled) and (is_early or chain.sweeps % self.data.unmeasured.interval == 0):
            self._redraw_gaps()
        if chain.sweeps >= chain.next_renewal:
            shortlists.renew(chain.shortlists, state)
            chain.next_renewal = 1 + _RENEWAL_GROWTH * chain.sweeps
        turns = (0, q + k)
        if is_early and k:
            turns = (q, q + k) if chain.factors_first else (0, q)
        redraw_entries(state, chain.shortlists, _UNLISTED, *turns)
        if not self.data.is_windowed:  # a row could leave its responses' windows
            move_rows(state, chain.shortlists)
        if turns[1] > q:
            redraw_factors(self.data, self.targets, chain.factors, self._random)
        if chain.sweeps % 2:  # they mix faster than the rest
            self._redraw_priors()
        chain.sweeps += 1

    def _redraw_gaps(self) -> None:
        data, targets = self.data, self.targets
        state = targets.residuals, targets.background, targets.variance
        self.responses -= targets.residuals[: len(data.y)]
        redraw_gaps(data.unmeasured, self.chain.filled, data.covariance.single_precisions, *state)
        self.responses += targets.residuals[: len(data.y)]

    def _bring_in_factors(self) -> None:
        residuals, q = self.targets.residuals, len(self.data.y)
        factors = self.chain.factors = leading_factors(residuals[:q], len(residuals) - q)
        residuals[:q] -= factors.loadings.T @ factors.values
        residuals[q:] = factors.values
        self._redraw_priors()

    def _redraw_priors(self) -> None:
        redraw_scales(self.data, self.targets, self.chain.links, self._random)
        inclusion_prior.redraw_tokens(self._urn, self.chain.links)
        redraw_hyperparameters(self._urn, self._kinds, self.chain.links)
        redraw_rates(self.data, self.chain.band_rates, self.chain.links, self._random)

"""One Markov chain: its state, and a sweep over all of its parts."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from grpmulti.base.arrays import Flags, Floats, Indices, Singles
from grpmulti.engines.mcmc.chains import shortlists
from grpmulti.engines.mcmc.chains.entry_moves import redraw_entries, turn_for
from grpmulti.engines.mcmc.chains.factor_moves import redraw_factors
from grpmulti.engines.mcmc.chains.factors import Factors
from grpmulti.engines.mcmc.chains.hyperparameters import kinds_of, redraw_hyperparameters
from grpmulti.engines.mcmc.chains.row_moves import move_rows, row_index_for
from grpmulti.engines.mcmc.chains.scales import redraw_scales
from grpmulti.engines.mcmc.chains.state import State
from grpmulti.engines.mcmc.model.bands import redraw_rates
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.model.inclusion_prior import update_rates, urn_of
from grpmulti.engines.mcmc.model.links import ChainLinks, listed_columns
from grpmulti.engines.mcmc.model.rng import stream_from
from grpmulti.engines.mcmc.model.slab import Targets

_UNLISTED = 6.0  # predictors off its shortlist that a target considers in one sweep, on average
# Shortlists are renewed ever more rarely, so that the chain's rules settle.
_RENEWAL_GROWTH = 3
_RENEWAL_GAPS = {False: 2, True: 11}  # sweeps, by whether a pilot has gone before
_TO_ENTER = 2  # sweeps, in which a new chain takes its entries
_FILLING = 20  # sweeps, in each of which a new chain redraws the gaps
_NO_EXCESS = np.empty((0, 0, 2), np.float32)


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
    early: int = 0  # the sweeps in which only the factors get entries
    is_piloted: bool = False  # whether its responses begin with shortlists
    predicts: bool = False  # whether the whole background judges its entries
    sweeps: int = 0
    next_renewal: float = 0


def explained(data: Data, links: ChainLinks) -> Singles:
    """X β for each target, along the directions in which the predictors vary."""
    target, predictor, effect = listed_columns(links)
    shape = len(links.size), len(data.geometry.x)
    effects = scipy.sparse.csr_array((effect.astype(np.float32), (target, predictor)), shape=shape)
    return effects @ data.geometry.x


class Sweeper:
    """Runs a chain in place, with the working arrays that follow from its state."""

    def __init__(self, data: Data, chain: Chain, seed: np.random.SeedSequence) -> None:
        self.data, self.chain, self._random = data, chain, np.random.default_rng(seed)
        values, loadings = chain.factors.values, chain.factors.loadings
        self.responses = data.y  # with the gaps as they are now filled
        if len(chain.filled):
            self.responses = data.y + data.unmeasured.rotated(chain.filled)
        residuals = np.concatenate([self.responses - loadings.T @ values, values])
        residuals[:, : data.geometry.x.shape[1]] -= explained(data, chain.links)
        self.targets = Targets(residuals, chain.variance, chain.background, chain.slab)
        urn = urn_of(data, chain.links, chain.hyperparameters, chain.band_rates)
        self._kinds = kinds_of(urn, data)
        chain.hyperparameters.clip(self._kinds.lowest, self._kinds.highest, chain.hyperparameters)
        update_rates(urn)
        self._chance = self._random, stream_from(self._random)
        self._state = State(data.geometry, self.targets, chain.links, urn, self._chance[1])
        self._turn, self._room = turn_for(data.geometry), np.empty_like(residuals)
        self._rows = row_index_for(chain.links, len(data.geometry.x))
        self._scales_are_new = False
        self._all = np.ones(len(residuals), bool)
        self._factors = np.arange(len(data.y), len(residuals))

    @property
    def renews(self) -> bool:
        """Whether the next sweep begins with new shortlists."""
        return self.chain.sweeps >= self.chain.next_renewal

    def sweep(self, focus: Flags | None = None, excess: Singles = _NO_EXCESS) -> None:
        """With a `focus`, only those targets move, and the scales stay as they are.

        The responses' entries come last, so that a draw is the state that `excess` has counted.
        """
        chain, state, data = self.chain, self._state, self.data
        moving, is_early = self._all if focus is None else focus, chain.sweeps < chain.early
        # Without its entries, a chain would learn that there are none, and be slow to unlearn it.
        learns = chain.sweeps >= chain.early + _TO_ENTER
        # The scales mix faster than the rest, and so skip every second sweep.
        self._scales_are_new = learns and focus is None and not self._scales_are_new
        if self._scales_are_new:
            redraw_scales(data, self.targets, chain.links, self._room, *self._chance)
        is_new = chain.sweeps < _FILLING
        if len(chain.filled) and (is_new or chain.sweeps % data.unmeasured.interval == 0):
            self._redraw_gaps()
        if self.renews:
            first = len(data.y) if chain.is_piloted and not chain.sweeps else 0
            shortlists.renew(chain.shortlists, state, first)
            chain.next_renewal = _RENEWAL_GAPS[chain.is_piloted] + _RENEWAL_GROWTH * chain.sweeps
        if learns:
            redraw_hyperparameters(state.urn, self._kinds, chain.links, state.stream)
            redraw_rates(data, chain.band_rates, chain.links, self._random)
        if len(self._factors):
            self._redraw_entries(self._factors, _NO_EXCESS)
            redraw_factors(data, self.targets, chain.factors, self._room, *self._chance)
        # A row could leave its responses' windows. And proxies predict alike.
        if not (data.is_windowed or chain.predicts):
            move_rows(state, chain.shortlists, self._turn, self._rows, moving)
        if not is_early:
            self._redraw_entries(moving[: len(data.y)].nonzero()[0], excess)
        chain.sweeps += 1

    def _redraw_entries(self, targets: Indices, excess: Singles) -> None:
        lists, q = self.chain.shortlists, len(self.data.y)
        redraw_entries(self._state, lists, self._turn, targets, q, _UNLISTED, excess)

    def _redraw_gaps(self) -> None:
        data, targets, filled = self.data, self.targets, self.chain.filled
        state = targets.residuals, targets.background, targets.variance
        self.responses -= targets.residuals[: len(data.y)]
        data.unmeasured.redraw(filled, data.covariance.single_precisions, state, self._random)
        self.responses += targets.residuals[: len(data.y)]

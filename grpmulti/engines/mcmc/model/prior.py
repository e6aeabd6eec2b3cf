"""The prior's constants, and the grids on which its scales are learned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats

MOST_ENTRIES = 100  # of one target
MOST_UNITS = 20_000_000  # values that are held to draw the gaps one at a time
FEW_HYPOTHESES = 10
_FAINTEST_BACKGROUND = 0.2  # as a mean t², like the next
_STRONGEST_BACKGROUND = 4.0


@dataclass(frozen=True)
class Prior:
    """Tests narrow these, to draw from the prior without extreme values."""

    # h, the variance of the background over that of the noise.
    backgrounds: tuple[float, ...] = (0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 12, 30, 100)
    widths: tuple[float, ...] = (0.5, 1.5, 4)  # of the bells over that grid, in its steps
    # With random terms, h is that of the background and the terms together, and is shared out
    # among them in one of these ways. The grid has every h with every mix.
    mixes: tuple[tuple[float, ...], ...] = ((1.0,),)
    # g N, the slab's scale in squared standard errors, doubles from this floor.
    least_slab: float = 5.0
    n_slabs: int = 26
    n_modes: int = 16  # the slabs at which a row of their hyperprior may peak
    slab_row: int | None = None  # of the slab's hyperprior, where it is already known
    # Each variance is its sum of squares over a χ² with these degrees of freedom.
    noise_freedom: float = 1.0
    noise_squares: float = 0.005
    factor_freedom: float = 4.0
    factor_squares: float = 2.0
    loading_freedom: float = 1.0
    loading_squares: float = 0.01
    # A factor's share of responses with a loading is Beta(1, this).
    unloaded: float = 1.0
    # The ranges of the log-uniform priors on the hyperparameters of the rates.
    fewest_entries: float = 1e-3  # expected in all, from one kind of block
    highest_rate: float = 0.5
    block_shapes: tuple[float, float] = (1e-4, 100.0)
    row_shapes: tuple[float, float] = (5e-3, 100.0)
    # The gamma prior on the number of entries that a band of distance adds: its shape and rate.
    band_entries: tuple[float, float] = (0.2, 1e-3)

    @property
    def shares(self) -> Floats:
        """s: the background's share of a target's variance."""
        return self.shares_by_part[:, 0].copy()

    @property
    def shares_by_part(self) -> Floats:
        """(grid, 1 + terms)."""
        backgrounds = np.array(self.backgrounds, dtype=float)[:, None]
        shares = [backgrounds / (1 + backgrounds) * mix for mix in self.mixes]
        return np.concatenate(shares).astype(np.float64)

    @cached_property
    def slabs(self) -> Floats:
        return self.least_slab * 2.0 ** np.arange(self.n_slabs)

    @cached_property
    def slab_hyperprior(self) -> Floats:
        """Each row is a distribution over `slabs`: inverse gamma, with its own shape and mode."""
        ratios = self.slabs[: self.n_modes, None] / self.slabs
        logs = np.vstack([shape * (np.log(ratios) - ratios) for shape in (2, 6)])
        rows = _normalized(np.exp(logs) + 1e-200)
        return rows if self.slab_row is None else rows[[self.slab_row]]

    @cached_property
    def background_hyperprior(self) -> Floats:
        """Each row is a distribution over the grid: a bell of some centre and width."""
        steps = np.arange(len(self.backgrounds))
        bells = [np.exp(-0.5 * ((steps - steps[:, None]) / width) ** 2) for width in self.widths]
        # The floor lets one response differ from all the others.
        rows = _normalized(_normalized(np.vstack(bells)) + 1e-3)
        if (n_mixes := len(self.mixes)) == 1:
            return rows
        mixes = _normalized(np.vstack([np.eye(n_mixes) + 0.03, np.ones(n_mixes)]))
        return np.kron(mixes, rows).astype(np.float64)


def _normalized(rows: Floats) -> Floats:
    return rows / rows.sum(axis=1, keepdims=True)


def prior_for(eigenvalues: Floats, n_predictors: int, n_terms: int) -> Prior:
    """The usual prior, with backgrounds that suit the precision of the coefficients.

    Times a typical eigenvalue of XᵀX / p, h is about the mean t² of the background's effects.
    """
    typical = np.median(np.pad(eigenvalues, (0, n_predictors))[:n_predictors])
    grid = list(Prior.backgrounds)
    while grid[1] * typical > _FAINTEST_BACKGROUND:
        grid.insert(1, grid[1] / 3)
    # Among few predictors, even a glaring effect could pass for background. There is no need for
    # that, since they can all be entries.
    if n_terms <= MOST_ENTRIES:
        grid = [h for h in grid if h * typical * n_predictors / n_terms <= _STRONGEST_BACKGROUND]
    return Prior(backgrounds=tuple(grid))


def for_few_hypotheses(prior: Prior, n_cells: int) -> Prior:
    """Nobody tests one link that they think almost impossible. From ten links on, nothing changes.

    The only link of a model has about even odds. And so few links cannot teach the slab's size, so
    it is taken to be moderate. Its heavy tail still admits large effects.
    """
    if n_cells >= FEW_HYPOTHESES:
        return prior
    fewest, n_modes = float(n_cells) ** -3, 3 + (prior.n_modes - 3) * n_cells // FEW_HYPOTHESES
    return replace(
        prior, fewest_entries=fewest, highest_rate=max(prior.highest_rate, fewest), n_modes=n_modes
    )


def most_entries(dimension: int) -> int:
    """Of one target."""
    return min(dimension // 2, MOST_ENTRIES)

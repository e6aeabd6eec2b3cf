"""Runs several chains, until what they find is settled."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grpmulti.base.arrays import Flags
from grpmulti.base.progress import Progress
from grpmulti.base.workers import Map, results_in_order
from grpmulti.engines.mcmc.chains.chain import Chain, Sweeper
from grpmulti.engines.mcmc.chains.convergence import is_adrift, is_rough, rough_links, would_warn
from grpmulti.engines.mcmc.chains.tally import Recorder, Sums, Tally
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.record import Agreement, Draws, pooled
from grpmulti.engines.mcmc.summaries.mixing import agreement_of

_PILOT, _BURN_IN, _TO_PREDICT = 12, 30, 30  # sweeps
_DRAWS = 40  # in each half of a chain; twice as many for small data
_SMALL = 10_000  # cells of the responses
_LONG_RUN = 320  # further sweeps, whose draws replace those of the short run
_MOST_BATCHES = 8
# In cells of the responses, times sweeps: for one chain, for one of every batch, and for one task.
_LONGEST_WORK, _MOST_WORK, _TASK_WORK = 8e7, 5e7, 2e7
_OVERHEAD, _PRODUCTS_PER_CELL = 15_000, 30_000  # of a sweep, in cells; of a long run, in products
_MOST_DRAWS = 2400
_MOST_DRAWN_VALUES = 12_000_000
_OF_PILOT, _OF_PREDICTION = _MOST_BATCHES, _MOST_BATCHES + 1  # in place of a batch's number


@dataclass(frozen=True, eq=False)
class Sample:
    """The pooled output of all chains."""

    draws: Draws
    excess: csr_array
    sums: Sums
    agreement: Agreement
    rough: Flags  # of its links
    chains: list[Chain]  # the first batch, as it ended


class _Leg(NamedTuple):
    """A run of some chains, up to the sweep at which `recorded` stops."""

    number: int  # of their batch
    recorded: range  # the sweeps after which a draw is kept
    focus: Flags | None = None  # the targets that move in the others, once the burn-in is over


class _Job(NamedTuple):
    chain: Chain
    seed: np.random.SeedSequence
    end: int
    leg: _Leg


class _Half(NamedTuple):
    """Of one chain's recorded sweeps."""

    draws: list[Draws]  # by task; they are large, and so are pooled only once
    excess: csr_array


class _Batch(NamedTuple):
    halves: list[_Half]  # chain by chain
    sums: Sums
    chains: list[Chain]


@dataclass(frozen=True, eq=False)
class Sampler:
    data: Data
    seed: int
    run: Map
    progress: Progress

    def pilot(self, chain: Chain) -> Chain:
        """A few sweeps, which find the clear entries."""
        self.progress.stage("Finding a start", "sweeps", _PILOT)
        return self._run([chain], _Leg(_OF_PILOT, range(_PILOT, _PILOT))).chains[0]

    def sample(self, starts: list[Chain], sweeps: int) -> Sample:
        """The first quarter is the burn-in."""
        self.progress.stage("Sampling", "sweeps", sweeps * len(starts))
        half = 3 * sweeps // 8
        thinning = -(-half // self._most_draws(starts))
        starts = [replace(start, early=min(start.early, sweeps // 12)) for start in starts]
        kept = range(sweeps - half // thinning * thinning * 2, sweeps, thinning)
        return _together(self.data, [self._in_halves(starts, _Leg(0, kept))])

    def settle(self, starts: list[Chain], fdr: float) -> Sample:
        """A short run; then a longer one where findings are in doubt; then more chains like it.

        A chain tends to stay with the explanation that it first finds, so many short chains agree
        sooner than a few long ones.
        """
        self.progress.stage("Sampling", "sweeps")
        data, cells = self.data, self.data.y.size
        wanted = _DRAWS * (1 + (cells <= _SMALL and not data.is_windowed))
        n_draws = 2 * min(wanted, self._most_draws(starts))
        thinning = max(1, round(2 * _DRAWS / n_draws))
        chains, leg = list(starts), _Leg(0, _spaced(_BURN_IN, n_draws, thinning))
        found = _together(data, [self._in_halves(chains, leg)])
        all_go_on = self._cheap_runs or is_adrift(found.draws, len(chains))
        if not (all_go_on or is_rough(found.rough) or would_warn(found.agreement, fdr)):
            return found

        focus = np.arange(len(starts[0].slab)) >= len(data.y)
        focus[found.agreement.response[found.rough | found.agreement.unsettled]] = True
        longer = int(min(_LONGEST_WORK / cells, _LONG_RUN * max(1, self._cheap_runs)) // n_draws)
        kept = _spaced(chains[0].sweeps, n_draws, max(thinning, longer))
        leg = _Leg(0, kept, None if all_go_on or 2 * focus.sum() >= len(focus) else focus)
        batches = list[_Batch]()
        del found  # its draws are large
        n_batches = 1 if data.is_windowed else np.clip(_MOST_WORK / (cells * kept.stop), 1, None)
        for number in range(min(int(n_batches), _MOST_BATCHES)):
            chains = list(starts) if number else chains
            batches.append(self._in_halves(chains, leg._replace(number=number)))
            found = _together(data, batches)
            if not is_rough(found.rough):
                break
        return found

    def to_predict(self, chains: list[Chain]) -> tuple[Draws, Sums]:
        """A short further run under the whole background. Predictions settle before links do."""
        done = chains[0].sweeps
        length = int(np.clip(done // 4, 6, max(_TO_PREDICT, self._task_length)))
        self.progress.stage("Refining the predictions", "sweeps", length * len(chains))
        chains = [replace(chain, predicts=True, next_renewal=np.inf) for chain in chains]
        kept = range(done + length // 3, done + length, 1 + length // _TO_PREDICT)
        halves, sums, _ = self._run(chains, _Leg(_OF_PREDICTION, kept))
        return pooled([part for each in halves for part in each.draws]), sums

    def _most_draws(self, starts: list[Chain]) -> int:
        """In each half of a chain, so that they stay few and small."""
        links, factors = starts[0].links, starts[0].factors
        values = (
            2 * (links.size.sum() + np.sum(links.further >= 0) + len(links.size))
            + factors.loadings.size
        )
        if self.data.is_windowed:  # all stretches must keep as many
            return max(_DRAWS, _MOST_DRAWS // 4 // len(starts) // 2)
        return max(
            2, int(np.clip(_MOST_DRAWN_VALUES / values, 240, _MOST_DRAWS)) // len(starts) // 2
        )

    @property
    def _cheap_runs(self) -> int:
        """How many long runs cost as little as the rotation, as for a few traits of a panel."""
        (p, rank), cells = self.data.geometry.x.shape, self.data.y.size + _OVERHEAD
        return min(p * rank**2 // (_PRODUCTS_PER_CELL * cells), 5) * (not self.data.is_windowed)

    @property
    def _task_length(self) -> int:
        """Tasks are short, for the progress bar and Ctrl-C. That depends on the data alone."""
        return int(np.clip(_TASK_WORK // self.data.y.size, 5, 250))

    def _in_halves(self, chains: list[Chain], leg: _Leg) -> _Batch:
        middle = len(leg.recorded) // 2
        first = self._run(chains, leg._replace(recorded=leg.recorded[:middle]))
        second = self._run(chains, leg._replace(recorded=leg.recorded[middle:]))
        second.sums.absorb(first.sums)
        pairs = zip(first.halves, second.halves, strict=True)
        return second._replace(halves=[each for pair in pairs for each in pair])

    def _run(self, chains: list[Chain], leg: _Leg) -> _Batch:
        """The chains are replaced in their list, so that only their latest states are held."""
        sums, found = Sums.zeros(self.data), [list[_Half]() for _ in chains]
        for first in range(chains[0].sweeps, leg.recorded.stop, self._task_length):
            end = min(first + self._task_length, leg.recorded.stop)
            jobs = [
                _Job(chain, seeds_of(self.seed, leg.number, at, first), end, leg)
                for at, chain in enumerate(chains)
            ]
            # In order, so that rounding cannot depend on the workers.
            outcomes = results_in_order(self.run, _advance, jobs, self.progress, end - first)
            for at, (chains[at], tally) in enumerate(outcomes):
                if tally is not None:
                    found[at].append(_Half([tally.draws], tally.excess))
                    sums.absorb(tally.sums)
        return _Batch([_joined(parts) for parts in found if parts], sums, chains)


def _spaced(first: int, size: int, step: int) -> range:
    return range(first, first + size * step, step)


def _joined(parts: list[_Half]) -> _Half:
    excesses = [each.excess for each in parts]
    return _Half([part for each in parts for part in each.draws], sum(excesses[1:], excesses[0]))


def _together(data: Data, batches: list[_Batch]) -> Sample:
    halves, sums = [each for batch in batches for each in batch.halves], Sums.zeros(data)
    for batch in batches:
        sums.absorb(batch.sums)
    parts, excess = _joined(halves)
    draws = pooled(parts)
    agreement, direct_share = agreement_of(draws, [each.excess for each in halves])
    rough = rough_links(agreement, direct_share)
    return Sample(draws, excess, sums, agreement, rough, batches[0].chains)


def seeds_of(*key: int) -> np.random.SeedSequence:
    """All of a task's chance comes from these."""
    return np.random.SeedSequence(key)


def _advance(data: Data, job: _Job) -> tuple[Chain, Tally | None]:
    chain = copy.deepcopy(job.chain)  # a cluster may run a task again
    if chain.predicts:
        data = replace(data, geometry=data.whole_geometry)
    recorder = Recorder(Sweeper(data, chain, job.seed))
    for sweep in range(chain.sweeps, job.end):
        recorder.sweep(job.leg.focus if sweep >= _BURN_IN else None, sweep in job.leg.recorded)
    return chain, recorder.tally()

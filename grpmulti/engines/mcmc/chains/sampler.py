"""Runs several chains, in rounds, until they agree."""

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from grpmulti.base.progress import Progress
from grpmulti.engines.mcmc.chains.chain import Chain, Sweeper
from grpmulti.engines.mcmc.chains.convergence import agreement_of
from grpmulti.engines.mcmc.chains.tally import Sums, draw_of
from grpmulti.engines.mcmc.model.data import Data
from grpmulti.engines.mcmc.record import Agreement, Draws, pooled

# Runs a function of the data and a job on each job, and gives each job's position and result.
Map = Callable[[Callable[[Data, Any], Any], Sequence[Any]], Iterator[tuple[int, Any]]]

_FEWEST_SWEEPS = 200
# Each round is half as long as all before it. The last three are kept, or 70% of the sweeps.
_ROUND_ENDS = (60, 90, 135, 200, 300, 450)
_KEPT_ROUNDS = 3
_MOST_BATCHES = 8
_FEWEST_TO_PREDICT, _ENOUGH_TO_PREDICT = 6, 30  # sweeps; the second is for large data
_CHEAP_CELLS = 20_000  # of the responses; such data are sampled more thoroughly
# In cells of the responses, times sweeps: the limit for one chain of every batch, and for one task.
_MOST_WORK = 5e7
_TASK_WORK = 2e7
_LONGEST_WORK = 1.5e8  # for one chain, beyond its fewest sweeps
_MOST_DRAWS = 2400
_MOST_DRAWN_VALUES = 12_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """The pooled output of all chains."""

    draws: Draws
    sums: Sums
    sweeps: int  # of each chain
    agreement: Agreement
    chains: list[Chain]  # the last batch, as it ended


@dataclass(frozen=True, eq=False)
class _Job:
    chain: Chain
    seed: np.random.SeedSequence
    end: int
    recorded: range  # the sweeps after which a draw is kept


@dataclass(frozen=True, eq=False)
class _Round:
    draws: list[list[Draws]]  # by chain
    sums: Sums
    chains: list[Chain]


def sample(
    data: Data, starts: list[Chain], sweeps: int | None, seed: int, run: Map, progress: Progress
) -> Sample:
    """Run `sweeps` sweeps from each start; or with None, as much as it takes them to agree.

    Where a first batch of chains disagrees, fresh batches follow. A chain tends to stay with the
    explanation that it first finds, so many short chains agree sooner than a few long ones.
    """
    progress.stage("Sampling", "sweeps", sweeps and sweeps * len(starts))
    for end, batches in _checkpoints(data, starts, sweeps, seed, run, progress):
        draws = pooled([part for each in batches for chain in each.draws for part in chain])
        is_cheap = data.y.size <= _CHEAP_CELLS
        agreement, enough = agreement_of(draws, len(batches) * len(starts), is_cheap)
        sums = Sums.total(data, [each.sums for each in batches])
        found = Sample(draws, sums, end, agreement, batches[-1].chains)
        if enough:
            break
    return found


def go_on_to_predict(
    data: Data, found: Sample, seed: int, run: Map, progress: Progress
) -> tuple[Draws, Sums]:
    """A short further run under the whole background. Predictions settle long before links do."""
    chains = [replace(chain, predicts=True) for chain in found.chains]
    length = max(
        _FEWEST_TO_PREDICT, min(found.sweeps // 3, max(_ENOUGH_TO_PREDICT, _task_length(data)))
    )
    progress.stage("Refining the predictions", "sweeps", length * len(chains))
    for first, end in pairwise(found.sweeps + each for each in (0, length // 3, length)):
        last = _run_round(data, chains, range(first, end), (seed, _MOST_BATCHES), run, progress)
    return pooled([part for chain in last.draws for part in chain]), last.sums


def _checkpoints(
    data: Data, starts: list[Chain], sweeps: int | None, seed: int, run: Map, progress: Progress
) -> Iterator[tuple[int, list[_Round]]]:
    """Wherever sampling may stop: the chains' length, and what is kept of each batch so far."""
    ends, n_batches = _plan(data, sweeps)
    finished: list[_Round] = []
    for batch in range(n_batches):
        chains = [replace(start, early=min(start.early, ends[0] - 1)) for start in starts]
        kept: deque[_Round] = deque(maxlen=_KEPT_ROUNDS)
        for first, end in pairwise([0, *ends]):
            kept.append(_run_round(data, chains, range(first, end), (seed, batch), run, progress))
            if sweeps is None and batch == 0 and _FEWEST_SWEEPS <= end < ends[-1]:
                yield end, [_together(data, kept)]
        finished.append(_together(data, kept))
        yield ends[-1], finished


def _together(data: Data, rounds: Sequence[_Round]) -> _Round:
    by_chain = zip(*(each.draws for each in rounds), strict=True)
    draws = [[part for parts in chain for part in parts] for chain in by_chain]
    return _Round(draws, Sums.total(data, [each.sums for each in rounds]), rounds[-1].chains)


def _plan(data: Data, sweeps: int | None) -> tuple[Sequence[int], int]:
    """Where each round ends, and the most batches."""
    if sweeps is not None:
        return [round(sweeps / 1.5**back) for back in range(_KEPT_ROUNDS, -1, -1)], 1
    ends = [end for end in _ROUND_ENDS if end <= max(_FEWEST_SWEEPS, _LONGEST_WORK / data.y.size)]
    return ends, int(np.clip(_MOST_WORK / (data.y.size * _ROUND_ENDS[-1]), 1, _MOST_BATCHES))


def _run_round(
    data: Data,
    chains: list[Chain],
    sweeps: range,
    seed: tuple[int, int],
    run: Map,
    progress: Progress,
) -> _Round:
    """Tasks are short, for the progress bar and Ctrl-C. Their length depends on the data alone."""
    result = _Round([[] for _ in chains], Sums.zeros(data), chains)
    recorded = sweeps[:: _thinning(data, chains, len(sweeps))] if sweeps.start else range(0)
    step = _task_length(data)
    for first in sweeps[::step]:
        end = min(first + step, sweeps.stop)
        jobs = [
            _Job(chain, seeds_of(*seed, number, first), end, recorded)
            for number, chain in enumerate(chains)
        ]
        finished = {}
        for number, outcome in run(_advance, jobs):
            if isinstance(outcome, Exception):
                raise outcome
            finished[number] = outcome
            progress.advance(end - first)
        for number in range(len(chains)):  # in order, so that rounding cannot depend on workers
            chains[number], draws, sums = finished[number]
            result.draws[number] += draws
            result.sums.absorb(sums)
    return result


def seeds_of(*key: int) -> np.random.SeedSequence:
    """All of a task's chance comes from these."""
    return np.random.SeedSequence(key)


def _task_length(data: Data) -> int:
    return int(np.clip(_TASK_WORK // data.y.size, 5, 250))


def _thinning(data: Data, chains: list[Chain], n_sweeps: int) -> int:
    """How many sweeps to take for each draw, so that the kept draws stay few and small."""
    links, factors = chains[0].links, chains[0].factors
    values = 2 * (links.size.sum() + len(links.size)) + factors.loadings.size
    if data.is_windowed:  # all stretches must keep as many
        values = 1
    most = np.clip(_MOST_DRAWN_VALUES / values, 400, _MOST_DRAWS) / (_KEPT_ROUNDS * len(chains))
    return max(3 if n_sweeps > 20 else 1, int(np.ceil(n_sweeps / max(most, 2))))


def _advance(data: Data, job: _Job) -> tuple[Chain, list[Draws], Sums]:
    chain = copy.deepcopy(job.chain)  # a cluster may run a task again
    if chain.predicts:
        data = replace(data, geometry=data.whole_geometry)
    sweeper, sums, draws = Sweeper(data, chain, job.seed), Sums.zeros(data), []
    if chain.sweeps == 0:
        sweeper.settle()
    for sweep in range(chain.sweeps, job.end):
        sweeper.sweep()
        if sweep in job.recorded:
            sums.add(sweeper)
            draws.append(draw_of(chain))
    return chain, [pooled(draws)] if draws else [], sums

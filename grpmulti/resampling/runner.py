"""Fits each resample, and gathers what a task makes of the fits."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from grpmulti.base.arguments import check_whole_number
from grpmulti.base.arrays import Indices
from grpmulti.base.errors import GrpmultiError, Option, count
from grpmulti.base.notes import doubt
from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.base.workers import Workers
from grpmulti.design.design import Design
from grpmulti.fitted.fit import Fit
from grpmulti.fitting.run import fit_design

Value = TypeVar("Value")
Split = tuple[Indices, Indices]  # rows to fit, and rows held out
Task = Callable[[Design, Split, Fit], Value]
Resampler = Callable[[Design, Split], Design]


@dataclass(frozen=True)
class Execution:
    """How resamples are drawn and run. Only `seed` affects the result."""

    seed: int
    workers: Workers
    progress: bool | None

    @classmethod
    def checked(
        cls, seed: int | None, n_jobs: int | None, client: Any, progress: bool | None
    ) -> "Execution":
        """Without a seed, one is drawn, so that any run can be repeated."""
        if seed is None:
            seed = int(np.random.default_rng().integers(2**31))
        check_whole_number("seed", seed)
        return cls(int(seed), Workers(n_jobs, client), progress)

    def subsamples(self, units: Indices, size: int, how_many: int) -> list[Split]:
        """The rows of `size` units, and the rest.

        All draws are made here, before any work is shared out, so workers cannot matter.
        """
        random, n_units = np.random.default_rng(self.seed), int(units.max()) + 1
        taken = (np.isin(units, random.permutation(n_units)[:size]) for _ in range(how_many))
        return [(np.flatnonzero(rows), np.flatnonzero(~rows)) for rows in taken]


@dataclass(frozen=True)
class Resamples(Generic[Value]):
    """What each resample gave, or why it failed. Resamples are numbered from 1."""

    values: dict[int, Value]
    failures: dict[int, str]
    notes: list[str]
    options: Options
    seed: int


@dataclass(frozen=True, eq=False)
class _Job:
    task: Task[Any]
    split: Split
    options: Options
    resampler: Resampler


@dataclass(frozen=True)
class _Outcome:
    value: Any = None
    notes: tuple[str, ...] = ()
    failure: str | None = None


def require_search(options: Options, resampling: str) -> None:
    if options.method == "bayes":
        raise GrpmultiError(
            f"{resampling} judges the entries of a search, and ",
            Option("method", "bayes"),
            " already gives each entry a probability and a q-value. Read those in its entries, "
            "or resample a search, such as ",
            Option("method", "adaptive"),
            ".",
        )


def _first_rows(design: Design, split: Split) -> Design:
    return design.take(split[0])


def run(
    task: Task[Value],
    design: Design,
    splits: Sequence[Split],
    options: Options,
    execution: Execution,
    noun: str,
    resampler: Resampler = _first_rows,
    note: str | None = None,
) -> Resamples[Value]:
    """Fit each split's resample, and hand the fit to `task`. `noun` names a split in messages."""
    jobs = [_Job(task, split, options, resampler) for split in splits]
    finished = {}
    with Progress(execution.progress) as progress, execution.workers.sharing(design) as map_jobs:
        progress.stage("Resampling", f"{noun}s", len(jobs))
        for position, result in map_jobs(_attempt, jobs):
            finished[position + 1] = _failed(result) if isinstance(result, Exception) else result
            progress.advance()
    outcomes = dict(sorted(finished.items()))

    failures = {n: each.failure for n, each in outcomes.items() if each.failure is not None}
    total = count(len(jobs), noun)
    notes = [each.fact for each in design.notes] + ([note] if note else [])
    if failures:
        number, cause = next(iter(failures.items()))
        if len(failures) == len(jobs):
            raise GrpmultiError(f"All {total} failed. The first: {cause}")
        fact = f"{len(failures)} of {total} failed. In {noun} {number}: {cause}"
        notes.append(doubt(fact, "All causes are in .failures.").fact)
    remarks = Counter(note for outcome in outcomes.values() for note in outcome.notes)
    notes += [f"In {times} of {total}: {text}" for text, times in remarks.most_common(5)]
    if len(remarks) > 5:
        notes.append(f"There were {len(remarks) - 5:,} rarer notes on single {noun}s.")
    values = {number: each.value for number, each in outcomes.items() if each.failure is None}
    return Resamples(values, failures, notes, options, execution.seed)


def _attempt(design: Design, job: _Job) -> _Outcome:
    try:
        fit = fit_design(job.resampler(design, job.split), job.options, Progress(False))
        value = job.task(design, job.split, fit)
    except Exception as error:  # worded here, since a user's exception may not survive pickling
        return _failed(error)
    notes = [note for note in (*fit.notes, *fit.cautions) if note not in design.notes]
    return _Outcome(value, tuple(note.brief or note.fact for note in notes))


def _failed(error: Exception) -> _Outcome:
    kind = "" if isinstance(error, GrpmultiError) else f"{type(error).__name__}: "
    return _Outcome(failure=f"{kind}{error}")

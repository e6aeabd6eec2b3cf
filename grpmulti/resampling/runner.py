"""Runs one task for each resample: in turn, on local workers, or on a Dask cluster."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Generic, TypeVar

import numpy as np

from grpmulti.arguments import check_whole_number
from grpmulti.design.design import Design
from grpmulti.design.problem import Indices
from grpmulti.errors import GrpmultiError, count, warn
from grpmulti.extras import import_extra
from grpmulti.progress import Progress
from grpmulti.results.fit import Fit, fit_design
from grpmulti.selection.options import Options
from grpmulti.selection.record import Stop
from grpmulti.selection.threads import one_blas_thread

Value = TypeVar("Value")
Split = tuple[Indices, Indices]  # rows to fit, and rows held out
Task = Callable[[Design, Split, Fit], Value]


@dataclass(frozen=True)
class Execution:
    """How resamples are drawn and run. Only `seed` affects the result."""

    seed: int
    n_jobs: int | None
    client: Any
    progress: bool | None

    @classmethod
    def checked(
        cls, seed: int | None, n_jobs: int | None, client: Any, progress: bool | None
    ) -> "Execution":
        """Without a seed, one is drawn, so that any run can be repeated."""
        if seed is None:
            seed = int(np.random.default_rng().integers(2**31))
        check_whole_number("seed", seed)
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise GrpmultiError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}."
            )
        if client is not None and not hasattr(client, "scatter"):
            raise GrpmultiError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}. "
                "Connect with Client(address)."
            )
        return cls(int(seed), n_jobs, client, progress)

    def subsamples(self, n_rows: int, size: int, how_many: int) -> list[Split]:
        """All draws are made here, before any work is shared out, so workers cannot matter."""
        random = np.random.default_rng(self.seed)
        orders = (random.permutation(n_rows) for _ in range(how_many))
        return [(np.sort(order[:size]), np.sort(order[size:])) for order in orders]


@dataclass(frozen=True)
class Run(Generic[Value]):
    """What each resample gave, or why it failed. Resamples are numbered from 1."""

    values: dict[int, Value]
    failures: dict[int, str]
    notes: list[str]
    options: Options
    seed: int


@dataclass(frozen=True, eq=False)
class _Job:
    task: Task[Any]
    number: int
    split: Split
    options: Options


@dataclass(frozen=True)
class _Outcome:
    number: int
    value: Any = None
    notes: tuple[str, ...] = ()
    failure: str | None = None


def run(
    task: Task[Value],
    design: Design,
    splits: Sequence[Split],
    options: Options,
    execution: Execution,
    noun: str,
) -> Run[Value]:
    """Fit each split's first rows, and hand the fit to `task`. `noun` names a split in messages."""
    jobs = [_Job(task, number, split, options) for number, split in enumerate(splits, 1)]
    outcomes = []
    with Progress(execution.progress) as progress:
        progress.stage("Resampling", f"{noun}s", len(jobs))
        for outcome in _execute(design, jobs, execution):
            outcomes.append(outcome)
            progress.advance()
    outcomes.sort(key=lambda outcome: outcome.number)

    failures = {each.number: each.failure for each in outcomes if each.failure is not None}
    total, notes = count(len(jobs), noun), list(design.notes)
    if failures:
        number, cause = next(iter(failures.items()))
        if len(failures) == len(jobs):
            raise GrpmultiError(f"All {total} failed. The first: {cause}")
        notes.append(
            f"{len(failures)} of {total} failed; see .failures. In {noun} {number}: {cause}"
        )
        warn(notes[-1])
    remarks = Counter(note for outcome in outcomes for note in outcome.notes)
    notes += [f"In {times} of {total}: {note}" for note, times in remarks.most_common(5)]
    if len(remarks) > 5:
        notes.append(f"There were {len(remarks) - 5:,} rarer notes on single {noun}s.")
    values = {each.number: each.value for each in outcomes if each.failure is None}
    return Run(values, failures, notes, options, execution.seed)


def _attempt(design: Design, job: _Job) -> _Outcome:
    try:
        # One thread, so that rounding is the same however the work is shared out.
        with one_blas_thread():
            fit = fit_design(design.take(job.split[0]), job.options, Progress(False))
            value = job.task(design, job.split, fit)
    except Exception as error:
        return _failed(job.number, error)
    notes = tuple(note for note in fit.notes if note not in design.notes)
    if fit.search.stop is Stop.ROUND_LIMIT:
        notes += ("The adaptive search stopped at its limit of rounds.",)
    return _Outcome(job.number, value, notes)


def _failed(number: int, error: BaseException) -> _Outcome:
    kind = "" if isinstance(error, GrpmultiError) else f"{type(error).__name__}: "
    return _Outcome(number, failure=f"{kind}{error}")


def _execute(design: Design, jobs: list[_Job], execution: Execution) -> Iterator[_Outcome]:
    import joblib

    client = execution.client or getattr(joblib.parallel.get_active_backend()[0], "client", None)
    if client is not None:
        return _on_cluster(design, jobs, client)
    parallel = joblib.Parallel(execution.n_jobs, return_as="generator")
    return iter(parallel(joblib.delayed(_attempt)(design, job) for job in jobs))


def _on_cluster(design: Design, jobs: list[_Job], client: Any) -> Iterator[_Outcome]:
    """Submits directly: joblib's Dask backend never reports a task that the cluster gave up."""
    distributed = import_extra("distributed", "dask[distributed]", "Running on a cluster")
    client.wait_for_workers(1)
    (shared,) = client.scatter([design], broadcast=True, hash=False)
    numbers = {client.submit(_attempt, shared, job, pure=False): job.number for job in jobs}
    try:
        for future in distributed.as_completed(numbers, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = _failed(numbers[future], error)
            yield outcome
    finally:
        client.cancel([*numbers, shared])

"""Runs one function on many jobs that share their data."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from grpmulti.base.errors import GrpmultiError, Option
from grpmulti.base.extras import import_extra
from grpmulti.base.progress import Progress
from grpmulti.base.threads import one_blas_thread, thread_map

Task = Callable[[Any, Any], Any]  # of the shared data and one job
# Gives each job's position with its result or its exception, in any order.
Map = Callable[[Task, Sequence[Any]], Iterator[tuple[int, Any]]]


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in turn, in local processes or threads, or on a Dask cluster."""

    n_jobs: int | None = None
    client: Any = None
    threads: bool = False  # in place of processes, for tasks that release the interpreter's lock

    def __post_init__(self) -> None:
        is_whole = isinstance(self.n_jobs, Integral) and not isinstance(self.n_jobs, bool)
        if self.n_jobs is not None and not (is_whole and self.n_jobs):
            raise GrpmultiError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {self.n_jobs!r}."
            )
        if self.client is not None and not hasattr(self.client, "scatter"):
            raise GrpmultiError(
                f"client must be a dask.distributed.Client, not {type(self.client).__name__}. "
                "Connect with Client(address)."
            )

    @property
    def n_threads(self) -> int:
        if (self.n_jobs or 1) > 0:
            return self.n_jobs or 1
        import joblib

        return int(max(1, joblib.cpu_count() + 1 + self.n_jobs))

    @contextmanager
    def sharing(self, data: Any) -> Iterator[Map]:
        """A map over jobs, which may be called many times. A cluster gets the data once."""
        if self.threads and self.client is None:
            # Held throughout, so that no job ends it for the others.
            with one_blas_thread(), thread_map(self.n_threads) as mapping:
                yield lambda task, jobs: enumerate(mapping(partial(_attempt, task, data), jobs))
            return
        import joblib

        backend = joblib.parallel.get_active_backend()[0]
        client = self.client or getattr(backend, "client", None)
        if client is None:
            streams = getattr(backend, "supports_return_generator", False)
            return_as = "generator" if streams else "list"
            with one_blas_thread(), joblib.Parallel(self.n_jobs, return_as=return_as) as parallel:
                yield partial(_map_locally, parallel, data)
            return
        with _on(client):
            shared = _sent(client, data)
            try:
                yield partial(_map_on_cluster, client, shared)
            finally:
                _cancel(client, [shared])


IN_TURN = Workers(threads=True)


def results_in_order(
    run: Map, task: Task, jobs: Sequence[Any], progress: Progress, steps: int = 1
) -> list[Any]:
    """The first exception is raised. Each job is so many `steps`."""
    results: list[Any] = [None] * len(jobs)
    for position, result in run(task, jobs):
        if isinstance(result, Exception):
            raise result
        results[position] = result
        progress.advance(steps)
    return results


def _attempt(task: Task, data: Any, job: Any) -> Any:
    try:
        # One thread, so that rounding is the same however the work is shared out.
        with one_blas_thread():
            return task(data, job)
    except Exception as error:
        return error


def _map_locally(
    parallel: Any, data: Any, task: Task, jobs: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    import joblib

    try:
        yield from enumerate(parallel(joblib.delayed(_attempt)(task, data, job) for job in jobs))
    except BrokenExecutor as error:
        raise GrpmultiError(
            "A worker process died, most often for lack of memory. Each holds a copy of the data, "
            "so use fewer workers, or ",
            Option("n_jobs", 1),
            ".",
        ) from error


class _Parcel:
    """Keeps Dask from searching a value for tasks and futures."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def opened(self) -> Any:
        return self._value


def _is_connected(client: Any) -> bool:
    stream = getattr(client, "scheduler_comm", None)
    return client.status == "running" and stream is not None and not stream.closed()


def _require_scheduler(client: Any) -> None:
    if not _is_connected(client):
        raise GrpmultiError(
            "The connection to the Dask scheduler is lost. Check that it is still running, and "
            "that its job has time left; then connect again, and repeat the fit."
        )


@contextmanager
def _on(client: Any) -> Iterator[None]:
    """Dask raises many kinds of error once its scheduler has gone."""
    _require_scheduler(client)
    try:
        yield
    except Exception:
        _require_scheduler(client)
        raise


def _cancel(client: Any, futures: list[Any]) -> None:
    if _is_connected(client):
        client.cancel(futures)


def _sent(client: Any, value: Any) -> Any:
    """As a task, which the scheduler can redo. Scattered data would be lost with its workers."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Parcel.opened, _Parcel(value), pure=False)


def _map_on_cluster(
    client: Any, shared: Any, task: Task, jobs: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    """Submits directly: joblib's Dask backend never reports a task that the cluster gave up."""
    distributed = import_extra("distributed", "dask[distributed]", "Running on a cluster")
    task = _sent(client, task)  # it may hold arrays that all jobs need
    positions = {
        client.submit(_attempt, task, shared, job, pure=False): position
        for position, job in enumerate(jobs)
    }
    try:
        for future in distributed.as_completed(positions, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                _require_scheduler(client)
                result = error
            yield positions[future], result
    finally:
        _cancel(client, [*positions, task])

"""How many threads a fit may use, and who uses them: BLAS, or the fit's own tasks."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

# Below this many values in X, starting threads costs more than they save.
_SMALL = 2_000_000
_LOCK = threading.Lock()
_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_GRANTED = threading.local()  # a task's own thread has no grant, so threads never multiply

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit may be the whole process's, so only a thread that set it lifts it again."""
    with _LOCK:
        is_needed = any(library["num_threads"] != 1 for library in _blas().info())
        limit = _blas().limit(limits=1) if is_needed else None
    try:
        yield
    finally:
        if limit is not None:
            with _LOCK:
                limit.restore_original_limits()


def blas_threads_for(n_values: int) -> AbstractContextManager[object]:
    return one_blas_thread() if n_values < _SMALL else nullcontext()


def allowed_threads() -> int:
    """The process's cores, within the limits of the user, a scheduler or an enclosing task."""
    import joblib

    if "distributed" in sys.modules:
        with suppress(ValueError):  # which says that this is no Dask task
            sys.modules["distributed"].get_worker()
            return 1
    named = (os.environ.get(name, "").split(",")[0] for name in _LIMITS)
    limits = [int(each) for each in named if each.isdecimal() and int(each)]
    return int(
        min([joblib.cpu_count(), *limits, *(each["num_threads"] for each in _blas().info())])
    )


@contextmanager
def thread_map(n_threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if n_threads == 1:
        yield map
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def granting(n_threads: int) -> Iterator[None]:
    """Lets `in_threads` use so many."""
    before, _GRANTED.size = getattr(_GRANTED, "size", 1), n_threads
    try:
        yield
    finally:
        _GRANTED.size = before


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The items must not depend on the number of threads, or rounding would."""
    n_threads = max(1, min(getattr(_GRANTED, "size", 1), len(items)))
    with one_blas_thread(), thread_map(n_threads) as mapping:
        return list(mapping(function, items))

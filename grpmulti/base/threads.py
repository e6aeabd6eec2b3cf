"""Keeps BLAS from spreading threads over tiny products."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

# Below this many values in X, starting threads costs more than they save.
_SMALL = 2_000_000
_LOCK = threading.Lock()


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


def n_blas_threads() -> int:
    """How many cores the user, or an enclosing task, lets a product use."""
    return int(min((library["num_threads"] for library in _blas().info()), default=1))

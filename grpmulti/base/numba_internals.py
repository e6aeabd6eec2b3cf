"""Compiles sooner, and survives a damaged cache. This is the one module that reaches into numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from grpmulti.base.progress import announce_compiling


def tuned(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    inner = _Kernel(function, targetoptions=options | {"no_cpython_wrapper": True})
    inner.from_python = numba.jit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        inner.from_python._cache = _OptionalCache(function)
    return inner


class _Kernel(CPUDispatcher):
    """Other kernels call a version that cannot unpack Python's objects, and compiles far sooner."""

    from_python: Any

    def __call__(self, *arguments: Any) -> Any:
        return self.from_python(*arguments)

    @property
    def stats(self) -> Any:
        return self.from_python.stats

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Otherwise each constant among the arguments would get a version of its own."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _OptionalCache(FunctionCache):
    """numba's own cache stops the program when its disk is full or one of its files is damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = None
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
        if found is None:
            announce_compiling()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _next(number: int) -> int:
    return number + 1


def _trial(number: int) -> int:
    return int(_INNER(number) + _INNER(1))


_INNER = tuned(_next, {"_nrt": False, "forceinline": True})
if tuned(_trial, {})(2) != 5:
    raise ImportError("This numba compiles the trial wrongly.")

"""Compilation of the inner loops.

numba's disk cache watches only a kernel's own file, yet compiles in the kernels, records and
constants of others. So a cached kernel is named after every module that its own imports.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from grpmulti.core.progress import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (grpmulti[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where any folder can be written."""
    return _compiled(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so need not count references."""
    return _compiled(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A bare kernel so short that calling it would cost more than running it."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_digest(function.__module__)}"
    options |= _OPTIONS | {"nopython": True}
    inner = _Kernel(function, targetoptions=options | {"no_cpython_wrapper": True})
    inner.from_python = numba.jit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        inner.from_python._cache = _OptionalCache(function)
    return cast(Function, inner)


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


@cache
def _digest(module: str) -> str:
    reached = [module]
    for name in reached:
        for origin, members in _IMPORT.findall(_source(name)):
            modules = {origin, *(f"{origin}.{each}" for each in re.findall(r"\w+", members))}
            reached += [each for each in modules if each not in reached and _source(each)]
    return hashlib.sha256("".join(map(_source, sorted(reached))).encode()).hexdigest()[:8]


@cache
def _source(module: str) -> str:
    """Empty for a name that is no module."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""

"""Compilation of the inner loops.

numba's disk cache watches only a kernel's own file, yet compiles in the kernels, records and
constants of others. So a cached kernel is named after every module that its own imports.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_tuned: Callable[..., Any] | None
try:
    from grpmulti.base.numba_internals import tuned as _tuned
except Exception:  # a newer numba has changed its internals; plain compilation only takes longer
    _tuned = None

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (grpmulti[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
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


def _compiled(function: Function, **private: Any) -> Function:
    """`private` are options that numba does not promise to keep. They change no result."""
    function.__qualname__ += f"_{_digest(function.__module__)}"
    if _tuned is not None:
        return cast(Function, _tuned(function, _OPTIONS | private))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):  # no folder can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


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

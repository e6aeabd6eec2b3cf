"""Compiles sooner, and survives a damaged cache. This is the one module that reaches into numba."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from grpmulti.base.progress import announce_compiling


def tuned(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    inner = _Kernel(
        function, targetoptions=options | {"no_cpython_wrapper": True}, pipeline_class=_ForCallers
    )
    inner.from_python = numba.jit(**options, pipeline_class=_ForPython)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        inner.from_python._cache = _OptionalCache(function)
    return inner


class _Unoptimized(JITCodeLibrary):
    """Its caller optimises it. numba would do that, and make machine code, at every level."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Closed(JITCodeLibrary):
    """The kernels that it calls are its own, so that they need not be passed unused arrays."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _ForCallers(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Unoptimized(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _ForPython(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Closed(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with _without_collection():
            return super().compile_extra(func)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes millions of small objects, which the collector would walk again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Kernel(CPUDispatcher):
    """Other kernels call a version that is only linked into them, and so compiles far sooner."""

    from_python: Any
    __call__ = property(attrgetter("from_python"))
    stats = property(attrgetter("from_python.stats"))

    def add_overload(self, cres: Any) -> None:
        key = object()  # in place of machine code
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key)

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

"""Compiling a kernel, once."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):
    """Before it loads machine code, Numba imports its whole compiler and SciPy's linear algebra.

    That takes longer than analysing a small log. Code on numbers and arrays needs only Numba's allocator.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):  # Another Numba's internals, or a busy file: take its own way.
            return super().load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Cached on disk where any place is writable. It runs without the interpreter lock."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # A read-only install with no home folder compiles on each run.
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


@kernel
def start_runtime() -> None:
    """The first kernel to run starts Numba's runtime, which takes a while."""


def step(function: Function) -> Function:
    """A small part of a kernel, compiled into it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compiling: Any) -> None:
        if not self.announced and compiling.data["dispatcher"].py_func.__module__.startswith("opanalysis."):
            self.announced = True
            logging.getLogger("opanalysis").warning("Compiling for this machine: a few seconds, the first time only.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

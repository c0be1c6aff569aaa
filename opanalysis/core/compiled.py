"""Compiling a kernel, once."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Cached on disk where any place is writable. It runs without the interpreter lock."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # A read-only install with no home folder: compile on each run.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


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

"""Kernels: loops that Numba compiles once they have enough to do.

A kernel is plain Python over arrays. It is interpreted for as long as that is quicker than loading
Numba, so a small case compiles nothing. No fast-math is used, so both ways give the same bits.
Compiled code is cached by Numba, which watches only the kernel's own file.
"""

import logging
from collections.abc import Callable
from functools import cache, update_wrapper
from threading import RLock
from time import perf_counter
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

_P = ParamSpec("_P")
_R = TypeVar("_R")
_F = TypeVar("_F", bound=Callable[..., Any])

# Loading Numba and its cache takes about this long, in seconds.
_PATIENCE = 0.5
# Values in one call's arrays, beyond which that call alone could take as long.
_MOST_INTERPRETED = 50_000
_FIRST_COMPILE = "gridnash is compiling its kernels for large cases. This happens only once."

_lock = RLock()
_waiting: list[Callable[[], object]] = []


class Kernel(Generic[_P, _R]):
    """The compiled form releases the GIL, and divides by zero as NumPy does."""

    interpreted_seconds = 0.0

    def __init__(self, function: Callable[_P, _R]) -> None:
        self.function = function
        self._compiled: Callable[_P, _R] | None = None
        update_wrapper(self, function)

    def __call__(self, *arguments: _P.args, **keywords: _P.kwargs) -> _R:
        if self._compiled is None:
            if Kernel.interpreted_seconds < _PATIENCE and _size(arguments) < _MOST_INTERPRETED:
                started = perf_counter()
                with np.errstate(all="ignore"):
                    result = self.function(*arguments, **keywords)
                Kernel.interpreted_seconds += perf_counter() - started
                return result
            self._compiled = compiled(self.function)
        return self._compiled(*arguments, **keywords)


def kernel(function: Callable[_P, _R]) -> Kernel[_P, _R]:
    return Kernel(function)


def inlined(function: _F) -> _F:
    """Marks a function that kernels call. It belongs in their file."""

    def register() -> None:
        from numba.extending import register_jitable

        register_jitable(error_model="numpy", forceinline=True)(function)

    before_compiling(register)
    return function


def before_compiling(step: Callable[[], object]) -> None:
    """For what teaches Numba a function or a type, and so must not run until it is needed."""
    _waiting.append(step)


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    with _lock:
        import numba

        _listen()
        while _waiting:
            _waiting.pop(0)()
        options = {"nogil": True, "error_model": "numpy"}
        try:
            dispatcher: Callable[_P, _R] = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder can be written, so each process compiles for itself.
            dispatcher = numba.njit(**options)(function)
    return dispatcher


@cache
def _listen() -> None:
    """Numba reports a compilation only if its cache has nothing to offer."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"].py_func.__module__.startswith("gridnash."):
                _announce()

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


@cache
def _announce() -> None:
    logging.getLogger("gridnash").warning(_FIRST_COMPILE)


def _size(arguments: tuple[Any, ...]) -> int:
    return sum(_size(a) if isinstance(a, tuple) else getattr(a, "size", 0) for a in arguments)

"""Arrays that hold many problems, and arithmetic on several problems at once.

The engine's arrays have variables along axis 1. They are either

    (problems, variables)            or            (groups, variables, WIDTH)

In the second, each group has a problem in each *lane*. A kernel takes one `row` of either kind, and
is written as for plain numbers. On lanes, each of its operations is one vector instruction, so that
sparse arithmetic on eight periods costs little more than on one.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib import import_module
from math import prod
from typing import Any, TypeVar

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash._compiled import before_compiling
from gridnash.solvers.threads import cores

WIDTH = 8
_R = TypeVar("_R")


def row(array: Floats, index: int) -> Any:
    """Its entries are numbers or lanes. When interpreted they are views, so `+entry` is a copy."""
    return array[index]


def zero(entries: Any) -> Any:
    """A zero of the kind that this row holds."""
    return np.zeros(entries.shape[1:])[()]


def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return np.where(a < b, then, otherwise)[()]


def larger(a: Any, b: Any) -> Any:
    """It is `a` if `b` is NaN."""
    return np.where(a < b, b, a)[()]


def smaller(a: Any, b: Any) -> Any:
    """It is `a` if `b` is NaN."""
    return np.where(b < a, b, a)[()]


before_compiling(lambda: import_module("gridnash.solvers.lanes_in_numba"))


def zeros(like: Floats, variables: int | None = None, groups: int | None = None) -> Floats:
    """For the same problems as `like`."""
    count = like.shape[1] if variables is None else variables
    return aligned((len(like) if groups is None else groups, count, *like.shape[2:]))


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros in which no group of lanes straddles two cache lines."""
    memory = np.zeros(prod(shape) + WIDTH)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + prod(shape)].reshape(shape)


def meanwhile(work: Callable[[], _R]) -> Future[_R]:
    """Start on another core."""
    return _pool().submit(work)


def on_all_cores(work: Callable[[Ints], None], groups: Ints) -> None:
    """Share the groups out. `work` must release the GIL, as kernels do."""
    first, *others = np.array_split(groups, max(min(cores(), len(groups)), 1))
    running = [_pool().submit(work, share) for share in others]
    work(first)
    for future in running:
        future.result()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "gridnash")


if hasattr(os, "register_at_fork"):  # A child process has none of its parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)

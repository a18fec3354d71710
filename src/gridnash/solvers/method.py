"""The interface that every method has."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import perf_counter

from gridnash._arrays import Floats
from gridnash.mcp import LCP

Method = Callable[[LCP], Iterator[Floats]]
"""Given a scaled problem with no fixed variables, a method yields points near a solution.

The driver polishes and certifies each, and stops asking at the first that passes. A method that
has no more to offer raises `GaveUp`, or `Refuted` if it has a proof.
"""

# Reasons for giving up that several methods share.
UNCERTIFIED = "its answer failed the certificate"
NO_ACTIVE_SET = "no guess of what binds passed the certificate"


class GaveUp(Exception):
    """A method stopped without an answer. The message says why."""


class Refuted(Exception):
    """A method showed that there is no solution. The message says how."""


class TimedOut(Exception):
    """The deadline passed, so no further method is tried."""


_DEADLINE = ContextVar("deadline", default=inf)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Let the methods inside run until `perf_counter` reaches the deadline."""
    token = _DEADLINE.set(min(deadline, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """The time until the deadline: 0 once it has passed, and infinite if there is none."""
    return max(_DEADLINE.get() - perf_counter(), 0.0)


def heed_deadline() -> None:
    """Each method calls this once a step."""
    if perf_counter() > _DEADLINE.get():
        raise TimedOut

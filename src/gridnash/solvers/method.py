"""The interface that every method has."""

from collections.abc import Callable, Iterator

from gridnash._arrays import Floats
from gridnash.mcp import LCP

Method = Callable[[LCP], Iterator[Floats]]
"""Given a scaled problem with no fixed variables, a method yields points near a solution.

The driver polishes and certifies each, and stops asking at the first that passes. A method that
has no more to offer raises `GaveUp`, or `Refuted` if it has a proof.
"""


class GaveUp(Exception):
    """A method stopped without an answer. The message says why."""


class Refuted(Exception):
    """A method showed that there is no solution. The message says how."""

"""Best-response iteration: each firm in turn answers the others, until none moves or they cycle.

    x_f ← δ x_f + (1 − δ) BR_f(x_−f)

δ is the damping. In the Gauss-Seidel scheme x_−f holds the latest decisions, and in the Jacobi
scheme those of the round before.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, largest
from gridnash._search import Limits
from gridnash.errors import InputError

SETTLED, CYCLE, UNSETTLED = "settled", "cycle", "unsettled"
# A move below this share of the largest decision is none. Less would be the solvers' noise.
_STILL = 1e-8
# A point recurs if it is this near, relative to the last move. More would mistake a slow spiral.
_SAME = 1e-6


class Turns(Protocol):
    """What the iteration asks of a game: its firms' names, decisions and outputs."""

    names: pd.Index

    def decisions(self, *heads: int) -> Mask: ...

    def output(self, head: int, z: Floats) -> float: ...


class Iteration(NamedTuple):
    """`z` is the last response. `cycle` holds the rows of the `trace` that would repeat.

    `lengths` has the rounds after which each part recurs: 1 if it is still, and 0 if it has not.
    """

    ending: str
    z: Floats
    trace: pd.DataFrame
    cycle: pd.DataFrame
    lengths: Ints


@dataclass(frozen=True)
class Scheme:
    """It is Jacobi's if firms are `simultaneous`, and otherwise Gauss-Seidel."""

    damping: float
    rounds: int
    simultaneous: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.damping, Real) and 0 <= self.damping < 1):
            raise InputError(f"damping must be a share from 0 to below 1, not {self.damping!r}")
        if not (isinstance(self.rounds, Integral) and self.rounds >= 1):
            raise InputError(f"rounds must be a whole number, 1 or more, not {self.rounds!r}")


def iterate(
    game: Turns,
    heads: Sequence[int],
    start: Floats,
    respond: Callable[[int, Floats], Floats],
    scheme: Scheme,
    limits: Limits,
    earlier: pd.DataFrame | None = None,
    parts: int = 1,
) -> Iteration:
    """`respond` gives a point at which one firm has answered the others' decisions in another.

    The trace goes on from an `earlier` one. If the decisions fall into equal `parts` that are games
    of their own, each may have a cycle of another length, and the longest is returned.
    """
    decided, state = game.decisions(*heads), start
    rows = [] if earlier is None else list(earlier.reset_index().itertuples(index=False, name=None))
    done = len(rows) // len(heads)
    states = [start[:, decided]]
    ending = UNSETTLED
    repeated = 0
    for number in range(done + 1, done + scheme.rounds + 1):
        seen = state
        for head in heads:
            own = game.decisions(head)
            z = respond(head, seen if scheme.simultaneous else state)
            move = (z - state) * own
            state = np.where(decided, state + (1 - scheme.damping) * move, z)
            state[:, own] = state[:, own] if scheme.damping else z[:, own]
            rows.append((number, game.names[head], game.output(head, state), largest(move)))
        now = state[:, decided]
        moved = largest(now - states[-1]) / (1 - scheme.damping)
        limits.show(f"Round {number}: the largest move is {moved:.3g}")
        apart = abs(now - np.array(states[::-1])).reshape(len(states), parts, -1)
        again = apart.max(axis=2, initial=0.0) <= _SAME * moved
        lengths = (again.argmax(axis=0) + 1) * again.any(axis=0)
        if moved <= _STILL * largest(now) + 1e-12:
            ending = SETTLED
        elif lengths.all() and lengths.max() > 1:
            ending, repeated = CYCLE, int(lengths.max())
        if ending != UNSETTLED or not limits.seconds_left:
            break
        states.append(now)
    trace = pd.DataFrame(rows, columns=["round", "firm", "output", "move"])
    trace = trace.set_index(["round", "firm"])
    return Iteration(ending, z, trace, trace.iloc[len(trace) - repeated * len(heads) :], lengths)

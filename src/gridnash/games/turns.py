"""Firms take turns at their best response, until none moves or a cycle shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest
from gridnash._search import Limits
from gridnash.errors import InputError
from gridnash.games.arena import Arena

SETTLED, CYCLE, UNSETTLED = "settled", "cycle", "unsettled"
_STILL, _SAME = 1e-8, 1e-6


class Turns(NamedTuple):
    """`z` is the last response. `cycle` holds the rows of the `trace` that would repeat."""

    ending: str
    z: Floats
    trace: pd.DataFrame
    cycle: pd.DataFrame


@dataclass(frozen=True)
class Rules:
    """A firm keeps the share `damping` of its decisions. `simultaneous` ones see the last round."""

    damping: float
    rounds: int
    simultaneous: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.damping, Real) and 0 <= self.damping < 1):
            raise InputError(f"damping must be a share from 0 to below 1, not {self.damping!r}")
        if not (isinstance(self.rounds, Integral) and self.rounds >= 1):
            raise InputError(f"rounds must be a whole number, 1 or more, not {self.rounds!r}")


def take_turns(
    arena: Arena,
    heads: Sequence[int],
    start: Floats,
    respond: Callable[[int, Floats], Floats],
    rules: Rules,
    limits: Limits,
    earlier: pd.DataFrame | None = None,
) -> Turns:
    """`respond` gives a point at which one firm has answered the others' decisions in another.

    The trace goes on from an `earlier` one.
    """
    decided, state = arena.decisions(*heads), start
    rows = [] if earlier is None else list(earlier.reset_index().itertuples(index=False, name=None))
    done = len(rows) // len(heads)
    states, ending, repeated = [start[:, decided]], UNSETTLED, 0
    for number in range(done + 1, done + rules.rounds + 1):
        seen = state
        for head in heads:
            own, z = arena.decisions(head), respond(head, seen if rules.simultaneous else state)
            move = (z - state) * own
            state = np.where(decided, state + (1 - rules.damping) * move, z)
            state[:, own] = state[:, own] if rules.damping else z[:, own]
            rows.append((number, arena.names[head], arena.output(head, state), largest(move)))
        now = state[:, decided]
        moved = largest(now - states[-1]) / (1 - rules.damping)
        limits.show(f"Round {number}: the largest move is {moved:.3g}")
        again = [largest(now - then) <= _SAME * moved for then in states[:-1]]
        if moved <= _STILL * largest(now) + 1e-12:
            ending = SETTLED
        elif any(again):
            ending, repeated = CYCLE, again[::-1].index(True) + 2
        if ending != UNSETTLED or not limits.seconds_left:
            break
        states.append(now)
    trace = pd.DataFrame(rows, columns=["round", "firm", "output", "move"])
    trace = trace.set_index(["round", "firm"])
    return Turns(ending, z, trace, trace.iloc[len(trace) - repeated * len(heads) :])

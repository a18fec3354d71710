"""Find the side of each contract's cap and floor on which the price ends.

1. Clear the market with the price taken to be below every strike, and then on the sides that it
   showed. These solves have the sides as data, and so keep the fast path.
2. Where that does not hold either, let the solver choose the side of each concave kink. The price
   may then rest on it.
3. A convex kink gives profit two peaks, so there each firm's best response is sought across all its
   strikes. If one gains, try the sides that it moves to, and then those of every other price.

A period with no sides left to try has no equilibrium that this search can find.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest
from gridnash.conduct.crossing import constrained, crossing, gaps
from gridnash.conduct.strikes import Strikes
from gridnash.engine.failures import Errors, errors_in
from gridnash.errors import NoSolutionError, NotSolvedError, SolveError
from gridnash.model import Instance

if TYPE_CHECKING:
    from gridnash.engine.clearing import Clearing

_MOST_ROUNDS = 40
# A price within this share of the highest is on a strike. `verify` allows a hundred times as much.
_ON_IT = 1e-9
# Tied periods move each other's prices, so sides that failed once may hold later.
_TRIES_IF_TIED = 2


def across_strikes(
    instance: Instance,
    strikes: Strikes,
    clear: Callable[[Instance, Errors], "Clearing"],
    known: Errors,
) -> "Clearing":
    """`clear` takes the market with its sides, and the periods to leave out."""
    search = _Search(strikes)
    errors = dict(known)
    cleared = None
    for count in range(_MOST_ROUNDS):
        sides = pd.DataFrame(search.sides.copy(), columns=strikes.names)
        try:
            cleared = clear(replace(instance, sides=sides), errors)
        except SolveError as error:
            if len(sides) > 1 or (isinstance(error, NoSolutionError) and not count):
                raise
            if search.revise({0: error}, count):
                raise search.why[0] from None
            continue
        failed = {row: why for row, why in cleared.errors.items() if row not in errors}
        if not count:
            errors |= {row: why for row, why in failed.items() if isinstance(why, NoSolutionError)}
        wrong = {r: why for r, why in (search.faults(cleared) | failed).items() if r not in errors}
        errors |= {row: search.why[row] for row in search.revise(wrong, count)}
        if wrong.keys() <= errors.keys():
            return replace(cleared, errors=errors)
    if cleared is None or len(search.sides) == 1:
        raise search.why[0]
    return replace(cleared, errors={row: search.why[row] for row in wrong} | errors)


class _Search:
    """`sides` is θ by period and kink, and NaN where the solver chooses it."""

    def __init__(self, strikes: Strikes) -> None:
        self._strikes, self._tries = strikes, 1
        self._concave, self._convex = strikes.bends(1.0), strikes.bends(-1.0)
        self._tried = Counter[tuple[int, bytes]]()
        self._gap, self._wanted = strikes.level.copy(), np.zeros(strikes.level.shape)
        self._gainer: Errors = {}
        self.sides = np.zeros(strikes.level.shape)
        self.why: Errors = {}

    def faults(self, cleared: "Clearing") -> Errors:
        """The periods in which the price is on another side, or a firm would take it there."""
        assembly, value = cleared.assembly, cleared.ledger.value
        self._tries = 1 if assembly.problem.periods.ties is None else _TRIES_IF_TIED
        solved = ~np.isin(np.arange(len(self.sides)), list(cleared.errors))
        gap = gaps(assembly, self._strikes, value)
        noise = _ON_IT * largest(cleared.ledger.paid[solved])
        astray = ((self.sides == 0) & (gap < -noise)) | ((self.sides == 1) & (gap > noise))
        astray = (astray & (self._concave | self._convex)).any(axis=1) & solved
        head, move = crossing(assembly, self._strikes, value, constrained(assembly))
        gains = (head >= 0) & solved & ~astray
        self._gap[solved] = gap[solved]
        self._wanted[solved] = (gap < (move * gains)[:, None])[solved]
        for row in np.flatnonzero(gains).tolist():
            self._gainer[row] = _would_cross(assembly.owners.seller[head[row]])
        return errors_in(astray | gains, _ON_NO_SIDE)

    def revise(self, wrong: Errors, count: int) -> list[int]:
        """Choose new sides for these periods, and return those that have none left."""
        exhausted = []
        for row, error in wrong.items():
            if isinstance(error, NoSolutionError):  # On other sides, there may be one.
                error = _ON_NO_SIDE
            earlier = self.why.get(row, _ON_NO_SIDE)
            self.why[row] = self._gainer.get(row, error if earlier is _ON_NO_SIDE else earlier)
            self._tried[row, self.sides[row].tobytes()] += 1
            for sides in self._choices(row, as_data=not count):
                if self._tried[row, sides.tobytes()] < self._tries:
                    self.sides[row] = sides
                    break
            else:
                exhausted.append(row)
        return exhausted

    def _choices(self, row: int, as_data: bool) -> Iterator[Floats]:
        concave = self._concave[row]
        convex = self._convex[row]
        wanted = self._wanted[row]

        def freed(sides: Floats | Mask, free: Mask) -> Floats:
            return np.where(free, np.nan, 1.0 * sides * (concave | convex))

        if as_data:
            yield freed(wanted, np.zeros_like(concave))
        yield freed(wanted, concave & ~convex)
        rank = self._gap[row].argsort(kind="stable").argsort()
        for passed in sorted(range(len(rank) + 1), key=lambda count: abs(count - wanted.sum())):
            yield freed(rank < passed, concave & ~convex)
            yield freed(rank < passed, concave & (~convex | (rank == passed)))
        yield freed(wanted, concave)


_ON_NO_SIDE = NotSolvedError(
    "no equilibrium was found, and none need exist: whichever side of the contracts' caps and "
    "floors the firms count on, the price ends on another. Lower those contracts' quantities, move "
    "their caps or floors away from the price, or give them a strike"
)


def _would_cross(firm: str) -> SolveError:
    return NotSolvedError(
        f"no equilibrium was found, and none need exist. Where all conditions hold, {firm} gains "
        "by moving the price past the cap or floor of a contract, and on the other side no point "
        "holds either. Change that contract's quantity or prices, or give it a strike"
    )

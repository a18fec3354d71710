"""What the fast path hands to the certificate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.polish import null_vector
from gridnash.solvers.sparse import SparseSystem


class Offer(NamedTuple):
    """Points `z` for some `rows` of the periods.

    `may_move` marks those in which a variable that was asked about may not be unique. `regular`
    says that the network's block was factored on the way.
    """

    rows: Ints
    z: Floats
    may_move: Mask | bool = True
    regular: bool = False


Accept = Callable[[Offer], Mask]
"""Says which of an offer's points pass."""


def offer_exact(
    system: SparseSystem, rows: Ints, z: Floats, exact: Mask, asked: Mask, accept: Accept
) -> Mask:
    """Offer the exact points of a system for these `rows`. Returns which of the rows passed."""
    waiting = np.broadcast_to(exact, system.by_problem)
    waiting = system.by_period(waiting)[:, 0].copy()
    may_move = np.full(len(rows), asked.any())
    if asked.any() and not system.joined:
        system.restrict(exact)
        among = asked[system.cells.variable].reshape(-1, *[1] * (z.ndim - 2))
        moves = system.total(abs(null_vector(system, z, among)), np.maximum) != 0
        may_move = system.by_period(moves)[:, 0]
        may_move |= asked.sum() > among.sum()  # One that is in no condition may be anything.
    passed = np.zeros(len(rows), dtype=bool)
    for points in system.points(z):
        own = slice(None) if waiting.all() else waiting
        passed[own] = accept(Offer(rows[own], points[own], may_move[own]))
        if not (waiting := waiting & ~passed).any():
            break
    return passed

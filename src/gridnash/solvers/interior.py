"""The interior-point loop, for any monotone mixed LCP and any `NewtonSystem`.

1. Take predictor-corrector steps of the `CentralPath` towards a gap of zero.
2. Offer a point for polishing once its error is small, and again each time that has fallen far.
3. Start again further from the bounds if the steps jam.
4. Give up if the multipliers diverge, or the error stops falling.

See Wright, *Primal-Dual Interior-Point Methods* (1997), chapters 8 and 10.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.solvers.central_path import CentralPath
from gridnash.solvers.method import GaveUp, heed_deadline
from gridnash.solvers.polish import Polish
from gridnash.solvers.system import NewtonSystem

# Steps on one path, and steps without progress. Fewer give up on slow problems that have a
# solution, and more delay the diagnosis of those that have none.
_MOST_STEPS = 200
_PATIENCE = 20
# The errors below are in units of a typical quantity times a typical price. An earlier polish
# guesses the active set wrongly, and a later one takes needless steps. Tied periods have many more
# near ties, and all must be decided at once.
_FIRST_OFFER, _FIRST_OFFER_IF_JOINED = 1e-9, 1e-12
# The least gap at which a path starts from a neighbour's solution.
_WARM = 1e-7
# Beyond this gap, it is better to start from nothing.
_NO_HELP = 10.0
# At the path's end, a polish should move no variable by more than this share of the largest.
_RADIUS = 1e-3
# Each guess costs a factorisation, as a step does. Few that have failed this often recover.
_GUESSES_AT_THE_END, _GUESSES_FROM_A_NEIGHBOUR = 5, 3
# Below this, steps only move rounding. Above it, they may still separate a near tie.
_LAST_OFFER = 1e-19
# A path that stalls above this got nowhere.
_NOWHERE = 1e-6
# If lower, a high penalty passes for divergence. If higher, a hopeless problem runs for longer.
_DIVERGED = 1e14
# A path has jammed after so many steps this short, while its error is above `_FAR`. Its start was
# too small for the solution, so it starts again at the size that it has reached.
_LONGEST_JAM, _JAMMED, _FAR = 3, 0.2, 1e-3
_MOST_RESTARTS = 2


class Diverged(GaveUp):
    """The method fitted the problem, and got nowhere. Most likely there is no solution."""


def on_the_active_set(system: NewtonSystem, near: Floats, faults: int = 0) -> tuple[Floats, Mask]:
    """Solve with what binds at a neighbour's solution, or nearly that. Says where this did.

    So many `faults` are expected to lie apart from each other, and so to be corrected side by side.
    """
    polish = Polish(system, near, keeps_bounds=True, most_faults=faults)
    return polish.z, polish.finish() if faults else polish.finish(_GUESSES_FROM_A_NEIGHBOUR)


def exact_points(
    system: NewtonSystem, unsolved: Mask, near: Floats | None = None
) -> Iterator[tuple[Floats, Mask]]:
    """Yield points, and the problems in which they are exact. The caller unmarks those it takes."""
    path = started(system, near)
    for offered in approach(
        path, unsolved, _FIRST_OFFER_IF_JOINED if system.joined else _FIRST_OFFER
    ):
        path.rest()
        polish = Polish(system, path.z, offered, _RADIUS)
        z, exact = polish.z, polish.finish(_GUESSES_AT_THE_END)
        del polish  # Over a year, its arrays are large.
        if exact.any():
            yield z, exact


def rough_point(system: NewtonSystem, near: Floats | None, error: float) -> Floats:
    """A point on the path within this error, for a problem that is only a step towards another."""
    path = started(system, near)
    path.advance(system.everyone())
    next(approach(path, system.everyone(), error))
    return path.z


def started(system: NewtonSystem, near: Floats | None = None) -> CentralPath:
    system.restrict(True)
    path = CentralPath(system)
    if near is not None:
        path.start_near(near, _WARM)
    if near is None or (system.starts_cold and path.gap.min() > _NO_HELP):
        path.start()
    return path


def approach(path: CentralPath, unsolved: Mask, first_offer: float) -> Iterator[Mask]:
    """Yield which problems' points are on offer. The caller unmarks those that it has solved.

    A problem that is ready waits for the others, so that all are polished together.
    """
    system, hopeful = path.system, unsolved.copy()
    offer_at, best = np.full(unsolved.shape, first_offer), np.full(unsolved.shape, np.inf)
    idle, jammed = np.zeros((2, *unsolved.shape), dtype=int)
    restarts = _MOST_RESTARTS
    for step in range(_MOST_STEPS):
        heed_deadline()
        error = np.maximum(
            path.gap, 1e-2 * np.maximum(path.imbalance, path.drift) / (1 + path.size)
        )
        idle = np.where(error < 0.9 * best, 0, idle)
        best = np.where(error < 0.9 * best, error, best)
        diverged = ~((path.force < _DIVERGED) & np.isfinite(error))
        hopeful &= ~diverged
        ends = (idle > _PATIENCE) | (error < _LAST_OFFER) | (step + 1 == _MOST_STEPS)
        moving = hopeful & (error > offer_at) & ~ends
        if not moving.any() and hopeful.any():
            yield hopeful.copy()
            hopeful &= unsolved & ~ends
            moving, offer_at = hopeful.copy(), error / 30
        if not moving.any():
            break
        system.restrict(moving)
        path.advance(moving)
        idle += moving
        jammed = np.where(moving & (path.length < _JAMMED) & (error > _FAR), jammed + 1, 0)
        if (jammed[moving] >= _LONGEST_JAM).all() and (restarts := restarts - 1) >= 0:
            path.start_near(path.z, np.minimum(path.size**2, 1e6))
            best[:], jammed[:] = np.inf, 0
    if (unsolved & diverged).any():
        raise Diverged(f"it diverged after {step} steps")
    if unsolved.any():
        raise (Diverged if (best[unsolved] > _NOWHERE).any() else GaveUp)(
            f"it stalled after {step} steps"
        )

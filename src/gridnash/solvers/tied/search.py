"""Constraint generation around an interior-point method, for tied periods.

1. Start with no limit of the network monitored.
2. Follow the central path of the `Condensed` problem. At intervals, restore the network's states.
3. If one breaks a limit, monitor the worst limits in all periods, and start again at step 2.
4. Near the path's end, guess the active set and solve on it. Update the guess until it stands.

The updates are those of the primal-dual active-set method (Hintermüller, Ito and Kunisch, SIAM J.
Optim. 13, 2002).
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, largest
from gridnash.mcp import Horizon, Periods
from gridnash.solvers.central_path import CentralPath
from gridnash.solvers.linear import refined
from gridnash.solvers.method import GaveUp
from gridnash.solvers.polish import snapped
from gridnash.solvers.tied.condensed import Condensed
from gridnash.solvers.tied.elastic import Breaches
from gridnash.solvers.tied.lifting import with_separable_costs
from gridnash.solvers.tied.space import Space

# Steps on one path, and steps without progress. Fewer give up on slow problems that have a
# solution, and more delay the diagnosis of those that have none.
_MOST_STEPS = 200
_PATIENCE = 15
# The next three are errors on the path, in units of a typical quantity times a typical price.
# An earlier look monitors limits that will not bind, and a later one wastes the steps before it.
_FIRST_LOOK = 1e-1
# An earlier polish guesses the active set wrongly, and a later one takes needless steps.
_FIRST_OFFER = 1e-10
# Below this, steps only move rounding. Above it, they may still separate a near tie.
_LAST_OFFER = 1e-17
# Relative to a variable's unit. If lower, a high penalty passes for divergence. If higher, a
# problem with no solution runs for longer.
_DIVERGED = 1e8
# Active sets in one polish. Each costs a factorisation, but too few abandon a guess that is close.
_MOST_GUESSES = 6
# A round may add this many limits, or double them. Fewer take more rounds, and more widen the band.
_FEWEST_NEW = 20
# A limit within this share of its state is added with the violated ones. The trade is the same.
_NEAR = 0.1
# Relative to a variable's unit. If lower, rounding changes the active set. If higher, violations
# stay that the certificate refuses.
_NOISE = 1e-11


class Diverged(GaveUp):
    """The method fitted the problem, and got nowhere. Most likely there is no solution."""


def reduced_tied(periods: Periods, horizon: Horizon) -> Iterator[Floats]:
    """Yield points of the whole for the certificate, each closer than the last."""
    if periods.network is None:
        raise GaveUp("the problem has no network block")
    if periods.curves is not None:
        raise GaveUp("the tied conditions are not linear")
    separable = with_separable_costs(periods)
    breaches = Breaches.of(separable)
    loose = breaches.added_to(separable) if len(breaches.sign) else separable
    space = Space(loose, horizon if loose is periods else Horizon(loose))
    for point in _rounds(space):
        z = horizon.flat(breaches.removed_from(point)[:, : periods.size])
        yield np.clip(z, horizon.linear.lower, horizon.linear.upper, out=z)


def _rounds(space: Space) -> Iterator[Floats]:
    monitored = np.zeros(0, dtype=int)
    while True:
        problem = Condensed(space, monitored)
        for z, exact in _points(problem):
            point = problem.restored(z, exact)
            if len(new := _to_monitor(space, point, monitored)):
                monitored = np.append(monitored, new)
                break
            if exact:
                yield point
        else:
            raise GaveUp("no guess of what binds passed the certificate")


def _to_monitor(space: Space, point: Floats, monitored: Ints) -> Ints:
    """Constraint generation: if a further limit is violated, the worst that are, or nearly are."""
    z = point[:, space.roles.states]
    lower, upper = space.limits
    excess = np.maximum(z - upper, lower - z) / (abs(z) + 1e-3 * space.roles.quantity)
    worst = excess.max(axis=0)
    worst[monitored] = -np.inf
    count = (worst > -_NEAR).sum() if (worst > _NOISE).any() else 0
    return np.argsort(-worst)[: min(count, max(_FEWEST_NEW, len(monitored)))]


def _points(problem: Condensed) -> Iterator[tuple[Floats, bool]]:
    """Rough points along the central path, and then exact ones."""
    path = _started(problem)
    look_at = _FIRST_LOOK
    offer_at = _FIRST_OFFER
    best, best_step = np.inf, 0
    for step in range(_MOST_STEPS):
        gap = path.gap.item()
        miss = max(largest(path.imbalance), largest(path.drift))
        error = max(gap, 1e-2 * miss / (1 + largest(path.z)))
        if error <= look_at:
            yield path.z, False
            look_at = error / 30
        if error <= offer_at:
            yield from ((z, True) for z in _polished(problem, path))
            offer_at = error / 30
        if error < 0.9 * best:
            best, best_step = error, step
        if not largest(path.z) < _DIVERGED or not np.isfinite(error):
            raise Diverged(f"it diverged after {step} steps")
        if step - best_step > _PATIENCE or error < _LAST_OFFER:
            break
        path.advance()
    if best > 1e-6:
        raise Diverged(f"it stalled after {step} steps")
    yield from ((z, True) for z in _polished(problem, path))


def _started(problem: Condensed) -> CentralPath:
    """Start where the conditions hold, with bounded variables on springs instead of in bounds.

    A spring is stiffer where the variable is pressed against its bound. Otherwise a loose cap or
    a high penalty would throw the start far out.
    """
    lower = np.where(problem.pinned, -np.inf, problem.lower)
    upper = np.where(problem.pinned, np.inf, problem.upper)
    anchor = np.clip(0.0, problem.lower, problem.upper)
    values = problem.conditions(anchor)
    bounded = np.isfinite(lower) | np.isfinite(upper)
    springs = bounded * np.maximum(1.0, values * (anchor == lower) - values * (anchor == upper))
    problem.factor(springs)
    z = anchor - problem.solve(values)
    z = np.where(springs > 1, np.clip(z, lower, upper), z)
    reach = max(1.0, np.sqrt(largest((z - anchor) * bounded)))
    path = CentralPath(problem, lower, upper)
    distance = path.distance(z)
    pressed = (distance < reach) & (abs(path.inward(springs)) > 1)
    force = path.inward(problem.conditions(z)) * pressed
    multiplier = np.maximum(reach**2 / np.maximum(distance, reach), force)
    path.start(z, reach**2 / multiplier, multiplier)
    return path


def _polished(problem: Condensed, path: CentralPath) -> Iterator[Floats]:
    """Solve on the active set, and update that guess while its faults grow fewer."""
    z = path.z
    lower, upper = problem.lower, problem.upper
    pushed = z - problem.conditions(z)
    sides = np.where(pushed <= lower, -1, pushed >= upper)
    faults = len(z) + 1
    for _ in range(_MOST_GUESSES):
        free = sides == 0
        z = np.where(free, z, np.where(sides < 0, lower, upper))
        z = _solved_for(problem, free, z)
        values = problem.conditions(z)
        leaves = sides * values > _NOISE
        updated = np.where(z < lower - _NOISE, -1, (z > upper + _NOISE) + sides * ~leaves)
        earlier = faults
        faults = int((updated != sides).sum())
        if not faults:
            yield snapped(z, lower, upper)
        if not 0 < faults < earlier:
            return
        sides = updated


def _solved_for(problem: Condensed, free: Mask, z: Floats) -> Floats:
    problem.factor(np.where(free, 0.0, np.inf))
    for _ in range(2):
        right = problem.conditions(z) * free
        z = z - refined(problem.solve, lambda x: problem.times(x) * free, right, 1e-14, 6)
    return z

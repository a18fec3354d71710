"""Turn a point near a solution into an exact one, by solving on its active set.

With the active variables A held on their bounds, the free ones F solve

    M_FF z_F = −q_F − M_FA z_A

1. Guess that a variable is active if z − (M z + q) lies on or beyond one of its bounds.
2. Solve the system as a correction to z, so that a singular M_FF gives a solution near z.
3. Hold the free variables that have crossed a bound, and free the held ones that pull away from
   theirs. Repeat from step 2, until the guess stands and rounding is all that is left.

If two free variables are nearly tied, the equations contradict each other, and the step runs far
along the tie. It is then cut short just beyond the first bound in its way.

It is the primal-dual active-set method (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash._compiled import kernel
from gridnash.solvers.lanes import if_less, larger, row, smaller, zero, zeros
from gridnash.solvers.method import heed_deadline
from gridnash.solvers.system import HELD, NewtonSystem


class _State(NamedTuple):
    """`values` are the conditions at z, and `held` is 0 for a free variable."""

    z: Floats
    values: Floats
    held: Floats
    lower: Floats
    upper: Floats


# If smaller, the inverse of a linear cost drowns other terms in rounding. If larger, more passes
# are needed to remove its effect.
SHIFT = 1e-8
# Each guess costs a factorisation, but too few abandon one that is close.
_MOST_GUESSES = 8
# A neighbour's active set with more faults than this tends to cycle.
_MOST_FAULTS = 12
# Solves on one guess.
_MOST_PASSES = 5
# Passes that shrink the error by less than this are refined.
_BRISK = 300
# These are relative to a variable's unit. With less noise, rounding changes the active set. With
# more, violations stay that the certificate refuses.
NOISE = 1e-11
_ROUNDING = 1e-13
# A step that is cut short still passes all bounds as near as this.
_NEAR = 1e-3
# A condition within this share of the largest variable needs no further pass.
_EXACT = 2e-15
# One beyond this, and beyond what rounding explains, has not been solved.
_SOLVED = 1e-10
# If lower, steep markets pass for open ones, which costs time. If higher, rounding may hide those.
_MAGNIFIED = 1e4


class Polish:
    """It works on a copy `z`, for the problems that are `wanted`.

    A step is taken for a tie's if it is longer than `radius` times the largest variable. If it
    `keeps_bounds`, the first guess is that the variables which are on a bound stay there, and it
    gives up at more than `most_faults`.
    """

    def __init__(
        self,
        system: NewtonSystem,
        z: Floats,
        wanted: Mask | bool = True,
        radius: float = 100.0,
        keeps_bounds: bool = False,
        most_faults: int = 0,
    ) -> None:
        self._most_faults = max(most_faults, _MOST_FAULTS) if keeps_bounds else np.inf
        self.system, self.z, self._radius = system, zeros(z), radius
        self.z[:], self._keeps_bounds = z, keeps_bounds
        self._wanted = system.everyone() & wanted
        # Refinement works on all lanes. The few that a neighbour's start fails cost less afresh.
        self._persists = not keeps_bounds or self._wanted.size == 1
        self._state = _State(self.z, zeros(z), zeros(z), system.lower, system.upper)
        self._step, self._sums = zeros(z), zeros(z, 3)

    def guesses(self, most: int = _MOST_GUESSES) -> Iterator[Mask]:
        """After each guess, yield which problems are exact."""
        system, state, wanted = self.system, self._state, self._wanted
        system.restrict(wanted)
        if not self._keeps_bounds:
            system.evaluate(self.z, state.values)
        system.run(_guess, state)
        changed, exact, slow = wanted, wanted & False, wanted & False
        guesses, passes, setbacks = np.zeros((3, *wanted.shape), dtype=int)
        fewest, left = np.full((2, *wanted.shape), np.inf)
        while wanted.any():
            heed_deadline()
            if changed.any():
                system.restrict(changed)
                system.factor(state.held, SHIFT)
                system.evaluate(self.z, state.values)
            guesses, passes = guesses + changed, np.where(changed, 0, passes) + 1
            system.restrict(wanted)
            before = np.where(changed, np.inf, left)
            refines = system.careful or (self._persists and bool((wanted & slow & ~changed).any()))
            full, faults, left, size = self._pass(wanted, refines)
            slow = left > before / _BRISK
            changed = wanted & (faults > 0)
            setbacks += changed & full & (faults >= fewest)
            fewest = np.where(changed & full, np.minimum(faults, fewest), fewest)
            spent = (passes >= _MOST_PASSES) | ((passes > 2) & ~(left < before / 4))
            ended = wanted & ~changed & (spent | (left <= _EXACT * size))
            exact = exact | (ended & (left <= np.maximum(_SOLVED, 10 * _EXACT * size)))
            if (changed | ended).any():
                yield exact
            hopeless = (guesses >= most) | (setbacks > 1) | (faults > self._most_faults)
            wanted = wanted & ~ended & ~(changed & hopeless)
            changed &= wanted

    def finish(self, most: int = _MOST_GUESSES) -> Mask:
        """Which problems have become exact."""
        *_, exact = self._wanted & False, *self.guesses(most)
        return exact

    @np.errstate(all="ignore")
    def _pass(self, wanted: Mask, refined: bool) -> tuple[Mask, Floats, Floats, Floats]:
        """Returns whether each step was full, the changes to the active set, the largest condition
        of a free variable, and the size of z."""
        system, state, step, sums = self.system, self._state, self._step, self._sums
        system.run(_aim, state, step)
        if refined:
            system.refine(step, state.held, _EXACT, 10)
        else:
            system.solve(step)
        system.run(_look_ahead, state, step, sums)
        reach, rate, size = (system.total(sums[:, k : k + 1], np.maximum) for k in range(3))
        self.moved = reach / (1 + size)
        length = np.minimum(np.maximum(2 / rate, _NEAR / reach), 1.0)
        full = ~(reach > self._radius * (1 + size)) | (length == 1)
        system.run(_advance, state, step, system.each(np.where(full, 1.0, length) * wanted))
        system.evaluate(self.z, state.values)
        # One solve leaves an error in proportion to its step, which must not change the guess.
        noise = np.where(wanted, NOISE + 1e-6 * np.fmin(reach, 1.0) * full, np.inf)
        system.run(
            _update, state, system.each(noise), system.each(np.where(full, noise, np.inf)), sums
        )
        return full, system.total(sums[:, :1]), system.total(sums[:, 1:2], np.maximum), 1 + size


def null_vector(system: NewtonSystem, z: Floats, among: Mask) -> Floats:
    """For each problem, a move of the variables `among` that keeps z a solution.

    It is their part in the null space of the conditions of the variables inside their bounds, and
    zero if they have none. The shifted inverse magnifies that part by far more than any other.
    """
    inside = np.minimum(z - system.lower, system.upper - z) > NOISE
    system.factor(np.where(inside, 0.0, HELD), SHIFT)
    start = np.random.default_rng(0).uniform(1, 2, size=(z.shape[1], *[1] * (z.ndim - 2)))
    move, sizes = zeros(z), []
    move[:] = among * start
    for _ in range(2):
        system.solve(move)
        move *= among
        sizes.append(system.total(abs(move), np.maximum))
    return np.where(sizes[1] <= _MAGNIFIED * sizes[0], 0.0, move / sizes[1])


def snapped(z: Floats, lower: Floats, upper: Floats, noise: float = _ROUNDING) -> Floats:
    """Put variables that only rounding keeps from zero or from a bound onto it."""
    z = z * (abs(z) >= noise)
    np.copyto(z, lower, where=z < lower + noise)
    np.copyto(z, upper, where=z > upper - noise)
    return z + 0.0  # Turns -0.0 into 0.0.


@kernel
def _guess(groups: Ints, state: _State) -> None:
    for g in groups:
        z, value, held = row(state.z, g), row(state.values, g), row(state.held, g)
        lower, upper = row(state.lower, g), row(state.upper, g)
        for i in range(state.z.shape[1]):
            pushed = z[i] - value[i]
            held[i] = if_less(lower[i], pushed, if_less(pushed, upper[i], 0.0, HELD), HELD)
            z[i] = smaller(larger(if_less(0.0, held[i], pushed, z[i]), lower[i]), upper[i])


@kernel
def _aim(groups: Ints, state: _State, steps: Floats) -> None:
    for g in groups:
        value, held, step = row(state.values, g), row(state.held, g), row(steps, g)
        for i in range(steps.shape[1]):
            step[i] = if_less(0.0, held[i], 0.0, -value[i])


@kernel
def _look_ahead(groups: Ints, state: _State, steps: Floats, sums: Floats) -> None:
    """`sums` gets the largest step, its largest ratio to the room ahead, and the largest |z|."""
    for g in groups:
        z, held, step = row(state.z, g), row(state.held, g), row(steps, g)
        lower, upper = row(state.lower, g), row(state.upper, g)
        reach, rate, size = zero(z), zero(z), zero(z)
        for i in range(steps.shape[1]):
            step[i] = if_less(0.0, held[i], 0.0, step[i])
            room = if_less(step[i], 0.0, z[i] - lower[i], upper[i] - z[i])
            reach, size = larger(reach, abs(step[i])), larger(size, abs(z[i]))
            rate = larger(rate, abs(step[i]) / room)
        out = row(sums, g)
        out[0], out[1], out[2] = reach, rate, size


@kernel
def _advance(groups: Ints, state: _State, steps: Floats, lengths: Floats) -> None:
    for g in groups:
        z, step, length = row(state.z, g), row(steps, g), row(lengths, g)[0]
        for i in range(steps.shape[1]):
            z[i] += if_less(0.0, length, length * step[i], 0.0)


@kernel
def _update(groups: Ints, state: _State, to_hold: Floats, to_free: Floats, sums: Floats) -> None:
    """Mend the faults that are beyond these noises.

    `sums` gets their count, and the largest condition or violation of a free variable.
    """
    for g in groups:
        z, value, held = row(state.z, g), row(state.values, g), row(state.held, g)
        lower, upper = row(state.lower, g), row(state.upper, g)
        hold_beyond, free_beyond = row(to_hold, g)[0], row(to_free, g)[0]
        count, left = zero(z), zero(z)
        for i in range(state.z.shape[1]):
            pull = if_less(lower[i], upper[i], if_less(lower[i], z[i], value[i], -value[i]), 0.0)
            beyond = larger(lower[i] - z[i], z[i] - upper[i])
            stays = if_less(free_beyond, pull, 0.0, HELD)
            hold = if_less(0.0, held[i], stays, if_less(hold_beyond, beyond, HELD, 0.0))
            count += if_less(0.0, abs(hold - held[i]), 1.0, 0.0)
            doubt = if_less(0.0, held[i], pull, beyond)
            left = larger(left, if_less(0.0, held[i], 0.0, abs(value[i])))
            left = larger(left, if_less(NOISE, doubt, doubt, 0.0)) + 0.0 * z[i]  # A NaN shows.
            held[i] = hold
            z[i] = if_less(0.0, hold, smaller(larger(z[i], lower[i]), upper[i]), z[i])
        out = row(sums, g)
        out[0], out[1] = count, left

"""Primal-dual interior-point steps.

Each finite bound has a slack s and a multiplier λ, and the central path has s λ = μ. Eliminating
both from Newton's equations for s λ = target leaves

    (M + diag(Σ λ / s)) Δz = −F(z) + Σ ± (target − λ drift) / s
    Δs = ±Δz + drift,        Δλ = (target − λ Δs) / s − λ

The sums are over a variable's bounds, with + for a lower one. `drift` is the distance to the bound
less s, so a start may violate it. Mehrotra's predictor and corrector (SIAM J. Optim. 2, 1992)
choose the target. Gondzio's corrector (Comput. Optim. Appl. 6, 1996) lengthens a step that a few
bounds cut short.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Indices, Ints, Mask
from gridnash._compiled import inlined, kernel
from gridnash.solvers.lanes import if_less, larger, row, smaller, zero, zeros
from gridnash.solvers.system import HELD, NewtonSystem

# If smaller, the inverse of a linear cost drowns other terms in rounding. If larger, steps along a
# near tie are too short.
_SHIFT = 1e-10
# Refinement undoes a shift, but not the rounding in the factors, which grows with its inverse. Over
# a long horizon, some near tie is always closer than that rounding.
_SHIFT_IF_REFINED = 1e-8
_TO_THE_BOUNDARY = 0.995
_SHORT_STEP = 0.5
_MOST_CORRECTORS = 2
_MOST_REFINEMENTS = 12
# Steps may be this much less accurate than is wanted, before they are worth refining.
_SLOPPY = 1e4
# Over a horizon, a step may leave this share of the imbalance. Less costs many more refinements.
_FORCING = 0.1
_PREDICT, _CORRECT, _CENTRE = range(3)


class _Point(NamedTuple):
    """Bound k is on `variable[k]`, and the first `lower_bounds` are lower ones.

    A bound is idle in a problem where it is infinite, or where its variable is fixed.
    """

    z: Floats
    slack: Floats
    multiplier: Floats
    lower: Floats
    upper: Floats
    variable: Indices
    lower_bounds: int


class _Step(NamedTuple):
    z: Floats
    target: Floats


class CentralPath:
    """For each problem, `gap` is the mean of s λ. `imbalance` is the largest |F(z) − Σ ±λ|, and
    `drift`, `size` and `force` are the largest drift, variable and multiplier.
    """

    def __init__(self, system: NewtonSystem) -> None:
        self.system = system
        lower, upper = system.lower, system.upper
        others = (0, *range(2, lower.ndim))
        finite = [np.isfinite(bound) & (lower < upper) for bound in (lower, upper)]
        below, above = (np.flatnonzero(marks.any(axis=others)) for marks in finite)
        self._count = np.maximum(sum(system.total(marks.astype(np.int32)) for marks in finite), 1)
        variable, self.z = np.append(below, above).astype(np.uint32), zeros(lower)
        slack, multiplier = zeros(lower, len(variable)), zeros(lower, len(variable))
        self._point = _Point(self.z, slack, multiplier, lower, upper, variable, len(below))
        self._values, self._diagonal = zeros(lower), zeros(lower)
        self.rest()
        self._sums, self._peaks = zeros(lower, 3), zeros(lower, 5)
        self._most_centring: Floats | float = 0.1
        self._refines = system.careful

    def rest(self) -> None:
        """Give back the memory of the steps. New zeros take none until they are used."""
        self._step, self._other = (_Step(zeros(self.z), zeros(self._point.slack)) for _ in range(2))

    def start(self) -> None:
        """Start where the conditions hold, with bounded variables on springs instead of in bounds.

        A spring is stiffer where the variable is pressed against its bound. Otherwise a loose cap
        or a high penalty would throw the start far out. It is softer where the variable has far to
        go, or the barrier would let it only creep there.
        """
        system, z, step, springs = self.system, self.z, self._step.z, self._diagonal
        np.clip(0.0, system.lower, system.upper, out=z)
        system.evaluate(z, step)
        ranges = system.ranges()
        system.run(_attach_springs, self._point, step, springs, ranges)
        system.factor(springs, _SHIFT)
        system.solve(step)
        system.run(_stretch_springs, self._point, step, springs, ranges, self._sums)
        reach = np.sqrt(np.maximum(system.total(self._sums[:, :1], np.maximum), 1.0))
        system.evaluate(z, self._values)
        system.run(_release_springs, self._point, self._values, springs, ranges, system.each(reach))
        self._measure()

    def start_near(self, z: Floats, least_gap: Floats | float) -> None:
        """On the central path, with each slack less its multiplier as at z.

        The gap grows with the distance of z from a solution.
        """
        system, point, values = self.system, self._point, self._values
        self.z[:] = z
        system.evaluate(z, values)
        miss = z - np.clip(z - values, system.lower, system.upper)
        gap = np.clip(system.total(miss**2, np.maximum), least_gap, np.maximum(least_gap, 1e4))
        sign = np.where(np.arange(len(point.variable)) < point.lower_bounds, 1.0, -1.0)
        sign = sign.reshape(-1, *[1] * (z.ndim - 2))
        own, lower, upper, force = (
            part[:, point.variable] for part in (z, system.lower, system.upper, values)
        )
        lead = np.where(sign > 0, own - lower, upper - own) - np.maximum(sign * force, 0.0)
        idle = np.isinf(lead) | (lower == upper)
        greater = (abs(lead) + np.sqrt(lead**2 + 4 * gap)) / 2
        point.slack[:] = np.where(idle, 1.0, np.where(lead > 0, greater, gap / greater))
        point.multiplier[:] = np.where(idle, 0.0, gap / point.slack)
        self._measure()

    def advance(self, moving: Mask) -> None:
        """Take one step in the problems that are `moving`."""
        system = self.system
        sturdy = self._refines and system.joined
        system.factor(self._diagonal, _SHIFT_IF_REFINED if sturdy else _SHIFT)
        length, reached = self._towards(_PREDICT, 0.0, 0.0)
        self._step, self._other = self._other, self._step
        if len(self._point.variable):
            goal = self.gap * np.fmin(self._most_centring, (reached / self.gap) ** 3)
            # After a very short predictor step its second-order term is no guide.
            trust = np.where(length > 0.1, 1.0, length)
            length = self._towards(_CORRECT, goal, trust)[0]
            self._step, self._other = self._other, self._step
            length = self._lengthened(length, np.maximum(goal, 0.1 * self.gap), moving)
            self._most_centring = np.where(length > 0.1, 0.1, 1.0)
            length = length * _TO_THE_BOUNDARY
        self.length = length
        expected = (1 - 0.9 * length) * self.imbalance
        system.run(_move, self._point, self._step, system.each(np.where(moving, length, 0.0)))
        system.evaluate(self.z, self._values)
        self._measure()
        # An exact step shrinks the imbalance by its length. Once one does not, all are refined.
        self._refines |= bool(
            (moving & (self.imbalance > expected + _SLOPPY * self._accuracy())).any()
        )

    def _accuracy(self) -> Floats:
        """An error in a row counts against the gap in proportion to that row's variable."""
        return np.asarray(np.maximum(1e-13, 0.01 * np.minimum(self.gap, 1e-2) / (1 + self.size)))

    def _lengthened(self, length: Floats, centre: Floats, moving: Mask) -> Floats:
        """Gondzio's correctors. All problems pay for one, so a good share must stand to gain."""
        for _ in range(_MOST_CORRECTORS):
            if 4 * (moving & (length < _SHORT_STEP)).sum() < moving.sum():
                break
            hope = np.minimum(1.0, 1.5 * length + 0.2)
            longer = self._towards(_CENTRE, centre, hope)[0]
            if not (better := moving & (longer > 1.05 * length)).any():
                break
            if better.all():
                self._step, self._other = self._other, self._step
            else:
                for own, other in zip(self._step, self._other, strict=True):
                    np.copyto(own, other, where=better)
            length = np.where(better, longer, length)
        return length

    def _towards(
        self, rule: int, goal: Floats | float, weight: Floats | float
    ) -> tuple[Floats, Floats]:
        """Make the `_other` step, to a new target. Returns how far it can go, and the gap there."""
        system, point, step, sums = self.system, self._point, self._other, self._sums
        aim = rule, system.each(goal), system.each(weight)
        system.run(_aim, point, self._values, self._step, step, *aim)
        guides_only = system.joined and len(point.variable) > 0  # A corrector follows.
        if self._refines and (rule != _PREDICT or not guides_only):
            accuracy = np.maximum(self._accuracy(), _FORCING * self.imbalance * system.joined)
            system.refine(step.z, self._diagonal, accuracy, _MOST_REFINEMENTS)
        else:
            system.solve(step.z)
        system.run(_reach, point, step, sums)
        length = 1 / np.maximum(system.total(sums[:, :1], np.maximum), 1.0)
        change = system.total(sums[:, 1:2]) + length * system.total(sums[:, 2:3])
        return length, self.gap + length * change / self._count

    def _measure(self) -> None:
        system = self.system
        system.run(_measure, self._point, self._values, self._diagonal, self._other.z, self._peaks)
        self.gap = system.total(self._peaks[:, :1]) / self._count
        self.imbalance, self.drift, self.size, self.force = (
            system.total(self._peaks[:, k : k + 1], np.maximum) for k in range(1, 5)
        )


@inlined
def _distance(point: _Point, g: int, k: int) -> tuple[int, float, Any]:
    """A bound's variable and sign, and how far z is inside it: infinitely, if it is idle."""
    i = point.variable[k]
    z, lower, upper = row(point.z, g)[i], row(point.lower, g)[i], row(point.upper, g)[i]
    if k < point.lower_bounds:
        return i, 1.0, if_less(lower, upper, z - lower, np.inf)
    return i, -1.0, if_less(lower, upper, upper - z, np.inf)


@inlined
def _changes(point: _Point, step: _Step, g: int, k: int) -> tuple[Any, Any, Any]:
    """Δs, Δλ and 1 / (s λ). Division is slow, and this one gives both 1 / s and 1 / λ."""
    i, sign, distance = _distance(point, g, k)
    slack, multiplier = row(point.slack, g)[k], row(point.multiplier, g)[k]
    moved = if_less(distance, np.inf, sign * row(step.z, g)[i] + (distance - slack), 0.0)
    inverse = 1.0 / larger(slack * multiplier, 1e-300)
    pushed = (row(step.target, g)[k] - multiplier * moved) * (multiplier * inverse) - multiplier
    return moved, pushed, inverse


@kernel
def _attach_springs(
    groups: Ints, point: _Point, values: Floats, springs: Floats, ranges: Floats
) -> None:
    for g in groups:
        z, lower, upper = row(point.z, g), row(point.lower, g), row(point.upper, g)
        value, spring = row(values, g), row(springs, g)
        for i in range(values.shape[1]):
            pressure = if_less(lower[i], z[i], if_less(z[i], upper[i], 0.0, -value[i]), value[i])
            room = smaller(z[i] - lower[i], upper[i] - z[i])
            give = min(ranges[i], 1.0)  # How far a pressed spring yields.
            stiffness = if_less(1.0, pressure * give, pressure / give, ranges[i] ** -2)
            stiffness = if_less(room, np.inf, stiffness, 0.0)
            spring[i] = if_less(lower[i], upper[i], stiffness, HELD)


@kernel
def _stretch_springs(
    groups: Ints, point: _Point, steps: Floats, springs: Floats, ranges: Floats, longest: Floats
) -> None:
    for g in groups:
        z, lower, upper = row(point.z, g), row(point.lower, g), row(point.upper, g)
        step, spring = row(steps, g), row(springs, g)
        peak = zero(z)
        for i in range(steps.shape[1]):
            moved = z[i] - step[i]
            moved = if_less(1.0, spring[i], smaller(larger(moved, lower[i]), upper[i]), moved)
            peak = larger(peak, if_less(0.0, spring[i], abs(moved - z[i]) / ranges[i], 0.0))
            z[i] = moved
        row(longest, g)[0] = peak


@kernel
def _release_springs(
    groups: Ints, point: _Point, values: Floats, springs: Floats, ranges: Floats, reaches: Floats
) -> None:
    """Each s λ is reach². A multiplier takes up the force on a variable that is pressed."""
    for g in groups:
        reach = row(reaches, g)[0]
        for k in range(len(point.variable)):
            i, sign, distance = _distance(point, g, k)
            force = if_less(1.0, row(springs, g)[i], sign * row(values, g)[i], 0.0)
            least = reach * ranges[i]
            multiplier = if_less(
                distance, least, larger(reach / ranges[i], force), reach * reach / distance
            )
            row(point.multiplier, g)[k] = multiplier
            row(point.slack, g)[k] = if_less(distance, np.inf, reach * reach / multiplier, 1.0)


@kernel
def _measure(
    groups: Ints, point: _Point, values: Floats, diagonals: Floats, scratch: Floats, sums: Floats
) -> None:
    """Σ λ/s by variable. `sums` gets Σ s λ, and the largest |F − Σ ±λ|, |drift|, |z| and λ."""
    for g in groups:
        z, lower, upper = row(point.z, g), row(point.lower, g), row(point.upper, g)
        slack, multiplier = row(point.slack, g), row(point.multiplier, g)
        value, diagonal, left = row(values, g), row(diagonals, g), row(scratch, g)
        gap, imbalance, drift, size, force = zero(z), zero(z), zero(z), zero(z), zero(z)
        for i in range(values.shape[1]):
            diagonal[i] = if_less(lower[i], upper[i], 0.0, HELD)
            left[i] = if_less(lower[i], upper[i], value[i], 0.0)
        for k in range(len(point.variable)):
            i, sign, distance = _distance(point, g, k)
            diagonal[i] += multiplier[k] / slack[k]
            left[i] -= sign * multiplier[k]
            gap += slack[k] * multiplier[k]
            drift = larger(drift, if_less(distance, np.inf, abs(distance - slack[k]), 0.0))
            force = larger(force, multiplier[k])
        for i in range(values.shape[1]):
            imbalance, size = larger(imbalance, abs(left[i])), larger(size, abs(z[i]))
            gap += 0.0 * left[i]  # So that a NaN shows.
        out = row(sums, g)
        out[0], out[1], out[2], out[3], out[4] = gap, imbalance, drift, size, force


@kernel
def _aim(
    groups: Ints,
    point: _Point,
    values: Floats,
    last: _Step,
    step: _Step,
    rule: int,
    goals: Floats,
    weights: Floats,
) -> None:
    """Set a step's targets from the `last` step, and put its right-hand side in place of Δz."""
    for g in groups:
        slack, multiplier = row(point.slack, g), row(point.multiplier, g)
        goal, weight = row(goals, g)[0], row(weights, g)[0]
        target, right, value = row(step.target, g), row(step.z, g), row(values, g)
        for i in range(values.shape[1]):
            right[i] = -value[i]
        for k in range(len(point.variable)):
            i, sign, distance = _distance(point, g, k)
            moved, pushed, inverse = _changes(point, last, g, k)
            if rule == _PREDICT:
                wanted = zero(slack)
            elif rule == _CORRECT:
                wanted = goal - weight * moved * pushed
            else:
                product = (slack[k] + weight * moved) * (multiplier[k] + weight * pushed)
                mend = smaller(larger(product, 0.1 * goal), 10 * goal) - product
                wanted = row(last.target, g)[k] + larger(mend, -10 * goal)
            target[k] = if_less(distance, np.inf, wanted, 0.0)
            drift = if_less(distance, np.inf, distance - slack[k], 0.0)
            right[i] += sign * (target[k] - multiplier[k] * drift) * (multiplier[k] * inverse)


@kernel
def _reach(groups: Ints, point: _Point, step: _Step, sums: Floats) -> None:
    """`sums` gets the fastest rate at which an s or λ shrinks, Σ (s Δλ + λ Δs) and Σ Δs Δλ."""
    for g in groups:
        slack, multiplier = row(point.slack, g), row(point.multiplier, g)
        rate, first, second = zero(slack), zero(slack), zero(slack)
        for k in range(len(point.variable)):
            moved, pushed, inverse = _changes(point, step, g, k)
            rate = larger(rate, -inverse * smaller(moved * multiplier[k], pushed * slack[k]))
            first += slack[k] * pushed + multiplier[k] * moved
            second += moved * pushed
        out = row(sums, g)
        out[0], out[1], out[2] = rate, first, second


@kernel
def _move(groups: Ints, point: _Point, step: _Step, lengths: Floats) -> None:
    for g in groups:
        z, change, length = row(point.z, g), row(step.z, g), row(lengths, g)[0]
        for k in range(len(point.variable)):
            moved, pushed, _ = _changes(point, step, g, k)
            row(point.slack, g)[k] += if_less(0.0, length, length * moved, 0.0)
            row(point.multiplier, g)[k] += if_less(0.0, length, length * pushed, 0.0)
        for i in range(point.z.shape[1]):
            z[i] += if_less(0.0, length, length * change[i], 0.0)

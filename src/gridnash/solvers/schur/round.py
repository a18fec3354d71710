"""Carry a period's problem into the dense problem, and its answer back.

On a guessed active set the eliminated decisions x follow the dense variables y linearly:

    Δx = D⁻¹ (Bᵀ Δy − F_x)

F_x is their conditions' present value, and D⁻¹ is zero for a decision that is held on a bound.

1. Form J, the Jacobian of the Schur block and the monitored limits, through the network.
2. Add B D⁻¹ Bᵀ, which makes it the Schur complement of D. Eliminate any local prices too.
3. Once the `Master` is solved, recover x, the local prices and the network.
"""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.polish import null_vector
from gridnash.solvers.schur.local import LocalElimination
from gridnash.solvers.schur.master import DenseProblem, Master
from gridnash.solvers.schur.space import Period, Space, power_of_two

# The curvature lent to an eliminated decision that has none, relative to price / quantity. Each
# round removes more of its effect. More takes more rounds, and less magnifies rounding.
_LENT = 1e-6


@dataclass
class Iterate:
    """`multipliers` are by state. By eliminated decision, `sides` is -1 at a lower bound, +1 at an
    upper one, and else 0. `of_eliminated` are their bounds and curvature."""

    period: Period
    z: Floats
    multipliers: Floats
    sides: Ints
    of_eliminated: tuple[Floats, Floats, Floats]


class Round:
    """With the eliminated decisions on their guessed sides, all but the `master` is linear."""

    def __init__(self, space: Space, point: Iterate, values: Floats, monitored: Ints) -> None:
        self._space, self._point, self._monitored = space, point, monitored
        self._reach = reach = space.reach(monitored)
        layout, period, schur = space.layout, point.period, space.layout.schur
        jacobian = self._schur_jacobian()
        dense_values = np.append(values[schur], np.zeros(len(monitored)))
        self._eliminate(values, jacobian, dense_values)

        self._outer = outer = np.append(space.states[monitored], layout.retained)
        multipliers, unbounded = point.multipliers[monitored], np.full(len(monitored), np.inf)

        def joined(whole: Floats, of_multipliers: Floats) -> Floats:
            return np.concatenate([whole[schur], of_multipliers, whole[outer]])

        # A limit that injections barely move has a small quantity and a large multiplier.
        quantity, price, peaks = space.quantity, space.price, power_of_two(reach.peaks)
        units = [
            np.where(layout.schur_is_decision, quantity, price),
            price / peaks,
            quantity * peaks,
        ]
        problem = DenseProblem(
            jacobian,
            curvature=period.diagonal[outer],
            origin=joined(point.z, multipliers),
            at_origin=np.concatenate([dense_values, multipliers, values[layout.retained]]),
            lower=joined(period.lower, -unbounded),
            upper=joined(period.upper, unbounded),
            unit=np.concatenate([*units, np.full(len(layout.retained), quantity)]),
            worth=quantity * price,
            monitored=len(monitored),
        )
        self.master = Master(problem, space.retained, reach.retained)

    def _schur_jacobian(self) -> Floats:
        space, through, responses = self._space, self._reach.through, self._reach.schur
        count = len(space.layout.schur)
        jacobian = np.zeros((count + len(self._monitored),) * 2)
        jacobian[:count, :count] = space.among_schur
        jacobian[through, :count] += responses @ space.schur_makes
        jacobian[:count, through] += space.schur_sees @ responses.T
        jacobian[np.diag_indices(count)] += self._point.period.diagonal[space.layout.schur]
        return jacobian

    def _eliminate(self, values: Floats, jacobian: Floats, dense_values: Floats) -> None:
        """Turn `jacobian` into the Schur complement, and `dense_values` into its conditions."""
        space, point, coupling = self._space, self._point, self._space.eliminated
        own, (lower, upper, curvature) = space.layout.eliminated, point.of_eliminated
        free, before = point.sides == 0, point.z[own]
        lent = _LENT * space.price / space.quantity
        self._inverse_diagonal = free / np.where(curvature > 0, curvature, lent)
        bound = np.where(point.sides < 0, lower, upper)
        self._eliminated_values = np.where(
            free, before - self._inverse_diagonal * values[own], bound
        )

        term = coupling.schur_term(self._inverse_diagonal)
        made = coupling.made(self._eliminated_values - before)
        if len(local := space.layout.local):
            diagonal = point.period.diagonal[local] + 1e-10 * space.quantity / space.price
            self._local = LocalElimination(coupling, term, diagonal)
            self._local.meet(values[local], made)
        coupling.add(term, self._reach.eliminated, jacobian)
        dense_values += coupling.gathered(made, self._reach.eliminated)

    def apply(self, scaled: Floats) -> None:
        """Move the iterate to the master problem's solution, and all other variables with it."""
        space, point, coupling = self._space, self._point, self._space.eliminated
        layout, dense, solution = space.layout, self.master.dense, scaled[0] * self.master.unit
        count = len(layout.schur)
        move = coupling.spread(
            (solution - self.master.problem.origin)[:dense], self._reach.eliminated
        )
        if len(layout.local):
            move[coupling.of_local] = self._local.follow(move)
            point.z[layout.local] += move[coupling.of_local]
        point.z[layout.eliminated] = (
            self._eliminated_values + self._inverse_diagonal * coupling.seen(move)
        )
        point.z[layout.schur], point.z[self._outer] = solution[:count], solution[dense:]
        point.multipliers[self._monitored] = solution[count:dense]
        self.states = solution[dense:][: len(self._monitored)]
        space.complete(point.period, point.z, point.multipliers)

    def may_move(self, scaled: Floats, asked: Mask) -> bool:
        """Whether a variable that is `asked` about may not be unique."""
        space, master = self._space, self.master
        is_dense = np.arange(len(master.unit)) < master.dense
        null = null_vector(master, scaled, is_dense[None])[0]
        if not (null := (null * (abs(null) > 1e-5) * master.unit)[is_dense]).any():
            return False
        move, multipliers = np.zeros(len(asked)), np.zeros(len(space.states))
        move[space.layout.schur], multipliers[self._monitored] = np.split(
            null, [len(space.layout.schur)]
        )
        space.follow(move, multipliers)
        return not (abs(move[asked]) <= 1e-5 * space.price).all()

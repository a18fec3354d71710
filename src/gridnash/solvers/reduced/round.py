"""Carry a batch of problems into the dense problem, and its answer back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.reduced.local import LocalElimination
from gridnash.solvers.reduced.master import Master
from gridnash.solvers.reduced.responses import Responses
from gridnash.solvers.reduced.space import Iterate, Space

# The curvature lent to a soft decision that has none. Each round removes more of its effect.
_LENT = 1e-6


class Round:
    """With the soft decisions on their guessed sides, all but the `master` problem is linear."""

    def __init__(self, space: Space, point: Iterate, values: Floats, watched: Ints) -> None:
        self._space, self._point, self._watched = space, point, watched
        layout, lcp = space.layout, point.lcp
        border, states = layout.border, layout.states[watched]
        self._through = np.append(layout.border_meets_states, len(border) + np.arange(len(watched)))
        parts = soft_responses, hard_responses, border_responses = space.responses(watched)
        size = len(border) + len(watched)
        self._soft_responses = Responses(soft_responses, self._through, size)

        jacobian = self._border_jacobian(border_responses)
        dense_values = np.hstack([values[:, border], np.zeros((len(values), len(watched)))])
        self._eliminate_soft(values, jacobian, dense_values)

        # A limit that injections barely move has a small quantity and a large multiplier.
        reach = np.ones(len(watched))
        if len(watched):
            reach = np.max(
                [abs(p[-len(watched) :]).max(axis=1, initial=1e-6) for p in parts], axis=0
            )
        quantity, price = space.quantity, space.price
        border_unit = np.where(layout.border_is_decision, quantity, price)
        self._outer = outer = np.append(states, layout.hard)
        unbounded = np.full((len(values), len(watched)), np.inf)
        multipliers = point.multipliers[:, watched]

        def joined(whole: NDArray[Any], of_multipliers: NDArray[Any]) -> NDArray[Any]:
            return np.ascontiguousarray(
                np.hstack([whole[:, border], of_multipliers, whole[:, outer]])
            )

        self.sides = joined(point.sides, np.zeros(unbounded.shape, dtype=np.int8))
        self.master = Master(
            jacobian,
            curvature=np.ascontiguousarray(point.diagonal[:, outer]),
            origin=joined(point.z, multipliers),
            at_origin=np.ascontiguousarray(
                np.hstack([dense_values, multipliers, values[:, layout.hard]])
            ),
            lower=joined(lcp.lower, -unbounded),
            upper=joined(lcp.upper, unbounded),
            unit=np.concatenate(
                [border_unit, price / reach, quantity * reach, np.full(len(layout.hard), quantity)]
            ),
            worth=quantity * price,
            hard=space.hard,
            responses=Responses(hard_responses, self._through, size),
            watched=len(watched),
        )

    def _border_jacobian(self, responses: Floats) -> Floats:
        space, count = self._space, len(self._space.layout.border)
        shared = np.zeros((count + len(self._watched),) * 2)
        shared[:count, :count] = space.among_border
        shared[self._through, :count] += responses @ space.border_makes
        shared[:count, self._through] += space.border_sees @ responses.T
        jacobian = np.repeat(shared[None], len(self._point.z), axis=0)
        jacobian[:, np.arange(count), np.arange(count)] += self._point.diagonal[
            :, space.layout.border
        ]
        return jacobian

    def _eliminate_soft(self, values: Floats, jacobian: Floats, dense_values: Floats) -> None:
        space, point, soft = self._space, self._point, self._space.layout.soft
        lent = _LENT * space.price / space.quantity
        sides, curvature = point.sides[:, soft], point.diagonal[:, soft]
        self._give = (sides == 0) / np.where(curvature > 0, curvature, lent)
        before = point.z[:, soft]
        bound = np.where(sides < 0, point.lcp.lower[:, soft], point.lcp.upper[:, soft])
        self._soft = np.where(sides == 0, before - self._give * values[:, soft], bound)

        stiffness = space.soft.stiffness(self._give)
        made = space.soft.made(move := self._soft - before)
        if space.local:
            local = space.layout.local
            own = point.diagonal[:, local] + 1e-10 * space.quantity / space.price
            self._local = LocalElimination(space.local, self._give, own, stiffness)
            made += self._local.made(values[:, local], move)
        stiffness.add_to(jacobian, self._soft_responses, space.soft.edge)
        dense_values += space.soft.gathered(made, self._soft_responses)

    def apply(self, solution: Floats, sides: Ints) -> None:
        """Move the iterate to the master problem's solution, and all other variables with it."""
        space, point, layout = self._space, self._point, self._space.layout
        count, dense = len(layout.border), self.master.dense
        step = (solution - self.master.origin)[:, :dense]
        move = space.soft.spread(step, self._soft_responses)
        seen = space.soft.seen(move)
        if space.local:
            local_step, local_seen = self._local.follow(move)
            point.z[:, layout.local] += local_step
            seen += local_seen
        point.z[:, layout.soft] = self._soft + self._give * seen
        for whole, part in ((point.z, solution), (point.sides, sides)):
            whole[:, layout.border], whole[:, self._outer] = part[:, :count], part[:, dense:]
        point.multipliers[:, self._watched] = solution[:, count:dense]
        space.network.complete(point.lcp, point.z, point.multipliers)

    def may_move(self, rows: Mask, solution: Floats, asked: Mask) -> Mask:
        """For these periods, whether a variable that is `asked` about may not be unique."""
        layout, network = self._space.layout, self._space.network
        null = self.master.periods(rows).null_vector(solution[rows])
        moves: Mask = (null != 0).sum(axis=1) > 0
        if moves.any():
            count = len(layout.border)
            move = np.zeros((moves.sum(), len(asked)), order="F")
            multipliers = np.zeros((moves.sum(), len(layout.states)), order="F")
            move[:, layout.border], multipliers[:, self._watched] = np.split(
                null[moves], [count], 1
            )
            network.follow(move, multipliers)
            moves[moves] = (abs(move[:, asked]) > 1e-6 * self._space.price).any(axis=1)
        return moves

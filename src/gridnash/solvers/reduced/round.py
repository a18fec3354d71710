"""Carry a batch of problems into the dense problem, and its answer back.

On a guessed active set the eliminated decisions x follow the dense variables y linearly:

    Δx = D⁻¹ (Bᵀ Δy − F_x)

F_x is their conditions' present value, and D⁻¹ is zero for a decision that is held on a bound.

1. Form J, the Jacobian of the Schur block and the monitored limits, through the network.
2. Add B D⁻¹ Bᵀ, which makes it the Schur complement of D. Eliminate any local prices too.
3. Once the `Master` is solved, recover x, the local prices and the network.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.reduced.local import LocalElimination
from gridnash.solvers.reduced.master import Master
from gridnash.solvers.reduced.responses import Responses
from gridnash.solvers.reduced.space import Iterate, Space

# The curvature lent to an eliminated decision that has none, relative to price / quantity. Each
# round removes more of its effect. More takes more rounds, and less magnifies rounding.
_LENT = 1e-6


class Round:
    """With the eliminated decisions on their guessed sides, all but the `master` is linear."""

    def __init__(self, space: Space, point: Iterate, values: Floats, monitored: Ints) -> None:
        self._space = space
        self._point = point
        self._monitored = monitored
        layout = space.layout
        lcp = point.lcp
        schur = layout.schur
        states = layout.states[monitored]
        self._through = np.append(layout.schur_meets_states, len(schur) + np.arange(len(monitored)))
        parts = space.responses(monitored)
        eliminated_responses, retained_responses, schur_responses = parts
        size = len(schur) + len(monitored)
        self._eliminated_responses = Responses(eliminated_responses, self._through, size)

        jacobian = self._schur_jacobian(schur_responses)
        dense_values = np.hstack([values[:, schur], np.zeros((len(values), len(monitored)))])
        self._eliminate(values, jacobian, dense_values)

        # A limit that injections barely move has a small quantity and a large multiplier.
        reach = np.ones(len(monitored))
        if len(monitored):
            reach = np.max(
                [abs(p[-len(monitored) :]).max(axis=1, initial=1e-6) for p in parts], axis=0
            )
        quantity, price = space.quantity, space.price
        schur_unit = np.where(layout.schur_is_decision, quantity, price)
        self._outer = outer = np.append(states, layout.retained)
        unbounded = np.full((len(values), len(monitored)), np.inf)
        multipliers = point.multipliers[:, monitored]

        def joined(whole: NDArray[Any], of_multipliers: NDArray[Any]) -> NDArray[Any]:
            return np.ascontiguousarray(
                np.hstack([whole[:, schur], of_multipliers, whole[:, outer]])
            )

        self.sides = joined(point.sides, np.zeros(unbounded.shape, dtype=np.int8))
        self.master = Master(
            jacobian,
            curvature=np.ascontiguousarray(point.diagonal[:, outer]),
            origin=joined(point.z, multipliers),
            at_origin=np.ascontiguousarray(
                np.hstack([dense_values, multipliers, values[:, layout.retained]])
            ),
            lower=joined(lcp.lower, -unbounded),
            upper=joined(lcp.upper, unbounded),
            unit=np.concatenate(
                [
                    schur_unit,
                    price / reach,
                    quantity * reach,
                    np.full(len(layout.retained), quantity),
                ]
            ),
            worth=quantity * price,
            retained=space.retained,
            responses=Responses(retained_responses, self._through, size),
            monitored=len(monitored),
        )

    def _schur_jacobian(self, responses: Floats) -> Floats:
        space = self._space
        count = len(space.layout.schur)
        shared = np.zeros((count + len(self._monitored),) * 2)
        shared[:count, :count] = space.among_schur
        shared[self._through, :count] += responses @ space.schur_makes
        shared[:count, self._through] += space.schur_sees @ responses.T
        jacobian = np.repeat(shared[None], len(self._point.z), axis=0)
        entries = np.arange(count)
        jacobian[:, entries, entries] += self._point.diagonal[:, space.layout.schur]
        return jacobian

    def _eliminate(self, values: Floats, jacobian: Floats, dense_values: Floats) -> None:
        """Turn `jacobian` into the Schur complement, and `dense_values` into its conditions."""
        space = self._space
        point = self._point
        eliminated = space.layout.eliminated
        lent = _LENT * space.price / space.quantity
        sides = point.sides[:, eliminated]
        curvature = point.diagonal[:, eliminated]
        self._inverse_diagonal = (sides == 0) / np.where(curvature > 0, curvature, lent)
        before = point.z[:, eliminated]
        bound = np.where(sides < 0, point.lcp.lower[:, eliminated], point.lcp.upper[:, eliminated])
        self._eliminated_values = np.where(
            sides == 0, before - self._inverse_diagonal * values[:, eliminated], bound
        )

        schur_term = space.eliminated.schur_term(self._inverse_diagonal)
        move = self._eliminated_values - before
        made = space.eliminated.made(move)
        if space.local:
            local = space.layout.local
            own = point.diagonal[:, local] + 1e-10 * space.quantity / space.price
            self._local = LocalElimination(space.local, self._inverse_diagonal, own, schur_term)
            made += self._local.made(values[:, local], move)
        schur_term.add_to(jacobian, self._eliminated_responses, space.eliminated.edge)
        dense_values += space.eliminated.gathered(made, self._eliminated_responses)

    def apply(self, solution: Floats, sides: Ints) -> None:
        """Move the iterate to the master problem's solution, and all other variables with it."""
        space = self._space
        point = self._point
        layout = space.layout
        count = len(layout.schur)
        dense = self.master.dense
        step = (solution - self.master.origin)[:, :dense]
        move = space.eliminated.spread(step, self._eliminated_responses)
        seen = space.eliminated.seen(move)
        if space.local:
            local_step, local_seen = self._local.follow(move)
            point.z[:, layout.local] += local_step
            seen += local_seen
        point.z[:, layout.eliminated] = self._eliminated_values + self._inverse_diagonal * seen
        for whole, part in ((point.z, solution), (point.sides, sides)):
            whole[:, layout.schur], whole[:, self._outer] = part[:, :count], part[:, dense:]
        point.multipliers[:, self._monitored] = solution[:, count:dense]
        space.network.complete(point.lcp, point.z, point.multipliers)

    def may_move(self, rows: Mask, solution: Floats, asked: Mask) -> Mask:
        """For these periods, whether a variable that is `asked` about may not be unique."""
        layout = self._space.layout
        network = self._space.network
        null = self.master.periods(rows).null_vector(solution[rows])
        moves: Mask = (null != 0).sum(axis=1) > 0
        if moves.any():
            count = len(layout.schur)
            move = np.zeros((moves.sum(), len(asked)), order="F")
            multipliers = np.zeros((moves.sum(), len(layout.states)), order="F")
            move[:, layout.schur], multipliers[:, self._monitored] = np.split(
                null[moves], [count], 1
            )
            network.follow(move, multipliers)
            moves[moves] = (abs(move[:, asked]) > 1e-6 * self._space.price).any(axis=1)
        return moves

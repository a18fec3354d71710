"""The Newton system of tied periods, once the network is gone but for its monitored limits.

In the package's notation, eliminating the decisions x leaves

    [ E + A D⁻¹ Aᵀ    C + A D⁻¹ Gᵀ ] [Δy]   [r_y − A D⁻¹ r_x]
    [ C' + G D⁻¹ Aᵀ   F + G D⁻¹ Gᵀ ] [Δs] = [r_s − G D⁻¹ r_x]

A monitored limit adds a row of the PTDF to A, and its state to x.

1. Factor the first block, which is a band, as L Lᵀ.
2. The variables s that exist once are the Schur block. Form and factor their dense Schur
   complement, with the columns L⁻¹ (C + A D⁻¹ Gᵀ).
3. Solve for Δs, then Δy, then Δx = D⁻¹ (r_x + Aᵀ Δy + Gᵀ Δs).
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.dense import DenseStack
from gridnash.solvers.tied.band import Band
from gridnash.solvers.tied.roles import power_of_two
from gridnash.solvers.tied.space import Space

# Added to the scaled diagonal, whose entries are about 1. If smaller, D⁻¹ of a linear cost drowns
# the band in rounding. If larger, the polish needs more refinement than it gets.
_SHIFT = 1e-10
# Stands for an infinite pivot. It must dwarf 1 / _SHIFT, and stay far from overflow.
_HELD = 1e30
# Each variable of the Schur block holds a column as long as the band, so more would fill the
# memory. A lower limit would send more problems to the sparse method.
_MOST_ONCE = 1500


class Condensed:
    """Its variables are the outer ones of a `Space`, the monitored states' multipliers, the
    decisions, and those states. One that is `pinned` between equal bounds has a condition of zero.
    """

    def __init__(self, space: Space, monitored: Ints) -> None:
        roles = space.roles
        count = space.count
        self._space = space
        self._monitored = monitored
        self._states = roles.states[monitored]
        self._once = len(roles.once)
        self._added = len(monitored) * count
        if self._once > _MOST_ONCE:
            raise GaveUp(f"{self._once:,} variables would stay in its dense problem")
        self._outer = outer = space.outer + self._added

        responses = space.responses(monitored)
        # A limit that the decisions barely move has a small quantity and a large multiplier.
        self._unit = unit = power_of_two(abs(responses).max(axis=1, initial=1e-6 * roles.quantity))
        rows = np.vstack([space.through_network, responses / unit[:, None]])
        self._dense = np.hstack([rows, -np.eye(len(rows))[:, len(rows) - len(monitored) :]])
        size = len(roles.multipliers) + len(monitored)
        self._dense_at = np.append(roles.meeting_states, np.arange(len(roles.multipliers), size))
        self._band = Band(size, space.links, self._dense, self._dense_at, space.weights)

        def joined(own: Floats, of_multipliers: Floats | float, of_states: Floats) -> Floats:
            added = np.broadcast_to(of_multipliers, of_states.shape).T, of_states.T
            parts = own[: space.outer], added[0].ravel(), own[space.outer :], added[1].ravel()
            return np.concatenate(parts)

        flows = space.origin[:, self._states] * space.weights[:, None] / unit
        self._constants = joined(space.constants, flows, np.zeros_like(flows))
        self.lower = joined(space.lower, -np.inf, space.limits[0][:, monitored] / unit)
        self.upper = joined(space.upper, np.inf, space.limits[1][:, monitored] / unit)
        self.pinned = self.lower == self.upper
        self._curvature = np.append(space.curvature, np.zeros(self._added))
        self._among = _padded(space.among, outer, outer)
        self._across = _padded(space.across, outer, len(self._curvature))
        self._across_t = sp.csr_array(self._across.T)
        self._own = self._among.diagonal()
        self._sign = np.where(roles.decides[roles.once], -1.0, 1.0)

    def conditions(self, z: Floats) -> Floats:
        values = self.times(z) + self._constants
        values[self.pinned] = 0.0
        return values

    def times(self, z: Floats) -> Floats:
        """The Jacobian times z."""
        outer, x = z[: self._outer], z[self._outer :]
        made = self._made(x)
        seen = self._seen(outer)
        return np.concatenate([self._among @ outer + made, self._curvature * x - seen])

    def factor(self, diagonal: Floats) -> None:
        """An infinite entry holds its variable still."""
        diagonal = np.where(self.pinned, np.inf, diagonal + _SHIFT)
        own = diagonal[: self._outer]
        once = self._once
        count = self._space.count
        self._moves = np.isfinite(own)
        self._inverse_diagonal = inverse_diagonal = 1 / (diagonal[self._outer :] + self._curvature)
        own = np.where(self._moves, own, _HELD)
        self._band.factor(
            inverse_diagonal.reshape(-1, count).T, (own + self._own)[once:].reshape(-1, count).T
        )

        # The variables that exist once are the Schur block: the band is eliminated from their rows.
        columns = self._among[:, :once].T.toarray()
        for row in np.flatnonzero(np.diff(self._across.indptr[: once + 1])):
            columns[row] += self._made(inverse_diagonal * self._across[[row]].toarray()[0])
        # The small term keeps a column that dies away from underflowing, which is slow.
        self._schur_columns = self._band.forward(columns[:, once:] + 1e-100)
        schur_block = columns[:, :once].T
        schur_block += np.diag(own[:once] + 1e-14 * schur_block.diagonal())
        self._schur_complement = DenseStack(
            (schur_block - self._sign[:, None] * (self._schur_columns @ self._schur_columns.T))[
                None
            ]
        )

    def solve(self, right: Floats) -> Floats:
        once = self._once
        x = self._inverse_diagonal * right[self._outer :]
        right = right[: self._outer] - self._made(x)
        partial = self._band.forward(right[None, once:])[0]
        first = self._schur_complement.solve(
            (right[:once] - self._sign * (self._schur_columns @ partial))[None]
        )[0]
        outer = (
            np.append(first, self._band.backward(partial - first @ self._schur_columns))
            * self._moves
        )
        return np.append(outer, x + self._inverse_diagonal * self._seen(outer))

    def restored(self, z: Floats, exact: bool = False) -> Floats:
        """All variables by period. If z is `exact`, a state at its bound stays exactly there."""
        space = self._space
        states = self._states
        shape = (-1, space.count)
        last = slice(len(z) - self._added, None)
        own = np.append(z[: space.outer], z[self._outer : last.start])
        binds = ((z[last] == self.lower[last]) | (z[last] == self.upper[last])).reshape(shape).T
        multipliers = np.zeros((space.count, len(space.roles.states)), order="F")
        prices = z[space.outer : self._outer].reshape(shape).T * space.roles.worth / self._unit
        multipliers[:, self._monitored] = prices * binds
        whole = space.restored(own, multipliers)
        if exact:
            space.finish(whole, multipliers)
            bounds = z[last].reshape(shape).T * self._unit
            whole[:, states] = np.where(binds, bounds, whole[:, states])
        return whole

    def _made(self, x: Floats) -> Floats:
        """G x and A x: what the decisions and states add to the outer variables' conditions."""
        made: Floats = self._across @ x
        dense = self._dense @ x.reshape(-1, self._space.count) * self._space.weights
        made[self._once :].reshape(-1, self._space.count)[self._dense_at] += dense
        return made

    def _seen(self, outer: Floats) -> Floats:
        """Aᵀ y + Gᵀ s: what the outer variables take from the decisions' conditions."""
        dense = outer[self._once :].reshape(-1, self._space.count)[self._dense_at]
        seen: Floats = self._across_t @ outer
        seen += (self._dense.T @ (dense * self._space.weights)).ravel()
        return seen


def _padded(matrix: sp.csr_array, height: int, width: int) -> sp.csr_array:
    starts = np.pad(matrix.indptr, (0, height - matrix.shape[0]), mode="edge")
    return sp.csr_array((matrix.data, matrix.indices, starts), shape=(height, width))

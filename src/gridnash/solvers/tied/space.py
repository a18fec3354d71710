"""What all the rounds on tied periods share: the problem without its network, scaled.

With o for the outer variables and x for the decisions, its conditions are

    [ among      across          ] [o]
    [ −acrossᵀ   diag(curvature) ] [x] + constants

1. Check that the matrix is skew off its diagonal, and that the diagonal is not negative.
2. Eliminate the network, which adds the dense rows `through_network` to `across` in each period.
3. Take the constants at the `origin`, where only the fixed variables and the network are not zero.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, shifted
from gridnash.mcp import LCP, Horizon, Periods
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.network import Network
from gridnash.solvers.tied.band import Links
from gridnash.solvers.tied.roles import NOT_A_PROGRAMME, Roles

# Relative to a typical quantity. If lower, an idle line shows rounding as a flow. If higher, real
# flows are dropped, and the balances fail the certificate.
_NOISE = 1e-11


class Space:
    """Vectors run over the periods of one variable after another, as in the `Horizon`.

    The *outer* variables are those that exist once, and then the multipliers. Their conditions hold
    `among` times themselves and `across` times the decisions, whose own hold minus its transpose.
    """

    def __init__(self, periods: Periods, horizon: Horizon) -> None:
        whole = horizon.linear
        batch = periods.batch()
        self.roles = roles = Roles(periods, batch)
        self.limits = batch.lower[:, roles.states], batch.upper[:, roles.states]
        self.count = len(periods)
        self.weights = horizon.weights[:, 0]
        diagonal = whole.M.diagonal()
        _refuse_unless_skew(whole, diagonal, horizon.flat(np.tile(~roles.fixed, (self.count, 1))))

        self._network = Network(batch, roles.multipliers[roles.meeting_states])
        # The network needs only the constants, and a year's bounds are large.
        self._batch = replace(batch, lower=periods.lower.base, upper=periods.upper.base)
        self._injects = periods.M[roles.prices][:, roles.decisions]
        cells = np.flatnonzero(np.diff(self._injects.indptr))
        self._injects = self._injects[cells] @ sp.diags_array(roles.unit[roles.decisions])
        self.through_network: Floats = self._network.select_prices(cells) @ self._injects
        self.through_network *= roles.unit[roles.multipliers[roles.meeting_states], None]
        self.through_network /= roles.worth

        self.origin = np.asfortranarray(np.where(roles.fixed, batch.lower, 0.0))
        self._network.complete(batch, self.origin, np.zeros((self.count, len(roles.states))))
        repeated = np.append(roles.multipliers, roles.decisions)
        order = np.append(horizon.place[0, roles.once], horizon.place[:, repeated].T)
        unit = np.append(roles.unit[roles.once], roles.unit[repeated].repeat(self.count))
        self._unit = unit
        self._repeated = repeated
        self.constants = whole.conditions(horizon.flat(self.origin))[order] * unit / roles.worth
        self.lower, self.upper = whole.lower[order] / unit, whole.upper[order] / unit

        self.outer = outer = len(roles.once) + len(roles.multipliers) * self.count
        self.curvature = (diagonal[order] * unit**2 / roles.worth)[outer:]
        rows = sp.diags_array(unit[:outer] / roles.worth) @ whole.M[order[:outer]][:, order]
        rows = sp.csr_array(rows @ sp.diags_array(unit))
        self.among, self.across = rows[:, :outer], rows[:, outer:]
        self.links = self._links(periods)

    def responses(self, monitored: Ints) -> Floats:
        """How these states move with each decision, scaled: rows of the PTDF."""
        rows: Floats = self._network.responses(monitored) @ self._injects
        return rows

    def restored(self, z: Floats, multipliers: Floats) -> Floats:
        """All variables by period, from the scaled ones and the multipliers on the states."""
        roles = self.roles
        z = z * self._unit
        whole = self.origin.copy(order="F")
        whole[:, roles.once] = z[: len(roles.once)]
        whole[:, self._repeated] = z[len(roles.once) :].reshape(-1, self.count).T
        self._network.complete(self._batch, whole, multipliers)
        return whole

    def finish(self, whole: Floats, multipliers: Floats) -> None:
        """Remove the rounding that elimination leaves in the network."""
        self._network.complete(self._batch, whole, multipliers)
        flows = whole[:, self.roles.states]
        whole[:, self.roles.states] = flows * (abs(flows) > _NOISE * self.roles.quantity)

    def _links(self, periods: Periods) -> Links:
        roles = self.roles
        parts = []
        number = np.full((2, periods.size), -1)
        for numbers, kind in zip(number, (roles.multipliers, roles.decisions), strict=True):
            numbers[kind] = np.arange(len(kind))
        for shift, (rows, columns, values) in periods.entries():
            kept = (number[0, rows] >= 0) & (number[1, columns] >= 0)
            rows, columns = rows[kept], columns[kept]
            values = values[:, kept] * (roles.unit[rows] * roles.unit[columns] / roles.worth)
            values = shifted(self.weights[:, None] * values, -shift)
            parts.append((number[0, rows], np.full(len(rows), -shift), number[1, columns], values))
        return Links(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def _refuse_unless_skew(whole: LCP, diagonal: Floats, live: Floats) -> None:
    """Off the diagonal, each entry must be minus its mirror image. A random vector shows it."""
    probe = np.random.default_rng(0).uniform(1, 2, whole.size) * live
    askew = abs(whole.M @ probe + whole.M.T @ probe - 2 * diagonal * probe)
    rounding = 1e-12 * (abs(whole.M) @ np.ones(whole.size))
    if (((askew > rounding) | (diagonal < 0)) & (probe > 0)).any():
        raise GaveUp(NOT_A_PROGRAMME)

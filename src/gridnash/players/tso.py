"""The transmission system operator."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridnash.markets import Game, Player
from gridnash.mcp import Expression
from gridnash.network import Grid


@dataclass
class TSO(Player):
    """Takes the fees w as given, and maximises Σ w y over the deliveries y that the grid allows.

    Flows are PTDF × injections. That is stated through angles, which keeps it sparse.
    """

    grid: Grid
    name = "TSO"

    def kkt(self, m: Game) -> None:
        grid, w = self.grid, m.transmission.prices
        lines, links, gates = grid.lines, grid.links, grid.flowgates
        across, drop, shift = grid.law

        flow = m.variable("flow", lines.names, lines.lower, lines.upper)
        link_flow = m.variable("link_flow", links.names, links.lower, links.upper)
        gate_flow = m.variable("gate_flow", gates.names, gates.lower, gates.upper)
        angle = m.variable("angle", grid.buses[~grid.is_hub])
        law_price = m.variable("voltage_law", lines.names)
        gate_price = m.variable("gate_price", gates.names)

        line_rent = -(lines.matrix @ w) - drop.T @ law_price - gates.matrix.T @ gate_price
        link_rent = -(links.matrix @ w)
        delivery = -(lines.matrix.T @ flow) - links.matrix.T @ link_flow
        if grid.loss.any():
            line_rent -= 2 * grid.loss * flow * (abs(lines.matrix) @ w)
            delivery -= abs(lines.matrix).T @ (grid.loss * flow**2)
        else:
            m._network([flow, gate_flow, angle], [law_price, gate_price, w[~grid.is_hub]])

        flows = (flow, link_flow, gate_flow)
        tolls = self._expand(m, flows) if len(grid.building.names) else (0.0, 0.0, 0.0)
        for own, rent, toll in zip(flows, (line_rent, link_rent, gate_price), tolls, strict=True):
            m.condition(own, toll - rent)
        m.condition(angle, -(across.T @ law_price))
        m.condition(law_price, across @ angle - drop @ flow - shift)
        m.condition(gate_price, gate_flow - gates.matrix @ flow)

        m.transmission.sell(None, delivery)
        m.report("line_rent", line_rent)
        m.report("link_rent", link_rent)

    def _expand(self, m: Game, flows: tuple[Expression, ...]) -> tuple[Expression, ...]:
        """Raise limits while their rent pays for it. Returns what they charge each flow."""
        plan, every = self.grid.building, Expression.stacked(flows)
        built = m.variable("built", plan.names, 0.0, plan.max_build, once=True)
        flow, more, labels = every[plan.rows], built[plan.project], plan.names[plan.project]
        loss = np.append(self.grid.loss, np.zeros(every.size))[plan.rows]
        lost, slope = (loss * flow**2, 2 * loss * flow) if loss.any() else (0.0, 0.0)

        forward = m.constraint("forward_limit", flow + lost <= plan.upper + more, labels)
        backward = m.constraint("backward_limit", flow - lost >= plan.lower - more, labels)
        rent = (forward + backward).sum_by(plan.project, built.size)
        m.condition(built, plan.capital_cost / m.total_hours - rent)

        toll = (forward * (1 + slope) - backward * (1 - slope)).sum_by(plan.rows, every.size)
        ends = np.cumsum([0, *(part.size for part in flows)])
        return tuple(toll[start:stop] for start, stop in pairwise(ends))

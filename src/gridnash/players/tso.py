"""The transmission system operator."""

from dataclasses import dataclass

from gridnash.markets import Game, Player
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
        m.condition(flow, -line_rent)
        m.condition(link_flow, -link_rent)
        m.condition(gate_flow, -gate_price)
        m.condition(angle, -(across.T @ law_price))
        m.condition(law_price, across @ angle - drop @ flow - shift)
        m.condition(gate_price, gate_flow - gates.matrix @ flow)

        delivery = -(lines.matrix.T @ flow) - links.matrix.T @ link_flow
        m.transmission.sell(None, delivery)
        m._network([flow, gate_flow, angle], [law_price, gate_price, w[~grid.is_hub]])
        m.report("line_rent", line_rent)
        m.report("link_rent", link_rent)

"""Flows and their shadow prices, read out of a solution."""

import numpy as np

from gridnash._arrays import Floats, product, sum_by
from gridnash.markets import Assembly
from gridnash.network import Grid


def branch_values(grid: Grid, assembly: Assembly, z: Floats) -> tuple[Floats, Floats]:
    """What is sent over lines, links and flowgates, and the worth of a MW more limit."""

    def operators(*names: str) -> list[Floats]:
        return [assembly.value(f"TSO.{name}", z) for name in names]

    lines, links, gates = operators("flow", "link_flow", "gate_flow")
    rents = grid.by_branch(*operators("line_rent", "link_rent", "gate_price"))
    flows, (lower, upper) = grid.by_branch(grid.sent(lines), links, gates), grid.branch_limits
    binds = np.where(rents > 0, flows >= upper, flows <= lower)
    if len(plan := grid.building.rows):
        hidden = 0 if grid.has_lines else len(grid.lines.names)
        forward, backward = operators("forward_limit", "backward_limit")
        binds |= sum_by(forward + backward, plan - hidden, flows.shape[1]) > 0
    if grid.loss.any():
        rents[:, : lines.shape[1]] /= 1 + 2 * grid.loss * abs(lines)
    return flows, np.where(binds, rents, 0.0) + 0.0


def loss_income(grid: Grid, flows: Floats, shadow_prices: Floats, prices: Floats) -> Floats:
    """By period and line, for an hour. Losses are priced at the margin: twice their mean."""
    lines = slice(len(grid.lines.names))
    worth = product(abs(grid.lines.matrix), prices) + abs(shadow_prices[:, lines])
    return grid.loss * grid.middle(flows[:, lines]) ** 2 * worth

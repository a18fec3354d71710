"""Where consumers' prices are not unique, take those nearest zero."""

import numpy as np

from gridnash._arrays import Mask, largest
from gridnash.markets import Assembly
from gridnash.mcp import pieces, residuals
from gridnash.results import Setting
from gridnash.solvers import Solutions, settle

# Beyond this many variables, the search over tied periods would cost more than the solve.
_LARGEST_TIED = 20_000


def settle_prices(setting: Setting, assembly: Assembly, found: Solutions, tolerance: float) -> Mask:
    """Move the solutions, and mark the buses and periods concerned."""
    problem = assembly.problem.periods
    variables = assembly.problem.variables
    demands = setting.demands
    opened = np.zeros((len(found.z), len(setting.grid.buses)), dtype=bool)
    if not found.may_move.any() or (problem.ties and found.z.size > _LARGEST_TIED):
        return opened
    consumption = assembly.value("Consumer.consumption", found.z) + demands.flexible
    # A curve that buys fixes its price. In `bilateral`, so does the rule for a bus with no sales.
    unsure = setting.buses_with(consumption > 0 if setting.market == "bilateral" else demands.buys)
    unsure = unsure & ~setting.buses_with((consumption > demands.at_cap) & demands.elastic)
    uniform = variables.get("GenCo.price")
    paid = uniform.span.start + setting.grid.area if uniform else variables["energy.price"].span
    paid = np.arange(problem.size)[paid]
    doubtful = found.may_move & unsure.any(axis=1)
    for piece in pieces(problem) if doubtful.any() else ():
        if not doubtful[rows := piece.rows].any():
            continue
        watched, z = np.zeros(piece.problem.size, dtype=bool), piece.flat(found.z)
        watched[piece.place[:, paid][unsure[rows]]] = True
        lcp = piece.linearised(z)
        if uniform:  # A price that moves towards zero never passes it, so this bound can go.
            level = piece.place[:, variables["GenCo.price_above_zero"].span]
            lcp.lower[level] = np.where(z[level] > 0, -np.inf, 0.0)
        z, residual, is_open = settle(lcp, z, watched, tolerance)
        if problem.curves is not None:
            residual = largest(residuals(piece.stated(), z))
        if residual <= tolerance:
            found.z[rows] = z[piece.place]
            found.residuals[rows] = np.maximum(found.residuals[rows], residual)
        opened[rows] = is_open[piece.place[:, paid]] & unsure[rows]
    return opened

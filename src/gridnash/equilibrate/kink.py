"""Where a price cap lets a firm's KKT conditions hold at a point that is not its best."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest, sum_by
from gridnash.case.conduct import Forwards
from gridnash.errors import NotSolvedError, SolveError, listing
from gridnash.markets import Assembly
from gridnash.mcp import Periods, pieces, residuals
from gridnash.players.genco import Sellers
from gridnash.results import Outcome, Setting
from gridnash.results.outcome import seller_names
from gridnash.solvers import Solutions

_MOST_TRIALS = 8


def at_the_kink(setting: Setting, outcome: Outcome) -> dict[int, SolveError]:
    """Buying less lowers the price, and buying more does not raise it: the kink is convex."""
    if setting.demands.price_cap is None or not setting.plants.conduct.any():
        return {}
    torn, names, _ = _torn(setting, outcome)
    return {
        row: NotSolvedError(
            "no equilibrium was found, and none need exist. Where all conditions hold, the price "
            f"just reaches the cap while {listing(names[torn[row]].unique())} buys "
            "more than it sells, and so gains by deviating. Raise the cap, or lower what it buys"
        )
        for row in np.flatnonzero(torn.any(axis=1)).tolist()
    }


def _torn(setting: Setting, outcome: Outcome) -> tuple[Mask, pd.Index, Mask]:
    """By period: the sellers at a convex kink, with their names, and the buses concerned."""
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    assert demands.price_cap is not None
    sellers, forwards = Sellers.of(plants, area), Forwards.of(setting.case, plants.owners)
    if setting.market == "bilateral":
        of_bus = np.arange(len(area))
        seller, place = sellers.outlets(setting.buses_with(demands.ever_buys), area)
        rows = seller_names(setting, setting.player_names).get_indexer(sellers.names)
        sold = outcome.sales[:, rows[seller], place]
    else:
        of_bus, seller, place = area, np.arange(len(sellers.names)), sellers.area
        sold = sum_by(outcome.generation, sellers.of_plant, len(seller))
    noise = 1e-9 * largest(outcome.generation)
    buys = sold < sellers.forward(forwards, plants, seller, place, of_bus) - noise
    high = outcome.prices[:, demands.bus] >= demands.price_cap - 1e-9 * abs(demands.price_cap)
    capped, short = (
        sum_by(high & (load > noise), of_bus[demands.bus], len(area))[:, place] > 0
        for load in (demands.at_cap, demands.unserved(outcome.consumption))
    )
    torn = buys & capped & ~short & (sellers.conduct[seller] > 0)
    return torn, sellers.names[seller], sum_by(torn, place, len(area))[:, of_bus] > 0


def off_the_kink(
    setting: Setting,
    assembly: Assembly,
    found: Solutions,
    solve: Callable[[Periods], Solutions],
    tolerance: float,
) -> None:
    """Replace solutions at a convex kink with ones on either side of it, where there are any.

    On one side the cap gives no relief. On the other it relieves every mark-up, and load is shed.
    """
    if "relief.price" not in assembly.problem.variables:
        return
    problem, block = assembly.problem.periods, assembly.problem.variables["relief.price"]
    relief, buses = block.span, setting.grid.buses.get_indexer(block.labels)
    output = assembly.value("GenCo.output", found.z)
    ample = 100 * (abs(output).sum() + abs(setting.case.numbers("contracts", "quantity")).sum())

    def torn(z: Floats) -> Mask:
        return _torn(setting, Outcome.of(setting, assembly, z))[2][:, buses]

    left = np.asarray(torn(found.z).any(axis=1))
    trials = [(found.z.copy(), np.full(found.z[:, relief].shape, np.nan))]
    for _ in range(_MOST_TRIALS):
        if not (trials and left.any()):
            return
        z, held = trials.pop(0)
        kinked = torn(z) & np.isnan(held)
        for level in (0.0, ample * (z[:, relief] > 0)):
            if not (kinked.any() and left.any()):
                break
            levels = np.where(kinked, level, held)
            lower, upper = problem.lower.expanded(), problem.upper.expanded()
            for bound in (lower, upper):
                bound[:, relief] = np.where(np.isnan(levels), bound[:, relief], levels)
            other = solve(problem.within(lower, upper))
            if len(other.unsolved) == len(z):
                continue
            trials.append((other.z, levels))
            again = torn(other.z)
            for piece in pieces(problem):
                if left[piece.rows].any() and not again[piece.rows].any():
                    miss = largest(residuals(piece.stated(), piece.flat(other.z)))
                    if miss <= tolerance:
                        found.z[piece.rows], found.residuals[piece.rows] = other.z[piece.rows], miss
                        left[piece.rows] = False

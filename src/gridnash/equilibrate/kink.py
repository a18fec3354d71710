"""Where a price cap lets a firm's KKT conditions hold at a point that is not its best."""

import numpy as np

from gridnash._arrays import largest, sum_by
from gridnash.case.conduct import Forwards
from gridnash.errors import NotSolvedError, SolveError, listing
from gridnash.players.genco import Sellers
from gridnash.results import Outcome, Setting
from gridnash.results.outcome import seller_names


def at_the_kink(setting: Setting, outcome: Outcome) -> dict[int, SolveError]:
    """Buying less lowers the price, and buying more does not raise it: the kink is convex."""
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    if demands.price_cap is None or not plants.conduct.any():
        return {}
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
    return {
        row: NotSolvedError(
            "no equilibrium was found, and none need exist. Where all conditions hold, the price "
            f"just reaches the cap while {listing(sellers.names[seller[torn[row]]].unique())} buys "
            "more than it sells, and so gains by deviating. Raise the cap, or lower what it buys"
        )
        for row in np.flatnonzero(torn.any(axis=1)).tolist()
    }

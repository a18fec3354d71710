"""Where each seller sells, and what it expects to happen to the price there."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.case import Plants
from gridnash.conduct.positions import Conjectures, Forwards, response_shares
from gridnash.players.genco import Sellers
from gridnash.results import Equilibrium, Setting
from gridnash.verification.scales import Scales

# Shares of the market's volume and price level that count as none.
_NEGLIGIBLE = 1e-9
_AT_THE_CAP = 1e-7


class Outlets(NamedTuple):
    """`seller` has sold `sold` at `bus`, `forward` of it by contract, and may sell down to `least`.

    It expects `price` to `fall` for each MW more, and to `rise` for each MW less. `least` is NaN
    where nothing can be sold.
    """

    seller: Ints
    bus: Ints
    price: Floats
    fall: Floats
    rise: Floats
    sold: Floats
    forward: Floats
    least: Floats


def sells_by_bus(setting: Setting) -> bool:
    """Arbitrage leaves one hub price in each area, so only conjectures make the bus matter."""
    resale = setting.market == "bilateral-arbitrage"
    return setting.market == "bilateral" or (resale and _has_conjectures(setting))


def outlets(
    setting: Setting,
    result: Equilibrium,
    plants: Plants,
    output: Floats,
    response: Floats,
    scales: Scales,
) -> Outlets:
    """`response` is that of demand, by bus."""
    area, areas = setting.grid.area, len(setting.grid.area_hubs)
    sellers, forwards = Sellers.of(plants, area), Forwards.of(setting.case, plants.owners)
    netback, resale = (result.prices - result.fees).to_numpy(), setting.market != "bilateral"
    place, total = area if resale else np.arange(len(area)), sum_by(response, area, areas)
    least: Floats | float = -np.inf
    if sells_by_bus(setting):
        seller, bus = sellers.outlets(np.isfinite(netback).sum(axis=0) > 0, area)
        names = result.sales.index.unique("seller")
        sales = result.sales.to_numpy().reshape(len(netback), len(names), len(area))
        sold, least = sales[:, names.get_indexer(sellers.names)[seller], bus], 0.0
        buyers = setting.buses_with(setting.demands.ever_buys)
        share = response_shares(response, buyers & resale, area)[..., bus]
        response = response[..., bus]
        if resale:
            pumps = sum_by(plants.min_output < 0, sellers.of_plant, len(sellers.names)) > 0
            stays_out = (share == 0) & (response == 0) & (sellers.conduct[seller] > 0)
            least = np.where(stays_out, np.nan, np.where(pumps[..., seller], -np.inf, 0.0))
    else:
        seller, bus = np.arange(len(sellers.names)), setting.grid.area_hubs[sellers.area]
        sold, share = sum_by(output, sellers.of_plant, len(seller)), np.ones(1)
        response = total[..., sellers.area]
    if resale:
        forward = share * sellers.forward_in_area(forwards, plants, area)[..., seller]
    else:
        forward = sellers.forward(forwards, plants, seller, bus, place)
    response = response + share * sellers.supply_response[..., seller]
    if (cap := setting.demands.price_cap) is not None and resale:
        response = np.maximum(response, _NEGLIGIBLE * scales.mw / scales.level)
    fall = rise = ratio(sellers.conduct[seller], response, otherwise=0.0)
    if cap is not None:
        # Selling less cannot raise a price that is at the cap. Selling more first serves shed load.
        demands, where = setting.demands, place[setting.demands.bus]
        high = result.prices.to_numpy()[:, demands.bus] >= cap - _AT_THE_CAP * scales.level
        short = demands.unserved(result.consumption.to_numpy()) > _NEGLIGIBLE * scales.mw
        rise = rise * (sum_by(high & (demands.at_cap > 0), where, len(area))[:, place[bus]] == 0)
        fall = fall * (sum_by(high & short, where, len(area))[:, place[bus]] == 0)
    closed = np.isnan(price := netback[:, bus])
    price, least = np.where(closed, 0.0, price), np.where(closed, np.nan, least)
    return Outlets(seller, bus, price, fall, rise, sold, forward, least)


def fee_markups(
    setting: Setting, plants: Plants, output: Floats, sales: Outlets
) -> tuple[Floats | float, Floats | float]:
    """The rise in a seller's bill for fees that it expects from a MW at each plant and outlet.

    That bill is convex in its own flows, so these tangents never overstate it.
    """
    if not (sells_by_bus(setting) and _has_conjectures(setting)):
        return 0.0, 0.0
    sellers = Sellers.of(plants, setting.grid.area)
    firm, slope, ptdf = Conjectures.of(setting.case, plants.owners, setting.grid)
    made, sold = (
        (plants.owners.head[firm][:, None] == sellers.head[seller]) * ptdf[:, bus]
        for seller, bus in ((sellers.of_plant, plants.bus), (sales.seller, sales.bus))
    )
    rise = slope * (output @ made.T - sales.sold @ sold.T)
    return rise @ made, -rise @ sold


def _has_conjectures(setting: Setting) -> bool:
    return bool(setting.case.numbers("conjectures", "slope").any())

"""The whole market's supply and demand in one period, as if there were no grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, least_by, ratio
from gridnash.results import Equilibrium, Setting
from gridnash.schema import EXTENDED


class Curves(NamedTuple):
    """The MW at each of the `prices`: supplied at cost, offered with mark-ups, and demanded."""

    prices: Floats
    at_cost: Floats
    offered: Floats
    demanded: Floats


def curves(result: Equilibrium, prices: Floats) -> Curves:
    """`result` has one period. Stores, flexible demand and users' players stay as they are."""
    setting = Setting.of_result(result)
    case, plants, ledger = setting.case, setting.plants, result._details.ledger
    output, consumption = (table.to_numpy()[0] for table in (result.generation, result.consumption))
    stores = np.arange(len(output)) >= len(case.names("generators"))
    capacity = plants.capacity_with(case, ledger.built_plants)
    plants = replace(
        plants,
        min_output=np.where(stores, output, plants.min_output),
        capacity=np.where(stores, output, capacity),
    )
    bands = plants.bands()
    others = result.injections.to_numpy().sum() - np.minimum(consumption, 0.0).sum()

    def supplied(added: Floats) -> Floats:
        margin = prices[:, None] - bands.cost - added[bands.plant]
        steep = np.where(margin >= 0, np.inf, -np.inf)
        wanted = np.where(bands.slope > 0, ratio(margin, bands.slope), steep)
        wanted = np.sign(wanted) * abs(wanted) ** (1 / bands.exponent)
        total: Floats = np.clip(wanted, bands.lower, bands.upper).sum(axis=1) + others
        return total

    demands = setting.demands
    asked = (replace(demands, price_cap=p).at_cap for p in np.maximum(prices, 1e-9).tolist())
    demanded = np.array([np.where(demands.flexible, consumption, own).sum() for own in asked])
    charges, shed = ledger.charge_rates, prices > (demands.price_cap or np.inf)
    markup = markups(result, setting, capacity)
    return Curves(
        prices, supplied(charges), supplied(charges + markup), np.where(shed, 0.0, demanded)
    )


def markups(result: Equilibrium, setting: Setting, capacity: Floats) -> Floats:
    """For each plant, the least mark-up that explains why its seller leaves capacity idle.

    Plants that ramps, budgets or water may hold back are no evidence of one.
    """
    case, plants, output = setting.case, setting.plants, result.generation.to_numpy()[0]
    prices, fees = (np.nan_to_num(table.to_numpy()[0]) for table in (result.prices, result.fees))
    worth = (prices + fees * (result.market == EXTENDED))[plants.bus]
    if result.market == "bilateral":  # Its mean mark-up over the buses that it sells to.
        sales = result.sales.droplevel("period").reindex(plants.seller_names).to_numpy()
        worth = ratio(sales @ (prices - fees), sales.sum(axis=1), 0.0) + fees[plants.bus]
    cost = plants.cost_of_last_mw(output + 1e-9 * (1 + abs(output)))
    limits = [
        case.numbers("generators", column) for column in ("ramp_up", "ramp_down", "max_energy")
    ]
    free = np.append(np.isinf(limits).all(axis=0), np.zeros(len(case.names("storage")), dtype=bool))
    idle = free & (plants.conduct > 0) & (output < capacity * (1 - 1e-9))
    margin = np.where(idle, worth - cost - result._details.ledger.charge_rates, 0.0)
    _, seller = np.unique(
        np.column_stack([plants.owners.head[plants.firm], setting.grid.area[plants.bus]]),
        axis=0,
        return_inverse=True,
    )
    return np.maximum(-least_by(-margin, seller, len(seller)), 0.0)[seller]

"""Indices of market power, for each firm."""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio, sum_by
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting


def firm_indices(setting: Setting, outcome: Outcome, output: Floats) -> dict[str, Floats]:
    produced = np.maximum(output, 0.0)
    price, cost = _at_the_margin(setting, outcome)
    supply = _residual_supply(setting, outcome)
    return {
        "share": ratio(produced, produced.sum(), otherwise=0.0),
        "lerner": ratio(price - cost, np.maximum(price, 0.0)),
        "markup": ratio(price - cost, np.maximum(cost, 0.0)),
        "residual_supply": supply,
    }


def _at_the_margin(setting: Setting, outcome: Outcome) -> tuple[Floats, Floats]:
    """Price and marginal cost of the plant that each firm would turn down first.

    That is the one with the thinnest margin among those above their minimum, or the mean of those
    that tie. Both come weighted by the firm's output, and are zero for a firm with no such plant.
    """
    plants, g, count = setting.plants, outcome.generation, len(setting.plants.firms)
    reserve, _ = outcome.ledger(setting).reserve_money()
    price = ratio(outcome.revenue - reserve, g)
    cost = plants.cost_of_last_mw(g) + outcome.added_cost
    margin = np.where((g > plants.min_output) & (g > 0), price - cost, np.inf)
    thinnest = least_by(margin, plants.firm, count)
    marginal = np.isfinite(margin) & (margin <= thinnest[:, plants.firm] + 1e-8 * abs(price))
    weight = ratio(
        sum_by(np.maximum(g, 0.0), plants.firm, count), sum_by(marginal, plants.firm, count), 0.0
    )
    price, cost = (
        setting.total(weight * sum_by(np.where(marginal, value, 0.0), plants.firm, count))
        for value in (price, cost)
    )
    return price, cost


def _residual_supply(setting: Setting, outcome: Outcome) -> Floats:
    """The others' capacity over demand, in the area and period where that is least."""
    plants, area = setting.plants, setting.grid.area
    areas = len(setting.grid.area_hubs)
    holdings, holding = np.unique(plants.firm * areas + area[plants.bus], return_inverse=True)
    firm, where = np.divmod(holdings, areas)

    def others(amount: Floats) -> Floats:
        own = sum_by(amount, holding, len(holdings))
        return sum_by(own, where, areas)[..., where] - own

    built = outcome.ledger(setting).built_plants
    capacity = plants.capacity_with(setting.case, built)
    unlimited = np.isinf(capacity)
    finite = np.where(unlimited, 0.0, np.maximum(capacity, 0.0))
    rivals = np.where(others(unlimited * 1.0) > 0, np.inf, others(finite))
    demand = sum_by(outcome.consumption, area[setting.demands.bus], areas)[:, where]
    supply = ratio(rivals, np.maximum(demand, 0.0), otherwise=np.inf)
    return least_by(supply.min(axis=0), firm, len(plants.firms))

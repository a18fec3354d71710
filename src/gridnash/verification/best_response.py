"""Each firm's own profit maximisation, solved for all firms and periods at once.

A seller maximises Σ (price − slope (s − sold)) (s − forward) + Σ (worth g − cost(g)) subject to
Σ s = Σ g. With a multiplier on that one constraint the problem falls apart into closed forms, and
bisection finds the multiplier. By weak duality, the value found is never below what the seller
could earn.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, joined, largest, sum_by
from gridnash.players.genco import Sellers
from gridnash.results import Equilibrium, Setting
from gridnash.verification.accounts import investment, policy
from gridnash.verification.accounts.plants import cost as plant_cost
from gridnash.verification.curves import best_output, cost_of_change, crossing
from gridnash.verification.outlets import fee_markups, outlets, sells_by_bus
from gridnash.verification.ties import REACH, Ties
from gridnash.verification.view import View

_HALVINGS = 80


def deviations(
    setting: Setting, result: Equilibrium, response: Floats, view: View, ties: Ties
) -> pd.DataFrame:
    """Each strategic firm's or cartel's profit and the best that it could do; the price takers as
    one. Its contracts count in the gain, but not in the profit."""
    problem = _Problem(setting, result, response, view, ties)
    g, sales = result.generation.to_numpy(), problem.outlets
    seller, count = problem.sellers.of_plant[: g.shape[1]], len(problem.sellers.names)
    fees = result.fees.to_numpy()[:, problem.plants.bus]
    revenue = problem.by_outlet(sales.price * sales.sold) + problem.by_plant(fees * problem.output)
    revenue += sum_by(investment.reserve_income(view) / view.all_hours, seller, count)
    cost = sum_by(plant_cost(view) + policy.charge_rates(view) * g, seller, count)
    profit = setting.total(revenue - cost)
    gain = setting.total(problem.gain()) + sum_by(ties.gain, seller, count)
    # A firm that is idle has no turnover of its own to be judged against.
    turnover = setting.total(abs(revenue) + abs(cost) + 1e-3 * problem.volume * problem.level)
    columns = {"profit": profit, "best_profit": profit + gain, "gain": gain, "turnover": turnover}
    table = pd.DataFrame(columns, problem.sellers.names)
    unknown = table.isna().groupby(level=0, sort=False).any()  # pandas 2 has no skipna here.
    return table.groupby(level=0, sort=False).sum().mask(unknown).rename_axis("firm")


class _Problem:
    """A store is two plants here: one that discharges, and a further one that charges."""

    def __init__(
        self, setting: Setting, result: Equilibrium, response: Floats, view: View, ties: Ties
    ) -> None:
        scales = view.scales
        plants, output = setting.plants, result.generation.to_numpy()
        added = ties.cost + policy.charge_rates(view)
        if units := ties.charging.shape[1]:
            plants, added = plants.with_charging_apart(units), joined(added, ties.charging_worth)
            output = np.hstack([output, -ties.charging])
            output[:, -2 * units : -units] += ties.charging
        if sells_by_bus(setting):  # There the price takers sell the negative loads too.
            plants = plants.with_negative_loads(setting.demands)
            embedded = plants.capacity[..., output.shape[1] :]
            output, added = joined(output, embedded), joined(added, 0 * embedded)
        self.plants, self.output = plants, output
        self.sellers = Sellers.of(plants, setting.grid.area)
        self.outlets = outlets(setting, result, plants, output, response, scales)
        on_output, on_sales = fee_markups(setting, plants, output, self.outlets)
        self._worth = result.fees.to_numpy()[:, plants.bus] - added - on_output
        _, _, price, fall, rise, sold, forward, _ = self.outlets
        self._more, self._less = (price - on_sales - b * (sold - forward) for b in (fall, rise))
        self.volume = max(largest(abs(output).sum(axis=1)), setting.demands.least_volume)
        self.level = max(largest(price) + largest(plants.marginal_cost), scales.level)

    def gain(self) -> Floats:
        """By period and seller."""
        bound = 1e3 * (self.level + largest(self._worth))
        bound += largest(self.plants.cost_of_last_mw(self.output))
        high = np.full((len(self.output), len(self.sellers.names)), bound)
        low, sold = -high, self.by_outlet(self.outlets.sold)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            made = self.by_plant(self._output_at(middle))
            short = made < sold + self.by_outlet(self._change_at(middle))
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        output, change = self._output_at(high), self._change_at(high)
        costs = cost_of_change(self.plants, self.output, output)
        gain = self.by_plant(self._worth * (output - self.output) - costs)
        gain += self.by_outlet(self._earned(change, high))
        return np.asarray(gain + high * (self.by_plant(output) - sold))

    def _output_at(self, value: Floats) -> Floats:
        worth = value[:, self.sellers.of_plant] + self._worth
        return best_output(self.plants, worth, REACH * self.volume)

    def _change_at(self, value: Floats) -> Floats:
        """How much more it would sell at each outlet, if each MW cost it `value`."""
        seller, _, _, fall, rise, sold, _, least = self.outlets
        reach = REACH * self.volume
        change = crossing(self._more - value[:, seller], 2 * fall).clip(-reach, reach)
        if rise is not fall:
            less = crossing(self._less - value[:, seller], 2 * rise).clip(-reach, 0.0)
            more, less = np.maximum(change, 0.0), np.fmax(less, least - sold)
            change = np.where(self._earned(more, value) > self._earned(less, value), more, less)
        return np.where(np.isnan(least), -sold, np.maximum(change, least - sold))

    def _earned(self, change: Floats, value: Floats) -> Floats:
        sales, more = self.outlets, change > 0
        margin = np.where(more, self._more, self._less) - value[:, sales.seller]
        return np.asarray((margin - np.where(more, sales.fall, sales.rise) * change) * change)

    def by_plant(self, values: Floats) -> Floats:
        """Each seller's sum."""
        return sum_by(values, self.sellers.of_plant, len(self.sellers.names))

    def by_outlet(self, values: Floats) -> Floats:
        return sum_by(values, self.outlets.seller, len(self.sellers.names))

"""Each firm's own profit maximisation, solved for all firms and periods at once.

A seller maximises Σ (price − slope (s − sold)) s + Σ (fee g − cost(g)) subject to Σ s = Σ g. With a
multiplier on that one constraint the problem falls apart into closed forms, and bisection finds
the multiplier. By weak duality, the value found is never below what the seller could earn.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, largest, least_by, ratio, sum_by
from gridnash.players.genco import Sellers
from gridnash.results import Equilibrium, Setting

# Decisions stay within this many times the market's volume. Otherwise rounding in a price would
# make a price taker's profit unbounded.
_REACH = 10.0
_HALVINGS = 80


class _Outlets(NamedTuple):
    """Where `seller` has sold `sold`, and expects `price − slope (s − sold)` for s ≥ `least`.

    `least` is NaN where there is no price, and so nothing can be sold.
    """

    seller: Ints
    price: Floats
    slope: Floats
    sold: Floats
    least: Floats


def deviations(setting: Setting, result: Equilibrium, more_response: Floats) -> pd.DataFrame:
    """Each strategic firm's profit and the best that it could do; the price takers as one."""
    problem = _Problem(setting, result, more_response)
    revenue, cost = problem.accounts(problem.output, problem.outlets.sold)
    best = problem.best_profit()
    # A firm that is idle has no turnover of its own to be judged against.
    turnover = abs(revenue) + abs(cost) + 1e-3 * problem.volume * problem.level
    columns = {"profit": revenue - cost, "best_profit": best, "gain": best - (revenue - cost)}
    totals = {
        name: setting.total(values) for name, values in (columns | {"turnover": turnover}).items()
    }
    return (
        pd.DataFrame(totals, problem.sellers.names)
        .groupby(level=0, sort=False)
        .sum()
        .rename_axis("firm")
    )


class _Problem:
    def __init__(self, setting: Setting, result: Equilibrium, more_response: Floats) -> None:
        self.plants, self.output = setting.plants, result.generation.to_numpy()
        if setting.market == "bilateral":  # There the price takers sell the negative loads too.
            self.plants = self.plants.with_negative_loads(setting.demands)
            embedded = self.plants.capacity[..., self.output.shape[1] :]
            self.output = np.hstack([self.output, embedded + np.zeros((len(self.output), 1))])
        self.sellers = Sellers.of(self.plants, setting.grid.area)
        self.fees = result.fees.to_numpy()[:, self.plants.bus]
        self.outlets = self._outlets(setting, result, more_response)
        self.volume = max(largest(abs(self.output).sum(axis=1)), setting.demands.least_volume)
        self.level = largest(self.outlets.price) + largest(self.plants.marginal_cost)

    def _outlets(self, setting: Setting, result: Equilibrium, more_response: Floats) -> _Outlets:
        grid, demands, sellers = setting.grid, setting.demands, self.sellers
        netback = result.prices.to_numpy() - result.fees.to_numpy()
        response = sum_by(demands.response, demands.bus, len(grid.buses)) + more_response
        if setting.market == "bilateral":
            seller, bus = sellers.outlets(np.isfinite(netback).sum(axis=0) > 0, grid.area)
            names = result.sales.index.unique("seller")
            sales = result.sales.to_numpy().reshape(len(netback), len(names), len(grid.buses))
            sold, least = sales[:, names.get_indexer(sellers.names)[seller], bus], 0.0
            response = response[..., bus]
        else:  # Arbitrage leaves one hub price in each area, with all its curves behind it.
            seller, bus = np.arange(len(sellers.names)), grid.area_hubs[sellers.area]
            sold, least = self._by_seller(self.output), -np.inf
            response = sum_by(response, grid.area, len(grid.area_hubs))[..., sellers.area]
        slope = ratio(sellers.conduct[seller], response, otherwise=0.0)
        price = netback[:, bus]
        closed = np.isnan(price)
        return _Outlets(
            seller, np.where(closed, 0.0, price), slope, sold, np.where(closed, np.nan, least)
        )

    def accounts(self, output: Floats, sales: Floats) -> tuple[Floats, Floats]:
        """Each seller's revenue net of fees, as it expects it, and its cost."""
        _, price, slope, sold, _ = self.outlets
        revenue = self._sold((price - slope * (sales - sold)) * sales)
        return revenue + self._by_seller(self.fees * output), self._by_seller(
            self.plants.cost(output)
        )

    def best_profit(self) -> Floats:
        bound = 1e3 * (self.level + largest(self.fees)) + largest(
            self.plants.cost_of_last_mw(self.output)
        )
        high = np.full((len(self.output), len(self.sellers.names)), bound)
        low = -high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self._by_seller(self._output_at(middle)) < self._sold(self._sales_at(middle))
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        output, sales = self._output_at(high), self._sales_at(high)
        revenue, cost = self.accounts(output, sales)
        best: Floats = revenue - cost + high * (self._by_seller(output) - self._sold(sales))
        return best

    def _output_at(self, value: Floats) -> Floats:
        """Each plant's greatest output whose marginal cost is at most its worth."""
        plants, steps = self.plants, self.plants.steps
        worth = value[:, self.sellers.of_plant] + self.fees
        output = _crossing(worth - plants.marginal_cost, plants.cost_slope)
        if (bent := plants.cost_exponent != 1).any():
            output[:, bent] = np.maximum(output[:, bent], 0.0) ** (1 / plants.cost_exponent[bent])
        stepped = _crossing(worth[:, steps.plant] - steps.cost, plants.cost_slope[..., steps.plant])
        stops = least_by(np.maximum(stepped, steps.start), steps.plant, len(plants.names))
        reach = _REACH * self.volume
        limited: Floats = np.clip(
            np.minimum(output, stops).clip(-reach, reach), plants.min_output, plants.capacity
        )
        return limited

    def _sales_at(self, value: Floats) -> Floats:
        seller, price, slope, sold, least = self.outlets
        reach = _REACH * self.volume
        sales = _crossing(price + slope * sold - value[:, seller], 2 * slope).clip(-reach, reach)
        return np.where(np.isnan(least), 0.0, np.maximum(sales, least))

    def _by_seller(self, by_plant: Floats) -> Floats:
        return sum_by(by_plant, self.sellers.of_plant, len(self.sellers.names))

    def _sold(self, by_outlet: Floats) -> Floats:
        return sum_by(by_outlet, self.outlets.seller, len(self.sellers.names))


def _crossing(margin: Floats, slope: Floats) -> Floats:
    """The quantity at which a margin that falls by `slope` for each MW reaches zero."""
    return np.where(slope > 0, ratio(margin, slope), np.where(margin > 0, np.inf, -np.inf))

"""Each firm's own profit maximisation, solved as a quadratic programme by PIQP."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import piqp
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, largest, ratio, sum_by
from gridnash.errors import NotSolvedError
from gridnash.players.genco import PRICE_TAKERS
from gridnash.results import Equilibrium, Setting

# Bounds every decision, so that rounding in a price cannot make a price taker's problem unbounded.
_REACH = 10.0


@dataclass(frozen=True)
class Outlets:
    """Where a firm can sell s MW: it has sold `sold`, and expects `price − slope (s − sold)`."""

    area: Ints
    price: Floats
    slope: Floats
    sold: Floats
    least: Floats

    def revenue(self, sales: Floats) -> float:
        return float((self.price - self.slope * (sales - self.sold)) @ sales)


def deviations(setting: Setting, result: Equilibrium) -> pd.DataFrame:
    """Each strategic firm's profit and the best that it could do; price takers as one."""
    plants = setting.plants
    market = _Market(setting, result)
    strategic = np.unique(plants.firm[plants.conduct > 0])
    sellers = {plants.firms[firm]: np.flatnonzero(plants.firm == firm) for firm in strategic}
    if (plants.conduct == 0).any():
        sellers[PRICE_TAKERS] = np.flatnonzero(plants.conduct == 0)
    rows = [market.compare(name, own) for name, own in sellers.items()]
    table = pd.DataFrame(rows, list(sellers), ["profit", "best_profit", "turnover"], dtype=float)
    table.insert(2, "gain", table["best_profit"] - table["profit"])
    return table.rename_axis("firm")


class _Market:
    """The prices and fees of a result, as a firm sees them."""

    def __init__(self, setting: Setting, result: Equilibrium) -> None:
        self.setting, self.sales = setting, result.sales.droplevel("period")
        demands, self.buses = setting.demands, len(setting.grid.buses)
        self.output, self.fees = result.generation.to_numpy()[0], result.fees.to_numpy()[0]
        self.netback = result.prices.to_numpy()[0] - self.fees
        self.response = sum_by(demands.response, demands.bus, self.buses)
        self.volume = abs(self.output).sum() + abs(result.consumption.to_numpy()).sum() or 1.0
        self.cost = setting.plants.cost(self.output)

    def compare(self, name: str, own: Ints) -> tuple[float, float, float]:
        plants = self.setting.plants
        outlets, given = self._outlets(name, own)
        best_output = self.output.copy()
        best_output[own], best_sales = self._optimise(name, own, outlets, given)
        fees = self.fees[plants.bus[own]]
        revenue = outlets.revenue(outlets.sold) + fees @ self.output[own]
        best = outlets.revenue(best_sales) + fees @ best_output[own]
        # A firm that is idle has no turnover of its own to be judged against.
        floor = 1e-3 * self.volume * (largest(outlets.price) + largest(plants.marginal_cost[own]))
        turnover = abs(revenue) + abs(self.cost[own]).sum() + floor
        return revenue - self.cost[own].sum(), best - plants.cost(best_output)[own].sum(), turnover

    def _outlets(self, name: str, own: Ints) -> tuple[Outlets, Floats]:
        """The seller's outlets, and the MW that it has in each area besides its plants' output."""
        plants, demands, grid = self.setting.plants, self.setting.demands, self.setting.grid
        conduct, areas = plants.conduct[own[0]], len(grid.area_hubs)
        present = sum_by(np.ones(len(own)), grid.area[plants.bus[own]], areas) > 0
        given = np.zeros(areas)
        if self.setting.market == "bilateral":
            if not conduct:
                given = sum_by(np.maximum(-demands.fixed, 0.0), grid.area[demands.bus], areas)
            (bus,) = np.nonzero(~np.isnan(self.netback) & present[grid.area])
            slope = ratio(conduct, self.response[bus], otherwise=0.0)
            sold = self.sales.loc[name].to_numpy()[bus]
            outlets = Outlets(grid.area[bus], self.netback[bus], slope, sold, np.zeros(len(bus)))
            return outlets, given * present
        # Arbitrage leaves one hub price in each area, with all its demand curves behind it.
        (area,) = np.nonzero(present & ~np.isnan(self.netback[grid.area_hubs]))
        slope = ratio(conduct, sum_by(self.response, grid.area, areas)[area], otherwise=0.0)
        sold = sum_by(self.output[own], grid.area[plants.bus[own]], areas)[area]
        price = self.netback[grid.area_hubs[area]]
        return Outlets(area, price, slope, sold, np.full(len(area), -np.inf)), given

    def _optimise(
        self, name: str, own: Ints, outlets: Outlets, given: Floats
    ) -> tuple[Floats, Floats]:
        """Choose outputs g, sales s, and the excess e of g over the start of each cost step."""
        plants, steps = self.setting.plants, self.setting.plants.steps
        (stepped,) = np.nonzero(np.isin(steps.plant, own))
        counts = (len(own), len(outlets.area), len(stepped))
        linear = np.concatenate(
            [
                plants.marginal_cost[own] - self.fees[plants.bus[own]],
                -outlets.price - outlets.slope * outlets.sold,
                steps.rise[stepped],
            ]
        )
        none, unlimited = np.zeros(counts[2]), np.full(counts[1] + counts[2], np.inf)
        curvature = np.concatenate([plants.cost_slope[own], 2 * outlets.slope, none])
        lower = np.concatenate([plants.min_output[own], outlets.least, none])
        upper = np.concatenate([plants.capacity[own], unlimited])

        areas = np.concatenate([self.setting.grid.area[plants.bus[own]], outlets.area])
        present, row = np.unique(areas, return_inverse=True)
        signs = np.repeat([-1.0, 1.0], counts[:2])
        balance = sp.csc_matrix((signs, (row, np.arange(len(row)))), (len(present), sum(counts)))
        every = sp.eye_array(sum(counts), format="csr")
        excess = every[np.searchsorted(own, steps.plant[stepped])] - every[len(row) :]

        # PIQP's tolerances are absolute, so count in units of the market's own size.
        mw, money = self.volume / max(counts[1], 10), largest(outlets.price) or 1.0
        reach = _REACH * self.volume + largest(steps.start)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
        solver.setup(
            sp.csc_matrix(sp.diags_array(curvature * mw / money)),
            linear / money,
            balance,
            given[present] / mw,
            sp.csc_matrix(excess),
            np.full(counts[2], -np.inf),
            steps.start[stepped] / mw,
            np.clip(-reach, lower, upper) / mw,
            np.clip(2 * reach, lower, upper) / mw,
        )
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            raise NotSolvedError(f"the best response of {name} was not found: {status.name}")
        x = solver.result.x * mw
        return x[: counts[0]], x[counts[0] : len(row)]

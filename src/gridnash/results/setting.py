"""A case in one market design, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.case import Demands, Plants
from gridnash.markets import Player
from gridnash.markets.assembler import name_of
from gridnash.network import Grid, Outages
from gridnash.results.equilibrium import Equilibrium
from gridnash.schema import EXTENDED, Checked


@dataclass(frozen=True, eq=False)
class Setting:
    """`watched` holds the pairs of `Outages` whose limits are part of the problem."""

    case: Checked
    market: str
    grid: Grid
    plants: Plants
    demands: Demands
    reference_prices: Floats | None
    players: tuple[Player, ...] = ()
    notes: tuple[str, ...] = ()
    watched: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=int))

    @staticmethod
    def of(
        case: Checked,
        grid: Grid,
        market: str,
        reference_prices: Floats | None,
        players: tuple[Player, ...] = (),
    ) -> Setting:
        plants = Plants.of(case, competitive=market == "competitive")
        demands = Demands.held(case) if market == EXTENDED else Demands.of(case, reference_prices)
        return Setting(case, market, grid, plants, demands, reference_prices, players)

    @staticmethod
    def of_result(result: Equilibrium) -> Setting:
        case, prices = result._tables, None
        if not result.reference_prices.empty:
            prices = result.reference_prices.reindex(columns=case.names("demands")).to_numpy(float)
            prices = prices if len(prices) > 1 else prices[0]
        setting = Setting.of(case, Grid(case), result.market, prices, result._players)
        if not case.settings.outages:
            return setting
        labels = [label for name, label in result.variables.columns if name == "TSO.outage_flow"]
        return replace(setting, watched=setting.outages.pairs(pd.Index(labels)))

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.case, self.grid)

    @cached_property
    def operated(self) -> Grid:
        """The grid with a flowgate for each outage that is watched."""
        return self.outages.watching(self.watched) if len(self.watched) else self.grid

    @property
    def periods(self) -> pd.Index:
        return self.case.periods

    @property
    def player_names(self) -> pd.Index:
        return pd.Index(map(name_of, self.players), dtype=str, name="player")

    def competitive(self) -> Setting:
        """The same demand, with every firm a price taker in a pool."""
        return replace(self, market="competitive", plants=Plants.of(self.case, competitive=True))

    def of_periods(self, rows: Ints) -> Setting:
        case, prices = self.case.of_periods(rows), self.reference_prices
        if prices is not None and prices.ndim > 1:
            prices = prices[rows if len(rows) > 1 else rows[0]]
        setting = Setting.of(case, Grid(case), self.market, prices, self.players)
        return replace(setting, notes=self.notes, watched=self.watched)

    def buses_with(self, demands: Mask) -> Mask:
        return sum_by(demands, self.demands.bus, len(self.grid.buses)) > 0

    def total(self, by_period: Floats) -> Floats:
        """The sum over the periods, weighted by their hours."""
        weighted: Floats = self.case.hours @ by_period
        return weighted

"""A case in one market design, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from gridnash._arrays import Floats
from gridnash.case import Demands, Plants
from gridnash.errors import InputError
from gridnash.network import Grid
from gridnash.results.equilibrium import Equilibrium
from gridnash.schema import Checked


@dataclass(frozen=True, eq=False)
class Setting:
    case: Checked
    market: str
    grid: Grid
    plants: Plants
    demands: Demands
    reference_prices: Floats | None

    @staticmethod
    def of(case: Checked, grid: Grid, market: str, reference_prices: Floats | None) -> Setting:
        plants = Plants.of(case, competitive=market == "competitive")
        demands = Demands.of(case, reference_prices)
        return Setting(case, market, grid, plants, demands, reference_prices)

    @staticmethod
    def of_result(result: Equilibrium, market: str | None = None) -> Setting:
        """The setting that a result was solved in, or the same with another market."""
        if not isinstance(result, Equilibrium):
            raise InputError(f"expected the result of solve or read_result, not {result!r}")
        case = result.case._checked()
        prices = result.reference_prices.reindex(columns=case.names("demands")).to_numpy(float)[0]
        return Setting.of(case, Grid(case), market or result.market, prices)

    @property
    def periods(self) -> pd.Index:
        return pd.Index(["0"], name="period")

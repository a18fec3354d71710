"""The result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from gridnash.case import Case
from gridnash.markets import Player
from gridnash.schema import EXTENDED, Checked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium:
    """A certified equilibrium. Quantities are in MW, and prices in currency per MWh.

    `prices`, `fees`, `generation`, `consumption`, `flows`, `shadow_prices` and `reference_prices`
    have a row for each period, and `sales` for each period and seller. `firms`,
    `generator_totals` and `demand_totals` hold totals, with a row for each name. They are weighted
    by hours, and leave out any `unsolved` periods, whose rows are empty. `players`, `variables` and
    `injections` are about the user's own players.
    """

    _tables: Checked
    _players: tuple[Player, ...] = ()
    market: str
    solver: str
    failures: Mapping[str, str]
    residual: float
    seconds: float
    notes: tuple[str, ...]
    unsolved: Mapping[str, str]

    prices: pd.DataFrame
    fees: pd.DataFrame
    generation: pd.DataFrame
    consumption: pd.DataFrame
    flows: pd.DataFrame
    shadow_prices: pd.DataFrame
    sales: pd.DataFrame
    reference_prices: pd.DataFrame

    firms: pd.DataFrame
    generator_totals: pd.DataFrame
    demand_totals: pd.DataFrame
    congestion_rent: float

    players: pd.DataFrame
    variables: pd.DataFrame
    injections: pd.DataFrame
    market_rent: float

    @cached_property
    def case(self) -> Case:
        """A copy of the case as it was solved. Editing it changes nothing in this result."""
        return Case._of(self._tables)

    @property
    def energy_prices(self) -> pd.DataFrame:
        """The part of each price that is not the fee from the hub."""
        return self.prices - self.congestion_prices

    @property
    def congestion_prices(self) -> pd.DataFrame:
        """The part of each price that is the fee from the hub."""
        paid = self.fees.clip(0.0, 0.0) if self.market == EXTENDED else self.fees
        return paid.where(self.prices.notna())

    @property
    def cost(self) -> float:
        return float(self.firms["cost"].sum())

    @property
    def producer_surplus(self) -> float:
        return float(self.firms["profit"].sum())

    @property
    def consumer_surplus(self) -> float:
        """The area under the demand curves, less all payments. A fixed load only pays."""
        return float(self.demand_totals["surplus"].sum())

    @property
    def welfare(self) -> float:
        """The area under the demand curves, less costs, plus the users' players' own gains."""
        own = (self.players["surplus"] - self.players["receipts"]).sum()
        return float(self.demand_totals["benefit"].sum() + own) - self.cost

    @property
    def hhi(self) -> float:
        """The Herfindahl-Hirschman index of the firms' shares of output, from 0 to 10,000."""
        return float(((100 * self.firms["share"]) ** 2).sum())

    def __repr__(self) -> str:
        return (
            f"<Equilibrium of {self._tables.settings.name!r}: {self.market}, "
            f"welfare {self.welfare:,.2f}, residual {self.residual:.1e} by {self.solver}>"
        )

"""The result of an auction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash._display import Displayed
from gridnash.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Commitment(Displayed):
    """A schedule within a proven `gap` of the best. It is not an equilibrium.

    The gap is a share of the costs less the bids' benefit. `stopped` says why the search ended
    early, and is empty if it did not. `prices` include the `uplift`. `indices` are Su's mean
    prices and cost for a MWh.
    """

    name: str
    pricing: str
    gap: float
    stopped: str
    seconds: float
    notes: tuple[str, ...]

    schedule: pd.DataFrame
    prices: pd.DataFrame
    generation: pd.DataFrame
    consumption: pd.DataFrame
    flows: pd.DataFrame
    reserve: pd.DataFrame
    reserve_prices: pd.Series
    generator_totals: pd.DataFrame
    demand_totals: pd.DataFrame
    indices: pd.DataFrame
    cost: float
    uplift: float
    imbalance: float

    def gains_over(self, before: "Commitment") -> pd.DataFrame:
        """Who gains from demand response, for each MWh, against `commit(..., responsive=False)`."""
        if not (isinstance(before, Commitment) and before.prices.index.equals(self.prices.index)):
            raise InputError("gains are measured against an auction over the same periods")
        if before.pricing != self.pricing:
            raise InputError("gains are measured against an auction with the same pricing")
        mine, earlier = self.indices, before.indices.copy()
        earlier.loc["responsive"] = earlier.loc["responsive"].fillna(earlier.loc["inelastic"])
        saved = earlier - mine
        supply = saved.loc["cost"] - saved.loc["generation"]
        moves = before.prices.mean(axis=1) - self.prices.mean(axis=1)
        rows = {
            "responsive": saved.loc["responsive"],
            "inelastic": saved.loc["inelastic"],
            "demand": saved.loc["demand"],
            "supply": supply,
            "total": saved.loc["demand"] + supply,
            "volatility": pd.Series(np.std(moves), mine.columns),
        }
        return pd.DataFrame(rows).T.rename_axis("gain")

    def __repr__(self) -> str:
        early = f", stopped {self.stopped}" * bool(self.stopped)
        return f"<Commitment of {self.name!r}: cost {self.cost:,.2f}, gap {self.gap:.3%}{early}>"

"""The result of an auction."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridnash._display import Displayed
from gridnash.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Commitment(Displayed):
    """The result of `commit`: a schedule within a proven `gap` of the best, with its prices.

    It is not an equilibrium. Quantities are in MW, and totals are over all the case's hours. If the
    case has scenarios, the totals are expectations.

    Attributes
    ----------
    gap : float
        How far the schedule may be from the best, as a share of the costs less the benefit of the
        bids.
    stopped : str
        Why the search ended early. It is empty if the search ran to its end.
    schedule : DataFrame
        By period and generator, 1 if the generator is on and 0 if it is off.
    prices : DataFrame
        By period and bus, in money per MWh. The prices include the `uplift`.
    generation, consumption, flows, reserve : DataFrame
        The MW in each period. `reserve` is the spinning reserve that each unit holds.
    reserve_prices : Series or DataFrame
        By period, the price of a MW of `reserve` that is held for an hour. If the case has a table
        of reserves, there is a column for each of them, and a column "(spinning)" if spinning
        reserve is asked for too.
    reserve_provision : DataFrame
        The MW in each period, with a column for each of the case's reserves and each unit that
        holds it.
    generator_totals, assets, firms : DataFrame
        The output, revenue, costs and profit of the case's plants, of your players that have an
        owner, and of each firm's plants and assets together.
    demand_totals, players : DataFrame
        The accounts of the case's buyers, and of your players that have no owner.
    variables : DataFrame
        By period, your players' variables and the prices of further markets.
    indices : DataFrame
        The mean prices that buyers pay and that generators receive, and the mean cost (Su 2007).
        They are in money per MWh, and are weighted by energy.
    cost : float
        The total cost of the plants and assets, including starts and no-load costs.
    uplift : float
        What is added to the price of a MWh to repay starts and no-load costs.
    imbalance : float
        The MWh that bidders asked for and were not awarded.

    Examples
    --------
    >>> import gridnash
    >>> gridnash.commit(gridnash.read_case("hobbs-duopoly")).schedule.to_numpy()
    array([[1, 1]])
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
    reserve_prices: pd.Series | pd.DataFrame
    generator_totals: pd.DataFrame
    demand_totals: pd.DataFrame
    indices: pd.DataFrame
    cost: float
    uplift: float
    imbalance: float

    reserve_provision: pd.DataFrame = field(default_factory=pd.DataFrame)
    firms: pd.DataFrame = field(default_factory=pd.DataFrame)
    assets: pd.DataFrame = field(default_factory=pd.DataFrame)
    players: pd.DataFrame = field(default_factory=pd.DataFrame)
    variables: pd.DataFrame = field(default_factory=pd.DataFrame)

    def gains_over(self, before: "Commitment") -> pd.DataFrame:
        """Show who gains from demand response, compared with an auction that has none.

        Parameters
        ----------
        before : Commitment
            The same auction with ``responsive=False``.

        Returns
        -------
        pandas.DataFrame
            The gains of buyers, of sellers and of both together, in money per MWh, with and without
            the uplift. The row `volatility` is the standard deviation over the periods of the
            change in the mean of the buses' prices.

        Examples
        --------
        >>> import gridnash
        >>> case = gridnash.read_case("hobbs-duopoly")
        >>> gains = gridnash.commit(case).gains_over(gridnash.commit(case, responsive=False))
        >>> float(gains.loc["total", "with_uplift"])
        0.0
        """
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
        early = f", stopped {self.stopped}" if self.stopped else ""
        return f"<Commitment of {self.name!r}: cost {self.cost:,.2f}, gap {self.gap:.3%}{early}>"

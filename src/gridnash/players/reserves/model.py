from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridnash.components import (
    At,
    CaseData,
    Component,
    Evidence,
    Expression,
    Faults,
    Game,
    Instance,
    Settlement,
    Solved,
    ever,
    ratio,
    sum_by,
)
from gridnash.players.reserves import results as tables_of_results
from gridnash.players.reserves.check import check_reserves
from gridnash.players.reserves.offers import Offers, is_wanted, offers_of
from gridnash.players.reserves.refusals import refuse_offers
from gridnash.players.reserves.results import BUYER, MARKET, holders, totals
from gridnash.players.reserves.room import Room, has_range
from gridnash.players.reserves.tables import TABLES, has_reserves


class Reserves(Component):
    """The operator buys operating reserve from plants, stores and consumers, alongside energy.

        offer − Σ_z (ρ_z − κ R_z / B_z) + rent of its room ⟂ 0 ≤ r ≤ limit
        Σ r in z − requirement_z + short_z − extra_z       ⟂ ρ_z ≥ 0
        shortage_price_z − ρ_z                             ⟂ short_z ≥ 0
        ρ_z − intercept_z + slope_z (requirement_z + extra_z) ⟂ extra_z ≥ 0

    r is in MW, and counts for each reserve z of its product whose zone contains it. The owner's
    conduct adds the mark-up, for its R_z MW there. B_z is 1 / slope plus any supply response, and
    where that is zero firms take ρ_z as given. Other players sell in ``m.market("reserves")``,
    whose places are the reserves.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("reserve-triangle")
    >>> gridnash.solve(case).reserve_prices.round(6).to_numpy()
    array([[5.]])
    """

    name = "Reserves"
    tables = TABLES
    system = True
    results = {  # noqa: RUF012
        "reserve_prices": tables_of_results.prices,
        "reserve_provision": tables_of_results.provision,
        "reserve_shortfall": tables_of_results.shortfall,
        "reserve_totals": totals,
    }

    def takes_part(self, case: CaseData) -> bool:
        return has_reserves(case)

    def kkt(self, m: Game) -> None:
        reserves = m.table("reserves")
        market = m.market(MARKET, reserves.names, floor=0.0)
        market.buy(None, self._demand(m))
        response = ratio(1.0, np.nan_to_num(reserves["slope"]), otherwise=0.0)
        response = (response + reserves["supply_response"]) * is_wanted(m.case)
        market.responds(response, reserves["conduct"])
        for table, offers in m.instance.derived(offers_of).items():
            self._hold(m.operator_of(table), table, offers)
        cause = (
            "its requirement cannot be met in period {period}; it is short by {total} MWh in all"
        )
        m.explain(market.prices, cause, table="reserves", weight=0.1)

    def _demand(self, m: Game) -> Expression:
        reserves = m.table("reserves")
        required, top, slope = (
            np.nan_to_num(reserves[column]) for column in ("requirement", "intercept", "slope")
        )
        # Where none is wanted, any price up to the cheapest offer would clear. A surplus gives 0.
        bought = Expression.of(np.where(is_wanted(m.case), required, -1.0))
        may_miss = np.isfinite(reserves["shortage_price"])
        if len(rows := np.flatnonzero(ever(may_miss))):
            # A bound at the requirement would leave the price open where all of it is missed.
            most = np.where((reserves["shortage_price"] > 0) & (required > 0), np.inf, required)
            short = m.variable(
                "short", reserves.names[rows], 0.0, np.where(may_miss, most, 0.0)[..., rows]
            )
            m.cost((np.where(may_miss, reserves["shortage_price"], 0.0)[..., rows] * short).sum())
            bought -= short.unlabelled().sum_by(rows, len(reserves))
            m.show(short)
        if len(rows := np.flatnonzero(ever(top > 0))):
            most = np.where(top > 0, np.inf, 0.0)[..., rows]
            extra = m.variable("extra", reserves.names[rows], 0.0, most)
            first = (top - slope * required)[..., rows]
            m.benefit((first * extra - slope[..., rows] / 2 * extra * extra).sum())
            bought += extra.unlabelled().sum_by(rows, len(reserves))
            m.show(extra)
        return bought

    def _hold(self, owner: Game, table: str, offers: Offers) -> None:
        wanted = sum_by(is_wanted(owner.case)[..., offers.reserve], offers.offer, len(offers.unit))
        is_open = (wanted > 0) & has_range(owner.case, table)[..., offers.unit]
        held = owner.variable(table, offers.names, 0.0, np.where(is_open, offers.limit, 0.0))
        owner.cost(offers.price * held, of=At(offers.unit))
        counted, unit = held.unlabelled()[offers.offer], offers.unit[offers.offer]
        owner.market(MARKET).sell(At(offers.reserve), counted, of=At(unit))
        Room(owner, table, offers, held).keep()
        owner.show(held)

    def refuse(self, instance: Instance, faults: Faults) -> None:
        refuse_offers(instance, faults)

    def written(self, case: CaseData) -> Iterable[str]:
        return [*self.results, "settlement"] if has_reserves(case) else []

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        table = totals(solved).rename(columns={"price": "mean price"})
        idle = [column for column in ("shortfall", "benefit") if not table[column].any()]
        yield "Reserves, MWh", table.drop(columns=idle), "payment"
        yield "Reserve held, MWh", holders(solved), "revenue"

    def notes(self, solved: Solved) -> Iterable[str]:
        return tables_of_results.notes(solved)

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        if has_reserves(solved.case):
            money = totals(solved).sum()
            settlement.surpluses[BUYER] = float(money["benefit"] - money["payment"])

    def check(self, evidence: Evidence) -> None:
        check_reserves(evidence)

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import ever, sum_by
from gridnash.conduct.paths import MARKETS, Directions, Shipments
from gridnash.conduct.positions import Forwards
from gridnash.conduct.strikes import Strikes
from gridnash.contract_paths import results
from gridnash.contract_paths.check import check_contract_paths
from gridnash.errors import InputError, listing
from gridnash.model import Component, Evidence, Game, Holdings, Instance, Settlement, Solved
from gridnash.model.player import name_of
from gridnash.network.topology import components
from gridnash.players import Arbitrager
from gridnash.schema import CaseData, Faults
from gridnash.schema.names import ARBITRAGER, EXPORT_FEES, TRANSFERS


class ContractPaths(Component):
    """Sells the capacity of each direction of the transfers, and collects the export fees.

        limit − Σ use × (sales and arbitrage) ⟂ w ≥ 0

    It also makes the arbitrager balance in each zone, and pay for its paths as the firms do.
    """

    name = "ContractPaths"
    system = True
    results = results.TABLES

    def kkt(self, m: Game) -> None:
        if not m.instance.rules.paths:
            return
        ways, names = m.instance.derived(Directions.of), m.table("transfers").names
        for name, limit in zip(MARKETS, np.split(ways.limit, 2, axis=-1), strict=True):
            market = m.market(name, names)
            sold = m.variable(name, names, upper=limit, start=0.0)
            m.condition(sold, -market.prices)
            market.sell(None, sold)
            cause = "its limit is short by {total} MWh, first in period {period}"
            m.explain(market.prices, cause, table="transfers", weight=1.0)
        for player in (p for p in m.instance.players if isinstance(p, Arbitrager)):
            trader = m.player(name_of(player))
            sent = Shipments(trader, pd.Index([ARBITRAGER]))
            trader.cost((sent.fee * sent.mw).sum(), transfer=True)
            short = trader["sales"].sum_by(ways.zone, len(ways.zones)) + sent.exports
            # The first zone balances if the others do.
            trader.constraint("balance", short[np.arange(1, short.size)] == 0, ways.zones[1:])

    def _supply_response(self, m: Game, assets: Holdings) -> None:
        """It changes none, but only now can it see what all players stated."""
        if m.instance.rules.paths and (cause := next(_unfit(m, assets), "")):
            raise InputError(f"in {m.instance.rules.name}, {cause}")

    def refuse(self, instance: Instance, faults: Faults) -> None:
        if not instance.rules.paths:
            return
        case, where = instance.case, instance.rules.name
        if not case.has("transfers"):
            cause = "needs a table of transfers between zones; without one, use bilateral"
            faults.add(case.label("transfers"), f"{where} {cause}")
            return
        ways = instance.derived(Directions.of)
        forced = np.any(np.split((ways.limit < 0) & ~ways.netted, 2, axis=-1), axis=0)
        case.report(faults, "transfers", forced, "without netting, a limit cannot be negative")
        names = case.names("transfers")
        cause = "that is also the name of another transfer's backward direction; rename it"
        case.report(faults, "transfers", names.isin(names + " back"), cause)
        if instance.rules.resale and case.settings.price_cap is not None:
            cause = (
                "takes no price_cap, as resale could pass it; leave out the cap or the arbitrage"
            )
            faults.add(case.label("settings"), f"{where} {cause}")

    def written(self, case: CaseData) -> Iterable[str]:
        return [*self.results, "settlement"]

    def summaries(self, solved: Solved) -> Iterator[tuple[str, pd.DataFrame, str]]:
        yield "Contract paths: mean MW and prices, and all income", results.totals(solved), "use"
        yield "Sales by origin and destination, MWh", results.sales(solved), "sold"
        yield "What sellers pay for their paths", results.payments(solved), "capacity"

    def notes(self, solved: Solved) -> Iterator[str]:
        ways = solved.instance.derived(Directions.of)
        parts = components(ways.start, ways.end, len(ways.zones)).max() + 1
        if len(ways.names) // 2 > len(ways.zones) - parts:
            yield (
                "The transfers form a loop. Where two paths cost the same, sellers may split their "
                "sales between them in any way, so only the use of a full direction is unique."
            )
        if parts > 1:
            yield f"The transfers leave the zones in {parts:,} groups that cannot trade."

    def settle(self, solved: Solved, settlement: Settlement) -> None:
        income = results.totals(solved)
        settlement.surpluses[TRANSFERS] = float(income["rent"].sum())
        settlement.surpluses[EXPORT_FEES] = float(income["fees"].sum())

    def check(self, evidence: Evidence) -> None:
        check_contract_paths(evidence)


def _unfit(m: Game, assets: Holdings) -> Iterator[str]:
    demand, buses = assets.demand, m.instance.grid.buses
    if demand.areas > 1 or demand.is_divided:
        yield (
            "the grid must join all buses in every period, as contract paths move no power "
            "themselves. Add lines without a limit, or leave out all lines and links"
        )
    if Strikes.of(m.case, assets.owners):
        yield "a strategic firm cannot hold a contract with a cap or a floor. Give it a strike"
    for problem in m._stage.problems.values():
        wheels = any(trade.book.name == "transmission" for trade in problem.trades)
        operates = getattr(problem.player, "carries", False) and problem.is_system
        if wheels and not (operates or isinstance(problem.player, Arbitrager)):
            yield f"{problem.name} would move power without a contract path. Give it an owner"
    if m.instance.rules.resale:
        head, bus, sold = Forwards.of(m.instance, assets.owners)
        held = sum_by((sold != 0) & (assets.owners.conduct[head] > 0), bus, len(buses)) > 0
        if (idle := ever(held & (demand.response == 0))).any():
            yield (
                "firms leave buses without a demand curve to the arbitrager, so they cannot hold a "
                f"contract or a strategic share at {listing(buses[idle])}"
            )

"""Price a schedule, and settle with each plant, firm and buyer."""

from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio
from gridnash.commitment.held import reserve_tables
from gridnash.commitment.highest_offer import dispatched, highest_offers
from gridnash.commitment.milp import Answer, Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.offers import asked_for
from gridnash.commitment.reserve import on_those_left_out
from gridnash.commitment.result import Commitment
from gridnash.model import PlayerProblem
from gridnash.model.holdings import asset_names
from gridnash.results import Ledger
from gridnash.results.accounts import Account
from gridnash.results.doubts import input_warnings
from gridnash.results.variables import stored_variables

PRICING = ("duals", "highest-offer")


def settled(
    auction: Auction, milp: Milp, answer: Answer, pricing: str, notes: list[str], started: float
) -> Commitment:
    assembly = auction.assembly
    case = auction.case
    switches = auction.switches["generators"]
    instance, z = assembly.instance, auction.market.solution(milp)
    at_duals, reserve_prices = Ledger(assembly, z), np.zeros(len(z))
    prices, uplift = at_duals.prices, 0.0
    if pricing == "duals":
        asked = list(auction.reserve.needed)
        reserve_prices[asked] = (
            milp.duals(auction.reserve.needed.values()) / case.weighted_hours[asked]
        )
    else:
        uplift = float(ratio(switches.costs().sum(), np.array(dispatched(at_duals)), otherwise=0.0))
        prices = highest_offers(at_duals) + uplift
    priced = z.copy()
    priced[:, assembly.prices.span] = np.nan_to_num(prices)
    ledger = Ledger(assembly, priced)

    held = auction.reserve.held()
    units = _units(auction, ledger, {p: reserve_prices[:, None] * mw for p, mw in held.items()})
    plants, assets = units.iloc[: len(case.plants)], units.iloc[len(case.plants) :]
    cost = float(
        units[["running_cost", "commitment_cost"]].sum().sum() + instance.total(ledger.other_cost)
    )
    owners = assembly.owners.names[ledger.asset_firms]
    holding = pd.Index([n for p in held for n in (p.units if p.table else asset_names(p))])
    receipts, surplus = map(instance.total, ledger.players)
    labels, values = stored_variables(assembly, at_duals.value)
    left_out = on_those_left_out(case, assembly) if len(auction.reserve.needed) else ()
    reserves = reserve_tables(ledger, reserve_prices if len(auction.reserve.needed) else None) or {
        "reserve_prices": pd.Series(reserve_prices + 0.0, case.periods, name="reserve_price")
    }

    def by_period(values: Floats | Ints, names: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(values + 0, case.periods, names.rename(kind))

    return Commitment(
        name=case.settings.name,
        pricing=pricing,
        gap=answer.gap,
        stopped=answer.stopped,
        notes=(
            *case.settings.notes,
            *input_warnings(case),
            *instance.notes,
            *assembly.notes,
            *notes,
            *left_out,
        ),
        schedule=by_period(switches.schedule()[0], case.names("generators"), "generator"),
        prices=by_period(prices, instance.grid.buses, "bus"),
        generation=by_period(ledger.generation, case.plants, "generator"),
        consumption=by_period(ledger.consumption, case.consumers, "demand"),
        flows=by_period(ledger.flows, instance.grid.branch_names, "line"),
        reserve=by_period(np.hstack(list(held.values())), holding, "generator"),
        **reserves,
        generator_totals=plants.set_axis(case.plants.rename("generator")),
        demand_totals=_demands(auction, ledger),
        firms=_firms(ledger, units),
        assets=pd.DataFrame(
            {"firm": owners} | {name: column.to_numpy() for name, column in assets.items()},
            ledger.asset_names,
        ),
        players=pd.DataFrame(
            {"receipts": receipts, "surplus": surplus},
            pd.Index([problem.name for problem in ledger.standing_alone], dtype=str, name="player"),
        ),
        variables=pd.DataFrame(values, case.periods, labels),
        indices=_indices(ledger, uplift, cost),
        cost=cost,
        uplift=uplift,
        imbalance=_imbalance(auction, ledger),
        seconds=perf_counter() - started,
    )


def _units(
    auction: Auction, ledger: Ledger, reserve_pay: dict[PlayerProblem, Floats]
) -> pd.DataFrame:
    """A row for each plant of the case, and then for each of the users' assets."""
    case, switches = auction.case, auction.switches["generators"]
    total, account = auction.assembly.instance.total, _plants_and_assets(ledger)
    output, revenue, running, charges = map(total, account)
    for problem, pay in reserve_pay.items():
        if problem.table:
            revenue[case.span(problem.table)] += total(pay)
        else:
            rows = ledger.asset_names.get_indexer(pd.Index(asset_names(problem)))
            revenue[len(case.plants) + rows] += total(pay)
    fixed, starts = np.zeros(len(output)), np.zeros(len(output), dtype=int)
    fixed[case.span("generators")] = switches.costs()
    starts[case.span("generators")] = switches.schedule()[1].sum(axis=0)
    profit = revenue - running - fixed - charges
    columns = {
        "output": output,
        "starts": starts,
        "revenue": revenue,
        "running_cost": running,
        "commitment_cost": fixed,
        "charges": charges,
        "profit": profit,
        "shortfall": np.where(profit < -1e-9 * abs(revenue), -profit, 0.0),
    }
    return pd.DataFrame(columns)


def _plants_and_assets(ledger: Ledger) -> Account:
    return Account.joined([ledger.plants, ledger.assets], ledger.value)


def _firms(ledger: Ledger, units: pd.DataFrame) -> pd.DataFrame:
    owners = ledger.assembly.owners
    columns = units.columns.drop(["starts", "shortfall"])
    sums = owners.by_firm(units[columns].to_numpy().T, ledger.asset_firms)
    return pd.DataFrame(sums.T, owners.names.rename("firm"), columns)


def _demands(auction: Auction, ledger: Ledger) -> pd.DataFrame:
    """A factory's benefit is net of all its own costs."""
    case, total = auction.case, auction.assembly.instance.total
    benefit, payment = total(ledger.benefit), total(ledger.payment)
    if factories := auction.switches.get("factories"):
        benefit[case.span("factories")] -= factories.costs()
    columns = {"consumption": total(ledger.consumption), "benefit": benefit, "payment": payment}
    return pd.DataFrame(columns | {"surplus": benefit - payment}, case.consumers.rename("demand"))


def _imbalance(auction: Auction, ledger: Ledger) -> float:
    """The MWh that bidders asked for and were not awarded."""
    wanted = asked_for(auction.case)
    awarded = ledger.consumption[:, auction.case.span("bidders")]
    unmet = auction.assembly.instance.total(np.where(np.isinf(wanted), 0.0, wanted - awarded))
    return float(np.maximum(unmet, 0.0).sum())


def _indices(ledger: Ledger, uplift: float, cost: float) -> pd.DataFrame:
    """Su's π_R, π_T, π_D, π_P and π_G."""
    instance, holdings = ledger.assembly.instance, ledger.assembly.holdings
    case = instance.case
    consumption = ledger.consumption
    owned = holdings.firm >= 0
    inelastic = np.zeros(len(case.consumers), dtype=bool)
    inelastic[case.span("demands")] = True
    output = ledger.output[:, owned]

    def mean(amounts: Floats, bus: Ints) -> float:
        paid = instance.total(ledger.paid[:, bus] * amounts).sum()
        return float(ratio(paid, instance.total(amounts).sum()))

    means = pd.Series(
        {
            "responsive": mean(consumption * ~inelastic, case.consumer_buses),
            "inelastic": mean(consumption * inelastic, case.consumer_buses),
            "demand": mean(consumption, case.consumer_buses),
            "generation": mean(output, holdings.bus[owned]),
        }
    )
    table = pd.DataFrame({"with_uplift": means, "without_uplift": means - uplift})
    table.loc["cost"] = float(ratio(cost, instance.total(output).sum()))
    return table.rename_axis("mean")

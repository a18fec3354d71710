"""Price a schedule, and settle with each plant."""

from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, least_by, ratio
from gridnash.commitment.milp import Answer, Milp
from gridnash.commitment.model import Auction
from gridnash.commitment.offers import asked_for
from gridnash.commitment.result import Commitment
from gridnash.results import Outcome, Setting

PRICING = ("duals", "highest-offer")
_IDLE = 1e-6


def settled(
    auction: Auction, milp: Milp, answer: Answer, pricing: str, notes: list[str], started: float
) -> Commitment:
    setting, case = auction.setting, auction.case
    outcome = Outcome.of(setting, auction.market.assembly, auction.market.solution(milp))
    plants, switches, total = setting.plants, auction.switches["generators"], setting.total
    (on, starts), output = switches.schedule(), outcome.generation
    count = on.shape[1]

    def padded(values: Floats) -> Floats:
        return np.append(values, np.zeros(len(plants.names) - count))

    fixed = padded(switches.costs())
    held, reserve_prices = np.zeros(on.shape), np.zeros(len(on))
    for place, variable in auction.reserve.held.items():
        held[place] = variable.value
    prices, uplift = outcome.prices, 0.0
    if pricing == "duals":
        asked = list(auction.reserve.needed)
        reserve_prices[asked] = milp.duals(auction.reserve.needed.values()) / case.hours[asked]
    else:
        uplift = float(ratio(fixed.sum(), total(np.maximum(output, 0.0)).sum(), otherwise=0.0))
        prices = _highest_offers(setting, outcome) + uplift

    revenue = total(np.nan_to_num(prices[:, plants.bus]) * output) + padded(
        total(reserve_prices[:, None] * held)
    )
    running, charges = total(outcome.cost), total(outcome.charges)
    profit = revenue - running - fixed - charges
    units = {
        "output": total(output),
        "starts": padded(starts.sum(axis=0) * 1.0).astype(int),
        "revenue": revenue,
        "running_cost": running,
        "commitment_cost": fixed,
        "charges": charges,
        "profit": profit,
        "shortfall": np.where(profit < -1e-9 * abs(revenue), -profit, 0.0),
    }
    cost = float(running.sum() + fixed.sum() + total(outcome.other_cost))
    bidders = slice(len(case.names("demands")), len(case.consumers) - len(case.names("factories")))
    wanted = asked_for(case)
    unmet = total(np.where(np.isinf(wanted), 0.0, wanted - outcome.consumption[:, bidders]))

    def by_period(values: Floats, names: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(values + 0, case.periods, names.rename(kind))

    return Commitment(
        name=case.settings.name,
        pricing=pricing,
        gap=answer.gap,
        stopped=answer.stopped,
        notes=(*case.settings.notes, *setting.notes, *notes),
        schedule=pd.DataFrame(on, case.periods, plants.names[:count].rename("generator")),
        prices=by_period(prices, setting.grid.buses, "bus"),
        generation=by_period(output, plants.names, "generator"),
        consumption=by_period(outcome.consumption, setting.demands.names, "demand"),
        flows=by_period(outcome.flows, setting.grid.branch_names, "line"),
        reserve=by_period(held, plants.names[:count], "generator"),
        reserve_prices=pd.Series(reserve_prices + 0.0, case.periods, name="reserve_price"),
        generator_totals=pd.DataFrame(units, plants.names.rename("generator")),
        demand_totals=_demands(auction, outcome, prices),
        indices=_indices(setting, outcome, prices, uplift, cost),
        cost=cost,
        uplift=uplift,
        imbalance=float(np.maximum(unmet, 0.0).sum()),
        seconds=perf_counter() - started,
    )


def _demands(auction: Auction, outcome: Outcome, prices: Floats) -> pd.DataFrame:
    """A factory's benefit is net of all its own costs."""
    demands, total = auction.setting.demands, auction.setting.total
    benefit = total(outcome.benefit)
    if factories := auction.switches.get("factories"):
        costs = factories.costs()
        benefit[len(benefit) - len(costs) :] -= costs
    payment = total(np.nan_to_num(prices[:, demands.bus]) * outcome.consumption)
    columns = {"consumption": total(outcome.consumption), "benefit": benefit, "payment": payment}
    return pd.DataFrame(columns | {"surplus": benefit - payment}, demands.names.rename("demand"))


def _highest_offers(setting: Setting, outcome: Outcome) -> Floats:
    """The dearest MW that is dispatched in each area, whatever the congestion."""
    plants, area, output = setting.plants, setting.grid.area, outcome.generation
    offers = plants.cost_of_last_mw(np.maximum(output - _IDLE, 0.0))
    offers += ratio(outcome.charges, output, otherwise=0.0)
    highest = -least_by(np.where(output > _IDLE, -offers, np.inf), area[plants.bus], area.max() + 1)
    return np.where(np.isinf(highest), np.nan, highest)[:, area]


def _indices(
    setting: Setting, outcome: Outcome, prices: Floats, uplift: float, cost: float
) -> pd.DataFrame:
    """Su's π_R, π_T, π_D, π_P and π_G."""
    demands, consumption = setting.demands, outcome.consumption

    def mean(amounts: Floats, bus: Ints) -> float:
        paid = setting.total(np.nan_to_num(prices[:, bus]) * amounts).sum()
        return float(ratio(paid, setting.total(amounts).sum()))

    means = pd.Series(
        {
            "responsive": mean(consumption * demands.flexible, demands.bus),
            "inelastic": mean(consumption * ~demands.flexible, demands.bus),
            "demand": mean(consumption, demands.bus),
            "generation": mean(outcome.generation, setting.plants.bus),
        }
    )
    table = pd.DataFrame({"with_uplift": means, "without_uplift": means - uplift})
    table.loc["cost"] = float(ratio(cost, setting.total(outcome.generation).sum()))
    return table.rename_axis("mean")

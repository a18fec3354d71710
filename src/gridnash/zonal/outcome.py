"""One result from the schedule and the redispatch: the prices of one, and the MW of the other.

A party is scheduled to sell y at the zonal price p, and then delivers g. Let S be its surplus in
the redispatch, as if it had sold all of g at the nodal price λ. It ends with

    at cost:      its surplus in the schedule
    in a market:  S + (p − λ) y, which is p y + λ (g − y) − its cost

The operator pays for this, and keeps the rent R of the zonal market:

    redispatch cost = Σ (final surplus − S) + R − the rent at the nodal prices

So all surpluses and R, less that cost, add up to the welfare of the final dispatch.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio
from gridnash.designs import Roster
from gridnash.model import Instance
from gridnash.model.instance import FLOW_BASED
from gridnash.network.zones import Zones
from gridnash.players.consumer.demands import Demands
from gridnash.players.uncertainty.results import PROFIT, TOTALS, WEIGHT
from gridnash.results import Equilibrium
from gridnash.results.equilibrium import Unfinished
from gridnash.results.shape import owners_of
from gridnash.schema import CaseData
from gridnash.schema.settings import AT_COST, FORESEEN, OVERLOADS
from gridnash.zonal.borders import borders_of
from gridnash.zonal.redispatch import Moves, holds_consumers


def outcome(
    instance: Instance, schedule: Equilibrium, final: Equilibrium | None, base: Equilibrium | None
) -> Equilibrium:
    buses, last = instance.grid.buses.rename("bus"), final or schedule
    branches = instance.grid.branch_names.rename("line")
    fields: dict[str, Any] = {
        "_tables": instance.case,
        "_roster": Roster.of(instance),
        "_players": instance.own,
        "market": instance.rules.name,
        "schedule": schedule,
        "redispatch": final,
        "base_case": base,
        "firms": _with_residual_supply(schedule, schedule._firm_totals),
        "flows": last.flows.reindex(columns=branches),
        "shadow_prices": last.shadow_prices.reindex(columns=branches),
    }
    for name in ("prices", "fees", "sales", "equilibria"):
        if (table := getattr(schedule, name)).shape[1]:
            fields[name] = table.reindex(columns=buses)
    if final is not None:
        copied = ("generation", "consumption", "other_cost", "market_rent")
        fields |= {name: getattr(final, name) for name in copied}
        fields["variables"] = _variables(schedule, final)
        if instance.case.is_uncertain:
            fields["variables"] = _by_scenario(instance.case, fields["variables"], schedule, final)
        fields |= _accounts(instance.case, schedule, final)
        fields["injections"] = final.injections if instance.own else schedule.injections
        fields["residual"] = max(schedule.residual, final.residual)
        fields["failures"] = {**schedule.failures, **final.failures}
        fields["solver"] = ",".join(dict.fromkeys(f"{schedule.solver},{final.solver}".split(",")))
    # `replace` would read `firms` only if it were not given, and that can take another solve.
    result = replace(schedule, **fields)
    vars(result)["notes"] = tuple(dict.fromkeys(_notes(instance, result, schedule)))
    return result


def _variables(schedule: Equilibrium, final: Equilibrium) -> pd.DataFrame:
    """The redispatch's, and those that only the schedule has, such as the firms' bids."""
    first, last = (step.variables.columns.get_level_values(0) for step in (schedule, final))
    own = schedule.variables.loc[:, ~first.isin(last) & ~first.str.startswith("TSO.")]
    return pd.concat([final.variables, own], axis=1) if own.shape[1] else final.variables


def _by_scenario(
    case: CaseData, variables: pd.DataFrame, schedule: Equilibrium, final: Equilibrium
) -> pd.DataFrame:
    """With each period's money as it is in the end. Paid at cost, all keep their surplus."""
    variables, (plants, consumers) = variables.copy(), _charges(case, schedule, final)
    surpluses = [(TOTALS, "producer_surplus"), (TOTALS, "consumer_surplus")]
    pairs = variables.columns
    kept = pairs[pairs.isin((PROFIT, WEIGHT), level=0) | pairs.isin(surpluses)]
    variables.loc[:, kept] = schedule.variables.loc[:, kept]
    variables[TOTALS, "cost"] -= plants.sum(axis=1)
    variables[TOTALS, "welfare"] += plants.sum(axis=1) + consumers.sum(axis=1)
    variables[TOTALS, "welfare"] += _held_benefit(case, schedule, final).sum(axis=1)
    return variables


def _with_residual_supply(schedule: Equilibrium, firms: pd.DataFrame) -> pd.DataFrame | Unfinished:
    waits = isinstance(vars(schedule)["firms"], Unfinished)
    return Unfinished(firms, partial(_finished, schedule)) if waits else firms


def _finished(
    schedule: Equilibrium, _: Equilibrium, firms: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    before, whole = schedule.notes, schedule.firms
    columns = {name: whole[name] for name in ("residual_supply", "pivotal")}
    return firms.assign(**columns), schedule.notes[len(before) :]


def _accounts(case: CaseData, schedule: Equilibrium, final: Equilibrium) -> dict[str, Any]:
    total, (owners, of_assets) = final._solved.total, owners_of(final)
    plant_charge, consumer_charge = map(total, _charges(case, schedule, final))
    cost = final.generator_totals["cost"] - plant_charge
    benefit = final.demand_totals["benefit"] + consumer_charge
    benefit += total(_held_benefit(case, schedule, final))
    if case.settings.redispatch_payment == AT_COST:
        profit = schedule.generator_totals["profit"]
        surplus = schedule.demand_totals["surplus"]
        assets, gains = schedule.assets["profit"], schedule.players["surplus"]
    else:
        gap = np.nan_to_num((schedule.prices[final.prices.columns] - final.prices).to_numpy())
        sold = total(gap[:, case.plant_buses] * schedule.generation.to_numpy())
        bought = total(gap[:, case.consumer_buses] * schedule.consumption.to_numpy())
        profit = final.generator_totals["profit"] + sold
        surplus = benefit - final.demand_totals["payment"] - bought
        assets, gains = final.assets["profit"], final.players["surplus"]

    def account(table: pd.DataFrame, cost: Any, profit: Any) -> pd.DataFrame:
        return table.assign(revenue=profit + cost + table["charges"], cost=cost, profit=profit)

    plants = account(final.generator_totals, cost, profit)
    units = account(final.assets, final.assets["cost"], assets)
    firms = schedule._firm_totals.copy()
    for column in ("revenue", "cost", "profit", "charges"):
        firms[column] = owners.by_firm(np.append(plants[column], units[column]), of_assets)
    firms[["output", "share"]] = final._firm_totals[["output", "share"]]
    demands = final.demand_totals.assign(
        benefit=benefit, payment=benefit - surplus, surplus=surplus
    )
    own = final.players.loc[gains.index]
    players = own.assign(receipts=own["receipts"] + gains - own["surplus"], surplus=gains)

    paid = plants["revenue"].sum() - final.generator_totals["revenue"].sum()
    paid += units["revenue"].sum() - final.assets["revenue"].sum()
    paid += players["receipts"].sum() - own["receipts"].sum()
    paid -= demands["payment"].sum() - final.demand_totals["payment"].sum()
    rents = schedule.congestion_rent - final.congestion_rent - final.loss_rent
    return {
        "generator_totals": plants,
        "assets": units,
        "firms": _with_residual_supply(schedule, firms),
        "demand_totals": demands,
        "players": players,
        "redispatch_cost": float(paid + rents),
    }


def _held_benefit(case: CaseData, schedule: Equilibrium, final: Equilibrium) -> Floats:
    """By period and consumer: what a curve is worth beyond the fixed load that it was held as."""
    worth = np.zeros(final.consumption.shape)
    if holds_consumers(case):
        served = np.nan_to_num(final._solved.quantities("demands"))
        real, held = (Demands.of(step._instance).benefit(served) for step in (schedule, final))
        worth[:, case.span("demands")] = real - held
    return worth


def _charges(case: CaseData, schedule: Equilibrium, final: Equilibrium) -> Iterator[Floats]:
    """By period: what `Moves` added to the costs of each plant, and then of each consumer."""
    relieves = case.settings.redispatch_aim == OVERLOADS
    charge, solved = Moves(case, schedule).charge if relieves else 0.0, final._solved
    for role in ("plants", "consumers"):
        moved = [
            sum(
                solved.variable(f"{Moves.name}.{table}_{way}", names, 0.0) for way in ("up", "down")
            )
            if relieves
            else np.zeros((len(case.periods), len(names)))
            for table, names in ((table, case.names(table)) for table in case.tables_of(role))
        ]
        yield charge * np.hstack(moved)


def _notes(instance: Instance, result: Equilibrium, schedule: Equilibrium) -> Iterator[str]:
    case, settings, final = instance.case, instance.case.settings, result.redispatch
    yield from schedule.notes
    if instance.rules.coupling == FLOW_BASED:
        if settings.outages:
            yield "The flow-based domain has no limits after an outage. The redispatch keeps them."
    elif not case.has("transfers") and borders_of(case, Zones.of(case)).names:
        yield (
            "The case has no transfers, so each border has the sum of its lines' ratings. Real "
            "transfer capacities are lower."
        )
    if final is None:
        return
    priced = settings.redispatch_payment != AT_COST
    for note in (note for note in final.notes if note not in schedule.notes):
        if priced or not note.startswith("Other prices"):
            yield note if note.startswith("Warning") else f"In the redispatch: {note}"
    if settings.redispatch_aim == OVERLOADS:
        yield "The redispatch moves the fewest MW, so the lines' shadow prices are not costs."
    elif schedule._firm_totals["conduct"].any():
        yield (
            "The redispatch is at least cost, so it also undoes what firms withheld in the zonal "
            'market. With redispatch_aim = "overloads" it would not.'
        )
    elif ratio(result.redispatch_cost, abs(result.cost), 0.0) < -1e-7:
        yield (
            "The redispatch earns money, as the grid can carry more than the zonal market was "
            'given. With redispatch_aim = "overloads", a schedule that fits is left alone.'
        )
    if settings.redispatch_payment == FORESEEN:
        yield (
            "Generators foresee the redispatch, and offer at its prices. Consumers and stores do "
            "not, and all take the redispatch's prices as given."
        )

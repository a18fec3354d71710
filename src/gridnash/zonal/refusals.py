"""What has no meaning in a zonal market, or in the redispatch after it."""

import numpy as np

from gridnash.errors import InputError, listing
from gridnash.model import Instance
from gridnash.model.instance import FLOW_BASED
from gridnash.model.market import BUILT_IN_MARKETS
from gridnash.model.stage import stated
from gridnash.network.zones import Zones, has_grid
from gridnash.results import Equilibrium
from gridnash.schema import Faults
from gridnash.schema.settings import AT_COST, FORESEEN, OVERLOADS, PLANTS
from gridnash.zonal.domain import islands_of
from gridnash.zonal.redispatch import holds_consumers


def refuse_unfit(instance: Instance) -> None:
    case = instance.case
    name = instance.rules.name
    faults = Faults()
    zones = Zones.of(case)
    settings = case.settings
    where = case.label("settings")
    if instance.rules.coupling == FLOW_BASED:
        if not (case.has("lines") or case.has("flowgates")):
            raise InputError(f"{name} needs lines or flowgates; without them, use the market zonal")
        islands_of(case, zones)
    elif case.has("flowgates") and not (case.has("lines") or case.has("transfers")):
        faults.add(case.label("transfers"), f"{name} needs them, as no lines rate the borders")
    if not has_grid(case):
        return faults.raise_any()
    for table, declared in case.schema.items():
        if any(column.name == "capital_cost" for column in declared.columns):
            cause = (
                f"in {name}, a redispatch cannot choose again what was built; give it a capacity "
                "and no capital_cost, or leave out the grid"
            )
            case.report(faults, table, ~np.isnan(case.numbers(table, "capital_cost")), cause)
    if settings.redispatch == PLANTS:
        for table in (t for t in case.tables_of("consumers") if t not in ("demands", "bidders")):
            cause = "a redispatch of plants cannot hold it to its schedule; set redispatch to all"
            case.report(faults, table, np.ones(len(case.names(table)), dtype=bool), cause)
    if settings.redispatch_payment == FORESEEN and holds_consumers(case):
        faults.add(
            where,
            "a redispatch of plants alone cannot be foreseen unless all load is fixed and "
            "uncapped, as its prices would depend on the schedule; set redispatch to all",
        )
    if case.is_uncertain and settings.redispatch_payment != AT_COST:
        cause = "a redispatch market is not settled by scenario; set redispatch_payment to cost"
        faults.add(case.label("scenarios"), cause)
    if settings.redispatch_aim == OVERLOADS:
        lead = "a redispatch that only relieves overloads sets no prices, so it cannot"
        if settings.redispatch_payment != AT_COST:
            faults.add(where, f"{lead} be a market; set redispatch_payment to cost")
        if settings.price_cap is not None:
            faults.add(where, f"{lead} keep to a price_cap; set redispatch_aim to least-cost")
        books = stated(instance.competitive()).books
        if further := [market for market in books if market not in BUILT_IN_MARKETS]:
            cause = f"{lead} clear the market for {listing(further)} again"
            faults.add(where, f"{cause}; set redispatch_aim to least-cost")
    return faults.raise_any()


def refuse_unscheduled_players(instance: Instance, schedule: Equilibrium) -> None:
    """A result has no MW by period for each of the users' players, so none can be held to any."""
    settings, alone = instance.case.settings, list(schedule.players.index)
    trading = [*alone, *schedule.assets.index] if schedule.injections.to_numpy().any() else []
    if trading and (settings.redispatch_aim == OVERLOADS or settings.redispatch_payment != AT_COST):
        cause = "needs the least-cost redispatch, paid at cost"
    elif trading and alone and settings.redispatch == PLANTS:
        trading, cause = alone, "cannot be held in a redispatch of plants; set redispatch to all"
    else:
        return
    raise InputError(f"{listing(trading)}: in {instance.rules.name}, a player of your own {cause}")

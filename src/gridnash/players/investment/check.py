"""What is built, and the reserve margin, restated from the case's columns.

A new plant's capacity is taken out of its owner's problem at the result's rent for it.
"""

import numpy as np
import pandas as pd

from gridnash.components import CaseData, Evidence, Floats, ever
from gridnash.players.genco.check_inputs import unmet


def check_investor(evidence: Evidence) -> None:
    case = evidence.case
    new = case.buildable("generators")
    built = evidence.once("Investor.built", case.names("generators"), new)
    price = 0.0 if case.settings.reserve_margin is None else _check_margin(evidence, built)
    if new.any():
        _check_building(evidence, built, price)


def _check_building(evidence: Evidence, built: Floats, reserve_price: float) -> None:
    case, plants = evidence.case, evidence.case.table("generators")
    new, output = case.buildable("generators"), evidence.quantities("generators")
    share, cost = plants["availability"], np.nan_to_num(plants["capital_cost"])
    most = np.where(new, plants["max_build"], 0.0)
    evidence.record(
        "no more is built than may be", evidence.outside(built, 0.0, most) / evidence.mw
    )

    rent = np.zeros(output.shape)
    name = evidence.shown_as("GenCo.capacity_price", "capacity.price")
    rent[:, new] = np.maximum(evidence.variable(name, plants.names[new]), 0.0)
    forced = plants["must_run_share"] * new
    burden = np.maximum(
        evidence.variable("Investor.must_run_price", plants.names, otherwise=0.0), 0.0
    )
    above = np.where(ever(forced > 0), output - plants["min_output"] - forced * built, 0.0)
    evidence.record(
        "plants make what they must", evidence.outside(above, 0.0, np.inf) / evidence.mw
    )
    margin = evidence.foreseen(share * rent - forced * burden, "generators") - cost
    if reserve_price:
        hourly = np.full(output.shape, reserve_price / (case.weighted_hours.sum() or 1.0))
        margin += evidence.foreseen(hourly, "generators") * _at_the_peak(
            case, "generators", "availability", 1.0
        )
    spare = share * (np.where(new, plants["capacity"], 0.0) + built) - output
    account = evidence.account("generators")
    account.cost += cost * built
    account.shadow_cost = account.shadow_cost + rent - burden
    account.gain += evidence.total(rent * spare + burden * np.nan_to_num(above, posinf=0.0))
    account.gain += evidence.worth_of_room(margin, built, most - built, evidence.reach)
    account.added_capacity = account.added_capacity + share * built
    account.addable_capacity = account.addable_capacity + share * np.where(share > 0, most, 0.0)

    check = "the table of what is built is right"
    table = evidence.result.built.reindex(plants.names[new])
    evidence.compare(check, table["built"], built[new], evidence.mw)
    evidence.compare(check, table["capital_cost"], (cost * built)[new], evidence.turnover)


def _check_margin(evidence: Evidence, built: Floats) -> float:
    """Returns what a MW earns from the margin, over all the hours."""
    case, hours = evidence.case, evidence.case.weighted_hours.sum() or 1.0
    hourly = evidence.variable("reserve.price", pd.Index([""]))[0]
    price = hours * float(hourly[0])
    size = evidence.turnover / evidence.mw
    evidence.compare("the reserve price is right", evidence.result.reserve_price, price, size)

    load = _at_the_peak(case, "demands", "quantity", 0.0)
    required = (1 + (case.settings.reserve_margin or 0.0)) * load
    evidence.account("demands").charges += price * required
    spare = -required.sum()
    for table in case.tables_of("plants"):
        capacity = np.maximum(_at_the_peak(case, table, "capacity", 0.0), 0.0)
        capacity = capacity + built if table == "generators" else capacity
        if table == "storage":
            capacity += evidence.once("Storage.built", case.names(table), case.buildable(table))
        share = _at_the_peak(case, table, "availability", 1.0)
        firm = np.where(share > 0, capacity, 0.0) * share
        spare += firm.sum()
        # A plant without a limit meets any margin, so the price is then zero.
        evidence.account(table).revenue += price * np.nan_to_num(firm, posinf=0.0)
    left = np.atleast_1d(hours * spare + evidence.trade("reserve"))
    evidence.record("the reserve margin clears", unmet(evidence, hourly, left, np.ones((1, 1))))
    return price


def _at_the_peak(case: CaseData, table: str, column: str, otherwise: float) -> Floats:
    """A column in the period of the highest load, in which the margin must hold."""
    if column not in case.frames[table]:
        return np.full(len(case.names(table)), otherwise)
    load, values = case.numbers("demands", "quantity"), case.numbers(table, column)
    peak = load.sum(axis=1).argmax() if load.ndim > 1 else 0
    return values[peak] if values.ndim > 1 else values

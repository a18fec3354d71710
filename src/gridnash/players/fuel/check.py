"""Fuels: a plant pays heat rate × premium for each MWh, and the premium clears the market."""

import numpy as np

from gridnash.components import SUPPLIERS, Evidence, largest
from gridnash.players.genco.check import fuel_use
from gridnash.players.genco.check_inputs import charge_plants, unmet


def check_fuel_supplier(evidence: Evidence) -> None:
    fuels, rates = evidence.case.table("fuels"), fuel_use(evidence.case)
    slope, limit = fuels["slope"], fuels["limit"]
    scarce = (slope > 0) | np.isfinite(limit)
    chance, scenario = evidence.case.probabilities, evidence.case.scenario
    premium = evidence.per_scenario("fuel.price", fuels.names, scarce)
    hourly = evidence.per_scenario("FuelSupplier.supply", fuels.names, scarce)
    supplied = evidence.by_scenario(hourly[scenario])
    by_period = evidence.quantities("generators") @ rates
    burnt = evidence.by_scenario(by_period)
    charge_plants(evidence, premium[scenario] @ rates.T)
    if scarce.any():
        rent, left = (premium - slope * supplied)[:, scarce], (limit - supplied)[:, scarce]
        gap = abs((supplied - burnt)[:, scarce] + evidence.trade_by_scenario("fuel"))
        evidence.record("fuels clear", unmet(evidence, rent, left, rates.T[scarce]))
        # Supply must equal use at any premium. An endless price makes every gap count.
        evidence.record("fuels clear", unmet(evidence, gap + np.inf, gap, rates.T[scarce]))

    check, table = "the table of fuels is right", evidence.result.fuels
    bill = evidence.total(by_period * fuels["price"]) + chance @ (burnt * premium)
    evidence.compare(check, table["burnt"], chance @ burnt, evidence.volume * largest(rates))
    evidence.compare(check, table["premium"], chance @ premium, 0.0)
    evidence.compare(check, table["payment"], bill, evidence.turnover)

    cost = float(chance @ supplied**2 @ slope / 2)  # Above the price of the first unit.
    evidence.other_cost += cost
    evidence.settlement.surpluses[SUPPLIERS] = float((chance @ (premium * supplied)).sum()) - cost

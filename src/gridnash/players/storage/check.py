"""The stores' levels and costs, restated from the case's columns.

For its owner, a store is two plants: one that discharges and one that charges, both at the water
value. What it could gain by holding another level at those values is added to the owner's gain.
"""

import numpy as np

from gridnash.components import Evidence, SupplyCurves


def check_storage(evidence: Evidence) -> None:
    units, hours = evidence.case.table("storage"), evidence.case.hours[:, None]
    value, level, spill, start, charging = (
        evidence.variable(name, units.names)
        for name in (
            evidence.shown_as("Storage.water_value", "storage.price"),
            *("Storage.level", "Storage.spill", "Storage.initial_level"),
            "GenCo.charging",
        )
    )
    kept, given = units["charge_efficiency"], units["discharge_efficiency"]
    inflow, power, most = units["inflow"], units["capacity"], units["energy"]
    intake = np.where(np.isnan(units["charge_capacity"]), power, units["charge_capacity"])
    is_last = (np.arange(len(hours)) == len(hours) - 1)[:, None]
    least = np.maximum(units["min_level"], units["final_level"] * is_last)
    released, cyclic = evidence.quantities("storage") + charging, np.isnan(units["initial_level"])
    before = np.vstack([np.where(cyclic, level[-1], units["initial_level"]), level[:-1]])
    stored = inflow - spill + kept * charging - released / given
    for miss in (
        evidence.outside((level - before) / hours, stored, stored),
        evidence.outside(start, before[0], before[0]) / hours.max(),
        evidence.outside(level, least, most) / hours.max(),
        evidence.outside(spill, 0.0, inflow),
        evidence.outside(charging, 0.0, intake),
        evidence.outside(released, 0.0, power),
    ):
        evidence.record("stores keep to their levels", miss / evidence.mw)
    stated = evidence.result.storage_levels
    evidence.compare("the table of storage levels is right", stated, level, evidence.volume)

    discharge = SupplyCurves(0.0, power, units["marginal_cost"])
    evidence.supply("storage", discharge, released, shadow_cost=value / given)
    evidence.supply("storage", SupplyCurves(-intake, 0.0), -charging, shadow_cost=value * kept)
    account = evidence.account("storage")
    account.cost += evidence.total(discharge.area(released))
    rise = np.vstack([value[1:], cyclic * value[0]]) - value
    account.gain += evidence.worth_of_room(rise, level - least, most - level, np.inf).sum(axis=0)
    account.gain += evidence.total(evidence.worth_of_room(-value, spill, inflow - spill, np.inf))

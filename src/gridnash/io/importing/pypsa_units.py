"""PyPSA's generators, loads, storage and limits on emissions."""

from math import inf, nan

import numpy as np

from gridnash._arrays import Floats, Mask, ever, ratio
from gridnash.io.importing.pypsa_assets import Assets, times
from gridnash.io.importing.sheet import Sheet, Texts


def add_generators(assets: Assets) -> None:
    """A case's output is PyPSA's dispatch times its `sign`."""
    plants, draft, at = assets.active("generators"), assets.draft, assets.at
    sign, switched = plants.numbers("sign", 1.0), plants.flags("committable")
    plants.refuse(sign == 0, "sign must not be 0")
    draft.faults.raise_any()
    least = at(plants, "p_min_pu", 0.0)
    most = at(plants, "p_max_pu", 1.0)
    fixed = assets.fixed(plants)
    plain = (sign > 0) & ~ever(most < 0) & np.isnan(fixed).all(axis=0)
    capacity = assets.capacity(plants, "p_nom", plain & ~switched)
    size = capacity.standing * sign
    bounds = [times(np.where(switched, 0.0, least), size), times(most, size)]
    low, high = np.where(np.isnan(fixed), np.where(sign > 0, bounds, bounds[::-1]), fixed * sign)
    peak = most.max(axis=0, initial=1.0)  # An availability cannot pass 1.
    for column in ("p_min_pu", "ramp_limit_up", "ramp_limit_down"):
        scaled = np.nan_to_num(at(plants, column, nan)) != 0
        draft.leave_out(plants, capacity.grows & scaled, f"{column} on what is built")
    up, down = (
        np.where(capacity.grows, nan, times(at(plants, column, nan), abs(size)))
        / assets.hours[:, None]
        for column in ("ramp_limit_up", "ramp_limit_down")
    )
    budget = plants.numbers("e_sum_max", inf)
    draft.leave_out(plants, (sign < 0) & np.isfinite(budget), "e_sum_max")
    counted = np.isfinite(budget).any() or len(assets.source["global_constraints"])
    scale = assets.energy_scale("generators") if counted else 1.0
    ran = plants.numbers("up_time_before", 1.0) > 0
    names = draft.add(
        "generators",
        plants,
        bus=plants.text("bus"),
        marginal_cost=at(plants, "marginal_cost", 0.0) / sign,
        cost_slope=2 * at(plants, "marginal_cost_quadratic", 0.0) / sign**2,
        capacity=np.where(plain, size * peak, high),
        availability=np.where(plain, most / peak, 1.0),
        min_output=low,
        ramp_up=np.nan_to_num(np.where(sign > 0, up, down), nan=inf, posinf=inf),
        ramp_down=np.nan_to_num(np.where(sign > 0, down, up), nan=inf, posinf=inf),
        initial_output=np.where(ran, plants.numbers("p_init", nan) * sign, 0.0),
        max_energy=np.where(sign > 0, budget * sign * scale, inf),
        note=plants.text("carrier", ""),
        **capacity.building(np.where(plain, peak * sign, 0.0)),
        **_switching(assets, plants, switched, size),
    )
    _add_caps(assets, plants, names, scale)


def _switching(assets: Assets, plants: Sheet, switched: Mask, size: Floats) -> dict[str, Floats]:
    """PyPSA counts snapshots where a case counts hours."""
    units, hours = plants.only(switched), float(np.median(assets.hours))
    on, off = units.numbers("up_time_before", 1.0), units.numbers("down_time_before", 0.0)
    given = {
        "min_stable": times(assets.steady(units, "p_min_pu", 0.0), size[switched]),
        "no_load_cost": assets.steady(units, "stand_by_cost", 0.0),
        "start_cost": assets.steady(units, "start_up_cost", 0.0),
        "min_up": units.numbers("min_up_time", 0.0) * hours,
        "min_down": units.numbers("min_down_time", 0.0) * hours,
        "history": np.where(on > 0, on, np.where(off > 0, -off, -len(assets.hours))) * hours,
    }
    assets.draft.note("Committable, which `commit` heeds and `solve` does not", units.names)
    columns = {name: np.full(len(plants), nan) for name in given}
    for name, values in given.items():
        columns[name][switched] = values
    return columns


def _add_caps(assets: Assets, plants: Sheet, names: Texts, scale: float) -> None:
    limits = assets.source["global_constraints"]
    carriers = assets.source["carriers"]
    draft = assets.draft
    sense = limits.text("sense", "==")
    capped = (limits.text("type", "primary_energy") == "primary_energy") & (sense != ">=")
    draft.leave_out(limits, ~capped, "all")
    draft.leave_out(limits, capped & (sense == "=="), "the lower bound", "it is a cap")
    if not len(caps := limits.only(capped)):
        return
    draft.add("pollutants", caps, cap=caps.numbers("constant", 0.0) * scale)
    rates = {}
    for cap, column in zip(
        caps.names, caps.text("carrier_attribute", "co2_emissions"), strict=True
    ):
        content = dict(zip(carriers.names, carriers.numbers(column, 0.0), strict=True))
        fuel = np.array([content.get(name, 0.0) for name in plants.text("carrier", "")])
        burners = plants.only(fuel != 0)
        output = assets.steady(burners, "efficiency", 1.0) * burners.numbers("sign", 1.0)
        burners.refuse(output == 0, "efficiency must not be 0")
        fuel[fuel != 0] = ratio(fuel[fuel != 0], output)
        rates[cap] = fuel
        for kind, cyclic in (("storage_units", "cyclic_state_of_charge"), ("stores", "e_cyclic")):
            units = assets.active(kind)
            emits = np.array(
                [content.get(name, 0) != 0 for name in units.text("carrier", "")], bool
            )
            draft.leave_out(units, emits & ~units.flags(cyclic), f"the {column}")
    draft.tables["emissions"] = {"generator": names} | rates


def add_loads(assets: Assets) -> None:
    loads = assets.active("loads")
    quantity = assets.at(loads, "p_set", 0.0) * -loads.numbers("sign", -1.0)
    assets.draft.add("demands", loads, bus=loads.text("bus"), quantity=quantity)


def add_storage(assets: Assets) -> None:
    units, stores, at = assets.active("storage_units"), assets.active("stores"), assets.at
    if not len(units) + len(stores):
        return
    scale = assets.energy_scale("stores")
    size = assets.capacity(units, "p_nom", False).standing
    keeps = assets.steady(units, "efficiency_store", 1.0)
    charge = times(-at(units, "p_min_pu", -1.0), size)
    assets.draft.leave_out(units, (keeps == 0) & (charge > 0), "charging that stores nothing")
    energy = times(units.numbers("max_hours", 1.0), size)
    assets.draft.add(
        "storage",
        units,
        bus=units.text("bus"),
        capacity=times(at(units, "p_max_pu", 1.0), size),
        charge_capacity=np.where(keeps == 0, 0.0, charge),
        charge_efficiency=np.where(keeps == 0, 1.0, keeps),
        discharge_efficiency=assets.steady(units, "efficiency_dispatch", 1.0),
        marginal_cost=assets.steady(units, "marginal_cost", 0.0),
        inflow=at(units, "inflow", 0.0),
        **_levels(assets, units, np.zeros(len(units)), energy, scale),
    )
    size = assets.capacity(stores, "e_nom", False).standing
    least, most = (times(at(stores, *share), size) for share in (("e_min_pu", 0), ("e_max_pu", 1)))
    assets.draft.leave_out(stores, least < 0, "e_min_pu below 0")
    # A store has no limit on power. It cannot use more than would fill it in one period.
    power = 2 * scale * most.max(axis=0) / assets.hours.min()
    levels = _levels(assets, stores, np.maximum(least, 0.0), most, scale)
    assets.draft.add("storage", stores, bus=stores.text("bus"), capacity=power, **levels)


def _levels(
    assets: Assets, sheet: Sheet, least: Floats, most: Floats, scale: float
) -> dict[str, Floats]:
    stem = "e" if sheet.kind == "stores" else "state_of_charge"
    cyclic = sheet.flags("e_cyclic" if sheet.kind == "stores" else "cyclic_state_of_charge")
    initial = np.where(cyclic, nan, sheet.numbers(f"{stem}_initial", 0.0))
    fixed = assets.at(sheet, f"{stem}_set", nan)
    assets.draft.leave_out(sheet, fixed > most * (1 + 1e-9), f"the {stem}_set above the size")
    fixed = np.where(fixed > most * (1 + 1e-9), nan, fixed)
    least, most = (np.where(np.isnan(fixed), level, fixed) for level in (least, most))
    # A case must start within its first period's limit, where PyPSA may start above it.
    assets.draft.leave_out(sheet, initial > most[0], f"the {stem}_initial above the first limit")
    levels = {"min_level": least, "energy": most, "initial_level": np.minimum(initial, most[0])}
    return {name: level * scale for name, level in levels.items()}

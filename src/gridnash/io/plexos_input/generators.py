"""Generators. PLEXOS states most properties for one unit, and a plant has `Units` of them."""

from math import inf, nan
from typing import Any

import numpy as np

from gridnash._arrays import Floats
from gridnash.io.plexos_input.database import Object
from gridnash.io.plexos_input.fuels import charges, emission_rates, start_fuel_cost, supply_of
from gridnash.io.plexos_input.heat_rates import heat_curve
from gridnash.io.plexos_input.model import Model
from gridnash.io.plexos_input.ratings import Ratings, ratings_of
from gridnash.io.plexos_input.tables import Tables

_FOR_EVER = 1e6  # The hours that stand for PLEXOS's endless time on or off.


def add_generators(model: Model, tables: Tables) -> None:
    for plant in model.objects("Generator"):
        if plant in tables.plants or plant in model.dropped or not model.is_in_service(plant, 0):
            continue
        if (bus := tables.bus_of(plant)) is None:
            continue
        ratings = ratings_of(model, plant)
        row = tables.plants[plant] = tables.add_named("generators", plant, bus=bus)
        no_load = _add_costs(model, tables, plant, ratings)
        row |= _output_range(model, plant, ratings)
        row |= _commitment(model, plant, ratings, no_load)
        row |= _ramps(model, plant, ratings, row)
        row |= _forced_outages(model, plant, ratings)
        row["max_energy"] = min(
            model.budget(plant, "Max Energy", 1000),
            model.budget(plant, "Max Capacity Factor", ratings.installed / 100, per_hour=True),
        )


def _add_costs(model: Model, tables: Tables, plant: Object, ratings: Ratings) -> Floats:
    """Fill in the costs of output, and return what a running unit costs an hour besides.

    The tables of fuels and emissions charge for each MWh at one heat rate, the first band's. What a
    band needs beyond that rate, and the fuel's transport, are in the plant's own cost.
    """
    row, supply = tables.plants[plant], supply_of(model, plant)
    least = model.steady(ratings.stable, plant, "Min Stable Level")
    curve = heat_curve(model, plant, least, ratings.largest, burns=bool(supply.fuel))
    heat_rate = float(curve.rates[0].mean())
    price = supply.price + charges(model, supply)
    upkeep = model.value(plant, "VO&M Charge") + model.value(plant, "UoS Charge")
    upkeep = upkeep + heat_rate * (supply.price - supply.listed)
    costs = [upkeep + (rate - heat_rate) * price for rate in curve.rates]
    row["marginal_cost"] = costs[0]
    row["cost_slope"] = 2 * curve.square * price / np.maximum(ratings.units, 1)
    if supply.fuel:
        row |= {"fuel": supply.fuel, "heat_rate": heat_rate}
    if len(costs) > 1:
        what = "what bands of heat rate add to the cost"
        steps = np.maximum.accumulate([model.steady(cost, plant, what) for cost in costs])
        row["marginal_cost"] = steps[0]
        if len(np.unique(ratings.units[ratings.units > 0])) > 1:
            model.lack("the move of Load Points as units come and go", plant.name)
        for start, cost in zip(curve.starts[1:], steps[1:], strict=True):
            step = {"from_output": start * ratings.most_units, "marginal_cost": cost}
            tables.add("steps", plant, generator=row["name"], **step)
    if rates := emission_rates(model, plant, supply, heat_rate):
        tables.add("emissions", plant, **{"generator": row["name"]} | rates)
    return curve.base * price + model.value(plant, "Running Cost")


def _output_range(model: Model, plant: Object, ratings: Ratings) -> dict[str, Floats]:
    """Fixed Load and Min Load are for all units together, and give way to an outage."""
    most = ratings.capacity
    least = np.maximum(ratings.running * ratings.stable, model.value(plant, "Min Load"))
    fixed = model.within_dates(plant, "Fixed Load")
    if not model.number(plant, "Fixed Load Method", 1):
        fixed = np.where(fixed == 0, nan, fixed)
    most = np.where(fixed >= 0, np.minimum(fixed, most), most)
    return {"capacity": most, "min_output": np.where(fixed >= 0, most, np.minimum(least, most))}


def _commitment(model: Model, plant: Object, ratings: Ratings, no_load: Floats) -> dict[str, Any]:
    bands = model.bands(plant, "Start Cost") or [np.zeros(1)]
    start_cost = bands[-1] + start_fuel_cost(model, plant)
    if len(bands) > 1:
        model.lack("hot and warm starts, as each costs what a cold one does", plant.name)
    times = {
        "min_up": model.number(plant, "Min Up Time"),
        "min_down": model.number(plant, "Min Down Time"),
    }
    if ratings.settled:
        starts = np.maximum(_change(ratings.running), 0)
        return {"fixed_cost": ratings.running * no_load + starts * start_cost / model.horizon.hours}
    cells = {
        "min_stable": ratings.most_units * model.steady(ratings.stable, plant, "Min Stable Level"),
        "no_load_cost": ratings.most_units * model.steady(no_load, plant, "the cost at no load"),
        "start_cost": ratings.most_units * model.steady(start_cost, plant, "the cost of a start"),
    }
    if ratings.most_units > 1 and any(cells.values()):
        model.note("A commitment starts and stops all the units together, of", plant.name)
    if model.horizon.from_the_start:
        up, down = (model.value(plant, f"Initial Hours {way}")[0] for way in ("Up", "Down"))
        if model.has(plant, "Initial Units Generating") and not (up > 0 or down > 0):
            up, down = (inf, 0) if model.value(plant, "Initial Units Generating")[0] else (0, inf)
        if up > 0 or down > 0:
            cells["history"] = min(up, _FOR_EVER) if up > 0 else -min(down, _FOR_EVER)
    return cells | times


def _ramps(model: Model, plant: Object, ratings: Ratings, row: dict[str, Any]) -> dict[str, Any]:
    """A unit goes to and from its Min Stable Level at once, and ramps only above it.

    A ramp gives way where it would forbid an outage or a fixed output. One that can never bind is
    dropped, as it would tie the periods for nothing.
    """
    hours, most, least = model.horizon.hours, row["capacity"], row["min_output"]
    fall = -_change(most)
    forced = {
        "Up": _change(least),
        "Down": np.where((_change(ratings.units) < 0) | (most <= least), fall, 0),
    }
    cells: dict[str, Any] = {}
    for way, sign, switch in (("Up", 1, "start_ramp"), ("Down", -1, "stop_ramp")):
        per_unit = 60 * model.value(plant, f"Max Ramp {way}", inf)
        rate = per_unit * np.maximum(ratings.units, 1)
        room = (most - ratings.units * ratings.stable).max()
        if (rate * hours < room).any() and (least < most).any():
            switched = np.maximum(sign * _change(ratings.running), 0) * ratings.stable
            cells[f"ramp_{way.lower()}"] = np.maximum(rate + switched / hours, forced[way] / hours)
            if row.get("min_stable"):
                cells[switch] = row["min_stable"] + float(rate.max()) * hours
    if model.horizon.from_the_start and model.has(plant, "Initial Generation"):
        cells["initial_output"] = float(model.value(plant, "Initial Generation")[0])
    return cells


def _forced_outages(model: Model, plant: Object, ratings: Ratings) -> dict[str, float]:
    """Those of the first band, if they take out a whole unit."""
    if not (rate := model.number(plant, "Forced Outage Rate")):
        return {}
    if not (repair := model.number(plant, "Mean Time to Repair")):
        model.note("As in PLEXOS, no outages are drawn without a Mean Time to Repair", plant.name)
        return {}
    factor, left = (
        model.properties.resolved(plant, name).get(1) for name in ("Outage Factor", "Outage Rating")
    )
    if (factor < 100).any() if factor is not None else left is not None and (left > 0).any():
        model.lack("random outages of a part of a unit", plant.name)
        return {}
    model.lack("random outages, unless --forced-outages draws them", plant.name)
    if ratings.most_units > 1:
        model.note("An outage that is drawn takes out all the units together, of", plant.name)
    return {"forced_outage_rate": rate / 100, "repair_time": repair}


def _change(values: Floats) -> Floats:
    return np.diff(values, prepend=values[0])

"""Reserves, and the generators and batteries that may provide them."""

from math import inf
from typing import Any

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.io.plexos_input.database import Membership, Object
from gridnash.io.plexos_input.model import Model
from gridnash.io.plexos_input.tables import Tables

# The codes of a reserve's Type, and of Mutually Exclusive.
_RAISE, _LOWER, _REGULATION_RAISE, _REGULATION_LOWER = 1, 2, 3, 4
_REPLACEMENT, _OPERATIONAL, _REGULATION = 5, 6, 7
_AUTOMATIC, _NOT_EXCLUSIVE = 0, 2
_TYPES = {
    "up": (_RAISE, _REGULATION_RAISE, _REPLACEMENT, _OPERATIONAL, _REGULATION),
    "down": (_LOWER, _REGULATION_LOWER, _REGULATION),
}
_SECONDS = 3600


def add_reserves(model: Model, tables: Tables) -> None:
    sharing: dict[str, list[tuple[dict[str, Any], set[Object]]]] = {"up": [], "down": []}
    for reserve in model.objects("Reserve"):
        enabled = model.value(reserve, "Is Enabled", -1) != 0
        kind = model.number(reserve, "Type", _RAISE)
        if not enabled.any():
            model.dropped.add(reserve)
            model.note("Not enabled", str(reserve))
            continue
        if not (directions := [way for way, kinds in _TYPES.items() if kind in kinds]):
            model.drop(reserve, "reserves of a Type that is neither up nor down, such as Inertia")
            continue
        if kind in (_REPLACEMENT, _OPERATIONAL):
            model.lack("the reserve that units provide while they are off", reserve.name)
        if kind == _REGULATION:
            model.lack("the rule that a unit regulates as far up as down", reserve.name)
        members = [*model.members(reserve, "Generators"), *model.members(reserve, "Batteries")]
        members = [member for member in members if member.child in tables.plants]
        exclusive = model.number(reserve, "Mutually Exclusive", _AUTOMATIC)
        shares = exclusive == _NOT_EXCLUSIVE or (
            exclusive == _AUTOMATIC and kind in (_RAISE, _LOWER)
        )
        for row in _add_rows(model, tables, reserve, enabled, directions):
            for member in members:
                # One that asks for nothing must not stop a program from taking the stores out.
                if row["requirement"].any() or "energy" not in tables.plants[member.child]:
                    _add_offers(model, tables, member, row, len(directions))
                else:
                    model.note("No offers to reserves that require nothing", member.child.name)
            if shares:
                sharing[row["direction"]].append((row, {member.child for member in members}))
    for direction, reserves in sharing.items():
        _share(model, tables, f"shared {direction}", reserves)


def _add_rows(
    model: Model, tables: Tables, reserve: Object, enabled: Mask, directions: list[str]
) -> list[dict[str, Any]]:
    """A reserve that goes both ways becomes two, which each bear half of its prices."""
    shortage = model.value(reserve, "VoRS", -1)
    cells = {
        "requirement": np.where(enabled, np.maximum(model.value(reserve, "Min Provision"), 0), 0.0),
        "product": reserve.name,
        "zone": "",
        "shortage_price": np.where(shortage < 0, inf, shortage / len(directions)),
        "duration": model.number(reserve, "Duration") / _SECONDS,
    }
    rows = [tables.add_named("reserves", reserve, direction=directions[0], **cells)]
    for way in directions[1:]:
        name = f"{rows[0]['name']} ({way})"
        rows.append(tables.add("reserves", reserve, name=name, direction=way, **cells))
    return rows


def _add_offers(
    model: Model, tables: Tables, member: Membership, row: dict[str, Any], parts: int
) -> None:
    """A row for each band of its offer, within what it can deliver in the Timeframe."""
    plant, reserve = tables.plants[member.child]["name"], row["name"]
    left = _most_response(model, member, row["direction"])
    prices = model.bands(member, "Offer Price") or [np.zeros(1)]
    sizes = model.bands(member, "Offer Quantity") or [np.array([inf])]
    for band, size in enumerate(sizes):
        limit = np.minimum(np.maximum(size, 0), left)
        left = np.where(np.isinf(limit), 0.0, left - limit)
        tables.add(
            "reserve_offers",
            member.parent,
            name=f"{plant}-{reserve}" + (f"-{band + 1}" if band else ""),
            generator=plant,
            reserve=reserve,
            price=prices[min(band, len(prices) - 1)] / parts,
            limit=limit,
        )


def _most_response(model: Model, member: Membership, direction: str) -> Floats:
    reserve, plant = member.parent, member.child
    minutes = model.value(reserve, "Timeframe", inf) / 60
    ramp = model.value(plant, f"Max Ramp {direction.title()}", inf)
    most = np.where(np.isinf(ramp) | np.isinf(minutes) | (minutes < 0), inf, ramp * minutes)
    most = np.minimum(most, model.value(member, "Max Response", inf))
    if model.has(member, "Max Response Factor"):
        size = model.value(plant, "Max Power" if plant.kind == "Battery" else "Max Capacity")
        most = np.minimum(most, size * model.value(member, "Max Response Factor", 100) / 100)
    return np.asarray(most * np.maximum(model.value(plant, "Units"), 1))


def _share(
    model: Model, tables: Tables, product: str, reserves: list[tuple[dict[str, Any], set[Object]]]
) -> None:
    """Reserves that are not exclusive become one product, if zones can tell their members apart."""
    everybody = {plant for _, members in reserves for plant in members}
    if sum(len(members) for _, members in reserves) == len(everybody):
        return  # No plant is in two of them.
    zones = [{tables.plants[plant]["bus"] for plant in members} for _, members in reserves]
    fits = all(
        members == {plant for plant in everybody if tables.plants[plant]["bus"] in zone}
        and (members == everybody or (zone and not any(set(";,") & set(bus) for bus in zone)))
        for (_, members), zone in zip(reserves, zones, strict=True)
    )
    for (row, members), zone in zip(reserves, zones, strict=True):
        if not fits:
            model.lack("the sharing of a MW by reserves that are not exclusive", row["name"])
            continue
        row["product"] = product
        if members != everybody:
            row["zone"] = "; ".join(f"bus:{bus}" for bus in sorted(zone))

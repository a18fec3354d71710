"""Where each reserve may be held, and which reserves share a MW."""

import re
from collections import Counter

import numpy as np

from gridnash.components import CaseData, Ints, Mask

UP, DOWN = ("", "up", "raise"), ("down", "lower")


def places(case: CaseData) -> dict[str, list[int]]:
    """The buses that each name stands for. A zone hides a region, and that a bus, of its name."""
    buses, found = case.frames["buses"], dict[str, list[int]]()
    zones = buses["zone"].where(buses["zone"] != "", buses["region"])
    columns = {"bus": list(buses.index), "region": list(buses["region"]), "zone": list(zones)}
    for kind, names in columns.items():
        members: dict[str, list[int]] = {}
        for bus, name in enumerate(names):
            if name:
                members.setdefault(name, []).append(bus)
        found |= members | {f"{kind}:{name}": own for name, own in members.items()}
    return found


def names_in(zone: str, known: dict[str, list[int]]) -> list[str]:
    """A cell may list several."""
    parts = [zone] if zone in known else re.split(r"[;,]", zone)
    return [part.strip() for part in parts if part.strip()]


def zone_buses(case: CaseData) -> Mask:
    """By reserve and bus."""
    known, zones = places(case), case.table("reserves")["zone"]
    inside = np.zeros((len(zones), len(case.names("buses"))), dtype=bool)
    for row, zone in enumerate(zones):
        names = names_in(zone, known)
        inside[row, [bus for name in names for bus in known[name]] if names else slice(None)] = True
    return inside


def is_up(case: CaseData) -> Mask:
    words = case.table("reserves")["direction"]
    return np.array([word.lower() not in DOWN for word in words], dtype=bool)


def products(case: CaseData) -> Ints:
    """A number for each reserve, which is the same for those that share a MW.

    Reserves of one direction that name no product are one product, but for any that have the same
    zone as another: a second requirement for the same place must be for something else.
    """
    reserves, known = case.table("reserves"), places(case)
    zones = [frozenset(names_in(zone, known)) for zone in reserves["zone"]]
    rows = list(zip(is_up(case).tolist(), reserves["product"], zones, strict=True))
    alike, numbers = Counter(rows), dict[tuple[bool, str, int], int]()
    keys = (
        (up, product, row if not product and alike[up, product, zone] > 1 else -1)
        for row, (up, product, zone) in enumerate(rows)
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def listed_by_bus(case: CaseData) -> dict[str, np.ndarray]:
    """The reserves' columns that keep their buses and products, whatever becomes of the zones."""
    reserves, buses, product = case.table("reserves"), case.names("buses"), products(case)
    zones = [
        "; ".join(f"bus:{bus}" for bus in buses[inside]) if zone else ""
        for zone, inside in zip(reserves["zone"], zone_buses(case), strict=True)
    ]
    named = [
        name or f"(product {k + 1})" for name, k in zip(reserves["product"], product, strict=True)
    ]
    return {"zone": np.array(zones, dtype=object), "product": np.array(named, dtype=object)}

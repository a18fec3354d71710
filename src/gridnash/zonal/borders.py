"""Transfer capacities: those that a case gives, those that its lines imply, and a split zone's."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, joined, sum_by
from gridnash.errors import InputError, listing, suggestion
from gridnash.network.zones import Zones
from gridnash.players.reserves.tables import has_reserves
from gridnash.players.reserves.zones import listed_by_bus
from gridnash.schema import CaseData
from gridnash.zonal.cases import Draft


class Borders(NamedTuple):
    """From the zone `start` to the zone `end`, with −limit_back ≤ flow ≤ limit, in MW."""

    names: list[str]
    start: Ints
    end: Ints
    limit: Floats
    limit_back: Floats


def borders_of(case: CaseData, zones: Zones) -> Borders:
    if not case.has("transfers"):
        return _rated(case, zones, np.ones(len(case.names("lines")), dtype=bool))
    lower, upper = case.limits("transfers")
    return Borders(list(case.names("transfers")), *zones.ends(case, "transfers"), upper, -lower)


def _rated(case: CaseData, zones: Zones, counted: Mask) -> Borders:
    """A border for each pair of zones that `counted` lines join, with the sum of their ratings."""
    start, end = zones.ends(case, "lines")
    (rows,) = np.nonzero(counted & (start != end))
    start = start[rows]
    end = end[rows]
    count = len(zones.names)
    pair = np.minimum(start, end) * count + np.maximum(start, end)
    pairs, border = np.unique(pair, return_inverse=True)
    lower, upper = (side[..., rows] for side in case.limits("lines"))
    limit = sum_by(np.where(start < end, upper, -lower), border, len(pairs))
    limit_back = sum_by(np.where(start < end, -lower, upper), border, len(pairs))
    first, second = np.divmod(pairs, count)
    names = [f"{zones.names[a]} to {zones.names[b]}" for a, b in zip(first, second, strict=True)]
    return Borders(names, first, second, limit, limit_back)


def with_zones_split(case: CaseData, split: Mapping[str, Iterable[str]]) -> CaseData:
    """Each key of `split` becomes a zone, of the buses and regions that it lists.

    An old border's capacity is shared among its parts by the ratings of their lines. A new border
    has the sum of its lines' ratings.
    """
    if not case.has("lines"):
        raise InputError("a zone can be split only on a grid of lines, which rate the new border")
    old, draft = Zones.of(case), Draft(case)
    cells = _moved(case, old, split)
    of_bus, names = pd.factorize(cells)
    new = Zones(pd.Index(names, dtype=str), of_bus)
    draft.fill("buses", {"zone": cells})
    if has_reserves(case):  # A reserve is still needed where it was.
        draft.fill("reserves", listed_by_bus(case))
    if case.has("transfers"):
        start, end = old.ends(case, "lines")
        parts = [_shared(case, old, new, row) for row in range(len(case.names("transfers")))]
        parts.append(_rated(case, new, start == end))
        labels, *columns = zip(*parts, strict=True)
        start, end, limit, limit_back = (joined(*column) for column in columns)
        ends = {"from_zone": new.names[start], "to_zone": new.names[end]}
        rows = pd.DataFrame(ends, pd.Index([n for own in labels for n in own], name="name"))
        draft.add("transfers", rows, limit, limit_back)
    return draft.checked()


def _moved(case: CaseData, zones: Zones, split: Mapping[str, Iterable[str]]) -> np.ndarray:
    buses, regions = case.names("buses"), case.table("buses")["region"]
    cells = zones.names.to_numpy(object)[zones.of_bus]
    taken = np.zeros(len(buses), dtype=bool)
    for zone, members in split.items():
        several = isinstance(members, Iterable) and not isinstance(members, str)
        listed = [str(member).strip() for member in (members if several else [members])]
        if not (name := str(zone).strip()) or name in zones.names or not any(listed):
            raise InputError(f"split needs a new zone's name and its buses, not {zone!r}: {listed}")
        known = {*buses, *regions} - {""}
        if unknown := [member for member in listed if member not in known]:
            hint = suggestion(unknown[0], known)
            raise InputError(f"split: {unknown[0]!r} is neither a bus nor a region{hint}")
        inside = buses.isin(listed) | np.isin(regions, [m for m in listed if m not in buses])
        if (inside & taken).any():
            raise InputError(f"split puts {listing(buses[inside & taken])} in two zones")
        cells[inside], taken = name, taken | inside
    if emptied := [zone for zone in zones.names if zone not in set(cells)]:
        raise InputError(f"split leaves no bus in {listing(emptied)}; list only those that leave")
    return np.asarray(cells)


def _shared(case: CaseData, old: Zones, new: Zones, row: int) -> Borders:
    """The parts of one transfer. One that no line crosses stays with the old zones."""
    given = borders_of(case, old)
    name = given.names[row]
    source = given.start[row]
    sink = given.end[row]
    (start, end), (new_start, new_end) = old.ends(case, "lines"), new.ends(case, "lines")
    along, against = (start == source) & (end == sink), (start == sink) & (end == source)
    first = np.append(new_start[along], new_end[against])
    second = np.append(new_end[along], new_start[against])
    rating = case.frames["lines"]["limit"].to_numpy(float)
    rating = np.append(rating[along], rating[against])
    if not len(rating):
        first, second = (new.names.get_indexer(old.names[[zone]]) for zone in (source, sink))
    if not (np.isfinite(rating).all() and (rating > 0).all() and len(rating)):
        rating = np.ones(len(first))
    pairs, part = np.unique(first * len(new.names) + second, return_inverse=True)
    first, second = np.divmod(pairs, len(new.names))
    share = (sum_by(rating, part, len(pairs)) / rating.sum())[first != second]
    first, second = first[first != second], second[first != second]
    names = [
        f"{name} ({new.names[a]} to {new.names[b]})" for a, b in zip(first, second, strict=True)
    ]
    limits = (side[..., [row]] * share for side in (given.limit, given.limit_back))
    return Borders([name] if len(names) == 1 else names, first, second, *limits)

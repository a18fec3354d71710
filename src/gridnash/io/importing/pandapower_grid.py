"""pandapower's buses, branches and switches, in per unit."""

from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, ratio
from gridnash.io.importing.pandapower_source import Net, names_of
from gridnash.io.importing.pandapower_transformers import SIDES, three_winding, two_winding
from gridnash.io.importing.sheet import Sheet, Texts
from gridnash.network.topology import components

_SWITCH_R_TO_X = 0.5  # As rundcopp takes it.


class _Branches(NamedTuple):
    """The ends are rows of the buses, which the star points of transformers follow."""

    sheet: Sheet
    names: Texts
    start: Ints
    end: Ints
    on: Mask
    columns: dict[str, Floats]


def add_grid(net: Net) -> None:
    buses, stars, draft = net.buses, net["trafo3w"], net.draft
    groups = [_lines(net), _transformers(net), *_windings(net), _impedances(net), _couplers(net)]
    live = _supplied(net, groups, np.append(net.live, stars.flags("in_service", True)))
    net.live, star_live = live[: len(buses)], live[len(buses) :]
    names = np.append(buses.names, names_of(stars))
    kept = net.kept(buses, net.live)
    draft.add("buses", kept, region=kept.text("zone", ""), note=kept.text("name", ""))
    draft.add("buses", stars.only(star_live), names_of(stars)[star_live])
    for sheet, own, start, end, on, columns in groups:
        on = on & live[start] & live[end] & (start != end)
        draft.note("Out of service or cut off, so left out", own[~on])
        limit = columns["limit"]
        columns["limit"] = np.where((limit > 0) & (limit < 1e10), limit, inf)
        columns |= {"from_bus": names[start], "to_bus": names[end], "note": sheet.text("name", "")}
        draft.add("lines", sheet.only(on), own[on], **{k: v[on] for k, v in columns.items()})
    _add_links(net)


def _supplied(net: Net, groups: list[_Branches], live: Mask) -> Mask:
    """Like pandapower, keep only what lines join to a slack, if there is one."""
    closed = [group.on & live[group.start] & live[group.end] for group in groups]
    start = np.concatenate([group.start[on] for group, on in zip(groups, closed, strict=True)])
    end = np.concatenate([group.end[on] for group, on in zip(groups, closed, strict=True)])
    island = components(start, end, len(live))
    fed = np.zeros(len(live), dtype=bool)
    for sheet in (net["ext_grid"], net["gen"].only(net["gen"].flags("slack"))):
        fed[sheet.rows_in(net.buses, "bus")[sheet.flags("in_service", True)]] = True
    return live & np.isin(island, island[fed & live]) if (fed & live).any() else live


def _open_at(net: Net, sheet: Sheet, code: str, *ends: str) -> Mask:
    """Which rows have an open switch at one of these ends."""
    switches = net["switch"]
    switches = switches.only((switches.text("et") == code) & ~switches.flags("closed", True))
    opened = set(zip(switches.text("element"), switches.text("bus"), strict=True))
    at = [
        [pair in opened for pair in zip(sheet.names, sheet.text(end), strict=True)] for end in ends
    ]
    return np.asarray(np.array(at, dtype=bool).any(axis=0))


def _between(net: Net, kind: str, code: str, start: str, end: str) -> _Branches:
    sheet = net[kind]
    on = sheet.flags("in_service", True) & ~_open_at(net, sheet, code, start, end)
    ends = sheet.rows_in(net.buses, start), sheet.rows_in(net.buses, end)
    return _Branches(sheet, names_of(sheet), *ends, on, {})


def _lines(net: Net) -> _Branches:
    lines = _between(net, "line", "l", "from_bus", "to_bus")
    sheet, kv = lines.sheet, net.kv[lines.start]
    parallel = sheet.positive("parallel", 1.0)
    per_ohm = ratio(sheet.numbers("length_km") * net.base_mva, kv**2 * parallel)
    rating = sheet.numbers("max_i_ka", nan) * sheet.numbers("df", 1.0) * parallel * kv * sqrt(3)
    lines.columns.update(
        reactance=sheet.numbers("x_ohm_per_km") * per_ohm,
        resistance=sheet.numbers("r_ohm_per_km", 0.0) * per_ohm,
        limit=rating * sheet.numbers("max_loading_percent", nan) / 100,
    )
    return lines


def _transformers(net: Net) -> _Branches:
    found = _between(net, "trafo", "t", "hv_bus", "lv_bus")
    return found._replace(columns=two_winding(net, net.kv[found.start], net.kv[found.end]))


def _windings(net: Net) -> list[_Branches]:
    sheet = net["trafo3w"]
    star = len(net.buses) + np.arange(len(sheet))
    rows = [sheet.rows_in(net.buses, f"{side}_bus") for side in SIDES]
    parts = three_winding(net, [net.kv[row] for row in rows])
    return [
        _Branches(
            sheet,
            names_of(sheet) + f" {side}",
            row if side == "hv" else star,
            star if side == "hv" else row,
            ~_open_at(net, sheet, "t3", f"{side}_bus"),
            columns,
        )
        for side, row, columns in zip(SIDES, rows, parts, strict=True)
    ]


def _impedances(net: Net) -> _Branches:
    found = _between(net, "impedance", "", "from_bus", "to_bus")
    rating = found.sheet.positive("sn_mva")
    found.columns.update(
        reactance=ratio(found.sheet.numbers("xft_pu") * net.base_mva, rating),
        resistance=ratio(found.sheet.numbers("rft_pu", 0.0) * net.base_mva, rating),
        limit=rating,
    )
    return found


def _couplers(net: Net) -> _Branches:
    """A closed switch between buses is a line without reactance, so both keep their names."""
    sheet = net["switch"].only(net["switch"].text("et") == "b")
    start, end = sheet.rows_in(net.buses, "bus"), sheet.rows_in(net.buses, "element")
    impedance = np.maximum(sheet.numbers("z_ohm", 0.0), 0.0) * net.base_mva / net.kv[start] ** 2
    reactance = impedance / sqrt(1 + _SWITCH_R_TO_X**2)
    columns = {"reactance": reactance, "resistance": reactance * _SWITCH_R_TO_X}
    columns["limit"] = np.full(len(sheet), inf)
    return _Branches(sheet, names_of(sheet), start, end, sheet.flags("closed", True), columns)


def _add_links(net: Net) -> None:
    """A DC line runs one way: forward if its set point is above 0."""
    links = net.in_service("dcline", "from_bus", "to_bus")
    forward, most = links.numbers("p_mw", 0.0) > 0, links.numbers("max_p_mw", inf)
    lossy = (links.numbers("loss_percent", 0.0) != 0) | (links.numbers("loss_mw", 0.0) != 0)
    net.draft.leave_out(links, lossy, "the losses")
    net.draft.add(
        "links",
        links,
        names_of(links),
        from_bus=links.text("from_bus"),
        to_bus=links.text("to_bus"),
        limit=np.where(forward, most, 0.0),
        limit_back=np.where(forward, 0.0, most),
        note=links.text("name", ""),
    )

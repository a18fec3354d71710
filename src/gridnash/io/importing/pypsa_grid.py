"""PyPSA's buses, lines, transformers and links."""

from math import inf, nan

import numpy as np

from gridnash._arrays import Floats, Mask, ever, ratio
from gridnash.io.importing.pypsa_assets import Assets, times
from gridnash.io.importing.pypsa_types import type_figures
from gridnash.io.importing.sheet import Sheet, Texts
from gridnash.network.topology import components

BASE_MVA = 100.0
_NO_TYPE = (
    "its type is not in the file. Install PyPSA, call calculate_dependent_values before the "
    "export, or pass export_standard_types=True"
)


def add_grid(assets: Assets) -> None:
    buses, draft = assets.source["buses"], assets.draft
    places = {axis: buses.numbers(axis, np.nan) for axis in "xy"}
    draft.add("buses", buses, region=buses.text("country", ""), **places)
    sheets = lines, transformers = assets.active("lines"), assets.active("transformers")
    ends = [[sheet.rows_in(buses, column) for sheet in sheets] for column in ("bus0", "bus1")]
    start, end = map(np.concatenate, ends)
    parts = _lines(assets, lines), _transformers(assets, transformers)
    island = components(start, end, len(buses))
    # The first bus of an island gives its carrier. Outside an AC grid, PyPSA shares out flows by
    # resistance. Without either it does not at all.
    alternating = (
        buses.text("carrier", "AC")[np.unique(island, return_index=True)[1][island]] == "AC"
    )
    for part, rows in zip(parts, ends[0], strict=True):
        part["x"] = part["reactance"]
        part["reactance"] = np.where(alternating[rows], part["reactance"], part["resistance"])
    impeded = [part["reactance"] != 0 for part in parts]
    bound = np.isin(island, island[start[np.concatenate(impeded)]])
    for sheet, part, rows in zip(sheets, parts, ends[0], strict=True):
        angle = _angle_limit(assets, sheet, part, buses.text("carrier", "AC")[rows])
        _add_branches(assets, sheet, part | {"min_angle": -angle, "max_angle": angle}, bound[rows])
    _add_links(assets, assets.active("links"))


def _lines(assets: Assets, lines: Sheet) -> dict[str, Floats]:
    buses, given = assets.source["buses"], [lines.numbers(column, 0.0) for column in "rx"]
    of_type = type_figures(assets.source["line_types"], lines.text("type", ""))
    per_km = np.array([of_type("r_per_length"), of_type("x_per_length")])
    typed = per_km * ratio(lines.numbers("length", 0.0), lines.numbers("num_parallel", 1.0), inf)
    lines.refuse(np.isinf(typed[1]), "num_parallel must be above 0")
    _note_unknown_types(assets, lines, np.isnan(per_km[0]))
    base = buses.positive("v_nom", 1.0)[lines.rows_in(buses, "bus0")] ** 2 / BASE_MVA
    resistance, reactance = np.where(np.isnan(per_km), given, typed) / base
    return {"resistance": resistance, "reactance": reactance}


def _note_unknown_types(assets: Assets, sheet: Sheet, without: Mask) -> Mask:
    """PyPSA works x out from the type. If it has done so, it has also filled in x_pu."""
    unknown, stated = without & (sheet.text("type", "") != ""), sheet.numbers("x", 0.0) != 0
    sheet.refuse(unknown & ~stated, _NO_TYPE)
    doubtful = unknown & (sheet.numbers("x_pu", 0.0) == 0)
    assets.draft.leave_out(sheet, doubtful, "the type", "the x that is stated is used")
    return np.asarray(unknown & ~stated)


def _transformers(assets: Assets, sheet: Sheet) -> dict[str, Floats]:
    of_type = type_figures(assets.source["transformer_types"], sheet.text("type", ""))
    parallel, steps = sheet.positive("num_parallel", 1.0), sheet.numbers("tap_position", 0.0)
    leakage = np.sqrt(np.maximum(of_type("vsc") ** 2 - of_type("vscr") ** 2, 0.0))
    shift = assets.steady(sheet, "phase_shift", 0.0)
    timed = shift != sheet.numbers("phase_shift", 0.0)
    typed = (
        ratio(of_type("vscr") / 100, parallel),
        ratio(leakage / 100, parallel),
        of_type("s_nom"),
        1 + (steps - of_type("tap_neutral")) * of_type("tap_step") / 100,
        np.where(timed, shift, of_type("phase_shift")),
    )
    given = [sheet.numbers(column, 0.0) for column in ("r", "x", "s_nom")]
    given += [sheet.numbers("tap_ratio", 1.0), shift]
    without = np.isnan(of_type("vsc"))
    r, x, rating, tap, shift = np.where(without, given, typed)
    refused = _note_unknown_types(assets, sheet, without)
    sheet.refuse(~refused & (rating <= 0), "s_nom must be above 0, as x is relative to it")
    free = sheet.numbers("phase_shift_min", 0.0) < sheet.numbers("phase_shift_max", 0.0)
    assets.draft.leave_out(sheet, free, "the range of phase_shift")
    resistance, reactance = ratio(r, rating) * BASE_MVA, ratio(x, rating) * BASE_MVA
    columns = {"resistance": resistance, "reactance": reactance, "tap": tap, "phase_shift": shift}
    return columns | {"rating": rating}


def _angle_limit(assets: Assets, sheet: Sheet, physics: dict[str, Floats], of_bus: Texts) -> Floats:
    """PyPSA limits |x × flow + shift|, on transformers and on lines whose own carrier is AC."""
    x, used, angle = physics.pop("x"), physics["reactance"], sheet.numbers("v_ang_max", inf)
    holds = np.isfinite(angle) & (x != 0)
    if sheet.kind == "lines":
        carrier = sheet.text("carrier", "")
        holds &= np.where(carrier == "", of_bus, carrier) == "AC"
    lost = holds & (used != x) & ((used == 0) | (physics.get("phase_shift", 0.0) != 0))
    assets.draft.leave_out(sheet, lost, "v_ang_max")
    return np.where(holds & ~lost, angle * abs(ratio(used, x)), inf)


def _add_branches(assets: Assets, sheet: Sheet, physics: dict[str, Floats], bound: Mask) -> None:
    share = assets.at(sheet, "s_max_pu", 1.0)
    capacity, peak = assets.capacity(sheet, "s_nom"), share.max(axis=0, initial=0.0)
    rated = np.where(sheet.flags("s_nom_extendable"), nan, physics.pop("rating", nan))
    columns = {
        "from_bus": sheet.text("bus0"),
        "to_bus": sheet.text("bus1"),
        "limit": times(share, np.where(np.isnan(rated), capacity.standing, rated)),
        "build_share": capacity.share(share, peak),
        **capacity.building(peak),
    }
    both_ways = {"build_share_back": columns["build_share"]}
    for table, rows, given in (
        ("lines", bound, columns | physics),
        ("links", ~bound, columns | both_ways),
    ):
        assets.draft.add(table, sheet.only(rows), **{k: v[..., rows] for k, v in given.items()})
    assets.draft.note(
        f"Made links, as their grid has no impedance: {sheet.kind}", sheet.names[~bound]
    )


def _add_links(assets: Assets, links: Sheet) -> None:
    draft = assets.draft
    for port in (
        c for c in links.frame.columns if c[:3] == "bus" and c[3:].isdigit() and int(c[3:]) > 1
    ):
        draft.leave_out(links, links.text(port, "") != "", port)
    least, most = assets.at(links, "p_min_pu", 0.0), assets.at(links, "p_max_pu", 1.0)
    fixed = assets.fixed(links)
    can_grow = ~ever(most < 0) & ~ever(least > most) & np.isnan(fixed).all(axis=0)
    capacity = assets.capacity(links, "p_nom", can_grow)
    low, high = assets.held_to(links, fixed, *(times(s, capacity.standing) for s in (least, most)))
    peak = np.maximum(most, -least).max(axis=0, initial=0.0)
    efficiency = assets.within(links, "efficiency", assets.at(links, "efficiency", 1.0), 0.0, 10.0)
    cost = assets.at(links, "marginal_cost", 0.0)
    backward = ever(least < 0) | ever(low < 0)
    mirrored = backward & (ever(efficiency != 1) | ever(cost != 0))
    draft.add(
        "links",
        links,
        from_bus=links.text("bus0"),
        to_bus=links.text("bus1"),
        limit=high,
        limit_back=0.0 - low,
        efficiency=efficiency,
        marginal_cost=cost,
        mirrored=mirrored * 1.0,
        build_share=capacity.share(most, peak),
        build_share_back=capacity.share(0.0 - least, peak),
        **capacity.building(peak),
    )
    gains = "As in PyPSA, a backward flow wins back the loss and the cost of links"
    draft.note(gains, links.names[mirrored])

"""PyPSA's buses, lines, transformers and links."""

from math import inf, nan

import numpy as np

from gridnash._arrays import Floats, Mask, ratio
from gridnash.io.importing.draft import islands, varies
from gridnash.io.importing.pypsa_assets import Assets, times
from gridnash.io.importing.sheet import Sheet

BASE_MVA = 100.0
# A folder omits PyPSA's standard types. These are its figures, in ohms per km, for the usual
# overhead lines of a transmission grid: resistance, then reactance.
_CONDUCTORS = {
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276),
}
_NO_TYPE = (
    "its type is not in the folder. Call calculate_dependent_values before export_to_csv_folder, "
    "or pass export_standard_types=True"
)


def add_grid(assets: Assets) -> None:
    buses, draft = assets.source["buses"], assets.draft
    places = {axis: buses.numbers(axis, np.nan) for axis in "xy"}
    draft.add("buses", buses, region=buses.text("country", ""), **places)
    sheets = lines, transformers = assets.active("lines"), assets.active("transformers")
    ends = [[sheet.rows_in(buses, column) for sheet in sheets] for column in ("bus0", "bus1")]
    start, end = map(np.concatenate, ends)
    parts = _lines(assets, lines), _transformers(assets, transformers)
    # Outside an AC grid, PyPSA shares out flows by resistance. Without either it does not at all.
    alternating = buses.text("carrier", "AC") == "AC"
    for part, rows in zip(parts, ends[0], strict=True):
        part["reactance"] = np.where(alternating[rows], part["reactance"], part["resistance"])
    island, impeded = islands(start, end, len(buses)), [part["reactance"] != 0 for part in parts]
    bound = np.isin(island, island[start[np.concatenate(impeded)]])
    for sheet, part, rows in zip(sheets, parts, ends[0], strict=True):
        _add_branches(assets, sheet, part, bound[rows])
    _add_links(assets, assets.active("links"))


def _lines(assets: Assets, lines: Sheet) -> dict[str, Floats]:
    types, buses = assets.source["line_types"], assets.source["buses"]
    figures = zip(
        types.numbers("r_per_length", 0.0), types.numbers("x_per_length", 0.0), strict=True
    )
    known = _CONDUCTORS | dict(zip(types.names, figures, strict=True))
    kind, given = lines.text("type", ""), [lines.numbers(column, 0.0) for column in "rx"]
    per_km = np.reshape([known.get(name, (nan, nan)) for name in kind], (-1, 2)).T
    lines.refuse((kind != "") & np.isnan(per_km[0]) & (given[1] == 0), _NO_TYPE)
    typed = per_km * ratio(lines.numbers("length", 0.0), lines.numbers("num_parallel", 1.0), inf)
    lines.refuse(np.isinf(typed[1]), "num_parallel must be above 0")
    base = buses.positive("v_nom", 1.0)[lines.rows_in(buses, "bus0")] ** 2 / BASE_MVA
    resistance, reactance = np.where(np.isnan(per_km), given, typed) / base
    return {"resistance": resistance, "reactance": reactance}


def _transformers(assets: Assets, sheet: Sheet) -> dict[str, Floats]:
    types, kind = assets.source["transformer_types"], sheet.text("type", "")
    place = {name: row for row, name in enumerate(types.names)}
    rows = np.array([place.get(name, -1) for name in kind], dtype=int)

    def of_type(column: str) -> Floats:
        return np.take(np.append(types.numbers(column, 0.0), nan), rows)

    parallel, steps = sheet.positive("num_parallel", 1.0), sheet.numbers("tap_position", 0.0)
    leakage = np.sqrt(np.maximum(of_type("vsc") ** 2 - of_type("vscr") ** 2, 0.0))
    typed = (
        ratio(of_type("vscr") / 100, parallel),
        ratio(leakage / 100, parallel),
        of_type("s_nom"),
        1 + (steps - of_type("tap_neutral")) * of_type("tap_step") / 100,
        of_type("phase_shift"),
    )
    given = [sheet.numbers(column, 0.0) for column in ("r", "x", "s_nom")]
    given += [sheet.numbers("tap_ratio", 1.0), assets.steady(sheet, "phase_shift", 0.0)]
    r, x, rating, tap, shift = np.where(rows < 0, given, typed)
    untyped = (kind != "") & (rows < 0) & (x == 0)
    sheet.refuse(untyped, _NO_TYPE)
    sheet.refuse(~untyped & (rating <= 0), "s_nom must be above 0, as x is relative to it")
    resistance, reactance = ratio(r, rating) * BASE_MVA, ratio(x, rating) * BASE_MVA
    columns = {"resistance": resistance, "reactance": reactance, "tap": tap, "phase_shift": shift}
    return columns | {"rating": rating}


def _add_branches(assets: Assets, sheet: Sheet, physics: dict[str, Floats], bound: Mask) -> None:
    share = assets.at(sheet, "s_max_pu", 1.0)
    capacity = assets.capacity(sheet, "s_nom", ~varies(share))
    rated = np.where(sheet.flags("s_nom_extendable"), nan, physics.pop("rating", nan))
    columns = {
        "from_bus": sheet.text("bus0"),
        "to_bus": sheet.text("bus1"),
        "limit": times(share, np.where(np.isnan(rated), capacity.standing, rated)),
        **capacity.building(share[0]),
    }
    angle = sheet.numbers("v_ang_max", inf)
    physics |= {"min_angle": -angle, "max_angle": angle}
    for table, rows, given in (("lines", bound, columns | physics), ("links", ~bound, columns)):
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
    steady = ~varies(least) & ~varies(most) & np.isnan(fixed).all(axis=0)
    capacity = assets.capacity(links, "p_nom", steady & ((least == -most) | (least == 0))[0])
    back, limit = (
        np.where(np.isnan(fixed), times(share, capacity.standing), fixed) for share in (least, most)
    )
    # Building raises both of a link's limits, so a second link in series keeps the flow one way.
    one_way = capacity.grows & (least[0] == 0)
    valves, end = links.only(one_way), links.text("bus1")
    between = end.copy()
    between[one_way] = draft.add("buses", valves, name=valves.names + " (end)")
    draft.add(
        "links",
        links,
        from_bus=links.text("bus0"),
        to_bus=between,
        limit=limit,
        limit_back=0.0 - back,
        **capacity.building(most[0]),
    )
    name = valves.names + " (one way)"
    draft.add("links", valves, name, from_bus=between[one_way], to_bus=end[one_way], limit_back=0.0)
    draft.note("Given a further bus and link, to stay one way as they grow", valves.names)

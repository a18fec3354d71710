"""pandapower's plants and loads, with their costs."""

from math import inf
from typing import Any

import numpy as np

from gridnash._arrays import Floats, ratio
from gridnash.io.importing.pandapower_source import Net, names_of
from gridnash.io.importing.sheet import Sheet
from gridnash.io.matpower_costs import read_costs

# Whether each kind is dispatched if it does not say, and 1 if its power counts as output.
_KINDS = {
    "ext_grid": (True, 1),
    "gen": (True, 1),
    "sgen": (False, 1),
    "load": (False, -1),
    "storage": (False, -1),
}


def add_units(net: Net) -> None:
    draft, costs = net.draft, _Costs(net)
    for kind, (usually, sign) in _KINDS.items():
        units = net.in_service(kind)
        free = units.flags("controllable", usually) | (kind == "ext_grid")
        if sign < 0:
            loads = units.only(~free)
            _add_loads(net, loads, loads.numbers("p_mw") * loads.numbers("scaling", 1.0))
            units, free = units.only(free), free[free]
            draft.note("Controllable, so made plants with negative output", names_of(units))
        least, most = units.numbers("min_p_mw", -inf), units.numbers("max_p_mw", inf)
        fixed = units.numbers("p_mw", 0.0)
        if kind == "sgen":
            fixed = np.clip(fixed, least, most) * units.numbers("scaling", 1.0)
        least, most = (np.where(free, bound, fixed) for bound in (least, most))
        draft.add(
            "generators",
            units,
            names_of(units),
            bus=units.text("bus"),
            min_output=least if sign > 0 else -most,
            capacity=most if sign > 0 else 0.0 - least,
            note=units.text("name", ""),
            **costs.columns(units, sign, priced=free | (kind == "gen")),
        )
    costs.finish()
    _add_other_loads(net)


def _add_loads(net: Net, loads: Sheet, quantity: Floats) -> None:
    columns = {"bus": loads.text("bus"), "quantity": quantity, "note": loads.text("name", "")}
    net.draft.add("demands", loads, names_of(loads), **columns)


def _add_other_loads(net: Net) -> None:
    motors = net.in_service("motor")
    work = motors.numbers("pn_mech_mw") * motors.numbers("loading_percent", 100.0)
    power = ratio(work, motors.positive("efficiency_percent", 100.0))
    _add_loads(net, motors, power * motors.numbers("scaling", 1.0))
    for wards in map(net.in_service, ("ward", "xward")):
        _add_loads(net, wards, wards.numbers("ps_mw", 0.0) + wards.numbers("pz_mw", 0.0))
    shunts = net.in_service("shunt")
    kv = net.kv[shunts.rows_in(net.buses, "bus")]
    power = shunts.numbers("p_mw", 0.0) * shunts.numbers("step", 1.0)
    power = power * ratio(kv, shunts.numbers("vn_kv", kv)) ** 2
    net.draft.leave_out(shunts, shunts.flags("step_dependency_table"), "the table of steps")
    _add_loads(net, shunts.only(power != 0), power[power != 0])


class _Costs:
    """The costs, by way of MATPOWER's rows, as pandapower itself passes them on."""

    def __init__(self, net: Net) -> None:
        self._draft = net.draft
        self._steps: list[dict[str, Any]] = []
        self._rows: dict[str, tuple[Sheet, int, Floats]] = {}
        polynomials, curves = net["poly_cost"], net["pwl_cost"]
        self._given = bool(len(polynomials) + len(curves))
        columns = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
        self._index(polynomials, np.transpose([polynomials.numbers(c, 0.0) for c in columns]))
        curves = curves.only(curves.text("power_type", "p") == "p")
        curves.text("points")  # This refuses a missing column or an empty cell.
        net.draft.faults.raise_any()
        segments = [_segments(points) for points in curves.frame.get("points", ())]
        curves.refuse(
            np.array([not len(rows) for rows in segments], dtype=bool),
            "points must be a list of [from, to, cost per MW], each starting where the last ends",
        )
        net.draft.faults.raise_any()
        self._index(curves, segments)

    def columns(self, units: Sheet, sign: int, priced: Any) -> dict[str, Floats]:
        if not self._given:
            return {"marginal_cost": np.where(priced, 1.0, 0.0)}
        columns = {c: np.zeros(len(units)) for c in ("marginal_cost", "cost_slope", "fixed_cost")}
        for position, name in enumerate(names_of(units)):
            if name in self._rows and priced[position]:
                sheet, row, figures = self._rows[name]
                origin = sheet.origin.only(np.array([row]))
                cost = read_costs(_gencost(figures, sign)[None], origin, [name], sheet.faults)
                self._steps += cost.steps
                if cost.notes:
                    self._draft.note("Levelled, as the cost is not quite convex", [name])
                differs = figures[0] > 0 if figures.ndim == 1 else len(figures) > 1
                if sign < 0 and differs:
                    self._draft.note("Read as a cost of consuming, unlike in rundcopp", [name])
                for column, values in cost.columns.items():
                    columns[column][position] = values[0]
        return columns

    def finish(self) -> None:
        self._draft.tables["steps"] = self._steps
        if not self._given:
            self._draft.note("There are no costs, so as in pandapower", ["each MWh costs 1"])
        for name in (name for name in self._rows if name.split()[0] not in _KINDS):
            self._draft.lack(f"the cost of {name}")

    def _index(self, sheet: Sheet, figures: Any) -> None:
        """Keep each row of costs under the name of its unit."""
        for row, name in enumerate(sheet.text("et") + " " + sheet.text("element")):
            self._rows[name] = sheet, row, figures[row]


def _segments(points: Any) -> Floats:
    """The rows of a piecewise cost, or none if they are faulty."""
    try:
        rows = np.array(points, dtype=float)
    except (TypeError, ValueError):
        return np.zeros(0)
    sound = rows.ndim == 2 and rows.shape[1] == 3 and (rows[1:, 0] == rows[:-1, 1]).all()
    return rows if sound and np.isfinite(rows).all() else np.zeros(0)


def _gencost(figures: Floats, sign: int) -> Floats:
    """The cost of output, which is minus the power of a load."""
    if figures.ndim == 1:
        square, linear, constant = figures
        return np.array([2, 0, 0, 3, square if sign > 0 else abs(square), sign * linear, constant])
    start, end, slope = figures.T
    power = np.append(start[0], end)
    cost = np.cumsum(np.append(start[0] * slope[0], (end - start) * slope))
    return np.append([1, 0, 0, len(power)], np.column_stack([sign * power, cost])[::sign])

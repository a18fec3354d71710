"""Nodes, lines, transformers and interfaces."""

from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError
from gridnash.io.plexos_input.database import Object
from gridnash.io.plexos_input.model import Model
from gridnash.io.plexos_input.tables import Tables
from gridnash.network import Network

_AREAS = {0: "Region", 2: "Zone"}  # By Transmission Detail.
_BY_VOLTAGE, _ALWAYS = 1, 2


def add_grid(model: Model, tables: Tables) -> None:
    phase = next(filter(model.settings, ("ST Schedule", "MT Schedule", "LT Plan")), "ST Schedule")
    detail = model.setting(phase, "Transmission Detail", model.setting("Transmission", "Detail", 1))
    area = next((name for number, name in _AREAS.items() if number == detail), None)
    _add_buses(model, tables, area)
    lines = {}
    for branch in (*model.in_service("Line", 1), *model.in_service("Transformer", 1)):
        if row := _add_branch(model, tables, branch, transport=area is not None):
            lines[branch] = row
    _add_interfaces(model, tables, lines)
    tables.settings["base_mva"] = model.setting("Transmission", "MVA Base", 100)
    lossy = any(row["resistance"] for row in tables.rows["lines"])
    tables.settings["losses"] = bool(model.setting("Transmission", "Losses Enabled", 0)) and lossy


def _add_buses(model: Model, tables: Tables, area: str | None) -> None:
    """With regional or zonal detail, an area is one bus."""
    added = set()
    for node in model.in_service("Node", 1):
        region = model.child(node, "Region")
        bus = (model.child(node, area) if area else None) or node
        tables.buses[node] = bus.name
        model.bands(node, "Voltage")  # This marks it as read, even at a node without lines.
        if model.value(node, "Units", 1).min() <= 0:
            model.lack("times out of service", str(node))
        if bus not in added:
            added.add(bus)
            x, y = (model.attribute(node, name, nan) for name in ("Longitude", "Latitude"))
            tables.add("buses", bus, name=bus.name, region=region.name if region else "", x=x, y=y)
    if not added:
        raise InputError(f"{model.database.path}: the model has no Node that is in service")
    if area:
        model.objects(area)  # This marks the class as read.
        model.database.notes.append(f"By the model's Transmission Detail, each {area} is one bus.")


def _add_branch(
    model: Model, tables: Tables, branch: Object, transport: bool
) -> dict[str, Any] | None:
    """One without a reactance is a link, whose flow is chosen freely."""
    start, end = model.child(branch, "Node From"), model.child(branch, "Node To")
    if start is None or end is None:
        raise model.fault(branch, "it needs a Node From and a Node To")
    if start not in tables.buses or end not in tables.buses:
        model.dropped.add(branch)
        model.note("Out of service with a node", str(branch))
        return None
    ends = {"from_bus": tables.buses[start], "to_bus": tables.buses[end]}
    if transport and ends["from_bus"] == ends["to_bus"]:
        model.dropped.add(branch)
        return None
    most, least = _ratings(model, branch)
    running = np.minimum(model.value(branch, "Units", 1), 1) - model.value(branch, "Units Out") > 0
    if model.has(branch, "Max Flow"):
        closed = model.value(branch, "Max Flow", inf) == 0
        running = running & ~(closed & (model.value(branch, "Min Flow") == 0))
    if not running.any():
        model.dropped.add(branch)
        model.note("Out of service in every period", str(branch))
        return None
    if not _is_enforced(model, branch, (start, end)):
        most, least = np.array([inf]), np.array([-inf])
    reactance, susceptance = (model.number(branch, name) for name in ("Reactance", "Susceptance"))
    resistance = model.number(branch, "Resistance")
    if transport or not (reactance or susceptance):
        if resistance and model.setting("Transmission", "Losses Enabled", 0):
            model.lack("the Resistance of lines that become links", branch.name)
        most, least = np.where(running, most, 0), np.where(running, least, 0)
        row = tables.add_named("links", branch, **ends, limit=most, limit_back=-least)
        row["marginal_cost"] = _either_way(model, branch, "Wheeling Charge", least)
        if model.setting("Transmission", "Losses Enabled", 0):
            row["efficiency"] = 1 - _either_way(model, branch, "Loss Incr", least)
        return row
    if not running.all():
        model.lack("times out of service", str(branch))
        most, least = (
            np.where(running | (v != 0), v, s * inf) for v, s in ((most, 1), (least, -1))
        )
    return tables.add_named(
        "lines",
        branch,
        **ends,
        reactance=reactance or 1 / abs(susceptance),
        resistance=resistance,
        limit=most,
        limit_back=nan if np.array_equal(most, -least) else -least,
    )


def _either_way(model: Model, link: Object, name: str, least: Floats) -> Floats:
    """A link has one loss and one cost for both directions."""
    forward, back = model.value(link, name), model.value(link, f"{name} Back")
    if ((forward != back) & (least < 0)).any():
        model.lack(f"{name} Back, for which {name} stands", link.name)
    return forward


def _ratings(model: Model, branch: Object) -> tuple[Floats, Floats]:
    """The greatest and the least flow."""
    if branch.kind == "Transformer":
        rating = model.value(branch, "Rating")
        most = np.where(rating == 0, inf, rating)
        return most, -most
    most = _first_stated(*(model.value(branch, name, nan) for name in ("Max Rating", "Max Flow")))
    least = _first_stated(*(model.value(branch, name, nan) for name in ("Min Rating", "Min Flow")))
    most = _first_stated(most, np.array([inf]))
    return most, _first_stated(least, -most)


def _first_stated(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _is_enforced(model: Model, branch: Object, ends: tuple[Object, Object]) -> bool:
    rule = model.number(branch, "Enforce Limits", _BY_VOLTAGE)
    voltage = max(model.number(node, "Voltage") for node in ends)
    high = voltage >= model.setting("Transmission", "Constraint Voltage Threshold", 0)
    enabled = model.setting("Transmission", "Constraints Enabled", -1)
    if enabled and (rule == _ALWAYS or (rule == _BY_VOLTAGE and high)):
        return True
    model.note("Without limits, as the model does not enforce them", branch.name)
    return False


def _add_interfaces(model: Model, tables: Tables, lines: dict[Object, dict[str, Any]]) -> None:
    """A sum of AC lines' flows is a weighted sum of injections, which is a flowgate."""
    network = None
    for interface in model.in_service("Interface", 1):
        if not model.setting("Transmission", "Interface Constraints Enabled", -1):
            model.dropped.add(interface)
            model.note("Without limits, as the model does not enforce them", interface.name)
            continue
        members = [*model.members(interface, "Lines"), *model.members(interface, "Transformers")]
        members = [member for member in members if member.child in lines]
        if not members or any("reactance" not in lines[member.child] for member in members):
            model.drop(interface, "interfaces that are not made of AC lines alone")
            continue
        network = network or _network(model, tables)
        coefficients = np.array([model.number(m, "Flow Coefficient", 1) for m in members])
        factors = network.ptdf([lines[member.child]["name"] for member in members])
        on = model.value(interface, "Units", 1) > 0
        gate = tables.add_named(
            "flowgates",
            interface,
            limit=np.where(on, model.value(interface, "Max Flow", inf), inf),
            limit_back=np.where(on, -model.value(interface, "Min Flow", -inf), inf),
        )
        weights = dict(zip(factors.columns, coefficients @ factors.to_numpy(), strict=True))
        tables.add("ptdf", interface, **{"flowgate": gate["name"]} | weights)


def _network(model: Model, tables: Tables) -> Network:
    lines = pd.DataFrame(tables.rows["lines"], columns=["name", "from_bus", "to_bus", "reactance"])
    try:
        return Network([row["name"] for row in tables.rows["buses"]], lines)
    except InputError as error:
        raise InputError(*(f"{model.database.path}: {fault}" for fault in error.faults)) from None

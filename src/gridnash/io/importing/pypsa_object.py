"""A PyPSA network from the object itself."""

from functools import partial
from typing import Any

import pandas as pd

from gridnash.errors import InputError
from gridnash.io.importing.pypsa_scenarios import in_scenarios
from gridnash.io.importing.pypsa_source import (
    COMPONENTS,
    INVESTMENT_PERIODS,
    TYPES,
    WITHOUT_EFFECT,
    Source,
)
from gridnash.io.importing.sheet import Sheet
from gridnash.schema import Faults

_LABEL = "the PyPSA network"


def of_object(network: Any) -> Source:
    faults = Faults()
    if network.snapshots.nlevels > 1:
        raise InputError(f"{_LABEL}: {INVESTMENT_PERIODS}")
    if not getattr(network, "has_scenarios", False):
        return _source(network, faults)
    scenarios = Sheet.of("scenarios", network.scenario_weightings, f"{_LABEL}'s scenarios", faults)
    parts = [_source(network, faults, name) for name in network.scenarios]
    source = in_scenarios(scenarios, parts)
    if given := getattr(network, "risk_preference", None):
        source.risk_preference = float(given["omega"]), float(given["alpha"])
    return source


def _source(network: Any, faults: Faults, scenario: str | None = None) -> Source:
    def own(frame: Any, axis: int) -> Any:
        if (labels := frame.axes[axis]).nlevels == 1:
            return frame
        return frame.loc(axis)[labels.get_level_values(0) == scenario].droplevel(0, axis)

    def by_snapshot(frame: pd.DataFrame, name: str) -> Sheet:
        frame = own(frame, 1).set_axis(frame.index.map(str))
        return Sheet.of(name, frame, f"{_LABEL}'s {name}", faults)

    snapshots = by_snapshot(network.snapshot_weightings, "snapshots")
    source = Source(str(network.name), str(getattr(network, "pypsa_version", "")), snapshots)
    for kind in (kind for kind in (*COMPONENTS, *TYPES, *WITHOUT_EFFECT) if hasattr(network, kind)):
        if hasattr(network, "c"):
            component = getattr(network.c, kind)
            static, dynamic = component.static, component.dynamic
            curves = getattr(component, "piecewise", {})
            source.piecewise += [f"{name} of {kind}" for name in curves if not curves[name].empty]
        else:
            static, dynamic = getattr(network, kind), getattr(network, f"{kind}_t", {})
        if kind in WITHOUT_EFFECT:
            if len(static):
                source.others.append(kind)
            continue
        source.sheets[kind] = Sheet.of(kind, own(static, 0), f"{_LABEL}'s {kind}", faults)
        for name, frame in dynamic.items():
            if not frame.empty:
                source.series[kind, name] = partial(by_snapshot, frame, f"{kind}_t.{name}")
    return source

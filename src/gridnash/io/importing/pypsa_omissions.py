"""Notes on what PyPSA's optimisation heeds and a case cannot hold, and on what was not read."""

from math import inf, nan

import numpy as np

from gridnash.io.importing.pypsa_assets import Assets
from gridnash.io.importing.pypsa_commitment import ramp_shares
from gridnash.io.importing.pypsa_scenarios import Scenarios
from gridnash.io.importing.pypsa_source import COMPONENTS

# Each attribute, with the value at which it has no effect.
_HOLDING = {"sign": 1.0, "marginal_cost_storage": 0.0, "marginal_cost_quadratic": 0.0, "p_set": nan}
_LACKING: dict[str, dict[str, float]] = {
    "links": dict.fromkeys(
        ("marginal_cost_quadratic", "committable", "maintainable", "delay"), 0.0
    ),
    "generators": {"e_sum_min": -inf, "maintainable": 0.0},
    "storage_units": _HOLDING | {"spill_cost": 0.0, "p_dispatch_set": nan, "p_store_set": nan},
    "stores": _HOLDING,
}


def note_the_rest(assets: Assets) -> None:
    source, draft = assets.source, assets.draft
    for kind, lacking in _LACKING.items():
        sheet = assets.active(kind)
        for column, neutral in lacking.items():
            values = assets.fixed(sheet) if column == "p_set" else assets.at(sheet, column, neutral)
            draft.leave_out(sheet, (values != neutral) & ~np.isnan(values), column)
    for way in ("up", "down"):
        links = assets.active("links")
        share, _ = ramp_shares(assets, links, way)
        draft.leave_out(links, np.isfinite(share), f"ramp_limit_{way}")
    buses, processes = source["buses"], assets.active("processes")
    for column in (c for c in map(str, buses.frame) if c.startswith(("nom_min_", "nom_max_"))):
        draft.leave_out(buses, np.isfinite(buses.numbers(column, nan)), column)
    draft.leave_out(processes, np.ones(len(processes), dtype=bool), "all")
    for curve in source.piecewise:
        draft.lack(f"the piecewise {curve}")
    if isinstance(source, Scenarios):
        for what in source.differences():
            draft.lack(f"how {what} differs by scenario", "the first scenario's is used")
    if source.share != 1:
        draft.remark(
            f"Capital costs are {source.share:.6g} times the network's, to match the snapshots "
            "chosen. Caps, budgets and levels apply in full."
        )
    if assets.sunk_cost:
        draft.remark(
            f"Costs do not count {assets.sunk_cost:,.2f} for the capacity that extendable assets "
            "start from, which is in PyPSA's total."
        )
    for kind in COMPONENTS:
        sheet = source[kind]
        series = [name for of, name in source.series if of == kind and name not in sheet.read]
        draft.skip(kind, dict.fromkeys([*sheet.unread(), *series]))
    for name in source.others:
        draft.skip(name)

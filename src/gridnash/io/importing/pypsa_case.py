"""A PyPSA network as a case, whose competitive market is PyPSA's `optimize`."""

from math import inf, nan

import numpy as np

from gridnash.case import Case
from gridnash.io.importing.draft import Draft
from gridnash.io.importing.pypsa_assets import Assets
from gridnash.io.importing.pypsa_grid import BASE_MVA, add_grid
from gridnash.io.importing.pypsa_source import COMPONENTS, Source
from gridnash.io.importing.pypsa_units import add_generators, add_loads, add_storage

# What PyPSA's optimisation heeds and a case cannot hold, with the value at which it has no effect.
_STEPS = {"p_nom_mod": 0.0, "p_nom_set": nan}
_RAMPS = dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), nan)
_COSTS = dict.fromkeys(("marginal_cost", "marginal_cost_quadratic"), 0.0)
_HOLDING = dict.fromkeys(("standing_loss", "marginal_cost_storage", "marginal_cost_quadratic"), 0.0)
_BRANCH = {"s_nom_mod": 0.0, "s_nom_set": nan}
_LACKING: dict[str, dict[str, float]] = {
    "lines": _BRANCH,
    "transformers": _BRANCH | {"phase_shift_min": 0.0, "phase_shift_max": 0.0},
    "links": _STEPS
    | _RAMPS
    | _COSTS
    | {"efficiency": 1, "committable": 0, "maintainable": 0, "delay": 0},
    "generators": _STEPS
    | {"e_sum_min": -inf, "maintainable": 0.0, "shut_down_cost": 0.0}
    | dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), nan),
    "storage_units": _HOLDING
    | {"sign": 1.0, "spill_cost": 0.0}
    | dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set"), nan),
    "stores": _HOLDING | _COSTS | {"sign": 1.0, "p_set": nan},
}


@np.errstate(all="ignore")  # The check of the case names any figure that ran out of range.
def pypsa_case(source: Source) -> Case:
    draft = Draft(source.snapshots.faults, source.snapshots.names)
    assets = Assets(source, draft)
    draft.add("periods", source.snapshots, hours=assets.hours)
    add_grid(assets)
    add_generators(assets)
    add_loads(assets)
    add_storage(assets)
    _note_the_rest(assets)
    origin = f"PyPSA {source.version}".strip()
    return draft.case(name=source.name, source=origin, base_mva=BASE_MVA)


def _note_the_rest(assets: Assets) -> None:
    source, draft = assets.source, assets.draft
    for kind, lacking in _LACKING.items():
        sheet = assets.active(kind)
        for column, neutral in lacking.items():
            values = assets.fixed(sheet) if column == "p_set" else assets.at(sheet, column, neutral)
            # Older versions of PyPSA write 1 for a unit that may start and stop at once.
            harmless = (values == 1) if column.endswith(("start_up", "shut_down")) else False
            draft.leave_out(
                sheet, (values != neutral) & ~np.isnan(values) & ~np.asarray(harmless), column
            )
    processes = assets.active("processes")
    draft.leave_out(processes, np.ones(len(processes), dtype=bool), "all")
    for curve in source.piecewise:
        draft.lack(f"the piecewise {curve}")
    for kind in COMPONENTS:
        sheet = source[kind]
        series = [name for of, name in source.series if of == kind and name not in sheet.read]
        draft.skip(kind, dict.fromkeys([*sheet.unread(), *series]))
    for name in source.others:
        draft.skip(name)

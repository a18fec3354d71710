"""A pandapower network as a case, whose competitive market is pandapower's `rundcopp`."""

import numpy as np

from gridnash.case import Case
from gridnash.io.importing.pandapower_grid import add_grid
from gridnash.io.importing.pandapower_source import Net
from gridnash.io.importing.pandapower_units import add_units

# These move no real power in a DC load flow.
_WITHOUT_EFFECT = ("svc", "ssc", "measurement", "group", "characteristic", "geodata", "loadcases")


@np.errstate(all="ignore")  # The check of the case names any figure that ran out of range.
def pandapower_case(net: Net) -> Case:
    add_grid(net)
    add_units(net)
    for kind, sheet in net.sheets.items():
        if sheet.read:
            net.draft.skip(kind, sheet.unread())
        elif not any(word in kind for word in _WITHOUT_EFFECT):
            net.draft.leave_out(sheet, np.ones(len(sheet), dtype=bool), "all")
        elif len(sheet):
            net.draft.skip(kind)
    origin = f"pandapower {net.version}".strip()
    return net.draft.case(name=net.name, source=origin, base_mva=net.base_mva)

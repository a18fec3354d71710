"""The ramps of plants that are switched."""

import numpy as np
import pyomo.environ as pe

from gridnash.commitment.switches import Switches
from gridnash.schema import CaseData


def add_ramps(case: CaseData, plants: Switches) -> None:
    """However slowly it ramps, a plant can start to its min_stable, and stop from it."""
    block, output, capacity = plants.block, plants.output, plants.most
    up, down = (
        case.hours[:, None] * case.numbers("generators", c) for c in ("ramp_up", "ramp_down")
    )
    initial, least = case.numbers("generators", "initial_output"), plants.units.min_stable
    block.ramps = ramps = pe.ConstraintList()
    for t, i in block.on:
        if t == 0 and np.isnan(initial[i]):
            continue
        now, before = output[t][i], output[t - 1][i] if t else float(initial[i])
        u, v, y = block.on[t, i], block.start[t, i], block.stop[t, i]
        start, stop = max(up[t, i], least[i]), max(down[t, i], least[i])
        if np.isfinite(start):
            ramps.add(now - before <= up[t, i] * plants.before(t, i) + start * v)
        if np.isfinite(stop):
            ramps.add(before - now <= down[t, i] * u + stop * y)
        # These follow from the two above for whole schedules, and cut off many that are not.
        if start < capacity[t, i]:
            ramps.add(now <= capacity[t, i] * u - (capacity[t, i] - start) * v)
        if t and stop < (most := capacity[t - 1, i]):
            ramps.add(before <= most * block.on[t - 1, i] - (most - stop) * y)

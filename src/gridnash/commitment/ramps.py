"""The ramps of plants that are switched."""

import numpy as np
import pyomo.environ as pe

from gridnash.commitment.switches import Switches
from gridnash.schema import CaseData


def add_ramps(case: CaseData, plants: Switches) -> None:
    """A plant starts to at most its start_ramp, and stops from at most its stop_ramp.

    Without them it can start to its min_stable, and stop from it, however slowly it ramps.
    """
    block, output, capacity = plants.block, plants.output, plants.most
    up, down = (
        case.hours[:, None] * case.numbers("generators", c) for c in ("ramp_up", "ramp_down")
    )
    initial, least = case.numbers("generators", "initial_output"), plants.units.min_stable
    starts, stops = (
        np.where(np.isnan(given), np.maximum(ramp, least), given)
        for given, ramp in ((plants.units.start_ramp, up), (plants.units.stop_ramp, down))
    )
    block.ramps = ramps = pe.ConstraintList()
    for t, i in block.on:
        u = block.on[t, i]
        v = block.start[t, i]
        y = block.stop[t, i]
        now = output[t][i]
        start = starts[t, i]
        stop = stops[t, i]
        known = t > 0 or not np.isnan(initial[i])
        if not known and np.isnan(plants.units.start_ramp[i]):
            continue
        before = output[t - 1][i] if t else float(initial[i])
        if known and np.isfinite(up[t, i]):
            ramps.add(now - before <= up[t, i] * plants.before(t, i) + start * v)
        if known and np.isfinite(down[t, i]):
            ramps.add(before - now <= down[t, i] * u + stop * y)
        elif t == 0 and before > stop:
            ramps.add(y <= 0)
        # With ramps these follow from the rows above for whole schedules, and cut off many others.
        if start < capacity[t, i]:
            ramps.add(now <= capacity[t, i] * u - (capacity[t, i] - start) * v)
        if t and stop < (most := capacity[t - 1, i]):
            ramps.add(before <= most * block.on[t - 1, i] - (most - stop) * y)

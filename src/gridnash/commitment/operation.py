"""The ramps and the spinning reserve of plants that are switched."""

from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats
from gridnash.commitment.switches import Switches
from gridnash.schema import CaseData

_RESERVE_HOURS = 1.0


def _by_period(case: CaseData, values: Floats) -> Floats:
    return np.broadcast_to(values, (len(case.hours), values.shape[-1]))


def add_ramps(case: CaseData, plants: Switches, capacity: Floats) -> None:
    """However slowly it ramps, a plant can start to its min_stable, and stop from it."""
    block, output, capacity = plants.block, plants.output, _by_period(case, capacity)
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


def add_reserve(
    block: Any, case: CaseData, plants: Switches, capacity: Floats, needed: Floats
) -> None:
    """A plant that runs holds what it has spare and can reach within the hour."""
    periods, capacity = np.flatnonzero(needed > 0).tolist(), _by_period(case, capacity)
    reach = _by_period(case, _RESERVE_HOURS * case.numbers("generators", "ramp_up"))
    block.held = r = pe.Var(periods, range(reach.shape[1]), bounds=(0, None), initialize=0.0)
    block.spare = pe.ConstraintList()
    for t, i in r:
        u = plants.block.on[t, i] if i in plants.rows else 1.0
        if np.isfinite(capacity[t, i]):
            block.spare.add(r[t, i] + plants.output[t][i] <= capacity[t, i] * u)
        if reach[t, i] < capacity[t, i]:
            block.spare.add(r[t, i] <= reach[t, i] * u)
    block.needed = pe.Constraint(periods, rule=lambda _, t: pe.quicksum(r[t, :]) >= needed[t])

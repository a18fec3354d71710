"""MATPOWER's dispatchable loads: generators with Pmin < 0 = Pmax, whose cost is minus a benefit.

With the cost c(p) for an output p ≤ 0, the MW taken, d = −p, are worth c′(−d) at the margin. So
c(p) = a p² + b p is the demand curve b − 2 a d, up to d = −Pmin.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.errors import listing
from gridnash.io.matpower_costs import Costs


class Loads(NamedTuple):
    """Rows for three tables. `is_curve` marks the loads that are demands, and not bidders."""

    demands: list[dict[str, Any]]
    bidders: list[dict[str, Any]]
    steps: list[dict[str, Any]]
    is_curve: Mask
    notes: list[str]


def read_loads(rows: list[dict[Any, Any]], most: Floats, costs: Costs) -> Loads:
    """`rows` have each load's name, bus and notes, and `most` is the MW that it may take."""
    steps_of = defaultdict(list)
    for step in costs.steps:
        steps_of[step["generator"]].append((step["from_output"], step["marginal_cost"]))
    loads = Loads([], [], [], np.zeros(len(rows), dtype=bool), [])
    constants = []
    for k, row in enumerate(rows):
        value, slope, idle = (
            costs.columns[c][k] for c in ("marginal_cost", "cost_slope", "fixed_cost")
        )
        for output, above in steps_of[row["name"]]:  # From the most that is taken, towards none.
            if output >= 0:
                break
            if -output < most[k]:
                step = {"name": f"{row['name']} from {-output:.15g}", "bidder": row["name"]}
                loads.steps.append(step | {"from_take": -output, "value": value})
            idle, value = idle + (value - above) * output, above
        if abs(idle) > 1e-9 * abs(value) * min(most[k], 1e9):
            constants.append(row["name"])
        # A demand has no upper limit, which is the same if the curve is at 0 before it is reached.
        loads.is_curve[k] = slope > 0 and value <= slope * most[k]
        if loads.is_curve[k]:
            loads.demands.append(row | {"intercept": value, "slope": slope})
        else:
            loads.bidders.append(row | {"value": value, "slope": slope, "max_take": most[k]})
    if loads.demands:
        loads.notes.append(
            "Dispatchable loads that are demand curves, which at a price below 0 may take more "
            f"than -Pmin: {listing(row['name'] for row in loads.demands)}."
        )
    if loads.bidders:
        names = listing(row["name"] for row in loads.bidders)
        loads.notes.append(f"Dispatchable loads that are bidders, up to -Pmin: {names}.")
    if constants:
        loads.notes.append(f"Left out: the cost of {listing(constants)} while taking nothing.")
    return loads

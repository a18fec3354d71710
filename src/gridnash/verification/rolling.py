"""What can be said of a result that is an equilibrium only of each window.

Nobody is held to a best response across windows. Limits hold over the whole horizon all the same.
"""

import numpy as np

from gridnash._arrays import Mask, largest
from gridnash.results import Equilibrium
from gridnash.verification.point import Point

AT_THE_PRICES = "outputs are the best at the windows' shadow prices"


def inside_windows(result: Equilibrium) -> Mask:
    """All periods but each window's last, whose cost of ramping depends on the look-ahead."""
    inside = np.ones(len(result.prices), dtype=bool)
    for rows, kept in result._rolling.spans(len(inside))[:-1] if result._rolling else ():
        inside[rows[kept - 1]] = False
    return inside


def infeasibility(point: Point) -> float:
    """How far the players without a check are from their bounds and constraints, as a share."""
    assembly, z = point.assembly, point.z
    model, misses = assembly.holdings.model, []
    for problem in point.unchecked:
        for block in problem.decisions:
            misses.append(np.maximum(block.lower - point(block), point(block) - block.upper))
        for relation, multiplier, _ in problem.limits:
            room = point(assembly.problem.conditions[multiplier.name])
            if multiplier.per != "period":
                room = model.total_per(room, multiplier.per) / model.hours_per(multiplier.per)
            misses.append(abs(room) if relation.equation else -room)
    # A decision is empty in a window whose data gave it nothing to do.
    worst = max((largest(np.fmax(miss, 0.0)) for miss in misses), default=0.0)
    return worst / (largest(np.nan_to_num(z)) or 1.0)

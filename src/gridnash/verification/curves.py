"""The best output along a cost curve, in closed form."""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio
from gridnash.case.costs import CostCurves


def best_output(curves: CostCurves, worth: Floats, reach: Floats | float) -> Floats:
    """The greatest output whose marginal cost is at most its `worth`, by period.

    Without a `reach`, rounding in a price would make a price taker's profit unbounded.
    """
    steps = curves.steps
    output = crossing(worth - curves.marginal_cost, curves.cost_slope)
    if (bent := curves.cost_exponent != 1).any():
        output[:, bent] = np.maximum(output[:, bent], 0.0) ** (1 / curves.cost_exponent[bent])
    stepped = crossing(worth[:, steps.plant] - steps.cost, curves.cost_slope[..., steps.plant])
    stops = least_by(np.maximum(stepped, steps.start), steps.plant, len(curves.names))
    limited: Floats = np.clip(
        np.minimum(output, stops).clip(-reach, reach), curves.min_output, curves.capacity
    )
    return limited


def crossing(margin: Floats, slope: Floats) -> Floats:
    """The quantity at which a margin that falls by `slope` for each MW reaches zero."""
    return np.where(slope > 0, ratio(margin, slope), np.where(margin > 0, np.inf, -np.inf))

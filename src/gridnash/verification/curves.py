"""The best output along a cost curve, in closed form, and what a change of output costs."""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio, sum_by
from gridnash.model.costs import CostCurves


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


def cost_of_change(curves: CostCurves, start: Floats, end: Floats) -> Floats:
    """The area under the marginal cost from one output to another, by period."""
    steps, exponent = curves.steps, curves.cost_exponent

    def rising(output: Floats) -> Floats:
        if (exponent == 1).all():
            return output**2 / 2
        return output * np.where(exponent == 1, output, abs(output)) ** exponent / (exponent + 1)

    def beyond(output: Floats) -> Floats:
        return np.maximum(output[:, steps.plant], steps.start)

    smooth = curves.marginal_cost * (end - start) + curves.cost_slope * (
        rising(end) - rising(start)
    )
    stepped = steps.rise * (beyond(end) - beyond(start))
    return smooth + sum_by(stepped, steps.plant, len(curves.names))


def crossing(margin: Floats, slope: Floats) -> Floats:
    """The quantity at which a margin that falls by `slope` for each MW reaches zero."""
    return np.where(slope > 0, ratio(margin, slope), np.where(margin > 0, np.inf, -np.inf))

"""Whether a firm gains by withholding until its rivals' functions end at their capacities.

A rival adds s MW for each unit of price only until its room is used up. Once the first k are full,
with H MW of room between them, the rest and demand give way by R, so withholding Δ earns

    κ (x − Δ) (Δ − H) / R − μ Δ − m Δ² / 2

where x is the firm's position and μ its mark-up. The price is the largest of these lines over k, so
the best Δ is the top of one of the parabolas.
"""

import numpy as np

from gridnash._arrays import Floats, Mask, ratio
from gridnash.model import Solved
from gridnash.supply_functions.costs import Lines

# Of the mark-up's income, μ x. A smaller gain is rounding.
_WORTH_MOVING = 1e-6
# Of the total slope. It stands for R = 0, where the firm can ask any price.
_NO_RESPONSE = 1e-12


def gains_beyond_capacities(solved: Solved, lines: Lines) -> Mask:
    """By period and seller, at one price and with every plant inside its bounds."""
    result, output = solved.result, solved.quantities("generators")
    slopes = solved.block("SupplyFunctions.slope")
    total = solved.block("SupplyFunctions.demand_slope") + slopes.sum(axis=1, keepdims=True)
    above, below = (
        lines.by_seller(np.where(lines.counted, mw, 0.0))
        for mw in (lines.most - output, output - lines.least)
    )
    cap = solved.case.settings.price_cap
    to_the_cap = (np.inf if cap is None else cap) - result.prices.max(axis=1).to_numpy()[:, None]
    _, cost_slopes, _ = lines.of_sellers(lines.counted.astype(float))
    order = np.argsort(ratio(above, slopes, otherwise=np.inf), axis=1)

    def summed(values: Floats, without: int) -> Floats:
        """Over the rivals, in the order in which they fill."""
        return np.asarray((np.take_along_axis(values, order, 1) * (order != without)).cumsum(1))

    ends = np.isfinite(above)
    gains = np.zeros(cost_slopes.shape, dtype=bool)
    for firm, name in enumerate(lines.sellers):
        if name not in result.markups.columns.get_level_values(0):
            continue
        markup = result.markups[[name]].max(axis=1).to_numpy()[:, None]
        kappa, m, faced = lines.conduct[firm], cost_slopes[:, [firm]], total - slopes[:, [firm]]
        position, room = markup * faced / kappa, summed(np.where(ends, above, 0.0), firm)
        left = np.maximum(faced - summed(slopes * ends, firm), _NO_RESPONSE * total)
        top = ratio(kappa * (position + room) - markup * left, 2 * kappa + m * left)
        most = np.minimum(below[:, [firm]], room + left * to_the_cap)
        less = np.maximum(np.minimum(top, most), 0.0)
        rise = ratio(less - room, left, otherwise=0.0)
        gain = kappa * (position - less) * rise - markup * less - m * less**2 / 2
        gains[:, firm] = ((gain > _WORTH_MOVING * markup * position) & (rise > 0)).any(axis=1)
    return gains

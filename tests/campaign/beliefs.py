"""The response of demand that firms count on.

A result states the weight with which firms count each curve. It must be 1 for one that responds to
the price, and 0 for one that does not. Only at a kink may it lie between.
"""

from collections import defaultdict
from typing import NamedTuple

from campaign.programme import TOLERANCE

FLAT = 1e9  # What a flat curve counts for, times a weight below 1.
NEXT_TO_NONE = 1e-7  # MW for each unit of price.


class Curve(NamedTuple):
    """`slack` is how far the price is inside the range in which it responds."""

    name: str
    period: int
    bus: str
    response: float
    slack: float


def count_response(hearing):
    markets, segmented = defaultdict(list), hearing.market.design == "bilateral"
    for curve in (curve for curve in hearing.curves if curve.response):
        place = curve.bus if segmented else hearing.reach[curve.period][curve.bus]
        markets[curve.period, place].append(curve)
    for (t, place), curves in markets.items():
        counted = [_counted(hearing, curve) for curve in curves]
        near = TOLERANCE * hearing.price_level
        if hearing.market.responding and _faces_firms(hearing, t, place, segmented):
            # A bus that buys nothing is quoted at its highest intercept, which is no real price.
            idle = segmented and not hearing.bought.get((t, place))
            if not idle and any(curve.slack >= -near for curve in curves):
                for curve, mw in zip(curves, counted, strict=True):
                    _check(hearing, curve, mw, near)
            elif not segmented and sum(counted):
                # Whatever the weights, no firm may gain by withholding from buyers who cannot move.
                counted = [min(mw, FLAT) for mw in counted]
                counted = [mw * min(NEXT_TO_NONE / sum(counted), 1) for mw in counted]
        for curve, mw in zip(curves, counted, strict=True):
            hearing.response[t, curve.bus] += mw


def _counted(hearing, curve):
    variables, column = hearing.result.variables, ("GenCo.response_weight", curve.name)
    weight = variables[column].iloc[curve.period] if column in variables else 1.0
    if not (0 <= weight <= 1 and (hearing.market.responding or weight == 1)):
        hearing.faults.append(f"{curve.name} has a weight of {weight:.9g}")
    return curve.response if weight == 1 else weight * min(curve.response, FLAT)


def _check(hearing, curve, counted, near):
    if curve.slack > near and counted < curve.response * (1 - TOLERANCE):
        hearing.faults.append(f"{curve.name} responds in period {curve.period}, and is not counted")
    if curve.slack < -near and counted > TOLERANCE * min(curve.response, 1):
        hearing.faults.append(f"{curve.name} is counted in period {curve.period}, but is held")


def _faces_firms(hearing, t, place, segmented):
    market = hearing.market
    firms = {row.name for row in market.rows("firms") if row.conduct}
    buses = [r.bus for r in market.rows("generators") + market.rows("storage") if r.firm in firms]
    if market.design == "competitive":
        return False
    if segmented:
        return any(hearing.area[bus] == hearing.area[place] for bus in buses)
    return any(hearing.reach[t][bus] == place for bus in buses)

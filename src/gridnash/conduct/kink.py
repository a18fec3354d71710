"""A net buyer's profit is not concave across a price cap, so its conditions are not enough.

Let x be a seller's position, σ the slope that it expects, and k the change in its sales at which
the price leaves the cap: the load that is shed, or −(cap − p)/σ. Selling Δ more gains it

    −σ (max(Δ, k) − max(k, 0)) (x + Δ) + μ Δ − R(Δ)

where μ is its margin on a further MW, and R ≥ 0 what Δ costs it beyond that. This is concave on
each side of k, and across k too unless x + k < 0. Each side is then bounded by weak duality. The
bound is exact unless limits tie the periods, which count at their present prices.
"""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, ratio
from gridnash.model.selling import Segments

# A gain counts from this share of the market's volume at its price level, or at the cap. That is at
# most a tenth of what `verify` refutes.
WORTH_MOVING = 1e-8
# A decision without a bound can move by this many times the market's volume.
REACH = 10.0
_HALVINGS = 60


class Position(NamedTuple):
    """x, σ, k and μ by period, and the most by which its sales can fall."""

    exposure: Floats
    slope: Floats
    kink: Floats
    margin: Floats
    room: Floats


def gain_across(position: Position, supply: Segments, reach: float, level: float) -> Floats:
    """By period, the most that it gains across the kink. `reach` stands in for no limit, in MW."""
    x, sigma, k, margin, room = position
    fall, shed = -np.minimum(room, reach), np.maximum(k, 0.0)
    rise = np.full(len(x), reach)

    def best(
        constant: Floats, rate: Floats, curvature: Floats, least: Floats, most: Floats
    ) -> Floats:
        gain = constant + best_change(rate, curvature, least, most, supply, reach, level)
        return np.where(least <= most, gain, 0.0)

    sloped = best(
        sigma * shed * x, margin + sigma * (shed - x), 2 * sigma, np.maximum(k, fall), rise
    )
    flat = best(-sigma * (k - shed) * x, margin - sigma * (k - shed), 0 * sigma, fall, k)
    # The conditions hold on the near side, so only a far side that can be reached counts.
    down, up = np.maximum(supply.down, -reach), np.minimum(supply.up, reach)
    can_fall = -np.minimum(supply.weight * down, supply.weight * up).sum(axis=1)
    below_the_cap = np.where(k >= 0, sloped, 0.0)
    at_the_cap = np.where((k <= 0) & (-k <= can_fall), flat, 0.0)
    return np.asarray(np.maximum(below_the_cap, at_the_cap))


def best_change(
    rate: Floats,
    curvature: Floats,
    least: Floats,
    most: Floats | float,
    supply: Segments,
    reach: float,
    level: float,
) -> Floats:
    """max over Δ of rate Δ − curvature Δ²/2 − R(Δ), by bisection on the price λ of supplying Δ."""
    down, up = np.maximum(supply.down, -reach), np.minimum(supply.up, reach)

    def at(price: Floats) -> tuple[Floats, Floats]:
        """The dual function, and what is supplied beyond what is sold."""
        change, gain = _peak(rate - price, curvature, least, most)
        moves, gains = _peak(price[:, None] * supply.weight - supply.cost, supply.slope, down, up)
        return gain + gains.sum(axis=1), (supply.weight * moves).sum(axis=1) - change

    high = 1e3 * (level + abs(rate))
    low = -high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        spare = at(middle)[1] > 0
        low, high = np.where(spare, low, middle), np.where(spare, middle, high)
    return np.minimum(at(low)[0], at(high)[0])


def _peak(
    rate: Floats, curvature: Floats, least: Floats, most: Floats | float
) -> tuple[Floats, Floats]:
    """Where rate δ − curvature δ²/2 is greatest within the bounds, and its value there."""
    free = np.where(curvature > 0, ratio(rate, curvature), np.where(rate > 0, np.inf, -np.inf))
    best = np.minimum(np.maximum(free, least), most)
    return best, (rate - curvature * best / 2) * best

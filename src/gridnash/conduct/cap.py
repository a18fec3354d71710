"""A price cap, kept by shedding load.

Among price takers that is all:    cap − p ⟂ 0 ≤ shed ≤ load.

At the cap, withholding raises no price. So strategic firms first get relief r, the MW of each one's
position that no longer count in its mark-up μ. Load is shed only once no mark-up is left:

    cap − p + e ⟂ r ≥ 0,    cap − p + e + Σ |μ| ⟂ shed ≥ 0,    load − shed ⟂ e ≥ 0

where e is the price above the cap once all the load is shed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, largest, least_by, ratio, sum_by
from gridnash.conduct.kink import Position, gain_across
from gridnash.conduct.sellers import Sellers
from gridnash.mcp import Expression
from gridnash.model import At, Evaluator, Game, Holdings
from gridnash.model.holdings import Kink, Segments
from gridnash.model.problem import Reading

# Shares of the cap, and of the largest output, that count as rounding.
_ROUNDING = 1e-9
# A gain counts from this share of the market's volume at the cap; `verify` refutes ten times that.
_WORTH_MOVING = 1e-8
# A decision without a bound can move by this many times the market's volume.
_REACH = 10.0
_STEEPEST = 1e-6


class Exposures(NamedTuple):
    """Sellers' positions, and the slope κ/B that each expects of the price there.

    For one of them, `choices` gives its margin on a further MW, the most by which its sales can
    fall, and the decisions that would supply the change.
    """

    position: Expression
    slope: Reading
    choices: Callable[[Evaluator, int], tuple[Floats, Floats, Segments]]

    @staticmethod
    def in_pool(
        m: Game, assets: Holdings, sellers: Sellers, position: Expression, worth: Expression
    ) -> "Exposures":
        demand = assets.demand
        by_area = (demand.curvature + demand.response).sum_by(demand.area, demand.areas)
        response = by_area[sellers.area] + sellers.supply_response

        def choices(value: Evaluator, seller: int) -> tuple[Floats, Floats, Segments]:
            own = sellers.of_asset == seller
            first = np.flatnonzero(own)[:1]
            margin = value(m.energy.price(At(assets.bus[first])) - worth[first])[:, 0]
            return margin, np.full(len(margin), np.inf), assets.segments(value, own)

        return Exposures(position, expected_slope(sellers.conduct, response), choices)


def expected_slope(conduct: Floats, response: Expression) -> Reading:
    """Where nothing responds, the price is taken to fall very steeply once it leaves the cap."""

    def slope(value: Evaluator) -> Floats:
        mw = value(response)
        return conduct / np.maximum(mw, _STEEPEST * max(largest(mw[np.isfinite(mw)]), 1.0))

    return slope


class PriceCap:
    """It does nothing in a case without a cap. It `relieves` mark-ups if any firm has one."""

    def __init__(self, m: Game, assets: Holdings) -> None:
        self._m, self._assets, self._level = m, assets, m.case.settings.price_cap
        self.relieves = self._level is not None and bool(assets.conduct.any())
        self.relieves &= not m.instance.rules.foresees  # Their bids allow for the cap already.
        if self._level is None:
            return
        load = assets.sheddable
        (self._buses,) = np.nonzero(ever(load > 0))
        self._load = load = load[..., self._buses]
        names, own = m.energy.prices.labels[self._buses], m._under("PriceCap")
        self._room = self._level - m.energy.price(At(self._buses))
        # In a period in which a bus asks for nothing at the cap, its price holds no firm back.
        if not (load > 0).all():  # The fast path needs the prices' weights to be steady.
            self._room = self._room * (load > 0) + (load == 0)
        if not self.relieves:
            self._shed = own.variable("shed", names, 0.0, load)
            return
        self._relief = own.variable("relief", names, lower=0.0)
        self._shed = own.variable("shed", names, lower=0.0)
        excess = own.variable("excess_price", names, lower=0.0)
        self._room += excess
        m.condition(excess, load - self._shed)
        m.condition(self._relief, self._room)
        m.show(self._relief, "relief.price")
        m.show(self._shed, "shedding.price")

    def relief_at(self, place: Ints, of_bus: Ints) -> Expression | float:
        """The relief at each `place`, which each bus belongs to."""
        if not self.relieves:
            return 0.0
        return self._relief.sum_by(of_bus[self._buses], len(of_bus))[place]

    def shed_load(self, markups: Expression | None, place: Ints, of_bus: Ints) -> Expression | None:
        """The MW shed at each bus. None is, while one of the `markups` at its `place` is left."""
        if self._level is None:
            return None
        room = self._room
        if self.relieves and markups is not None:
            room += markups.sum_by(place, len(of_bus))[of_bus[self._buses]]
        self._m.condition(self._shed, room)
        self._m.energy.sell(At(self._buses), self._shed)
        return self._shed.sum_by(self._buses, self._m.energy.prices.size)

    def kink(self, names: pd.Index, book: Exposures, place: Ints, of_bus: Ints) -> Kink | None:
        """For positions at a `place` each, the test of whether a net buyer would cross the cap."""
        if not self.relieves:
            return None
        where, places = of_bus[self._buses], len(of_bus)

        def torn(value: Evaluator) -> tuple[Mask, Mask]:
            assert self._level is not None
            x, slope = value(book.position), value(book.slope)
            volume = max(largest(value(self._assets.sold)), largest(x), largest(self._load))
            noise = _ROUNDING * volume
            room = self._level - value(self._m.energy.price(At(self._buses)))
            room = least_by(np.where(self._load > noise, room, np.inf), where, places)[:, place]
            room = np.where(room > _ROUNDING * self._level, room, 0.0)
            shed = sum_by(value(self._shed), where, places)[:, place]
            k = np.where(shed > noise, shed, -ratio(room, slope, otherwise=np.inf))
            convex = (slope > 0) & np.isfinite(k) & (x + k < -noise)
            gains = np.zeros(x.shape)
            for entry in np.flatnonzero(convex.any(axis=0)).tolist():
                rows = convex[:, entry]
                margin, spare, supply = book.choices(value, entry)
                own = Position(
                    *(a[rows] for a in (x[:, entry], slope[:, entry], k[:, entry], margin, spare))
                )
                supply = Segments(*(a[rows] for a in supply))
                gains[rows, entry] = gain_across(own, supply, _REACH * volume, self._level)
            sellers = gains > _WORTH_MOVING * volume * self._level
            return sellers, sum_by(sellers, place, places)[:, where] > 0

        return Kink(self._relief, names, torn)

"""A price cap, kept by shedding load.

Among price takers that is all:    cap − p ⟂ 0 ≤ shed ≤ load.

At the cap, withholding raises no price. So strategic firms first get relief r, the MW of each one's
position that no longer count in its mark-up μ. Load is shed only once no mark-up is left:

    cap − p + e ⟂ r ≥ 0,    cap − p + e + Σ |μ| ⟂ shed ≥ 0,    load − shed ⟂ e ≥ 0

where e is the price above the cap once all the load is shed.

Relief is pooled over a zone, and reaches the firms' assets there. A zone without load has nothing
to shed, so each of its plants' buses gives relief of its own:    cap − p ⟂ 0 ≤ r ≤ ample.
So does a bus that losses keep from reaching the cap, with the cap lowered by an allowance for them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, largest, ratio, sum_by
from gridnash.conduct.kink import REACH, WORTH_MOVING, Position, gain_across
from gridnash.conduct.sellers import Sites
from gridnash.conduct.totals import shared_total
from gridnash.mcp import Expression, Variable
from gridnash.model import At, Evaluator, Game, Holdings
from gridnash.model.groups import least_at, sum_at, total_at
from gridnash.model.problem import Reading
from gridnash.model.selling import Exposed, Kink, Segments, Shedding

# Shares of the cap, and of the largest output, that count as rounding.
_ROUNDING = 1e-9
# No response counts as less than this share of the largest, so that every slope is finite.
_STEEPEST = 1e-6


class Exposures(NamedTuple):
    """Sellers' positions, and the slope κ/B that each expects of the price there.

    No position can fall by more than its `spare`. `choices` is as in `Exposed`.
    """

    position: Expression
    slope: Reading
    spare: Reading
    choices: Callable[[Evaluator, int, Mask | None], tuple[Floats, Floats, Segments]]

    @staticmethod
    def in_pool(m: Game, assets: Holdings, sites: Sites, worth: Expression) -> "Exposures":
        demand, sellers = assets.demand, sites.sellers
        response = sum_at(demand.curvature, sites.markets, sites.market)
        response += sites.in_market(demand.response) + sellers.supply_response

        def choices(
            value: Evaluator, seller: int, held: Mask | None
        ) -> tuple[Floats, Floats, Segments]:
            own = sellers.of_asset == seller
            first = np.flatnonzero(own)[:1]
            margin = value(m.energy.price(At(assets.bus[first])) - worth[first])[:, 0]
            return margin, np.full(len(margin), np.inf), assets.segments(value, own, held)

        def spare(value: Evaluator) -> Floats:
            above_least = value(assets.sold) - assets.extent[0]
            return sum_by(above_least, sellers.of_asset, len(sellers.names))

        return Exposures(sites.position, expected_slope(sellers.conduct, response), spare, choices)

    def exposed(self, head: Ints, place: Ints, of_bus: Ints, to_the_cap: Reading | None) -> Exposed:
        def uncapped(_: Evaluator) -> Floats:
            return np.full(len(head), -np.inf)

        distance = to_the_cap or uncapped
        return Exposed(head, place, of_bus, self.position, self.slope, distance, self.choices)


def relieved(sites: Sites, relief: Expression | float) -> Reading:
    """By asset, the MW of its owner's position that the `relief` of its seller takes off."""

    def megawatts(value: Evaluator) -> Floats:
        most = value(Expression.of(relief)) * (sites.sellers.conduct > 0)
        return np.clip(value(sites.position), -most, most)[:, sites.sellers.of_asset]

    return megawatts


def expected_slope(conduct: Floats, response: Expression) -> Reading:
    """Where nothing responds, the price is taken to fall very steeply once it leaves the cap."""

    def slope(value: Evaluator) -> Floats:
        mw = value(response)
        return conduct / np.maximum(mw, _STEEPEST * max(largest(mw[np.isfinite(mw)]), 1.0))

    return slope


class PriceCap:
    """It does nothing in a case without a cap. It `relieves` mark-ups if any firm has one."""

    def __init__(self, m: Game, assets: Holdings, zones: Ints | None = None) -> None:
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
        self._excess = excess = own.variable("excess_price", names, lower=0.0)
        self._room += excess
        m.condition(excess, load - self._shed)
        m.condition(self._relief, self._room)
        m.show(self._relief, "relief.price")
        m.show(self._shed, "shedding.price")
        self._reliefs = [(self._relief, self._buses)]
        self._own, self._totals = own, list[Variable]()
        self._unloaded = np.zeros(0, dtype=int), np.zeros(0)
        area = assets.demand.area
        if zones is not None and (zones is not area or area.max() > m.instance.grid.area.max()):
            self._reliefs += self._without_load(own, zones)

    def _without_load(self, m: Game, zones: Ints) -> list[tuple[Variable, Ints]]:
        assets, area, cap = self._assets, self._assets.demand.area, self._level or 0.0
        buses = np.unique(assets.bus[assets.conduct > 0])
        lacks = total_at(assets.sheddable, zones, zones[..., buses]) == 0
        # The cap holds wherever a branch leads from a load, even one that is always closed.
        wholes = area, m.instance.grid.area
        lacks = lacks & (sum(total_at(assets.sheddable, own, own[buses]) for own in wholes) > 0)
        allowance, beliefs = np.zeros(len(area)), m.instance.beliefs
        if beliefs is not None and beliefs.allowances is not None:
            allowance = beliefs.allowances
        if not (lacks := lacks | (allowance[..., buses] > 0)).any():
            return []
        buses, lacks = buses[ever(lacks)], lacks[..., ever(lacks)]
        start = cap - allowance[..., buses]
        self._unloaded = buses, np.where(lacks, start, np.inf)
        ample = self._ample()
        relief = m.variable("plant_relief", m.energy.prices.labels[buses], 0.0, ample * lacks)
        self._m.condition(relief, start - m.energy.price(At(buses)))
        self._m.show(relief)
        return [(relief, buses)]

    def _ample(self) -> float:
        """More MW than any position."""
        assets, contracts = self._assets, self._m.case.numbers("contracts", "quantity")
        taken = (self._level or 0.0) * assets.demand.response
        sizes = *assets.extent, assets.sheddable, taken, contracts
        return REACH * sum(largest(np.where(np.isinf(a), 0, abs(a)).sum(axis=-1)) for a in sizes)

    def relief_at(self, place: Ints, of_bus: Ints) -> Expression | float:
        """The relief at each `place`, which each bus belongs to."""
        if not self.relieves:
            return 0.0
        (relief, buses), *others = self._reliefs
        first = self._total("zone_relief", relief, of_bus[..., buses], place)
        return sum((sum_at(r, of_bus[..., buses], place) for r, buses in others), first)

    def _total(self, name: str, values: Expression, source: Ints, target: Ints) -> Expression:
        if any(own.name.endswith(name) for own in self._totals):  # This one is only to be read.
            return sum_at(values, source, target)
        total, variable = shared_total(self._own, name, values, source, target)
        self._totals += [] if variable is None else [variable]
        return total

    def shed_load(self, markups: Expression | None, place: Ints, of_bus: Ints) -> Expression | None:
        """The MW shed at each bus. None is, while one of the `markups` at its `place` is left."""
        if self._level is None:
            return None
        room = self._room
        if self.relieves and markups is not None:
            room += self._total("zone_markups", markups, place, of_bus[..., self._buses])
        self._m.condition(self._shed, room)
        self._m.energy.sell(At(self._buses), self._shed)
        return self._shed.sum_by(self._buses, self._m.energy.prices.size)

    def distance(self, exposures: Exposures, place: Ints, of_bus: Ints) -> Reading | None:
        """For positions at a `place` each, the further sales at which the price leaves the cap."""
        if not self.relieves:
            return None
        where = of_bus[..., self._buses]

        def megawatts(value: Evaluator) -> Floats:
            assert self._level is not None
            noise = _ROUNDING * self._volume(exposures, value)
            room = self._level - value(self._m.energy.price(At(self._buses)))
            room = least_at(np.where(self._load > noise, room, np.inf), where, place)
            plants, start = self._unloaded
            if len(plants):
                own_room = start - value(self._m.energy.price(At(plants)))
                room = np.minimum(room, least_at(own_room, of_bus[..., plants], place))
            room = np.where(room > _ROUNDING * self._level, room, 0.0)
            shed = total_at(value(self._shed), where, place)
            return np.where(
                shed > noise, shed, -ratio(room, value(exposures.slope), otherwise=np.inf)
            )

        return megawatts

    def _volume(self, exposures: Exposures, value: Evaluator) -> float:
        return max(map(largest, (value(self._assets.sold), value(exposures.position), self._load)))

    def kink(self, names: pd.Index, exposures: Exposures, place: Ints, of_bus: Ints) -> Kink | None:
        """For positions at a `place` each, the test of whether a net buyer would cross the cap."""
        if (distance := self.distance(exposures, place, of_bus)) is None:
            return None
        where = of_bus[..., self._buses]

        def torn(value: Evaluator) -> tuple[Mask, Mask]:
            assert self._level is not None
            x, slope = value(exposures.position), value(exposures.slope)
            volume, k = self._volume(exposures, value), distance(value)
            noise = _ROUNDING * volume
            convex = (slope > 0) & np.isfinite(k) & (x + k < -noise)
            convex &= -k <= value(exposures.spare) + noise
            gains = np.zeros(x.shape)
            for entry in np.flatnonzero(convex.any(axis=0)).tolist():
                rows = convex[:, entry]
                margin, spare, supply = exposures.choices(value, entry, None)
                own = Position(
                    *(a[rows] for a in (x[:, entry], slope[:, entry], k[:, entry], margin, spare))
                )
                supply = Segments(*(a[rows] for a in supply))
                gains[rows, entry] = gain_across(own, supply, REACH * volume, self._level)
            sellers = gains > WORTH_MOVING * volume * self._level
            return sellers, total_at(sellers, place, where) > 0

        reliefs = tuple(relief for relief, _ in self._reliefs)
        totals, ample = tuple(self._totals), self._ample()
        shedding = Shedding(
            self._shed, self._excess, totals, where, self._room, ample, exposures.position
        )
        return Kink(self._relief, names, torn, reliefs, shedding)

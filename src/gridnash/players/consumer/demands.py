"""The demands of a case as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash.components import CONSTANT_ELASTICITY, CaseData, Floats, Instance, Ints, Mask, ratio
from gridnash.players.genco.plants import lowest_cost

# Where a curve's area is infinite, no MWh is worth more than this many times its reference price.
# It matters only if nearly all the load is shed, and keeps welfare finite then.
_HIGHEST_WORTH = 1e6


@dataclass(frozen=True, eq=False)
class Demands:
    """Elastic demands pay `intercept − slope × quantity`; the others take `fixed` at any price.

    What does not apply to a demand is zero. What changes has a row for each period. Where
    `power` is not zero, the line is the tangent at `anchor` MW of a curve of elasticity 1/power.
    `elastic_load` is |ε| Q, the MW by which a load would fall for a rise in price of 100 %.
    """

    names: pd.Index
    bus: Ints
    elastic: Mask
    fixed: Floats
    intercept: Floats
    slope: Floats
    anchor: Floats
    power: Floats
    elastic_load: Floats
    price_cap: float | None = None

    @staticmethod
    def of(instance: Instance) -> Demands:
        """Curves that await a price take the reference price, or without one stay fixed."""
        case, reference_prices = instance.case, instance.reference_prices
        quantity, elasticity, price, intercept, slope = (
            case.numbers("demands", column)
            for column in ("quantity", "elasticity", "price", "intercept", "slope")
        )
        bus, elastic_load = case.positions("demands", "bus"), quantity * -elasticity
        elastic_load[np.isnan(elastic_load)] = 0.0
        if instance.rules.holds_load:
            none = np.zeros(len(bus))
            return Demands(
                case.names("demands"),
                bus,
                elastic=np.zeros(len(bus), dtype=bool),
                fixed=quantity,
                intercept=none,
                slope=none,
                anchor=np.ones(len(bus)),
                power=none,
                elastic_load=elastic_load,
            )
        isoelastic = case.table("demands")["curve"] == CONSTANT_ELASTICITY
        level = price
        if reference_prices is not None:
            price = np.where(np.isnan(price), reference_prices, price)
            level = np.where(price <= 0, lowest_cost(case), price)
            price = np.where(isoelastic, level, price)
        fitted = (elasticity < 0) & (quantity > 0) & (level > 0)
        slope = np.where(fitted, ratio(level, elastic_load), slope)
        intercept = np.where(fitted, price + slope * quantity, intercept)
        elastic = ~np.isnan(slope)
        if elastic.ndim > 1 and (elastic == elastic[0]).all():
            elastic = elastic[0]  # Keeps the bounds, which follow from it, the same in all periods.
        anchor, power = np.ones(len(bus)), np.zeros(len(bus))
        if isoelastic.any():
            anchor = np.where(fitted & isoelastic, quantity, 1.0)
            power = np.where(fitted & isoelastic, ratio(1.0, elasticity), 0.0)
        return Demands(
            case.names("demands"),
            bus,
            elastic,
            fixed=np.zeros(elastic.shape[-1])
            if elastic.all()
            else np.where(elastic, 0.0, quantity),
            intercept=np.where(elastic, intercept, 0.0),
            slope=np.where(elastic, slope, 0.0),
            anchor=anchor,
            power=power,
            elastic_load=elastic_load,
            price_cap=case.settings.price_cap,
        )

    @staticmethod
    def awaiting_price(case: CaseData) -> Mask:
        """The curves that are to pass through the competitive price."""
        quantity, elasticity, price = (
            case.numbers("demands", column) for column in ("quantity", "elasticity", "price")
        )
        return (elasticity < 0) & (quantity > 0) & np.isnan(price)

    @property
    def buys(self) -> Mask:
        return self.elastic | (self.fixed > 0)

    @property
    def choke_price(self) -> Floats:
        """The highest price at which each buys its first MW. It is NaN where it buys nothing."""
        top = np.where(self.elastic, self.intercept, -np.inf)
        if self.price_cap is not None:
            top = np.where(self.at_cap > 0, self.price_cap, top)
        return top if self.elastic.all() else np.where(self.buys, top, np.nan)

    @property
    def response(self) -> Floats:
        """MW given up for each unit that the price rises."""
        response = ratio(1.0, self.slope, otherwise=np.inf)
        return response if self.elastic.all() else np.where(self.elastic, response, 0.0)

    @property
    def at_cap(self) -> Floats:
        """What each demand asks for at the price cap. Any less is load that is not served."""
        if self.price_cap is None:
            return np.maximum(self.fixed, 0.0)
        above = np.maximum(self.intercept - self.price_cap, 0.0)
        wanted = np.where(above > 0, ratio(above, self.slope, otherwise=np.inf), 0.0)
        if (isoelastic := self.power != 0).any():
            level = np.where(isoelastic, self.intercept - self.slope * self.anchor, 1.0)
            curved = self.anchor * (self.price_cap / level) ** ratio(1.0, self.power, 0.0)
            wanted = np.where(isoelastic, curved, wanted)
        return np.where(self.elastic, wanted, np.maximum(self.fixed, 0.0))

    def unserved(self, consumption: Floats) -> Floats:
        return np.maximum(self.at_cap - np.maximum(consumption, 0.0), 0.0)

    def benefit(self, consumption: Floats) -> Floats:
        """The area under each curve, up to what is served.

        A fixed load has no area that can be counted. Each MW of it that is shed costs the price
        cap, which stands for the value of lost load.
        """
        area = (self.intercept - self.slope * consumption / 2) * consumption
        if self.power.any():
            area = np.where(self.power != 0, self._area_at_constant_elasticity(consumption), area)
        if self.price_cap is None:
            return area
        return area - self.price_cap * np.where(self.elastic, 0.0, self.unserved(consumption))

    def _area_at_constant_elasticity(self, consumption: Floats) -> Floats:
        """P Q + ∫ P (x/Q)^(1/ε) dx from Q to d, as the area from zero may be infinite."""
        power = np.where(self.power != 0, self.power, -1.0)
        rise, share = power + 1, np.maximum(consumption, 0.0) / self.anchor
        flat_below = np.where(rise > 0, 0.0, _HIGHEST_WORTH ** (1 / power))
        with np.errstate(divide="ignore"):
            growth = np.log(np.maximum(share, flat_below))
        area = np.where(rise == 0, growth, ratio(np.expm1(rise * growth), rise))
        area -= _HIGHEST_WORTH * np.maximum(flat_below - share, 0.0)
        worth = (self.intercept - self.slope * self.anchor) * self.anchor
        return np.asarray(worth * (1 + area))

"""The demands of a case as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, joined, largest, ratio
from gridnash.case.flexible import responsive_slope
from gridnash.case.inputs import fuel_cost
from gridnash.schema import Checked
from gridnash.schema.tables import CONSTANT_ELASTICITY

# Where a curve's area is infinite, no MWh is worth more than this many times its reference price.
# It matters only if nearly all the load is shed, and keeps welfare finite then.
_HIGHEST_WORTH = 1e6


@dataclass(frozen=True, eq=False)
class Demands:
    """Elastic demands pay `intercept − slope × quantity`; the others take `fixed` at any price.

    What does not apply to a demand is zero. What changes has a row for each period. Where
    `power` is not zero, the line is the tangent at `anchor` MW of a curve of elasticity 1/power.

    Bidders and factories come last. They are `flexible`, and other players decide what they take.
    """

    names: pd.Index
    bus: Ints
    elastic: Mask
    fixed: Floats
    intercept: Floats
    slope: Floats
    anchor: Floats
    power: Floats
    flexible: Mask
    price_cap: float | None = None

    @staticmethod
    def of(case: Checked, reference_prices: Floats | None = None) -> Demands:
        """Curves that await a price take it from `reference_prices`, or without them stay fixed."""
        quantity, elasticity, price, intercept, slope = (
            case.numbers("demands", column)
            for column in ("quantity", "elasticity", "price", "intercept", "slope")
        )
        bent = (case.frames["demands"]["curve"] == CONSTANT_ELASTICITY).to_numpy()
        level = price
        if reference_prices is not None:
            price = np.where(np.isnan(price), reference_prices, price)
            level = np.where(price <= 0, Demands.stand_in_price(case), price)
            price = np.where(bent, level, price)
        fitted = (elasticity < 0) & (quantity > 0) & (level > 0)
        slope = np.where(fitted, ratio(level, quantity * -elasticity), slope)
        intercept = np.where(fitted, price + slope * quantity, intercept)
        elastic = ~np.isnan(slope)
        if elastic.ndim > 1 and (elastic == elastic[0]).all():
            elastic = elastic[0]  # Keeps the bounds, which follow from it, the same in all periods.
        anchor, power = np.ones(len(bus := case.positions("demands", "bus"))), np.zeros(len(bus))
        if bent.any():
            anchor = np.where(fitted & bent, quantity, 1.0)
            power = np.where(fitted & bent, ratio(1.0, elasticity), 0.0)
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
            flexible=np.zeros(len(bus), dtype=bool),
            price_cap=case.settings.price_cap,
        )._with_flexible(case, responsive_slope(case))

    def _with_flexible(self, case: Checked, slopes: Floats) -> Demands:
        if not len(none := np.zeros(len(case.consumers) - len(self.names))):
            return self
        added: dict[str, Any] = dict.fromkeys(("fixed", "intercept", "power"), none)
        added |= {"anchor": none + 1, "elastic": none > 0, "flexible": none == 0}
        added |= {"slope": joined(slopes, np.zeros(len(case.names("factories"))))}
        longer: dict[str, Any] = {
            name: joined(getattr(self, name), new) for name, new in added.items()
        }
        return replace(self, names=case.consumers, bus=case.consumer_buses, **longer)

    @staticmethod
    def held(case: Checked) -> Demands:
        """Every load at its quantity, whatever its elasticity."""
        none, bus = np.zeros(len(case.names("demands"))), case.positions("demands", "bus")
        quantity = case.numbers("demands", "quantity")
        loads = Demands(
            case.names("demands"), bus, none > 0, quantity, none, none, none + 1, none, none > 0
        )
        return loads._with_flexible(case, np.zeros(len(case.names("bidders"))))

    @staticmethod
    def elastic_load(case: Checked) -> Floats:
        """|ε| Q: the MW by which each load would fall for a rise in price of 100 %."""
        quantity, elasticity = (case.numbers("demands", c) for c in ("quantity", "elasticity"))
        flexible = np.zeros(len(case.consumers) - len(case.names("demands")))
        return joined(np.where(elasticity < 0, -elasticity * quantity, 0.0), flexible)

    @staticmethod
    def stand_in_price(case: Checked) -> Floats:
        """The lowest marginal cost above 0, which gives a slope where the price cannot."""
        own, stepped = (case.numbers(table, "marginal_cost") for table in ("generators", "steps"))
        fuel = fuel_cost(case)
        costs = joined(own + fuel, stepped + fuel[..., case.positions("steps", "generator")])
        least = np.where(costs > 0, costs, np.inf).min(axis=-1, keepdims=True, initial=np.inf)
        return np.where(np.isinf(least), np.nan, least)

    @staticmethod
    def awaiting_price(case: Checked) -> Mask:
        """The curves that are to pass through the competitive price."""
        quantity, elasticity, price = (
            case.numbers("demands", column) for column in ("quantity", "elasticity", "price")
        )
        return (elasticity < 0) & (quantity > 0) & np.isnan(price)

    @property
    def buys(self) -> Mask:
        return self.elastic | self.flexible | (self.fixed > 0)

    @property
    def ever_buys(self) -> Mask:
        return ever(self.buys)

    @property
    def ever_negative(self) -> Mask:
        return ever(self.fixed < 0)

    @property
    def response(self) -> Floats:
        """MW given up for each unit that the price rises."""
        return np.where(self.slope > 0, ratio(1.0, self.slope), np.where(self.elastic, np.inf, 0.0))

    @property
    def at_cap(self) -> Floats:
        """What each demand asks for at the price cap. Any less is load that is not served."""
        if self.price_cap is None:
            return np.maximum(self.fixed, 0.0)
        above = np.maximum(self.intercept - self.price_cap, 0.0)
        wanted = np.where(above > 0, ratio(above, self.slope, otherwise=np.inf), 0.0)
        if (bent := self.power != 0).any():
            level = np.where(bent, self.intercept - self.slope * self.anchor, 1.0)
            curved = self.anchor * (self.price_cap / level) ** ratio(1.0, self.power, 0.0)
            wanted = np.where(bent, curved, wanted)
        return np.where(self.elastic, wanted, np.maximum(self.fixed, 0.0))

    def unserved(self, consumption: Floats) -> Floats:
        return np.maximum(self.at_cap - np.maximum(consumption, 0.0), 0.0)

    @property
    def least_volume(self) -> float:
        """A size in MW to judge rounding by, for a market that turns out idle."""
        return 1e-3 * largest(ratio(self.intercept, self.slope, otherwise=0.0) + self.fixed) or 1e-3

    def benefit(self, consumption: Floats) -> Floats:
        """The area under each curve, up to what is served.

        A fixed load has no area that can be counted. Each MW of it that is shed costs the price
        cap, which stands for the value of lost load.
        """
        area = (self.intercept - self.slope * consumption / 2) * consumption * ~self.flexible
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

    def tangent_at(self, consumption: Floats) -> Demands:
        """The straight curves that touch these at the given quantities."""
        if not self.power.any():
            return self
        share, bent = self._share(consumption), self.power != 0
        price = (self.intercept - self.slope * self.anchor) * share**self.power
        slope = self.slope * share ** (self.power - 1)
        intercept = np.where(bent, price + slope * consumption, self.intercept)
        return replace(self, intercept=intercept, slope=slope, power=np.zeros(len(self.bus)))

    def _share(self, consumption: Floats) -> Floats:
        return np.where((self.power != 0) & (consumption > 0), consumption / self.anchor, 1.0)

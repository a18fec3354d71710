"""What consumption is worth, and what a price cap leaves unserved.

A straight curve is p = a − b d, or passes through (Q, P) with b = P / (|ε| Q). One of constant
elasticity is p = P (d/Q)^(1/ε). The benefit is the area under it up to what is served.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridnash._arrays import Floats, joined, ratio
from gridnash.schema import EXTENDED
from gridnash.schema.tables import CONSTANT_ELASTICITY
from gridnash.verification.accounts import bidders, factories, policy
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View

# The manual's convention where the area is infinite: no MWh is worth more than this times P.
_HIGHEST_WORTH = 1e6


def figures(view: View) -> Iterator[Figure]:
    demands, served = Curves(view), view.take("demands")
    benefit = [view.total(demands.benefit(served)), bidders.benefit(view), factories.benefit(view)]
    stated = view.result.demand_totals["benefit"]
    yield Figure("consumers' benefits are right", stated, np.concatenate(benefit), view.turnover)
    if view.case.settings.price_cap is not None:
        flexible = np.zeros(len(view.consumers) - served.shape[1])
        shed, check = (
            joined(demands.unserved(served), flexible),
            "the table of unserved load is right",
        )
        yield Figure(check, view.result.unserved, shed, view.scales.mw)


class Curves:
    """The demands. A `bent` one has constant elasticity, and a `fixed` one has no curve."""

    def __init__(self, view: View) -> None:
        given = partial(view.case.numbers, "demands")
        self._cap, self._quantity = view.case.settings.price_cap, given("quantity")
        self._elasticity, price = given("elasticity"), _reference_prices(view)
        self._level = (
            np.where(price <= 0, _lowest_cost(view), price) if (price <= 0).any() else price
        )
        fitted = (self._elasticity < 0) & (self._quantity > 0) & (self._level > 0)
        fitted &= view.result.market != EXTENDED
        slope = ratio(self._level, -self._elasticity * self._quantity)
        self._slope = np.where(fitted, slope, given("slope"))
        self._intercept = np.where(fitted, price + slope * self._quantity, given("intercept"))
        self._fixed = np.isnan(self._slope)
        self._bent = (
            fitted & (view.case.frames["demands"]["curve"] == CONSTANT_ELASTICITY).to_numpy()
        )

    def benefit(self, served: Floats) -> Floats:
        """For an hour. A fixed load has none, and loses the price cap on each MW that is shed."""
        area = self._intercept * served - self._slope * served**2 / 2
        if self._bent.any():
            area = np.where(self._bent, self._bent_area(served), area)
        return np.where(self._fixed, -(self._cap or 0.0) * self.unserved(served), area)

    def unserved(self, served: Floats) -> Floats:
        """What is asked for at the price cap, less what is `served`."""
        if self._cap is None:
            return np.zeros(served.shape)
        with np.errstate(all="ignore"):  # Each formula holds for only some of the demands.
            straight = np.where(
                self._intercept > self._cap, (self._intercept - self._cap) / self._slope, 0.0
            )
            bent = self._quantity * (self._cap / self._level) ** self._elasticity
        asked = np.where(self._fixed, self._quantity, np.where(self._bent, bent, straight))
        return np.asarray(np.maximum(asked - np.maximum(served, 0.0), 0.0))

    def _bent_area(self, served: Floats) -> Floats:
        """P Q, plus the area from Q to what is served."""
        with np.errstate(all="ignore"):
            share, power = np.maximum(served, 0.0) / self._quantity, 1 + 1 / self._elasticity
            corner = np.where(power > 0, 0.0, _HIGHEST_WORTH**self._elasticity)
            end = np.maximum(share, corner)
            area = np.where(power == 0, np.log(end), (end**power - 1) / power)
            return np.asarray(
                self._level * self._quantity * (1 + area - _HIGHEST_WORTH * (end - share))
            )


def _reference_prices(view: View) -> Floats:
    """The case's own, or else those of the competitive run that the result records."""
    given, found = view.case.numbers("demands", "price"), view.result.reference_prices
    if found.empty:
        return given
    found = found.reindex(columns=view.case.names("demands"))
    return np.where(np.isnan(given), found.to_numpy(float), given)


def _lowest_cost(view: View) -> Floats:
    """The lowest marginal cost above zero, which stands in for a price that gives no slope."""
    case, fuel = view.case, policy.fuel_cost(view)
    costs = joined(
        case.numbers("generators", "marginal_cost") + fuel,
        case.numbers("steps", "marginal_cost") + fuel[..., case.positions("steps", "generator")],
    )
    lowest = np.fmin.reduce(
        np.where(costs > 0, costs, np.nan), axis=-1, keepdims=True, initial=np.nan
    )
    return np.asarray(lowest)

"""What consumers want, what that is worth, and what a price cap leaves unserved.

A straight curve is p = a − b d, or passes through (Q, P) with b = P / (|ε| Q). One of constant
elasticity is p = P (d/Q)^(1/ε). The benefit is the area under it up to what is served.
"""

import numpy as np

from gridnash.components import (
    CONSTANT_ELASTICITY,
    CaseData,
    DemandCurve,
    Evidence,
    Floats,
    ever,
    joined,
    ratio,
)
from gridnash.players.genco.check import fuel_bill

# The manual's convention where the area is infinite: no MWh is worth more than this times P.
_HIGHEST_WORTH = 1e6


def check_consumer(evidence: Evidence) -> None:
    case, curves, served = evidence.case, RestatedCurves(evidence), evidence.quantities("demands")
    fixed, quantity, cap = curves.fixed, curves.quantity, case.settings.price_cap
    unserved = curves.unserved(served)
    willing, slope = curves.tangent(served + unserved)
    chooses, buys = ~fixed, ~fixed | (quantity > 0)
    if cap is not None:  # No load is worth more than the cap, and a fixed one is worth that.
        willing, chooses = np.where(fixed, cap, np.minimum(willing, cap)), buys
    least, most = np.where(chooses, 0.0, quantity), np.where(fixed, quantity, np.inf)
    # A MW that it takes is also one that it can give up, as reserve.
    rent = evidence.variable("Reserves.demands_up_rent", case.names("demands"), otherwise=0.0)
    price = evidence.prices[:, case.positions("demands", "bus")] - rent
    price = price - evidence.account("demands").shadow_cost
    gain = np.where(chooses, willing - price, 0.0)
    check = "consumers buy what they want"
    evidence.record(check, evidence.regret(gain, served - least, most - served))
    evidence.record(check, evidence.outside(served, least, most) / evidence.mw)

    evidence.account("demands").benefit += evidence.total(curves.benefit(served))
    curve = DemandCurve(
        response=np.where(fixed, 0.0, ratio(1.0, slope, otherwise=np.inf)),
        sheddable=curves.at_cap,
        elastic_load=np.where(curves.elasticity < 0, -curves.elasticity * quantity, 0.0),
    )
    # A flat curve's price never falls below its top, so only its quantity shows that it buys.
    slack = curves.top - price + np.where(slope == 0, served * evidence.level / evidence.mw, 0.0)
    evidence.demand("demands", curve, ever(buys), slack)
    if cap is not None:
        shed = np.zeros(evidence.result.consumption.shape)
        shed[:, case.span("demands")] = unserved
        stated = evidence.result.unserved
        evidence.compare("the table of unserved load is right", stated, shed, evidence.mw)


class RestatedCurves:
    """An `isoelastic` demand has constant elasticity, and a `fixed` one has no curve."""

    def __init__(self, evidence: Evidence) -> None:
        case, price = evidence.case, _reference_prices(evidence)
        given, self._cap = case.table("demands"), case.settings.price_cap
        self.quantity, self.elasticity = given["quantity"], given["elasticity"]
        self._level = price
        if (price <= 0).any():
            self._level = np.where(price <= 0, _lowest_cost(case), price)
        fitted = (self.elasticity < 0) & (self.quantity > 0) & (self._level > 0)
        fitted &= not evidence.rules.holds_load
        slope = ratio(self._level, -self.elasticity * self.quantity)
        self._slope = np.where(fitted, slope, given["slope"])
        self._intercept = np.where(fitted, price + slope * self.quantity, given["intercept"])
        self.fixed = np.isnan(self._slope)
        self._isoelastic = fitted & (given["curve"] == CONSTANT_ELASTICITY)

    def tangent(self, asked: Floats) -> tuple[Floats, Floats]:
        """The willingness to pay for a further MW, and how fast it falls."""
        straight = self._intercept - self._slope * asked
        if not self._isoelastic.any():
            return straight, self._slope
        with np.errstate(all="ignore"):  # Each formula holds for only some of the demands.
            share = np.where(asked > 0, asked / self.quantity, 1.0)
            price = self._level * share ** (1 / self.elasticity)
            slope = price / (-self.elasticity * share * self.quantity)
        price = np.where(asked > 0, price, np.inf)
        return np.where(self._isoelastic, price, straight), np.where(
            self._isoelastic, slope, self._slope
        )

    @property
    def top(self) -> Floats:
        """The price from which it asks for no less, as it rises."""
        return np.minimum(np.where(self._isoelastic, np.inf, self._intercept), self._cap or np.inf)

    @property
    def at_cap(self) -> Floats:
        """What is asked for at the price cap. Without one, that is only the fixed load."""
        load = np.where(self.fixed, np.maximum(self.quantity, 0.0), 0.0)
        if self._cap is None:
            return load
        with np.errstate(all="ignore"):
            above = self._intercept - self._cap
            straight = np.where(above > 0, above / self._slope, 0.0)
            isoelastic = self.quantity * (self._cap / self._level) ** self.elasticity
        return np.where(self.fixed, load, np.where(self._isoelastic, isoelastic, straight))

    def unserved(self, served: Floats) -> Floats:
        if self._cap is None:
            return np.zeros(served.shape)
        return np.asarray(np.maximum(self.at_cap - np.maximum(served, 0.0), 0.0))

    def benefit(self, served: Floats) -> Floats:
        """For an hour. A fixed load has none, and loses the price cap on each MW that is shed."""
        area = self._intercept * served - self._slope * served**2 / 2
        if self._isoelastic.any():
            area = np.where(self._isoelastic, self._isoelastic_area(served), area)
        return np.where(self.fixed, -(self._cap or 0.0) * self.unserved(served), area)

    def _isoelastic_area(self, served: Floats) -> Floats:
        """P Q, plus the area from Q to what is served."""
        with np.errstate(all="ignore"):
            share, power = np.maximum(served, 0.0) / self.quantity, 1 + 1 / self.elasticity
            corner = np.where(power > 0, 0.0, _HIGHEST_WORTH**self.elasticity)
            end = np.maximum(share, corner)
            area = np.where(power == 0, np.log(end), (end**power - 1) / power)
            return np.asarray(
                self._level * self.quantity * (1 + area - _HIGHEST_WORTH * (end - share))
            )


def _reference_prices(evidence: Evidence) -> Floats:
    """The case's own, or else those of the competitive run that the result records."""
    given, found = evidence.case.numbers("demands", "price"), evidence.result.reference_prices
    if found.empty:
        return given
    found = found.reindex(columns=evidence.case.names("demands"))
    return np.where(np.isnan(given), found.to_numpy(float), given)


def _lowest_cost(case: CaseData) -> Floats:
    """The lowest marginal cost above zero, which stands in for a price that gives no slope."""
    fuel = fuel_bill(case)
    costs = joined(
        case.numbers("generators", "marginal_cost") + fuel,
        case.numbers("steps", "marginal_cost") + fuel[..., case.positions("steps", "generator")],
    )
    above_zero = np.where(costs > 0, costs, np.nan)
    return np.asarray(np.fmin.reduce(above_zero, axis=-1, keepdims=True, initial=np.nan))

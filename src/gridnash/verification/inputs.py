"""Check that the markets for permits, fuels and reserve clear."""

from collections.abc import Mapping

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.verification.accounts import investment, policy
from gridnash.verification.view import View


def market_errors(view: View, others: Mapping[str, Floats]) -> dict[str, float]:
    """`others` is what users' players sell in each market, over all the hours."""
    case, scales, errors = view.case, view.scales, dict[str, float]()
    if not case.spans_time:
        return errors
    hours, made = view.all_hours, view.total(view.output("generators"))

    def unmet(price: Floats, left: Floats, rates: Floats) -> float:
        """Neither is below zero, and one is zero. Both are judged as MW, at the highest rate."""
        rate = np.where(rates.any(axis=1), abs(rates).max(axis=1, initial=0.0), 1.0)
        return largest(np.minimum(price * rate / scales.level, left / (rate * hours * scales.mw)))

    if (rows := np.isfinite(case.numbers("pollutants", "cap"))).any():
        rates = policy.emission_rates(view).T[rows]
        left = case.numbers("pollutants", "cap")[rows] + others.get("permits", 0.0) - rates @ made
        errors["permits clear"] = unmet(policy.permit_prices(view)[rows], left, rates)
    if (rows := policy.is_scarce(view)).any():
        rates, supplied = policy.heat_rates(view).T[rows], policy.supplied(view)[rows]
        slope, limit = (case.numbers("fuels", column)[rows] for column in ("slope", "limit"))
        rent = policy.premiums(view)[rows] - slope * supplied
        gap = abs(supplied + others.get("fuel", 0.0) - rates @ made)
        misses = unmet(rent, limit - supplied, rates), unmet(gap + np.inf, gap, rates)
        errors["fuels clear"] = float(np.max(misses))
    if case.settings.reserve_margin is not None:
        spare = investment.firm_capacity(view).sum() - investment.required_capacity(view).sum()
        left = np.atleast_1d(hours * spare + others.get("reserve", 0.0))
        price = np.array([investment.reserve_price(view) / hours])
        errors["the reserve margin clears"] = unmet(price, left, np.ones((1, 1)))
    return errors

"""Check that the markets for permits, fuels and reserve clear."""

from collections.abc import Mapping

import numpy as np

from gridnash._arrays import Floats, largest, ratio
from gridnash.case import inputs
from gridnash.case.reserve import Reserve
from gridnash.results import Ledger, Setting
from gridnash.verification.scales import Scales


def market_errors(
    setting: Setting, output: Floats, ledger: Ledger, scales: Scales, others: Mapping[str, Floats]
) -> dict[str, float]:
    """`others` is what users' players sell in each market, over all the hours."""
    case, errors = setting.case, dict[str, float]()
    if not case.spans_time:
        return errors
    hours, made = case.hours.sum(), setting.total(output)[: len(case.names("generators"))]

    def unmet(price: Floats, left: Floats, rates: Floats) -> float:
        """Neither is below zero, and one is zero. Both are judged as MW, at the highest rate."""
        rate = np.where(rates.any(axis=1), abs(rates).max(axis=1, initial=0.0), 1.0)
        return largest(np.minimum(price * rate / scales.level, left / (rate * hours * scales.mw)))

    if (rows := inputs.capped_pollutants(case)).any():
        rates = inputs.emission_rates(case)[rows]
        left = case.numbers("pollutants", "cap")[rows] + others.get("permits", 0.0) - rates @ made
        errors["permits clear"] = unmet(ledger.permit_prices[rows], left, rates)
    if (rows := inputs.scarce_fuels(case)).any():
        rates, supplied = inputs.heat_rates(case)[rows], ledger.scarce_fuel_supplied[rows]
        slope, limit = (case.numbers("fuels", column)[rows] for column in ("slope", "limit"))
        rent = ledger.fuel_premiums[rows] - slope * supplied
        gap = abs(supplied + others.get("fuel", 0.0) - rates @ made)
        misses = unmet(rent, limit - supplied, rates), unmet(gap + np.inf, gap, rates)
        errors["fuels clear"] = float(np.max(misses))
    if case.settings.reserve_margin is not None:
        need = Reserve.of(case)
        spare = need.standing.sum() + need.credit @ ledger.built_plants - need.requirement
        left = np.atleast_1d(hours * spare + others.get("reserve", 0.0))
        price = ratio(np.array([ledger.reserve_price]), hours)
        errors["the reserve margin clears"] = unmet(price, left, np.ones((1, 1)))
    return errors

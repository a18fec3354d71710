"""Taxes, permits and fuels.

charges = Σ_pollutants rate × (tax + permit price) × g  +  heat_rate × premium × g
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Mask, joined, largest
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    case, result, money = view.case, view.result, view.turnover
    charges = view.total(charge_rates(view) * view.generation)
    yield Figure("plants' charges are right", result.generator_totals["charges"], charges, money)
    if case.has("pollutants"):
        check, table = "the table of pollutants is right", result.pollutants
        size = view.volume * largest(emission_rates(view))
        yield Figure(check, table["emissions"], view.total(_emitted(view)), size)
        yield Figure(check, table["cap"], case.numbers("pollutants", "cap"), size)
        yield Figure(check, table["permit_price"], permit_prices(view), 0.0)
        yield Figure(check, table["taxes"], _taxes(view), money)
    if case.has("fuels"):
        check, table, rates = "the table of fuels is right", result.fuels, heat_rates(view)
        burnt = view.output("generators") @ rates
        bill = view.total(burnt * case.numbers("fuels", "price"))
        bill += view.total(burnt) * premiums(view)
        yield Figure(check, table["burnt"], view.total(burnt), view.volume * largest(rates))
        yield Figure(check, table["premium"], premiums(view), 0.0)
        yield Figure(check, table["payment"], bill, money)


def emission_rates(view: View) -> Floats:
    """By generator and pollutant."""
    given = view.case.frames["emissions"]
    rates = np.zeros((len(view.case.names("generators")), len(view.case.names("pollutants"))))
    for column, name in enumerate(view.case.names("pollutants")):
        if name in given:
            rates[view.case.positions("emissions", "generator"), column] = given[name]
    return rates


def heat_rates(view: View) -> Floats:
    """By generator and fuel."""
    fuel = view.case.positions("generators", "fuel")
    rates, (burners,) = np.zeros((len(fuel), len(view.case.names("fuels")))), np.nonzero(fuel >= 0)
    rates[burners, fuel[burners]] = view.case.numbers("generators", "heat_rate")[burners]
    return rates


def fuel_cost(view: View) -> Floats:
    """For a MWh from each generator, at the price of the fuel's first unit."""
    return view.case.numbers("fuels", "price") @ heat_rates(view).T


def permit_prices(view: View) -> Floats:
    capped = np.isfinite(view.case.numbers("pollutants", "cap"))
    return view.once("permits.price", view.case.names("pollutants"), capped)


def is_scarce(view: View) -> Mask:
    """The fuels that have a market."""
    slope, limit = (view.case.numbers("fuels", column) for column in ("slope", "limit"))
    return np.asarray((slope > 0) | np.isfinite(limit))


def premiums(view: View) -> Floats:
    return view.once("fuel.price", view.case.names("fuels"), is_scarce(view))


def supplied(view: View) -> Floats:
    """The units of each scarce fuel, over all the hours."""
    rate = view.once("FuelSupplier.supply", view.case.names("fuels"), is_scarce(view))
    return view.all_hours * rate


def charge_rates(view: View) -> Floats:
    """For a MWh from each plant. Stores pay none."""
    per_tonne = view.case.numbers("pollutants", "tax") + permit_prices(view)
    rates = per_tonne @ emission_rates(view).T + heat_rates(view) @ premiums(view)
    return joined(rates, np.zeros(len(view.case.names("storage"))))


def regulators_income(view: View) -> float:
    """The taxes, and the worth of all permits before any are given away."""
    issued = np.nan_to_num(view.case.numbers("pollutants", "cap"), posinf=0.0)
    return float(issued @ permit_prices(view) + _taxes(view).sum())


def suppliers_cost(view: View) -> float:
    """What fuel costs its suppliers above the price of its first unit."""
    return float(view.case.numbers("fuels", "slope") @ supplied(view) ** 2 / 2)


def suppliers_profit(view: View) -> float:
    return float(premiums(view) @ supplied(view)) - suppliers_cost(view)


def _emitted(view: View) -> Floats:
    return view.output("generators") @ emission_rates(view)


def _taxes(view: View) -> Floats:
    return view.total(_emitted(view) * view.case.numbers("pollutants", "tax"))

"""What new plants cost, and the money of a reserve margin. All is for all the case's hours."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats
from gridnash.errors import InputError
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    if (new := view.case.buildable("generators")).any():
        check, table = "the table of what is built is right", view.result.built
        yield Figure(check, table["built"], built(view)[new], view.scales.mw)
        yield Figure(check, table["capital_cost"], capital_cost(view)[new], view.turnover)
    if view.case.settings.reserve_margin is not None:
        stated, size = view.result.reserve_price, view.turnover / view.scales.mw
        yield Figure("the reserve price is right", stated, reserve_price(view), size)


def built(view: View) -> Floats:
    """The new MW of each generator."""
    case = view.case
    return view.once("Investor.built", case.names("generators"), case.buildable("generators"))


def built_by_plant(view: View) -> Floats:
    """The same, with a zero for each store."""
    return np.append(built(view), np.zeros(len(view.case.names("storage"))))


def capital_cost(view: View) -> Floats:
    return np.nan_to_num(view.case.numbers("generators", "capital_cost")) * built(view)


def reserve_price(view: View) -> float:
    if view.case.settings.reserve_margin is None:
        return 0.0
    if (price := view.block("reserve.price")).shape[1] != 1:
        raise InputError("the result's variables must hold 1 of reserve.price")
    return view.all_hours * float(price[0, 0])


def at_the_peak(view: View, table: str, column: str) -> Floats:
    """A column in the period of the highest load, in which the margin must hold."""
    load, values = view.case.numbers("demands", "quantity"), view.case.numbers(table, column)
    peak = load.sum(axis=1).argmax() if load.ndim > 1 else 0
    return values[peak] if values.ndim > 1 else values


def firm_capacity(view: View) -> Floats:
    """The MW of each plant that count towards the margin."""
    size = np.maximum(at_the_peak(view, "generators", "capacity"), 0.0) + built(view)
    share = at_the_peak(view, "generators", "availability")
    available = np.where(share > 0, size, 0.0) * share
    return np.append(available, at_the_peak(view, "storage", "capacity"))


def required_capacity(view: View) -> Floats:
    """The MW that each consumer must pay for. Bidders and factories need none."""
    required = np.zeros(len(view.consumers))
    if (margin := view.case.settings.reserve_margin) is not None:
        load = at_the_peak(view, "demands", "quantity")
        required[: len(load)] = (1 + margin) * load
    return required


def reserve_income(view: View) -> Floats:
    """By plant. One without a limit meets any margin, so the price is then zero."""
    if not (price := reserve_price(view)):
        return np.zeros(len(view.plants))
    return price * np.nan_to_num(firm_capacity(view), posinf=0.0)


def reserve_bills(view: View) -> Floats:
    return reserve_price(view) * required_capacity(view)

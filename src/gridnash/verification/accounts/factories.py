"""What factories earn from their orders, and spend on all but energy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridnash._arrays import Floats
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.accounts.steps import stepped_area
from gridnash.verification.view import View


def figures(view: View) -> Iterator[Figure]:
    if not view.case.has("factories"):
        return
    check, table = "the tables of factories are right", view.result.factories
    for column, restated in zip(("built", "stock_built"), built(view), strict=True):
        yield Figure(check, table[column], restated, 0.0)
    for column, restated in costs(view).items():
        yield Figure(check, table[column], restated, view.turnover)
    bills = view.total(
        view.prices[:, view.case.positions("factories", "bus")] * view.take("factories")
    )
    yield Figure(check, table["energy_cost"], bills, view.turnover)
    yield Figure(check, view.result.stocks, _stock(view), 0.0)


def built(view: View) -> tuple[Floats, Floats]:
    """The new capacity, and the new room for stock."""
    given, names = partial(view.case.numbers, "factories"), view.case.names("factories")
    may_grow = ~np.isnan(given("capital_cost")) & (given("max_build") > 0)
    may_add_room = ~np.isnan(given("stock_capital_cost")) & (given("max_stock_build") > 0)
    return (
        view.once("Factory.capacity_built", names, may_grow),
        view.once("Factory.max_stock_built", names, may_add_room),
    )


def costs(view: View) -> dict[str, Floats]:
    """Over all the hours."""
    given, (capacity, room) = partial(view.case.numbers, "factories"), built(view)
    made = view.take("factories") / given("intensity")
    making = stepped_area(view.case, "factory_steps", made) + given("cost_slope") * made**2 / 2
    return {
        "production_cost": view.total(making),
        "holding_cost": view.total(given("holding_cost") * _stock(view)),
        "capital_cost": np.nan_to_num(given("capital_cost")) * capacity
        + np.nan_to_num(given("stock_capital_cost")) * room,
    }


def benefit(view: View) -> Floats:
    given = partial(view.case.numbers, "factories")
    return view.total(given("product_price") * given("deliveries")) - sum(costs(view).values())


def _stock(view: View) -> Floats:
    return view.variable("Factory.stock", view.case.names("factories"))

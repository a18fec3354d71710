"""The bidders' and factories' own problems.

As in `ties`, a day's energy and a factory's stock are taken out at the result's prices for them.
What is left bounds the best that each could do, so a wrong price can only make the check fail.
"""

from functools import partial

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.case.flexible import (
    bid_curves,
    by_day,
    days,
    ends_a_day,
    factory_curves,
    stock_growth,
)
from gridnash.results import Equilibrium, Setting
from gridnash.verification.accounts import factories
from gridnash.verification.curves import best_output, cost_of_change
from gridnash.verification.scales import outside
from gridnash.verification.ties import REACH, worth_of_room
from gridnash.verification.view import View

_NARROWINGS = 90


def flexible_errors(setting: Setting, result: Equilibrium, view: View) -> dict[str, float]:
    """A gain is a share of what the market's volume is worth, over all the hours."""
    case, scales, errors = setting.case, view.scales, dict[str, float]()
    worth = scales.mw * scales.level * (case.hours.sum() or 1.0)
    for table, check in (("bidders", _bidders), ("factories", _factories)):
        if case.has(table):
            take = result.consumption[case.names(table)].to_numpy()
            prices = result.prices.to_numpy()[:, case.positions(table, "bus")]
            miss, gain = check(setting, take, prices, view, scales.mw)
            errors[f"{table} keep to their limits"] = miss / scales.mw
            errors[f"{table} cannot do better"] = largest(np.maximum(gain, 0.0)) / worth
    return errors


def _bidders(
    setting: Setting, take: Floats, prices: Floats, view: View, mw: float
) -> tuple[float, Floats]:
    """The MW by which a limit is missed, and the most that each could gain."""
    case = setting.case
    curves, last = bid_curves(case), ends_a_day(case)[:, 0]
    least, most = (
        np.broadcast_to(case.numbers("bidders", column), take.shape)[last]
        for column in ("min_energy", "max_energy")
    )
    total, hours = by_day(case, take)[last], by_day(case, np.ones(1))[last]
    miss = max(
        outside(take, curves.min_output, curves.capacity),
        outside(total, least, most) / (largest(hours) or 1.0),
    )
    price = view.variable("Bidder.cap_price", curves.names, otherwise=0.0)[last]
    paid = prices + price[days(case)]
    best = best_output(curves, -paid, REACH * mw)
    gain = setting.total(paid * (take - best) + cost_of_change(curves, best, take))
    return miss, gain + worth_of_room(price, total - least, most - total, mw * hours).sum(axis=0)


def _factories(
    setting: Setting, take: Floats, prices: Floats, view: View, mw: float
) -> tuple[float, Floats]:
    case, given = setting.case, partial(setting.case.numbers, "factories")
    names, hours, intensity = case.names("factories"), case.hours[:, None], given("intensity")
    value, stock, start = (
        view.variable(f"Factory.{name}", names)
        for name in ("stock_value", "stock", "initial_stock")
    )
    (built, room), output, units = factories.built(view), take / intensity, mw / intensity
    initial, kept = given("initial_stock"), given("retention") ** hours
    # It ends as it began, so a given first stock fixes the last.
    free = np.isnan(initial) | (np.arange(len(hours)) < len(hours) - 1)[:, None]
    least = np.where(free, given("min_stock"), initial)
    most = np.where(free, given("max_stock") + room, initial)
    growth = (stock - kept * np.roll(stock, 1, axis=0)) / hours
    misses = (
        growth - output + given("deliveries"),
        output - output.clip(given("min_output"), given("capacity") + built),
        (stock - stock.clip(least, most)) / hours.max(),
        (start - stock[-1]) / hours.max(),
        built - built.clip(0.0, case.growth("factories")),
        (room - room.clip(0.0, stock_growth(case))) / hours.max(),
    )

    rise = np.roll(kept * value, -1, axis=0) - value - hours * given("holding_cost")
    margin = (free * np.maximum(rise, 0.0)).sum(axis=0) - np.nan_to_num(given("stock_capital_cost"))
    reach = units * hours.sum()
    gain = worth_of_room(rise, stock - least, most - stock, reach).sum(axis=0)
    gain += worth_of_room(margin, room, stock_growth(case) - room, reach)
    gain += _by_making(setting, output, built, value - intensity * prices, REACH * units)
    return largest(np.vstack(misses) * intensity), gain


def _by_making(
    setting: Setting, output: Floats, built: Floats, worth: Floats, reach: Floats
) -> Floats:
    """What a factory gains by the best output and size. Its profit is concave in the size."""
    curves, given = factory_curves(setting.case), partial(setting.case.numbers, "factories")
    wanted, price = best_output(curves, worth, reach), np.nan_to_num(given("capital_cost"))

    def profit(size: Floats, made: Floats = wanted) -> Floats:
        made = np.minimum(made, given("capacity") + size)
        return setting.total(worth * made - cost_of_change(curves, output, made)) - price * size

    low, high = np.zeros(len(built)), np.minimum(setting.case.growth("factories"), reach)
    for _ in range(_NARROWINGS if high.any() else 0):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = profit(left) < profit(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    return profit(low) - profit(built, output)

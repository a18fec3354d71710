"""The factories' own problems and costs, restated from the case's columns.

The stock is taken out at the result's value for it. What is left bounds the best that each could
do, so a wrong value can only make the check fail.
"""

import numpy as np

from gridnash.components import DemandCurve, Evidence, Floats, SupplyCurves, largest

_NARROWINGS = 90


def check_factory(evidence: Evidence) -> None:
    works = _Works(evidence)
    evidence.demand("factories", DemandCurve())
    evidence.record("factories keep to their limits", works.miss() / evidence.mw)
    worth = evidence.mw * evidence.level * (evidence.case.weighted_hours.sum() or 1.0)
    if not evidence.result.window:  # With foresight beyond its window, one could.
        gain = largest(np.maximum(works.gain(), 0.0))
        evidence.record("factories cannot do better", gain / worth)
    works.check_money()


class _Works:
    """`built` is the new capacity, and `room` the new room for stock."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.hours = evidence, evidence.case.hours[:, None]
        self.given = given = evidence.case.table("factories")
        self.value, self.stock, self.start = (
            evidence.variable(f"Factory.{name}", given.names)
            for name in ("stock_value", "stock", "initial_stock")
        )
        self.most_built = np.where(np.isnan(given["capital_cost"]), 0.0, given["max_build"])
        self.most_room = np.where(
            np.isnan(given["stock_capital_cost"]), 0.0, given["max_stock_build"]
        )
        self.built = evidence.once("Factory.capacity_built", given.names, self.most_built > 0)
        self.room = evidence.once("Factory.max_stock_built", given.names, self.most_room > 0)
        self.output = evidence.quantities("factories") / given["intensity"]
        self.kept = given["retention"] ** self.hours
        # It ends as it began, so a given first stock fixes the last.
        case = evidence.case
        is_last, self.earlier = case.closes[:, None], np.arange(len(self.hours)) - 1
        self.earlier[case.opens] = np.flatnonzero(case.closes)
        self.last = self.earlier[case.opens][np.cumsum(case.opens) - 1]
        self.free = np.isnan(given["initial_stock"]) | ~is_last
        self.least = np.where(self.free, given["min_stock"], given["initial_stock"])
        self.most = np.where(self.free, given["max_stock"] + self.room, given["initial_stock"])
        steps = evidence.case.table("factory_steps")
        self.curves = SupplyCurves(
            given["min_output"],
            given["capacity"] + self.most_built,
            given["marginal_cost"],
            given["cost_slope"],
            steps=(steps.positions("factory"), steps["from_output"], steps["marginal_cost"]),
        )

    def miss(self) -> float:
        """The MW by which a limit is missed."""
        given, stock, output, longest = self.given, self.stock, self.output, self.hours.max()
        growth = (stock - self.kept * stock[self.earlier]) / self.hours
        misses = (
            growth - output + given["deliveries"],
            output - output.clip(given["min_output"], given["capacity"] + self.built),
            (stock - stock.clip(self.least, self.most)) / longest,
            (self.start - stock[self.last]) / longest,
            self.built - self.built.clip(0.0, self.most_built),
            (self.room - self.room.clip(0.0, self.most_room)) / longest,
        )
        return largest(np.vstack(misses) * given["intensity"])

    def gain(self) -> Floats:
        """The most that each could gain."""
        given, evidence, stock = self.given, self.evidence, self.stock
        case, later = evidence.case, np.argsort(self.earlier)
        weights = case.weights[:, None]
        rise = (self.kept * weights * self.value)[later] - weights * self.value
        rise -= weights * self.hours * given["holding_cost"]
        margin = evidence.foreseen(self.free * np.maximum(rise, 0.0) / (weights * self.hours))
        margin -= np.nan_to_num(given["stock_capital_cost"])
        rate = evidence.reach / given["intensity"]
        reach = rate * self.hours.sum()
        gain = evidence.worth_of_room(rise, stock - self.least, self.most - stock, reach).sum(0)
        gain += evidence.worth_of_room(margin, self.room, self.most_room - self.room, reach)
        price = evidence.nodal_prices[:, given.positions("bus")]
        energy = given["intensity"] * (price - evidence.account("factories").shadow_cost)
        for way, sign in (("up", -1), ("down", 1)):  # The room that it leaves for reserve.
            rent = evidence.variable(f"Reserves.factories_{way}_rent", given.names, otherwise=0.0)
            energy = energy + sign * given["intensity"] * rent
        return np.asarray(gain + self._by_making(self.value - energy, rate))

    def _by_making(self, worth: Floats, reach: Floats) -> Floats:
        """What a factory gains by the best output and size. Its profit is concave in the size."""
        wanted = self.curves.best_output(worth, reach)
        price = np.nan_to_num(self.given["capital_cost"])

        def profit(size: Floats, made: Floats = wanted) -> Floats:
            made = np.minimum(made, self.given["capacity"] + size)
            earned = worth * made - self.curves.area(made, start=self.output)
            return np.asarray(self.evidence.foreseen(earned) - price * size)

        low, high = np.zeros(len(self.built)), np.minimum(self.most_built, reach)
        for _ in range(_NARROWINGS if high.any() else 0):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            rises = profit(left) < profit(right)
            low, high = np.where(rises, left, low), np.where(rises, high, right)
        return profit(low) - profit(self.built, self.output)

    def check_money(self) -> None:
        evidence, given, total = self.evidence, self.given, self.evidence.total
        costs = {
            "production_cost": total(self.curves.area(self.output)),
            "holding_cost": total(given["holding_cost"] * self.stock),
            "capital_cost": np.nan_to_num(given["capital_cost"]) * self.built
            + np.nan_to_num(given["stock_capital_cost"]) * self.room,
        }
        orders = total(given["product_price"] * given["deliveries"])
        evidence.account("factories").benefit += orders - sum(costs.values())

        check, table = "the tables of factories are right", evidence.result.factories
        bills = total(evidence.prices[:, given.positions("bus")] * evidence.quantities("factories"))
        for column, restated in (costs | {"energy_cost": bills}).items():
            evidence.compare(check, table[column], restated, evidence.turnover)
        evidence.compare(check, table["built"], self.built, 0.0)
        evidence.compare(check, table["stock_built"], self.room, 0.0)
        evidence.compare(check, evidence.result.stocks, self.stock, 0.0)

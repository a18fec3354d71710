"""A market: prices, and the condition that supply meets demand at each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.errors import InputError, listing, suggestion
from gridnash.mcp import Expression, Variable


class At(NamedTuple):
    """Places by position, which spares looking up their names."""

    positions: Ints


Where = At | str | int | Iterable[str | int] | None
"""One place's name, several, or None for all in order."""


class Market:
    """Players trade at `prices`, which settle where their sales and any fixed supply meet."""

    def __init__(self, prices: Variable, supply: ArrayLike = 0.0, paid: bool = True) -> None:
        self.prices, self._paid = prices, paid
        prices.spread_if_single()
        self._supply = prices.fit(supply, "supply")
        self._sold: Expression | None = None

    def price(self, where: Where = None) -> Expression:
        return self.prices if where is None else self.prices[self._positions(where)]

    def sell(self, where: Where, quantity: Expression | ArrayLike) -> None:
        quantity = self.prices.fit(quantity, "trades") if where is None else quantity
        sold = Expression.of(quantity).sum_by(self._positions(where), self.prices.size)
        self._sold = sold if self._sold is None else self._sold + sold

    def buy(self, where: Where, quantity: Expression | ArrayLike) -> None:
        quantity = self.prices.fit(quantity, "trades") if where is None else quantity
        self.sell(where, -Expression.of(quantity))

    def _positions(self, where: Where) -> Ints:
        labels = self.prices.labels
        if where is None or isinstance(where, At):
            return np.arange(len(labels)) if where is None else where.positions
        several = isinstance(where, Iterable) and not isinstance(where, str)
        names = pd.Index([str(name) for name in (where if several else [where])], dtype=str)  # type: ignore[union-attr]
        found: Ints = labels.get_indexer(names)
        if (found < 0).any():
            hint = suggestion(names[found < 0][0], labels)
            market = self.prices.name.partition(".")[0]
            raise InputError(
                f"{listing(names[found < 0])} is not a place in the {market} market{hint}"
            )
        return found


class Survey(NamedTuple):
    """Which buses have a buyer, and the MW that they give up for each unit that the price rises.

    That is `response`, plus `bend` where curves are not straight.
    """

    buyers: Mask
    response: Floats
    bend: Expression


class EnergyMarket(Market):
    """Energy at each bus. It also tells sellers where the buyers are, and how they respond."""

    def __init__(self, prices: Variable, area: Ints, segmented: bool) -> None:
        """If the market is `segmented`, nobody resells, so each bus responds alone."""
        super().__init__(prices)
        self._segmented = segmented
        self._area, self._areas = area, int(area.max()) + 1
        none = np.zeros(prices.size)
        self._survey = Survey(none > 0, none, Expression.of(none))
        self._closed = self._read = False

    def buy(
        self, where: Where, quantity: Expression | ArrayLike, response: ArrayLike = 0.0
    ) -> None:
        """`response` is the MW that the buyer gives up for each unit that the price rises."""
        if isinstance(response, Expression) or (np.asarray(response) < 0).any():
            raise InputError("a buyer's response must be a number of at least 0")
        if self._closed or (self._read and np.any(response)):
            raise InputError("buyers must come before the players that count on their response")
        super().buy(where, quantity)
        positions, (buyers, before, bend) = self._positions(where), self._survey
        given = self.prices.fit(response, "response") if where is None else Expression.of(response)
        each = given.broadcast(len(positions)).constant
        buyers = buyers | (np.bincount(positions, minlength=len(buyers)) > 0)
        self._survey = Survey(buyers, before + sum_by(each, positions, len(buyers)), bend)

    def response(self, where: Where = None) -> Expression:
        """The MW of demand that a unit of price moves, as a Cournot firm at these buses sees it."""
        by_bus, self._read = self._survey.bend + self._survey.response, True
        if self._segmented:
            seen = by_bus[self._positions(where)]
        else:
            seen = by_bus.sum_by(self._area, self._areas)[self._area[self._positions(where)]]
        return seen._along(self.prices._axis) if where is None else seen

    def _bend(self, positions: Ints, change: Expression) -> None:
        bend = self._survey.bend + change.sum_by(positions, self.prices.size)
        self._survey = self._survey._replace(bend=bend)

    def _close(self) -> Survey:
        self._closed = True
        return self._survey

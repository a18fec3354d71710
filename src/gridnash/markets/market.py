"""A market: prices, and the condition that supply meets demand at each."""

import numpy as np
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.errors import InputError
from gridnash.mcp import Expression, Variable


class Market:
    """Players trade at `prices`, by position, and `excess_supply ⟂ prices` clears it."""

    def __init__(self, prices: Variable) -> None:
        self.prices = prices
        self.excess_supply = Expression.of(np.zeros(prices.size))

    def price(self, where: Ints) -> Expression:
        return self.prices[where]

    def sell(self, where: Ints, quantity: Expression | ArrayLike) -> None:
        self.excess_supply += Expression.of(quantity).sum_by(where, self.prices.size)

    def buy(self, where: Ints, quantity: Expression | ArrayLike) -> None:
        self.sell(where, -Expression.of(quantity))


class EnergyMarket(Market):
    """Energy at each bus. It also tells sellers where the buyers are, and how they respond."""

    def __init__(self, prices: Variable, area: Ints) -> None:
        super().__init__(prices)
        self.area = area
        self.areas = int(area.max()) + 1
        self._buyers = np.zeros(prices.size, dtype=bool)
        self._response: Floats = np.zeros(prices.size)
        self._surveyed = False

    def buy(self, where: Ints, quantity: Expression | ArrayLike, response: ArrayLike = 0.0) -> None:
        """`response` is the MW that the buyer gives up for each unit that the price rises."""
        if self._surveyed:
            raise InputError("buyers must come before the sellers that survey them")
        super().buy(where, quantity)
        self._buyers[where] = True
        each = np.asarray(response) + np.zeros(len(where))
        self._response = self._response + sum_by(each, where, self.prices.size)

    def survey(self) -> tuple[Mask, Floats]:
        """Which buses have a buyer, and the response at each bus."""
        self._surveyed = True
        return self._buyers, self._response

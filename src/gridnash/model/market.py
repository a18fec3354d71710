"""A market: prices, and the condition that supply meets demand at each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints
from gridnash.errors import InputError, listing, suggestion
from gridnash.mcp import Expression, Variable
from gridnash.mcp.index_sets import Per
from gridnash.mcp.labels import Declared
from gridnash.model.groups import sum_at
from gridnash.model.problem import At, PlayerProblem, Reading, Response, Trade, Where, lined_up

if TYPE_CHECKING:
    from gridnash.model.stage import Stage

__all__ = [
    "BUILT_IN_MARKETS",
    "At",
    "Book",
    "DemandCurve",
    "EnergyMarket",
    "Market",
    "Terms",
    "Where",
]

BUILT_IN_MARKETS = ("energy", "transmission")
_NOT_A_RESPONSE = "a buyer's response must be a number of at least 0"


@dataclass(frozen=True, eq=False)
class Book:
    """What all players share of a market. Nobody pays the prices of one that is not `paid`."""

    name: str
    prices: Variable
    supply: Expression
    paid: bool = True

    def places(self, where: Where) -> Ints:
        labels = self.prices.labels
        if where is None or isinstance(where, At):
            return np.arange(len(labels)) if where is None else where.positions
        given = where if isinstance(where, Iterable) and not isinstance(where, str) else [where]
        names: pd.Index = pd.Index([str(name) for name in given], dtype=str)
        found: Ints = labels.get_indexer(names)
        if (found < 0).any():
            hint = suggestion(str(names[found < 0][0]), labels)
            raise InputError(
                f"{listing(names[found < 0])} is not a place in the {self.name} market{hint}"
            )
        return found


class Terms(NamedTuple):
    """How a player asked for a market."""

    labels: Declared
    supply: Any = 0.0
    floor: Any = -np.inf
    paid: bool = True
    per: Per = "period"


class DemandCurve(NamedTuple):
    """A buyer's demand curve as the firms see it, with an entry for each purchase.

    Attributes
    ----------
    response : array_like
        The MW that the buyer gives up for each unit that the price rises.
    curvature : Expression, optional
        What to add to `response`, as a function of the price, if the curve is not straight.
    choke_price : array_like, optional
        The price at which the buyer takes nothing. It is NaN in a period in which it is absent.
    sheddable : array_like
        The MW of the purchase that are shed rather than let the price pass the cap.
    elastic_load : array_like
        |ε| Q, the MW given up if the price doubled. Designs that hold load fixed use it.
    slack : callable, optional
        A function for a limit other than the decisions' own bounds. Given the solution, it returns
        how far the price can move before the limit binds, or minus how far the price must move
        before the limit stops binding.

    Examples
    --------
    >>> DemandCurve(response=2.0, choke_price=100.0).sheddable
    0.0
    """

    response: Floats | float = 0.0
    curvature: Expression | None = None
    choke_price: Floats | float | None = None
    sheddable: Floats | float = 0.0
    elastic_load: Floats | float = 0.0
    slack: Reading | None = None


class Market:
    """A market as one player sees it. Its prices settle where supply meets demand.

    A player gets a market from `m.energy`, `m.transmission` or `m.market`.

    Attributes
    ----------
    prices : Expression
        The price at each place, labelled by the places' names.

    Examples
    --------
    >>> import gridnash
    >>> class Importer(gridnash.Player):
    ...     def kkt(self, m):
    ...         m.energy.sell("market", 20)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Importer()])
    >>> result.prices.round(6).to_numpy()
    array([[54.]])
    """

    def __init__(self, book: Book, problem: PlayerProblem, author: PlayerProblem) -> None:
        self.prices = book.prices
        self._book, self._problem, self._author = book, problem, author

    def price(self, where: Where = None) -> Expression:
        """Return the price at one place, at a list of places, or by default at all places.

        The player takes the price as given.

        Examples
        --------
        ``m.energy.price("north")``, or ``m.market("gas").price()``
        """
        return self.prices if where is None else self.prices[self._book.places(where)]

    def sell(self, where: Where, quantity: Expression | ArrayLike, *, of: Where = None) -> None:
        """Sell a quantity in each hour. In the energy market, the quantity is in MW.

        Parameters
        ----------
        where : str, list of str or None
            A place for each entry, or None for all places in order. Entries that have labels, or
            that `of` describes, may all go to one place.
        quantity : Expression or array_like
            The quantity that is sold.
        of : list of str, optional
            The unit that each entry belongs to, if the player has several and the labels do not
            say.

        Examples
        --------
        ``m.energy.sell(units["bus"], discharge - charge)``
        """
        self._trade(where, quantity, 1.0, of, None)

    def buy(self, where: Where, quantity: Expression | ArrayLike, *, of: Where = None) -> None:
        """Buy a quantity for each hour. The arguments are those of `sell`.

        Examples
        --------
        ``m.market("permits").buy("CO2", 0.9 * output)``
        """
        self._trade(where, quantity, -1.0, of, DemandCurve())

    def responds(self, response: ArrayLike, conduct: ArrayLike = np.nan) -> None:
        """Give firms market power in a further market, over all that their assets trade there.

        Parameters
        ----------
        response : array_like
            For each place, the quantity by which demand falls when the price rises by one unit.
            Where it is 0, firms take the price as given.
        conduct : array_like, optional
            For each place, the conduct κ of every firm, from 0 (price taking) to 1 (Cournot). Where
            it is NaN, each firm has its own conduct.

        Examples
        --------
        ``m.market("inertia").responds(1 / slope)``
        """
        if self._book.name in BUILT_IN_MARKETS or self.prices.per != "period":
            raise InputError("responds is for a further market that clears in each period")
        mw = self.prices.fit(response, "response").broadcast(self.prices.size).constant
        kappa = np.broadcast_to(self.prices.fit(conduct, "conduct").constant, self.prices.size)
        if not (np.isfinite(mw) & (mw >= 0)).all() or ((kappa < 0) | (kappa > 1)).any():
            raise InputError("a response must be at least 0, and a conduct from 0 to 1")
        self._author.responses.append(Response(self._book, mw, kappa))

    def _trade(
        self,
        where: Where,
        quantity: Expression | ArrayLike,
        sign: float,
        of: Where,
        curve: DemandCurve | None,
    ) -> None:
        places, amount = self._book.places(where), Expression.of(quantity)
        if len(places) == 1 and amount.size != 1:
            by_unit = amount.size in (0, len(self._problem.units))
            if not by_unit and amount.labels is None and of is None:
                raise InputError(
                    f"shapes differ: {amount.size} quantities without labels for one place. Use "
                    ".sum(), or m.by_period for data that change with time"
                )
            places = places.repeat(amount.size)
        elif where is None:
            amount = self.prices.fit(amount, "trades")
        amount = amount.broadcast(len(places))
        sold = amount if sign > 0 else -amount
        self._problem.trades.append(Trade(self._book, places, sold, of, self._author, curve))


class EnergyMarket(Market):
    """Energy at each bus. It also tells sellers how the buyers respond."""

    def __init__(self, stage: Stage, problem: PlayerProblem, author: PlayerProblem) -> None:
        super().__init__(stage.books["energy"], problem, author)
        self._stage = stage

    def buy(
        self,
        where: Where,
        quantity: Expression | ArrayLike,
        response: ArrayLike | DemandCurve = 0.0,
        *,
        of: Where = None,
    ) -> None:
        """Buy energy, in MW.

        Parameters
        ----------
        where, quantity, of
            As for `sell`.
        response : array_like or DemandCurve
            The MW that the buyer gives up for each unit that the price rises. Cournot firms
            count on it while the decisions in `quantity` are inside their bounds.

        Examples
        --------
        ``m.energy.buy("north", use, response=1 / slope)``
        """
        curve = response if isinstance(response, DemandCurve) else DemandCurve(response)  # type: ignore[arg-type]
        if isinstance(curve.response, Expression):
            raise InputError(_NOT_A_RESPONSE)
        if where is None:
            each = self.prices.fit(curve.response, "response").constant
        else:
            each = lined_up(curve.response, Expression.of(quantity)._axis)
        if (each < 0).any():
            raise InputError(_NOT_A_RESPONSE)
        self._trade(where, quantity, -1.0, of, curve._replace(response=each))
        Expression.of(each).broadcast(self._problem.trades[-1].sold.size)  # Refuses another size.

    def response(self, where: Where = None) -> Expression:
        """The MW of demand that a unit of price moves, as a Cournot firm at these buses sees it.

        That is the sum over the bus's area, or in a segmented market the bus's own.

        Examples
        --------
        ``m.moved(m.energy.price("north"), by=-output / m.energy.response("north"))``
        """
        demand, buses = self._stage.read_demand(), self._book.places(where)
        by_bus = demand.curvature + demand.response
        if self._stage.instance.rules.segmented:
            seen = by_bus[buses]
        else:
            seen = sum_at(by_bus, demand.market, demand.market[..., buses])
        return seen.labelled(self.prices.labels) if where is None else seen

    def join(self, buses: Iterable[str | int]) -> None:
        """Say that this player trades between these buses, so that they are one market in a pool.

        Cournot firms at any of them then count on the demand in all their areas.

        Examples
        --------
        ``m.energy.join(["north", "south"])``
        """
        self._stage.joins.append(self._book.places(buses))

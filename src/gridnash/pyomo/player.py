"""A player whose problem is a Pyomo block."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pe
from numpy.typing import ArrayLike

from gridnash.errors import InputError
from gridnash.mcp import Expression
from gridnash.mcp.index_sets import Per, index_set
from gridnash.model import DemandCurve, Game, Market, Player
from gridnash.model.game import Labels
from gridnash.model.market import Where
from gridnash.pyomo.translation import Translator, bounds_of, refuse_other_components


class PyomoGame:
    """The markets as a `PyomoPlayer` sees them. Its method `build` gets this object as `m`.

    The methods take and return Pyomo expressions, for one place at a time. Everything is stated for
    one hour of each period, in MW and in money per hour.

    Attributes
    ----------
    game : Game
        The underlying `Game`, which gives the case's tables, further markets and other players.

    Examples
    --------
    ``m.sell("north", block.output)``
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self._translator = Translator()
        self._home = pe.ConcreteModel()
        self._home.given = pe.VarList()
        # These wait until the block is whole, and its variables have become the game's.
        self._symbols: list[tuple[Any, Callable[[], Expression]]] = []
        self._statements: list[Callable[[], object]] = []
        self._per: dict[int, Per] = {}
        self._states_costs = False

    def given(self, value: Any) -> Any:
        """Return a Pyomo symbol for one entry of a gridnash expression, or for data by period.

        Examples
        --------
        ``m.given(m.game.player("GenCo")["output"]["G1"])``
        """
        if (expression := Expression.of(value)).size != 1:
            raise InputError(f"a Pyomo symbol stands for one entry, not {expression.size}")
        return self._symbol(lambda: expression)

    def price(self, where: Where = None, market: Market | None = None) -> Any:
        """Return the price at one place, which the player takes as given.

        By default it is the price of energy, per MWh.

        Examples
        --------
        ``m.price("north")``
        """
        return self.given((market or self.game.energy).price(where))

    def moved(self, price: Any, by: Any) -> Any:
        """Return a price that the player expects its own decisions to move.

        The value is that of `price`. The player expects it to change by as much as `by` changes.

        Examples
        --------
        ``m.moved(m.price("north"), by=-0.5 * block.output)``
        """
        return price + by - self._symbol(lambda: self._translated(by).held())

    def previous(self, expression: Any, first: Any = 0.0) -> Any:
        """Return an expression's value in the period before, or `first` in the first period.

        Examples
        --------
        ``m.previous(block.level, first=50)``
        """
        return self._symbol(
            lambda: self.game.previous(self._translated(expression), self._translated(first))
        )

    def next(self, expression: Any, last: Any = 0.0) -> Any:
        """Return an expression's value in the period after, or `last` in the last period.

        Examples
        --------
        ``m.next(block.output) - block.output <= 20``
        """
        return self._symbol(
            lambda: self.game.next(self._translated(expression), self._translated(last))
        )

    def per(self, per: Per, *components: Any) -> None:
        """Make variables or constraints span a day, a scenario or the horizon.

        A variable then has one value in each such span, and a constraint holds on the mean over it.

        Parameters
        ----------
        per : {"period", "day", "scenario", "horizon"}
        *components : pyomo Var or Constraint
            Whole components, not single entries.

        Examples
        --------
        ``m.per("horizon", block.size, block.budget)``
        """
        for component in components:
            if not isinstance(component, pe.Var | pe.Constraint):
                raise InputError(f"per takes a whole Var or Constraint, not {component}")
            self._per[id(component)] = index_set(per)

    def sell(
        self, where: Where, quantity: Any, market: Market | None = None, *, of: Where = None
    ) -> None:
        """Sell a quantity at one place. By default, it is MW in the energy market.

        Parameters
        ----------
        where : str
        quantity : Pyomo expression
        market : Market, optional
        of : str, optional
            For a player with several units, the one that sells.

        Examples
        --------
        ``m.sell("north", block.output["coal"], of="coal")``
        """
        sell = (market or self.game.energy).sell
        self._statements.append(lambda: sell(where, self._translated(quantity), of=of))

    def buy(
        self,
        where: Where,
        quantity: Any,
        market: Market | None = None,
        *,
        response: ArrayLike | DemandCurve | None = None,
        of: Where = None,
    ) -> None:
        """Buy a quantity at one place.

        Parameters
        ----------
        where, quantity, market, of
            As for `sell`.
        response : array_like or DemandCurve, optional
            The MW of energy that the buyer gives up for each unit that the price rises.

        Examples
        --------
        ``m.buy("north", block.use, response=2.0)``
        """
        if response is not None and market not in (None, self.game.energy):
            raise InputError("only a purchase of energy has a response")
        buy = (market or self.game.energy).buy
        curve = () if response is None else (response,)
        self._statements.append(lambda: buy(where, self._translated(quantity), *curve, of=of))

    def share(self, name: str, use: Any, limit: Any, labels: Labels = None) -> None:
        """Keep all players' `use` of a resource within one `limit`, as `Game.share` does.

        `use` is one Pyomo expression, or a list with an expression for each label.

        Examples
        --------
        ``m.share("river", 0.4 * block.output, limit=100)``
        """
        uses = list(use) if isinstance(use, list | tuple) else [use]
        self._statements.append(
            lambda: self.game.share(name, self._translator.vector(uses), limit, labels)
        )

    def cost(self, amount: Any, *, of: Where = None, transfer: bool = False) -> None:
        """Add to the player's cost, in money per hour, as `Game.cost` does.

        A block that states its costs needs no objective.

        Examples
        --------
        ``m.cost(20 * block.output)``
        """
        self._states_costs = True
        self._statements.append(
            lambda: self.game.cost(self._translated(amount), of=of, transfer=transfer)
        )

    def benefit(self, amount: Any, *, of: Where = None) -> None:
        """State what an hour's consumption is worth. It counts as a cost with the other sign.

        Examples
        --------
        ``m.benefit(80 * block.use - 0.1 * block.use**2)``
        """
        self.cost(-amount, of=of)

    def owned_by(self, firm: str | Iterable[str], units: Labels = None) -> None:
        """Make the player an asset of a firm, as `Game.owned_by` does.

        The block then states a price taker's problem, and the firm's conduct adds the mark-up.

        Examples
        --------
        ``m.owned_by("North")``
        """
        self.game.owned_by(firm, units)

    def capacity(self, mw: ArrayLike) -> None:
        """Declare the MW that each unit can sell, where its variables' bounds do not show that.

        Examples
        --------
        ``m.capacity(250)``
        """
        self._statements.append(lambda: self.game.capacity(mw))

    def report(self, name: str, expression: Any) -> None:
        """Put a value among the result's `variables`, and let other players read it.

        Examples
        --------
        ``m.report("net", block.discharge - block.charge)``
        """
        self._statements.append(lambda: self.game.report(name, self._translated(expression)))

    def _symbol(self, meaning: Callable[[], Expression]) -> Any:
        self._symbols.append((self._home.given.add(), meaning))
        return self._symbols[-1][0]

    def _translated(self, expression: Any) -> Expression:
        return self._translator.vector([expression])

    def _adopt(self, block: Any) -> None:
        refuse_other_components(block)
        for component in block.component_objects(pe.Var):
            self._declare(component)
        for symbol, meaning in self._symbols:
            self._translator.symbols[id(symbol)] = meaning()
        for statement in self._statements:
            statement()
        for component in block.component_objects(pe.Constraint, active=True):
            self._constrain(component)
        objectives = list(block.component_data_objects(pe.Objective, active=True))
        if not objectives and (self._states_costs or not self._translator.columns):
            return
        if len(objectives) != 1:
            raise InputError(
                f"the block needs one active objective, not {len(objectives)}, or else m.cost"
            )
        sign = 1 if objectives[0].sense == pe.maximize else -1
        self.game.maximise(sign * self._translated(objectives[0].expr))

    def _declare(self, component: Any) -> None:
        if free := {key: variable for key, variable in component.items() if not variable.fixed}:
            lower, upper = np.transpose([bounds_of(variable) for variable in free.values()])
            start = [
                1.0 if variable.value is None else variable.value for variable in free.values()
            ]
            per = self._per.get(id(component), "period")
            block = self.game.variable(component.name, _labels(free), lower, upper, start, per=per)
            for column, variable in enumerate(free.values(), block.span.start):
                self._translator.columns[id(variable)] = column

    def _constrain(self, component: Any) -> None:
        active = {key: row for key, row in component.items() if row.active}
        kinds = {
            "equal": {k: c.body - c.upper for k, c in active.items() if c.equality},
            "upper": {
                k: c.body - c.upper for k, c in active.items() if c.has_ub() and not c.equality
            },
            "lower": {
                k: c.lower - c.body for k, c in active.items() if c.has_lb() and not c.equality
            },
        }
        present = {kind: rows for kind, rows in kinds.items() if rows}
        for kind, rows in present.items():
            name = component.name if len(present) == 1 else f"{component.name}_{kind}"
            excess = self._translator.vector(list(rows.values()))
            relation = excess == 0 if kind == "equal" else excess <= 0
            per = self._per.get(id(component), "period")
            self.game.constraint(name, relation, _labels(rows), per=per)


def _labels(keys: dict[Any, Any]) -> list[str]:
    parts = (() if key is None else key if isinstance(key, tuple) else (key,) for key in keys)
    return [", ".join(map(str, each)) for each in parts]


class PyomoPlayer(Player):
    """A player whose optimisation problem is written as a Pyomo block.

    A subclass defines `build`. gridnash derives the player's KKT conditions from the block's
    variables and constraints, and from its costs or its objective.

    Examples
    --------
    >>> import gridnash
    >>> class Wind(PyomoPlayer):
    ...     def build(self, block, m):
    ...         block.output = pe.Var(bounds=(0, 10))
    ...         m.owned_by("F1")
    ...         m.cost(2 * block.output)
    ...         m.sell("1", block.output)
    >>> result = gridnash.solve(gridnash.read_case("three-bus"), players=[Wind()])
    >>> result.assets["output"].round(6).to_dict()
    {'Wind': 10.0}
    """

    @abstractmethod
    def build(self, block: Any, m: PyomoGame) -> None:
        """Add the player's variables and constraints to the block, and state its trades.

        Parameters
        ----------
        block : pyomo.environ.ConcreteModel
            An empty model.
        m : PyomoGame
            The markets, in which the player reads prices, buys and sells.
        """

    def kkt(self, m: Game) -> None:
        """Call `build` on a new block, and state that block's problem in the game `m`."""
        block, markets = pe.ConcreteModel(), PyomoGame(m)
        self.build(block, markets)
        markets._adopt(block)

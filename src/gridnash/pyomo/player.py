"""A player whose problem is a Pyomo block."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash.errors import InputError
from gridnash.mcp import Expression
from gridnash.model import Game, Market, Player
from gridnash.model.game import Labels
from gridnash.model.market import Where
from gridnash.pyomo.translation import Translator, bounds_of, refuse_other_components


class PyomoGame:
    """The markets in Pyomo's terms, one place at a time. `game` is the `Game` behind them."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self._translator = Translator()
        self._home = pe.ConcreteModel()
        self._home.given = pe.VarList()
        # These wait until the block is whole, and its variables have become the game's.
        self._symbols: list[tuple[Any, Callable[[], Expression]]] = []
        self._trades: list[Callable[[], object]] = []

    def given(self, value: Any) -> Any:
        """A Pyomo symbol for one of the game's expressions, or for data by period."""
        if (expression := Expression.of(value)).size != 1:
            raise InputError(f"a Pyomo symbol stands for one entry, not {expression.size}")
        return self._symbol(lambda: expression)

    def price(self, where: Where = None, market: Market | None = None) -> Any:
        return self.given((market or self.game.energy).price(where))

    def moved(self, price: Any, by: Any) -> Any:
        return price + by - self._symbol(lambda: self._ours(by).held())

    def sell(self, where: Where, quantity: Any, market: Market | None = None) -> None:
        self._trades.append(lambda: (market or self.game.energy).sell(where, self._ours(quantity)))

    def buy(self, where: Where, quantity: Any, market: Market | None = None) -> None:
        self._trades.append(lambda: (market or self.game.energy).buy(where, self._ours(quantity)))

    def share(self, name: str, use: Any, limit: Any, labels: Labels = None) -> None:
        """As `Game.share`, with one Pyomo expression, or a list with one for each label."""
        uses = list(use) if isinstance(use, list | tuple) else [use]
        self._trades.append(
            lambda: self.game.share(name, self._translator.vector(uses), limit, labels)
        )

    def _symbol(self, meaning: Callable[[], Expression]) -> Any:
        self._symbols.append((self._home.given.add(), meaning))
        return self._symbols[-1][0]

    def _ours(self, expression: Any) -> Expression:
        return self._translator.vector([expression])

    def _adopt(self, block: Any) -> None:
        refuse_other_components(block)
        for component in block.component_objects(pe.Var):
            self._declare(component)
        for symbol, meaning in self._symbols:
            self._translator.symbols[id(symbol)] = meaning()
        for trade in self._trades:
            trade()
        for component in block.component_objects(pe.Constraint, active=True):
            self._constrain(component)
        objectives = list(block.component_data_objects(pe.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"the block needs one active objective, not {len(objectives)}")
        sign = 1 if objectives[0].sense == pe.maximize else -1
        self.game.maximise(sign * self._ours(objectives[0].expr))

    def _declare(self, component: Any) -> None:
        if free := {key: variable for key, variable in component.items() if not variable.fixed}:
            lower, upper = np.transpose([bounds_of(variable) for variable in free.values()])
            start = [
                1.0 if variable.value is None else variable.value for variable in free.values()
            ]
            block = self.game.variable(component.name, _labels(free), lower, upper, start)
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
            self.game.constraint(
                name, excess == 0 if kind == "equal" else excess <= 0, _labels(rows)
            )


def _labels(keys: dict[Any, Any]) -> list[str]:
    parts = (() if key is None else key if isinstance(key, tuple) else (key,) for key in keys)
    return [", ".join(map(str, each)) for each in parts]


class PyomoPlayer(Player):
    """Its KKT conditions are derived from the variables, constraints and objective of a block."""

    @abstractmethod
    def build(self, block: Any, m: PyomoGame) -> None:
        """Fill in the block, and trade through `m`."""

    def kkt(self, m: Game) -> None:
        block, markets = pe.ConcreteModel(), PyomoGame(m)
        self.build(block, markets)
        markets._adopt(block)

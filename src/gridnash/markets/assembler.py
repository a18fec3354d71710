"""Join the players' conditions and market clearing into one complementarity problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats
from gridnash.markets.market import EnergyMarket, Market
from gridnash.mcp import Expression, Model, Problem, Variable
from gridnash.network import Grid


class Game:
    """What one player sees: the markets, and a place for its own variables and conditions."""

    def __init__(
        self, player: str, model: Model, energy: EnergyMarket, transmission: Market
    ) -> None:
        self.energy, self.transmission = energy, transmission
        self.reports: dict[str, Expression] = {}
        self._player, self._model = player, model

    def variable(
        self, name: str, labels: pd.Index, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Variable:
        return self._model.variable(f"{self._player}.{name}", labels, lower, upper)

    def condition(self, variable: Variable, expression: Expression | ArrayLike) -> None:
        """State `expression ⟂ lower ≤ variable ≤ upper`. A decision has −∂profit/∂variable."""
        self._model.condition(variable, expression)

    def network(self, states: Sequence[Expression], prices: Sequence[Expression]) -> None:
        """Say that the conditions of `prices` fix `states`, which lets solvers eliminate both."""
        self._model.network(states, prices)

    def report(self, name: str, expression: Expression) -> None:
        """Name an expression whose value the results need."""
        self.reports[f"{self._player}.{name}"] = expression


class Player(ABC):
    """A kind of participant. One object stands for all of its kind, as arrays."""

    name: str

    @abstractmethod
    def kkt(self, m: Game) -> None:
        """Declare variables, state their conditions, and trade in the markets."""


@dataclass(frozen=True)
class Assembly:
    problem: Problem
    reports: Mapping[str, Expression]

    def value(self, name: str, z: Floats) -> Floats:
        """The value of a variable or a reported expression."""
        if name in self.reports:
            return self.reports[name].value(z)
        return z[..., self.problem.variables[name].span]


def assemble(
    grid: Grid, players: Iterable[Player], periods: int = 1, unbundled: bool = False
) -> Assembly:
    """Transmission has a market of its own if `unbundled`; otherwise nodal prices pay for it."""
    model = Model(periods)
    energy = EnergyMarket(model.variable("energy.price", grid.buses), grid.area)
    markets: list[Market] = [energy]
    if unbundled:
        # A fee is the charge from the hub, so the hub's own is zero. It clears when the rest do.
        reach = np.full(len(grid.buses), np.inf)
        reach[grid.area_hubs] = 0.0
        markets.append(Market(model.variable("transmission.fee", grid.buses, -reach, reach)))
    reports: dict[str, Expression] = {}
    for player in players:
        game = Game(player.name, model, energy, transmission=markets[-1])
        player.kkt(game)
        reports |= game.reports
    for market in markets:
        model.condition(market.prices, market.excess_supply)
    return Assembly(model.build(), reports)

"""Join the players' conditions and market clearing into one complementarity problem."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError, where_it_arose
from gridnash.markets.derivation import derive, refuse_unless_concave
from gridnash.markets.game import Account, Game, Player
from gridnash.markets.market import EnergyMarket, Market, Survey
from gridnash.mcp import Horizon, Model, Problem, Relation, Variable
from gridnash.network import Grid


@dataclass(frozen=True)
class Assembly:
    problem: Problem
    accounts: Mapping[str, Account]
    markets: Mapping[str, Market]
    survey: Survey

    def value(self, name: str, z: Floats) -> Floats:
        """The value of a variable or a reported expression."""
        if name in self.problem.variables:
            return z[..., self.problem.variables[name].span]
        return self.accounts[name.rpartition(".")[0]].reports[name].value(z)

    def unrolled(self, horizon: Horizon, periods: pd.Index) -> "Assembly":
        """Tied periods as one. Of each account, that keeps what states the player's problem."""
        problem = horizon.problem(self.problem, periods)
        blocks = problem.variables

        def limit(relation: Relation, multiplier: Variable) -> tuple[Relation, Variable]:
            excess = horizon.rows(relation.excess.broadcast(multiplier.size), multiplier.span)
            return Relation(excess, relation.equation), blocks[multiplier.name]

        accounts = {
            name: Account(
                name,
                decisions=[blocks[block.name] for block in account.decisions],
                limits=[limit(*pair) for pair in account.limits],
                objective=account.objective and horizon.total(account.objective),
            )
            for name, account in self.accounts.items()
        }
        return Assembly(problem, accounts, {}, self.survey)


def assemble(
    grid: Grid,
    players: Iterable[Player],
    periods: pd.Index | None = None,
    unbundled: bool = False,
    segmented: bool = False,
    hours: Floats | None = None,
    solvable: bool = True,
) -> Assembly:
    """Transmission has a market of its own if `unbundled`; otherwise nodal prices pay for it.

    Without arbitrage between its buses, the energy market is `segmented`. A problem that is only
    differenced need not be `solvable`: its bounds may cross, and its objectives be convex.
    """
    periods = pd.Index(["0"]) if periods is None else periods
    model = Model(np.ones(len(periods)) if hours is None else hours)
    energy = EnergyMarket(model.variable("energy.price", grid.buses), grid.area, segmented)
    markets: dict[str, Market] = {"energy": energy}
    if unbundled:
        # A fee is the charge from the hub, so the hub's own is zero. It clears when the rest do.
        reach = np.full(len(grid.buses), np.inf)
        reach[grid.area_hubs] = 0.0
        markets["transmission"] = Market(
            model.variable("transmission.fee", grid.buses, -reach, reach)
        )
    accounts: dict[str, Account] = {}
    for player in players:
        if (name := name_of(player)) in accounts:
            raise InputError(f"two players are named {name}; give each its own `name`")
        accounts[name] = account = Account(name)
        with _blamed_on(name):
            player.kkt(Game(account, model, markets, periods))
            derive(account, model)
        for kind, market in markets.items():
            if market._sold is not None:
                account.sales[kind], market._sold = market._sold, None
    for kind, market in markets.items():
        sales = [account.sales[kind] for account in accounts.values() if kind in account.sales]
        model.condition(market.prices, sum(sales, market._supply))
    problem = model.build(solvable)
    for name, account in accounts.items() if solvable else ():
        with _blamed_on(name):
            refuse_unless_concave(account, problem.periods, model.hours)
    return Assembly(problem, accounts, markets, energy._survey)


def name_of(player: Player) -> str:
    if not isinstance(player, Player):
        raise InputError(f"a player must be an instance of a gridnash.Player, not {player!r}")
    return str(getattr(player, "name", "")) or type(player).__name__


@contextmanager
def _blamed_on(player: str) -> Iterator[None]:
    """A player is the user's code, so what it raises is a fault in the input, memory aside."""
    try:
        with np.errstate(all="ignore"):  # What is not finite is refused by name later.
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{player}{where_it_arose(error)}") from error

"""A result as a point of a pool in which nobody adds a mark-up."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, product, sum_by
from gridnash.conduct.crossing import gaps
from gridnash.conduct.strikes import Strikes
from gridnash.designs import POOL
from gridnash.errors import InputError
from gridnash.games.oligopoly import Oligopoly
from gridnash.games.profit import firm_profit
from gridnash.model import Assembly, Evaluator, Instance, Rules
from gridnash.model.instance import FORESIGHT
from gridnash.model.owners import named_owners
from gridnash.results import Equilibrium, Ledger
from gridnash.results.restore import restored
from gridnash.withholding.situation import Situation

# A price within this share of a strike rests on it.
_ON_A_STRIKE = 1e-7


class State(NamedTuple):
    """By period: the variables, and the flows and shadow prices on the operated grid."""

    z: Floats
    flows: Floats
    rents: Floats


class Pool:
    """The firms that are examined are its `heads`. `start` is the result.

    With `every_outage`, all limits after an outage are stated, and not only those that mattered.
    Where they hold `strikes`, `gaps` has each strike less its price, by holding, and `sides` the
    side of each kink that the result is on.
    """

    def __init__(self, result: Equilibrium, every_outage: bool = False) -> None:
        _refuse_other_markets(result._rules)
        instance = replace(result._instance.competitive(), rules=_rules(result._rules))
        instance = replace(instance, cover=result._instance.cover)
        if every_outage:
            instance = replace(instance, monitored=instance.outages.every_pair)
        self.game = Oligopoly(instance)
        self.conduct = self.game.assembly.owners.conduct
        self.heads = _examined(self.game.assembly)
        marks_up = any(problem.responses for problem in self.game.assembly.players.values())
        if instance.case.has("ownership") or instance.case.has("contracts") or marks_up:
            # A firm that is examined decides for itself, even if the case has it take prices, and
            # adds no mark-up in a further market.
            leaders = {int(head): float(self.conduct[head]) for head in self.heads}
            instance = replace(instance, leaders=leaders)
            self.game = Oligopoly(instance)
        self.strikes = Strikes.of(instance.case, self.game.assembly.owners)
        self.assembly, self.instance = self.game.assembly, instance
        self.names = self.assembly.owners.seller[self.heads]
        self.periods = np.flatnonzero(~instance.periods.isin(result.unsolved))
        self.start = State(_point(self.assembly, result), *_on_the_grid(instance, result))
        if strikes := self.strikes:
            gap = gaps(self.assembly, strikes, Evaluator(self.start.z))
            on_it = abs(gap) <= _ON_A_STRIKE * abs(strikes.level)
            self.gaps = gap[:, strikes.kink]
            self.sides = np.where(on_it, strikes.given(result._instance), gap < 0)

    def on_sides(self, sides: Floats) -> Pool:
        """A copy whose `situation` takes the contracts to pay as they do on these sides."""
        assert self.strikes is not None
        other, table = copy(self), pd.DataFrame(sides, columns=self.strikes.names)
        other.assembly = replace(self.assembly, instance=replace(self.instance, sides=table))
        vars(other).pop("at_start", None)
        return other

    def total(self, by_period: Floats) -> Floats:
        """Over the solved periods, by hours × weight."""
        hours = self.instance.case.weighted_hours[self.periods]
        return np.asarray(hours[hours > 0] @ by_period[self.periods[hours > 0]])

    def situation(self, state: State, conduct: Floats | float = 1.0) -> Situation:
        """With this `conduct`, by firm, for those that are examined."""
        ledger, owners = Ledger(self.assembly, state.z), self.assembly.owners
        conduct = np.where(np.isin(owners.head, self.heads), conduct, 0.0)
        return Situation.of(
            self.assembly,
            state.z,
            state.flows,
            state.rents,
            conduct,
            ledger.profits,
            whole_curves=True,
        )

    @cached_property
    def at_start(self) -> Situation:
        return self.situation(self.start)

    def payoff(self, firm: int, z: Floats) -> Floats:
        """By period, for an hour: its profit with its contracts, rights and free permits."""
        payoff = Evaluator(z)(firm_profit(self.assembly, self.heads[firm]))[:, 0]
        if strikes := self.strikes:
            above = np.maximum(-gaps(self.assembly, strikes, Evaluator(z)), 0.0)[:, strikes.kink]
            payoff = payoff - (strikes.step * above) @ (strikes.head == self.heads[firm])
        return np.asarray(payoff)


def _refuse_other_markets(rules: Rules) -> None:
    if rules.holds_load:
        raise InputError(
            f"{rules.name} holds load fixed, so no firm can change its output while its rivals "
            f"hold theirs. Solve the case in {POOL.name}, and ask for that result's deviations"
        )
    if rules.segmented:
        raise InputError(
            f"in {rules.name}, firms choose their sales at each bus, so there is no pool to clear "
            f"again. Solve the case in {POOL.name}, and ask for that result's deviations"
        )


def _rules(rules: Rules) -> Rules:
    """With foresight a firm's mark-up is its bid, which is data, and is zero until one is given.

    Resale leaves the nodal prices of a pool (Metzler, Hobbs and Pang 2003).
    """
    return Rules(rules.name, FORESIGHT)


def _examined(assembly: Assembly) -> Ints:
    """The firms and cartels that the case makes strategic, or else all that are named."""
    owners, holdings = assembly.owners, assembly.holdings
    selling = np.unique(holdings.firm[holdings.firm >= 0])
    if not len(chosen := selling[owners.conduct[selling] > 0]):
        named = {*named_owners(assembly.instance.case)}
        named |= {firm for problem in holdings.firms for firm in _named_by(problem.firms)}
        chosen = selling[owners.names[selling].isin(named)]
    return np.unique(owners.head[chosen])


def _named_by(firms: Iterable[str] | None) -> list[str]:
    return [] if firms is None else list(firms)


def _point(assembly: Assembly, result: Equilibrium) -> Floats:
    z, case = restored(assembly, result), assembly.instance.case
    for problem in assembly.players.values():
        blocks = [] if problem.checks_itself or problem.carries else problem.decisions
        if lacking := [b.name for b in blocks if len(result._solved.labels(b.name)) != b.size]:
            raise InputError(
                f"the result lacks {lacking[0]}, so these are not the players that it had"
            )
    if (shed := assembly.selling.shed) is not None:
        unserved = np.nan_to_num(Ledger(assembly, z).asked - result.consumption.to_numpy())
        by_bus = sum_by(unserved, case.consumer_buses, assembly.prices.size)
        for term in shed.terms:
            z[:, term.columns] = by_bus[:, term.rows]
    return z


def _on_the_grid(instance: Instance, result: Equilibrium) -> tuple[Floats, Floats]:
    """The limits after an outage come last. One that the result did not monitor has no price."""
    flows, rents = (table.to_numpy().copy() for table in (result.flows, result.shadow_prices))
    unsolved = instance.periods.isin(result.unsolved)
    flows[unsolved] = rents[unsolved] = 0.0
    if not (count := len(instance.monitored)):
        return flows, rents
    grid, solved = instance.operated, result._solved
    lines = grid.middle(flows[:, : len(grid.lines.names)])
    after = product(grid.flowgates.matrix[-count:], lines)
    shown = result.variables.columns.get_level_values(0)
    name = next((n for n in shown if n.endswith(".outage_price")), "")
    prices = solved.variable(name, grid.branch_names[-count:], otherwise=0.0)
    return joined(flows, after), joined(rents, np.nan_to_num(prices))

"""An assembled market: the complementarity problem, and all that its players declared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, sum_by
from gridnash.mcp import Expression, Horizon, Problem, Relation, Variable
from gridnash.model.demand import DemandResponse
from gridnash.model.extent import extent
from gridnash.model.holdings import Holdings, is_held
from gridnash.model.instance import Instance
from gridnash.model.market import BUILT_IN_MARKETS, Book
from gridnash.model.owners import Owners
from gridnash.model.problem import PlayerProblem, Report
from gridnash.model.risk import odds
from gridnash.model.selling import Selling


class Optimisation(NamedTuple):
    """One player's problem, with prices and the worth of its output taken as given."""

    decisions: list[Variable]
    limits: list[tuple[Relation, Variable]]
    objective: Expression | None

    def unrolled(self, horizon: Horizon, whole: Problem) -> Optimisation:
        """Over tied periods as one, in the variables of the `whole`."""
        limits = []
        for relation, multiplier in self.limits:
            excess = horizon.rows(relation.excess.broadcast(multiplier.size), multiplier.span)
            limits.append((Relation(excess, relation.equation), whole.variables[multiplier.name]))
        decisions = [whole.variables[block.name] for block in self.decisions]
        return Optimisation(decisions, limits, self.objective and horizon.total(self.objective))


@dataclass(frozen=True, eq=False)
class Assembly:
    """`conduct` holds the variables with which firms sell. `notes` tell of likely slips.

    It `reads_demand` if a player other than the firms counts on the response of demand.
    """

    instance: Instance
    problem: Problem
    players: Mapping[str, PlayerProblem]
    conduct: PlayerProblem
    books: Mapping[str, Book]
    holdings: Holdings
    selling: Selling
    notes: tuple[str, ...] = ()
    reads_demand: bool = False

    @property
    def demand(self) -> DemandResponse:
        return self.holdings.demand

    @property
    def owners(self) -> Owners:
        return self.holdings.owners

    @property
    def prices(self) -> Variable:
        return self.books["energy"].prices

    @property
    def fees(self) -> Variable:
        """The prices whose differences pay for transmission."""
        return self.books.get("transmission", self.books["energy"]).prices

    @property
    def spans_time(self) -> bool:
        """Whether anything holds for all periods together, even if there is only one."""
        blocks = self.problem.variables.values()
        tied = self.problem.periods.ties is not None or self.instance.case.spans_time
        return tied or any(block.size and block.per != "period" for block in blocks)

    def release(self) -> None:
        """Leave it unusable, so that its arrays are freed with the last reference to it.

        Problems refer to each other, and the collector of cycles does not see what they weigh.
        """
        for problem in (*self.players.values(), self.conduct):
            vars(problem).clear()

    def extent(self, expression: Expression) -> tuple[Floats, Floats]:
        return extent(expression, self.problem.variables.values())

    def reported(self, table: str) -> Report | None:
        """What a player declared for one of the result's tables."""
        reports = (r for problem in self.players.values() for r in problem.reports.values())
        return next((report for report in reports if report.table == table), None)

    def payoff(self, problem: PlayerProblem) -> Expression | None:
        """By unit: what it maximises. An asset's output counts at its worth to its owner."""
        if problem.objective is None and not problem.books_trades:
            return None
        payoff = self.gain(problem, problem.objective, self.selling.worth.held())
        for trade, markup in problem.markups:
            more, unit = trade.sold - trade.sold.held(), problem.unit_of(trade.sold, trade.of)
            payoff -= (more.unlabelled() * markup.held()).sum_by(unit, payoff.size)
        return payoff

    def gain(
        self, problem: PlayerProblem, stated: Expression | None, worth: Expression
    ) -> Expression:
        """By unit, with the holdings at their `worth`. What is `stated` counts its own trades."""
        amounts = [(-cost.amount, cost.of) for cost in problem.costs]
        amounts += [(stated, None)] if stated else []
        for trade in problem.trades:
            booked = stated is None or trade.author is not problem
            sign = int(booked) - int(is_held(problem, trade))
            if sign and trade.book.paid:
                amounts.append((sign * trade.sold * trade.book.prices[trade.places], trade.of))
        total = problem.by_unit(amounts)
        if share := self.holdings.shares.get(problem):
            earned = share.sold * worth[share.span]
            total += earned.sum_by(share.unit, total.size)
        return total

    def odds(self, problem: PlayerProblem) -> Floats:
        """By period and unit: its owner's risk weight over the probability."""
        firm = self.holdings.firms.get(problem)
        return odds(self.instance, pd.Index([""]) if firm is None else self.owners.names[firm])

    def optimisation(self, problem: PlayerProblem) -> Optimisation:
        if (payoff := self.payoff(problem)) and self.instance.risk:
            payoff = payoff * self.odds(problem)
        limits = [(limit.relation, limit.multiplier) for limit in problem.limits]
        return Optimisation(problem.decisions, limits, payoff and payoff.sum())

    @cached_property
    def deliveries(self) -> Deliveries:
        return Deliveries.of(self)


class Deliveries(NamedTuple):
    """By bus: the least and the most that all but the grid's carriers can supply, and can take.

    Only bounds count, so the true ranges may be narrower. A negative load lowers what is taken.
    """

    least_supply: Floats
    most_supply: Floats
    least_take: Floats
    most_take: Floats

    @staticmethod
    def of(assembly: Assembly) -> Deliveries:
        holdings, size = assembly.holdings, assembly.prices.size
        owned = holdings.firm >= 0
        supply, embedded = (
            [sum_by(mw[..., kind], holdings.bus[kind], size) for mw in holdings.extent]
            for kind in (owned, ~owned)
        )
        take = [-embedded[1], -embedded[0]]
        for problem in (p for p in assembly.players.values() if not p.carries):
            for trade in problem.trades:
                if trade.book.name in BUILT_IN_MARKETS and not is_held(problem, trade):
                    least, most = (
                        sum_by(mw, trade.places, size) for mw in assembly.extent(trade.sold)
                    )
                    if trade.curve is None:
                        supply = [supply[0] + least, supply[1] + most]
                    else:
                        take = [take[0] - most, take[1] - least]
        return Deliveries(*(np.asarray(mw) for mw in (*supply, *take)))

"""Spinning reserve.

    r + output + held ≤ capacity × on,    r ≤ reach × on,    Σ r ≥ needed      : the reserve's price

All are in MW. `reach` is how far a plant ramps in an hour, and `held` is what players keep back for
markets of their own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats
from gridnash.commitment.declared import by_period, energy_sold, most_capacity, operator_of
from gridnash.commitment.market import ConvexMarket
from gridnash.commitment.switches import Switches
from gridnash.model import Assembly, PlayerProblem
from gridnash.schema import CaseData

_RESERVE_HOURS = 1.0


def holders(case: CaseData, assembly: Assembly) -> dict[PlayerProblem, Floats]:
    """Who holds reserve, with the reach of each unit by period. The generators come first.

    Another asset is sure to deliver what it has spare only if bounds and budgets alone limit it.
    """
    ramp = case.numbers("generators", "ramp_up")  # The assembly lacks those of switched plants.
    found = {operator_of(assembly, "generators"): _RESERVE_HOURS * ramp}
    for problem in assembly.holdings.shares:
        limited = any(
            limit.author is problem and limit.multiplier.per == "period" for limit in problem.limits
        )
        buys = any(t.curve is not None and t.book.name == "energy" for t in problem.trades)
        if problem.is_asset and not (limited or buys):
            found.setdefault(problem, np.full(len(problem.units), np.inf))
    return {problem: by_period(assembly, reach) for problem, reach in found.items()}


def on_those_left_out(case: CaseData, assembly: Assembly) -> Iterator[str]:
    holding = holders(case, assembly)
    for problem in assembly.players.values():
        sells = any(t.curve is None and t.book.name == "energy" for t in problem.trades)
        if sells and not problem.role and not problem.is_system and problem not in holding:
            why = "buys energy or has limits in each period" if problem.is_asset else "has no owner"
            yield f"{problem.name} {why}, so it holds none of the spinning reserve."


class Reserve:
    """Fills a Pyomo block, whose `needed` has a constraint for each period that asks for some."""

    def __init__(
        self, block: Any, case: CaseData, market: ConvexMarket, plants: Switches, needed: Floats
    ) -> None:
        self._block, self._market, self._plants = block, market, plants
        reaches = holders(case, market.assembly)
        units = [(problem, i) for problem in reaches for i in range(len(problem.units))]
        periods = np.flatnonzero(needed > 0).tolist()
        block.held = r = pe.Var(periods, range(len(units)), bounds=(0, None), initialize=0.0)
        block.spare = pe.ConstraintList()
        self._spans, first = {}, 0
        for problem, reach in reaches.items():
            self._spans[problem] = slice(first, first + len(problem.units))
            first += len(problem.units)
            if periods:
                self._keep_within_reach(problem, reach, periods)
        self._shape = len(needed), first
        block.needed = pe.Constraint(periods, rule=lambda _, t: pe.quicksum(r[t, :]) >= needed[t])
        self.needed = block.needed

    def _keep_within_reach(self, problem: PlayerProblem, reach: Floats, periods: list[int]) -> None:
        market, spare, first = self._market, self._block.spare, self._spans[problem].start
        capacity = most_capacity(market.assembly, problem)
        used = market.amounts(energy_sold(problem) + problem.by_unit(problem.held_capacity))
        raised = None
        if problem.capacity and problem.added_capacity:
            added = problem.by_unit(problem.added_capacity)
            raised = market.amounts(added + np.nan_to_num(problem.capacity.standing, posinf=0.0))
            endless = by_period(market.assembly, np.isinf(problem.capacity.standing) * 1.0)
        switched = set(self._plants.rows if problem is self._plants.problem else ())
        for t in periods:
            for i in range(len(problem.units)):
                r = self._block.held[t, first + i]
                u = self._plants.block.on[t, i] if i in switched else 1.0
                if np.isfinite(capacity[t, i]):
                    spare.add(r + used[t][i] <= capacity[t, i] * u)
                if raised and not endless[t, i]:
                    spare.add(r + used[t][i] <= raised[t][i])
                if reach[t, i] < capacity[t, i]:
                    spare.add(r <= reach[t, i] * u)

    def held(self) -> dict[PlayerProblem, Floats]:
        """MW by period and unit."""
        held = np.zeros(self._shape)
        for place, variable in self._block.held.items():
            held[place] = variable.value
        return {problem: held[:, span] for problem, span in self._spans.items()}

"""The market at given risk weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, largest, sum_by
from gridnash.errors import InputError, NotSolvedError, listing
from gridnash.mcp import worst_residuals
from gridnash.model import Assembly, Instance
from gridnash.model.instance import RiskWeights
from gridnash.model.risk import RiskSets, advance_decisions, traded_set
from gridnash.results import Ledger
from gridnash.results.scenarios import firm_payoffs
from gridnash.schema.names import OUTSIDERS

if TYPE_CHECKING:
    from gridnash.engine.clearing import Clearing

# An agent whose payoff hardly differs by scenario is judged against this share of the market's
# turnover. With less, the rounding in a solve would pass for regret.
_LEAST_SIZE = 1e-2
_MOST_TRIALS = 400


class Trial(NamedTuple):
    """By scenario and agent: the `weights` that were acted on, and the `payoffs` that followed.

    Payoffs are net of their mean `level`, and in units of the agent's size. `regret` is by agent:
    how much lower its worst weights would value them. It is zero in an equilibrium.
    """

    weights: Floats
    payoffs: Floats
    regret: Floats
    cleared: Clearing
    level: Floats


class Trials:
    """The `agents` are the averse firms and cartels that decide in advance, or else the market."""

    def __init__(
        self,
        instance: Instance,
        clear: Callable[[Instance, Clearing | None], Clearing],
        assemble: Callable[[Instance], Assembly],
        tolerance: float,
    ) -> None:
        self._clear, self._assemble, self.tolerance = clear, assemble, tolerance
        self._case, self.traded = instance.case, instance.case.settings.risk_trading
        none = pd.DataFrame(index=instance.case.names("scenarios"))
        self.neutral = self._last = clear(replace(instance, risk=RiskWeights(none)), None)
        self.count = 0
        self._find_agents(self.neutral.assembly)
        self._instance = replace(instance, notes=(*instance.notes, *self._notes()))
        if len(self.agents) and instance.rules.foresees:
            raise InputError(
                f"in {instance.rules.name}, those who decide before the scenario is known cannot "
                "be averse to risk. Set risk_aversion to 0, or use poolco"
            )
        if len(self.agents):
            ledger = self.neutral.ledger
            bills = abs(ledger.payment).sum(axis=1) + abs(ledger.assets.revenue).sum(axis=1)
            turnover = largest(self._case.by_scenario(bills + abs(ledger.plants.cost).sum(axis=1)))
            self._size = np.ptp(self._payoffs(ledger), axis=0) + (_LEAST_SIZE * turnover or 1.0)

    def _find_agents(self, assembly: Assembly) -> None:
        """`_decides` marks, by agent, the entries that it decides in advance."""
        self._owners = owners = assembly.owners
        early = list(advance_decisions(assembly.players.values(), assembly.holdings, self.traded))
        self.decisions = [block.name for _, block, _ in early]
        firms = np.concatenate([np.zeros(0, dtype=int), *(firm for *_, firm in early)])
        if self.traded:
            self._decides = np.ones((1, len(firms)), dtype=bool)
            self.sets = traded_set(self._case, assembly.holdings)
            self.agents = pd.Index([OUTSIDERS] if early and self.sets.averse.any() else [])
            return
        decider = np.append(owners.head, -1)[firms]
        heads = np.unique(decider[firms >= 0])
        self._heads = heads[RiskSets.of_firms(self._case, owners.names[heads]).averse]
        self.sets = RiskSets.of_firms(self._case, owners.names[self._heads])
        self.agents = owners.seller[self._heads]
        self._decides = self._heads[:, None] == decider

    def _notes(self) -> list[str]:
        if self.traded and not self.neutral.assembly.holdings.conduct.any():
            return []  # The weights then minimise a convex function.
        cause = (
            "Firms with market power trade risk"
            if self.traded
            else f"Risk is not traded, and {listing(self.agents, 3)} must bear it alone"
        )
        return [
            f"{cause}, so there may be several equilibria. "
            "gridnash.risk_equilibria looks for others."
        ]

    def start(self) -> Trial:
        chance = np.tile(self._case.probabilities[:, None], len(self.agents))
        assembly = replace(
            self.neutral.assembly,
            instance=replace(
                self.neutral.instance, notes=self._instance.notes, risk=self._risk(chance)
            ),
        )
        ledger = Ledger(assembly, self.neutral.solutions.z)
        return self._judged(chance, replace(self.neutral, ledger=ledger))

    def at(
        self, weights: Floats, anchors: Mapping[str, tuple[float, Floats]] | None = None
    ) -> Trial:
        self.count += 1
        if self.count > _MOST_TRIALS:
            raise NotSolvedError(
                f"no equilibrium was found, although one may exist: in {_MOST_TRIALS} solves, the "
                f"risk weights of {listing(self.agents, 3)} did not settle. They settle more "
                "readily if demand responds to the price, or costs rise with output"
            )
        weights = np.clip(weights, *self.sets)
        risk = self._risk(weights)._replace(anchors=anchors or {})
        self._last = self._clear(replace(self._instance, risk=risk), self._last)
        return self._judged(weights, self._last)

    def probe(self, near: Trial, weights: Floats) -> Floats:
        """The payoffs at weights that hardly differ from those of a trial."""
        instance = replace(self._instance, risk=self._risk(weights))
        return self._judged(weights, self._clear(instance, near.cleared)).payoffs

    def pulls(self, trial: Trial) -> list[Floats]:
        """For each agent: the conditions of what it decides in advance, by entry and scenario."""
        pulls = self._case.by_scenario(self._unweighted(trial)[1]).T
        return [pulls[own] for own in self._decides]

    def push(self, trial: Trial, weights: Floats) -> tuple[Ints, Floats]:
        """The variables whose conditions other weights change at its point, and by how much."""
        variables, conditions = self._unweighted(trial)
        odds = ((weights - trial.weights) / self._case.probabilities[:, None]) @ self._decides
        return variables, conditions * odds[self._case.scenario]

    def _unweighted(self, trial: Trial) -> tuple[Ints, Floats]:
        """The variables that are decided in advance, and their conditions by period."""
        assembly, ledger = trial.cleared.assembly, trial.cleared.ledger
        blocks = [assembly.problem.variables[name] for name in self.decisions]
        conditions = [ledger.value(assembly.holdings.model.unweighted(b)) for b in blocks]
        return np.r_[tuple(block.span for block in blocks)], np.hstack(conditions)

    def with_point(self, trial: Trial, z: Floats) -> Trial:
        """Another point of the same market, which is still to be `certified`."""
        cleared = trial.cleared
        ledger, solutions = Ledger(cleared.assembly, z), replace(cleared.solutions, z=z)
        return self._judged(trial.weights, replace(cleared, ledger=ledger, solutions=solutions))

    def certified(self, trial: Trial) -> Trial | None:
        """If its point meets the market's conditions at its weights, without any anchors."""
        cleared = trial.cleared
        assembly = self._assemble(replace(cleared.instance, risk=self._risk(trial.weights)))
        residuals = worst_residuals(assembly.problem.periods, cleared.solutions.z)
        if not (residuals <= self.tolerance).all():
            return None
        solutions = replace(cleared.solutions, residuals=residuals)
        ledger = Ledger(assembly, solutions.z)
        return trial._replace(cleared=replace(cleared, ledger=ledger, solutions=solutions))

    def settles(self, trial: Trial) -> bool:
        return largest(trial.regret) <= self.tolerance

    def clearing(self, trial: Trial) -> Clearing:
        """Its residuals count the conditions on the weights too."""
        solutions = trial.cleared.solutions
        residuals = np.maximum(solutions.residuals, largest(trial.regret))
        return replace(trial.cleared, solutions=replace(solutions, residuals=residuals))

    def _risk(self, weights: Floats) -> RiskWeights:
        names = self._case.names("scenarios")
        if self.traded:
            return RiskWeights(pd.DataFrame(weights, names, self.agents))
        members = np.isin(self._owners.head, self._heads)
        agent = np.searchsorted(self._heads, self._owners.head[members])
        return RiskWeights(pd.DataFrame(weights[:, agent], names, self._owners.names[members]))

    def _payoffs(self, ledger: Ledger) -> Floats:
        if self.traded:
            return self._case.by_scenario(ledger.welfare[:, None])
        by_firm, head = self._case.by_scenario(firm_payoffs(ledger)), self._owners.head
        return sum_by(by_firm, head, len(head))[:, self._heads]

    def _judged(self, weights: Floats, cleared: Clearing) -> Trial:
        payoffs = self._payoffs(cleared.ledger) / self._size
        level = self._case.probabilities @ payoffs
        payoffs = payoffs - level
        regret = ((weights - self.sets.worst(payoffs)) * payoffs).sum(axis=0)
        return Trial(weights, payoffs, regret, cleared, level)

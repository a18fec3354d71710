"""Aversion to risk, as weights on the scenarios.

An agent maximises (1 − ω) × its mean payoff Z + ω × the mean over its worst ε of outcomes (CVaR).
That is the least of Σ_s θ_s Z_s over its *risk set*,

    (1 − ω) π_s ≤ θ_s ≤ (1 − ω + ω/ε) π_s,    Σ_s θ_s = 1.

At its worst weights θ, its conditions are those of a neutral agent whose probabilities are θ.
Within a scenario the weight cancels, so only the conditions of decisions made in advance change.
With a security for each scenario, all share one θ from the intersection of their sets, and Z is
welfare (Ehrenmann and Smeers 2011; Ralph and Smeers 2015).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.errors import InputError, listing
from gridnash.mcp import Variable
from gridnash.mcp.calculus import depends_on
from gridnash.model.holdings import NO_FIRM, Holdings
from gridnash.model.instance import Instance
from gridnash.model.owners import named_owners
from gridnash.model.problem import PlayerProblem
from gridnash.model.stage import blamed_on
from gridnash.schema import CaseData
from gridnash.schema.names import OUTSIDERS


class RiskSets(NamedTuple):
    """The least and the most weight, by scenario and agent."""

    lower: Floats
    upper: Floats

    @staticmethod
    def of_firms(case: CaseData, firms: pd.Index) -> "RiskSets":
        """One that is not in the table of firms is neutral."""
        rows = case.names("firms").get_indexer(firms)
        aversion = np.append(case.numbers("firms", "risk_aversion"), 0.0)[rows]
        tail = np.append(case.numbers("firms", "risk_tail"), 1.0)[rows]
        return RiskSets._of(case, aversion, tail)

    @staticmethod
    def shared(case: CaseData, others: Iterable[str] = ()) -> "RiskSets":
        """What the consumers and all firms accept. Users' players may bring `others`."""
        names = pd.Index([*case.names("firms"), *named_owners(case).unique(), *others], dtype=str)
        firms, settings = RiskSets.of_firms(case, names[names != ""]), case.settings
        attitude = [settings.consumer_risk_aversion], [settings.consumer_risk_tail]
        consumers = RiskSets._of(case, *map(np.array, attitude))
        lower, upper = (np.hstack(both) for both in zip(firms, consumers, strict=True))
        return RiskSets(lower.max(axis=1, keepdims=True), upper.min(axis=1, keepdims=True))

    @staticmethod
    def _of(case: CaseData, aversion: Floats, tail: Floats) -> "RiskSets":
        aversion, chance = np.where(tail < 1, aversion, 0.0), case.probabilities[:, None]
        return RiskSets((1 - aversion) * chance, (1 - aversion + aversion / tail) * chance)

    @property
    def averse(self) -> np.ndarray:
        """By agent: whether its weights can differ from the probabilities."""
        return np.asarray((self.upper > self.lower).any(axis=0) & (len(self.lower) > 1))

    def worst(self, payoffs: Floats) -> Floats:
        """Each agent fills its scenarios with weight, from the lowest payoff up."""
        order = np.argsort(payoffs, axis=0, kind="stable")
        room = np.take_along_axis(self.upper - self.lower, order, axis=0)
        left = 1 - self.lower.sum(axis=0) - (np.cumsum(room, axis=0) - room)
        added = np.empty(payoffs.shape)
        np.put_along_axis(added, order, np.clip(left, 0.0, room), axis=0)
        return self.lower + added


def is_averse(case: CaseData) -> bool:
    """Whether anybody may act on other weights than the probabilities."""
    if not case.is_uncertain:
        return False
    if case.settings.risk_trading:
        return bool(RiskSets.shared(case).averse.any())
    return bool(RiskSets.of_firms(case, case.names("firms")).averse.any())


def traded_set(case: CaseData, holdings: Holdings) -> RiskSets:
    given = (firm for problem in holdings.firms for firm in problem.firms or ())
    return RiskSets.shared(case, given)


def weights_of(instance: Instance, firms: pd.Index) -> Floats:
    """By scenario, the weights that these firms act on."""
    chance = instance.case.probabilities
    given = instance.risk.weights if instance.risk else pd.DataFrame(index=range(len(chance)))
    others = given[OUTSIDERS].to_numpy() if OUTSIDERS in given else chance
    return np.column_stack([given.to_numpy(float), others])[:, given.columns.get_indexer(firms)]


def odds(instance: Instance, firms: pd.Index) -> Floats:
    """By period and firm: θ / π."""
    case = instance.case
    return np.asarray(weights_of(instance, firms) / case.probabilities[:, None])[case.scenario]


def advance_decisions(
    problems: Iterable[PlayerProblem], holdings: Holdings, traded: bool
) -> Iterator[tuple[PlayerProblem, Variable, Ints]]:
    """Those made before the scenario is known, with the firm whose weights each entry takes."""
    for problem in problems:
        for block in problem.decisions:
            if block.per == "horizon" and (block.lower < block.upper).any():
                firms = np.array([NO_FIRM]) if traded else holdings.firms.get(problem)
                if firms is None or not np.ptp(firms):
                    owner = NO_FIRM if firms is None else firms[0]
                    yield problem, block, np.full(block.size, owner)
                    continue
                with blamed_on(problem.name):
                    unit = problem.unit_of(block, None)
                yield problem, block, firms[unit]


def weigh_scenarios(instance: Instance, problems: list[PlayerProblem], holdings: Holdings) -> None:
    """Turn the mean in the condition of each decision made in advance from π to θ."""
    if not is_averse(case := instance.case):
        return
    traded, names = case.settings.risk_trading, holdings.owners.names
    averse = np.append(RiskSets.of_firms(case, names).averse, False)
    for problem in problems:
        if traded or averse[holdings.firms.get(problem, NO_FIRM)].any():
            _refuse_limits_on_the_mean(problem)
    for problem, block, firm in advance_decisions(problems, holdings, traded):
        if not traded:
            _refuse_shared_plants(case, problem, block, holdings, averse)
        if instance.risk is None:
            continue
        factors = odds(instance, names.append(pd.Index([OUTSIDERS]))[firm])
        if (factors != 1).any():
            holdings.model.weigh(block, factors)
        if anchor := instance.risk.anchors.get(block.name):
            slope, point = anchor
            holdings.model.relax(block, slope * (block - point))


def _refuse_limits_on_the_mean(problem: PlayerProblem) -> None:
    later = [block for block in problem.decisions if block.per != "horizon"]
    for relation, multiplier, _ in problem.limits:
        if multiplier.per == "horizon" and any(depends_on(relation.excess, b.span) for b in later):
            raise InputError(
                f"{multiplier.name} holds only on the mean over all scenarios, which has no "
                'meaning with aversion to risk. State it per="scenario"'
            )


def _refuse_shared_plants(
    case: CaseData, problem: PlayerProblem, block: Variable, holdings: Holdings, averse: np.ndarray
) -> None:
    owners = holdings.owners
    if problem.role != "plants" or not problem.table or not len(owners.stakes.plant):
        return
    plant, firm, _ = owners.stakes
    joint = plant[owners.head[firm] != owners.head[owners.firm[plant]]]
    built = case.span(problem.table).start + problem.unit_of(block, None)
    if len(torn := np.intersect1d(np.intersect1d(joint, plant[averse[firm]]), built)):
        raise InputError(
            f"{case.label('ownership')}: the owners of {listing(case.plants[torn])} weigh the "
            "scenarios differently, so they would not agree on what to build. Give each a plant "
            "of its own, or set risk_trading"
        )

"""What firms have to sell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, joined, largest, least_by, ratio, sum_by
from gridnash.errors import InputError
from gridnash.mcp import Expression, Model, Variable
from gridnash.model.demand import DemandResponse
from gridnash.model.extent import extent
from gridnash.model.instance import Instance
from gridnash.model.owners import Owners
from gridnash.model.problem import Evaluator, PlayerProblem, Trade
from gridnash.model.selling import Segments, Selling
from gridnash.schema import CaseData
from gridnash.schema.names import RESERVED

if TYPE_CHECKING:
    from gridnash.model.game import Game

NO_FIRM = -1


class Share(NamedTuple):
    """One player's entries in the holdings, and the unit that each belongs to.

    `whole` is what is `sold`, with all of a shared plant's output in its first owner's entry.
    """

    span: slice
    unit: Ints
    sold: Expression
    whole: Expression


@dataclass(eq=False)
class Holdings:
    """An entry for each unit and bus at which an asset trades energy: `sold` MW, net.

    `firm` points into `owners`. A negative load is an entry too, and belongs to no firm. `firms`
    has each asset's firm by unit, whether or not it trades.

    A plant that is owned in shares has an entry for each owner's `stake`. `lead` points to the
    first of them, which stands for the plant's decisions. Any other entry is its own lead.
    """

    owners: Owners
    firm: Ints
    bus: Ints
    sold: Expression
    shares: Mapping[PlayerProblem, Share]
    firms: Mapping[PlayerProblem, Ints]
    demand: DemandResponse
    purchases: list[tuple[PlayerProblem, Trade]]
    model: Model
    stake: Floats
    lead: Ints

    @staticmethod
    def of(
        instance: Instance,
        problems: list[PlayerProblem],
        demand: DemandResponse,
        purchases: list[tuple[PlayerProblem, Trade]],
        model: Model,
    ) -> Holdings:
        owners, firms = _ownership(instance, problems)
        shares, buses, owned, first = {}, [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], 0
        stakes, leads = [np.zeros(0)], [np.zeros(0, dtype=int)]
        # Plants come first, in the case's order, so that their entries line up with its tables.
        for problem in sorted(problems, key=lambda p: _rank(instance, p)):
            if trades := [trade for trade in problem.trades if is_held(problem, trade)]:
                unit, bus, sold = _entries(problem, trades, len(instance.grid.buses))
                firm = firms[problem][unit] if problem in firms else np.full(len(unit), NO_FIRM)
                whole, stake, lead = sold, np.ones(len(bus)), np.arange(len(bus))
                if len(owners.stakes.plant) and problem.role == "plants" and problem.table:
                    plant = instance.case.span(problem.table).start + unit
                    item, firm, stake = owners.stakes.spread(plant, firm)
                    starts = np.searchsorted(item, lead)
                    whole, sold = sold.sum_by(starts, len(item)), sold[item] * stake
                    unit, bus, lead = unit[item], bus[item], starts[item]
                shares[problem] = Share(slice(first, first + len(bus)), unit, sold, whole)
                buses.append(bus)
                owned.append(firm)
                stakes.append(stake)
                leads.append(first + lead)
                first += len(bus)
        sold = Expression.stacked([share.sold for share in shares.values()])
        firm, bus = np.concatenate(owned), np.concatenate(buses)
        split = np.concatenate(stakes), np.concatenate(leads)
        return Holdings(owners, firm, bus, sold, shares, firms, demand, purchases, model, *split)

    @cached_property
    def is_lead(self) -> Mask:
        return np.asarray(self.lead == np.arange(len(self.lead)))

    @cached_property
    def joint(self) -> Mask:
        """By entry: whether its plant's owners have different mark-ups, so none decides alone."""
        if self.is_lead.all():
            return ~self.is_lead
        decider = np.append(self.owners.decider, NO_FIRM)[self.firm]
        return sum_by(decider != decider[self.lead], self.lead, len(self.lead))[self.lead] > 0

    def pooled(self, values: Floats) -> Floats:
        """By entry: the mean over its plant's owners, weighted by their shares."""
        if self.is_lead.all():
            return values
        return sum_by(values * self.stake, self.lead, len(self.lead))[..., self.lead]

    @cached_property
    def conduct(self) -> Floats:
        """κ, by entry."""
        return np.append(self.owners.conduct, 0.0)[self.firm]

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The least and the most that each entry can sell."""
        least, most = extent(self.sold, self.model.blocks)
        if any(problem.added_capacity for problem in self.shares):
            most = np.minimum(
                most, self.capacity(lambda mw: extent(mw, self.model.blocks)[1], most)
            )
        return least, most

    def capacity(self, added: Callable[[Expression], Floats], otherwise: Floats) -> Floats:
        """By entry: what its player declared, with the value of what was `added` to that."""
        parts = []
        for problem, (span, unit, *_) in self.shares.items():
            if problem.capacity is None or np.bincount(unit[self.is_lead[span]]).max(initial=0) > 1:
                parts.append(otherwise[..., span])
                continue
            whole = problem.capacity.standing
            if problem.added_capacity:
                whole = whole + added(problem.by_unit(problem.added_capacity))
            parts.append(whole[..., unit] * self.stake[span])
        return joined(np.zeros(0), *parts)

    def at_the_margin(self, value: Evaluator, worth: Expression) -> tuple[Floats, Mask]:
        """By period and entry: the cost of its last MW, and whether it could give that MW up.

        The condition of a decision x that sells a·x MW is its marginal cost less a times the
        `worth` of a MW, so the cost can be read back from it. It includes permits, water and the
        like. An entry that makes nothing has the cost of its first MW.
        """
        shape = (len(value.z), self.sold.size)
        last, first = np.full(shape, -np.inf), np.full(shape, np.inf)
        can_fall = np.zeros(shape, dtype=bool)
        for block, rows, entries, weights in self.supplying_decisions:
            x = value(block)[:, entries]
            gap = ratio(value(self.model.condition_of(block))[:, entries], weights)
            running = np.where((weights > 0) & (x > 0), -gap, np.inf)
            last = np.maximum(last, -least_by(running, rows, shape[1]))
            first = np.minimum(first, least_by(np.where(weights > 0, gap, np.inf), rows, shape[1]))
            can_fall |= sum_by((weights > 0) & (x > block.lower[..., entries]), rows, shape[1]) > 0
        cost = np.where(np.isinf(last), first, last)
        if not self.is_lead.all():
            cost, can_fall = cost[:, self.lead], can_fall[:, self.lead]
        cost += self.pooled(value(worth))
        for problem, (span, unit, *_) in self.shares.items():
            if problem.capacity_rent:  # Like a bound's, it is a rent and no cost.
                cost[:, span] -= value(problem.capacity_rent)[:, unit]
        return cost, can_fall

    def would_move(self, value: Evaluator, markup: Floats) -> Mask:
        """By period and entry: whether it has room to give way if this mark-up grew."""
        sold, (least, most) = value(self.sold), self.extent
        noise = 1e-13 * largest(sold)
        return np.where(markup > 0, sold > least + noise, (markup < 0) & (sold < most - noise))

    def segments(self, value: Evaluator, among: Mask, held: Mask | None = None) -> Segments:
        """Those of some entries, but for joint plants and for the variables that are `held`."""
        parts = [Segments(*np.zeros((5, len(value.z), 0)))]
        for block, rows, entries, weights in self.supplying_decisions:
            free = (among & ~self.joint)[rows]
            if held is not None:
                free &= ~held[block.span][entries]
            parts.append(self.moves(value, block, entries[free], weights[..., free]))
        return Segments(*(joined(*column) for column in zip(*parts, strict=True)))

    def moves(self, value: Evaluator, block: Variable, own: Ints, weights: Floats) -> Segments:
        """Of some decisions. A cost that is not quadratic counts with its tangent."""
        condition, x = self.model.condition_of(block), value(block)[:, own]
        slope = own_slope(condition, block)[..., own]
        room = block.lower[..., own] - x, block.upper[..., own] - x
        return Segments(weights, value(condition)[:, own], slope, *room)

    @cached_property
    def sheddable(self) -> Floats:
        """By bus: the load that is shed rather than let the price pass a cap."""
        return self._by_bus("sheddable")

    @cached_property
    def elastic_load(self) -> Floats:
        """By bus: |ε| Q."""
        return self._by_bus("elastic_load")

    @property
    def consumer_buses(self) -> Mask:
        """Those at which a consumer of the case buys."""
        buses = np.zeros(len(self.demand.area), dtype=bool)
        for problem, trade in self.purchases:
            buses[trade.places] |= problem.role == "consumers"
        return buses

    def _by_bus(self, field: str) -> Floats:
        total = np.zeros(len(self.demand.area))
        for problem, trade in self.purchases:
            if problem.role == "consumers":
                each = Expression.of(getattr(trade.curve, field)).broadcast(len(trade.places))
                total = total + sum_by(each.constant, trade.places, total.shape[-1])
        return total

    @cached_property
    def supplying_decisions(self) -> list[tuple[Variable, Ints, Ints, Floats]]:
        """Each block of decisions in `sold`: the leads, its own entries, and their weights."""
        return [
            (block, rows + share.span.start, own, weights)
            for problem, share in self.shares.items()
            for block, rows, own, weights in decisions_in(share.whole, problem)
        ]


def decisions_in(
    sold: Expression, problem: PlayerProblem
) -> Iterator[tuple[Variable, Ints, Ints, Floats]]:
    """Each block of decisions that are made by period, with what is `linear_in` it."""
    for block in (block for block in problem.decisions if block.per == "period"):
        for rows, entries, weights in linear_in(sold, block):
            yield block, rows, entries, weights


def linear_in(expression: Expression, block: Variable) -> Iterator[tuple[Ints, Ints, Floats]]:
    """By linear term within a period: its rows, the block's entries in them, and their weights."""
    for term in expression.terms:
        if term.source is None and not term.shift and (inside := term.inside(block.span)).any():
            entries = term.columns[inside] - block.span.start
            yield term.rows[inside], entries, term.weights[..., inside]


Conduct = Callable[["Game", Holdings], Selling]
"""States how firms sell their holdings. It is called after every player."""


def own_slope(condition: Expression, block: Variable) -> Floats:
    """The linear weight of each entry of a variable in its own condition."""
    slope = np.zeros(block.size)
    for term in condition.terms:
        if term.source is None and not term.shift:
            own = term.columns == block.span.start + term.rows
            slope = slope + sum_by(term.weights[..., own], term.rows[own], block.size)
    return slope


def is_held(problem: PlayerProblem, trade: Trade) -> bool:
    """Whether a firm makes this trade for the player. Price takers sell a consumer's surplus."""
    surplus = problem.role == "consumers" and trade.curve is None
    return trade.book.name == "energy" and (problem.is_asset or surplus)


def _rank(instance: Instance, problem: PlayerProblem) -> tuple[int, int]:
    if problem.role == "plants" and problem.table:
        return 0, instance.case.span(problem.table).start
    return 1, 0


def _entries(
    problem: PlayerProblem, trades: list[Trade], buses: int
) -> tuple[Ints, Ints, Expression]:
    unit = np.concatenate([problem.unit_of(trade.sold, trade.of) for trade in trades])
    bus = np.concatenate([trade.places for trade in trades])
    if len(trades) == 1 and (np.diff(unit) > 0).all():
        return unit, bus, trades[0].sold.unlabelled()
    keys, entry = np.unique(unit * buses + bus, return_inverse=True)
    sold = Expression.stacked([trade.sold for trade in trades]).sum_by(entry, len(keys))
    return keys // buses, keys % buses, sold


def _ownership(
    instance: Instance, problems: list[PlayerProblem]
) -> tuple[Owners, dict[PlayerProblem, Ints]]:
    """The case's firms, then those that only users' players name, and each asset's among them."""
    case = instance.case
    owners, firms = Owners.of(case), {}
    for problem in problems:
        if problem.role == "plants" and problem.table:
            firms[problem] = owners.firm[case.span(problem.table)]
        elif problem.firms is not None:
            assets = asset_names(problem)
            named = [
                present_owner(case, asset, firm)
                for asset, firm in zip(assets, problem.firms, strict=True)
            ]
            cartels = set(owners.seller) - set(owners.names)
            if taken := [firm for firm in named if firm in RESERVED or firm in cartels]:
                raise InputError(f"{problem.name}: {taken[0]} is not a firm, so it owns nothing")
            owners, firms[problem] = owners.with_assets(assets, named)
    return owners.under(instance.rules.strategic, instance.leaders), firms


def present_owner(case: CaseData, asset: str, firm: str) -> str:
    """Whose an asset is after any mergers, if its player names `firm`."""
    return case.successors.get(f"asset {asset}", case.successors.get(firm, firm))


def asset_names(problem: PlayerProblem) -> list[str]:
    return [f"{problem.name}[{unit}]" if unit else problem.name for unit in problem.units]

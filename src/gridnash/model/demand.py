"""The response of demand: where the buyers are, and how much they give way to the price."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, sum_by
from gridnash.mcp import Expression
from gridnash.model.groups import steady
from gridnash.model.instance import Instance
from gridnash.model.problem import PlayerProblem, Trade
from gridnash.network.topology import components, first_members

# A flat curve with a weight θ below 1 counts as θ times this many MW for a unit of price.
FLAT = 1e9


class DemandResponse(NamedTuple):
    """By bus: whether anybody buys there, and the MW given up for each unit that the price rises.

    That is `response`, plus `curvature` where curves are not straight. Each purchase counts with
    its weight in the firms' `Beliefs`.

    An `area` is a set of buses that the grid joins, or that a player `joins`. A `market` is the
    part of one in which a firm's output can reach the buyers: it ends at branches whose flow cannot
    change. That has a row for each period if they are closed in only some.
    """

    buyers: Mask
    response: Floats
    curvature: Expression
    area: Ints
    market: Ints
    joins: list[Ints]

    @property
    def areas(self) -> int:
        return int(self.area.max()) + 1

    @property
    def is_divided(self) -> bool:
        """Whether an area is ever more than one market."""
        return self.market is not self.area

    @staticmethod
    def of(
        instance: Instance, bought: list[tuple[PlayerProblem, Trade]], joins: list[Ints]
    ) -> DemandResponse:
        size = len(instance.grid.buses)
        buyers, response = np.zeros(size, dtype=bool), np.zeros(size)
        curvature, loads = Expression.of(np.zeros(size)), np.zeros(size, dtype=bool)
        for (_, trade), weight in zip(bought, purchase_weights(instance, bought), strict=True):
            assert trade.curve is not None
            buyers[trade.places] = True
            is_load = ever(trade.curve.sheddable + np.zeros(len(trade.places)) > 0)
            loads[trade.places[is_load]] = True
            each, change = stated_response(trade), trade.curve.curvature
            if weight is not None:
                each = np.where(weight == 1, each, weight * np.where(np.isinf(each), FLAT, each))
                change = change and change * weight
            response = response + sum_by(each, trade.places, size)
            if change is not None:
                curvature += change.sum_by(trade.places, size)
        joins = [] if instance.rules.unbundled else joins
        priced = loads if instance.rules.uniform_price else buyers  # One price is the loads' mean.
        return DemandResponse(buyers, response, curvature, *_areas(instance, priced, joins), joins)


def stated_response(trade: Trade) -> Floats:
    """By entry of a purchase: its response while it is inside its bounds."""
    assert trade.curve is not None
    return Expression.of(trade.curve.response).broadcast(len(trade.places)).constant


def purchases(
    instance: Instance, problems: Iterable[PlayerProblem]
) -> Iterator[tuple[PlayerProblem, Trade]]:
    """What is bought in the energy market. In a bilateral one, a firm supplies its own assets."""
    for problem in problems:
        if not (problem.is_asset and instance.rules.unbundled):
            for trade in problem.trades:
                if trade.curve is not None and trade.book.name == "energy":
                    yield problem, trade


def purchase_names(bought: list[tuple[PlayerProblem, Trade]]) -> list[pd.Index]:
    """A name for each entry: its player, and its row in a table or else its number."""
    names, seen = [], dict[str, int]()
    for problem, trade in bought:
        first, count = seen.get(problem.name, 0), len(trade.places)
        seen[problem.name] = first + count
        own = pd.Index([f"#{number}" for number in range(first, first + count)])
        if problem.role == "consumers" and not first:
            units = problem.units[problem.unit_of(trade.sold, trade.of)]
            own = units if units.is_unique else own
        names.append(pd.Index([f"{problem.name}[{name}]" for name in own], dtype=str))
    return names


def purchase_weights(
    instance: Instance, bought: list[tuple[PlayerProblem, Trade]]
) -> list[Floats | None]:
    """For each purchase, by period and entry. None stands for weights of 1."""
    if instance.beliefs is None or (table := instance.beliefs.weights) is None:
        return [None] * len(bought)
    found = (table.reindex(columns=names).fillna(1.0) for names in purchase_names(bought))
    steadied = (own[0] if (own == own[0]).all() else own for own in (f.to_numpy() for f in found))
    return [None if (own == 1).all() else own for own in steadied]


def _areas(instance: Instance, buyers: Mask, joins: list[Ints]) -> tuple[Ints, Ints]:
    """The areas, and the markets. They are one array unless they differ."""
    grid, rules, area = instance.grid, instance.rules, instance.grid.area
    first = np.concatenate([np.zeros(0, dtype=int), *(b[:1].repeat(len(b)) for b in joins)])
    other = np.concatenate([np.zeros(0, dtype=int), *joins])
    if joins:
        area = components(area[first], area[other], area.max() + 1)[area]
    lines, links = grid.lines, grid.links
    closed = [np.atleast_2d(kind.lower == kind.upper) for kind in (lines, links)]
    if rules.segmented:  # Sellers must carry a flow that is fixed, unless it is zero.
        closed = [c & (kind.upper == 0) for c, kind in zip(closed, (lines, links), strict=True)]
    if not (instance.divides_areas and any(own.any() for own in closed)):
        return area, area

    start, end = (
        np.concatenate(side) for side in zip(*map(grid.ends, (lines, links)), strict=True)
    )
    conducts = grid.area[start] == grid.area[end]

    def parts(shut: Mask) -> Ints:
        kept = conducts & ~shut
        return components(np.append(start[kept], first), np.append(end[kept], other), len(area))

    count = max(map(len, closed))
    shut = np.hstack([np.broadcast_to(own, (count, own.shape[1])) for own in closed])
    patterns, of_period = np.unique(shut, axis=0, return_inverse=True)
    market = steady(np.array([parts(pattern) for pattern in patterns])[of_period.ravel()])
    if not rules.unbundled:
        kinds = instance.whole.grid.lines, instance.whole.grid.links
        idle = [np.atleast_2d((k.lower == 0) & (k.upper == 0)).all(axis=0) for k in kinds]
        never = np.concatenate(idle)
        # A part without buyers has no price of its own, so it stays with its neighbours.
        part = parts(never)
        has_buyers = sum_by(buyers, part, len(part))[part] > 0
        area = parts(never & has_buyers[start] & has_buyers[end])
    whole = market.ndim == 1 and len(first_members(market)) == area.max() + 1
    return area, area if whole else market

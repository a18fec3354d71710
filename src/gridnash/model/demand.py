"""The response of demand: where the buyers are, and how much they give way to the price."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.mcp import Expression
from gridnash.model.instance import Instance
from gridnash.model.problem import PlayerProblem, Trade
from gridnash.network.topology import components


class DemandResponse(NamedTuple):
    """By bus: whether anybody buys there, and the MW given up for each unit that the price rises.

    That is `response`, plus `curvature` where curves are not straight. An `area` trades as one
    market: buses that the grid joins, or that a player says it joins.
    """

    buyers: Mask
    response: Floats
    curvature: Expression
    area: Ints

    @property
    def areas(self) -> int:
        return int(self.area.max()) + 1

    @staticmethod
    def of(instance: Instance, purchases: Iterable[Trade], joins: list[Ints]) -> DemandResponse:
        size = len(instance.grid.buses)
        buyers, response = np.zeros(size, dtype=bool), np.zeros(size)
        curvature = Expression.of(np.zeros(size))
        for trade in purchases:
            assert trade.curve is not None
            buyers[trade.places] = True
            each = Expression.of(trade.curve.response).broadcast(len(trade.places)).constant
            response = response + sum_by(each, trade.places, size)
            if trade.curve.curvature is not None:
                curvature += trade.curve.curvature.sum_by(trade.places, size)
        area = instance.grid.area
        if joins and not instance.rules.unbundled:
            first = np.concatenate([buses[:1].repeat(len(buses)) for buses in joins])
            area = components(area[first], area[np.concatenate(joins)], area.max() + 1)[area]
        return DemandResponse(buyers, response, curvature, area)


def purchases(
    instance: Instance, problems: Iterable[PlayerProblem]
) -> Iterator[tuple[PlayerProblem, Trade]]:
    """What is bought in the energy market. In a bilateral one, a firm supplies its own assets."""
    for problem in problems:
        if not (problem.is_asset and instance.rules.unbundled):
            for trade in problem.trades:
                if trade.curve is not None and trade.book.name == "energy":
                    yield problem, trade

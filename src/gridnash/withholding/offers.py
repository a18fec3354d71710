"""A solution restated as offers: how far each decision can move, and at what cost.

A decision moves alone. Those of other periods are held, and so are the prices of further markets.
So a plant moves as far as its ramps and budget allow, and a store stays on its schedule. So does a
plant that rivals share. A buyer that declares a response moves within its bounds, with the prices
of its own limits held.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, joined, ratio, sum_by
from gridnash.mcp import Expression, Variable
from gridnash.model import Assembly, Evaluator, PlayerProblem
from gridnash.model.holdings import decisions_in, is_held
from gridnash.withholding.curves import CHORDS, chords, is_curved, tangent
from gridnash.withholding.room import Rooms, room_alone

TAKER = -1
_MOST_CHORDS = 2500


class Source(NamedTuple):
    """The offers at `span` are these `entries` of a variable, which sell `weight` MW a unit.

    `asset` is the entry of the holdings that each belongs to, or -1.
    """

    block: Variable
    entries: Ints
    weight: Floats
    span: slice
    asset: Ints


@dataclass(frozen=True, eq=False)
class Offers:
    """By period and offer: selling x more MW, from `lower` to `upper`, costs

        (price + `cost`) x + `slope` x² / 2.

    An offer sells at a `port`: a bus, or one of the further `routes`, which are columns of weights
    on buses. They are `exact` if they are the whole truth, and not only true near the solution.
    """

    port: Ints
    routes: sp.csc_array
    cost: Floats
    slope: Floats
    lower: Floats
    upper: Floats
    asset: Ints
    buys: np.ndarray
    sources: list[Source]
    exact: bool

    @staticmethod
    def of(assembly: Assembly, z: Floats, whole_curves: bool = False) -> Offers:
        """Any mark-ups in the assembly's conditions are taken out again.

        A curve counts with its tangent, or for `whole_curves` as chords, unless they are too many.
        """
        builder = _Builder(assembly, z, whole_curves)
        for problem in (*assembly.players.values(), assembly.conduct):
            if not problem.carries:
                builder.add(problem)
        return builder.finished()


class _Builder:
    def __init__(self, assembly: Assembly, z: Floats, whole_curves: bool) -> None:
        self._whole_curves = whole_curves and len(z) <= _MOST_CHORDS
        self._assembly = assembly
        self._value = Evaluator(z)
        self._buses = assembly.prices.size
        markups = assembly.prices[assembly.holdings.bus].unlabelled() - assembly.selling.worth
        self._markups = assembly.holdings.pooled(self._value(markups))
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._routes: list[sp.csc_array] = [sp.csc_array((self._buses, 0))]
        self._sources: list[Source] = []
        blocks = assembly.problem.variables.values()
        self._exact = assembly.problem.periods.ties is None
        self._exact &= all(block.per == "period" for block in blocks if block.size)

    def add(self, problem: PlayerProblem) -> None:
        sold, bus, asset = self._sales(problem)
        self._exact &= all(term.source is None and not term.shift for term in sold.terms)
        if problem in self._assembly.holdings.firms:  # Its owner could move those prices too.
            further = (t for t in problem.trades if t.book.paid and t.book.name != "energy")
            self._exact &= not any(trade.sold.terms for trade in further)
        traded = list(_traded(problem, sold))
        responds = any(t.curve and np.any(t.curve.response) for t in problem.trades)
        value, rooms = self._value, Rooms()
        if problem.limits and traded and not (responds and problem.role):
            rooms, z, exact = room_alone(self._assembly, problem, [t[0] for t in traded], value)
            value, self._exact = Evaluator(z), self._exact and exact
        elif problem.limits and traded:
            self._exact = False
        for block, rows, entries, weights in traded:
            own, first, count = np.unique(entries, return_index=True, return_counts=True)
            port = bus[rows[first]]
            weight = weights[..., first]
            owner = asset[rows[first]]
            x = value(block)
            down, up = rooms.get(block.name, (block.lower - x, block.upper - x))
            down, up = np.minimum(down[:, own], 0.0), np.maximum(up[:, own], 0.0)
            if (joint := np.append(self._assembly.holdings.joint, False)[owner]).any():
                down, up = np.where(joint, 0.0, down), np.where(joint, 0.0, up)
            if (routed := count > 1).any():
                steady = np.atleast_2d(weights)
                held = routed & ((owner >= 0) | bool(np.ptp(steady, axis=0).any()))
                down = down * ~held
                up = up * ~held
                self._exact = self._exact and not held.any()
                shape = (self._buses, block.size)
                columns = sp.csc_array((steady[0], (bus[rows], entries)), shape=shape)
                known = self._buses + sum(part.shape[1] for part in self._routes)
                self._routes.append(sp.csc_array(columns[:, own[routed]]))
                port = np.where(routed, known + np.cumsum(routed) - 1, port)
                weight, owner = np.where(routed, 1.0, weight), np.where(routed, -1, owner)
            self._append(problem, block, own, value, (port, weight, owner), (down, up))

    def _append(
        self,
        problem: PlayerProblem,
        block: Variable,
        own: Ints,
        value: Evaluator,
        sale: tuple[Ints, Floats, Ints],
        room: tuple[Floats, Floats],
    ) -> None:
        (port, weight, asset), condition = sale, self._assembly.problem.conditions[block.name]
        self._exact &= self._is_separable(problem, block, condition)
        if pull := self._assembly.selling.pull.get(block.name):
            condition = condition - pull
        markup = joined(self._markups, np.zeros(1))[:, asset]
        buys = np.full(len(own), bool(np.all(weight <= 0)) or problem is self._assembly.conduct)
        first = sum(len(column[0]) for column in self._columns)
        self._sources.append(Source(block, own, weight, slice(first, first + len(own)), asset))

        pieces = [(value(condition)[:, own], tangent(condition, block, value)[..., own], *room)]
        if self._whole_curves and is_curved(condition) and len(own) * CHORDS <= _MOST_CHORDS:
            down, up = np.zeros((2, *value(block).shape))
            down[:, own], up[:, own] = room
            found = chords(condition, block, value, down, up)
            pieces = [(a[:, own], b[:, own], c[:, own], d[:, own]) for a, b, c, d in found]
        for cost, slope, *moves in pieces:
            cost = ratio(cost, weight, 0.0) - markup
            ends = [np.where(weight == 0, 0.0, end) * weight for end in moves]
            slope = np.maximum(ratio(slope, weight**2, 0.0), 0.0) + 0 * cost
            lower, upper = np.minimum(*ends), np.maximum(*ends)
            self._columns.append((port, cost, slope, lower, upper, asset, buys))

    def _sales(self, problem: PlayerProblem) -> tuple[Expression, Ints, Ints]:
        """What it sells, with the bus of each entry and its place among the holdings."""
        holdings, none = self._assembly.holdings, np.zeros(0, dtype=int)
        trades = [t for t in problem.trades if t.book.name == "energy" and not is_held(problem, t)]
        if problem is self._assembly.conduct:  # It sells for the assets too, which count already.
            shed = self._assembly.selling.shed
            places = np.arange(0 if shed is None else self._buses)
            return shed or Expression.of(np.zeros(0)), places, 0 * places - 1
        sold, buses = [t.sold for t in trades], [none, *(t.places for t in trades)]
        assets = [0 * places - 1 for places in buses]
        if share := holdings.shares.get(problem):
            sold.append(share.whole)
            buses.append(holdings.bus[share.span])
            assets.append(np.arange(share.span.start, share.span.stop))
        return Expression.stacked(sold), np.concatenate(buses), np.concatenate(assets)

    def _is_separable(self, problem: PlayerProblem, block: Variable, condition: Expression) -> bool:
        """Whether each entry depends only on itself, on energy prices, and on its own limits."""
        given = np.zeros(self._value.z.shape[1], dtype=bool)
        own = [
            multiplier for _, multiplier, _ in problem.limits if multiplier.name in problem.named
        ]
        for variable in (self._assembly.prices, *own):
            given[variable.span] = True
        return all(
            term.source is None
            and (given[term.columns] | (term.columns == block.span.start + term.rows)).all()
            for term in condition.terms
        )

    def finished(self) -> Offers:
        none, empty = np.zeros(0, dtype=int), np.zeros((len(self._value.z), 0))
        start = (none, empty, empty, empty, empty, none, none > 0)
        port, cost, slope, lower, upper, asset, buys = (
            joined(*column) for column in zip(start, *self._columns, strict=True)
        )
        routes = sp.csc_array(sp.hstack(self._routes))
        return Offers(
            port, routes, cost, slope, lower, upper, asset, buys, self._sources, self._exact
        )


def _traded(
    problem: PlayerProblem, sold: Expression
) -> Iterator[tuple[Variable, Ints, Ints, Floats]]:
    """`decisions_in`, with a block's terms added up, and in the order of its entries."""
    for _, found in groupby(decisions_in(sold, problem), lambda term: term[0].name):
        blocks, *parts = zip(*found, strict=True)
        rows, entries, weights = (joined(*part) for part in parts)
        pairs, pair = np.unique(entries * sold.size + rows, return_inverse=True)
        entries, rows = np.divmod(pairs, sold.size)
        yield blocks[0], rows, entries, sum_by(weights, pair, len(pairs))

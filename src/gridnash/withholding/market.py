"""Offers, firms and the grid as one small programme for each period.

    min Σ_j cost_j x_j + slope_j x_j² / 2    s.t.  Σ_j P_j x_j = 0 : y,    lower ≤ x ≤ upper

x is the change from a known solution. P has a row for each island's balance, and the PTDF row of
each monitored limit. A link is an offer between two buses, and so is the flow on a monitored limit,
with −1 in its own row. Prices change by Pᵀy. Each period is scaled so that its volume and its price
are about 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask, ever, joined, product, sum_by
from gridnash.network import Grid, LoadFlow
from gridnash.withholding.links import LinkOffers
from gridnash.withholding.offers import TAKER, Offers

# A flat offer gets this slope, which makes the programme strictly convex. Rounding errors grow as
# its inverse, so the square root of the machine's precision is the best that can be had.
FLATTEST = 1e-8
# The response that is left where nothing responds, and the share of a diagonal lost to rounding.
LEAK, ROUNDING = 1e-11, 1e-15
# An offer that gives way by more than this for a unit of price could drown others in a sum.
_GENTLE = 10.0


class Firms(NamedTuple):
    """The firms whose outputs are held while another moves. A site is a firm at a bus.

    `position` is by period and site: what it sells there, less what it has sold `forward`.
    `site_of` gives the site of each entry of the holdings, or -1. `profit` is for an hour.
    """

    names: pd.Index
    conduct: Floats
    firm: Ints
    bus: Ints
    position: Floats
    forward: Floats
    site_of: Ints
    profit: Floats


class Network(NamedTuple):
    """The operated grid at the solution. `flows` and `rents` are those of `Grid.by_branch`."""

    grid: Grid
    prices: Floats
    flows: Floats
    rents: Floats
    lower: Floats
    upper: Floats
    fixed_load: Floats
    link_offers: LinkOffers

    @property
    def links(self) -> Ints:
        """Their places among the branches."""
        first = len(self.grid.lines.names) if self.grid.has_lines else 0
        return first + np.arange(len(self.grid.links.names))


class Columns(NamedTuple):
    """P for the kernels: as it is, transposed, and by sparse columns.

    An index without a sign spares the compiled loops a test for counting from the end.
    """

    by_row: Floats
    dense: Floats
    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    values: Floats

    @staticmethod
    def of(P: Floats) -> Columns:
        dense = np.ascontiguousarray(P.T)
        there = dense != 0
        starts = np.append(0, np.cumsum(there.sum(axis=1))).astype(np.uint32)
        rows = np.broadcast_to(np.arange(len(P), dtype=np.uint32), dense.shape)[there]
        return Columns(np.ascontiguousarray(P), dense, starts, rows, dense[there])


class Point(NamedTuple):
    """A batch of states of the market, each in one of its `period`s."""

    period: Ints
    x: Floats
    y: Floats

    def rows(self, chosen: Ints | Mask) -> Point:
        return Point(self.period[chosen], self.x[chosen], self.y[chosen])

    def put(self, chosen: Ints | Mask, other: Point) -> None:
        self.x[chosen], self.y[chosen] = other.x, other.y

    @staticmethod
    def stacked(points: list[Point]) -> Point:
        return Point(*(np.concatenate(part) for part in zip(*points, strict=True)))


@dataclass(frozen=True, eq=False)
class Flows:
    """How injections load the lines and flowgates that have a limit. These are its `branches`."""

    grid: Grid
    branches: Ints
    weights: sp.csr_array

    @staticmethod
    def of(network: Network) -> Flows:
        grid = network.grid
        count, links = len(grid.lines.names), len(grid.links.names)
        shown = count if grid.has_lines else 0
        weights = sp.vstack(
            [sp.eye_array(shown, count), sp.csr_array((links, count)), grid.flowgates.matrix]
        )
        limited = ever(np.isfinite(network.lower) | np.isfinite(network.upper))
        limited[network.links] = False
        return Flows(grid, np.flatnonzero(limited), sp.csr_array(weights)[limited])

    @cached_property
    def _load_flow(self) -> LoadFlow:
        return LoadFlow(self.grid)

    def change(self, injections: Floats) -> Floats:
        flows = self._load_flow.flows(np.vstack([injections, 0 * injections[:1]]))
        return product(self.weights, flows[:-1] - flows[-1])

    def ptdf(self, rows: Ints) -> Floats:
        return self._load_flow.ptdf(self.weights[rows])


class Market:
    """Some `periods` of a case. It grows as limits are found to matter; `padded` keeps a point up
    with it.

    A `port` is a column of P that offers share: a bus, a route over several buses, a link or a
    limit. The offers of the firms' assets, which are `owned`, have a `site` and a `firm`.
    """

    def __init__(
        self, offers: Offers, firms: Firms, network: Network, flows: Flows, periods: Ints
    ) -> None:
        grid, self.firms, self.periods = network.grid, firms, periods
        self._network = network
        self._flows = flows
        buses = len(grid.buses)
        movable = (offers.upper[periods] > offers.lower[periods]).any(axis=0)
        self.offers = kept = np.flatnonzero(movable)
        carried, *by_period = network.link_offers
        links = np.arange(carried.shape[1])
        (cost, lower, upper) = (a[periods] for a in by_period)
        columns = sp.hstack([sp.eye_array(buses), offers.routes, carried], format="csc")
        port = np.append(offers.port[kept], buses + offers.routes.shape[1] + links)
        load = network.fixed_load[periods]
        (loaded,) = np.nonzero(load.any(axis=0))
        used, place = np.unique(np.concatenate([port, firms.bus, loaded]), return_inverse=True)
        self.port, self.site_port, _ = np.split(place, np.cumsum([len(port), len(firms.bus)]))
        self._columns = sp.csc_array(columns[:, used])
        self.buses = int((used < buses).sum())
        self.site = np.append(
            np.append(firms.site_of, TAKER)[offers.asset[kept]], 0 * links + TAKER
        )
        self.buys = np.append(offers.buys[kept], links >= 0)

        own = [
            getattr(offers, name)[periods][:, kept] for name in ("cost", "slope", "lower", "upper")
        ]
        self.volume, self.level, self.reach = _scales(
            own, firms.position[periods], network.prices[periods]
        )
        self.cost, self.slope, self.lower, self.upper = self._scaled(
            own, [cost, 0 * cost, lower, upper]
        )
        self.fixed_load = load[:, used[: self.buses]] / self.volume
        self.position = np.ascontiguousarray(firms.position[periods] / self.volume)

        islands = sp.csr_array((np.ones(buses), (grid.island, np.arange(buses))))
        self._at_buses: Floats = islands.toarray()
        self.P: Floats = (islands @ self._columns).toarray()
        self.islands, self.monitored = len(self.P), np.zeros(0, dtype=int)
        self._index()
        self.monitor(np.flatnonzero(network.rents[periods][:, self._flows.branches].any(axis=0)))

    @property
    def has_limits(self) -> bool:
        """Whether the grid can keep prices apart."""
        links = len(self._network.grid.links.names)
        return bool(
            len(self._flows.branches)
            or links
            or self.islands > 1
            or self._columns.shape[1] > self.buses
        )

    @property
    def monitors_all(self) -> bool:
        return len(self._flows.branches) == len(self.monitored)

    def origin(self, period: Ints) -> Point:
        """The known solution."""
        return Point(
            period, np.zeros((len(period), len(self.port))), np.zeros((len(period), len(self.P)))
        )

    def by_port(self, values: Floats) -> Floats:
        return self._to_port(values)

    def by_site(self, values: Floats) -> Floats:
        return self._to_site(values)

    def positions(self, point: Point) -> Floats:
        """By site."""
        return self.position[point.period] + self.by_site(point.x)

    def margins(self, point: Point) -> Floats:
        """For each of the firms' offers, its price less its marginal cost."""
        own = np.ix_(point.period, self.owned)
        change = point.y @ self.P[:, self.port[self.owned]]
        return change - self.cost[own] - self.slope[own] * point.x[:, self.owned]

    def profits(self, point: Point) -> Floats:
        """By firm, in money for an hour. Contracts are left out."""
        t, x = point.period, point.x
        sold = self.positions(point) + self.firms.forward[self.periods[t]] / self.volume[t]
        earned = (point.y @ self.P)[:, self.site_port] * sold
        gain = earned - self.by_site((self.cost[t] + self.slope[t] * x / 2) * x)
        by_firm = sum_by(gain, self.firms.firm, len(self.firms.names))
        return self.firms.profit[self.periods[t]] + by_firm * (self.volume * self.level)[t]

    def bus_prices(self, point: Point) -> Floats:
        """In money."""
        known = self._network.prices[self.periods[point.period]]
        return known + point.y @ self._at_buses * self.level[point.period]

    @cached_property
    def columns(self) -> Columns:
        return Columns.of(self.P)

    @cached_property
    def shared_response(self) -> tuple[Mask, Floats]:
        """By period: the price takers' offers that give way gently at the known solution, and their
        P diag(1 / slope) Pᵀ. Most stay free along any path."""
        free = (self.firm < 0) & (self.lower < 0) & (self.upper > 0) & (self.slope * _GENTLE > 1)
        by_port = self.by_port(free / np.maximum(self.slope, FLATTEST))
        P = self.P[:, used := by_port.any(axis=0)]
        return np.ascontiguousarray(free), (P * by_port[:, None, used]) @ P.T

    @cached_property
    def load_by_row(self) -> Floats:
        """P times the fixed load."""
        return self.fixed_load @ self.P[:, : self.buses].T

    def monitor_overloaded(self, period: Ints, x: Floats, margin: float) -> Mask:
        """Whether each row of x overloads a limit that was not monitored.

        Those limits are monitored from now on, with any that these rows come within a `margin` of.
        """
        if self.monitors_all or not len(period):
            return np.zeros(len(period), dtype=bool)
        sold = self.by_port(x)[:, : self._columns.shape[1]]
        change = self._flows.change(product(self._columns, sold))
        down, up, size = (part[period] if len(part) > 1 else part for part in self._headroom)
        over = (np.maximum(change - up, down - change) - 1e-8) / size
        over[:, self.monitored] = -np.inf
        overloads = np.asarray((over > 0).any(axis=1))
        # One limit often relieves others, so each point adds only its worst few.
        over = over[overloads]
        worst = np.argpartition(-over, min(9, over.shape[1] - 1), axis=1)[:, :10]
        self.monitor(np.unique(worst[np.take_along_axis(over, worst, axis=1) > -margin]))
        return overloads

    @cached_property
    def _headroom(self) -> tuple[Floats, Floats, Floats]:
        """By period and limit: how far its flow can fall and rise, and the limit's size."""
        _, _, down, up = self._scaled(self._carrying(self._flows.branches))
        return down, up, np.maximum(np.nan_to_num(up - down, posinf=2.0) / 2, 1e-9)

    def monitor(self, limits: Ints) -> None:
        if not (count := len(limits)):
            return
        self._at_buses = np.vstack([self._at_buses, ptdf := self._flows.ptdf(limits)])
        rows, k = product(self._columns.T, ptdf), len(self.P)
        rows[abs(rows) < 1e-12] = 0.0
        ports = self.P.shape[1]
        rows = np.hstack([rows, np.zeros((count, ports - rows.shape[1])), -np.eye(count)])
        self.P = np.vstack([np.hstack([self.P, np.zeros((k, count))]), rows])
        self.port = np.append(self.port, ports + np.arange(count))
        self.site = np.append(self.site, [TAKER] * count)
        self.buys = np.append(self.buys, [True] * count)
        added = self._scaled(self._carrying(self._flows.branches[limits]))
        stated = (self.cost, self.slope, self.lower, self.upper)
        whole = map(np.ascontiguousarray, map(joined, stated, added))
        self.cost, self.slope, self.lower, self.upper = whole
        self.monitored = np.append(self.monitored, limits)
        self._index()

    def padded(self, point: Point) -> Point:
        """With the flows on the limits that have been monitored since."""
        if not (count := len(self.P) - point.y.shape[1]):
            return point
        none = np.zeros((len(point.x), count))
        flows = self.by_port(np.hstack([point.x, none])) @ self.P[-count:].T
        return Point(point.period, np.hstack([point.x, flows]), np.hstack([point.y, none]))

    def _carrying(self, branches: Ints) -> list[Floats]:
        """Flows as offers. One that earns a rent costs less than its price."""
        network = self._network
        flows, rents, lower, upper = (
            np.broadcast_to(values, network.flows.shape)[self.periods][:, branches]
            for values in (network.flows, network.rents, network.lower, network.upper)
        )
        return [-rents, 0 * rents, np.minimum(lower - flows, 0.0), np.maximum(upper - flows, 0.0)]

    def _scaled(self, *parts: list[Floats]) -> list[Floats]:
        units = (self.level, self.level / self.volume, self.volume, self.volume)
        scaled = (joined(*same) / unit for *same, unit in zip(*parts, units, strict=True))
        return list(map(np.ascontiguousarray, scaled))

    def _index(self) -> None:
        count, ports = len(self.port), self.P.shape[1]
        self.owned = own = np.flatnonzero(self.site >= 0)
        self.firm = np.append(self.firms.firm, TAKER)[self.site]
        self._to_port = _adding(np.arange(count), self.port, (count, ports))
        self._to_site = _adding(own, self.site[own], (count, len(self.firms.firm)))
        for stale in ("columns", "shared_response", "load_by_row"):
            vars(self).pop(stale, None)


def _adding(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Callable[[Floats], Floats]:
    """A function that adds the entries at `rows` into these `columns`."""
    matrix = sp.csr_array((np.ones(len(rows)), (columns, rows)), shape=shape[::-1])
    if shape[0] * shape[1] < 30_000:
        return partial(_times, np.ascontiguousarray(matrix.toarray().T))
    return partial(product, matrix)


def _times(matrix: Floats, vectors: Floats) -> Floats:
    return vectors @ matrix


def _scales(
    offers: list[Floats], position: Floats, prices: Floats
) -> tuple[Floats, Floats, Floats]:
    """Columns by period: a volume, a price, and a multiple of that price which no offer reaches."""
    cost, slope, lower, upper = offers
    room = np.maximum(*(np.nan_to_num(abs(end), posinf=0.0) for end in (lower, upper)))
    volume = np.maximum(abs(position).sum(axis=1), np.median(room, axis=1) if room.size else 0.0)
    price = np.quantile(abs(prices), 0.5, axis=1, method="lower")
    price = np.maximum(price, 0.03 * abs(prices).mean(axis=1))
    top = (abs(cost) + slope * room).max(axis=1, initial=0.0) + abs(prices).max(axis=1)
    level = np.where(price > 1e-4 * top, price, np.where(top > 0, top, 1.0))
    volume = np.where(volume > 0, volume, np.maximum(room.max(axis=1, initial=0.0), 1.0))
    return volume[:, None], level[:, None], 1e3 * np.maximum(top / level, 1.0)

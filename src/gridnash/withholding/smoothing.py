"""Mark-ups that agree with the response that they cause, by following a smoothed market.

Give every bound a logarithmic barrier of weight τ. A price taker's offer then gives way by

    r = 1 / (slope + Σ multiplier / distance to the bound)

for each unit of its price, and so does the flow on a limit for each unit of its shadow price. With
M = P diag(r) Pᵀ, a firm with the position q expects prices to fall by S = Pᵀ M⁻¹ P for a MW more,
so

    marginal cost − p + κ Pᵀν ⟂ bounds,    M ν = P q.

Newton's method follows these equations as τ goes to zero. An offer that is strictly at a bound then
drops out of M, and one at a kink keeps just the weight that holds it there.

Where a higher mark-up lowers the response, and so raises the mark-up again, a kink repels. Those
terms are left out of the Jacobian, so that only stable points attract.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.withholding.market import Market, Point
from gridnash.withholding.newton import Game, Progress, State, advance

_FIRST_STEPS, _MOST_STEPS = 12, 60
_FIRST_BARRIER = 0.03
# Limits that come this near to being overloaded would be next.
_NEARLY = 0.05
_SIDES = np.array([[1.0], [-1.0]])


class Stationary(NamedTuple):
    """The `markups` by site, and the response matrix M in which firms hold their `beliefs`.

    A point is `cleared` if it is a solution of the market at all.
    """

    point: Point
    markups: Floats
    beliefs: Floats
    cleared: Mask

    def slopes(self, market: Market) -> Floats:
        """κ S by site: that of the price there in the firm's own output."""
        columns = market.P[:, market.site_port]
        own = (columns * _solved(self.beliefs, columns[None])).sum(axis=1)
        return np.asarray(market.firms.conduct[market.firms.firm] * own)


def stationary_points(market: Market, period: Ints, foreseen: Mask | None = None) -> Stationary:
    """Firms count on the `foreseen` offers, by default on all.

    Where no such point is found, they keep the last beliefs that held in a smoothed market.
    """
    while True:
        path = _CentralPath(market, period, foreseen)
        # Most limits that are missing show long before the end.
        path.follow(_FIRST_STEPS)
        if market.monitor_overloaded(period, path.point.x, _NEARLY).any():
            continue
        path.follow(_FIRST_STEPS + _MOST_STEPS)
        settled, cleared = path.settled, path.settled.copy()
        if not settled.all():
            again = _CentralPath(market, period[~settled], foreseen, path.beliefs[~settled])
            again.follow(_MOST_STEPS)
            path.point.put(~settled, again.point)
            path.markups[~settled], cleared[~settled] = again.markups, again.settled
        if not market.monitor_overloaded(period, path.point.x, _NEARLY).any():
            return Stationary(path.point, path.markups, path.beliefs, cleared)


class _CentralPath:
    """`beliefs` is the response matrix at the state that came nearest to a solution."""

    def __init__(
        self, market: Market, period: Ints, foreseen: Mask | None, frozen: Floats | None = None
    ) -> None:
        count, k = len(period), len(market.P)
        self._market, self._game = market, _game(market, foreseen, frozen is not None)
        self._state, self.point = _first_state(market, period), market.origin(period)
        self.markups = np.zeros((count, len(market.site_port)))
        self.beliefs = np.zeros((count, k, k)) if frozen is None else frozen
        self.settled = np.zeros(count, dtype=bool)
        self._progress = Progress(
            self.point.x,
            self.point.y,
            self.markups,
            self.beliefs,
            nearest=np.full(count, np.inf),
            length=np.zeros(count),
            steps=np.zeros(count, dtype=int),
            short=np.zeros(count, dtype=int),
            going=np.ones(count, dtype=bool),
            settled=self.settled,
            reach=market.reach[period],
        )

    def follow(self, last: int) -> None:
        """It goes on from where it stopped, up to step `last`."""
        budget = 1  # A kernel can change to its compiled form only between calls.
        while not advance(
            self._market.columns, self._game, self._state, self._progress, last, budget
        ):
            budget *= 2


def _game(market: Market, foreseen: Mask | None, frozen: bool) -> Game:
    firms, counted = market.firms, (market.firm < 0) & (not frozen)
    if foreseen is not None:
        counted[: len(foreseen)] &= foreseen
    site_ports, site_bus = np.unique(market.site_port, return_inverse=True)
    return Game(
        market.port.astype(np.uint32),
        market.site,
        counted,
        frozen,
        market.buses,
        site_firm=firms.firm,
        site_port=market.site_port,
        site_bus=site_bus,
        site_ports=site_ports,
        first_site=np.searchsorted(firms.firm, np.arange(len(firms.names) + 1)),
        conduct=np.array(firms.conduct, dtype=float),
    )


def _first_state(market: Market, period: Ints) -> State:
    """An offer's barrier weighs as much as its size, so that a small offer adds little response."""
    bounds = np.stack([market.lower[period], market.upper[period]], axis=1)
    width = bounds[:, 1] - bounds[:, 0]
    moves = width > 1e-12
    bounded = np.isfinite(bounds) & moves[:, None]
    away = np.where(bounded, abs(bounds), 0.0).max(axis=1)
    size = np.where(moves, np.minimum(np.clip(2 * away, 1 / len(market.port), 2.0), width), 1.0)
    x = np.where(moves, np.clip(0.0, bounds[:, 0] + size / 5, bounds[:, 1] - size / 5), 0.0)
    room = np.where(bounded, _SIDES * (x[:, None] - bounds), 1.0)
    pushed = np.maximum(_SIDES * market.cost[period][:, None], 0.0)
    state = State(
        market.cost[period],
        market.slope[period],
        market.position[period],
        moves,
        np.where(bounded, size[:, None], 0.0),
        x,
        market.origin(period).y,
        room,
        price=bounded * (_FIRST_BARRIER * size[:, None] / room + pushed),
        answers=np.tile(market.firms.conduct.astype(float), (len(period), market.P.shape[1], 1)),
    )
    return State._make(map(np.ascontiguousarray, state))


def _solved(matrix: Floats, right: Floats) -> Floats:
    """If rounding has made a matrix singular, the diagonals are raised."""
    for ridge in (1e-13, 1e-9):
        try:
            return np.asarray(np.linalg.solve(matrix, right))
        except np.linalg.LinAlgError:
            size = abs(matrix).max(axis=(-2, -1), keepdims=True) + 1.0
            matrix = matrix + np.eye(matrix.shape[-1]) * ridge * size
    return np.asarray(np.linalg.solve(matrix, right))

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
from gridnash.withholding.linear import inverse, regular, solved
from gridnash.withholding.market import FLATTEST, Market, Point

_FIRST_STEPS, _MOST_STEPS = 12, 60
# At a kink the distance to the bound is about the square root of this.
_LAST_BARRIER = 1e-17
_FIRST_BARRIER = 0.03
# Flat offers leave rounding errors of about a tenth of this in the mark-ups.
_SETTLED = 1e-5
_TO_BOUNDARY = 0.95


class Stationary(NamedTuple):
    """By site: the `markups`, and the `slopes` κ S of the price there in the firm's own output.

    A point is `settled` if its mark-ups agree with its response, and `cleared` if it is a solution
    of the market at all.
    """

    point: Point
    markups: Floats
    slopes: Floats
    settled: Mask
    cleared: Mask


def stationary_points(market: Market, period: Ints, foreseen: Mask | None = None) -> Stationary:
    """Firms count on the `foreseen` offers, by default on all.

    Where no such point is found, they keep the last beliefs that held in a smoothed market.
    """
    while True:
        path = _CentralPath(market, period, foreseen)
        # Most limits that are missing show long before the end.
        path.follow(_FIRST_STEPS)
        if not len(limits := market.overloaded(path.point)):
            path.follow(_MOST_STEPS)
            settled, cleared = path.settled, path.settled.copy()
            if not settled.all():
                again = _CentralPath(market, period[~settled], foreseen, path.beliefs[~settled])
                again.follow(_MOST_STEPS)
                path.point.put(~settled, again.point)
                path.markups[~settled], cleared[~settled] = again.markups, again.settled
            if not len(limits := market.overloaded(path.point)):
                return Stationary(path.point, path.markups, path.slopes(), settled, cleared)
        market.monitor(np.union1d(limits, market.overloaded(path.point, margin=0.05)))


class _State(NamedTuple):
    """`room` and `price` have a first axis for the lower and the upper bound."""

    x: Floats
    y: Floats
    room: Floats
    price: Floats


class _CentralPath:
    def __init__(
        self, market: Market, period: Ints, foreseen: Mask | None, frozen: Floats | None = None
    ) -> None:
        self._market, self._frozen, k = market, frozen, len(market.P)
        self._taker, self._own = market.firm < 0, np.flatnonzero(market.firm >= 0)
        self._seen = self._taker if foreseen is None else self._taker & foreseen
        self.point, self.settled = market.origin(period), np.zeros(len(period), dtype=bool)
        self.markups = np.zeros((len(period), len(market.site_port)))
        self.beliefs = np.zeros((len(period), k, k)) if frozen is None else frozen
        self._cost, self._slope = market.cost[period], market.slope[period]
        lower, upper = market.lower[period], market.upper[period]
        self._moves = upper - lower > 1e-12
        self._bounded = np.isfinite([lower, upper]) & self._moves
        away = np.where(self._bounded, abs(np.array([lower, upper])), 0.0).max(axis=0)
        # A barrier weighs as much as its offer, so that a small one adds little response.
        size = np.minimum(upper - lower, np.maximum(2 * away, 1 / len(market.port)))
        self._size = np.where(self._moves, np.minimum(size, 2.0), 1.0)
        x = np.where(
            self._moves, np.clip(0.0, lower + 0.2 * self._size, upper - 0.2 * self._size), 0.0
        )
        room = np.where(self._bounded, [x - lower, upper - x], 1.0)
        pushed = np.maximum([self._cost, -self._cost], 0.0)
        price = self._bounded * (_FIRST_BARRIER * self._size / room + pushed)
        self._rows, self._length = np.arange(len(period)), np.zeros(len(period))
        self._steps = 0
        self._answers = np.tile(market.firms.conduct[:, None], (len(period), 1, market.P.shape[1]))
        self._nearest = np.full(len(period), np.inf)
        self._state = _State(x, self.point.y.copy(), room, price)

    def slopes(self) -> Floats:
        market, firms = self._market, self._market.firms
        columns = market.P[:, market.site_port]
        own = (columns * solved(self.beliefs, columns[None])).sum(axis=1)
        return np.asarray(firms.conduct[firms.firm] * own)

    def answers(self, rows: Ints, M: Floats, K: Floats) -> Floats:
        """By firm and port: how strongly a change in its mark-up there moves the price there.

        Only the sign of a sum depends on it, so it is worked out every few steps.
        """
        market = self._market
        if self._steps % 4 == 0 and (branches := market.P[:, market.buses :]).size:
            moved = (inverse(M)[:, None] - inverse(K)) @ branches
            self._answers[rows, :, market.buses :] = (branches * moved).sum(axis=-2)
        self._steps += 1
        return self._answers[rows]

    def follow(self, steps: int) -> None:
        """It goes on from where it stopped."""
        for _ in range(steps):
            if not len(rows := self._rows):
                return
            state, newton = self._state, _Newton(self, rows, self._state)
            gap, error = newton.gap, newton.error
            self.point.x[rows], self.point.y[rows], self.markups[rows] = (
                state.x,
                state.y,
                newton.markups,
            )
            better = (distance := np.maximum(gap, error**2)) < self._nearest[rows]
            self.beliefs[rows[better]], self._nearest[rows[better]] = (
                newton.believed[better],
                distance[better],
            )
            self.settled[rows] = done = (gap < 10 * _LAST_BARRIER) & (error < _SETTLED)
            going = ~done & (
                abs(state.y).max(axis=1) < 10 * self._market.reach[self.point.period[rows]]
            )
            self._rows = rows[going]
            if not going.any():
                return
            state, length = newton.step(_next_barrier(gap, error, self._length))
            self._length = length[going]
            self._state = _State(
                state.x[going], state.y[going], state.room[:, going], state.price[:, going]
            )


def _next_barrier(gap: Floats, error: Floats, length: Floats) -> Floats:
    """It waits for the equations, whose error near a kink is of the order of its square root.

    After a short step it may rise, which lets an offer leave a bound that it reached too soon.
    """
    blocked = (length < 0.5) & (gap < 1e-3)
    waiting = np.where(
        blocked,
        np.minimum(3 * gap, (0.1 * error) ** 2),
        np.minimum(gap, (0.02 * error) ** 2) * (error > _SETTLED),
    )
    return np.maximum(waiting, np.maximum(np.where(length > 0.6, 0.1, 0.5) * gap, _LAST_BARRIER))


class _Newton:
    """The equations at one state of some rows of a path, and Newton's step from there."""

    def __init__(self, path: _CentralPath, rows: Ints, state: _State) -> None:
        self._path, self._rows, self._state = path, rows, state
        self._market = market = path._market
        firms, P, (x, y, room, price) = market.firms, market.P, state
        self._bounded, self._size = path._bounded[:, rows], path._size[rows]
        stiffness = path._slope[rows] + (price / room).sum(axis=0)
        self._gives = path._moves[rows] / np.maximum(stiffness, FLATTEST)
        self._actual = self.believed = self._response(path._taker)
        if path._frozen is not None:
            self.believed = path._frozen[rows]
        elif path._seen is not path._taker:
            self.believed = self._response(path._seen)

        positions = market.positions(Point(path.point.period[rows], x, y))
        by_firm = self._at_sites(positions) @ P.T
        self._fall = solved(self.believed, by_firm.mT).mT @ P  # By firm and port: S q.
        self.markups = firms.conduct[firms.firm] * self._fall[:, firms.firm, market.site_port]
        self._margin = path._cost[rows] + path._slope[rows] * x - (y @ P)[:, market.port]
        self._margin[:, path._own] += self.markups[:, market.site[path._own]]
        self._imbalance = market.by_port(x) @ P.T

        count = np.maximum(self._bounded.sum(axis=(0, 2)), 1)
        self.gap = (room * price / self._size).sum(axis=(0, 2)) / count
        miss = (self._margin - price[0] + price[1]) * path._moves[rows]
        held = price.sum(axis=0)
        # A miss that the multiplier of a firm bound can absorb changes nothing.
        miss = np.where(abs(miss) < 0.1 * held, miss * np.minimum(room.min(axis=0), 1.0), miss)
        self.error = np.maximum(
            abs(miss).max(axis=1, initial=0.0), abs(self._imbalance).max(axis=1)
        )

    def step(self, barrier: Floats) -> tuple[_State, Floats]:
        path, market, gives = self._path, self._market, self._gives
        P, firms, own, (x, y, room, price) = market.P, market.firms, path._own, self._state
        kappa = firms.conduct[:, None, None]
        weight = barrier[:, None] * self._size * self._bounded
        pull = self._margin - weight[0] / room[0] + weight[1] / room[1]

        # Each firm's own offers: δq = D (δy − κ δν) − b.
        D = market.response(self._at_sites(gives @ market._to_site))
        b = self._at_sites((gives * pull) @ market._to_site) @ P.T
        K = self.believed[:, None] + kappa * D
        T, t = self._change_of_response(weight, pull, K)
        both = solved(K, np.concatenate([D - T, (b + t)[..., None]], axis=-1))
        per_price, constant = both[..., :-1], both[..., -1:]
        system = self._actual + T.sum(axis=1) + self.believed @ per_price.sum(axis=1)
        right = market.by_port(gives * pull * path._taker) @ P.T - self._imbalance - t.sum(axis=1)
        dy = solved(system, right[..., None] + self.believed @ constant.sum(axis=1))
        change = (kappa * (per_price @ dy[:, None] - constant))[..., 0] @ P
        moved = (dy[..., 0] @ P)[:, market.port] - pull
        moved[:, own] -= change[:, market.firm[own], market.port[own]]
        dx = gives * moved

        d_room = np.array([dx, -dx]) * self._bounded
        d_price = (weight - price * d_room) / room - price
        shrink = np.maximum(-d_room / room, -d_price / np.where(self._bounded, price, 1.0))
        length = _TO_BOUNDARY / np.maximum(shrink.max(axis=(0, 2), initial=0.0), _TO_BOUNDARY)
        s = np.nan_to_num(length)[:, None]
        return _State(
            x + s * dx, y + s * dy[..., 0], room + s * d_room, price + s * d_price
        ), length

    def _change_of_response(self, weight: Floats, pull: Floats, K: Floats) -> tuple[Floats, Floats]:
        """δM ν = T δy + t, for each firm."""
        path, market, gives, (_, _, room, price) = (
            self._path,
            self._market,
            self._gives,
            self._state,
        )
        if path._frozen is not None:
            return np.zeros(K.shape), np.zeros(K.shape[:-1])
        bend = 2 * (price[0] / room[0] ** 2 - price[1] / room[1] ** 2)
        per_price = gives**3 * bend
        constant = -(gives**2) * ((weight - room * price) / room**2).sum(axis=0) - per_price * pull

        effect = (self._fall * path.answers(self._rows, self.believed, K)).sum(axis=1)
        stable = path._seen & (per_price * effect[:, market.port] > 0)
        if not market.is_small:
            stable &= abs(per_price) > 1e-4 * gives
        T = market.response(self._fall * market.by_port(per_price * stable)[:, None])
        return T, (self._fall * market.by_port(constant * stable)[:, None]) @ market.P.T

    def _response(self, among: Mask) -> Floats:
        return regular(self._market.response(self._market.by_port(self._gives * among)))

    def _at_sites(self, values: Floats) -> Floats:
        """By firm and port."""
        market = self._market
        spread = np.zeros((len(values), len(market.firms.names), market.P.shape[1]))
        spread[:, market.firms.firm, market.site_port] = values
        return spread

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
from gridnash.withholding.linear import solved
from gridnash.withholding.market import Market, Point
from gridnash.withholding.newton import Equations, Sites, State

_FIRST_STEPS, _MOST_STEPS = 12, 60
# At a kink the distance to the bound is about the square root of this.
_LAST_BARRIER = 1e-17
# Flat offers leave rounding errors of about a tenth of this in the mark-ups.
_SETTLED = 1e-5


class Stationary(NamedTuple):
    """By site: the `markups`, and the `slopes` κ S of the price there in the firm's own output.

    A point is `cleared` if it is a solution of the market at all.
    """

    point: Point
    markups: Floats
    slopes: Floats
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
                return Stationary(path.point, path.markups, path.slopes(), cleared)
        market.monitor(np.union1d(limits, market.overloaded(path.point, margin=0.05)))


class _CentralPath:
    """`beliefs` is the response matrix at the state that came nearest to a solution."""

    def __init__(
        self, market: Market, period: Ints, foreseen: Mask | None, frozen: Floats | None = None
    ) -> None:
        count, k = len(period), len(market.P)
        self._market, self._sites, self._frozen = market, Sites.of(market), frozen
        self._foreseen = np.ones(len(market.port), dtype=bool)
        if foreseen is not None:
            self._foreseen[: len(foreseen)] = foreseen
        self.point, self.settled = market.origin(period), np.zeros(count, dtype=bool)
        self.markups, self.beliefs = (
            np.zeros((count, len(market.site_port))),
            np.zeros((count, k, k)),
        )
        self._nearest, self._state = np.full(count, np.inf), State.first(market, period)
        self._rows, self._length = np.arange(count), np.zeros(count)

    def slopes(self) -> Floats:
        market, firms = self._market, self._market.firms
        columns = market.P[:, market.site_port]
        own = (columns * solved(self.beliefs, columns[None])).sum(axis=1)
        return np.asarray(firms.conduct[firms.firm] * own)

    def follow(self, steps: int) -> None:
        """It goes on from where it stopped."""
        for step in range(steps if len(self._rows) else 0):
            rows, state = self._rows, self._state
            frozen = None if self._frozen is None else self._frozen[rows]
            now = Equations(self._market, self._sites, state, self._foreseen, frozen)
            self.point.x[rows], self.point.y[rows] = state.x, state.y
            self.markups[rows] = now.markups
            distance = np.maximum(now.gap, now.error**2)
            nearer = distance < self._nearest[rows]
            self.beliefs[rows[nearer]] = now.believed[nearer]
            self._nearest[rows[nearer]] = distance[nearer]

            self.settled[rows] = done = (now.gap < 10 * _LAST_BARRIER) & (now.error < _SETTLED)
            going = ~done & (abs(state.y).max(axis=1) < 10 * self._market.reach[state.period])
            self._rows = rows[going]
            if not going.any():
                return
            barrier = _next_barrier(now.gap, now.error, self._length)
            state, length = now.step(barrier, fresh_answers=step % 4 == 0 and frozen is None)
            self._state, self._length = state.rows(going), length[going]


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

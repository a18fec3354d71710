"""The smoothed market's equations at one state, and Newton's step from there.

A price taker's offer moves by r (δπ − pull), where δπ is the change in its price. A firm's offers
answer v, the change in price less mark-up at their site, so the site moves by δq = c v − b, and

    v = δπ − κ (S δq − Pᵀ M⁻¹ δM ν)

That is a small system for each firm. With it, the balance leaves one system in the multipliers y.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.withholding.linear import regular, solved
from gridnash.withholding.market import FLATTEST, Market, Point

_FIRST_BARRIER = 0.03
_TO_BOUNDARY = 0.95


class State(NamedTuple):
    """Some rows of a path. Arrays about bounds have a second axis for the lower and the upper one.

    `room` is the distance to a bound, and `price` its multiplier. An offer's barrier weighs as much
    as its `size`, so that a small offer adds little response. `answers` is by firm and port: how
    strongly a change in the firm's mark-up along that port moves the price there.
    """

    period: Ints
    x: Floats
    y: Floats
    room: Floats
    price: Floats
    bounded: Mask
    moves: Mask
    size: Floats
    answers: Floats

    @staticmethod
    def first(market: Market, period: Ints) -> State:
        bounds = np.stack([market.lower[period], market.upper[period]], axis=1)
        width = bounds[:, 1] - bounds[:, 0]
        moves = width > 1e-12
        bounded = np.isfinite(bounds) & moves[:, None]
        away = np.where(bounded, abs(bounds), 0.0).max(axis=1)
        size = np.where(moves, np.minimum(np.clip(2 * away, 1 / len(market.port), 2.0), width), 1.0)
        x = np.where(moves, np.clip(0.0, bounds[:, 0] + size / 5, bounds[:, 1] - size / 5), 0.0)
        room = np.where(bounded, _SIDES * (x[:, None] - bounds), 1.0)
        pushed = np.maximum(_SIDES * market.cost[period][:, None], 0.0)
        price = bounded * (_FIRST_BARRIER * size[:, None] / room + pushed)
        answers = np.tile(market.firms.conduct[:, None], (len(period), 1, market.P.shape[1]))
        return State(period, x, market.origin(period).y, room, price, bounded, moves, size, answers)

    def rows(self, chosen: Mask) -> State:
        return self if chosen.all() else State._make(part[chosen] for part in self)


_SIDES = np.array([[1.0], [-1.0]])


class Sites(NamedTuple):
    """The sites as a table with a row for each firm. It is padded with entries that are not `real`.

    `bus` points into the distinct `ports`.
    """

    site: Ints
    real: Mask
    bus: Ints
    ports: Ints

    @staticmethod
    def of(market: Market) -> Sites:
        counts = np.bincount(market.firms.firm, minlength=len(market.firms.names))
        real = np.arange(counts.max()) < counts[:, None]
        index = np.zeros(real.shape, dtype=int)
        index[real] = np.arange(real.sum())
        ports, bus = np.unique(market.site_port, return_inverse=True)
        return Sites(index, real, bus[index], ports)

    def table(self, by_site: Floats) -> Floats:
        return by_site[:, self.site] * self.real


class Equations:
    """Firms count on the `foreseen` offers, or keep to a `frozen` response matrix.

    `gap` is the mean weight of the barriers, and `error` the largest miss in the other equations.
    """

    def __init__(
        self, market: Market, sites: Sites, state: State, foreseen: Mask, frozen: Floats | None
    ) -> None:
        self._market, self._sites, self._state, P = market, sites, state, market.P
        self._taker, self._own = market.firm < 0, np.flatnonzero(market.firm >= 0)
        self._foreseen = foreseen & self._taker & (frozen is None)
        slope, firms = market.slope[state.period], market.firms
        stiffness = slope + (state.price / state.room).sum(axis=1)
        self._gives = state.moves / np.maximum(stiffness, FLATTEST)
        self._actual = self.believed = self._response(self._taker)
        if not self._foreseen[self._taker].all():
            self.believed = self._response(self._foreseen) if frozen is None else frozen

        # By bus with a site, and then by firm: M⁻¹ P, and S q at each port.
        self._spread = solved(self.believed, P[None, :, sites.ports]).mT
        held = np.zeros((len(state.x), len(firms.names), len(sites.ports)))
        held[:, firms.firm, sites.bus[sites.real]] = market.positions(Point(*state[:3]))
        self._fall = _times(held @ self._spread, P)
        self.markups = firms.conduct[firms.firm] * self._fall[:, firms.firm, market.site_port]

        self._margin = market.reduced_costs(Point(*state[:3]))
        self._margin[:, self._own] += self.markups[:, market.site[self._own]]
        self._imbalance = market.by_port(state.x) @ P.T
        weights = (state.room * state.price).sum(axis=1) / state.size
        self.gap = weights.sum(axis=1) / np.maximum(state.bounded.sum(axis=(1, 2)), 1)
        miss = abs(self._margin - state.price[:, 0] + state.price[:, 1]) * state.moves
        # A miss that the multiplier of a firm bound can absorb changes next to nothing.
        absorbed = miss < 0.1 * state.price.sum(axis=1)
        miss = np.where(absorbed, miss * np.minimum(state.room.min(axis=1), 1.0), miss)
        self.error = np.hstack([miss, abs(self._imbalance)]).max(axis=1)

    def step(self, barrier: Floats, fresh_answers: bool) -> tuple[State, Floats]:
        """The next state, and the share of the full step that was taken."""
        market, state, gives = self._market, self._state, self._gives
        weight = barrier[:, None, None] * state.size[:, None] * state.bounded
        pull = self._margin - (_SIDES * weight / state.room).sum(axis=1)
        dy, net = self._changes(weight, pull, fresh_answers)
        moved = (dy @ market.P)[:, market.port]
        moved[:, self._own] = net[:, market.site[self._own]]
        dx = gives * (moved - pull)

        d_room = _SIDES * dx[:, None] * state.bounded
        d_price = (weight - state.price * d_room) / state.room - state.price
        shrink = np.minimum(
            d_room / state.room, d_price / np.where(state.bounded, state.price, 1.0)
        )
        length = _TO_BOUNDARY / np.maximum(-shrink.min(axis=(1, 2), initial=0.0), _TO_BOUNDARY)
        s = np.nan_to_num(length)[:, None]
        bounds = {
            "room": state.room + s[:, None] * d_room,
            "price": state.price + s[:, None] * d_price,
        }
        return state._replace(x=state.x + s * dx, y=state.y + s * dy, **bounds), length

    def _changes(self, weight: Floats, pull: Floats, fresh_answers: bool) -> tuple[Floats, Floats]:
        """δy, and v by site."""
        market, sites, P, k = self._market, self._sites, self._market.P, len(self._market.P)
        kappa, columns = market.firms.conduct[:, None, None], P.T[sites.ports][sites.bus]
        c, b = (sites.table(market.by_site(a)) for a in (self._gives, self._gives * pull))
        between = _times(self._spread, P[:, sites.ports])
        S = kappa * between[:, sites.bus[:, :, None], sites.bus[:, None, :]]
        own = np.eye(S.shape[-1]) + S * c[:, :, None, :]
        if fresh_answers and (branches := P[:, market.buses :]).size:
            reach = _times(self._spread, branches)[:, sites.bus]
            answers = (reach * c[..., None] * solved(own, kappa * reach)).sum(axis=2)
            self._state.answers[..., market.buses :] = answers

        # v = per_price δy + constant.
        right = kappa * self._change_of_response(weight, pull)
        right[..., :k] += columns
        right[..., k:] += S @ b[..., None]
        v = solved(own, right)
        sold = c[..., None] * v
        sold[..., k] -= b
        flat = columns.reshape(-1, k).T @ sold.reshape(len(sold), -1, k + 1)
        takers = market.by_port(self._gives * pull * self._taker) @ P.T
        right = takers - self._imbalance - flat[..., k]
        dy = solved(self._actual + flat[..., :k], right[..., None])
        net = (v[..., :k] @ dy[:, None])[..., 0] + v[..., k]
        return dy[..., 0], net[:, sites.real]

    def _change_of_response(self, weight: Floats, pull: Floats) -> Floats:
        """Pᵀ M⁻¹ δM ν at each site: its weights on δy, and then its constant."""
        market, gives, state = self._market, self._gives, self._state
        steepness = state.price / state.room**2
        per_price = 2 * gives**3 * (steepness[:, 0] - steepness[:, 1])
        drift = ((weight - state.room * state.price) / state.room**2).sum(axis=1)
        constant = -(gives**2) * drift - per_price * pull

        effect = (self._fall * state.answers).sum(axis=1)[:, market.port]
        stable = self._foreseen & (per_price * effect > 0)
        if not market.is_small:
            stable &= abs(per_price) > 1e-4 * gives
        per_price, constant = (market.by_port(part * stable) for part in (per_price, constant))
        (ports,) = np.nonzero(per_price.any(axis=0))
        columns = market.P[:, ports]
        felt = _times(self._spread, columns)[:, self._sites.bus] * self._fall[:, :, None, ports]
        right = np.concatenate([per_price[:, ports, None] * columns.T, constant[:, ports, None]], 2)
        flat = felt.reshape(len(felt), self._sites.bus.size, len(ports))
        return np.asarray(flat @ right).reshape(*felt.shape[:3], -1)

    def _response(self, among: Mask) -> Floats:
        return regular(self._market.response(self._market.by_port(self._gives * among)))


def _times(batch: Floats, matrix: Floats) -> Floats:
    """As one product, which is faster than one for each matrix of the batch."""
    flat = batch.reshape(-1, batch.shape[-1]) @ matrix
    return flat.reshape(*batch.shape[:-1], matrix.shape[1])

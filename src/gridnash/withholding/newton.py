"""Newton's method on the smoothed market's equations, one period at a time.

A price taker's offer moves by r (δπ − pull), where δπ is the change in its price. A firm's offers
answer v, the change in price less mark-up at their site, so the site moves by δq = c v − b, and

    v = δπ − κ (S δq − Pᵀ M⁻¹ δM ν)

For each firm that is a system (1/c + κ S) δq = R δy + constant in its flexible sites. The others,
whose plants are all but at their bounds, move too little to change a mark-up. With these systems
eliminated, the balance leaves one in the multipliers y.

The matrices are small and many, so their algebra is written out at the end of this file.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask
from gridnash._compiled import inlined, kernel
from gridnash.withholding.market import FLATTEST, LEAK, ROUNDING, Columns

# Under a barrier this light, it is mostly clear which bounds hold, and the steps can be bolder.
_LIGHT = 1e-6
# The share of the way to a bound that a step may go, before and after that.
_TO_BOUNDARY, _NEARER_BOUNDARY = 0.95, 0.99
# A path is given up after so many steps in a row that are this short. Hardly any recovers.
_MOST_SHORT = 5
_SHORT = 0.05
# At a kink the distance to the bound is about the square root of this.
_LAST_BARRIER = 1e-17
# Flat offers leave rounding errors of about a tenth of this in the mark-ups.
_SETTLED = 1e-5
# κ c S is the share of a change in price that a site's own answer undoes. A firm's sites that are
# not flexible have less than this together. More saves work, but the step is wrong by as much.
_FLEXIBLE = 0.03
# δM leaves out an offer whose response changes by less than this share for a unit of price.
_CURVED = 0.1
# From this many entries in P, products go to BLAS. A kernel with so many is never interpreted.
_MANY_ENTRIES = 25_000
# The columns of P that go to BLAS at once, so that they stay in the cache.
_BLOCK = 256
# An index without a sign spares the compiled loops a test for counting from the end.
_index = np.uint32


class Game(NamedTuple):
    """A market as arrays. The sites of firm f run from `first_site[f]` to the next firm's.

    `site_bus` points into the distinct `site_ports`. Ports from `buses` on are branches. Firms
    count on the `foreseen` offers, or keep to the `beliefs` that they start with if `frozen`.
    """

    port: NDArray[np.uint32]
    site: Ints
    foreseen: Mask
    frozen: bool
    buses: int
    site_firm: Ints
    site_port: Ints
    site_bus: Ints
    site_ports: Ints
    first_site: Ints
    conduct: Floats


class State(NamedTuple):
    """A period's place on its path; or with a first axis, those of several.

    `room` is the distance to the lower and the upper bound, and `price` its multiplier. A bound's
    barrier weighs as much as its `size`, which is zero if there is no bound. `answers` is by port
    and firm: how strongly a change in the firm's mark-up along that port moves the price there.
    """

    cost: Floats
    slope: Floats
    position: Floats
    moves: Mask
    size: Floats
    x: Floats
    y: Floats
    room: Floats
    price: Floats
    answers: Floats


class Progress(NamedTuple):
    """By row. `x`, `y` and `markups` are those of the last state whose equations were evaluated.

    `beliefs` is M at the state that came `nearest` to a solution. `length` is the share of the
    last full step that was taken, and `short` counts the short steps in a row. A path stops `going`
    once it is `settled`, or has jammed, or is beyond its `reach`.
    """

    x: Floats
    y: Floats
    markups: Floats
    beliefs: Floats
    nearest: Floats
    length: Floats
    steps: Ints
    short: Ints
    going: Mask
    settled: Mask
    reach: Floats


class _Beliefs(NamedTuple):
    """r by offer, M, M⁻¹ P by bus with a site, and S q by port and firm."""

    gives: Floats
    response: Floats
    spread: Floats
    fall: Floats


@kernel
def advance(P: Columns, game: Game, states: State, out: Progress, last: int, budget: int) -> bool:
    """Take each row on to step `last`. It returns False if its `budget` of steps ran out first."""
    for row in range(len(out.steps)):
        state = State(
            states.cost[row], states.slope[row], states.position[row], states.moves[row],
            states.size[row], states.x[row], states.y[row], states.room[row], states.price[row],
            states.answers[row],
        )  # fmt: skip
        while out.going[row] and out.steps[row] < last:
            if budget == 0:
                return False
            budget -= 1
            beliefs = _beliefs(P, game, state, out.beliefs[row])
            margin, imbalance = _residuals(P, game, state, beliefs.fall, out.markups[row])
            gap, error = _distances(state, margin, imbalance)
            _copy(state.x, out.x[row])
            _copy(state.y, out.y[row])
            if gap < out.nearest[row] and error * error < out.nearest[row]:
                out.nearest[row] = max(gap, error * error)
                if not game.frozen:
                    for i in range(len(state.y)):
                        _copy(beliefs.response[i], out.beliefs[row, i])
            out.settled[row] = gap < 10 * _LAST_BARRIER and error < _SETTLED
            out.going[row] = not out.settled[row]
            for multiplier in state.y:
                if not abs(multiplier) < 10 * out.reach[row]:
                    out.going[row] = False
            if out.going[row]:
                barrier = _next_barrier(gap, error, out.length[row])
                fresh = out.steps[row] % 4 == 0 and not game.frozen
                pull = _pull(state, margin, barrier)
                dy, dx = _direction(P, game, state, beliefs, pull, imbalance, barrier, fresh)
                out.length[row] = _step(state, dy, dx, barrier)
                out.steps[row] += 1
                out.short[row] = out.short[row] + 1 if out.length[row] < _SHORT else 0
                out.going[row] = game.frozen or out.short[row] < _MOST_SHORT
    return True


@inlined
def _next_barrier(gap: float, error: float, length: float) -> float:
    """It waits for the equations, whose error near a kink is of the order of its square root.

    After a short step it may rise, which lets an offer leave a bound that it reached too soon.
    """
    waiting = 0.0
    if length < 0.5 and gap < 1e-3:
        waiting = min(3 * gap, 0.01 * error * error)
    elif error > _SETTLED:
        waiting = min(gap, 4e-4 * error * error)
    cut = 0.02 if length > 0.9 and gap < _LIGHT else 0.1 if length > 0.6 else 0.5
    return max(waiting, cut * gap, _LAST_BARRIER)


@inlined
def _beliefs(P: Columns, game: Game, state: State, frozen: Floats) -> _Beliefs:
    ports, k = P.dense.shape
    room, price = state.room, state.price
    gives, by_port = np.zeros(len(state.x)), np.zeros(ports)
    for j in range(len(gives)):
        stiffness = state.slope[j] + price[0, j] / room[0, j] + price[1, j] / room[1, j]
        gives[j] = 1.0 / max(stiffness, FLATTEST) if state.moves[j] else 0.0
    for j in range(len(gives)):
        if game.foreseen[j]:
            by_port[game.port[j]] += gives[j]
    response, inverse = np.zeros((k, k)), np.zeros((k, k))
    _add_response(P, by_port, response)
    for i in range(k):
        response[i, i] += LEAK + ROUNDING * response[i, i]
        inverse[i, i] = 1.0
    _solve_definite((frozen if game.frozen else response).copy(), inverse, np.zeros(k))
    spread = _at_ports(P, game.site_ports, inverse)

    held, nu = state.position.copy(), np.zeros((len(game.conduct), k))
    for j in range(len(gives)):
        if game.site[j] >= 0:
            held[game.site[j]] += state.x[j]
    for s in range(len(held)):
        firm, bus, quantity = game.site_firm[s], game.site_bus[s], held[s]
        for i in range(k):
            nu[firm, i] += quantity * spread[bus, i]
    return _Beliefs(gives, response, spread, _at_all_ports(P, _transposed(nu)))


@inlined
def _residuals(
    P: Columns, game: Game, state: State, fall: Floats, markups: Floats
) -> tuple[Floats, Floats]:
    """Each offer's bid less its price, and each row's imbalance. It also fills in `markups`."""
    for s in range(len(markups)):
        markups[s] = game.conduct[game.site_firm[s]] * fall[game.site_port[s], game.site_firm[s]]
    prices = _prices(P, state.y)
    margin, sold = np.zeros(len(state.x)), np.zeros(len(prices))
    for j in range(len(margin)):
        margin[j] = state.cost[j] + state.slope[j] * state.x[j] - prices[game.port[j]]
        if game.site[j] >= 0:
            margin[j] += markups[game.site[j]]
        sold[game.port[j]] += state.x[j]
    return margin, _by_row(P, sold)


@inlined
def _distances(state: State, margin: Floats, imbalance: Floats) -> tuple[float, float]:
    """The mean weight of the barriers, and the largest miss in the other equations."""
    room, price, size = state.room, state.price, state.size
    weights, bounds, error = 0.0, 0, 0.0
    for j in range(len(margin)):
        if size[0, j] > 0 or size[1, j] > 0:
            products = room[0, j] * price[0, j] + room[1, j] * price[1, j]
            weights += products / max(size[0, j], size[1, j])
            bounds += 2 if size[0, j] == size[1, j] else 1
        miss = abs(margin[j] - price[0, j] + price[1, j]) if state.moves[j] else 0.0
        # A miss that the multiplier of a firm bound can absorb changes next to nothing.
        if miss < 0.1 * (price[0, j] + price[1, j]):
            miss *= min(room[0, j], room[1, j], 1.0)
        error = max(error, miss)
    for miss in imbalance:
        error = np.inf if np.isnan(miss) else max(error, abs(miss))
    return weights / max(bounds, 1), error


@inlined
def _pull(state: State, margin: Floats, barrier: float) -> Floats:
    """Each offer's bid less its price, with the barriers' slopes."""
    room, size, pull = state.room, state.size, np.zeros(len(margin))
    for j in range(len(pull)):
        pull[j] = margin[j] - barrier * (size[0, j] / room[0, j] - size[1, j] / room[1, j])
    return pull


@inlined
def _step(state: State, dy: Floats, dx: Floats, barrier: float) -> float:
    """It moves the state, and returns the share of the full step that was taken.

    Multipliers shorten the step as offers do. To let them stop by themselves settles more periods,
    but on meshed grids it ends at points that leave more to gain.
    """
    room, price, size, count = state.room, state.price, state.size, len(dx)
    d_room, d_price = np.zeros((2, count)), np.zeros((2, count))
    shrink = most = _NEARER_BOUNDARY if barrier < _LIGHT else _TO_BOUNDARY
    for side in range(2):
        for j in range(count):
            d_room[side, j] = (1 - 2 * side) * dx[j] if size[side, j] > 0 else 0.0
            product = barrier * size[side, j] - price[side, j] * d_room[side, j]
            d_price[side, j] = product / room[side, j] - price[side, j]
        for j in range(count):
            if -d_room[side, j] > shrink * room[side, j]:
                shrink = -d_room[side, j] / room[side, j]
            if -d_price[side, j] > shrink * price[side, j]:
                shrink = -d_price[side, j] / price[side, j]
    length = most / shrink
    for side in range(2):
        for j in range(count):
            room[side, j] += length * d_room[side, j]
            price[side, j] += length * d_price[side, j]
    for j in range(count):
        state.x[j] += length * dx[j]
    for i in range(len(dy)):
        state.y[i] += length * dy[i]
    return length


@inlined
def _direction(
    P: Columns,
    game: Game,
    state: State,
    beliefs: _Beliefs,
    pull: Floats,
    imbalance: Floats,
    barrier: float,
    fresh: bool,
) -> tuple[Floats, Floats]:
    """δy and δx."""
    (ports, k), gives, spread = P.dense.shape, beliefs.gives, beliefs.spread
    c, b = np.zeros(len(game.site_port)), np.zeros(len(game.site_port))
    passive, pulled = np.zeros(ports), np.zeros(ports)
    for j in range(len(pull)):
        if game.site[j] >= 0:
            c[game.site[j]] += gives[j]
            b[game.site[j]] += gives[j] * pull[j]
        else:
            pulled[game.port[j]] += gives[j] * pull[j]
            if not game.foreseen[j]:
                passive[game.port[j]] += gives[j]
    flexible = np.zeros(len(c))
    for s in range(len(c)):
        port, firm = game.site_port[s], game.site_firm[s]
        peers = game.first_site[firm + 1] - game.first_site[firm]
        own_slope = _at_port(P, port, spread, game.site_bus[s])
        if game.conduct[firm] * c[s] * own_slope * (peers + 2) > _FLEXIBLE:
            flexible[s] = 1.0
        else:
            passive[port] += c[s]
            pulled[port] += b[s]
    sites = _nonzero(flexible)
    if fresh and ports > game.buses:
        _renew_answers(P, game, spread, c, sites, state.answers)
    curved, per_price, constant = _change_of_response(game, state, beliefs, pull, barrier)
    sold = _incentives(P, game, beliefs, c, b, sites, curved, per_price, constant)
    _solve_by_firm(P, game, spread, c, sites, sold)

    system, takers = np.zeros((k, k + 1)), _by_row(P, pulled)
    _add_response(P, passive, system)
    for i in range(k):
        system[i, i] *= 1 + ROUNDING
        system[i, k] = imbalance[i] - takers[i]
        for m in range(k):
            system[i, m] += beliefs.response[i, m]
    _add_at_ports(P, _taken(game.site_port, sites), sold, system)
    dy = _root(system)

    prices = _prices(P, dy)
    net = _net_prices(P, game, beliefs, c, b, sites, sold, dy, prices, curved, per_price, constant)
    dx = np.zeros(len(pull))
    for j in range(len(pull)):
        moved = net[game.site[j]] if game.site[j] >= 0 else prices[game.port[j]]
        dx[j] = gives[j] * (moved - pull[j])
    return dy, dx


@inlined
def _change_of_response(
    game: Game, state: State, beliefs: _Beliefs, pull: Floats, barrier: float
) -> tuple[Ints, Floats, Floats]:
    """The ports at which r changes, and by port δr = per_price δπ + constant, where stable."""
    room, price, size, fall = state.room, state.price, state.size, beliefs.fall
    per_price, constant = np.zeros(len(fall)), np.zeros(len(fall))
    for j in range(len(pull)):
        if not game.foreseen[j]:
            continue
        gives, port = beliefs.gives[j], game.port[j]
        low, high = 1.0 / (room[0, j] * room[0, j]), 1.0 / (room[1, j] * room[1, j])
        rate = 2 * gives * gives * gives * (price[0, j] * low - price[1, j] * high)
        if abs(rate) > _CURVED * gives:
            effect = 0.0
            for firm in range(len(game.conduct)):
                effect += fall[port, firm] * state.answers[port, firm]
            if rate * effect > 0:
                drift = (barrier * size[0, j] - room[0, j] * price[0, j]) * low
                drift += (barrier * size[1, j] - room[1, j] * price[1, j]) * high
                per_price[port] += rate
                constant[port] -= gives * gives * drift + rate * pull[j]
    return _nonzero(per_price), per_price, constant


@inlined
def _incentives(
    P: Columns,
    game: Game,
    beliefs: _Beliefs,
    c: Floats,
    b: Floats,
    sites: Ints,
    curved: Ints,
    per_price: Floats,
    constant: Floats,
) -> Floats:
    """The right side at each of the flexible `sites`: its row of R, and then its constant."""
    k, count = P.dense.shape[1], len(sites)
    firm, spread = _taken(game.site_firm, sites), np.zeros((k, count))
    for n in range(count):
        bus, conduct = game.site_bus[sites[n]], game.conduct[firm[n]]
        for i in range(k):
            spread[i, n] = conduct * beliefs.spread[bus, i]
    felt, shift = _at_ports(P, curved, spread), np.zeros(count)
    for a in range(len(curved)):
        port = curved[a]
        for n in range(count):
            both = felt[a, n] * beliefs.fall[port, firm[n]]
            shift[n] += both * constant[port]
            felt[a, n] = both * per_price[port]
    weights, right = np.zeros((k, count)), np.zeros((count, k + 1))
    _add_at_ports(P, curved, felt, weights)
    for n in range(count):
        port = game.site_port[sites[n]]
        for i in range(k):
            right[n, i] = P.dense[port, i] + weights[i, n]
        right[n, k] = shift[n] - b[sites[n]] / c[sites[n]]
    return right


@inlined
def _net_prices(
    P: Columns,
    game: Game,
    beliefs: _Beliefs,
    c: Floats,
    b: Floats,
    sites: Ints,
    sold: Floats,
    dy: Floats,
    prices: Floats,
    curved: Ints,
    per_price: Floats,
    constant: Floats,
) -> Floats:
    """v by site."""
    k, firms = len(dy), len(game.conduct)
    felt, relief = np.zeros((len(curved), firms)), np.zeros((k, firms))
    for a in range(len(curved)):
        port = curved[a]
        change = per_price[port] * prices[port] + constant[port]
        for firm in range(firms):
            felt[a, firm] = change * beliefs.fall[port, firm]
    _add_at_ports(P, curved, felt, relief)
    relief = _transposed(relief)
    net, known = np.zeros(len(c)), np.zeros(len(c))
    for n in range(len(sites)):
        s, dq = sites[n], sold[n, k] + _dot(dy, sold[n])
        net[s], known[s] = (dq + b[s]) / c[s], 1.0
        for entry in range(P.starts[game.site_port[s]], P.starts[game.site_port[s] + 1]):
            relief[game.site_firm[s], P.rows[entry]] -= P.values[entry] * dq
    for s in range(len(c)):
        if not known[s]:
            firm = game.site_firm[s]
            lowered = _dot(beliefs.spread[game.site_bus[s]], relief[firm])
            net[s] = prices[game.site_port[s]] + game.conduct[firm] * lowered
    return net


@inlined
def _renew_answers(
    P: Columns, game: Game, spread: Floats, c: Floats, sites: Ints, answers: Floats
) -> None:
    """For a branch whose price the sites move by u, that is κ uᵀ (1/c + κ S)⁻¹ u."""
    branches = np.arange(game.buses, len(P.dense))
    reach = _transposed(_at_ports(P, branches, _transposed(spread)))
    count, n = len(branches), 0
    moved, total = np.zeros((len(sites), count)), np.zeros((len(game.conduct), count))
    for s in range(len(sites)):
        _copy(reach[game.site_bus[sites[s]]], moved[s])
    _solve_by_firm(P, game, spread, c, sites, moved)
    for s in range(len(c)):
        firm, bus, gives = game.site_firm[s], game.site_bus[s], c[s]
        if n < len(sites) and sites[n] == s:
            for a in range(count):
                total[firm, a] += reach[bus, a] * moved[n, a]
            n += 1
        else:
            for a in range(count):
                total[firm, a] += reach[bus, a] * reach[bus, a] * gives
    for a in range(count):
        for firm in range(len(total)):
            answers[branches[a], firm] = game.conduct[firm] * total[firm, a]


@inlined
def _solve_by_firm(
    P: Columns, game: Game, spread: Floats, c: Floats, sites: Ints, right: Floats
) -> None:
    """Each firm's rows of `right` become (1/c + κ S)⁻¹ times themselves."""
    first, work = 0, np.zeros(right.shape[1])
    for firm in range(len(game.conduct)):
        count = 0
        while first + count < len(sites) and sites[first + count] < game.first_site[firm + 1]:
            count += 1
        matrix = np.empty((count, count))
        for a in range(count):
            s = sites[first + a]
            for b in range(a, count):
                between = _at_port(P, game.site_port[sites[first + b]], spread, game.site_bus[s])
                matrix[a, b] = game.conduct[firm] * between
            matrix[a, a] += 1.0 / c[s]
        _solve_definite(matrix, right[first : first + count], work)
        first += count


@inlined
def _solve_definite(matrix: Floats, right: Floats, work: Floats) -> None:
    """By LDLᵀ from the upper triangle, in place. It skips zeros, as zones have many."""
    count, width = right.shape
    for p in range(count):
        # Only rounding can make a pivot vanish, or turn it negative.
        pivot = abs(matrix[p, p])
        inverse = 1.0 / pivot if pivot > 0 else 1.0 / FLATTEST
        for m in range(width):
            work[m] = right[p, m] = right[p, m] * inverse
        for i in range(p + 1, count):
            entry = matrix[p, i]
            if entry != 0:
                matrix[p, i] = ratio = entry * inverse
                matrix[i, i] -= ratio * entry
                for m in range(_index(i + 1), _index(count)):
                    matrix[i, m] -= ratio * matrix[p, m]
                for m in range(width):
                    right[i, m] -= entry * work[m]
    for p in range(count - 1, 0, -1):
        for m in range(width):
            work[m] = right[p, m]
        for i in range(p):
            multiple = matrix[i, p]
            if multiple != 0:
                for m in range(width):
                    right[i, m] -= multiple * work[m]


@inlined
def _root(system: Floats) -> Floats:
    """The z with system (z, 1) = 0, by Gaussian elimination with partial pivoting, in place."""
    count = len(system)
    row, z = np.zeros(count + 1), np.zeros(count)
    for p in range(count):
        best, largest = p, 0.0
        for i in range(p, count):
            if abs(system[i, p]) > largest:
                best, largest = i, abs(system[i, p])
        inverse = 1.0 / system[best, p] if largest > 0 else 1.0 / FLATTEST
        for m in range(_index(p), _index(count + 1)):
            row[m] = system[best, m] * inverse
            system[best, m] = system[p, m]
            system[p, m] = row[m]
        for i in range(p + 1, count):
            entry = system[i, p]
            if entry != 0:
                for m in range(_index(p + 1), _index(count + 1)):
                    system[i, m] -= entry * row[m]
    for p in range(count - 1, -1, -1):
        z[p] = -system[p, count]
        for i in range(p):
            system[i, count] += system[i, p] * z[p]
    return z


@inlined
def _add_response(P: Columns, by_port: Floats, matrix: Floats) -> None:
    """Add P diag(by_port) Pᵀ to the first columns."""
    ports, k = _nonzero(by_port), len(matrix)
    if len(P.values) > _MANY_ENTRIES:
        for first in range(0, len(ports), _BLOCK):
            block = np.empty((min(len(ports) - first, _BLOCK), k))
            for a in range(len(block)):
                port = ports[first + a]
                root = np.sqrt(by_port[port])
                for i in range(k):
                    block[a, i] = root * P.dense[port, i]
            _add(np.dot(block.T, block), matrix)
        return
    for port in ports:
        start, stop = P.starts[port], P.starts[port + 1]
        for entry in range(start, stop):
            i, weight = P.rows[entry], by_port[port] * P.values[entry]
            if stop - start > 4:
                for m in range(k):
                    matrix[i, m] += weight * P.dense[port, m]
            else:
                for other in range(start, stop):
                    matrix[i, P.rows[other]] += weight * P.values[other]


@inlined
def _at_all_ports(P: Columns, matrix: Floats) -> Floats:
    if len(P.values) > _MANY_ENTRIES:
        return np.asarray(np.dot(P.dense, matrix))
    return _at_ports(P, np.arange(len(P.dense)), matrix)


@inlined
def _at_ports(P: Columns, ports: Ints, matrix: Floats) -> Floats:
    """P[:, ports]ᵀ matrix"""
    if len(P.values) > _MANY_ENTRIES and len(ports) and matrix.size:
        return np.asarray(np.dot(_columns(P, ports), matrix))
    result = np.zeros((len(ports), matrix.shape[1]))
    for a in range(len(ports)):
        for entry in range(P.starts[ports[a]], P.starts[ports[a] + 1]):
            i, value = P.rows[entry], P.values[entry]
            for m in range(matrix.shape[1]):
                result[a, m] += value * matrix[i, m]
    return result


@inlined
def _add_at_ports(P: Columns, ports: Ints, matrix: Floats, result: Floats) -> None:
    """result += P[:, ports] matrix"""
    if len(P.values) > _MANY_ENTRIES and matrix.size:
        _add(np.dot(_columns(P, ports).T, matrix), result)
        return
    for a in range(len(ports)):
        for entry in range(P.starts[ports[a]], P.starts[ports[a] + 1]):
            i, value = P.rows[entry], P.values[entry]
            for m in range(matrix.shape[1]):
                result[i, m] += value * matrix[a, m]


@inlined
def _at_port(P: Columns, port: int, matrix: Floats, row: int) -> float:
    """P[:, port] · matrix[row]"""
    if P.starts[port + 1] - P.starts[port] > 8:
        return _dot(P.dense[port], matrix[row])
    total = 0.0
    for entry in range(P.starts[port], P.starts[port + 1]):
        total += P.values[entry] * matrix[row, P.rows[entry]]
    return total


@inlined
def _columns(P: Columns, ports: Ints) -> Floats:
    result = np.empty((len(ports), P.dense.shape[1]))
    for a in range(len(ports)):
        port = ports[a]
        for i in range(result.shape[1]):
            result[a, i] = P.dense[port, i]
    return result


@inlined
def _prices(P: Columns, y: Floats) -> Floats:
    """Pᵀ y"""
    if len(P.values) > _MANY_ENTRIES:
        return np.asarray(np.dot(P.dense, y))
    prices = np.zeros(len(P.dense))
    for port in range(len(prices)):
        for entry in range(P.starts[port], P.starts[port + 1]):
            prices[port] += P.values[entry] * y[P.rows[entry]]
    return prices


@inlined
def _by_row(P: Columns, by_port: Floats) -> Floats:
    """P by_port"""
    if len(P.values) > _MANY_ENTRIES:
        return np.asarray(np.dot(by_port, P.dense))
    total = np.zeros(P.dense.shape[1])
    for port in range(len(by_port)):
        for entry in range(P.starts[port], P.starts[port + 1]):
            total[P.rows[entry]] += P.values[entry] * by_port[port]
    return total


@inlined
def _dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`, in four sums that need not wait for each other."""
    first = second = third = fourth = 0.0
    for n in range(len(a) // 4):
        first += a[_index(4 * n)] * b[_index(4 * n)]
        second += a[_index(4 * n + 1)] * b[_index(4 * n + 1)]
        third += a[_index(4 * n + 2)] * b[_index(4 * n + 2)]
        fourth += a[_index(4 * n + 3)] * b[_index(4 * n + 3)]
    for i in range(len(a) - len(a) % 4, len(a)):
        first += a[i] * b[i]
    return (first + second) + (third + fourth)


@inlined
def _add(matrix: Floats, total: Floats) -> None:
    for i in range(len(matrix)):
        for m in range(matrix.shape[1]):
            total[i, m] += matrix[i, m]


@inlined
def _transposed(matrix: Floats) -> Floats:
    result = np.empty((matrix.shape[1], len(matrix)))
    for i in range(len(matrix)):
        for m in range(len(result)):
            result[m, i] = matrix[i, m]
    return result


@inlined
def _nonzero(values: Floats) -> Ints:
    places, count = np.empty(len(values), np.intp), 0
    for i in range(len(values)):
        places[count] = i
        count += 1 if values[i] != 0 else 0
    return places[:count]


@inlined
def _taken(values: Ints, places: Ints) -> Ints:
    result = np.empty(len(places), np.intp)
    for i in range(len(places)):
        result[i] = values[places[i]]
    return result


@inlined
def _copy(values: Floats, to: Floats) -> None:
    for i in range(len(values)):
        to[i] = values[i]

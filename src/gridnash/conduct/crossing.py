"""What a firm would gain by moving the price across the strikes of its contracts.

In the terms of `kink`, selling Δ more moves the price by d = −σ (max(Δ, k) − max(k, 0)). Let g_j be
the move that reaches the strike j, and θ_j its present side. Between two strikes, with the sides a,

    gain = d (x − Σ step (a − θ) + Δ) + Σ step (a g + max(−g, 0)) + μ Δ − R(Δ).

That is concave in Δ on each side of k, so the best of all these pieces is the firm's best response.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask, ever, largest
from gridnash.conduct.kink import REACH, WORTH_MOVING, Position, best_change
from gridnash.conduct.strikes import Strikes
from gridnash.model import Assembly, Evaluator
from gridnash.model.selling import Segments


class Crossing(NamedTuple):
    """By period: the `head` of the firm that gains most, or -1, and a `move` of the price that
    leads to the sides of the strikes where it does."""

    head: np.ndarray
    move: Floats


def gaps(assembly: Assembly, strikes: Strikes, value: Evaluator) -> Floats:
    """By period and kink: the strike less the price."""
    return strikes.level - value(assembly.selling.prices or assembly.prices)[:, strikes.bus]


def crossing(assembly: Assembly, strikes: Strikes, value: Evaluator, held: Mask | None) -> Crossing:
    """The variables that are `held` do not move."""
    assert assembly.selling.exposed is not None
    exposed, gap = assembly.selling.exposed(), gaps(assembly, strikes, value)[:, strikes.kink]
    theta = value(strikes.sides(assembly.instance, assembly.holdings))[:, strikes.kink]
    x, slope, k = value(exposed.position), value(exposed.slope), value(exposed.to_the_cap)
    volume = max(largest(abs(value(assembly.holdings.sold)).sum(axis=1)), largest(strikes.step))
    level = largest(value(assembly.prices)) or largest(gap)
    best = np.full(len(gap), WORTH_MOVING * volume * level)
    found = Crossing(np.full(len(gap), -1), np.zeros(len(gap)))
    capped = assembly.instance.case.settings.price_cap is not None
    place = exposed.of_bus[..., strikes.bus[strikes.kink]]
    for entry in np.flatnonzero(np.isin(exposed.head, strikes.head)).tolist():
        head = exposed.head[entry]
        step = strikes.step * ((strikes.head == head) & (place == exposed.place[..., entry, None]))
        rows = (slope[:, entry] > 0) & ((step != 0) if capped else (step < 0)).any(axis=1)
        if not rows.any():
            continue
        margin, room, supply = exposed.choices(value, entry, held)
        own = Position(
            *(a[rows] for a in (x[:, entry], slope[:, entry], k[:, entry], margin, room))
        )
        supply, cells = Segments(*(a[rows] for a in supply)), np.ix_(rows, ever(step != 0))
        pieces = _pieces(own, step[cells], gap[cells], theta[cells], REACH * volume, level)
        for constant, rate, curvature, least, most, move in pieces:
            gain = np.full(len(best), -np.inf)
            amount = best_change(rate, curvature, least, most, supply, REACH * volume, level)
            gain[rows] = np.where(least <= most, constant + amount, -np.inf)
            better = gain > best
            best[better], found.head[better] = gain[better], head
            found.move[better] = move[better[rows]]
    return found


def _pieces(
    position: Position, step: Floats, gap: Floats, theta: Floats, reach: float, level: float
) -> Iterator[tuple[Floats, ...]]:
    """Each as constant + rate Δ − curvature Δ²/2 from least to most, and a d that lies in it."""
    x, sigma, k, margin, room = position
    shed, fall = np.maximum(k, 0.0), -np.minimum(room, reach)
    k = np.maximum(k, -2 * reach)
    highest, endless = -sigma * (k - shed), np.full(len(x), np.inf)
    for low, high in pairwise([-endless, *np.sort(gap, axis=1).T, endless]):
        above = gap <= low[:, None]
        exposure = x - (step * (above - theta)).sum(axis=1)
        paid = (step * (above * gap + np.maximum(-gap, 0.0))).sum(axis=1)
        inside = np.minimum((high - low) / 2, 1e-6 * level)
        move = np.clip(0.0, low + inside, high - inside)
        least = np.maximum(np.maximum(k, fall), shed - high / sigma)
        most = np.minimum(reach, shed - low / sigma)
        rate = margin + sigma * (shed - exposure)
        yield paid + sigma * shed * exposure, rate, 2 * sigma, least, most, move
        if (at_the_cap := (k >= fall) & (low <= highest) & (highest <= high)).any():
            most = np.where(at_the_cap, k, fall - 1)
            yield paid + highest * exposure, margin + highest, 0 * sigma, fall, most, move


def constrained(assembly: Assembly) -> Mask:
    """The assets' decisions that `Segments` flatter: those under limits, or with curved costs."""
    marks = np.zeros(assembly.problem.periods.size, dtype=bool)
    for problem in assembly.holdings.shares:
        for term in (term for limit in problem.limits for term in limit.relation.excess.terms):
            if term.source is None:
                marks[term.columns] = True
            for block in problem.decisions if term.source else ():
                marks[block.span] = True
        for block in problem.decisions:
            for term in assembly.problem.conditions[block.name].terms:
                marks[block.span.start + term.rows] |= term.source is not None
    return marks

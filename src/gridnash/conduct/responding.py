"""How far each buyer is from responding to the price, read from its own decisions.

Take a decision x with the condition F ⟂ lower ≤ x ≤ upper, that buys w MW for each unit, in a
purchase that gives up R MW for each unit of price. Its slack is

    |w| min(x − lower, upper − x) / R − |F| / |w|

Above zero, that is how far the price can move before x reaches a bound. Below zero, it is how far
the price must move before x leaves one. A limit on x alone counts like a bound. A purchase has the
greatest slack of its decisions.
"""

import numpy as np

from gridnash._arrays import Floats, least_by, ratio
from gridnash.mcp import Variable
from gridnash.model import Assembly, Evaluator, PlayerProblem
from gridnash.model.holdings import linear_in
from gridnash.model.problem import Trade


def slack_of(
    assembly: Assembly, problem: PlayerProblem, trade: Trade, response: Floats, value: Evaluator
) -> Floats:
    """By period and entry, for a finite `response`. It is inf for one that no decision drives."""
    shape = (len(value.z), len(trade.places))
    slack, driven = np.full(shape, -np.inf), np.zeros(shape[1], dtype=bool)
    for block in problem.decisions:
        for rows, own, weights in linear_in(trade.sold, block):
            w = abs(weights)
            room, push = _room_and_push(assembly, problem, block, value)
            each = w * ratio(room[:, own], response[..., rows], 0.0) - ratio(push[:, own], w, 0.0)
            moves = (w > 0) & (block.lower < block.upper)[..., own]
            slack = np.maximum(slack, -least_by(np.where(moves, -each, np.inf), rows, shape[1]))
            driven[rows] = True
    slack = np.where(driven, slack, np.inf)
    if trade.curve is not None and trade.curve.slack is not None:
        slack = np.minimum(slack, trade.curve.slack(value))
    if trade.curve is not None and assembly.selling.shed is not None:
        # No buyer pays a price above the cap, so one whose load is shed stays at its kink there.
        slack = np.where(np.asarray(trade.curve.sheddable) > 0, np.maximum(slack, 0.0), slack)
    return slack


def _room_and_push(
    assembly: Assembly, problem: PlayerProblem, block: Variable, value: Evaluator
) -> tuple[Floats, Floats]:
    """The distance to the nearest bound, and the force with which a bound holds it."""
    x = value(block)
    room = np.clip(np.minimum(x - block.lower, block.upper - x), 0.0, np.finfo(float).max ** 0.5)
    push = np.zeros(x.shape)
    if not room.all():
        push = np.where(room > 0, 0.0, abs(value(assembly.holdings.model.condition_of(block))))
    for relation, multiplier, _ in problem.limits:
        excess = relation.excess.broadcast(multiplier.size)
        if relation.equation or (multiplier.per != "period" and len(x) > 1):
            continue
        entries = sum(np.bincount(term.rows, minlength=excess.size) for term in excess.terms)
        for rows, own, weights in linear_in(excess, block):
            if (alone := np.asarray(entries)[rows] == 1).any():
                rows, own, a = rows[alone], own[alone], abs(weights[..., alone])
                left = ratio(abs(value(excess))[:, rows], a, otherwise=np.inf)
                room = np.minimum(room, least_by(left, own, block.size))
                held = a * abs(value(multiplier))[:, rows]
                push = np.maximum(push, -least_by(-held, own, block.size))
    return room, push

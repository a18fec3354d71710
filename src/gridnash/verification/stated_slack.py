"""Whether a player without a check of its own responds to the price, at its stored variables."""

import numpy as np

from gridnash._arrays import Floats, ratio
from gridnash.mcp import Expression, Variable
from gridnash.model import Evidence, PlayerProblem
from gridnash.model.problem import Trade
from gridnash.verification.point import Point


def stated_slack(
    point: Point, evidence: Evidence, problem: PlayerProblem, trade: Trade, response: Floats
) -> Floats:
    """As `Evidence.demand` takes it: that of the freest decision in each entry of a purchase."""
    assert trade.curve is not None
    response = np.where(np.isinf(response), evidence.mw / evidence.level, response)
    slack = np.full(point(trade.sold).shape, np.nan)
    response = np.broadcast_to(response, slack.shape)
    for block in problem.decisions:
        if not (used := _weights(point, trade.sold, block)):
            continue
        x, lower, upper = point(block), point.data(block.lower), point.data(block.upper)
        room = np.where(lower < upper, np.minimum(x - lower, upper - x), -np.inf)
        force = abs(point(point.assembly.problem.conditions[block.name]))
        for relation, multiplier, _ in problem.limits:
            if relation.equation or (multiplier.per != "period" and len(point.z) > 1):
                continue
            excess = relation.excess.broadcast(multiplier.size)
            left, price = abs(point(excess)), abs(point(multiplier))
            rows = np.concatenate([np.zeros(0, dtype=int), *(term.rows for term in excess.terms)])
            for row, entry, weight in _weights(point, excess, block):
                if (rows == row).sum() == 1:  # A limit on one decision alone is a bound.
                    room[:, entry] = np.fmin(room[:, entry], ratio(left[:, row], weight))
                    force[:, entry] += weight * price[:, row]
        for row, entry, weight in used:
            with np.errstate(all="ignore"):
                own = weight * room[:, entry] / response[:, row] - force[:, entry] / weight
            slack[:, row] = np.fmax(slack[:, row], np.where(np.isnan(own), -np.inf, own))
    slack = np.where(np.isnan(slack), np.inf, slack)
    return slack if trade.curve.slack is None else np.minimum(slack, point(trade.curve.slack))


def _weights(point: Point, amount: Expression, block: Variable) -> list[tuple[int, int, Floats]]:
    """Each entry of an amount with an entry of the block that is in it, and the weight's size."""
    return [
        (int(row), int(column) - block.span.start, abs(point.data(term.weights)[..., k]))
        for term in amount.terms
        if term.source is None and not term.shift
        for k, (row, column) in enumerate(zip(term.rows, term.columns, strict=True))
        if block.span.start <= column < block.span.stop
    ]

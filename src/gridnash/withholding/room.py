"""How far each of a player's traded decisions can move alone before it breaks a limit."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, least_by, shifted, sum_by
from gridnash.mcp import Variable
from gridnash.mcp.terms import Term
from gridnash.model import Assembly, Evaluator, PlayerProblem
from gridnash.model.problem import Limit

Rooms = dict[str, tuple[Floats, Floats]]


def room_alone(
    assembly: Assembly, problem: PlayerProblem, traded: list[Variable], value: Evaluator
) -> tuple[Rooms, Floats, bool]:
    """The least and the greatest move, by variable. The limits are then bounds, so z comes back
    without their multipliers. The rooms are exact if no limit holds more than one decision."""
    z, exact = value.z.copy(), True
    limits = [limit for limit in problem.limits if limit.multiplier.name in problem.named]
    rooms = {b.name: (b.lower - value(b), b.upper - value(b)) for b in traded}
    slack = _slack_variables(assembly, problem, traded, limits)
    for limit in limits:
        z[:, limit.multiplier.span] = 0.0
        excess = limit.relation.excess
        if any(term.source for term in excess.terms):
            z[:, limit.multiplier.span], exact = value(limit.multiplier), False
            continue
        least, most = _leeway(assembly, problem, limit, slack, traded, value)
        exact &= np.bincount(np.concatenate([[0], *(1 + t.rows for t in excess.terms)])).max() <= 1
        for block in traded:
            for term in excess.terms:
                rooms[block.name] = _narrowed(rooms[block.name], block, term, least, most)
    return rooms, z, bool(exact)


def _narrowed(
    room: tuple[Floats, Floats], block: Variable, term: Term, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    inside = term.inside(block.span)
    rows, entries = term.rows[inside], term.columns[inside] - block.span.start
    weights = np.broadcast_to(term.weights[..., inside], (len(least), len(rows)))
    # The row of period t holds the decision of period t + shift.
    weights, least, most = (
        shifted(a, -term.shift) for a in (weights, least[:, rows], most[:, rows])
    )
    with np.errstate(all="ignore"):
        low, high = (
            np.where(weights > 0, a, b) / weights for a, b in ((least, most), (most, least))
        )
    low, high = np.where(weights == 0, -np.inf, low), np.where(weights == 0, np.inf, high)
    return (
        np.maximum(room[0], -least_by(-low, entries, block.size)),
        np.minimum(room[1], least_by(high, entries, block.size)),
    )


def _leeway(
    assembly: Assembly,
    problem: PlayerProblem,
    limit: Limit,
    slack: list[Variable],
    traded: list[Variable],
    value: Evaluator,
) -> tuple[Floats, Floats]:
    """By period and row, the range of changes in the traded decisions' part of the excess."""
    (excess, equation), block = (limit.relation.excess, limit.relation.equation), limit.multiplier
    most = -value(excess)
    if block.per != "period":
        model = assembly.holdings.model
        most = model.total_per(most, block.per) / np.maximum(model.hours, 1e-300)[:, None]
    least = most.copy() if equation else np.full(most.shape, -np.inf)
    for variable, rows, entries, weights in _terms(limit, slack):
        x, bounds = value(variable), (variable.lower, variable.upper)
        with np.errstate(invalid="ignore"):
            ends = [np.where(weights == 0, 0.0, -weights * (b - x)[:, entries]) for b in bounds]
        least = least + sum_by(np.minimum(*ends), rows, block.size)
        most = most + sum_by(np.maximum(*ends), rows, block.size)
    if equation:
        known = {variable.name for variable in (*slack, *traded)}
        for _, rows, _, _ in _terms(limit, [v for v in problem.decisions if v.name not in known]):
            least[:, rows] = most[:, rows] = 0.0
    return np.minimum(least, 0.0), np.maximum(most, 0.0)


def _slack_variables(
    assembly: Assembly, problem: PlayerProblem, traded: list[Variable], limits: list[Limit]
) -> list[Variable]:
    """Decisions that cost nothing, and only take up the slack of one limit in one period."""
    found = []
    for block in (b for b in problem.decisions if not any(b is other for other in traded)):
        condition = assembly.problem.conditions[block.name]
        uses = [
            t for own in limits for t in own.relation.excess.terms if t.inside(block.span).any()
        ]
        free = (
            not condition.constant.any() and sum(len(t.rows) for t in condition.terms) == block.size
        )
        if free and block.per == "period" and len(uses) == 1 and not uses[0].shift:
            found.append(block)
    return found


def _terms(limit: Limit, blocks: list[Variable]) -> Iterator[tuple[Variable, Ints, Ints, Floats]]:
    for block in blocks:
        for term in limit.relation.excess.terms:
            if (inside := term.inside(block.span)).any():
                entries = term.columns[inside] - block.span.start
                yield block, term.rows[inside], entries, term.weights[..., inside]

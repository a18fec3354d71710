"""Players without a check: their conditions at the result, and their objectives by optimisation."""

from collections.abc import Callable

import numpy as np

from gridnash._arrays import Floats, Mask, largest
from gridnash.mcp import LCP, Expression, Horizon, residuals
from gridnash.mcp.calculus import in_periods, jacobian
from gridnash.model import PlayerProblem
from gridnash.model.assembly import Optimisation
from gridnash.verification.point import Point

_MOST_DECISIONS = 500
_SLACK = 1e-9


def optimality(point: Point) -> tuple[float, dict[PlayerProblem, tuple[Floats, Floats]]]:
    """The worst residual of their conditions, and what optimising again found for each player.

    That is its objective, the best, and a size to judge their gap by; and its gain by unit.
    """
    assembly, z, theirs = point.assembly, point.z, _their_conditions(point)
    whole, hours, solved = assembly.problem, assembly.instance.case.weighted_hours, point.solved
    # Conditions that are written by hand may stand for constraints, so only an objective says more.
    problems = {
        problem: assembly.optimisation(problem)
        for problem in point.unchecked
        if problem.objective is not None or (problem.books_trades and not problem.conditions)
    }
    worst, horizon = 0.0, None
    if whole.periods.ties is not None:
        horizon = Horizon(whole.periods)
        whole, flat = horizon.problem(whole, assembly.instance.periods), horizon.flat(z)
        problems = {key: own.unrolled(horizon, whole) for key, own in problems.items()}
        # What exists once is stored for each period, and must be the same in all.
        worst = largest(flat[horizon.place] - z) / (largest(z) or 1.0)
        z, theirs = flat[None], horizon.flat(theirs.astype(float)) > 0
        solved, hours = solved[:1], hours.mean(keepdims=True)
    problems = {
        key: own
        for key, own in problems.items()
        if 0 < sum(block.size for block in own.decisions) <= _MOST_DECISIONS
    }
    figures = {problem: np.zeros((len(z), 3)) for problem in problems}
    best = {problem: z.copy() for problem in problems}
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(solved).tolist():
            worst = max(worst, largest(residuals(whole.periods.stated(row), z[row])[theirs]))
            lcp = whole.periods.linearised(row, z[row])
            for problem, own in problems.items():
                figures[problem][row], best[problem][row] = _Response(own, lcp, z[row], row).solve()
        found = {}
        for problem, moved in best.items():
            payoff = assembly.payoff(problem)
            assert payoff is not None
            moved = moved if horizon is None else moved[0][horizon.place]
            gain = payoff.value(moved, point.z) - payoff.value(point.z, point.z)
            gain = gain * assembly.odds(problem) if assembly.instance.risk else gain
            gain = np.broadcast_to(gain, (len(moved), payoff.size))[point.solved]
            by_unit = assembly.instance.case.weighted_hours[point.solved] @ gain
            found[problem] = hours @ figures[problem], by_unit
    return worst, found


def _their_conditions(point: Point) -> Mask:
    """Those of their variables, and of each further market whose traders' decisions are stored."""
    assembly, theirs = point.assembly, np.zeros(point.z.shape[1], dtype=bool)
    for problem in point.unchecked:
        for block in problem.variables:
            theirs[block.span] = True
    for book in assembly.books.values():
        traders = [p for p in assembly.players.values() if any(t.book is book for t in p.trades)]
        if book.prices is not assembly.prices and book.prices is not assembly.fees:
            theirs[book.prices.span] = all(map(point.knows, traders))
    return theirs


class _Response:
    """One player's own problem in one period, with all else frozen at z."""

    def __init__(self, problem: Optimisation, lcp: LCP, z: Floats, row: int) -> None:
        assert problem.objective is not None
        self._z, self._objective = z, in_periods(problem.objective, row)
        self._own = np.concatenate([np.arange(len(z))[block.span] for block in problem.decisions])
        self._bounds = np.column_stack([lcp.lower[self._own], lcp.upper[self._own]])
        self._rooms, self._prices = [], []
        for relation, multiplier in problem.limits:
            # A multiplier's condition is the room that is left, the others' use included.
            excess = in_periods(relation.excess, row)
            room = lcp.conditions(z)[multiplier.span] + excess.value(z) - excess
            self._rooms.append((room, relation.equation))
            self._prices.append(abs(z[multiplier.span]))

    def solve(self) -> tuple[tuple[float, float, float], Floats]:
        """The objective at z, the best that SLSQP finds, a size to judge by; and that point."""
        from scipy.optimize import minimize

        start, (value, slope) = self._z[self._own], self._functions(self._objective)
        unit = largest(start) or 1.0
        size = abs(value(start)[0]) + unit * largest(self._z) or 1.0
        constraints = []
        for room, equation in self._rooms:
            value_of, slope_of = self._functions(room)
            constraints.append(
                {"type": "eq" if equation else "ineq", "fun": value_of, "jac": slope_of}
            )
        best = minimize(  # type: ignore[call-overload]  # The stub takes no array of bounds.
            lambda x: -value(x)[0],
            start,
            jac=lambda x: -slope(x)[0],
            bounds=np.clip(
                self._bounds, -10 * unit + start[:, None], 10 * unit + start[:, None] + size
            ),
            constraints=constraints,
            method="SLSQP",
            options={"ftol": 1e-13 * size, "maxiter": 300},
        ).x
        broken = [
            abs(left) if equation else -left
            for room, equation in self._rooms
            for left in [self._functions(room)[0](best)]
        ]
        allowed = np.concatenate([[0.0], *broken]).max() <= _SLACK * size
        now = float(value(start)[0])
        # Overstepping a dear limit by a rounding error is no gain.
        owed = sum(p @ np.maximum(by, 0.0) for p, by in zip(self._prices, broken, strict=True))
        if not (allowed and value(best)[0] - owed > now):
            return (now, now, size), self._z
        moved = self._z.copy()
        moved[self._own] = best
        return (now, float(value(best)[0]), size), moved

    def _functions(
        self, expression: Expression
    ) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        def at(x: Floats) -> Floats:
            point = self._z.copy()
            point[self._own] = x
            return point

        return (
            lambda x: expression.value(at(x), self._z),
            lambda x: jacobian(expression, at(x), self._z)[:, self._own].toarray(),
        )

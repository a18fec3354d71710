"""Check users' players: their conditions at the result, and their objectives by optimisation."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest
from gridnash.errors import InputError
from gridnash.markets import BUILT_IN_NAMES, Account, Assembly
from gridnash.mcp import LCP, Expression, residuals
from gridnash.mcp.calculus import in_periods, jacobian
from gridnash.mcp.scalars import entry_names
from gridnash.results import Equilibrium, Setting

_MOST_DECISIONS = 500
_SLACK = 1e-9


def check_newcomers(
    setting: Setting, result: Equilibrium, assembly: Assembly
) -> tuple[pd.DataFrame, float]:
    """Each player's profits, empty if it is not optimised again, and their worst residual."""
    z, theirs = _point(result, assembly)
    accounts = [assembly.accounts[name] for name in setting.player_names]
    optimising = [
        account
        for account in accounts
        if account.objective
        and 0 < sum(block.size for block in account.decisions) <= _MOST_DECISIONS
    ]
    figures, worst = np.zeros((len(optimising), len(z), 3)), 0.0
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(~setting.periods.isin(result.unsolved)).tolist():
            lcp = assembly.problem.periods.linearised(row, z[row])
            worst = max(worst, largest(residuals(lcp, z[row])[theirs]))
            for place, account in enumerate(optimising):
                figures[place, row] = _Response(account, lcp, z[row], row).figures()
    totals = np.reshape([setting.total(each) for each in figures], (-1, 3))
    table = pd.DataFrame(
        totals, [a.name for a in optimising], ["profit", "best_profit", "turnover"]
    )
    table.insert(2, "gain", table["best_profit"] - table["profit"])
    return table.reindex(setting.player_names), worst


def _point(result: Equilibrium, assembly: Assembly) -> tuple[Floats, Mask]:
    """All that these players can see, from the tables, and which of the variables are theirs."""
    z = np.tile(assembly.problem.periods.start, (len(result.prices), 1))
    theirs = np.zeros(z.shape[1], dtype=bool)
    tables = {"energy.price": result.prices, "transmission.fee": result.fees}
    stored = result.variables
    for name, block in assembly.problem.variables.items():
        if name in tables:
            z[:, block.span] = np.nan_to_num(tables[name].to_numpy())
        elif name.rpartition(".")[0] not in BUILT_IN_NAMES:
            columns = [(name, entry) for entry in entry_names(block)]
            if not set(columns) <= set(stored.columns):
                raise InputError(
                    f"the result lacks {name}, so these are not the players that it had"
                )
            z[:, block.span], theirs[block.span] = stored[columns].to_numpy(), True
    return z, theirs


class _Response:
    """One player's own problem in one period, with all else frozen at z."""

    def __init__(self, account: Account, lcp: LCP, z: Floats, row: int) -> None:
        assert account.objective is not None
        self._z, self._objective = z, in_periods(account.objective, row)
        self._own = np.concatenate([np.arange(len(z))[block.span] for block in account.decisions])
        self._bounds = np.column_stack([lcp.lower[self._own], lcp.upper[self._own]])
        self._rooms = []
        for relation, multiplier in account.limits:
            # A multiplier's condition is the room that is left, the others' use included.
            excess = in_periods(relation.excess, row)
            room = lcp.conditions(z)[multiplier.span] + excess.value(z) - excess
            self._rooms.append((room, relation.equation))

    def figures(self) -> tuple[float, float, float]:
        """The objective at z, the best that SLSQP finds, and a size to judge their gap by."""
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
        best = minimize(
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
        return now, float(np.fmax(now, value(best)[0])) if allowed else now, size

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

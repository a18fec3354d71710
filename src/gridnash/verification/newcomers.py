"""Check users' players: their conditions at the result, and their objectives by optimisation."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, largest
from gridnash.errors import InputError
from gridnash.mcp import LCP, Expression, Horizon, residuals
from gridnash.mcp.calculus import in_periods, jacobian
from gridnash.mcp.scalars import entry_names
from gridnash.model import Account, Assembly
from gridnash.results import Equilibrium, Setting

_MOST_DECISIONS = 500
_SLACK = 1e-9


def check_newcomers(
    setting: Setting, result: Equilibrium, assembly: Assembly
) -> tuple[pd.DataFrame, float, dict[str, Floats]]:
    """Each player's profits, empty if it is not optimised again; their worst residual; and what
    they sell in each market over all the hours."""
    z, theirs = _point(setting, result, assembly)
    solved, hours = ~setting.periods.isin(result.unsolved), setting.case.hours
    traded, worst = dict[str, Floats](), 0.0
    for name in setting.player_names:
        for kind, sold in assembly.accounts[name].sales.items():
            with np.errstate(all="ignore"):
                by_period = sold.value(z) + np.zeros((len(z), 1))
            traded[kind] = traded.get(kind, 0.0) + hours[solved] @ by_period[solved]
    if assembly.problem.periods.ties is not None:
        horizon = Horizon(assembly.problem.periods)
        assembly, whole = assembly.unrolled(horizon, setting.periods), horizon.flat(z)
        # What exists once is stored for each period, and must be the same in all.
        worst = largest(whole[horizon.place] - z) / (largest(z) or 1.0)
        z, theirs = whole[None], horizon.flat(theirs.astype(float)) > 0
        solved, hours = solved[:1], hours.mean(keepdims=True)
    optimising = [
        account
        for account in (assembly.accounts[name] for name in setting.player_names)
        if account.objective
        and 0 < sum(block.size for block in account.decisions) <= _MOST_DECISIONS
    ]
    figures = np.zeros((len(optimising), len(z), 3))
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(solved).tolist():
            lcp = assembly.problem.periods.linearised(row, z[row])
            worst = max(
                worst, largest(residuals(assembly.problem.periods.stated(row), z[row])[theirs])
            )
            for place, account in enumerate(optimising):
                figures[place, row] = _Response(account, lcp, z[row], row).figures()
    table = pd.DataFrame(
        hours @ figures, [a.name for a in optimising], ["profit", "best_profit", "turnover"]
    )
    table.insert(2, "gain", table["best_profit"] - table["profit"])
    return table.reindex(setting.player_names), worst, traded


def _point(setting: Setting, result: Equilibrium, assembly: Assembly) -> tuple[Floats, Mask]:
    """All that these players can see, from the tables, and which of the variables are theirs.

    A market is theirs if no built-in player trades in it.
    """
    z = np.tile(assembly.problem.periods.start, (len(result.prices), 1))
    theirs = np.zeros(z.shape[1], dtype=bool)
    built_in = [a for name, a in assembly.accounts.items() if name not in setting.player_names]
    hidden = {block.name for account in built_in for block in account.variables}
    shared = {assembly.markets[kind].prices.name for a in built_in for kind in a.sales}
    tables = {"energy.price": result.prices, "transmission.fee": result.fees}
    stored = result.variables
    for name, block in assembly.problem.variables.items():
        if name in tables:
            z[:, block.span] = np.nan_to_num(tables[name].to_numpy())
        elif name not in hidden:
            columns = [(name, entry) for entry in entry_names(block)]
            if not set(columns) <= set(stored.columns):
                raise InputError(
                    f"the result lacks {name}, so these are not the players that it had"
                )
            z[:, block.span], theirs[block.span] = stored[columns].to_numpy(), name not in shared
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

"""A game as a `pyomo.mpec` model."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress
from math import isfinite
from typing import Any

import numpy as np
import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements

from gridnash.case import Case
from gridnash.equilibrate import assembled, period_row, standing_alone
from gridnash.errors import InputError
from gridnash.games.cast import heads_of, setting_of
from gridnash.games.leader import Leader
from gridnash.games.one_leader import led_by
from gridnash.markets import Player
from gridnash.mcp.calculus import in_periods
from gridnash.mcp.scalars import entry_names, unfolded
from gridnash.solvers.mpec import Mpec


def to_pyomo(
    case: Case,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    period: str | None = None,
    leader: str | None = None,
    withhold: bool = False,
) -> pe.ConcreteModel:
    """The conditions of one period, by default the first, or of all if they are tied.

    The variable `GenCo.band` becomes `model.GenCo_band`, indexed by its labels, and its conditions
    `model.GenCo_band_condition`. One that is constant, or in no condition, is fixed.

    With a `leader`, it is that firm's MPEC. Its decisions have no conditions, its own limits are
    `model.leader_limits`, and it maximises `model.profit`.
    """
    if leader is None:
        if withhold:
            raise InputError("only a leader can withhold permits")
        setting, assembly = assembled(case, market, players)
    else:
        heads = heads_of(setting := setting_of(case, market, players), str(leader))
        arena = led_by(setting, heads, withhold)
        setting, assembly = arena.setting, arena.assembly
    if assembly.problem.periods.ties and period is not None:
        raise InputError(
            "this case's periods are tied, so they are exported together; give no period"
        )
    assembly, row, _ = standing_alone(setting, assembly, period_row(setting, period))
    problem = assembly.problem
    model, box = pe.ConcreteModel(name=case.name or "game"), problem.periods.period(row)
    variables, names = [], {}
    for block in problem.variables.values():
        name = re.sub(r"\W", "_", block.name)
        while hasattr(model, name) or hasattr(model, f"{name}_condition"):
            name += "_"
        names[block.name] = name
        model.add_component(name, pe.Var(entry_names(block)))
        variables += model.component(name).values()
    start = problem.periods.start.clip(box.lower, box.upper)
    for variable, value, fixed in zip(
        variables, start.tolist(), box.lower == box.upper, strict=True
    ):
        variable.set_value(value)
        variable.fixed = bool(fixed)
    leads = np.zeros(box.size, dtype=bool)
    if leader is not None:
        _, mpec, _, hours = list(Leader(arena, heads[0], heads).problems())[row]
        _add_leader(model, variables, mpec, hours)
        leads = mpec.decisions | mpec.limits
    for block in problem.variables.values():
        values = unfolded(in_periods(problem.conditions[block.name], row), variables, _Pyomo())
        bounds = zip(box.lower[block.span].tolist(), box.upper[block.span].tolist(), strict=True)
        pairs = {}
        entries = zip(variables[block.span], bounds, values, strict=True)
        for z, (lower, upper), value in compress(entries, ~leads[block.span]):
            if pe.is_fixed(value) and pe.value(value) == 0:
                z.fix()
            if not z.fixed:
                value = value + 0 * z if pe.is_constant(value) else value
                pairs[z.index()] = complements(*_sides(z, lower, upper, value))
        conditions = Complementarity(list(pairs), rule=partial(_chosen, pairs))
        model.add_component(f"{names[block.name]}_condition", conditions)
    return model


def _add_leader(model: Any, z: list[Any], mpec: Mpec, hours: float) -> None:
    lcp = mpec.lcp

    def condition(row: int, own_share: float = 1.0) -> Any:
        span = slice(*lcp.M.indptr[row : row + 2])
        columns = lcp.M.indices[span]
        weights = lcp.M.data[span] * np.where(mpec.decisions[columns], own_share, 1.0)
        return float(lcp.q[row]) + sum(
            w * z[k] for w, k in zip(weights.tolist(), columns, strict=True)
        )

    model.leader_limits = pe.ConstraintList()
    for row in np.flatnonzero(mpec.limits).tolist():
        z[row].fix(0.0)
        if not pe.is_fixed(slack := condition(row)):
            model.leader_limits.add(slack >= 0 if lcp.lower[row] == 0 else slack == 0)
    profit = sum(float(mpec.income[k]) * z[k] for k in np.flatnonzero(mpec.income))
    for row in np.flatnonzero(mpec.decisions).tolist():
        z[row].bounds = float(lcp.lower[row]), float(lcp.upper[row])
        profit -= z[row] * condition(row, own_share=0.5)
    model.profit = pe.Objective(expr=hours * (mpec.constant + profit), sense=pe.maximize)


def _sides(z: Any, lower: float, upper: float, value: Any) -> tuple[Any, Any]:
    """The arguments of `complements` for `value ⟂ lower ≤ z ≤ upper`."""
    if isfinite(lower) and isfinite(upper):
        return pe.inequality(lower, z, upper), value
    if isfinite(lower) or isfinite(upper):
        return (z >= lower, value >= 0) if isfinite(lower) else (z <= upper, value <= 0)
    return value == 0, z


def _chosen(pairs: dict[str, Any], _: object, key: str) -> Any:
    return pairs[key]


class _Pyomo:
    def total(self, constant: float, terms: list[tuple[float, Any]]) -> Any:
        return sum((weight * value for weight, value in terms), constant)

    def apply(self, function: str, arguments: Sequence[Any]) -> Any:
        if function in ("multiply", "power"):
            left, right = arguments
            return left * right if function == "multiply" else left**right
        return getattr(pe, function)(*arguments)

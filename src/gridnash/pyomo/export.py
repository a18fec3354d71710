"""A game as a `pyomo.mpec` model."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from math import isfinite
from typing import Any

import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements

from gridnash.case import Case
from gridnash.equilibrate import assembled, period_row, standing_alone
from gridnash.errors import InputError
from gridnash.markets import Player
from gridnash.mcp.calculus import in_periods
from gridnash.mcp.scalars import entry_names, unfolded


def to_pyomo(
    case: Case,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    period: str | None = None,
) -> pe.ConcreteModel:
    """The conditions of one period, by default the first, or of all if they are tied.

    The variable `GenCo.band` becomes `model.GenCo_band`, indexed by its labels, and its conditions
    `model.GenCo_band_condition`. One that is constant, or in no condition, is fixed.
    """
    setting, assembly = assembled(case, market, players)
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
    for block in problem.variables.values():
        values = unfolded(in_periods(problem.conditions[block.name], row), variables, _Pyomo())
        bounds = zip(box.lower[block.span].tolist(), box.upper[block.span].tolist(), strict=True)
        pairs = {}
        for z, (lower, upper), value in zip(variables[block.span], bounds, values, strict=True):
            if pe.is_fixed(value) and pe.value(value) == 0:
                z.fix()
            if not z.fixed:
                value = value + 0 * z if pe.is_constant(value) else value
                pairs[z.index()] = complements(*_sides(z, lower, upper, value))
        conditions = Complementarity(list(pairs), rule=partial(_chosen, pairs))
        model.add_component(f"{names[block.name]}_condition", conditions)
    return model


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

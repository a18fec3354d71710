"""A game as a `pyomo.mpec` model."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements
from pyomo.repn import generate_standard_repn

from gridnash.case import Case
from gridnash.designs import POOL, Design, Players
from gridnash.engine import assemble_market, assembled, period_row, unrolled
from gridnash.engine.compatibility import refuse_foresight
from gridnash.errors import InputError
from gridnash.games.leader import Leader
from gridnash.games.one_leader import led_by
from gridnash.games.roles import game_instance, heads_of
from gridnash.mcp.calculus import in_periods
from gridnash.mcp.scalars import unfolded
from gridnash.pyomo.layout import layout
from gridnash.pyomo.pairing import Pair
from gridnash.solvers.mpec import Mpec


class _Entry(NamedTuple):
    """A Pyomo `variable` with its bounds, which is `sign` times our variable `column`."""

    column: int
    variable: Any
    sign: float
    lower: float
    upper: float

    def signed(self, value: Any) -> Any:
        return value if self.sign > 0 else -value


def to_pyomo(
    case: Case,
    market: str | Design | None = None,
    *,
    players: Players = (),
    period: str | None = None,
    leader: str | None = None,
    withhold: bool = False,
) -> pe.ConcreteModel:
    """Export the conditions of a market's equilibrium as a `pyomo.mpec` model.

    The model holds one period, or all the periods if they are tied together, as by storage.

    The variable `GenCo.band` becomes `model.GenCo_band`, indexed by its labels, and its conditions
    `model.GenCo_band_condition`. A variable that is constant, or is in no condition, is fixed.

    Pyomo's `mpec.nl` cannot take a pair with two bounds, so `F ⟂ l ≤ z ≤ u` is stated as

        F + μ ≥ 0  ⟂  z ≥ l        `model.GenCo_band_condition`
        u − z ≥ 0  ⟂  μ ≥ 0        `model.GenCo_band_upper_condition`

    where the multiplier μ is `model.GenCo_band_upper`.

    With a `leader`, the model is that firm's mathematical programme with equilibrium constraints
    (MPEC). The leader's decisions have no conditions, its own limits are `model.leader_limits`, and
    it maximises `model.profit`.

    Parameters
    ----------
    case : Case
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    players : list of Player, or a function of the case that returns one
        Further players, which join the design's. A player with an owner is part of that firm.
    period : str, optional
        The name of the period to export. By default it is the first.
    leader : str, optional
        The firm or cartel that leads.
    withhold : bool
        Whether the leader may keep its free permits off the market.

    Examples
    --------
    >>> import gridnash
    >>> list(to_pyomo(gridnash.read_case("three-bus")).GenCo_band)
    ['G1', 'G2']
    """
    if leader is None:
        if withhold:
            raise InputError("only a leader can withhold permits")
        assembly = assembled(case, market, players)
        refuse_foresight(
            assembly.instance,
            "no set of conditions states the game",
            f"Pass the market {POOL.name}, with a leader for one firm that foresees the market",
        )
    else:
        assembly = assemble_market(game_instance(case, market, players))
        heads = heads_of(assembly, str(leader))
        game = led_by(assembly, heads, withhold)
        assembly = game.assembly
    if assembly.problem.periods.ties and period is not None:
        raise InputError(
            "this case's periods are tied, so they are exported together; give no period"
        )
    problem, row, _ = unrolled(assembly, period_row(assembly.instance, period))
    model, box = pe.ConcreteModel(name=case.name or "game"), problem.periods.period(row)
    start = problem.periods.start.clip(box.lower, box.upper)
    entries: list[_Entry] = []
    conditions: dict[str, list[Pair]] = {}
    for wanted, (labels, columns, signs) in layout(problem).items():
        name = _unused_name(model, wanted)
        model.add_component(name, component := pe.Var(labels))
        conditions[name] = []
        for z, column, sign in zip(
            component.values(), columns.tolist(), signs.tolist(), strict=True
        ):
            lower, upper = sorted(sign * float(bound[column]) for bound in (box.lower, box.upper))
            z.set_value(sign * float(start[column]))
            z.fixed = lower == upper
            entries.append(_Entry(column, z, sign, lower, upper))
    by_column = sorted(entries, key=lambda entry: entry.column)
    variables = [entry.signed(entry.variable) for entry in by_column]
    leads = np.zeros(box.size, dtype=bool)
    if leader is not None:
        _, mpec, _, hours = list(Leader(game, heads[0], heads).problems())[row]
        _add_leader(model, variables, mpec, hours)
        leads = mpec.decisions | mpec.limits
        for entry in (entry for entry in entries if mpec.decisions[entry.column]):
            entry.variable.bounds = entry.lower, entry.upper
    values: dict[int, Any] = {}
    for block in problem.variables.values():
        stated = unfolded(in_periods(problem.conditions[block.name], row), variables, _Pyomo())
        values.update(enumerate(stated, block.span.start))
    for entry in (entry for entry in entries if not leads[entry.column]):
        z, value = entry.variable, entry.signed(values[entry.column])
        if pe.is_fixed(value) and pe.value(value) == 0:
            z.fix()
        if not z.fixed:
            value = value + 0 * z if pe.is_constant(value) else value
            pair = Pair(z.index(), z, value, entry.lower, entry.upper)
            conditions[z.parent_component().local_name].append(pair)
    present = _variables_in(chain(*conditions.values()))
    for name, rows in conditions.items():
        _add_conditions(model, name, rows, present)
    return model


def _unused_name(model: Any, wanted: str) -> str:
    name = re.sub(r"\W", "_", wanted)
    while hasattr(model, name) or hasattr(model, f"{name}_condition"):
        name += "_"
    return name


def _variables_in(rows: Iterable[Pair]) -> set[int]:
    """The ids of the variables that have any weight in these conditions."""
    parts = (generate_standard_repn(row.condition, quadratic=False) for row in rows)
    return {id(z) for part in parts for z in (*part.linear_vars, *part.nonlinear_vars)}


def _add_conditions(model: Any, name: str, rows: list[Pair], present: set[int]) -> None:
    """Each row is named by its label. `present` holds the variables that are in any condition."""
    boxed = [row for row in rows if isfinite(row.lower) and isfinite(row.upper)]
    one_sided = {row.name: row for row in rows}
    if boxed:
        multiplier = pe.Var([row.name for row in boxed], initialize=0.0)
        model.add_component(_unused_name(model, f"{name}_upper"), multiplier)
        limits = []
        for row in boxed:
            own = multiplier[row.name]
            one_sided[row.name] = row._replace(condition=row.condition + own, upper=np.inf)
            limits.append(Pair(row.name, own, row.upper - row.variable, lower=0.0))
        present = present | _variables_in([*limits, *(one_sided[row.name] for row in boxed)])
        _add_conditions(model, multiplier.local_name, limits, present)
    pairs = {
        label: complements(*_sides(row, id(row.variable) in present))
        for label, row in one_sided.items()
    }
    conditions = Complementarity(list(pairs), rule=partial(_chosen, pairs))
    model.add_component(f"{name}_condition", conditions)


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
        profit -= z[row] * condition(row, own_share=0.5)
    model.profit = pe.Objective(expr=hours * (mpec.constant + profit), sense=pe.maximize)


def _sides(row: Pair, is_present: bool) -> tuple[Any, Any]:
    """The arguments of `complements` for a row with at most one bound."""
    _, z, value, lower, upper = row
    if not (isfinite(lower) or isfinite(upper)):
        return value == 0, z
    if is_present:
        return (z >= lower, value >= 0) if isfinite(lower) else (z <= upper, value <= 0)
    # Pyomo cannot write a variable that is in no row. For −z, `mpec.nl` adds a row.
    return (value >= 0, -z <= -lower) if isfinite(lower) else (value <= 0, -z >= -upper)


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

"""The derivatives of a cleared market on one side of its inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash.equilibrate import assemble_design
from gridnash.equilibrate.clearing import Clearing
from gridnash.errors import SolveError
from gridnash.markets import Assembly
from gridnash.mcp import pieces
from gridnash.results import Outcome, Setting
from gridnash.solvers.direction import derivative


class Slopes(NamedTuple):
    """Arrays by period, the periods that have none and why, and what only touches a bound."""

    tables: dict[str, Floats]
    jumps: dict[int, str]
    touching: list[list[str]]

    def undefined_in(self, jumps: dict[int, str]) -> Slopes:
        for table in self.tables.values():
            table[list(jumps)] = np.nan
        return self._replace(jumps=self.jumps | jumps)


def slopes(cleared: Clearing, near: Sequence[Setting], step: float) -> Slopes:
    """The settings in `near` have the input moved by one `step`, and by two."""
    setting, z = cleared.setting, cleared.solutions.z
    settings = [setting, *(replace(each, watched=setting.watched) for each in near)]
    assemblies = [assemble_design(each) for each in settings]
    problem, move, jumps, touching = (
        assemblies[0].problem,
        np.zeros(z.shape),
        dict[int, str](),
        list[list[str]](),
    )
    if len({assembly.problem.periods.size for assembly in assemblies}) > 1:
        raise SolveError("a limit starts or ceases to exist at this value; move it a little")
    for own in zip(*(pieces(each.problem.periods) for each in assemblies), strict=True):
        (rows, place, *_), point = own[0], own[0].flat(z)
        lcps = [piece.linearised(point) for piece in own]
        change = replace(
            lcps[0],
            q=_rate([lcp.conditions(point) for lcp in lcps]) / abs(step),
            lower=_rate([np.nan_to_num(lcp.lower, neginf=0.0) for lcp in lcps]) / abs(step),
            upper=_rate([np.nan_to_num(lcp.upper, posinf=0.0) for lcp in lcps]) / abs(step),
        )
        found, weak = derivative(lcps[0], point, change)
        touching += [list(map(problem.describe, np.flatnonzero(at)[:20])) for at in weak[place]]
        periods = range(rows.start, rows.stop)
        if cleared.outcome.open_prices[rows].any():
            jumps |= dict.fromkeys(periods, "a price is not unique, so it has no derivative")
        elif found is None:
            jumps |= dict.fromkeys(periods, "the equilibrium jumps, or ends, on one side")
        else:
            move[rows] = found[place] * abs(step)
    values = [
        _figures(each, assembly, z + count * move)
        for count, (each, assembly) in enumerate(zip(settings, assemblies, strict=True))
    ]
    tables = {name: _rate([each[name] for each in values]) / step + 0.0 for name in values[0]}
    return Slopes(tables, {}, touching).undefined_in(jumps)


def _rate(values: Sequence[Floats]) -> Floats:
    """The change over one step, exact for a quadratic, and zero for what does not change."""
    here, next_, last = values
    return 2 * (next_ - here) - (last - here) / 2


def _figures(setting: Setting, assembly: Assembly, z: Floats) -> dict[str, Floats]:
    outcome = Outcome.of(setting, assembly, z)
    tables = {n: getattr(outcome, n) for n in ("prices", "generation", "consumption", "flows")}
    return tables | {"profits": outcome.revenue - outcome.cost - outcome.charges}

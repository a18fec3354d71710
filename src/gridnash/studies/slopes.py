"""The derivatives of a cleared market on one side of its inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash.equilibrate import assemble_design
from gridnash.equilibrate.clearing import Clearing
from gridnash.markets import Assembly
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


def slopes(setting: Setting, cleared: Clearing, near: Sequence[Setting], step: float) -> Slopes:
    """The settings in `near` have the input moved by one `step`, and by two."""
    settings, z = [setting, *near], cleared.solutions.z
    assemblies = [assemble_design(each) for each in settings]
    move, jumps, touching = np.zeros(z.shape), {}, []
    for row in range(len(z)):
        lcps = [assembly.problem.periods.linearised(row, z[row]) for assembly in assemblies]
        change = replace(
            lcps[0],
            q=_rate([lcp.conditions(z[row]) for lcp in lcps]) / abs(step),
            lower=_rate([np.nan_to_num(lcp.lower, neginf=0.0) for lcp in lcps]) / abs(step),
            upper=_rate([np.nan_to_num(lcp.upper, posinf=0.0) for lcp in lcps]) / abs(step),
        )
        found, weak = derivative(lcps[0], z[row], change)
        touching.append([assemblies[0].problem.describe(k) for k in np.flatnonzero(weak)[:20]])
        if cleared.outcome.open_prices[row].any():
            jumps[row] = "a price is not unique, so it has no derivative"
        elif found is None:
            jumps[row] = "the equilibrium jumps, or ends, on one side"
        else:
            move[row] = found * abs(step)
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
    return tables | {"profits": outcome.revenue - setting.plants.cost(outcome.generation)}

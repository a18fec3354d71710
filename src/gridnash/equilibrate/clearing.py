"""Clear one market design in every period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from gridnash._arrays import Mask, largest, sum_by
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.obstacles import (
    explained,
    impossible_periods,
    refuse_cancelling_reactances,
)
from gridnash.equilibrate.shortfall import refuse_undeliverable
from gridnash.errors import SolveError
from gridnash.markets import Assembly
from gridnash.mcp import TOLERANCE, residuals
from gridnash.results import Outcome, Setting
from gridnash.solvers import (
    FAST_PATH,
    Request,
    Schedule,
    Solutions,
    method_names,
    settle,
    solve_periods,
)

_MOST_DIAGNOSES = 20


@dataclass(frozen=True)
class Options:
    methods: Sequence[str] = field(default_factory=lambda: method_names("auto"))
    tolerance: float = TOLERANCE
    schedule: Schedule = field(default_factory=Schedule)


@dataclass(frozen=True)
class Clearing:
    """`errors` holds the periods with no equilibrium. Their rows in the rest have no meaning."""

    outcome: Outcome
    solutions: Solutions
    errors: dict[int, SolveError]


def clear(
    setting: Setting, options: Options, known: dict[int, SolveError] | None = None
) -> Clearing:
    """Solve all periods but those `known` to fail. If none can be solved, raise the first error."""
    count = len(setting.periods)
    assembly = assemble_design(setting)
    errors = impossible_periods(setting, assembly.survey) | (known or {})
    _refuse_if_all(setting, errors)
    problem, prices = assembly.problem, assembly.problem.variables["energy.price"].span
    asked = np.zeros(problem.periods.size, dtype=bool)
    asked[prices] = _buses_with(setting, setting.demands.ever_buys)
    alone = count == 1
    # With one period, asking the grid first saves the solvers a long search for a proof.
    diagnose = cache(partial(_diagnose, setting)) if alone else None
    request = Request(options.methods, options.tolerance, asked, diagnose)
    options.schedule.advance(len(errors))
    wanted = np.setdiff1d(np.arange(count), list(errors))
    found = solve_periods(problem.periods, wanted, request, options.schedule)
    if found.solvers != [FAST_PATH]:  # That method has factored the grid, so it would have failed.
        refuse_cancelling_reactances(setting)
    for rank, (row, failure) in enumerate(sorted(found.unsolved.items())):
        closely = (not alone or problem.periods.curves is not None) and rank < _MOST_DIAGNOSES
        errors[row] = explained(setting, row, problem, failure, closely)
    _refuse_if_all(setting, errors)
    open_prices = _settle_prices(setting, assembly, found, options.tolerance)
    outcome = replace(Outcome.of(setting, assembly, found.z), open_prices=open_prices)
    return Clearing(outcome, found, dict(sorted(errors.items())))


def _diagnose(setting: Setting) -> None:
    refuse_cancelling_reactances(setting)
    refuse_undeliverable(setting)


def _refuse_if_all(setting: Setting, errors: dict[int, SolveError]) -> None:
    if len(errors) == len(setting.periods) == 1:
        raise errors[0]
    if len(errors) == len(setting.periods):
        first = f"In the first, {setting.periods[0]}, {errors[0]}"
        raise type(errors[0])(f"none of the {len(errors):,} periods was solved. {first}")


def _buses_with(setting: Setting, demands: Mask) -> Mask:
    return sum_by(demands, setting.demands.bus, len(setting.grid.buses)) > 0


def _settle_prices(
    setting: Setting, assembly: Assembly, found: Solutions, tolerance: float
) -> Mask:
    """Where consumers' prices are not unique, take those nearest zero. Mark those buses."""
    problem, variables = assembly.problem.periods, assembly.problem.variables
    opened = np.zeros((len(found.z), len(setting.grid.buses)), dtype=bool)
    if not found.may_move.any():
        return opened
    buying = assembly.value("Consumer.consumption", found.z) > 0
    # A curve that buys fixes its price. In `bilateral`, so does the rule for a bus with no sales.
    unsure = _buses_with(setting, buying if setting.market == "bilateral" else setting.demands.buys)
    unsure = unsure & ~_buses_with(setting, buying & setting.demands.elastic)
    uniform = variables.get("GenCo.price")
    paid = uniform.span.start + setting.grid.area if uniform else variables["energy.price"].span
    paid = np.arange(problem.size)[paid]
    for row in np.flatnonzero(found.may_move & unsure.any(axis=1)).tolist():
        watched, z = np.zeros(problem.size, dtype=bool), found.z[row]
        watched[paid[unsure[row]]] = True
        lcp = problem.linearised(row, z)
        if uniform:  # A price that moves towards zero never passes it, so this bound can go.
            level = variables["GenCo.price_above_zero"].span
            lcp.lower[level] = np.where(z[level] > 0, -np.inf, 0.0)
        z, residual, is_open = settle(lcp, z, watched, tolerance)
        if problem.curves is not None:
            residual = largest(residuals(problem.linearised(row, z), z))
        if residual <= tolerance:
            found.z[row], found.residuals[row] = z, max(found.residuals[row], residual)
        opened[row] = is_open[paid] & unsure[row]
    return opened

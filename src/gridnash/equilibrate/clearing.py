"""Clear one market design in every period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from gridnash.equilibrate.budgets import refuse_broken_budgets, refuse_out_of_reach
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.kink import at_the_kink, off_the_kink
from gridnash.equilibrate.obstacles import (
    explained,
    impossible_periods,
    refuse_cancelling_reactances,
)
from gridnash.equilibrate.open_prices import settle_prices
from gridnash.equilibrate.shortfall import refuse_undeliverable
from gridnash.errors import SolveError
from gridnash.mcp import TOLERANCE, Horizon
from gridnash.results import Outcome, Setting
from gridnash.solvers import (
    FAST_PATH,
    Request,
    Schedule,
    Solutions,
    method_names,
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
    """`errors` holds the periods with no equilibrium. Their rows in the rest have no meaning.

    Its `setting` watches every outage that turned out to matter.
    """

    setting: Setting
    outcome: Outcome
    solutions: Solutions
    errors: dict[int, SolveError]


def clear(
    setting: Setting, options: Options, known: dict[int, SolveError] | None = None
) -> Clearing:
    """Solve all periods but those `known` to fail. If none can be solved, raise the first error."""
    cleared = _clear_once(setting, options, known or {})
    while setting.case.settings.outages and (stricter := watching_more(setting, cleared.outcome)):
        setting = stricter
        again = replace(options.schedule, advance=Schedule.advance)
        cleared = _clear_once(setting, replace(options, schedule=again), cleared.errors)
    errors = dict(sorted((at_the_kink(setting, cleared.outcome) | cleared.errors).items()))
    if errors and setting.case.spans_time:
        raise_first(setting, errors)
    _refuse_if_all(setting, errors)
    return replace(cleared, errors=errors)


def raise_first(setting: Setting, errors: dict[int, SolveError]) -> None:
    """For what needs every period."""
    for row in sorted(errors):
        when = f"in period {setting.periods[row]}, " * (len(setting.periods) > 1)
        raise type(errors[row])(f"{when}{errors[row]}")


def watching_more(setting: Setting, outcome: Outcome) -> Setting | None:
    """With the further limits after an outage that the outcome violates, if there are any."""
    lines = slice(len(setting.grid.lines.names))
    built = outcome.ledger(setting).built_branches
    violated = setting.outages.violated(setting.grid.middle(outcome.flows[:, lines]), built[lines])
    watched = np.unique(np.vstack([setting.watched, violated]), axis=0)
    return None if len(watched) == len(setting.watched) else replace(setting, watched=watched)


def _clear_once(setting: Setting, options: Options, known: dict[int, SolveError]) -> Clearing:
    count, assembly = len(setting.periods), assemble_design(setting)
    problem, prices = assembly.problem, assembly.problem.variables["energy.price"].span
    errors, tied = impossible_periods(setting, assembly.survey) | known, problem.periods.ties
    if tied:
        raise_first(setting, errors)
    _refuse_if_all(setting, errors)
    refuse_out_of_reach(setting.case)
    asked = np.zeros(problem.periods.size, dtype=bool)
    asked[prices] = setting.buses_with(setting.demands.ever_buys)
    alone = count == 1 or tied is not None
    # Where all stands or falls together, asking first saves the solvers a long search for a proof.
    diagnose = cache(partial(_diagnose, setting)) if alone else None
    request = Request(options.methods, options.tolerance, asked, diagnose)
    options.schedule.advance(len(errors))
    wanted = np.setdiff1d(np.arange(count), list(errors))
    found = solve_periods(problem.periods, wanted, request, options.schedule)
    if found.solvers != [FAST_PATH]:  # That method has factored the grid, so it would have failed.
        refuse_cancelling_reactances(setting)
    if found.unsolved and diagnose and found.unsolved[0].attempted:
        diagnose()
    if found.unsolved and tied:
        describe = partial(Horizon(problem.periods).describe, problem, setting.periods)
        raise explained(setting, 0, describe, found.unsolved[0], closely=False)
    for rank, (row, failure) in enumerate(sorted(found.unsolved.items())):
        closely = not alone and rank < _MOST_DIAGNOSES
        errors[row] = explained(setting, row, problem.describe, failure, closely)
    _refuse_if_all(setting, errors)
    quietly = replace(request, diagnose=None)
    again = partial(solve_periods, periods=wanted, request=quietly, plan=Schedule())
    off_the_kink(setting, assembly, found, again, options.tolerance)
    open_prices = settle_prices(setting, assembly, found, options.tolerance)
    outcome = replace(Outcome.of(setting, assembly, found.z), open_prices=open_prices)
    return Clearing(setting, outcome, found, dict(sorted(errors.items())))


def _diagnose(setting: Setting) -> None:
    refuse_cancelling_reactances(setting)
    if len(setting.periods) == 1:
        refuse_undeliverable(setting)
    if len(setting.periods) > 1 or setting.case.spans_time:
        refuse_broken_budgets(setting)


def _refuse_if_all(setting: Setting, errors: dict[int, SolveError]) -> None:
    if len(errors) == len(setting.periods) == 1:
        raise errors[0]
    if len(errors) == len(setting.periods):
        first = f"In the first, {setting.periods[0]}, {errors[0]}"
        raise type(errors[0])(f"none of the {len(errors):,} periods was solved. {first}")

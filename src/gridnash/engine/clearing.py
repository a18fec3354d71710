"""Clear one market instance in every period.

Some of the data in the players' conditions depend on the solution. Each kind has a search, which
tries values until they prove right. The searches are nested in this order, from the outside in:

| `Instance` field | What is sought | Where |
|---|---|---|
| `risk` | The weights on the scenarios of those who are averse to risk | `risk` |
| `marginal` | The plants that count in the slopes of supply functions | `supply_functions` |
| `sides` | The side of each contract's cap or floor that the price is on | `strikes` |
| `beliefs` | The demand that responds, and the zones of a price cap | `response`, `relief_zones` |
| `monitored` | The limits after an outage that bind | `_monitored`, below |

Each of the first three fills in its field and calls `clear` again, which then goes on to the next.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.conduct import conduct_of
from gridnash.conduct.strikes import Strikes, is_one_way
from gridnash.engine.compatibility import (
    refuse_cancelling_reactances,
    refuse_incompatible,
    refuse_unpriced_contracts,
)
from gridnash.engine.coupled_kinks import step_together
from gridnash.engine.diagnosis import Diagnosis
from gridnash.engine.failures import Errors, errors_in
from gridnash.engine.kink import at_the_kink, off_the_kink
from gridnash.engine.open_prices import further_prices, settle_prices
from gridnash.engine.relief import solve_capped
from gridnash.engine.relief_zones import LossyZones, fill_the_lines, finer_zones
from gridnash.engine.response import ResponseSearch
from gridnash.engine.risk import RiskSearch, Trials
from gridnash.engine.starts import start_from
from gridnash.engine.strikes import across_strikes
from gridnash.engine.supply_functions import with_plants_at_the_margin
from gridnash.engine.unbounded import unbounded_markups
from gridnash.errors import NoSolutionError, NotSolvedError, SolveError
from gridnash.mcp import TOLERANCE
from gridnash.model import Assembly, Instance, Owners, assemble
from gridnash.model.instance import Beliefs
from gridnash.model.risk import is_averse
from gridnash.results import Ledger
from gridnash.solvers import Request, Schedule, Solutions, method_names, solve_periods

# A kink takes about eight rounds. Those that are left probably move each other, so the rest of each
# cycle takes them together.
_ROUNDS_APART, _CYCLE, _MOST_ROUNDS = 10, 16, 96
# In variables of all periods. From this size, a round starts from the solution of the one before.
_WORTH_A_START = 5000


@dataclass(frozen=True)
class Options:
    """The solvers start from the solution of a similar market, if one is `near`."""

    methods: Sequence[str] = field(default_factory=lambda: method_names("auto"))
    tolerance: float = TOLERANCE
    schedule: Schedule = field(default_factory=Schedule)
    near: "Clearing | None" = None

    def without_progress(self) -> "Options":
        """For a further round on periods that have been counted."""
        return replace(self, schedule=replace(self.schedule, advance=Schedule.advance))

    def without_progress_or_checkpoint(self) -> "Options":
        return replace(self, schedule=Schedule(self.schedule.executor))


@dataclass(frozen=True)
class Clearing:
    """`errors` holds the periods with no equilibrium. Their rows in the rest have no meaning.

    `open_prices` marks the prices that are not unique, by period and bus.
    """

    ledger: Ledger
    solutions: Solutions
    open_prices: Mask
    errors: Errors

    @property
    def assembly(self) -> Assembly:
        return self.ledger.assembly

    @property
    def instance(self) -> Instance:
        """It monitors every outage that turned out to matter."""
        return self.assembly.instance


def assemble_market(instance: Instance, solvable: bool = True) -> Assembly:
    """A problem that is only differenced need not be `solvable`: its bounds may cross."""
    refuse_incompatible(instance)
    assembly = assemble(instance, conduct_of(instance.rules), solvable)
    refuse_unpriced_contracts(assembly)
    return assembly


def clear(instance: Instance, options: Options, known: Errors | None = None) -> Clearing:
    """Solve all periods but those `known` to fail. If none can be solved, raise the first error.

    Unless the instance gives the firms' beliefs, they are revised until they prove right. So are
    the sides of their contracts' caps and floors, and the weights of those who are averse to risk.
    """
    known = known or {}
    if instance.risk is None and is_averse(instance.case):
        return risk_search(instance, options, known).equilibrium()
    if instance.rules.bids_functions and instance.marginal is None:
        rounds = _Rounds(options, options.without_progress_or_checkpoint())
        cleared = with_plants_at_the_margin(instance, rounds.clear, assemble_market, known)
    elif instance.sides is None and (strikes := strikes_in(instance)) is not None:
        rounds = _Rounds(options, options.without_progress())
        cleared = across_strikes(instance, strikes, rounds.clear, known)
    else:
        return _on_given_sides(instance, options, known)
    return _with_errors(cleared, cleared.errors)


class _Rounds:
    """Clears the trial markets of a search. Only the first counts towards the progress bar."""

    def __init__(self, first: Options, later: Options) -> None:
        self._next, self._later = first, later

    def clear(self, instance: Instance, known: Errors, near: Clearing | None = None) -> Clearing:
        options, self._next = self._next, self._later
        return clear(instance, options if near is None else replace(options, near=near), known)


def risk_search(instance: Instance, options: Options, known: Errors) -> RiskSearch:
    rounds = _Rounds(options, options.without_progress_or_checkpoint())

    def trial(weighted: Instance, last: Clearing | None) -> Clearing:
        return rounds.clear(weighted, known, last)

    return RiskSearch(Trials(instance, trial, assemble_market, options.tolerance))


def strikes_in(instance: Instance) -> Strikes | None:
    """The caps and floors that matter to its strategic firms."""
    case = instance.case
    if not (case.has("contracts") and is_one_way(case).any()):
        return None
    return Strikes.of(case, Owners.of(case).under(instance.rules.strategic, instance.leaders))


def _on_given_sides(instance: Instance, options: Options, known: Errors) -> Clearing:
    cleared = _monitored(instance, options, known)
    if instance.beliefs is None and holds_beliefs(cleared.assembly):
        cleared = _with_consistent_beliefs(cleared, options.without_progress())
    torn = at_the_kink(cleared.assembly, cleared.solutions.z)
    return _with_errors(cleared, torn | cleared.errors)


def _with_errors(cleared: Clearing, errors: Errors) -> Clearing:
    instance, errors = cleared.instance, dict(sorted(errors.items()))
    if errors and cleared.assembly.spans_time:
        raise_first(instance, errors)
    _refuse_if_all(instance, errors)
    return replace(cleared, errors=errors)


def holds_beliefs(assembly: Assembly) -> bool:
    """Whether anybody counts on a response of demand that only a solve can tell."""
    counts = assembly.holdings.conduct.any() or assembly.reads_demand
    return assembly.instance.corrects_beliefs and bool(counts)


def at_the_equilibrium(instance: Instance) -> Instance:
    """With the beliefs that its equilibrium bears out, for exports and for other games.

    If it has none, firms count every curve, so that the game can still be studied.
    """
    if instance.rules.bids_functions and instance.marginal is None:
        with suppress(SolveError):
            instance = replace(instance, marginal=clear(instance, Options()).instance.marginal)
    if instance.sides is None and strikes_in(instance):
        with suppress(SolveError):
            instance = replace(instance, sides=clear(instance, Options()).instance.sides)
    if instance.beliefs is not None or not instance.corrects_beliefs:
        return instance
    beliefs = None
    if holds_beliefs(assemble_market(instance)):
        with suppress(SolveError):
            beliefs = clear(instance, Options()).instance.beliefs
    return replace(instance, beliefs=beliefs or Beliefs())


def _with_consistent_beliefs(cleared: Clearing, options: Options) -> Clearing:
    """Each round makes the first of these changes that any period needs, and clears those `rows`.

    1. Split a zone in which the cap relieves an asset whose own price is below the cap.
    2. Revise the weights with which firms count each buyer.
    3. Join the zones that only losses keep apart.
    """
    search = ResponseSearch(cleared.assembly)
    periods = np.arange(len(cleared.instance.periods))
    lossy = LossyZones(len(periods))
    for count in range(_MOST_ROUNDS):
        ledger, instance, errors = cleared.ledger, cleared.instance, cleared.errors
        solved, beliefs = ~np.isin(periods, list(errors)), instance.beliefs or Beliefs()
        if finer := finer_zones(ledger, solved):
            beliefs, rows = lossy.split(ledger, *finer), finer[1]
            search.restart(rows)
        elif instance.rules.uniform_price:  # Its loads are fixed, and no bidder is counted.
            rows = np.zeros(len(periods), dtype=bool)
        else:
            before = search.weights
            rows, unbounded = search.revise(ledger, solved)
            errors = errors | unbounded
            if count % _CYCLE >= _ROUNDS_APART and rows.any():
                step_together(search, ledger, before, assemble_market)
            if rows.any():
                beliefs = beliefs._replace(weights=search.table(cleared.assembly))
        if not rows.any():
            beliefs, rows, torn = lossy.revise(ledger, solved)
            if not rows.any():
                errors = errors_in(torn, _torn_zones()) | errors
                errors = search.short_of_the_cap(ledger) | errors
                return replace(cleared, errors=unbounded_markups(ledger, solved) | errors)
            search.restart(rows)
        if count + 1 < _MOST_ROUNDS:
            _refuse_if_none_is_left(cleared.assembly, errors)
            doubts = {row: why for row, why in search.short_of_the_cap().items() if rows[row]}
            try:
                cleared = _monitored(
                    replace(instance, beliefs=beliefs), options, errors, (cleared, rows)
                )
            except SolveError as error:
                raise_first(instance, doubts)
                raise _no_proof(error) from None
            failed = {row: doubts.get(row, _no_proof(why)) for row, why in cleared.errors.items()}
            cleared = replace(cleared, errors=failed | errors)
    unsettled = NotSolvedError(
        "no equilibrium was found, and none need exist: whichever demand the firms count on, other "
        'demand responds at the prices that follow. With response = "all-curves", they count it all'
    )
    return replace(cleared, errors=errors_in(rows, unsettled) | errors)


def _no_proof(error: SolveError) -> SolveError:
    """The market cleared under other beliefs, so failing under these rules no equilibrium out."""
    if not isinstance(error, NoSolutionError):
        return error
    return NotSolvedError(
        "no equilibrium was found, and none need exist: the firms' conditions cannot hold with "
        'the demand that responds. With response = "all-curves", they count it all'
    )


def _torn_zones() -> NotSolvedError:
    return NotSolvedError(
        "no equilibrium was found, although one may exist. With losses, firms that the price cap "
        "relieves fill a line and lose that relief, and without it they leave the line with room. "
        'Raise the cap, leave out the losses, or set response = "all-curves"'
    )


def _monitored(
    instance: Instance,
    options: Options,
    known: Errors,
    earlier: tuple[Clearing, Mask] | None = None,
) -> Clearing:
    """Limits after an outage are added by constraint generation, as solutions violate them."""
    cleared = _clear_once(instance, options, known, earlier)
    again = options.without_progress()
    while stricter := monitoring_more(cleared.ledger):
        cleared = _clear_once(stricter, again, cleared.errors)
    return cleared


def raise_first(instance: Instance, errors: Errors) -> None:
    """For what needs every period."""
    for row in sorted(errors):
        when = f"in period {instance.periods[row]}, " if len(instance.periods) > 1 else ""
        raise type(errors[row])(f"{when}{errors[row]}")


def monitoring_more(ledger: Ledger) -> Instance | None:
    """With the further limits after an outage that a solution violates, if there are any."""
    instance = ledger.assembly.instance
    if not instance.case.settings.outages:
        return None
    grid, lines = instance.grid, slice(len(instance.grid.lines.names))
    flows = grid.middle(ledger.flows[:, lines])
    violated = instance.outages.violated(flows, _built(ledger)[lines])
    monitored = np.unique(np.vstack([instance.monitored, violated]), axis=0)
    same = len(monitored) == len(instance.monitored)
    return None if same else replace(instance, monitored=monitored)


def _built(ledger: Ledger) -> Floats:
    """The MW by which the operator raised each branch's limit."""
    if ledger.assembly.reported("built") is None:
        return np.zeros(len(ledger.assembly.instance.grid.branch_names))
    return np.nan_to_num(ledger.by_branch("built")[:1]).ravel()


def _clear_once(
    instance: Instance,
    options: Options,
    known: Errors,
    earlier: tuple[Clearing, Mask] | None = None,
) -> Clearing:
    """`earlier` is a clearing that differs only in the marked periods. The others are kept."""
    assembly, count = assemble_market(instance), len(instance.periods)
    problem, diagnosis = assembly.problem.periods, Diagnosis(assembly)
    errors = diagnosis.impossible_periods() | known
    _refuse_if_none_is_left(assembly, errors)
    diagnosis.refuse_out_of_reach()

    asked = further_prices(assembly)
    asked[assembly.prices.span] = assembly.holdings.consumer_buses | instance.settles_all_prices
    # Where all stands or falls together, asking first saves the solvers a long search for a proof.
    diagnose = cache(diagnosis.refuse_whole) if count == 1 or problem.ties else None
    request = Request(options.methods, options.tolerance, asked, diagnose)
    near = earlier[0] if earlier and count * problem.size >= _WORTH_A_START else options.near
    request = replace(request, near=None if near is None else start_from(near.ledger, assembly))
    options.schedule.advance(len(errors))
    wanted = np.setdiff1d(np.arange(count), list(errors))
    kept = wanted[:0]
    if earlier and not problem.ties and _same_variables(earlier[0].assembly, assembly):
        kept, wanted = wanted[~earlier[1][wanted]], wanted[earlier[1][wanted]]
    found = solve_capped(assembly, wanted, request, options.schedule)

    if not found.regular:
        refuse_cancelling_reactances(instance)
    if found.unsolved and diagnose and found.unsolved[0].attempted:
        diagnose()
    errors |= diagnosis.explained(found.unsolved)
    _refuse_if_all(instance, errors)
    quietly = replace(request, diagnose=None, near=None)
    again = partial(solve_periods, request=quietly, plan=Schedule())
    fill_the_lines(assembly, found, again, options.tolerance)
    off_the_kink(assembly, found, partial(again, periods=wanted), options.tolerance)
    open_prices = settle_prices(assembly, found, options.tolerance)
    if earlier and len(kept):
        before = earlier[0].solutions
        found.take(before, kept, options.methods)
        found.failures = before.failures | found.failures
        open_prices[kept] = earlier[0].open_prices[kept]
    return Clearing(Ledger(assembly, found.z), found, open_prices, dict(sorted(errors.items())))


def _same_variables(one: Assembly, other: Assembly) -> bool:
    zones = [(each.instance.beliefs or Beliefs()).zones for each in (one, other)]
    return zones[0] is zones[1]


def _refuse_if_none_is_left(assembly: Assembly, errors: Errors) -> None:
    """Tied periods are solved all or none."""
    if assembly.problem.periods.ties:
        raise_first(assembly.instance, errors)
    _refuse_if_all(assembly.instance, errors)


def _refuse_if_all(instance: Instance, errors: Errors) -> None:
    if len(errors) == len(instance.periods) == 1:
        raise errors[0]
    if len(errors) == len(instance.periods):
        first = f"In the first, {instance.periods[0]}, {errors[0]}"
        raise type(errors[0])(f"none of the {len(errors):,} periods was solved. {first}")

"""A sequence of markets: any base case, the zonal market, and the redispatch."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from time import perf_counter

from gridnash.engine.reference import needs_reference_run
from gridnash.errors import NotSolvedError, PartialResultError, SolveError
from gridnash.model import Instance
from gridnash.model.instance import FLOW_BASED
from gridnash.network.zones import Zones, has_grid
from gridnash.results import Equilibrium
from gridnash.schema.settings import AT_COST, FORESEEN, NODAL, TRANSFERS
from gridnash.zonal.domain import Domain, domain_of
from gridnash.zonal.market import zonal_case
from gridnash.zonal.outcome import outcome
from gridnash.zonal.redispatch import at_cost, follows_schedule, nodal_market, redispatch_of
from gridnash.zonal.refusals import refuse_unfit, refuse_unscheduled_players

Step = Callable[[Instance, dict[int, SolveError]], Equilibrium]
"""Solves one market, but for the periods that are known to fail."""

_REDISPATCH = "the redispatch cannot be met"


def solve_in_sequence(instance: Instance, step: Step, started: float) -> Equilibrium:
    """All steps must add up the same periods. So if one loses some, all start again without."""
    refuse_unfit(instance)
    known: dict[int, SolveError] = {}
    while True:
        try:
            result = _Sequence(instance, step, known).result()
            break
        except _PeriodsLost as lost:
            known = known | lost.args[0]
    vars(result)["seconds"] = perf_counter() - started
    if known:
        raise PartialResultError(result)
    return result


def first_market(instance: Instance) -> Instance:
    """An ordinary market whose faults and warnings are those of a zonal one, for `check`."""
    refuse_unfit(instance)
    if has_grid(instance.case):
        return replace(instance, rules=replace(instance.rules, coupling=""))
    return _on_zones(instance, None, None)


def as_one_market(instance: Instance) -> Instance:
    """Without a grid, a zonal design is only its schedule. Any other is returned as it is."""
    alone = instance.rules.coupling and not has_grid(instance.case)
    return first_market(instance) if alone else instance


def _on_zones(instance: Instance, domain: Domain | None, nodal: Equilibrium | None) -> Instance:
    case = zonal_case(instance, domain, None if nodal is None else nodal.prices.to_numpy())
    rules = replace(instance.rules, name=f"{instance.rules.name} schedule", coupling="")
    return replace(instance.on(case), rules=rules)


class _PeriodsLost(Exception):
    """Its argument has the error of each."""


class _Sequence:
    def __init__(self, instance: Instance, step: Step, known: dict[int, SolveError]) -> None:
        self._instance, self._step, self._known = instance, step, known

    def result(self) -> Equilibrium:
        instance, case = self._instance, self._instance.case
        if not has_grid(case):
            return outcome(instance, self._solved(_on_zones(instance, None, None)), None, None)
        nodal, base, domain = self._nodal_market, None, None
        if needs_reference_run(instance):  # The curves are then those of every nodal design.
            prices = self._nodal._instance.reference_prices
            instance, nodal = (replace(one, reference_prices=prices) for one in (instance, nodal))
        if instance.rules.coupling == FLOW_BASED:
            base = self._base_case(instance)
            domain = domain_of(case, Zones.of(case), base)
        foreseen = self._nodal if case.settings.redispatch_payment == FORESEEN else None
        schedule = self._solved(_on_zones(instance, domain, foreseen))
        refuse_unscheduled_players(instance, schedule)
        if follows_schedule(case):
            final = self._solved(redispatch_of(nodal, schedule), _REDISPATCH)
        else:
            final = self._nodal
        return outcome(instance, schedule, final, base)

    @cached_property
    def _nodal_market(self) -> Instance:
        paid = self._instance.case.settings.redispatch_payment != AT_COST
        return replace(nodal_market(self._instance), settles_all_prices=paid)

    @cached_property
    def _nodal(self) -> Equilibrium:
        """If this has no solution, no redispatch has."""
        return self._solved(self._nodal_market, _REDISPATCH)

    def _base_case(self, instance: Instance) -> Equilibrium | None:
        """The operator's forecast is a market at cost."""
        base = instance.case.settings.base_case
        if base == NODAL:
            return self._nodal
        if base != TRANSFERS or not instance.case.has("transfers"):
            return None
        forecast = _on_zones(at_cost(instance), None, None)
        return self._solved(forecast, "the base case cannot be cleared")

    def _solved(self, instance: Instance, lead: str = "") -> Equilibrium:
        periods = instance.periods
        try:
            return self._step(instance, dict(self._known))
        except PartialResultError as error:
            result: Equilibrium = error.result
        except SolveError as error:
            if not lead:
                raise
            if isinstance(error, NotSolvedError):
                lead = lead.replace("cannot be", "was not")
            named = len(periods) == 1 and instance.case.has("periods")
            when = f" in period {periods[0]}" if named else ""
            raise type(error)(f"{lead}{when}: {error}") from None
        lost = {
            row: NotSolvedError(f"{lead}: {why}" if lead else why)
            for row, why in enumerate(map(result.unsolved.get, periods))
            if why is not None and row not in self._known
        }
        if lost:
            raise _PeriodsLost(lost)
        return result

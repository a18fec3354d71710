"""Refuse what has no meaning in a market design."""

import numpy as np

from gridnash._arrays import sum_by
from gridnash.conduct.strikes import Strikes
from gridnash.errors import InputError, listing
from gridnash.model import Assembly, Component, Instance
from gridnash.model.risk import is_averse
from gridnash.network import load_flow_of
from gridnash.network.zones import has_grid
from gridnash.schema import CaseData, Faults
from gridnash.withholding.links import changing_efficiency


def refuse_foresight(instance: Instance, why: str, instead: str) -> None:
    """For what needs the game as one set of conditions, which would leave firms taking prices."""
    if instance.rules.foresees:
        raise InputError(
            f"in {instance.rules.name} the firms' mark-ups come from a search, so {why}. {instead}"
        )


def refuse_aversion(instance: Instance, what: str) -> None:
    """For what takes each firm to maximise its expected profit."""
    if is_averse(instance.case):
        raise InputError(
            f"{what} cannot take aversion to risk, whose weights come from a search. Set each "
            "firm's risk_aversion to 0 and leave out risk_trading, or use solve"
        )


def refuse_scenarios(case: CaseData, what: str) -> None:
    """For what takes all the periods to follow each other."""
    if case.is_uncertain:
        raise InputError(
            f"{case.label('scenarios')}: {what} cannot take scenarios. Give it the periods of one, "
            "as a case without this table"
        )


def refuse_unforeseen_links(instance: Instance) -> None:
    """The search for bids gives each link one efficiency for all periods."""
    faults = Faults()
    cause = (
        f"in {instance.rules.name}, firms cannot foresee an efficiency that changes with "
        "time; give it one value, or use poolco, whose deviations allow for it"
    )
    instance.case.report(faults, "links", changing_efficiency(instance.grid), cause)
    faults.raise_any()


def refuse_strikes(instance: Instance, strikes: Strikes | None, what: str, instead: str) -> None:
    """For what takes each firm's contracts to pay in proportion to the price."""
    if strikes is not None:
        faults, rows = Faults(), np.arange(len(instance.case.names("contracts")))
        cause = f"{what} cannot take a cap or a floor that one of its players holds. {instead}"
        instance.case.report(faults, "contracts", np.isin(rows, strikes.row), cause)
        faults.raise_any()


def _refuse_zones(instance: Instance) -> None:
    case, rules = instance.case, instance.rules
    instead = "The zonal market alone is an ordinary case: solve(case, 'zonal').schedule.case"
    if rules.coupling:
        raise InputError(
            f"{rules.name} on a grid is a sequence of markets, and this needs a single one. "
            f"Choose a nodal design, such as poolco. {instead}"
        )
    if case.has("transfers") and not (rules.paths or has_grid(case)):
        raise InputError(
            f"{case.label('transfers')}: {rules.name} trades over a grid, and this case has only "
            f"zones. Use the market zonal. {instead}"
        )


def refuse_incompatible(instance: Instance) -> None:
    case, faults = instance.case, Faults()
    _refuse_zones(instance)
    if taken := [name for name in instance.own_names if name in ("energy", "transmission")]:
        raise InputError(f"{taken[0]} is the name of a built-in market; give yours another `name`")
    for player in reversed(instance.present):
        if isinstance(player, Component):
            player.refuse(instance, faults)
    if not case.hours.all() and case.spans_time:
        cause = "with storage, ramps, budgets, caps or building, a period cannot have 0 hours"
        case.report(faults, "periods", case.hours == 0, cause)
    faults.raise_any()


def refuse_unpriced_contracts(assembly: Assembly) -> None:
    case, rules = assembly.instance.case, assembly.instance.rules
    if not case.has("contracts"):
        return
    priced = assembly.demand.buyers
    area = assembly.demand.area
    faults = Faults()
    if not rules.segmented or rules.resale:
        priced = sum_by(priced, area, len(area))[area] > 0
    cause = f"nobody buys at its bus, so in {rules.name} there is no price to settle it at"
    case.report(faults, "contracts", ~priced[case.positions("contracts", "bus")], cause)
    faults.raise_any()


def refuse_cancelling_reactances(instance: Instance) -> None:
    reactance = instance.case.numbers("lines", "reactance")
    if np.any(reactance < 0):
        try:
            load_flow_of(instance.case)
        except InputError as error:
            suspects = listing(instance.grid.lines.names[reactance < 0])
            raise InputError(f"{instance.case.label('lines')}: {error}; see {suspects}") from None

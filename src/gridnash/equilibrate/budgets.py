"""Name the cap, budget, store or ramp that leaves a case without an equilibrium."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.case import inputs
from gridnash.case.plants import charge_capacity
from gridnash.case.reserve import Reserve
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.orders import report_unmet_orders
from gridnash.equilibrate.shortfall import refuse_undeliverable
from gridnash.errors import NoSolutionError
from gridnash.mcp import Problem
from gridnash.results import Setting
from gridnash.schema import Checked, Faults
from gridnash.solvers import Request, Schedule, method_names, solve_periods

# Breaking a limit costs this many times the dearest plant, and shedding load more again.
_PENALTY, _SHEDDING = 1e3, 30.0


class _Limit(NamedTuple):
    multiplier: str
    table: str
    cause: str


_LIMITS = (
    _Limit("permits.price", "pollutants", "the cap cannot be met; it is short by {total} t"),
    _Limit("fuel.price", "fuels", "the limit cannot be kept; it is short by {total} units"),
    _Limit("GenCo.energy_budget", "generators", "max_energy is short by {total} MWh"),
    _Limit("Bidder.cap_price", "bidders", "the grid cannot supply its min_energy, by {total} MWh"),
    _Limit(
        "Factory.stock_value",
        "factories",
        "its output cannot match its orders in period {period}, by {total} units in all",
    ),
    _Limit("GenCo.ramp_price", "generators", "it cannot ramp fast enough in period {period}"),
    _Limit(
        "storage.price",
        "storage",
        "it cannot keep to its levels while load is served; they are missed by {total} MWh",
    ),
)


def refuse_out_of_reach(case: Checked) -> None:
    """What needs no solve to see."""
    faults = Faults()
    if case.has("storage"):
        _on_levels(case, faults)
    report_unmet_orders(case, faults)
    if case.settings.reserve_margin is not None:
        need, growth = Reserve.of(case), case.growth("generators")
        credit = need.credit[: len(growth)]
        most = need.standing.sum() + credit @ np.where(credit > 0, growth, 0.0)
        if most < need.requirement * (1 - 1e-12):
            faults.add(
                case.label("settings"),
                f"the reserve_margin asks for {need.requirement:,.6g} MW, but {most:,.6g} MW is "
                "all that stands or may be built",
            )
    _raise_any(faults)


def _on_levels(case: Checked, faults: Faults) -> None:
    """Charge each unit as fast as it can."""
    shape = (len(case.hours), len(case.names("storage")))
    room, least, inflow = (
        np.broadcast_to(case.numbers("storage", column), shape)
        for column in ("energy", "min_level", "inflow")
    )
    gain = inflow + charge_capacity(case) * case.numbers("storage", "charge_efficiency")
    initial, final = (case.numbers("storage", c) for c in ("initial_level", "final_level"))
    gained = np.cumsum(case.hours[:, None] * gain, axis=0)
    start = np.where(np.isnan(initial), room[-1], initial)
    most = gained + np.minimum(start, np.minimum.accumulate(room - gained, axis=0))
    slack = 1e-9 * (1 + abs(most))
    for column, level, reached in (("min_level", least, most), ("final_level", final, most[-1])):
        case.report(
            faults,
            "storage",
            level > reached + slack.max(axis=0),
            lambda pick, column=column, level=level, reached=reached: (  # type: ignore[misc]
                f"it cannot reach its {column}, {pick(level):,.6g} MWh; at full charge it holds "
                f"{pick(reached):,.6g} MWh by then"
            ),
        )


def refuse_broken_budgets(setting: Setting) -> None:
    """Clear a competitive market in which each limit can be broken at a price, and see which is."""
    relaxed = replace(setting.competitive(), grid=setting.grid.widest())
    problem, case = assemble_design(relaxed).problem, setting.case
    periods = problem.periods
    limits = [one for one in _LIMITS if one.multiplier in problem.variables]
    lower, upper = periods.lower.base.copy(), periods.upper.base.copy()
    for name, penalty in _penalties(relaxed).items():
        if name in problem.variables:
            span = problem.variables[name].span
            lower[span], upper[span] = np.maximum(lower[span], -penalty), penalty
    periods = replace(
        periods, lower=periods.lower._replace(base=lower), upper=periods.upper._replace(base=upper)
    )
    request = Request(method_names("auto"), 1e-7, np.zeros(periods.size, dtype=bool))
    found = solve_periods(periods, np.arange(len(periods)), request, Schedule())
    if found.unsolved:
        return
    for row in np.flatnonzero(_broken(problem, "energy.price", found.z, upper).any(axis=1))[:3]:
        try:
            refuse_undeliverable(setting.of_periods(np.array([row])))
        except NoSolutionError as error:
            raise NoSolutionError(
                f"in period {case.periods[row]}, " * (len(periods) > 1) + str(error)
            ) from None
    faults = Faults()
    for limit in limits:
        block = problem.variables[limit.multiplier]
        broken = _broken(problem, limit.multiplier, found.z, upper)
        totals = abs(case.hours @ broken)
        for entry in np.flatnonzero(
            broken.any(axis=0) & ((totals > 0) | (not block.once))
        ).tolist():
            first = case.periods[np.flatnonzero(broken[:, entry])[0]]
            faults.add(
                case.where(limit.table)(case.names(limit.table).get_loc(block.labels[entry])),
                limit.cause.format(total=f"{totals[entry]:,.6g}", period=first),
            )
    _raise_any(faults)


def _penalties(setting: Setting) -> dict[str, float]:
    case, plants = setting.case, setting.plants
    prices = (
        plants.cost_of_last_mw(np.nan_to_num(plants.capacity, posinf=0.0)),
        setting.demands.intercept,
    )
    unit = _PENALTY * max(1.0, *map(largest, prices))
    per_mwh = {"permits.price": inputs.emission_rates(case), "fuel.price": inputs.heat_rates(case)}
    penalties = {name: unit / (largest(rates) or 1.0) for name, rates in per_mwh.items()}
    penalties |= dict.fromkeys(("GenCo.energy_budget", "GenCo.ramp_price"), unit)
    # Energy from nowhere would also ease a cap, so it must cost more than breaking that.
    penalties["storage.price"] = 3 * unit
    penalties |= {
        "Bidder.cap_price": unit,
        "Factory.stock_value": unit * largest(case.numbers("factories", "intensity")),
    }
    return penalties | {"energy.price": _SHEDDING * unit}


def _broken(problem: Problem, name: str, z: Floats, penalties: Floats) -> Floats:
    """By how much each condition is missed where its multiplier has reached the penalty."""
    span, missed = problem.variables[name].span, problem.conditions[name].value(z)
    real = (abs(z[:, span]) >= penalties[span]) & (abs(missed) > 1e-7)
    return np.where(real, missed, 0.0)


def _raise_any(faults: Faults) -> None:
    if faults.messages:
        raise NoSolutionError("\n  ".join(["no equilibrium exists.", *faults.messages]))

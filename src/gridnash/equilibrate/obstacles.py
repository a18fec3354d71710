"""Say, in the case's own terms, why a period has no equilibrium."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import sum_by
from gridnash.case import Demands
from gridnash.equilibrate.extended import too_inelastic
from gridnash.equilibrate.shortfall import refuse_undeliverable
from gridnash.errors import InputError, NoSolutionError, NotSolvedError, SolveError, listing
from gridnash.markets.market import Survey
from gridnash.network import LoadFlow
from gridnash.results import Setting
from gridnash.schema import EXTENDED, Faults
from gridnash.solvers import Failure


def impossible_periods(setting: Setting, survey: Survey) -> dict[int, SolveError]:
    """The periods that the totals of each area already rule out."""
    if not (setting.players or setting.demands.buys.any() or (setting.plants.min_output < 0).any()):
        raise InputError(f"{setting.case.label('demands')}: the case has no demand, so no market")
    totals = _Totals(setting, survey)
    faulty = (totals.short | totals.forced | totals.unbounded).any(axis=1)
    errors = {row: totals.error(row) for row in np.flatnonzero(faulty).tolist()}
    doubts = too_inelastic(setting) if setting.market == EXTENDED else {}
    return {row: e for row, e in doubts.items() if isinstance(e, NoSolutionError)} | errors


def imbalances(setting: Setting) -> list[str]:
    """What those totals rule out, each for the first period in which it does."""
    totals, found = _Totals(setting, None), []
    for kind, faulty in enumerate((totals.short, totals.forced, totals.unbounded)):
        if len(rows := np.flatnonzero(faulty.any(axis=1))):
            more = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
            when = f" (in period {setting.periods[rows[0]]}{more})" * (len(faulty) > 1)
            found += [cause + when for cause in totals.causes(int(rows[0]))[kind].messages]
    return found


class _Totals:
    """Arrays by period and area."""

    def __init__(self, setting: Setting, survey: Survey | None) -> None:
        self.setting, plants, demands = setting, setting.plants, setting.demands
        area, shape = setting.grid.area, (len(setting.periods), len(setting.grid.area_hubs))
        self.plant_area, self.demand_area = area[plants.bus], area[demands.bus]
        self.strategic = (plants.conduct > 0) & (plants.capacity > plants.min_output)
        self.load, gross, curves, buyers = (
            np.broadcast_to(sum_by(values, self.demand_area, shape[1]), shape)
            for values in (demands.fixed, abs(demands.fixed), demands.response > 0, demands.buys)
        )
        self.least, self.most, strategic = (
            np.broadcast_to(sum_by(values, self.plant_area, shape[1]), shape)
            for values in (plants.min_output, plants.capacity, self.strategic)
        )
        self.short = self.load > self.most + 1e-12 * gross
        self.forced = (curves == 0) & (self.least > self.load + 1e-12 * gross)
        self.unbounded = (curves == 0) & ((buyers > 0) | (self.least < 0)) & (strategic > 0)
        if setting.market == EXTENDED:
            self.unbounded &= (
                sum_by(Demands.elastic_load(setting.case), self.demand_area, shape[1]) == 0
            )
        if setting.case.settings.losses or demands.flexible.any():
            self.forced = np.zeros(shape, dtype=bool)
        # Further players may supply or absorb anything, and firms may see their response.
        if setting.players and survey is not None:
            self.short = self.forced = np.zeros(shape, dtype=bool)
            buyers, response = (sum_by(values, area, shape[1]) for values in survey[:2])
            self.unbounded = (buyers > 0) & (response == 0) & (strategic > 0)
        if demands.price_cap is not None:
            self.short = self.unbounded = np.zeros(shape, dtype=bool)
        elif setting.market != "bilateral" and plants.owners.supply_response.any():
            unchecked = self.strategic & (plants.owners.supply_response[..., plants.firm] == 0)
            self.unbounded = self.unbounded & (sum_by(unchecked, self.plant_area, shape[1]) > 0)

    def error(self, row: int) -> SolveError:
        causes = [cause for faults in self.causes(row) for cause in faults.messages]
        return NoSolutionError("\n  ".join(["no equilibrium exists.", *causes]))

    def causes(self, row: int) -> tuple[Faults, Faults, Faults]:
        case, plants = self.setting.case, self.setting.plants
        load, least, most = self.load[row], self.least[row], self.most[row]
        fixed, forced = _in(row, self.setting.demands.fixed), _in(row, plants.min_output)
        strategic, own = _in(row, self.strategic), slice(len(case.names("generators")))

        def largest_load(area: int) -> str:
            return case.first_row("demands", (self.demand_area == area) & (fixed > 0), -fixed)

        def place(area: int) -> str:
            buses = self.setting.grid.buses[self.setting.grid.area == area]
            return f"the island of bus{'es' * (len(buses) > 1)} {listing(buses)}"

        def firms(area: int) -> str:
            return listing(
                plants.firms[np.unique(plants.firm[strategic & (self.plant_area == area)])]
            )

        short, surplus, unbounded = Faults(), Faults(), Faults()
        short.add_rows(
            self.short[row],
            largest_load,
            lambda area: (
                f"load cannot be served: {place(area)} has {load[area]:,.12g} MW of fixed load and "
                f"{most[area]:,.12g} MW of capacity"
            ),
        )
        surplus.add_rows(
            self.forced[row],
            lambda area: case.first_row("generators", self.plant_area[own] == area, -forced[own]),
            lambda area: (
                f"output cannot be absorbed: {place(area)} has {least[area]:,.12g} MW of minimum "
                f"output and {load[area]:,.12g} MW of load, net of negative loads"
            ),
        )
        unbounded.add_rows(
            self.unbounded[row],
            largest_load,
            lambda area: (
                f"Cournot firms ({firms(area)}) face only fixed demand on {place(area)}, so their "
                "mark-up has no bound. Give an elasticity in the demands table or with "
                "--elasticity -0.3, or use the competitive market"
            ),
        )
        return short, surplus, unbounded


def _in(period: int, values: NDArray[Any]) -> NDArray[Any]:
    return values[period] if values.ndim > 1 else values


def refuse_cancelling_reactances(setting: Setting) -> None:
    reactance = setting.case.numbers("lines", "reactance")
    if (reactance < 0).any():
        try:
            LoadFlow(setting.grid)
        except InputError as error:
            suspects = listing(setting.grid.lines.names[reactance < 0])
            raise InputError(f"{setting.case.label('lines')}: {error}; see {suspects}") from None


def explained(
    setting: Setting, row: int, describe: Callable[[int], str], failure: Failure, closely: bool
) -> SolveError:
    """The error for a period that the solvers failed on. To look `closely` costs another solve."""
    if closely and failure.attempted:
        try:
            refuse_undeliverable(setting.of_periods(np.array([row])))
        except NoSolutionError as error:
            return error
    if setting.market == EXTENDED and (doubts := too_inelastic(setting)):
        if setting.case.spans_time and len(setting.periods) > 1:  # Any period may be the cause.
            return NotSolvedError(
                f"in period {setting.periods[min(doubts)]}, {doubts[min(doubts)]}"
            )
        if row in doubts:
            return doubts[row]
    if not failure.proof:
        hint = "\nWith elasticity ε at all prices, a Cournot firm's share must stay below |ε|."
        bent = bool(setting.demands.power.any() and setting.plants.conduct.any())
        bent |= setting.market == EXTENDED
        return NotSolvedError(f"{failure.error(describe)}{hint * bent}")
    faults, plants, demands = Faults(), setting.plants, setting.demands
    if np.isinf(plants.capacity).any():
        cause = "a slope of 0 buys any amount, and a plant with unlimited capacity may cost less"
        setting.case.report(faults, "demands", demands.elastic & (demands.slope == 0), cause)
    if setting.market == "bilateral":
        cause = "in a bilateral market, only its own firm's plants can supply a pump"
        pumps = setting.case.numbers("generators", "capacity") < 0
        setting.case.report(faults, "generators", pumps, cause)
    headline = "no equilibrium exists: the players' conditions contradict each other."
    return NoSolutionError("\n  ".join([headline, *faults.messages]))

"""Check what joins the steps of a zonal market. Each step is verified as a market of its own.

The zones' limits are restated from the user's case: the domain by rows of the PTDF, where the
model used a load flow for each zone. The money is restated party by party.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, joined, largest, product, sum_by
from gridnash.model.evidence import Evidence
from gridnash.model.instance import FLOW_BASED
from gridnash.network import Grid, LoadFlow
from gridnash.network.zones import Zones, has_grid
from gridnash.players.consumer.check import RestatedCurves
from gridnash.results import Equilibrium, solved_part
from gridnash.schema import CaseData
from gridnash.schema.settings import AT_COST, FORESEEN, NODAL, OVERLOADS, PLANTS, TRANSFERS
from gridnash.verification.moves import RestatedMoves, charge_on_moves
from gridnash.verification.scales import scales_of

if TYPE_CHECKING:
    from gridnash.verification.report import Verification

_GRID = ("buses", "lines", "links", "flowgates", "ptdf", "transfers", "conjectures")
_COSTS = ("generators", "steps", "fuels", "emissions", "allowances", "pollutants")
_ROWS_AT_A_TIME = 256
Errors = Iterator[tuple[str, float]]


def check_steps(
    whole: Equilibrium, verify: Callable[..., "Verification"]
) -> tuple[pd.DataFrame, pd.Series]:
    """The firms' gains in the zonal market, and each check's error."""
    case, schedule, final, base = whole._tables, whole.schedule, whole.redispatch, whole.base_case
    assert schedule is not None
    own, relieves = whole._players, case.settings.redispatch_aim == OVERLOADS
    first = verify(schedule, players=own)
    errors = [first.checks["error"].add_prefix("schedule: ")]
    if final is not None:
        players = (*own, RestatedMoves(schedule)) if relieves else own
        errors.append(verify(final, players=players).checks["error"].add_prefix("redispatch: "))
    if base is not None:
        errors.append(verify(base, players=own).checks["error"].add_prefix("base case: "))
    steps = _Steps(whole, schedule)
    found: dict[str, float] = {}
    for name, error in (*steps.cases(), *steps.market(), *steps.outcome()):
        found[name] = max(found.get(name, 0.0), np.inf if np.isnan(error) else error)
    return first.firms, pd.concat([*errors, pd.Series(found)])


def _gap(one: Any, other: Any) -> float:
    """Cells that are empty on both sides agree."""
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    if one.shape != other.shape or (np.isnan(one) != np.isnan(other)).any():
        return np.inf
    return largest(np.nan_to_num(one) - np.nan_to_num(other))


def _differs(case: CaseData, step: CaseData, but: tuple[str, ...]) -> float:
    """1 if a step's case has other data in any table but these."""
    for name in case.schema:
        if name in but or not (case.has(name) or step.has(name)):
            continue
        if not case.names(name).equals(step.names(name)):
            return 1.0
        for column in case.schema[name].columns:
            one, other = (own.table(name)[column.name] for own in (case, step))
            if one.dtype == object:
                if (one != other).any():
                    return 1.0
            elif not np.allclose(one, other, rtol=1e-12, atol=0.0, equal_nan=True):
                return 1.0
    return float(case.settings.price_cap != step.settings.price_cap)


class _Steps:
    def __init__(self, whole: Equilibrium, schedule: Equilibrium) -> None:
        self.whole, self.result, self.schedule = whole, solved_part(whole), solved_part(schedule)
        self.final, self.base = (s and solved_part(s) for s in (whole.redispatch, whole.base_case))
        self.case, scales = self.result._tables, scales_of(self.schedule)
        self.zones, self.grid = Zones.of(self.case), Grid(self.case)
        self.mw, self.price = scales.mw, scales.level
        self.money = self.mw * self.price * self.case.weighted_hours.sum()
        self.prices = np.nan_to_num(self.result.prices.to_numpy())

    def cases(self) -> Errors:
        case, name, settings = self.case, "each step clears this case", self.case.settings
        foreseen = self.final is not None and settings.redispatch_payment == FORESEEN
        yield name, _differs(case, self.schedule._tables, _GRID + _COSTS if foreseen else _GRID)
        yield name, float(has_grid(case) != (self.final is not None))
        yield name, float(self.schedule._rules.conduct != self.result._rules.conduct)
        if self.base is not None:
            yield name, _differs(case, self.base._tables, _GRID)
        if self.final is None:
            return
        held = ("demands", "bidders") if settings.redispatch == PLANTS else ()
        yield name, _differs(case, self.final._tables, ("transfers", *held))
        yield name, float(self.final._rules.strategic)
        if held:
            asked = self.final.consumption + self.final.unserved
            yield "consumers keep to the schedule", _gap(asked, self.schedule.consumption) / self.mw
        if foreseen:
            nodal = np.nan_to_num(
                self.final.prices.to_numpy()[:, case.positions("generators", "bus")]
            )
            offers = self.schedule._tables.numbers("generators", "marginal_cost")
            yield "plants offer at the redispatch's prices", largest(offers - nodal) / self.price

    def market(self) -> Errors:
        zonal = self.prices[:, self.zones.first_buses]
        spread = largest(self.prices - zonal[:, self.zones.of_bus])
        yield "each zone has one price", spread / self.price
        net = self._by_zone(self._into_lines(self.schedule, lossless=False))
        if self.result._rules.coupling == FLOW_BASED:
            yield from self._domain(net, zonal)
        else:
            yield from self._transfers(net, zonal)

    def _by_zone(self, by_bus: Floats) -> Floats:
        return sum_by(by_bus, self.zones.of_bus, len(self.zones.names))

    def _into_lines(self, step: Equilibrium, lossless: bool) -> Floats:
        """By period and bus: what is injected, less what links take away."""
        case, size = self.case, len(self.grid.buses)
        net = sum_by(step.generation.to_numpy(), case.plant_buses, size)
        net = net - sum_by(step.consumption.to_numpy(), case.consumer_buses, size)
        net = net + (step.injections.to_numpy()[:, :size] if step.injections.size else 0.0)
        links = case.names("links")
        back = step._solved.variable("TSO.link_back", links, otherwise=0.0) * (not lossless)
        sent = step.flows.reindex(columns=links, fill_value=0.0).to_numpy() + back
        kept = 1.0 if lossless else case.numbers("links", "efficiency")
        net = net + sum_by(kept * back - sent, case.positions("links", "from_bus"), size)
        return np.asarray(net + sum_by(kept * sent - back, case.positions("links", "to_bus"), size))

    def _within(self, flow: Floats, rent: Floats, lower: Floats, upper: Floats) -> Errors:
        """rent ⟂ lower ≤ flow ≤ upper."""
        flow, lower, upper = (mw / self.mw for mw in (flow, lower, upper))
        moved = np.clip(flow + rent / self.price, lower, upper) - flow
        yield "zonal prices differ only across full limits", largest(moved)

    def _transfers(self, net: Floats, zonal: Floats) -> Errors:
        case, count = self.case, len(self.zones.names)
        if case.has("transfers"):
            names, (start, end) = case.names("transfers"), self.zones.ends(case, "transfers")
            lower, upper = case.limits("transfers")
        else:
            own = self.schedule._tables
            added = ~own.names("links").isin(case.names("links"))
            names = own.names("links")[added]
            start, end = (zone[added] for zone in self.zones.ends(own, "links"))
            first, last = self.zones.ends(case, "lines")
            least, most = case.limits("lines")
            lower, upper = np.zeros((2, len(net), len(names)))
            for k, (a, b) in enumerate(zip(start, end, strict=True)):
                along, against = (first == a) & (last == b), (first == b) & (last == a)
                lower[:, k] = least[..., along].sum(axis=-1) - most[..., against].sum(axis=-1)
                upper[:, k] = most[..., along].sum(axis=-1) - least[..., against].sum(axis=-1)
        flow = self.schedule.flows.reindex(columns=names).to_numpy()
        carried = sum_by(flow, start, count) - sum_by(flow, end, count)
        yield "each zone's export crosses its borders", _gap(net, carried) / self.mw
        yield from self._within(flow, zonal[:, end] - zonal[:, start], lower, upper)

    def _shift_keys(self) -> Floats:
        """By bus and zone: the share of a change in the zone's net export that the bus takes."""
        buses, plants = self.case.frames["buses"], self.case.frames["generators"]
        endless = np.isinf(plants["capacity"])
        sizes = endless * 1.0, plants["capacity"].mask(endless, 0.0).clip(lower=0.0)
        by_bus = [size.groupby(plants["bus"]).sum().reindex(buses.index) for size in sizes]
        choices = np.nan_to_num([buses["shift_key"], *by_bus, np.ones(len(buses))])
        keys = np.zeros((len(buses), len(self.zones.names)))
        for zone in range(keys.shape[1]):
            weights = next(w for w in choices * (self.zones.of_bus == zone) if w.any())
            keys[:, zone] = weights / weights.sum()
        return keys

    def _domain(self, net: Floats, zonal: Floats) -> Errors:
        """The flow-based domain: zonal PTDF × net exports lies within each branch's margins."""
        grid, settings, load_flow = self.grid, self.case.settings, LoadFlow(self.grid)
        lines, gates, keys = grid.lines, grid.flowgates, self._shift_keys()
        weights = sp.vstack([sp.eye_array(len(lines.names)), gates.matrix], format="csr")
        chunks = range(0, weights.shape[0], _ROWS_AT_A_TIME)
        factors = np.vstack(
            [load_flow.ptdf(weights[k : k + _ROWS_AT_A_TIME]) @ keys for k in chunks]
        )
        island = grid.island[self.zones.first_buses]
        pairs = np.argwhere(island[:, None] == island)
        reach = np.max([factors[:, a] - factors[:, b] for a, b in pairs], axis=0)
        critical = reach > max(settings.critical_factor - 1e-9, 1e-9)

        forecast = settings.base_case == NODAL or (
            settings.base_case == TRANSFERS and self.case.has("transfers")
        )
        yield "each step clears this case", float(forecast != (self.base is not None))
        base = np.zeros((1, len(grid.buses)))
        if self.base is not None:
            base = self._into_lines(self.base, lossless=True)
            base[:, grid.hubs] -= sum_by(base, grid.island, len(grid.hubs))
        loaded = product(weights, load_flow.flows(base)) - self._by_zone(base) @ factors.T
        lower, upper = joined(lines.lower, gates.lower), joined(lines.upper, gates.upper)
        lower, upper = np.where(critical, lower, -np.inf), np.where(critical, upper, np.inf)
        share = settings.min_margin
        lower = np.minimum(lower - loaded, share * np.where(np.isinf(lower), 0.0, lower))
        upper = np.maximum(upper - loaded, share * np.where(np.isinf(upper), 0.0, upper))

        names = self.schedule._tables.names("flowgates")
        rent = self.schedule.shadow_prices[names].reindex(columns=lines.names.append(gates.names))
        rents = np.nan_to_num(rent.to_numpy())
        yield (
            "each zone's export crosses its borders",
            largest(sum_by(net, island, len(grid.hubs))) / self.mw,
        )
        yield from self._within(net @ factors.T, rents, lower, upper)
        at_hub = zonal + rents @ factors
        spread = largest(at_hub[:, pairs[:, 0]] - at_hub[:, pairs[:, 1]])
        yield "zonal prices differ only across full limits", spread / self.price

    def outcome(self) -> Errors:
        result, schedule, last = self.result, self.schedule, self.final or self.schedule
        name = "prices are the schedule's, and MW the last step's"
        for table, step, scale in (
            ("prices", schedule, self.price),
            ("fees", schedule, self.price),
            ("generation", last, self.mw),
            ("consumption", last, self.mw),
            ("flows", last, self.mw),
            ("shadow_prices", last, self.price),
        ):
            own = getattr(result, table)
            yield name, _gap(own, getattr(step, table).reindex(columns=own.columns)) / scale
        pairs = last.variables.columns
        shared = pairs[~pairs.get_level_values(0).str.startswith("Uncertainty.")]
        yield name, _gap(result.variables.reindex(columns=shared), last.variables[shared]) / self.mw
        yield name, _gap(result.markups, schedule.markups) / self.price
        for error in self._payments():
            yield "each party is paid by the redispatch's rule", error / self.money
        for error in self._sums():
            yield "surpluses and rent, less the redispatch, are the welfare", error / self.money

    def _payments(self) -> Iterator[float]:
        result, schedule, final, case = self.result, self.schedule, self.final, self.case
        plants, demands, hours = result.generator_totals, result.demand_totals, case.weighted_hours
        if final is None or case.settings.redispatch_payment == AT_COST:
            yield _gap(plants["profit"], schedule.generator_totals["profit"])
            yield _gap(demands["surplus"], schedule.demand_totals["surplus"])
            yield _gap(result.assets["profit"], schedule.assets["profit"])
            yield _gap(result.players["surplus"], schedule.players["surplus"])
            return
        nodal = np.nan_to_num(final.prices.to_numpy())
        for mw, bus, column, ours, theirs in (
            ("generation", case.plant_buses, "revenue", plants, final.generator_totals),
            ("consumption", case.consumer_buses, "payment", demands, final.demand_totals),
        ):
            y, g = getattr(schedule, mw).to_numpy(), getattr(final, mw).to_numpy()
            in_other_markets = theirs[column] - hours @ (nodal[:, bus] * g)
            owed = hours @ (self.prices[:, bus] * y + nodal[:, bus] * (g - y))
            yield _gap(ours[column], owed + in_other_markets)

    def _sums(self) -> Iterator[float]:
        result, schedule, case = self.result, self.schedule, self.case
        last = self.final or schedule
        plants, demands, firms = result.generator_totals, result.demand_totals, result._firm_totals
        cost, benefit = last.generator_totals["cost"], last.demand_totals["benefit"]
        if self.final is not None and case.settings.redispatch_aim == OVERLOADS:
            charge = charge_on_moves(schedule) * case.weighted_hours
            cost = cost - charge @ abs(last.generation - schedule.generation).to_numpy()
            benefit = benefit + charge @ abs(last.consumption - schedule.consumption).to_numpy()
        if self.final is not None and case.settings.redispatch == PLANTS:
            evidence = Evidence(schedule._instance, schedule, scales_of(schedule), True)
            curves, loads = RestatedCurves(evidence), case.span("demands")
            before, after = (
                curves.benefit(s._solved.quantities("demands")) for s in (schedule, last)
            )
            benefit = benefit.copy()
            shed = case.weighted_hours @ (before - after)
            benefit.iloc[loads] = schedule.demand_totals["benefit"].to_numpy()[loads] - shed
        yield _gap(plants["cost"], cost)
        yield _gap(demands["benefit"], benefit)
        yield _gap(plants[["output", "charges"]], last.generator_totals[["output", "charges"]])
        yield _gap(demands["consumption"], last.demand_totals["consumption"])
        yield _gap(demands["surplus"], demands["benefit"] - demands["payment"])
        for table in (plants, firms, result.assets):
            yield _gap(table["profit"], table["revenue"] - table["cost"] - table["charges"])
        for column in ("cost", "profit"):
            yield _gap(firms[column].sum(), plants[column].sum() + result.assets[column].sum())
        if self.final is None or case.settings.redispatch_payment == AT_COST:
            yield _gap(firms["profit"], schedule._firm_totals["profit"])
        yield _gap(result.congestion_rent, schedule.congestion_rent)
        yield _gap(self.whole.settlement["total"].sum(), result.welfare)
        if case.is_uncertain:
            figures = ["cost", "producer_surplus", "consumer_surplus", "welfare"]
            expected = case.probabilities @ result.scenario_totals[figures].to_numpy()
            yield _gap(expected, [getattr(result, figure) for figure in figures])
            yield _gap(result.scenario_profits, schedule.scenario_profits)

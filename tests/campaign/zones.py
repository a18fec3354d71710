"""Seeds from 200,000: a drawn market is cut into zones, cleared by zone, and redispatched.

The schedule within transfer capacities and the least-cost redispatch are each restated as a drawn
market, and go before the judge. The other steps are held to bounds that those two give.
"""

from copy import deepcopy
from random import Random

import gridnash
from campaign.generator import draw
from campaign.judge import judge

SEEDS = range(200_000, 300_000)
_BUILDING = ("capital_cost", "max_build", "build_share", "build_share_back", "build_duration")
_BUILDING += ("energy_capital_cost", "max_energy_build", "stock_capital_cost", "max_stock_build")


def draw_zonal(seed):
    """The nodal market, each bus's zone, and the zonal market's tables and settings."""
    rng = Random(seed)
    market = draw(seed - seed % 5 + seed % 2 + 5 * 10**5 * (seed % 5) + 10**7)
    market.settings.pop("reserve_margin", None)  # It may need what can no longer be built.
    for row in (row for rows in market.tables.values() for row in rows):
        for column in _BUILDING:
            row.pop(column, None)
    island = market.groups("lines")
    zone = {
        bus: f"Z{island[bus] * bool(market.tables['lines'])}{rng.choice('abc')}"
        for bus in market.buses
    }
    names = sorted(set(zone.values()))
    transfers = [
        dict(
            name=f"{a}-{b}",
            from_zone=a,
            to_zone=b,
            limit=rng.choice([0, 20, 75.5, 400]),
            limit_back=rng.choice([5, 60, 300]),
        )
        for a in names
        for b in names
        if a < b and (rng.random() < 0.7 or b == names[1])
    ]
    settings = dict(
        redispatch=rng.choice(["all", "all", "plants"]),
        base_case=rng.choice(["transfers", "nodal", "empty"]),
        min_margin=rng.choice([0, 0.2, 0.7]),
    )
    settings |= rng.choice(
        [{}, {}, {"redispatch_aim": "overloads"}]
        + [{"redispatch_payment": way} for way in ("market", "foreseen")]
    )
    meshed = market.tables["lines"] or market.tables["flowgates"]
    coupling = rng.choice(["transfers", "flows"]) if meshed else "transfers"
    return market, zone, transfers, coupling, settings


def zonal_case(market, zone, transfers, coupling, settings):
    case, design = market.case(), gridnash.Design.named(market.design).zonal(coupling)
    buses = case.buses.assign(zone=list(map(zone.get, case.buses.index)))
    return case.replace(buses=buses, transfers=transfers or None, market=design, **settings)


def zonal_trial(seed):
    """The design, the outcome and its cause."""
    market, zone, transfers, coupling, settings = draw_zonal(seed)
    try:
        result = gridnash.solve(zonal_case(market, zone, transfers, coupling, settings))
    except gridnash.InputError as error:
        named = any(words in str(error) for words in ("set redispatch", "as no lines rate"))
        return market.design, "explained" if named else "wrong", str(error)
    except gridnash.SolveError as error:
        return market.design, _without_result(market, settings, str(error)), str(error)
    if faults := list(_faults(market, zone, transfers, coupling, settings, result)):
        return market.design, "wrong", "; ".join(faults[:3])
    if not (verdict := gridnash.verify(result)).ok:
        return market.design, "refuted", ", ".join(verdict.checks.index[~verdict.checks["ok"]])
    return market.design, "right", ""


def _without_result(market, settings, reason):
    """Held consumers may be out of the grid's reach, and Cournot firms may face no response."""
    if "no equilibrium exists" in reason and "mark-up" not in reason:
        held = "redispatch cannot be met" in reason and settings["redispatch"] == "plants"
        return "explained" if held or not _is_feasible_alone(market) else "wrong"
    known = ("mark-up has no bound", "just reaches the cap")
    strategic = market.design != "competitive"
    return "explained" if strategic and any(words in reason for words in known) else "unsolved"


def _is_feasible_alone(market):
    """Without any trade between buses. It may have needed what can no longer be built."""
    alone = deepcopy(market)
    for table in ("lines", "links", "flowgates", "ptdf", "conjectures"):
        alone.tables[table] = []
    alone.settings.pop("outages", None)
    try:
        gridnash.solve(alone.case(), "competitive")
    except (gridnash.NoSolutionError, gridnash.PartialResultError):
        return False
    return True


def _faults(market, zone, transfers, coupling, settings, result):
    foreseen = settings.get("redispatch_payment") == "foreseen"
    if coupling == "transfers" and not foreseen and (transfers or len(set(zone.values())) == 1):
        by_zone = _by_zone(market, zone, transfers)
        yield from (f"schedule: {fault}" for fault in judge(by_zone, result.schedule))
    size = 1e-6 * (1 + abs(result.welfare) + abs(result.cost))
    if abs(result.settlement["total"].sum() - result.welfare) > size:
        yield "the settlement does not add up to the welfare"
    if result.redispatch is None:
        return
    nodal = deepcopy(market)
    nodal.design = "competitive"
    if settings["redispatch"] == "all" and "redispatch_aim" not in settings:
        yield from (f"redispatch: {fault}" for fault in judge(nodal, result.redispatch))
    elif "taxes" in market.features:
        pass  # A tax steers the nodal market away from the greatest welfare.
    elif (best := gridnash.solve(nodal.case())).unserved.to_numpy().sum() > 1e-6:
        pass  # So does a cap, which sheds load whatever it is worth.
    elif result.welfare > best.welfare + size:
        yield "the redispatch beats the nodal optimum"
    charged = market.tables["pollutants"] or market.tables["fuels"] or market.tables["links"]
    if "redispatch_payment" not in settings and not charged:
        lost = result.schedule.welfare - result.welfare
        if abs(lost - result.redispatch_cost) > size:
            yield f"the redispatch costs {result.redispatch_cost:.6g}, and loses {lost:.6g}"


def _by_zone(market, zone, transfers):
    """With a copper plate in each zone, whose lines have the names that the schedule gave them."""
    zonal, centre = deepcopy(market), {}
    for table in ("lines", "flowgates", "ptdf", "conjectures"):
        zonal.tables[table] = []
    for setting in ("losses", "outages"):
        zonal.settings.pop(setting, None)
    for bus in market.buses:
        if (first := centre.setdefault(zone[bus], bus)) != bus:
            zonal.add(
                "lines", name=f"{bus} joined to {first}", from_bus=bus, to_bus=first, reactance=1
            )
    links = zonal.tables["links"]
    links[:] = [row for row in links if zone[row["from_bus"]] != zone[row["to_bus"]]]
    for row in transfers:
        ends = dict(from_bus=centre[row["from_zone"]], to_bus=centre[row["to_zone"]])
        zonal.add(
            "links", name=row["name"], limit=row["limit"], limit_back=row["limit_back"], **ends
        )
    return zonal

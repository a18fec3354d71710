"""The capacity that firms withhold: it is in the money, and it does not run.

A plant with the output g is in the money up to the output q at which its marginal cost reaches the
price at its own bus. That cost includes fuel, taxes, permits and the premium of a scarce fuel.

    withheld_t = max(min(q_t, available_t − upward reserve_t) − g_t, 0)

Only what the plant could have run is counted. The path g + withheld is lowered to the highest that
keeps to its ramps, and scaled down to the part of its energy budget that is unused. A store that
keeps its energy for later withholds nothing, so only what it spills counts. Each MW that is counted
would raise a price taker's profit, so a competitive market has none.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever, least_by, ratio, sum_by
from gridnash.designs import Players
from gridnash.engine import assemble_market
from gridnash.errors import listing
from gridnash.model import Evaluator
from gridnash.model.owners import Owners
from gridnash.model.supply import SupplyCurves
from gridnash.network.zones import Zones
from gridnash.players.genco.plants import available, cost_curves
from gridnash.players.reserves.offers import offers_of
from gridnash.results import Equilibrium, solved_part, with_players
from gridnash.schema import CaseData
from gridnash.schema.settings import FORESEEN
from gridnash.studies.by_zone import reported_zones

# A smaller share of the mean price is no margin, and of the mean output no MW. It is above the
# solvers' error, which would otherwise put all of a marginal plant in the money.
_NOISE = 1e-6

DEFINITION = (
    "Capacity is in the money if its marginal cost, with fuel, taxes and permits but without start "
    "costs, is below the price at its own bus. It is withheld if it belongs to a strategic firm "
    "and does not run, although its availability, ramps and energy budget would allow that. "
    "Capacity that is held as reserve does not count, and a store counts only with what it spills. "
    "A competitive market withholds nothing. The figures hold at this result's prices: those would "
    "fall if more ran, so a competitive market would not run all of this capacity."
)


class Withheld(NamedTuple):
    """`mw` has a row for each period, and a column for each firm and plant that ever withholds.

    `plants` has a row for each of those columns: the `zone` and `bus`, the MWh `withheld`, their
    `share` of all that is in the money, the `hours` with any, the `peak` in MW and its `period`.
    `notes` say what could not be counted, as the `unlimited` plants cannot.
    """

    mw: pd.DataFrame
    plants: pd.DataFrame
    notes: tuple[str, ...]
    unlimited: tuple[str, ...] = ()


def withheld_capacity(result: Equilibrium, *, players: Players = ()) -> pd.DataFrame:
    """The MW that strategic firms leave idle, although their marginal cost is below the price.

    The cost includes fuel, taxes and permits. Capacity counts only as far as its availability,
    ramps and unused energy budget allow, and not while it is held as reserve. A store counts only
    with what it spills. After a zonal market, the outputs are those before any redispatch.

    Parameters
    ----------
    result : Equilibrium
    players : list of Player, optional
        Your own, for a result that was read from a folder.

    Returns
    -------
    pandas.DataFrame
        MW, with a row for each solved period, and a column for each firm and plant that ever
        withholds. A plant with a flat cost and no limit on its capacity is left out.

    Examples
    --------
    Each firm makes 40 MW, although its marginal cost stays below the price up to 60 MW.

    >>> import gridnash
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"))
    >>> withheld_capacity(result).round(2).to_numpy()
    array([[20., 20.]])
    """
    return withheld_of(with_players(result, players)).mw


def withheld_of(result: Equilibrium) -> Withheld:
    market = solved_part(result.schedule or result)
    case, owners = market._tables, Owners.of(market._tables)
    plants = np.arange(len(case.plants))
    plant, firm, share = owners.stakes.spread(plants, owners.firm)
    # Of a shared plant, it is the strategic owners who withhold.
    share = share * (owners.conduct[firm] > 0) * market._rules.strategic
    part = ratio(share, sum_by(share, plant, len(plants))[plant], 0.0)
    output = market.generation.to_numpy()
    idle = idle_in_the_money(market) if part.any() else np.zeros(output.shape)
    endless = np.isinf(idle).any(axis=0) & np.isin(plants, plant[part > 0])
    idle[np.isinf(idle)] = 0.0

    kept = (part > 0) & ever(idle > 0)[plant]
    plant, firm, part = plant[kept], firm[kept], part[kept]
    mw, total, bus = idle[:, plant] * part, market._solved.total, case.plant_buses[plant]
    index = pd.MultiIndex.from_arrays([owners.names[firm], case.plants[plant]])
    index, zones = index.set_names(["firm", "plant"]), reported_zones(result._tables)
    columns = {
        "zone": zones.names[zones.of_bus[bus]],
        "bus": case.names("buses")[bus],
        "withheld": total(mw),
        "share": ratio(total(idle), total(idle + output.clip(0.0)))[plant],
        "hours": total(np.sign(mw)),
        "peak": mw.max(axis=0),
        "period": case.periods[mw.round(6).argmax(axis=0)],
    }
    unlimited = tuple(case.plants[endless])
    tables = pd.DataFrame(mw, case.periods, index), pd.DataFrame(columns, index)
    return Withheld(*tables, tuple(_notes(result, unlimited)), unlimited)


def _notes(result: Equilibrium, endless: tuple[str, ...]) -> Iterator[str]:
    if endless:
        yield (
            f"Plants with a flat cost and no limit on their capacity ({listing(endless, 4)}) could "
            "run any amount at these prices, so they are not counted. Their owners' mark-ups show "
            "their market power."
        )
    if result.redispatch:
        yield "The outputs are those of the zonal market, before the redispatch."
        if result._tables.settings.redispatch_payment == FORESEEN:
            yield "Plants foresee the redispatch, so its price at their bus stands for their cost."
    if result._rules.segmented:
        yield "A plant at a bus without buyers is valued at the best price elsewhere, net of fees."
    if result._rules.uniform_price:
        yield "A plant's cost includes the congestion charge that its owner heeds."
    if result._roster.own:
        yield (
            "The assets of the user's players are not counted. Any cost that those players add to "
            "a plant counts as it is for the first MW, and any limit that they add is not seen."
        )


def idle_in_the_money(market: Equilibrium) -> Floats:
    """MW by period and plant, whoever owns it. `market` is not zonal, and is all solved."""
    case, output = market._tables, market.generation.to_numpy()
    price = _prices_at_buses(market)[:, case.plant_buses]
    price = price - _NOISE * np.nanmean(abs(price), axis=None) if price.size else price
    idle = np.zeros(output.shape)
    for table, find in (("generators", _of_generators), ("storage", _of_stores)):
        if case.has(table):
            idle[:, case.span(table)] = find(market, price[:, case.span(table)])
    return np.where(idle > _NOISE * max(abs(output).mean(), 1.0), idle, 0.0)


def _prices_at_buses(market: Equilibrium) -> Floats:
    """What a further MW would earn. It is NaN where nobody could buy it."""
    prices, fees, rules = market.prices.to_numpy(), market.fees.to_numpy(), market._rules
    if rules.uniform_price:
        return np.asarray(prices + fees)
    if not rules.segmented:
        return np.asarray(prices)
    group = Zones.of(market._tables).of_bus if rules.paths else market._instance.grid.area
    at_hub = -least_by(np.nan_to_num(fees - prices, nan=np.inf), group, group.max() + 1)[:, group]
    return np.where(np.isnan(prices) & np.isfinite(at_hub), at_hub + fees, prices)


def _of_generators(market: Equilibrium, price: Floats) -> Floats:
    case, output = market._tables, market._solved.quantities("generators")
    own, rows = cost_curves(case), case.table("generators")
    most = available(case, _built(market, "generators")) - _held_up(market, "generators")
    steps = own.steps.plant, own.steps.start, own.steps.cost
    curves = SupplyCurves(
        own.min_output, most, own.marginal_cost, own.cost_slope, own.cost_exponent, steps
    )
    worth = price - (cost_of_first_mw(market) - own.marginal_cost)
    best = np.where(np.isnan(price), output, curves.best_output(np.nan_to_num(worth), np.inf))
    idle = _within_ramps(case, np.maximum(best, output)) - output

    if len(limited := np.flatnonzero(np.isfinite(rows["max_energy"]))):
        unused = (rows["max_energy"] - case.by_scenario(output))[:, limited].clip(0.0)
        # No period can use more than all that is left, which also bounds a plant without a limit.
        room = ratio(unused[case.scenario], (case.hours * case.occurrences)[:, None], 0.0)
        wanted = np.minimum(idle[:, limited].clip(0.0), room)
        share = np.minimum(ratio(unused, case.by_scenario(wanted), 0.0), 1.0)
        idle[:, limited] = wanted * share[case.scenario]
    return np.asarray(idle)


def cost_of_first_mw(market: Equilibrium) -> Floats:
    """By period and generator, read back from its conditions at the prices of permits and fuels.

    Its own limits have no price here, as they bound the MW that are counted instead.
    """
    assembly = assemble_market(market._instance, solvable=False)
    z = np.zeros((len(market.prices), assembly.problem.periods.size))
    z[:, assembly.prices.span] = 1.0  # The price of energy cancels out, if it is not zero.
    for book in assembly.books.values():
        if (stored := market._solved.block(book.prices.name)).shape[1] == book.prices.size:
            z[:, book.prices.span] = stored
    holdings = assembly.holdings
    cost, _ = holdings.at_the_margin(Evaluator(z), assembly.selling.worth)
    share = next(own for problem, own in holdings.shares.items() if problem.table == "generators")
    return cost[:, share.span][:, np.unique(share.unit, return_index=True)[1]]


def _within_ramps(case: CaseData, most: Floats) -> Floats:
    """The highest path below `most` that keeps to the ramps: a pass forward, and one back."""
    rows, hours = case.table("generators"), case.hours[:, None]
    up, down = (np.broadcast_to(rows[name], most.shape) for name in ("ramp_up", "ramp_down"))
    if not len(slow := np.flatnonzero(ever(np.isfinite(up) | np.isfinite(down)))):
        return most
    path, rise, fall = most[:, slow], up[:, slow] * hours, down[:, slow] * hours
    initial = np.where(np.isnan(rows["initial_output"]), np.inf, rows["initial_output"])[slow]
    for t in range(len(path)):
        path[t] = np.fmin(path[t], (initial if case.opens[t] else path[t - 1]) + rise[t])
    for t in np.flatnonzero(~case.opens)[::-1]:
        path[t - 1] = np.fmin(path[t - 1], path[t] + fall[t])
    most[:, slow] = path
    return most


def _of_stores(market: Equilibrium, price: Floats) -> Floats:
    rows, solved = market._tables.table("storage"), market._solved
    spilt = solved.variable("Storage.spill", rows.names, 0.0) * rows["discharge_efficiency"]
    most = rows["capacity"] + _built(market, "storage") - _held_up(market, "storage")
    room = most - solved.quantities("storage").clip(0.0)
    return np.where(price > rows["marginal_cost"], np.minimum(spilt, room), 0.0)


def _built(market: Equilibrium, table: str) -> Floats:
    names = market._tables.names(table)
    if not market._tables.buildable(table).any() or "Investor" not in market._roster.built_in:
        return np.zeros(len(names))
    return market.built["built"].reindex(names, fill_value=0.0).to_numpy(float)


def _held_up(market: Equilibrium, table: str) -> Floats:
    """By period and row of a table of plants: the MW of upward reserve."""
    count = len(market._tables.names(table))
    if not market._tables.has("reserves"):
        return np.zeros(count)
    if (offers := market._instance.derived(offers_of).get(table)) is None:
        return np.zeros(count)
    held = market._solved.variable(f"Reserves.{table}", offers.names, otherwise=0.0)
    return sum_by(held * offers.up, offers.unit, count)

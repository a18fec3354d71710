"""Oddities in where supply and demand lie, and in whether they can meet."""

import numpy as np

from gridnash._arrays import Floats, Mask, ever, sum_by
from gridnash.case import Demands
from gridnash.engine.obstacles import imbalances
from gridnash.errors import listing
from gridnash.results import Setting
from gridnash.schema import Faults


def odd_balance(setting: Setting, odd: Faults) -> None:
    case = setting.case
    _islands(setting, odd)
    found = imbalances(setting)
    if Demands.awaiting_price(case).any():  # The run that finds their price holds them fixed.
        found += imbalances(Setting.of(case, setting.grid, "competitive", None))
    odd.messages += dict.fromkeys(found)
    if not any("cannot be served" in cause for cause in found):
        _loads(setting, odd)
    for table in ("lines", "links"):
        least, most = case.limits(table)
        shut = ~ever((least != 0) | (most != 0)) & ~case.buildable(table)
        cause = "a limit of 0 lets nothing flow; for no limit, leave it empty"
        case.report(odd, table, shut, cause)
    _priced_out(setting, odd)


def _islands(setting: Setting, odd: Faults) -> None:
    case, plants, demands = setting.case, setting.plants, setting.demands
    area, count = setting.grid.area, len(setting.grid.area_hubs)
    makes, takes = ever(plants.capacity > 0), ever(plants.min_output < 0)
    supply = sum_by(makes, area[plants.bus], count)
    supply = supply + sum_by(demands.ever_negative, area[demands.bus], count)
    demand = sum_by(demands.ever_buys, area[demands.bus], count)
    takes[len(case.names("generators")) :] = False  # Storage gives back what it takes.
    demand = demand + sum_by(takes, area[plants.bus], count)
    size, first = np.bincount(area), np.unique(area, return_index=True)[1]
    apart = np.arange(count) != size.argmax()

    def cause(k: int) -> str:
        lacks = [word for word, there in (("supply", supply), ("demand", demand)) if not there[k]]
        lack = f"has no {' and no '.join(lacks)}" if lacks else "is a market of its own"
        if count == 1:
            return f"the case {lack}"
        if size[k] == 1:
            return f"no line or link reaches this bus, and it {lack}"
        return f"the island of buses {listing(setting.grid.buses[area == k])} {lack}"

    where = case.where("buses")
    odd.add_rows(apart | (supply == 0) | (demand == 0), lambda k: where(first[k]), cause)


def _loads(setting: Setting, odd: Faults) -> None:
    """Load beyond reach is odd even where it can give way, to a curve or at a price cap."""
    case, grid, size = setting.case, setting.grid, len(setting.grid.buses)
    quantity = np.nan_to_num(case.numbers("demands", "quantity"))
    load = sum_by(quantity, case.positions("demands", "bus"), size)
    supply = sum_by(setting.plants.capacity, setting.plants.bus, size)
    whole = [sum_by(mw, grid.area, size)[..., grid.area] for mw in (load, supply)]
    whose = "the case's" if len(grid.area_hubs) == 1 else "its island's"
    busiest = np.zeros(size, dtype=bool)
    order = np.argsort(-np.atleast_2d(load).max(axis=0), kind="stable")
    busiest[order[np.unique(grid.area[order], return_index=True)[1]]] = True
    short = _above(*whole)
    case.report(
        odd,
        "buses",
        short & busiest,
        lambda pick: (
            f"{whose} load, {pick(whole[0]):,g} MW, is above its {pick(whole[1]):,g} MW of capacity"
        ),
    )
    if not grid.has_lines:
        return
    for table, branches in (("lines", grid.lines), ("links", grid.links)):
        supply = supply + sum_by(branches.upper, case.positions(table, "to_bus"), size)
        supply = supply + sum_by(-branches.lower, case.positions(table, "from_bus"), size)
    case.report(
        odd,
        "buses",
        _above(load, supply) & ~short,
        lambda pick: (
            f"its load, {pick(load):,g} MW, is above the {pick(supply):,g} MW that its plants "
            "and lines can bring"
        ),
    )


def _above(load: Floats, supply: Floats) -> Mask:
    return np.asarray(load > supply + 1e-9 * abs(load))


def _priced_out(setting: Setting, odd: Faults) -> None:
    case, plants = setting.case, setting.plants
    cost = plants.marginal_cost[..., : len(case.names("generators"))]
    if not cost.size:
        return
    intercept = case.numbers("demands", "intercept")
    case.report(
        odd,
        "demands",
        ever(np.isfinite(intercept)) & ~ever(intercept > cost.min()),
        f"its intercept is not above the lowest marginal cost, {cost.min():,g}, so it buys nothing",
    )
    if (cap := case.settings.price_cap) is not None:
        cause = f"its marginal cost is above the price cap, {cap:,g}, so load is shed first"
        case.report(odd, "generators", ~ever(cost <= cap), cause)

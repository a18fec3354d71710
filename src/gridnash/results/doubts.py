"""Inputs that are allowed, but so likely to be slips that every result warns of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask, ever
from gridnash.case.shedding import shedding
from gridnash.errors import listing
from gridnash.schema import CaseData
from gridnash.schema.currencies import may_be_small

# Per MWh, in a currency like the euro. Oil in an old turbine costs about 500.
_DEAREST_FUEL, _DEAREST_USUAL = 2000.0, 5000.0
_STRAY = 500  # A slip of three digits makes a cost about this many times the usual one, or more.
# The formats of these programs fix their units.
_IMPORTS = ("MATPOWER", "PyPSA", "pandapower", "PLEXOS")


class Doubt(NamedTuple):
    """There is a cause for each of the `rows`."""

    table: str
    rows: Mask
    causes: list[str]


def input_warnings(case: CaseData) -> tuple[str, ...]:
    """Worked out once for all solves with the same plants, fuels and demands."""
    return case._derived(_warnings, ("generators", "fuels", "demands"))


def _warnings(case: CaseData) -> tuple[str, ...]:
    notes = []
    for table, rows, causes in doubts(case):
        first, *others = case.names(table)[rows]
        more = f" The same goes for {listing(others, 3)}." if others else ""
        end = "" if causes[0].endswith("?") else "."
        notes.append(f"Warning: {first} in {table}: {causes[0]}{end}{more}")
    return tuple(notes)


def doubts(case: CaseData) -> Iterator[Doubt]:
    if case.has("generators"):
        found = [*_blank_capacities(case), *_unpriced_fuels(case), *_costs(case)]
        yield from (doubt for doubt in found if doubt.causes)


def _blank(case: CaseData, table: str) -> Mask:
    return case.names(table).isin(case.blanks[table])


def _blank_capacities(case: CaseData) -> Iterator[Doubt]:
    if not case.blanks.get("generators"):
        return
    capacity = case.numbers("generators", "capacity")
    endless = ever(np.isinf(capacity)) & _blank(case, "generators")
    if endless.any() and np.isfinite(capacity).any():
        endless &= ~shedding(case)
        cause = (
            "it has no capacity, unlike other plants, so it can make any amount. "
            "If that is meant, write inf"
        )
        yield Doubt("generators", endless, [cause] * int(endless.sum()))


def _unpriced_fuels(case: CaseData) -> Iterator[Doubt]:
    if not case.blanks.get("fuels"):
        return
    price, blank = case.numbers("fuels", "price"), _blank(case, "fuels")
    burnt = np.isin(np.arange(len(blank)), case.positions("generators", "fuel"))
    # Where no fuel has a price, a scarce one is meant to get its price from the market.
    scarce = (case.numbers("fuels", "slope") > 0) | np.isfinite(case.numbers("fuels", "limit"))
    free = blank & burnt & ~ever(price != 0) & ~(scarce & ~price.any())
    cause = "it has no price, so the plants burn it for nothing. If that is meant, write 0"
    yield Doubt("fuels", free, [cause] * int(free.sum()))


def _highest(case: CaseData, table: str, column: str) -> Floats:
    values = case.numbers(table, column)
    return np.nan_to_num(values.max(axis=0) if values.ndim > 1 else values)


def _costs(case: CaseData) -> Iterator[Doubt]:
    """Each plant is judged by its dearest period, and against the others where it can be."""
    if case.settings.source.startswith(_IMPORTS):
        return
    cost = _highest(case, "generators", "marginal_cost")
    small, burning = may_be_small(case.settings.currency), np.zeros(len(cost), dtype=bool)
    if case.has("fuels"):
        fuels = case.positions("generators", "fuel")
        rate = _highest(case, "generators", "heat_rate")
        price = np.append(_highest(case, "fuels", "price"), 0.0)[fuels]
        cost = cost + rate * price
        burning = (rate * price > _DEAREST_FUEL) & (not small)
        causes = [
            f"a heat_rate of {rate[k]:,g} at a fuel price of {price[k]:,g} costs "
            f"{rate[k] * price[k]:,.0f} a MWh. Are they in different units? Headers can state "
            "them, as in 'heat_rate (Btu/kWh)' and 'price ($/MMBtu)'"
            for k in np.flatnonzero(burning)
        ]
        yield Doubt("generators", burning, causes)
    if not len(paid := np.sort(cost[(cost > 0) & ~burning])):
        return
    usual, top = paid[(len(paid) - 1) // 2], paid[-1]
    dearest = np.arange(len(cost)) == np.where(burning, 0.0, cost).argmax()
    if top < 1 and not burning.any() and not _is_normalised(case):
        cause = f"the highest marginal cost is {top:g}; are costs per kWh, not per MWh?"
        yield Doubt("generators", dearest, [cause])
    elif paid[0] > _DEAREST_USUAL and not small and not shedding(case)[dearest].any():
        cause = (
            f"its marginal cost is {top:,.9g}, and none is below {paid[0]:,.9g}; are costs per "
            "MWh? If they are, name the currency in the setting currency"
        )
        yield Doubt("generators", dearest, [cause])
    elif usual >= 1 and top > _STRAY * usual and not small:
        stray = (cost > _STRAY * usual) & ~burning & ~shedding(case, by_cost=False)
        causes = [
            f"its marginal cost, {figure:,.9g}, is far above the usual {usual:,g}"
            for figure in cost[stray]
        ]
        yield Doubt("generators", stray, causes)


def _is_normalised(case: CaseData) -> bool:
    """Textbooks have rising costs that start near 0, and curves such as p = 1 − q."""
    worth = np.maximum(_highest(case, "demands", "intercept"), _highest(case, "demands", "price"))
    return bool(case.numbers("generators", "cost_slope").any() or 0 < worth.max(initial=0.0) <= 10)

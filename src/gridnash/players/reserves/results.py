"""The reserves' prices, who holds them, and their money."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridnash.components import Floats, Solved, ever, joined, listing, ratio, sum_by
from gridnash.players.reserves.offers import Rows, offers_of
from gridnash.players.reserves.tables import has_reserves
from gridnash.players.reserves.zones import is_up, products, zone_buses

MARKET, BUYER = "reserves", "(reserve buyer)"


def _names(solved: Solved) -> pd.Index:
    names = solved.case.names("reserves")
    return names if has_reserves(solved.case) else names[:0]


def _stored(solved: Solved, name: str) -> Floats:
    return solved.variable(name, _names(solved), otherwise=0.0)


def prices(solved: Solved) -> pd.DataFrame:
    return solved.by_period(_stored(solved, f"{MARKET}.price"), _names(solved), "reserve")


def shortfall(solved: Solved) -> pd.DataFrame:
    return solved.by_period(_stored(solved, "Reserves.short"), _names(solved), "reserve")


def provision(solved: Solved) -> pd.DataFrame:
    """MW by period, with a column for each reserve and each holder that may serve it."""
    case, periods = solved.case, solved.instance.periods
    parts, pairs = [np.zeros((len(periods), 0))], list[tuple[int, str]]()
    for table, offers in solved.instance.derived(offers_of).items() if has_reserves(case) else ():
        held = solved.variable(f"Reserves.{table}", offers.names, otherwise=0.0)
        parts.append(held[:, offers.offer])
        pairs += zip(offers.reserve, case.names(table)[offers.unit[offers.offer]], strict=True)
    columns = sorted(dict.fromkeys(pairs), key=lambda pair: pair[0])
    place = {pair: column for column, pair in enumerate(columns)}
    values = sum_by(joined(*parts), np.array([place[pair] for pair in pairs], int), len(columns))
    levels: list[Any] = [
        _names(solved)[[pair[0] for pair in columns]],
        [pair[1] for pair in columns],
    ]
    table_of_mw = solved.by_period(values, pd.RangeIndex(len(columns)), "generator")
    index = pd.MultiIndex.from_arrays(levels, names=["reserve", "generator"])
    return table_of_mw.set_axis(index, axis=1)


def totals(solved: Solved) -> pd.DataFrame:
    """Over all the hours. `benefit` is the area under the curve, less the cost of shortage."""
    names, columns = _names(solved), ["bought", "shortfall", "price", "payment", "benefit"]
    if not len(names):
        return pd.DataFrame(0.0, names.rename("reserve"), columns)
    given = solved.case.table("reserves")
    required, top, slope = (np.nan_to_num(given[c]) for c in ("requirement", "intercept", "slope"))
    short, extra = (_stored(solved, f"Reserves.{name}") for name in ("short", "extra"))
    bought, price = required - short + extra, _stored(solved, f"{MARKET}.price")
    benefit = (top - slope * (required + extra / 2)) * extra
    benefit -= np.nan_to_num(given["shortage_price"], posinf=0.0) * short
    total = solved.total
    mean_price = ratio(total(price), total(np.ones(price.shape)), otherwise=0.0)
    figures = [total(bought), total(short), mean_price, total(price * bought), total(benefit)]
    return pd.DataFrame(np.transpose(figures), names.rename("reserve"), columns)


def holders(solved: Solved) -> pd.DataFrame:
    """By holder: the MWh held each way, and what that earns."""
    case, price, parts = solved.case, _stored(solved, f"{MARKET}.price"), []
    for table, offers in solved.instance.derived(offers_of).items():
        held = solved.variable(f"Reserves.{table}", offers.names, otherwise=0.0)
        earned = sum_by(price[:, offers.reserve], offers.offer, len(offers.names))
        columns = {"up": held * offers.up, "down": held * ~offers.up, "revenue": held * earned}
        names = case.names(table)[offers.unit].rename("generator")
        parts.append(pd.DataFrame({c: solved.total(v) for c, v in columns.items()}, names))
    none = pd.DataFrame(0.0, pd.Index([], name="generator"), ["up", "down", "revenue"])
    return pd.concat(parts).groupby(level=0, sort=False).sum() if parts else none


def notes(solved: Solved) -> Iterator[str]:
    case, given = solved.case, solved.case.table("reserves")
    yield from _on_products(solved)
    if not (inside := Rows.of(case).inside).all():
        yield (
            f"The offers {listing(case.names('reserve_offers')[~inside], 3)} come from outside "
            "their reserves' zones, and play no part."
        )
    offers = solved.instance.derived(offers_of).values()
    if merged := [name for own in offers for name in own.names[own.differ]]:
        yield (
            "A holder's offers for reserves that share each MW are one offer, at the highest of "
            f"their prices and the lowest of their limits. They differ for {listing(merged, 3)}."
        )
    rigid = ~ever((given["slope"] > 0) | (given["supply_response"] > 0))
    if solved.rules.strategic and (rigid := rigid & (given["conduct"] != 0)).any():
        yield (
            f"Firms take the price of {listing(given.names[rigid], 3)} as given, as nothing "
            "responds to it. For market power there, give a demand curve or a supply_response."
        )
    if solved.rules.foresees:
        yield (
            "The search for each firm's best response moves its energy, and holds its reserve. So "
            "the status says nothing of a gain from withholding reserve, which `deviations` seeks."
        )
    missed = solved.total(_stored(solved, "Reserves.short"))
    if (short := missed > 1e-6).any():
        yield (
            f"Warning: the requirement of {listing(given.names[short], 3)} is missed by "
            f"{missed.sum():,.6g} MWh, at its shortage_price."
        )


def _on_products(solved: Solved) -> Iterator[str]:
    """What was made of overlapping reserves that name no product."""
    case, given = solved.case, solved.case.table("reserves")
    zones, up, product = 1.0 * zone_buses(case), is_up(case), products(case)
    meet = (zones @ zones.T > 0) & (up[:, None] == up) & ~np.eye(len(up), dtype=bool)
    same, unnamed = product[:, None] == product, given["product"] == ""
    for pairs, verdict in (
        (meet & same, "share each MW where their zones overlap"),
        (meet & ~same & unnamed, "compete for each MW"),
    ):
        if (among := pairs.any(axis=1) & unnamed).any():
            yield (
                f"The reserves {listing(given.names[among], 4)} {verdict}. The column `product` "
                "can say otherwise."
            )

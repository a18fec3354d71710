"""The rows and columns that a result's tables must have."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.designs import Players, own_players
from gridnash.errors import InputError, listing
from gridnash.model import Owners, name_of
from gridnash.network import grid_of
from gridnash.results.equilibrium import ACCOUNT, Equilibrium
from gridnash.schema.names import ARBITRAGER, PRICE_TAKERS

BY_PERIOD = {
    "prices": "bus",
    "fees": "bus",
    "generation": "generator",
    "consumption": "demand",
    "flows": "line",
    "shadow_prices": "line",
    "reference_prices": "demand",
    "injections": "bus",
}
TOTALS = {
    "firms": ("firm", (*ACCOUNT, "share")),
    "players": ("player", ("receipts", "surplus")),
    "generator_totals": ("generator", ACCOUNT),
    "demand_totals": ("demand", ("consumption", "benefit", "payment", "surplus")),
}


def shape_faults(result: Equilibrium) -> dict[str, str]:
    """The tables that do not line up with the case, whose numbers would be taken for another's."""
    case, periods = result._tables, result._tables.periods.tolist()
    faults = {
        name: "its rows are not the case's periods"
        for name in (*BY_PERIOD, "variables")
        if getattr(result, name).index.tolist() != periods
    }
    if faults:
        return faults
    grid, (owners, _) = grid_of(case), owners_of(result)
    names = {"bus": grid.buses, "line": grid.branch_names, "generator": case.plants}
    names |= {"firm": owners.names, "demand": case.consumers, "player": result.players.index}
    alone = result.players.empty and result.assets.empty
    optional = ("reference_prices", "injections" if alone else "")
    for name, kind in (BY_PERIOD | {"sales": "bus"}).items():
        if name not in optional and list(getattr(result, name)) != list(names[kind]):
            faults[name] = f"its columns are not the case's {kind} names"
    sellers = _sellers(result)
    if result.sales.index.tolist() != [(period, name) for period in periods for name in sellers]:
        faults["sales"] = "its rows are not the case's periods and sellers"
    for name, (kind, columns) in TOTALS.items():
        table = result._firm_totals if name == "firms" else getattr(result, name)
        if list(table.index) != list(names[kind]):
            faults[name] = f"its rows are not the case's {kind} names"
        elif absent := [column for column in columns if column not in table]:
            faults[name] = f"it lacks the column {listing(absent)}"
    return faults


def owners_of(result: Equilibrium) -> tuple[Owners, np.ndarray]:
    """The firms, with the conduct that they have in this design, and the firm of each asset."""
    assets = result.assets
    owners, firm = Owners.of(result._tables).with_assets(list(assets.index), list(assets["firm"]))
    # An asset that has no owner stands as a price taker of its own name.
    conduct = np.where(
        owners.names.isin(assets.index[assets["firm"] == assets.index]), np.nan, owners.conduct
    )
    stated = result._firm_totals.get("conduct", pd.Series(dtype=float)).reindex(owners.names)
    conduct = np.where(np.isnan(conduct), stated.fillna(0.0), conduct)
    return owners._replace(conduct=conduct).under(result._rules.strategic, {}), firm


def _sellers(result: Equilibrium) -> list[str]:
    """The rows of a table of sales. A pool has none."""
    if not result._rules.unbundled:
        return []
    owners, of_assets = owners_of(result)
    firm = np.append(owners.of_plants, of_assets)
    strategic = owners.seller[np.unique(owners.head[firm[owners.conduct[firm] > 0]])]
    given = result.sales.index.unique(level=1)
    # A negative load is sold by the price takers too, and an asset need not trade energy.
    takers = (owners.conduct[owners.of_plants] == 0).any() or PRICE_TAKERS in given
    sellers = [n for n in strategic if n in given or n in owners.seller[owners.of_plants]]
    sellers += [PRICE_TAKERS] if takers else []
    return [*sellers, *result.players.index, *([ARBITRAGER] if result._rules.resale else [])]


def with_players(result: Equilibrium, players: Players) -> Equilibrium:
    """A result whose tables line up with its case, together with the players that it had."""
    if not isinstance(result, Equilibrium):
        raise InputError(f"expected the result of solve or read_result, not {result!r}")
    if faults := shape_faults(result):
        raise InputError(*(f"the result's {table}: {cause}" for table, cause in faults.items()))
    given = own_players(players, lambda: result.case) or result._players
    if sorted(map(name_of, given)) != sorted(result._roster.own):
        had = listing(result._roster.own) or "none"
        raise InputError(f"pass the players that the result had, as `players` or --players: {had}")
    if given is result._players:
        return result
    in_order = sorted(given, key=lambda player: result._roster.own.index(name_of(player)))
    return replace(result, _players=tuple(in_order))


def solved_part(result: Equilibrium) -> Equilibrium:
    """A result without its unsolved periods."""
    if not result.unsolved:
        return result
    steps: dict[str, Any] = {
        name: (step := getattr(result, name)) and solved_part(step)
        for name in ("schedule", "redispatch", "base_case")
    }
    solved = np.flatnonzero(~result.prices.index.isin(result.unsolved))
    return replace(in_periods(result, solved), unsolved={}, **steps)


def in_periods(result: Equilibrium, rows: Ints) -> Equilibrium:
    """A result whose case and tables by period have only these rows. Totals and steps stay."""
    tables: dict[str, Any] = {
        name: getattr(result, name).iloc[rows] for name in (*BY_PERIOD, "variables")
    }
    if not result.markups.empty:
        tables["markups"] = result.markups.iloc[rows]
    sales = result.sales[result.sales.index.isin(result.prices.index[rows], level="period")]
    return replace(result, _tables=result._tables.of_periods(rows), sales=sales, **tables)

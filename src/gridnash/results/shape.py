"""The rows and columns that a result's tables must have."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gridnash.errors import InputError, listing
from gridnash.markets import Player
from gridnash.markets.assembler import name_of
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.outcome import seller_names
from gridnash.results.setting import Setting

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
_ACCOUNT = ("output", "revenue", "cost", "profit", "charges")
TOTALS = {
    "firms": ("firm", (*_ACCOUNT, "share")),
    "players": ("player", ("receipts", "surplus")),
    "generator_totals": ("generator", _ACCOUNT),
    "demand_totals": ("demand", ("consumption", "benefit", "payment", "surplus")),
}


def misfits(result: Equilibrium) -> dict[str, str]:
    """The tables that do not line up with the case, whose numbers would be taken for another's."""
    periods = list(result._tables.periods)
    faults = {
        name: "its rows are not the case's periods"
        for name in (*BY_PERIOD, "variables")
        if list(getattr(result, name).index) != periods
    }
    if faults:
        return faults
    setting = Setting.of_result(result)
    names = {"bus": setting.grid.buses, "line": setting.grid.branch_names}
    names |= {"generator": setting.plants.names, "firm": setting.plants.firms}
    names |= {"demand": setting.demands.names, "player": result.players.index}
    optional = ("reference_prices", "injections" if result.players.empty else "")
    for name, kind in (BY_PERIOD | {"sales": "bus"}).items():
        if name not in optional and list(getattr(result, name)) != list(names[kind]):
            faults[name] = f"its columns are not the case's {kind} names"
    sellers = seller_names(setting, result.players.index)
    if list(result.sales.index) != [(period, name) for period in periods for name in sellers]:
        faults["sales"] = "its rows are not the case's periods and sellers"
    for name, (kind, columns) in TOTALS.items():
        table = result._firm_totals if name == "firms" else getattr(result, name)
        if list(table.index) != list(names[kind]):
            faults[name] = f"its rows are not the case's {kind} names"
        elif absent := [column for column in columns if column not in table]:
            faults[name] = f"it lacks the column {listing(absent)}"
    return faults


def with_players(result: Equilibrium, players: Iterable[Player]) -> Equilibrium:
    """A result whose tables line up with its case, together with the players that it had."""
    if not isinstance(result, Equilibrium):
        raise InputError(f"expected the result of solve or read_result, not {result!r}")
    if faults := misfits(result):
        raise InputError(*(f"the result's {table}: {cause}" for table, cause in faults.items()))
    given = tuple(players) or result._players
    if list(map(name_of, given)) != list(result.players.index):
        had = listing(result.players.index) or "none"
        raise InputError(f"pass the players that the result had, as `players` or --players: {had}")
    return result if given is result._players else replace(result, _players=given)


def solved_part(result: Equilibrium) -> Equilibrium:
    """A result without its unsolved periods."""
    if not result.unsolved:
        return result
    solved = ~result.prices.index.isin(result.unsolved)
    tables: dict[str, Any] = {
        name: getattr(result, name)[solved] for name in (*BY_PERIOD, "variables")
    }
    sales = result.sales[~result.sales.index.isin(result.unsolved, level="period")]
    case = result._tables.of_periods(np.flatnonzero(solved))
    return replace(result, _tables=case, unsolved={}, sales=sales, **tables)

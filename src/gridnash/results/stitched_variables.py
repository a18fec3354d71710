"""One table of variables from those of a rolling horizon's windows, whose columns may differ."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gridnash._arrays import Ints, product
from gridnash.mcp.scalars import entry_names
from gridnash.model import Assembly, Component, Solved, name_of
from gridnash.model.instance import WEIGHTS, ZONES
from gridnash.results.variables import unchecked, variable_index


class StitchedVariables:
    """Where a window lacks a limit, its price is 0, and a decision that only serves it is empty."""

    def __init__(self, whole: Assembly) -> None:
        problems = whole.players.values()
        decisions = [block for problem in problems for block in problem.decisions]
        self._periods = whole.instance.periods
        self._decisions = [block.name for block in decisions]
        self._once = [block.name for block in decisions if block.once]
        self._entries = {b.name: entry_names(b) for p in problems for b in p.variables}
        self._stored = {block.name for problem in unchecked(whole) for block in problem.variables}
        self._states = [
            (problem.player, [block.name for block in problem.states])
            for problem in unchecked(whole)
            if isinstance(problem.player, Component) and problem.states
        ]
        self._parts: list[tuple[pd.DataFrame, Ints]] = []
        self._last = whole.instance

    def add(self, table: pd.DataFrame, assembly: Assembly) -> None:
        market = assembly.demand.market
        self._parts.append((table, market[: len(table)] if market.ndim > 1 else market))
        self._last = assembly.instance

    def table(self, flows: pd.DataFrame) -> pd.DataFrame:
        grid, columns = self._last.operated, self._columns()
        names = columns.get_level_values(0)
        values = np.zeros((len(self._periods), len(columns)))
        values[:, names.isin(self._decisions)] = np.nan
        values[:, names == f"GenCo.{WEIGHTS}"] = 1.0
        if (after := names.str.endswith(".outage_flow")).any():  # Later windows monitor more.
            lines = grid.middle(flows.to_numpy()[:, : len(grid.lines.names)])
            values[:, after] = product(grid.flowgates.matrix[-after.sum() :], lines)
        start, zones = 0, names == f"GenCo.{ZONES}"
        for part, market in self._parts:
            rows = slice(start, start := start + len(part))
            if zones.any():
                values[rows, zones] = market
            values[rows, columns.get_indexer(part.columns)] = part.to_numpy()
        # A window's own initial level is no part of the result.
        once = names.isin(self._once)
        values[:, once] = values[0, once]
        self._parts.clear()
        return pd.DataFrame(values, self._periods, columns, copy=False)

    def restore(self, solved: Solved) -> None:
        """Give the states that a `roll` carried on the meaning that they have in the whole."""
        table = solved.result.variables
        names = table.columns.get_level_values(0)
        for player, states in self._states:
            for name, values in player.restore(solved).items():
                if (state := f"{name_of(player)}.{name}") in states:
                    table.loc[:, names == state] = values

    def _columns(self) -> pd.MultiIndex:
        """In the order of the whole horizon's problem, and else in that of the last window."""
        labels: dict[str, dict[str, None]] = defaultdict(dict)
        for part, _ in reversed(self._parts):
            for name, label in part.columns.to_numpy():
                labels[name][label] = None
        for name, entries in self._entries.items():
            if name in labels or name in self._stored:
                labels[name] = dict.fromkeys(entries) | labels[name]
        return variable_index([(name, label) for name, own in labels.items() for label in own])

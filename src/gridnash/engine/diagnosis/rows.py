"""Name the file and row behind a trade."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask, joined
from gridnash.errors import NoSolutionError
from gridnash.mcp import Expression
from gridnash.model import Assembly, PlayerProblem
from gridnash.model.holdings import asset_names
from gridnash.schema import CaseData, Faults


def no_equilibrium(causes: Iterable[str]) -> NoSolutionError:
    return NoSolutionError("\n  ".join(["no equilibrium exists.", *causes]))


def in_period(row: int, values: NDArray[Any]) -> NDArray[Any]:
    return values[row if len(values) > 1 else 0] if values.ndim > 1 else values


class Entries(NamedTuple):
    """Trades in energy, each with its bus, the least MW that it must trade, and its response.

    `parts` has each player with its units. `table` is the one to name if no row is at fault.
    """

    case: CaseData
    table: str
    parts: list[tuple[PlayerProblem, Ints]]
    bus: Ints
    least: Floats
    response: Floats

    @staticmethod
    def of_assets(assembly: Assembly) -> Entries:
        case, assets = assembly.instance.case, assembly.holdings
        parts = [(problem, share.unit) for problem, share in assets.shares.items()]
        least = np.where(assets.firm < 0, -np.inf, assets.extent[0])
        return Entries(
            case, case.tables_of("plants")[0], parts, assets.bus, least, np.zeros(len(assets.bus))
        )

    @staticmethod
    def of_purchases(assembly: Assembly) -> Entries:
        case = assembly.instance.case
        bought = assembly.holdings.purchases
        none = np.zeros(0)
        responses = (
            Expression.of(t.curve.response).broadcast(len(t.places)).constant
            for _, t in bought
            if t.curve
        )
        return Entries(
            case,
            case.tables_of("consumers")[0],
            [(problem, problem.unit_of(trade.sold, trade.of)) for problem, trade in bought],
            np.concatenate([none.astype(int), *(trade.places for _, trade in bought)]),
            joined(none, *(-assembly.extent(trade.sold)[1] for _, trade in bought)),
            joined(none, *responses),
        )

    def first(self, among: Mask, order: Floats) -> str:
        """The entry that comes first in `order`."""
        if not among.any():
            return self.case.label(self.table)
        entry = int(np.flatnonzero(among)[order[among].argmin()])
        for problem, units in self.parts:
            if entry < len(units):
                return where(self.case, problem, int(units[entry]))
            entry -= len(units)
        raise IndexError(entry)

    def report(self, faults: Faults, faulty: Mask, cause: str) -> None:
        first = 0
        for problem, units in self.parts:
            own, first = faulty[..., first : first + len(units)], first + len(units)
            rows = np.zeros((*own.shape[:-1], len(problem.units)), dtype=bool)
            rows[..., units] = own
            if problem.table:
                self.case.report(faults, problem.table, rows, cause)
            elif rows.any():
                faults.add(problem.name, cause)


def where(case: CaseData, problem: PlayerProblem, unit: int) -> str:
    return case.where(problem.table)(unit) if problem.table else asset_names(problem)[unit]

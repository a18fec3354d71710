"""The derivatives of an equilibrium with respect to an input, by implicit differentiation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever, largest, sum_by
from gridnash._display import Displayed
from gridnash.case import Case
from gridnash.case.tables import SERIES
from gridnash.engine.clearing import Options, clear, raise_first
from gridnash.engine.reference import needs_reference_run, reference_prices
from gridnash.engine.run import checked_arguments
from gridnash.errors import InputError, listing, suggestion, unknown_choice
from gridnash.model import Player
from gridnash.network import Grid
from gridnash.results import Setting
from gridnash.schema import CaseData
from gridnash.studies.slopes import Slopes, slopes

# The data of the conditions are differenced over this share of the input; solutions never are.
_STEP = 1e-4
_SAME = 1e-5
_INPUTS = (
    *SERIES,
    "generators.capital_cost",
    "generators.max_energy",
    "lines.capital_cost",
    "pollutants.cap",
    "fuels.limit",
)
_SHAPING = ("demands.quantity", "demands.elasticity")  # At zero, there is no curve to move.


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """The change for each unit that the input rises, in tables like an `Equilibrium`'s.

    `profits` are totals by firm. `kinks` names the periods in which the two sides differ, and
    why. A derivative that does not exist is NaN.
    """

    prices: pd.DataFrame
    generation: pd.DataFrame
    consumption: pd.DataFrame
    flows: pd.DataFrame
    profits: pd.Series
    kinks: Mapping[str, str]

    def __repr__(self) -> str:
        return f"<Sensitivity: {len(self.kinks):,} of {len(self.prices):,} periods at a kink>"


def sensitivity(
    case: Case,
    column: str,
    names: str | Iterable[str] | None = None,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    side: str = "above",
) -> Sensitivity:
    """Differentiate the equilibrium with respect to a column, such as "lines.limit".

    The rows in `names`, by default all that have a value, rise together in every period. At a
    kink, the tables hold the derivative on the given `side`: "above" or "below" the present value.
    """
    if side not in ("above", "below"):
        raise InputError(unknown_choice("side", side, ("above", "below")))
    tables, market, added = checked_arguments(case, market, players)
    shift = _Shift.of(tables, column, names)
    setting, found = _both_sides(shift, market, added)
    ours, kinks = found[side == "below"], _kinks(*found)

    def table(name: str, columns: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(ours.tables[name], setting.periods, columns.rename(kind))

    plants = setting.plants
    profits = sum_by(setting.total(ours.tables["profits"]), plants.firm, len(plants.firms))
    return Sensitivity(
        table("prices", setting.grid.buses, "bus"),
        table("generation", plants.names, "generator"),
        table("consumption", setting.demands.names, "demand"),
        table("flows", setting.grid.branch_names, "line"),
        pd.Series(profits, plants.firms, name="profit"),
        {setting.periods[row]: why for row, why in kinks.items()},
    )


class _Shift(NamedTuple):
    """`moved` is 1 for each value that changes."""

    case: CaseData
    column: str
    moved: Floats
    step: float

    @staticmethod
    def of(case: CaseData, column: str, names: str | Iterable[str] | None) -> "_Shift":
        inputs = [*_INPUTS, *case.declared.numeric_inputs()]
        if not isinstance(column, str) or column not in inputs:
            raise InputError(unknown_choice("input", column, inputs))
        table, _, name = column.partition(".")
        values, known = case.numbers(table, name), case.names(table)
        if case.schema[table].key is None:  # Its first column says whose each row is.
            known = pd.Index(case.frames[table].iloc[:, 0].astype(str))
        moved = ~np.isnan(values) & ((values != 0) | (column not in _SHAPING))
        if names is not None:
            several = isinstance(names, Iterable) and not isinstance(names, str)
            asked = pd.Index([str(one) for one in (names if several else [names])], dtype=str)
            if len(absent := asked.difference(known)):
                hint = suggestion(absent[0], known)
                raise InputError(f"{listing(absent)} is not in {table}{hint}")
            if len(empty := asked.difference(known[ever(moved)])):
                raise InputError(f"{case.label(table)}: {listing(empty)} has no {name} to change")
            moved = moved & known.isin(asked)
        if not moved.any():
            raise InputError(f"{case.label(table)}: no row has a value of {name} to change")
        sizes = abs(values[moved & np.isfinite(values) & (values != 0)])
        size = max(sizes.min(), 1e-3 * sizes.max()) if len(sizes) else 1.0
        return _Shift(case, column, moved * 1.0, _STEP * size)

    def by(self, amount: float) -> CaseData:
        table, _, name = self.column.partition(".")
        return self.case.with_numbers(
            table, name, self.case.numbers(table, name) + amount * self.moved
        )


def _both_sides(
    shift: _Shift, market: str, players: tuple[Player, ...]
) -> tuple[Setting, list[Slopes]]:
    """Curves that pass through the competitive price move with it, as they do in a new solve."""

    def at(market: str, amount: float, nodal: Floats | None) -> Setting:
        grid = Grid(case := shift.by(amount))
        prices = None if nodal is None else reference_prices(case, grid, nodal)
        prices = prices if prices is None or len(prices) > 1 else prices[0]
        return Setting.of(case, grid, market, prices, players)

    def run(
        market: str, nodal: Floats | None, moves: list[Floats]
    ) -> tuple[Setting, Floats, list[Slopes]]:
        cleared = clear(setting := at(market, 0.0, nodal), Options())
        raise_first(setting, cleared.errors)
        sides = []
        for step, move in zip((shift.step, -shift.step), moves, strict=True):
            near = [
                at(market, d, None if nodal is None else nodal + d * move) for d in (step, 2 * step)
            ]
            sides.append(slopes(cleared, near, step))
        return setting, cleared.outcome.prices, sides

    still = [np.zeros(1)] * 2
    if not needs_reference_run(shift.case, market):
        return run(market, None, still)[::2]
    _, nodal, first = run("competitive", None, still)
    setting, _, second = run(market, nodal, [np.nan_to_num(s.tables["prices"]) for s in first])
    return setting, [
        one.undefined_in(
            {row: f"in the competitive run, {why}" for row, why in before.jumps.items()}
        )
        for before, one in zip(first, second, strict=True)
    ]


def _kinks(above: Slopes, below: Slopes) -> dict[int, str]:
    kinks = {}
    for row, touching in enumerate(above.touching):
        differ = any(
            largest(np.nan_to_num(table[row] - below.tables[name][row]))
            > _SAME * max(largest(np.nan_to_num(table[row])), 1.0) + above.noise[name]
            for name, table in above.tables.items()
        )
        if why := above.jumps.get(row) or below.jumps.get(row):
            kinks[row] = why
        elif differ:
            at = f", at {listing(touching)}" * bool(touching)
            kinks[row] = f"the set of limits that bind changes here{at}"
    return kinks

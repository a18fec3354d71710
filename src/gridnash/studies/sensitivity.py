"""The derivatives of an equilibrium with respect to an input, by implicit differentiation."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever, largest
from gridnash._display import Displayed
from gridnash.case import Case
from gridnash.case.tables import SERIES
from gridnash.designs import POOL, Design, Players
from gridnash.engine import market_instance
from gridnash.engine.clearing import Clearing, Options, clear, raise_first
from gridnash.engine.compatibility import refuse_aversion, refuse_foresight
from gridnash.engine.reference import needs_reference_run, reference_prices, with_cover
from gridnash.engine.sequence import as_one_market
from gridnash.errors import InputError, listing, suggestion, unknown_choice
from gridnash.model import Instance
from gridnash.schema import CaseData
from gridnash.studies.arguments import prepared
from gridnash.studies.slopes import Slopes, slopes

# The data of the conditions are differenced over this share of the input; solutions never are.
_STEP = 1e-4
_SAME = 1e-5
_INPUTS = (
    *SERIES,
    "generators.capital_cost",
    "generators.max_energy",
    "lines.capital_cost",
    "links.capital_cost",
    "storage.capital_cost",
    "storage.energy_capital_cost",
    "pollutants.cap",
    "fuels.limit",
)
_SHAPING = ("demands.quantity", "demands.elasticity")  # At zero, there is no curve to move.

_Moved = Callable[[float], Instance]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """The derivatives of an equilibrium: how far each figure moves if the input rises by one unit.

    The tables have the rows and columns of an `Equilibrium`'s. A derivative that does not exist
    is NaN.

    Attributes
    ----------
    prices, generation, consumption, flows : pandas.DataFrame
        By period, in currency per MWh or in MW, for each unit of the input.
    profits : pandas.Series
        By firm, over all the case's hours. They include those of players that have an owner.
    kinks : dict
        The periods in which the derivatives above and below the present value differ, and why.

    Examples
    --------
    >>> import gridnash
    >>> sensitivity(gridnash.read_case("hobbs-duopoly"), "demands.intercept").kinks
    {}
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
    market: str | Design | None = None,
    *,
    players: Players = (),
    side: str = "above",
) -> Sensitivity:
    """Differentiate the equilibrium with respect to a column, such as "lines.limit".

    Parameters
    ----------
    case : Case
    column : str
        "TABLE.COLUMN". It may be a column of numbers that a player declares.
    names : str or list of str, optional
        The rows that rise together, in every period. By default, all that have a value do.
    market : str or Design, optional
        By default it is the case's.
    players : list of Player, or a function of the case that returns one
        A function is called again with the input moved to each side, so the derivatives include
        what it passes on to the players.
    side : {"above", "below"}
        At a kink, the side of the present value whose derivative the tables hold.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import gridnash
    >>> found = sensitivity(gridnash.read_case("hobbs-duopoly"), "generators.marginal_cost")
    >>> found.prices.round(4).to_numpy()
    array([[0.4]])
    """
    if side not in ("above", "below"):
        raise InputError(unknown_choice("side", side, ("above", "below")))
    case, players, instance = prepared(case, market, players)
    refuse_foresight(
        instance,
        "no derivative follows from the conditions",
        f"Use sweep, which solves again for each value, or pass the market {POOL.name} or zonal",
    )
    cleared, found = _both_sides(_Shift.of(case._checked(), column, names), players)
    ours, kinks = found[side == "below"], _kinks(*found)
    instance, owners = cleared.instance, cleared.assembly.owners

    def table(name: str, columns: pd.Index, kind: str) -> pd.DataFrame:
        return pd.DataFrame(ours.tables[name], instance.periods, columns.rename(kind))

    # A zonal schedule has lines of its own, which only join a zone's buses.
    added = instance.case.names("lines").difference(case._checked().names("lines"))
    profits = instance.total(ours.tables["profits"])
    return Sensitivity(
        table("prices", instance.grid.buses, "bus"),
        table("generation", instance.case.plants, "generator"),
        table("consumption", instance.case.consumers, "demand"),
        table("flows", instance.grid.branch_names, "line").drop(columns=added),
        pd.Series(profits, owners.names, name="profit"),
        {instance.periods[row]: why for row, why in kinks.items()},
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
        """The tables move too, as a function that makes players reads those. None is checked."""
        case, (table, _, name) = self.case, self.column.partition(".")
        frame, series = case.frames[table], dict(case.series)
        moves = np.atleast_2d(amount * self.moved)
        frame = frame.assign(**{name: frame[name] + amount * ever(self.moved > 0)})
        if (timed := series.get(self.column)) is not None:
            given = timed.select_dtypes(float)
            given = given + moves[:, frame.index.get_indexer(given.columns)]
            series[self.column] = given.join(timed.drop(columns=given.columns))[timed.columns]
        moved = replace(case, frames=case.frames | {table: frame}, series=series)
        return moved.with_numbers(table, name, case.numbers(table, name) + amount * self.moved)


def _both_sides(shift: _Shift, players: Players) -> tuple[Clearing, list[Slopes]]:
    """Curves that pass through the competitive price move with it, as they do in a new solve."""

    @cache
    def market(amount: float) -> Instance:
        return as_one_market(market_instance(Case._of(shift.by(amount)), None, players))

    def competitive(amount: float) -> Instance:
        return market(amount).competitive()

    def run(above: _Moved, below: _Moved) -> tuple[Clearing, list[Slopes]]:
        above, below = partial(_covered, above), partial(_covered, below)
        cleared = clear(above(0.0), Options())
        raise_first(cleared.instance, cleared.errors)
        return cleared, [slopes(cleared, above, shift.step), slopes(cleared, below, -shift.step)]

    refuse_aversion(market(0.0), "a sensitivity")
    if not needs_reference_run(market(0.0)):
        return run(market, market)
    reference, first = run(competitive, competitive)

    def with_curves(side: Slopes, amount: float) -> Instance:
        instance = market(amount)
        nodal = reference.ledger.prices + amount * np.nan_to_num(side.tables["prices"])
        prices = reference_prices(instance.case, instance.grid, nodal)
        return replace(instance, reference_prices=prices if len(prices) > 1 else prices[0])

    cleared, second = run(*(partial(with_curves, side) for side in first))
    return cleared, [
        one.undefined_in(
            {row: f"in the competitive run, {why}" for row, why in before.jumps.items()}
        )
        for before, one in zip(first, second, strict=True)
    ]


def _covered(moved: _Moved, amount: float) -> Instance:
    """Cover is a share of the competitive output, which moves too."""
    instance, errors = with_cover(moved(amount), Options(), {})
    raise_first(instance, errors)
    return instance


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
            at = f", at {listing(touching)}" if touching else ""
            kinks[row] = f"the set of limits that bind changes here{at}"
    return kinks

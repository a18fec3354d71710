"""Payoff tables over quantities or bids."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest
from gridnash._display import Displayed
from gridnash._search import limited
from gridnash.case import Case
from gridnash.errors import InputError, NoSolutionError, listing
from gridnash.games.arena import Arena
from gridnash.games.bimatrix import mixed_equilibrium
from gridnash.games.cast import as_leaders, heads_of, setting_of
from gridnash.games.cells import Cells
from gridnash.model import Player

MOST_CELLS = 20_000
_NUMBERS_AT_A_TIME, _CELLS_AT_A_TIME = 4_000_000, 500
_EQUAL = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class PayoffTable(Displayed):
    """`payoffs` has a row for each combination of strategies, and a column for each firm.

    It is NaN where the market cannot clear. `best` marks each firm's best responses. For two firms,
    `mixed` has the probability of each strategy in one equilibrium, which may be a pure one.
    """

    name: str
    payoffs: pd.DataFrame
    best: pd.DataFrame
    mixed: pd.Series | None
    notes: tuple[str, ...]

    @property
    def pure(self) -> pd.DataFrame:
        """The rows of `payoffs` that are equilibria."""
        return self.payoffs[self.best.all(axis=1)]

    @property
    def mixed_payoffs(self) -> pd.Series | None:
        if self.mixed is None:
            return None
        chances = np.outer(*(self.mixed[firm] for firm in self.payoffs)).ravel()
        return chances @ self.payoffs.fillna(0.0)

    def __repr__(self) -> str:
        counts = f"{len(self.payoffs):,} cells, {len(self.pure):,} of them pure equilibria"
        return f"<PayoffTable of {self.name!r}: {counts}>"


def payoff_table(
    case: Case,
    market: str | None = None,
    *,
    quantities: Mapping[str, Iterable[float]] | None = None,
    bids: Mapping[str, Iterable[float]] | None = None,
    pay_as_bid: bool = False,
    players: Iterable[Player] = (),
    progress: bool = False,
) -> PayoffTable:
    """Clear a pool for each combination of some firms' `quantities` in MW, or of their `bids`.

    A bid is one price for all of a firm's output. It earns the price at its bus, unless
    `pay_as_bid`. Other firms act as they do in `solve`.
    """
    if (quantities is None) == (bids is None) or (pay_as_bid and bids is None):
        raise InputError("give either quantities or bids; only bids can be paid as bid")
    strategies = _strategies(quantities if bids is None else bids)
    setting = setting_of(case, market, players)
    if setting.market not in ("poolco", "competitive"):
        raise InputError(f"a payoff table clears a pool, not {setting.market}; use poolco")
    if len(setting.periods) > 1:
        raise InputError(
            f"a payoff table is for one period; choose one of {listing(setting.periods, 3)} with "
            "--periods"
        )
    heads = heads_of(setting, strategies)
    arena, plants = Arena(as_leaders(setting, heads)), setting.plants
    if (plants.cost_exponent != 1)[np.isin(plants.owners.head[plants.firm], heads)].any():
        raise InputError("the firms of a payoff table cannot have a cost_exponent")
    if bids is None:
        _refuse_out_of_reach(arena, heads, strategies)
    index = pd.MultiIndex.from_product(strategies.values(), names=list(strategies))
    cells, solved = index.to_frame().to_numpy(float), []
    step = max(min(_CELLS_AT_A_TIME, _NUMBERS_AT_A_TIME // arena.periods.size), 1)
    with limited(0.0, None, progress) as limits:
        clearing = Cells(arena, heads, bids is not None, pay_as_bid)
        for first in range(0, len(cells), step):
            if limits.stopped:  # Part of a table is of no use.
                raise KeyboardInterrupt
            limits.show(f"{first:,} of {len(cells):,} cells")
            solved.append(clearing.payoffs(cells[first : first + step]))
    payoffs = pd.DataFrame(np.vstack(solved), index, pd.Index(strategies, name="firm"))
    return _analysed(setting.case.settings.name, payoffs * setting.case.hours[0], strategies)


def _strategies(given: Any) -> dict[str, Floats]:
    try:
        lists = {
            str(firm): np.array(values, dtype=float, ndmin=1) for firm, values in given.items()
        }
    except (AttributeError, TypeError, ValueError):
        raise InputError("strategies must map firms to numbers, as in {'A': [20, 25]}") from None
    for firm, values in lists.items():
        if values.ndim > 1 or not len(values) or not np.isfinite(values).all():
            raise InputError(f"the strategies of {firm} must be a list of finite numbers")
        if len(np.unique(values)) < len(values):
            raise InputError(f"the strategies of {firm} hold a number twice")
    if (count := prod(map(len, lists.values()))) > MOST_CELLS:
        raise InputError(f"a table may have {MOST_CELLS:,} cells, not {count:,}; take wider steps")
    return lists


def _refuse_out_of_reach(arena: Arena, heads: list[int], strategies: dict[str, Floats]) -> None:
    for head, (firm, values) in zip(heads, strategies.items(), strict=True):
        least, most = (bound[0, arena.bands(head)].sum() for bound in (arena.lower, arena.upper))
        if len(beyond := values[(values < least) | (values > most)]):
            raise InputError(f"{firm} can make from {least:g} to {most:g} MW, not {beyond[0]:g}")


def _analysed(name: str, payoffs: pd.DataFrame, strategies: dict[str, Floats]) -> PayoffTable:
    values, notes = payoffs.to_numpy(), []
    if (blank := np.isnan(values[:, 0])).all():
        raise NoSolutionError("the market cannot clear in any cell of the table")
    if blank.any():
        notes.append(f"The market cannot clear in {blank.sum():,} of the cells.")
    grids = values.T.reshape(len(strategies), *map(len, strategies.values()))
    best = [
        grid >= np.fmax.reduce(grid, axis, keepdims=True) - _EQUAL * largest(values[~blank])
        for axis, grid in enumerate(grids)
    ]
    mixed = None
    if len(strategies) == 2 and (found := mixed_equilibrium(*grids)):
        parts = dict(zip(strategies, map(pd.Series, found, strategies.values()), strict=True))
        mixed = pd.concat(parts, names=["firm", "strategy"]).rename("probability")
    elif len(strategies) == 2:
        notes.append("No mixed equilibrium was found among the cells that clear.")
    marks = pd.DataFrame(np.reshape(best, (len(best), -1)).T, payoffs.index, payoffs.columns)
    return PayoffTable(name, payoffs, marks, mixed, tuple(notes))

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
from gridnash.designs import POOL, Design, Players
from gridnash.engine import assemble_market
from gridnash.errors import InputError, NoSolutionError, listing
from gridnash.games.bimatrix import mixed_equilibrium
from gridnash.games.oligopoly import Oligopoly
from gridnash.games.profiles import Profiles
from gridnash.games.roles import as_leaders, game_instance, heads_of

MOST_CELLS = 20_000
_NUMBERS_AT_A_TIME, _CELLS_AT_A_TIME = 4_000_000, 500
# Payoffs this near, relative to the largest, are equally good. Less would be the solvers' noise.
_EQUAL = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class PayoffTable(Displayed):
    """A game in normal form, which is the result of `payoff_table`.

    Attributes
    ----------
    payoffs : pandas.DataFrame
        Each firm's profit in money for the period, with a row for each combination of strategies
        and a column for each firm. It is NaN where the market cannot clear.
    best : pandas.DataFrame
        It has the shape of `payoffs`, and is true where a firm's strategy is a best response to the
        strategies of the others.
    mixed : pandas.Series or None
        If there are two firms, the probability of each strategy in one equilibrium in mixed
        strategies. That equilibrium may be a pure one.

    Examples
    --------
    >>> import gridnash
    >>> outputs = {"A": [20, 25, 30], "B": [25, 30, 35]}
    >>> table = payoff_table(gridnash.read_case("exam-duopoly"), quantities=outputs)
    >>> table.mixed_payoffs.round().tolist()
    [725.0, 1020.0]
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
        """What each firm expects to earn in the `mixed` equilibrium."""
        if self.mixed is None:
            return None
        chances = np.outer(*(self.mixed[firm] for firm in self.payoffs.columns)).ravel()
        return self.payoffs.fillna(0.0).mul(chances, axis=0).sum()

    def __repr__(self) -> str:
        counts = f"{len(self.payoffs):,} cells, {len(self.pure):,} of them pure equilibria"
        return f"<PayoffTable of {self.name!r}: {counts}>"


def payoff_table(
    case: Case,
    market: str | Design | None = None,
    *,
    quantities: Mapping[str, Iterable[float]] | None = None,
    bids: Mapping[str, Iterable[float]] | None = None,
    pay_as_bid: bool = False,
    players: Players = (),
    progress: bool = False,
) -> PayoffTable:
    """Make a payoff table, by clearing a pool for each combination of some firms' strategies.

    The strategies are either `quantities` or `bids`. The firms that are not listed act as they do
    in `solve`.

    Parameters
    ----------
    case : Case
        The case to study, which must have a single period.
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    quantities : dict, optional
        For each firm, the list of outputs that it may choose from, in MW.
    bids : dict, optional
        For each firm, the list of bids that it may choose from, in money per MWh. A bid is one
        price for all of the firm's output.
    pay_as_bid : bool
        Whether a firm's output is paid its bid, in place of the price at its bus.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    progress : bool
        Whether to show how many cells of the table are done.

    Returns
    -------
    PayoffTable
        The payoffs, the best responses and the equilibria.

    Examples
    --------
    >>> import gridnash
    >>> outputs = {"A": [20, 25, 30], "B": [25, 30, 35]}
    >>> payoff_table(gridnash.read_case("exam-duopoly"), quantities=outputs).pure.index.tolist()
    [(25.0, 30.0)]
    """
    if (quantities is None) == (bids is None) or (pay_as_bid and bids is None):
        raise InputError("give either quantities or bids; only bids can be paid as bid")
    strategies = _strategies(quantities if bids is None else bids)
    instance = game_instance(case, market, players)
    if instance.rules.unbundled:
        raise InputError(
            f"a payoff table clears a pool, not {instance.rules.name}; use {POOL.name}"
        )
    if len(instance.periods) > 1:
        raise InputError(
            f"a payoff table is for one period; choose one of {listing(instance.periods, 3)} with "
            "--periods"
        )
    assembly = assemble_market(instance)
    heads = heads_of(assembly, strategies)
    game = Oligopoly(as_leaders(assembly, heads))
    _refuse_curved_costs(game, heads)
    if bids is None:
        _refuse_out_of_reach(game, heads, strategies)
    index = pd.MultiIndex.from_product(
        [pd.Index(own) for own in strategies.values()], names=list(strategies)
    )
    profiles, solved = index.to_frame().to_numpy(float), []
    step = max(min(_CELLS_AT_A_TIME, _NUMBERS_AT_A_TIME // game.periods.size), 1)
    with limited(0.0, None, progress) as limits:
        clearing = Profiles(game, heads, bids is not None, pay_as_bid)
        for first in range(0, len(profiles), step):
            if limits.stopped:  # Part of a table is of no use.
                raise KeyboardInterrupt
            limits.show(f"{first:,} of {len(profiles):,} cells")
            solved.append(clearing.payoffs(profiles[first : first + step]))
    payoffs = pd.DataFrame(np.vstack(solved), index, pd.Index(strategies, name="firm"))
    return _analysed(
        instance.case.settings.name, payoffs * instance.case.weighted_hours[0], strategies
    )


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


def _refuse_curved_costs(game: Oligopoly, heads: list[int]) -> None:
    own, curves = game.owned(*heads), game.periods.curves
    nonlinear = any((own[t.rows] * t.weights).any() for t in curves.terms) if curves else False
    if nonlinear or any(t.source for head in heads for t in game.net_output(head).terms):
        raise InputError(
            "the firms of a payoff table cannot have a cost_exponent, or an asset whose conditions "
            "are not linear"
        )


def _refuse_out_of_reach(game: Oligopoly, heads: list[int], strategies: dict[str, Floats]) -> None:
    for head, (firm, values) in zip(heads, strategies.items(), strict=True):
        least, most = (mw.item() for mw in game.assembly.extent(game.net_output(head)))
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

"""Stackelberg's game: one firm leads, and all the other players follow."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash._search import limited
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine import assemble_market
from gridnash.errors import InputError, SolveError
from gridnash.games.leader import Leader
from gridnash.games.oligopoly import Oligopoly, refuse_curves
from gridnash.games.permits import withheld
from gridnash.games.play import Play, played
from gridnash.games.roles import as_leaders, game_instance, heads_of, with_conduct
from gridnash.model import Assembly, Instance
from gridnash.solvers.mpec import FINEST_GAP


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stackelberg(Play):
    """The result of `stackelberg`. It also has the tables of a `Play`.

    Attributes
    ----------
    status : {"global", "local"}
        It is "global" if it is proven that no choice beats `profit` by more than the gap that was
        asked for.
    leader : str
        The name of the firm or cartel that leads.
    profit, cournot_profit : float
        The leader's profit when it leads, and when it plays Cournot. Both are in money over all the
        hours, and include its contracts, transmission rights and free permits.
    bound, gap : float
        No choice earns the leader more than `bound`, which exceeds `profit` by the share `gap`.
    stopped : str
        Why the search ended early. It is empty if the search ran to its end.
    withheld : pandas.Series
        The emission permits that were kept off the market, in tonnes, by firm and pollutant.

    Examples
    --------
    >>> import gridnash
    >>> led = stackelberg(gridnash.read_case("three-bus"), "F1", search="local")
    >>> round(led.cournot_profit), round(led.profit)
    (2526, 2924)
    """

    leader: str
    profit: float
    cournot_profit: float
    bound: float
    gap: float
    stopped: str
    withheld: pd.Series

    def __repr__(self) -> str:
        figures = f"{self.leader} earns {self.profit:,.2f}, gap {self.gap:.3%}"
        return f"<Stackelberg of {self.name!r}: {self.status}, {figures}>"


def stackelberg(
    case: Case,
    leader: str,
    market: str | Design | None = None,
    *,
    players: Players = (),
    withhold: bool = False,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> Stackelberg:
    """Find the best decisions of a Stackelberg leader, which foresees how all others respond.

    The leader maximises its profit, with the conditions of all the other players as its
    constraints.

    Parameters
    ----------
    case : Case
        The case to study.
    leader : str
        A firm or cartel of the case, or a firm that a player names in `m.owned_by`.
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    withhold : bool
        Whether a leader may also keep its free emission permits off the market.
    search : {"auto", "local", "global"}
        How far to look for a leader's best decisions. "local" finds a local optimum. "global"
        searches everywhere, and needs the solver SCIP. "auto" makes a limited global search where
        that can succeed, and otherwise a local one.
    gap : float
        The share of its profit that a leader may forgo at an answer that counts as proven.
    time_limit : float, optional
        The seconds after which the search ends, and returns the best point that it has found.
    progress : bool
        Whether to show the progress of the search.

    Returns
    -------
    Stackelberg
        The market at the leader's best decisions. Its `status` says whether they are proven best.

    Raises
    ------
    InputError
        There is no such firm, or the conditions are not linear.
    NoSolutionError
        The market cannot clear, or the leader's profit has no limit.

    Examples
    --------
    >>> import gridnash
    >>> led = stackelberg(gridnash.read_case("three-bus"), "F1", search="local")
    >>> led.flows["1-2"].round(6).item()
    25.0
    """
    started = perf_counter()
    with limited(gap, time_limit, progress) as limits:
        if not isinstance(leader, str | int):
            raise InputError(f"leader must be a firm's name, not {leader!r}; epec takes several")
        instance = game_instance(case, market, players)
        assembly = assemble_market(instance)
        heads = heads_of(assembly, leader)
        game = led_by(assembly, heads, withhold)
        firm = Leader(game, heads[0], heads)
        branches = firm.most_branches(search)
        (start, cournot) = first_point(game, instance, heads)
        found = firm.respond(start, branches, limits)
    left = (found.bound - found.profit) / (max(abs(found.profit), found.small) or 1.0)
    proven = left <= max(gap, FINEST_GAP)
    return Stackelberg(
        **played(
            game.tables(found.z, firm.residual(found.z)), started, *firm.on_open_prices(found.z)
        ),
        status="global" if proven else "local",
        leader=firm.name,
        profit=found.profit,
        cournot_profit=firm.profit(firm.followed(start)) if cournot else np.nan,
        bound=found.bound,
        gap=left,
        stopped="" if proven else found.stopped,
        withheld=withheld(game.assembly, found.z),
    )


def led_by(assembly: Assembly, heads: list[int], withhold: bool) -> Oligopoly:
    game = Oligopoly(as_leaders(assembly, heads, withhold))
    refuse_curves(game.assembly, "a leader")
    return game


def first_point(game: Oligopoly, instance: Instance, heads: list[int]) -> tuple[Floats, bool]:
    """The point where the leaders play Cournot, if there is one, or else take prices."""
    try:
        return game.point_of(with_conduct(instance, heads, 1.0)), True
    except SolveError:
        return game.point_of(with_conduct(instance, heads, 0.0)), False

"""Stackelberg's game: one firm leads, and all the other players follow."""

from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash._search import limited
from gridnash.case import Case
from gridnash.errors import InputError, SolveError
from gridnash.games.arena import WITHHELD, Arena
from gridnash.games.cast import as_leaders, heads_of, setting_of, with_conduct
from gridnash.games.leader import Leader
from gridnash.games.play import Play, played
from gridnash.model import Player
from gridnash.results import Setting
from gridnash.solvers.mpec import FINEST_GAP


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stackelberg(Play):
    """`status` is "global" if no choice beats `profit` by more than the gap that was asked for.

    Otherwise it is "local", and `stopped` says why the search ended early, if it did. No choice
    earns more than `bound`. Profits include contracts, rights and allowances.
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
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    withhold: bool = False,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> Stackelberg:
    """The leader's best decisions, with everyone else's conditions as its constraints.

    With `withhold`, it may also keep its free allowances off the market. `search` is "local",
    "global", which needs SCIP, or "auto": a limited global search, where that can succeed.
    """
    started = perf_counter()
    with limited(gap, time_limit, progress) as limits:
        if not isinstance(leader, str | int):
            raise InputError(f"leader must be a firm's name, not {leader!r}; epec takes several")
        setting = setting_of(case, market, players)
        heads = heads_of(setting, leader)
        arena = led_by(setting, heads, withhold)
        firm = Leader(arena, heads[0], heads)
        branches, (start, cournot) = firm.most_branches(search), first_point(arena, setting, heads)
        found = firm.respond(start, branches, limits)
    left = (found.bound - found.profit) / (max(abs(found.profit), found.small) or 1.0)
    proven = left <= max(gap, FINEST_GAP)
    return Stackelberg(
        **played(
            arena.tables(found.z, firm.residual(found.z)), started, *firm.on_open_prices(found.z)
        ),
        status="global" if proven else "local",
        leader=firm.name,
        profit=found.profit,
        cournot_profit=firm.profit(firm.followed(start)) if cournot else np.nan,
        bound=found.bound,
        gap=left,
        stopped="" if proven else found.stopped,
        withheld=withheld(arena, found.z),
    )


def led_by(setting: Setting, heads: list[int], withhold: bool) -> Arena:
    arena = Arena(as_leaders(setting, heads, withhold))
    arena.refuse_curves("a leader")
    return arena


def first_point(arena: Arena, setting: Setting, heads: list[int]) -> tuple[Floats, bool]:
    """The point where the leaders play Cournot, if there is one, or else take prices."""
    try:
        return arena.point_of(with_conduct(setting, heads, 1.0)), True
    except SolveError:
        return arena.point_of(with_conduct(setting, heads, 0.0)), False


def withheld(arena: Arena, z: Floats) -> pd.Series:
    if WITHHELD not in arena.blocks:
        labels = pd.MultiIndex.from_tuples([], names=["firm", "pollutant"])
        return pd.Series([], labels, float, "withheld")
    block = arena.blocks[WITHHELD]
    return pd.Series(arena.setting.total(z[:, block.span]), block.labels, name="withheld")

"""The Cournot equilibrium by turns. Each firm keeps the beliefs that it has in `solve`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest, ratio
from gridnash._search import limited
from gridnash.case import Case
from gridnash.engine.clearing import raise_first
from gridnash.engine.obstacles import impossible_periods
from gridnash.errors import InputError, NotSolvedError
from gridnash.games.arena import Arena
from gridnash.games.cast import heads_of, setting_of, with_conduct
from gridnash.games.play import Play, played
from gridnash.games.turns import SETTLED, UNSETTLED, Rules, take_turns
from gridnash.mcp import TOLERANCE
from gridnash.model import Player
from gridnash.results import Equilibrium
from gridnash.solvers import Request, Solutions, method_names
from gridnash.solvers.batch import solve_batch

_NEAR = 1e-5
_STALLED = (
    "No firm moves alone, but this is not the equilibrium: the firms share a limit, such as a line "
    "or a fixed load, and would have to move together. solve finds it."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagonalisation(Play):
    """`status` is "equilibrium", "cycle", "stalled" or "unsettled". Only the first has one.

    `trace` has each turn's `output` in MWh, and its largest `move`. `cycle` has those that repeat.
    """

    trace: pd.DataFrame
    cycle: pd.DataFrame
    stopped: str
    equilibrium: Equilibrium | None


def diagonalise(
    case: Case,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    start: Mapping[str, float] | None = None,
    damping: float = 0.0,
    simultaneous: bool = False,
    rounds: int = 200,
    time_limit: float | None = None,
    progress: bool = False,
) -> Diagonalisation:
    """Let the strategic firms answer each other's outputs, from their competitive ones.

    `start` gives some firms other outputs, in MW. A firm keeps the share `damping` of its last
    decisions. If `simultaneous`, all answer the round before.
    """
    started, rules = perf_counter(), Rules(damping, rounds, simultaneous)
    setting = setting_of(case, market, players)
    heads, arena = heads_of(setting, None), Arena(setting)
    raise_first(setting, impossible_periods(setting, arena.assembly.survey))
    first, residual = _started(arena, heads, start), [0.0]

    def respond(head: int, z: Floats) -> Floats:
        held = np.isin(arena.owner, heads) & (arena.owner != head)
        found = _solved(arena, np.where(held, z, arena.lower), np.where(held, z, arena.upper))
        if found.unsolved:
            raise NotSolvedError(
                f"{arena.names[head]} has no response to the others' outputs: with those, the "
                "market cannot clear. Try another start, or solve"
            )
        residual[0] = float(found.residuals.max())
        return found.z

    with limited(0.0, time_limit, progress) as limits:
        turns = take_turns(arena, heads, first, respond, rules, limits)
    status, result = turns.ending, None
    if status == SETTLED:
        result = _certified(arena, heads, turns.z)
        result = result and replace(result, seconds=perf_counter() - started)
        status = "equilibrium" if result else "stalled"
    notes = [_STALLED] * (status == "stalled")
    return Diagonalisation(
        **played(result or arena.tables(turns.z, residual[0]), started, *notes),
        status=status,
        trace=turns.trace,
        cycle=turns.cycle,
        stopped=limits.stopped * (status == UNSETTLED),
        equilibrium=result,
    )


def _solved(arena: Arena, lower: Floats, upper: Floats) -> Solutions:
    request = Request(method_names("auto"), TOLERANCE, arena.marked())
    return solve_batch(arena.periods.within(lower, upper), request)


def _certified(arena: Arena, heads: list[int], z: Floats) -> Equilibrium | None:
    """Turns only approach the equilibrium, so look for the exact one close by."""
    decided = arena.decisions(*heads)
    reach = np.where(decided, _NEAR * largest(z[:, decided]), np.inf)
    found = _solved(arena, np.maximum(arena.lower, z - reach), np.minimum(arena.upper, z + reach))
    if found.unsolved or (residual := arena.residual(found.z)) > TOLERANCE:
        return None
    return arena.tables(found.z, residual, "diagonalisation")


def _started(arena: Arena, heads: list[int], start: Mapping[str, float] | None) -> Floats:
    """A given output is shared among a firm's plants, and its sales, as the competitive one is."""
    z = arena.point_of(with_conduct(arena.setting, heads, 0.0))
    if start is not None and not isinstance(start, Mapping):
        raise InputError(f"start must map firms to outputs, such as {{'B': 70}}, not {start!r}")
    for name, output in (start or {}).items():
        (head,) = heads_of(arena.setting, name)
        if head not in heads:
            raise InputError(f"{name} takes prices, so it has no turn and no start")
        bands = arena.bands(head)
        lower, upper = arena.lower[:, bands], arena.upper[:, bands]
        least, most = lower.sum(axis=1).max(), upper.sum(axis=1).min()
        if not (isinstance(output, Real) and least <= float(output) <= most and output < np.inf):
            raise InputError(f"{name} can start from {least:g} to {most:g} MW, not {output!r}")
        z[:, bands] = _shared(z[:, bands], lower, upper, float(output))
        if (sales := arena.marked("GenCo.sales") & (arena.owner == head)).any():
            z[:, sales] = _shared(
                z[:, sales], 0 * z[:, sales], arena.upper[:, sales], float(output)
            )
    return z


def _shared(now: Floats, lower: Floats, upper: Floats, total: float) -> Floats:
    missing = total - now.sum(axis=1, keepdims=True)
    room = np.minimum(np.where(missing > 0, upper - now, now - lower), abs(missing))
    shares = ratio(room, room.sum(axis=1, keepdims=True), otherwise=0.0)
    shared: Floats = np.clip(now + missing * shares, lower, upper)
    return shared

"""Several leaders: an equilibrium problem with equilibrium constraints."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest
from gridnash._search import Limits, limited
from gridnash.case import Case
from gridnash.errors import InputError, SolveError
from gridnash.games.arena import Arena
from gridnash.games.cast import heads_of, setting_of, with_conduct
from gridnash.games.leader import Leader
from gridnash.games.one_leader import first_point, led_by, withheld
from gridnash.games.play import Play, played
from gridnash.games.turns import CYCLE, UNSETTLED, Rules, Turns, take_turns
from gridnash.model import Player
from gridnash.results import Setting
from gridnash.solvers.mpec import FINEST_GAP

_BEST_FIRST = ("equilibrium", "local", CYCLE, UNSETTLED)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EPEC(Play):
    """`status` is "equilibrium" only if it is proven that no leader gains more than the gap.

    It is "local" if searches found no such gain, and otherwise "cycle" or "unsettled". `leaders`
    has each one's `profit`, its `gain` by deviating, and the `most_gain` that there can be.
    `starts` has the status and outputs from each start; the rest is about the best of those.
    """

    leaders: pd.DataFrame
    starts: pd.DataFrame
    trace: pd.DataFrame
    cycle: pd.DataFrame
    withheld: pd.Series
    stopped: str


class _Run(NamedTuple):
    status: str
    turns: Turns
    checks: pd.DataFrame


def epec(
    case: Case,
    leaders: Iterable[str] | None = None,
    market: str | None = None,
    *,
    players: Iterable[Player] = (),
    withhold: bool = False,
    starts: int = 3,
    damping: float = 0.0,
    rounds: int = 50,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> EPEC:
    """Let the `leaders`, by default all strategic firms, answer each other as in `stackelberg`.

    The `starts` are the Cournot point, the competitive one, and then seeded random ones.
    """
    started, rules = perf_counter(), Rules(damping, rounds)
    if not (isinstance(starts, Integral) and starts >= 1):
        raise InputError(f"starts must be a whole number, 1 or more, not {starts!r}")
    with limited(gap, time_limit, progress) as limits:
        setting = setting_of(case, market, players)
        heads = heads_of(setting, leaders)
        arena = led_by(setting, heads, withhold)
        firms = {head: Leader(arena, head, heads) for head in heads}
        branches, runs, errors = firms[heads[0]].most_branches(search), {}, {}
        for name, z in _starts(arena, setting, heads, starts):
            try:
                runs[name] = _run(arena, firms, z, branches, rules, limits)
            except SolveError as error:
                errors[name] = error
            if not limits.seconds_left:
                break
        stopped = limits.stopped
    if not runs:
        raise next(iter(errors.values()))
    best = min(runs.values(), key=lambda r: (_BEST_FIRST.index(r.status), r.checks["gain"].max()))
    z, last = best.turns.z, firms[heads[-1]]
    notes = [f"From the {name} start: {error}." for name, error in errors.items()]
    notes += [*_on_others(arena, heads, runs.values(), z), *last.on_open_prices(z)]
    rows = {
        name: {"status": run.status, "rounds": len(run.turns.trace) // len(heads)}
        | {"gain": run.checks["gain"].max()}
        | {f"output of {firm.name}": arena.output(h, run.turns.z) for h, firm in firms.items()}
        for name, run in runs.items()
    }
    return EPEC(
        **played(arena.tables(z, last.residual(z)), started, *notes),
        status=best.status,
        leaders=best.checks,
        starts=pd.DataFrame.from_dict(rows, orient="index").rename_axis("start"),
        trace=best.turns.trace,
        cycle=best.turns.cycle,
        withheld=withheld(arena, z),
        stopped=stopped,
    )


def _starts(
    arena: Arena, setting: Setting, heads: list[int], count: int
) -> Iterator[tuple[str, Floats]]:
    """A market with any conduct clears, which random outputs need not."""
    first, cournot = first_point(arena, setting, heads)
    yield "Cournot" if cournot else "competitive", first
    random = np.random.default_rng(0)
    for number in range(1, count if cournot else 0):
        conduct = 10 ** random.uniform(-1, 1, len(heads)) if number > 1 else 0.0
        name = f"random {number - 1}" if number > 1 else "competitive"
        yield name, arena.point_of(with_conduct(setting, heads, conduct))


def _run(
    arena: Arena, firms: dict[int, Leader], z: Floats, branches: float, rules: Rules, limits: Limits
) -> _Run:
    """Local responses are cheap. Only where they end at no equilibrium do proven ones follow."""
    trace = None
    for effort in dict.fromkeys([0, branches]):

        def respond(head: int, seen: Floats, effort: float = effort) -> Floats:
            return firms[head].respond(seen, effort, limits).z

        turns = take_turns(arena, list(firms), z, respond, rules, limits, trace)
        z, trace = turns.z, turns.trace
        checks, small = _checks(arena, firms, turns.z, branches, limits)
        allowed = max(limits.gap, FINEST_GAP) * np.maximum(abs(checks["profit"]), small)
        if (checks["most_gain"] <= allowed).all():
            return _Run("equilibrium", turns._replace(cycle=turns.cycle[:0]), checks)
        if not limits.seconds_left:
            return _Run(UNSETTLED, turns._replace(cycle=turns.cycle[:0]), checks)
        if (checks["gain"] <= allowed).all():
            return _Run("local", turns._replace(cycle=turns.cycle[:0]), checks)
    return _Run(CYCLE if turns.ending == CYCLE else UNSETTLED, turns, checks)


def _checks(
    arena: Arena, firms: dict[int, Leader], z: Floats, branches: float, limits: Limits
) -> tuple[pd.DataFrame, list[float]]:
    """Each leader's gain by deviating, and the size below which its profit counts as none."""
    rows, small = {}, []
    for head, firm in firms.items():
        profit, best = firm.profit(z), firm.respond(z, branches, limits)
        gains = (max(value - profit, 0.0) for value in (best.profit, best.bound))
        rows[firm.name] = (arena.output(head, z), profit, arena.output(head, best.z), *gains)
        small.append(best.small)
    columns = ["output", "profit", "best_response", "gain", "most_gain"]
    checks = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return checks.rename_axis("leader"), small


def _on_others(arena: Arena, heads: list[int], runs: Iterable[_Run], z: Floats) -> Iterator[str]:
    own = arena.decisions(*heads)
    others = (run.turns.z - z for run in runs if run.status in _BEST_FIRST[:2])
    if any(largest(other[:, own]) > 1e-3 * largest(z[:, own]) for other in others):
        yield "Other starts settled elsewhere, so this outcome is not the only one."

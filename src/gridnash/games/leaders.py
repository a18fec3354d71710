"""Several leaders: an equilibrium problem with equilibrium constraints.

It seeks decisions at which each x_f solves firm f's problem in `leader`, with the other leaders'
held. Best responses are iterated, and then each problem is solved again to bound the gain left.
"""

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
from gridnash.designs import Design, Players
from gridnash.engine import assemble_market
from gridnash.errors import InputError, SolveError
from gridnash.games.best_responses import CYCLE, UNSETTLED, Iteration, Scheme, iterate
from gridnash.games.leader import Leader
from gridnash.games.oligopoly import Oligopoly
from gridnash.games.one_leader import first_point, led_by
from gridnash.games.permits import withheld
from gridnash.games.play import Play, played
from gridnash.games.roles import game_instance, heads_of, with_conduct
from gridnash.model import Instance
from gridnash.solvers.mpec import FINEST_GAP

# The statuses at which no leader was found to gain, and all of them from the best to the worst.
WITHOUT_GAIN = ("equilibrium", "local")
BEST_FIRST = (*WITHOUT_GAIN, CYCLE, UNSETTLED)
LEADER_COLUMNS = ["output", "profit", "best_response", "gain", "most_gain"]
SETTLED_ELSEWHERE = "Other starts settled elsewhere, so this outcome is not the only one."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EPEC(Play):
    """The result of `epec`, from the best of its starts. It also has the tables of a `Play`.

    Attributes
    ----------
    status : {"equilibrium", "local", "cycle", "unsettled"}
        It is "equilibrium" only if it is proven that no leader can gain more than the gap, and
        "local" if the searches found no such gain. Otherwise it is "cycle" if the responses repeat,
        and "unsettled" if they do not.
    leaders : pandas.DataFrame
        For each leader, its `output` and its `best_response` in MWh. Its `profit`, the `gain` that
        a deviation was found to bring, and the `most_gain` that any deviation can bring are in
        money over all the hours.
    starts : pandas.DataFrame
        For each start, the status and the leaders' outputs where it ended.
    trace : pandas.DataFrame
        For each round and leader, the leader's `output` in MWh and the largest `move` of any of its
        decisions.
    cycle : pandas.DataFrame
        The rows of the `trace` that would repeat.
    withheld : pandas.Series
        The emission permits that were kept off the market, in tonnes, by firm and pollutant.
    stopped : str
        Why the search ended early. It is empty if the search ran to its end.

    Examples
    --------
    >>> import gridnash
    >>> found = epec(gridnash.read_case("exam-duopoly"), starts=1, search="local")
    >>> found.leaders["gain"].round(3).tolist()
    [0.0, 0.0]
    """

    leaders: pd.DataFrame
    starts: pd.DataFrame
    trace: pd.DataFrame
    cycle: pd.DataFrame
    withheld: pd.Series
    stopped: str


class _Run(NamedTuple):
    status: str
    iteration: Iteration
    checks: pd.DataFrame


def epec(
    case: Case,
    leaders: Iterable[str] | None = None,
    market: str | Design | None = None,
    *,
    players: Players = (),
    withhold: bool = False,
    starts: int = 3,
    damping: float = 0.0,
    rounds: int = 50,
    search: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    progress: bool = False,
) -> EPEC:
    """Look for an equilibrium among several leaders, each of which foresees the market's response.

    This is an equilibrium problem with equilibrium constraints (EPEC). The leaders take turns. Each
    solves the problem of `stackelberg`, with the decisions of the other leaders held.

    Parameters
    ----------
    case : Case
        The case to study.
    leaders : list of str, optional
        The firms or cartels that lead. By default, all the strategic firms lead.
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    withhold : bool
        Whether a leader may also keep its free emission permits off the market.
    starts : int
        The number of points to start from. The first is the Cournot equilibrium, the second is the
        competitive one, and the rest are random, with a fixed seed.
    damping : float
        The share of its last decisions that a firm keeps when it responds, from 0 to below 1.
    rounds : int
        The greatest number of rounds. In a round, each firm responds once.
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
    EPEC
        The best point that was reached. Its `status` says whether that is an equilibrium.

    Examples
    --------
    >>> import gridnash
    >>> found = epec(gridnash.read_case("hobbs-duopoly"), starts=1, search="local")
    >>> found.prices.round(2).to_numpy()
    array([[60.]])
    """
    started, scheme = perf_counter(), Scheme(damping, rounds)
    check_starts(starts)
    with limited(gap, time_limit, progress) as limits:
        instance = game_instance(case, market, players)
        assembly = assemble_market(instance)
        heads = heads_of(assembly, leaders)
        game = led_by(assembly, heads, withhold)
        firms = {head: Leader(game, head, heads) for head in heads}
        branches = firms[heads[0]].most_branches(search)
        runs = {}
        errors = {}
        for name, z in _starts(game, instance, heads, starts):
            try:
                runs[name] = _run(game, firms, z, branches, scheme, limits)
            except SolveError as error:
                errors[name] = error
            if not limits.seconds_left:
                break
        stopped = limits.stopped
    if not runs:
        raise next(iter(errors.values()))
    best = min(runs.values(), key=lambda r: (BEST_FIRST.index(r.status), r.checks["gain"].max()))
    z, last = best.iteration.z, firms[heads[-1]]
    notes = [f"From the {name} start: {error}." for name, error in errors.items()]
    notes += [*_on_others(game, heads, runs.values(), z), *last.on_open_prices(z)]
    rows = {
        name: {"status": run.status, "rounds": len(run.iteration.trace) // len(heads)}
        | {"gain": run.checks["gain"].max()}
        | {f"output of {firm.name}": game.output(h, run.iteration.z) for h, firm in firms.items()}
        for name, run in runs.items()
    }
    return EPEC(
        **played(game.tables(z, last.residual(z)), started, *notes),
        status=best.status,
        leaders=best.checks,
        starts=pd.DataFrame.from_dict(rows, orient="index").rename_axis("start"),
        trace=best.iteration.trace,
        cycle=best.iteration.cycle,
        withheld=withheld(game.assembly, z),
        stopped=stopped,
    )


def check_starts(starts: int) -> None:
    if not (isinstance(starts, Integral) and starts >= 1):
        raise InputError(f"starts must be a whole number, 1 or more, not {starts!r}")


def _starts(
    game: Oligopoly, instance: Instance, heads: list[int], count: int
) -> Iterator[tuple[str, Floats]]:
    """A market with any conduct clears, which random outputs need not."""
    first, cournot = first_point(game, instance, heads)
    yield "Cournot" if cournot else "competitive", first
    random = np.random.default_rng(0)
    for number in range(1, count if cournot else 0):
        conduct = 10 ** random.uniform(-1, 1, len(heads)) if number > 1 else 0.0
        name = f"random {number - 1}" if number > 1 else "competitive"
        yield name, game.point_of(with_conduct(instance, heads, conduct))


def _run(
    game: Oligopoly,
    firms: dict[int, Leader],
    z: Floats,
    branches: float,
    scheme: Scheme,
    limits: Limits,
) -> _Run:
    """Local responses are cheap. Only where they end at no equilibrium do proven ones follow."""
    trace = None
    for effort in dict.fromkeys([0, branches]):

        def respond(head: int, seen: Floats, effort: float = effort) -> Floats:
            return firms[head].respond(seen, effort, limits).z

        iteration = iterate(game, list(firms), z, respond, scheme, limits, trace)
        z, trace = iteration.z, iteration.trace
        checks, small = _checks(game, firms, iteration.z, branches, limits)
        allowed = max(limits.gap, FINEST_GAP) * np.maximum(abs(checks["profit"]), small)
        without_cycle = iteration._replace(cycle=iteration.cycle[:0])
        if (checks["most_gain"] <= allowed).all():
            return _Run("equilibrium", without_cycle, checks)
        if not limits.seconds_left:
            return _Run(UNSETTLED, without_cycle, checks)
        if (checks["gain"] <= allowed).all():
            return _Run("local", without_cycle, checks)
    return _Run(CYCLE if iteration.ending == CYCLE else UNSETTLED, iteration, checks)


def _checks(
    game: Oligopoly, firms: dict[int, Leader], z: Floats, branches: float, limits: Limits
) -> tuple[pd.DataFrame, list[float]]:
    """Each leader's gain by deviating, and the size below which its profit counts as none."""
    rows, small = {}, []
    for head, firm in firms.items():
        profit, best = firm.profit(z), firm.respond(z, branches, limits)
        gains = (max(value - profit, 0.0) for value in (best.profit, best.bound))
        rows[firm.name] = (game.output(head, z), profit, game.output(head, best.z), *gains)
        small.append(best.small)
    checks = pd.DataFrame.from_dict(rows, orient="index", columns=LEADER_COLUMNS)
    return checks.rename_axis("leader"), small


def _on_others(game: Oligopoly, heads: list[int], runs: Iterable[_Run], z: Floats) -> Iterator[str]:
    own = game.decisions(*heads)
    others = (run.iteration.z - z for run in runs if run.status in WITHOUT_GAIN)
    if any(largest(other[:, own]) > 1e-3 * largest(z[:, own]) for other in others):
        yield SETTLED_ELSEWHERE

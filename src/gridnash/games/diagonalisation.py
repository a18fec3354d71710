"""The Cournot equilibrium by diagonalisation. Each firm keeps the beliefs that it has in `solve`.

A firm's best response solves the market's conditions with the other firms' variables held.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from time import perf_counter

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest, ratio
from gridnash._search import limited
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine.clearing import raise_first
from gridnash.engine.diagnosis import Diagnosis
from gridnash.errors import InputError, NotSolvedError
from gridnash.games.best_responses import SETTLED, UNSETTLED, Scheme, iterate
from gridnash.games.oligopoly import Oligopoly, weighted_range
from gridnash.games.play import Play, played
from gridnash.games.roles import game_instance, heads_of, with_conduct
from gridnash.mcp import TOLERANCE
from gridnash.model import Evaluator
from gridnash.results import Equilibrium
from gridnash.solvers import Request, Solutions, method_names
from gridnash.solvers.batch import solve_batch

# The exact equilibrium is sought within this share of the largest decision. Less could miss it
# after slow convergence, and more could pass off a stalled point as converged.
_NEAR = 1e-5
_STALLED = (
    "No firm moves alone, but this is not the equilibrium: the firms share a limit, such as a line "
    "or a fixed load, and would have to move together. solve finds it."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagonalisation(Play):
    """The result of `diagonalise`. It also has the tables of a `Play`.

    Attributes
    ----------
    status : {"equilibrium", "cycle", "stalled", "unsettled"}
        It is "cycle" if the responses repeat, and "unsettled" if the rounds or the time ran out. It
        is "stalled" if no firm moves alone, but the point is not the equilibrium.
    trace : pandas.DataFrame
        For each round and firm, the firm's `output` in MWh and the largest `move` of any of its
        decisions.
    cycle : pandas.DataFrame
        The rows of the `trace` that would repeat.
    stopped : str
        Why the search ended early. It is empty if the search ran to its end.
    equilibrium : Equilibrium or None
        The certified result, if the status is "equilibrium".

    Examples
    --------
    >>> import gridnash
    >>> diagonalise(gridnash.read_case("hobbs-duopoly")).status
    'equilibrium'
    """

    trace: pd.DataFrame
    cycle: pd.DataFrame
    stopped: str
    equilibrium: Equilibrium | None


def diagonalise(
    case: Case,
    market: str | Design | None = None,
    *,
    players: Players = (),
    start: Mapping[str, float] | None = None,
    damping: float = 0.0,
    simultaneous: bool = False,
    rounds: int = 200,
    time_limit: float | None = None,
    progress: bool = False,
) -> Diagonalisation:
    """Find the Cournot equilibrium by letting each strategic firm in turn give its best response.

    The firms start from their competitive outputs, and keep the beliefs that they have in `solve`.

    Parameters
    ----------
    case : Case
        The case to study.
    market : str or Design, optional
        The market design. By default it is the one that the case names.
    players : list of Player, or a function of the case that returns one
        Your own players, which join those of the design. A player that has an owner is part of that
        firm.
    start : dict, optional
        The first output of some firms in MW, in place of their competitive output.
    damping : float
        The share of its last decisions that a firm keeps when it responds, from 0 to below 1.
    simultaneous : bool
        If true, all firms respond to the outputs of the round before (the Jacobi scheme). Otherwise
        each responds to the latest outputs (the Gauss-Seidel scheme).
    rounds : int
        The greatest number of rounds. In a round, each firm responds once.
    time_limit : float, optional
        The seconds after which the search ends, and returns the best point that it has found.
    progress : bool
        Whether to show the progress of the search.

    Returns
    -------
    Diagonalisation
        The point where the responses ended. Its `status` says whether that is an equilibrium.

    Examples
    --------
    >>> import gridnash
    >>> diagonalise(gridnash.read_case("hobbs-duopoly"), start={"B": 70}).prices.round(2).to_numpy()
    array([[60.]])
    """
    started, scheme = perf_counter(), Scheme(damping, rounds, simultaneous)
    instance = game_instance(case, market, players)
    game = Oligopoly(instance)
    heads = heads_of(game.assembly, None)
    raise_first(instance, Diagnosis(game.assembly).impossible_periods())
    first = _started(game, heads, start)
    residual = 0.0

    def respond(head: int, z: Floats) -> Floats:
        nonlocal residual
        held = game.owned(*heads) & ~game.owned(head)
        found = _solved(game, np.where(held, z, game.lower), np.where(held, z, game.upper))
        if found.unsolved:
            raise NotSolvedError(
                f"{game.names[head]} has no response to the others' outputs: with those, the "
                "market cannot clear. Try another start, or solve"
            )
        residual = float(found.residuals.max())
        return found.z

    with limited(0.0, time_limit, progress) as limits:
        iteration = iterate(game, heads, first, respond, scheme, limits)
    status, result = iteration.ending, None
    if status == SETTLED:
        result = _certified(game, heads, iteration.z)
        result = result and replace(result, seconds=perf_counter() - started)
        status = "equilibrium" if result else "stalled"
    notes = [_STALLED] if status == "stalled" else []
    return Diagonalisation(
        **played(result or game.tables(iteration.z, residual), started, *notes),
        status=status,
        trace=iteration.trace,
        cycle=iteration.cycle,
        stopped=limits.stopped if status == UNSETTLED else "",
        equilibrium=result,
    )


def _solved(game: Oligopoly, lower: Floats, upper: Floats) -> Solutions:
    request = Request(method_names("auto"), TOLERANCE, game.marked())
    return solve_batch(game.periods.within(lower, upper), request)


def _certified(game: Oligopoly, heads: list[int], z: Floats) -> Equilibrium | None:
    """Best responses only approach the equilibrium, so look for the exact one close by."""
    decided = game.decisions(*heads)
    reach = np.where(decided, _NEAR * largest(z[:, decided]), np.inf)
    found = _solved(game, np.maximum(game.lower, z - reach), np.minimum(game.upper, z + reach))
    if found.unsolved or (residual := game.residual(found.z)) > TOLERANCE:
        return None
    return game.tables(found.z, residual, "diagonalisation")


def _started(game: Oligopoly, heads: list[int], start: Mapping[str, float] | None) -> Floats:
    """A given output is shared among a firm's plants, and its sales, as the competitive one is."""
    z = game.point_of(with_conduct(game.instance, heads, 0.0))
    if start is not None and not isinstance(start, Mapping):
        raise InputError(f"start must map firms to outputs, such as {{'B': 70}}, not {start!r}")
    for name, output in (start or {}).items():
        (head,) = heads_of(game.assembly, name)
        if head not in heads:
            raise InputError(f"{name} takes prices, so it has no turn and no start")
        weights = game.output_weights(head)
        own = weights.any(axis=0)
        weights = weights[:, own]
        now = z[:, own] * weights
        lower, upper = weighted_range(weights, game.lower[:, own], game.upper[:, own])
        rest = Evaluator(z * ~own)(game.net_output(head))
        least = (rest[:, 0] + lower.sum(axis=1)).max()
        most = (rest[:, 0] + upper.sum(axis=1)).min()
        if not (isinstance(output, Real) and least <= float(output) <= most and output < np.inf):
            raise InputError(f"{name} can start from {least:g} to {most:g} MW, not {output!r}")
        shared = _shared(now, lower, upper, float(output) - rest)
        z[:, own] = np.where(weights == 0, z[:, own], ratio(shared, weights, otherwise=0.0))
        if (sales := game.sales(head)).any():
            z[:, sales] = _shared(z[:, sales], 0 * z[:, sales], game.upper[:, sales], float(output))
    return z


def _shared(now: Floats, lower: Floats, upper: Floats, total: Floats | float) -> Floats:
    missing = total - now.sum(axis=1, keepdims=True)
    room = np.minimum(np.where(missing > 0, upper - now, now - lower), abs(missing))
    shares = ratio(room, room.sum(axis=1, keepdims=True), otherwise=0.0)
    shared: Floats = np.clip(now + missing * shares, lower, upper)
    return shared

"""Checks for users' own tests."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.case import Case
from gridnash.designs import Design, Players, own_players
from gridnash.engine import assembled
from gridnash.errors import InputError
from gridnash.mcp import Horizon, Periods
from gridnash.mcp.calculus import in_periods
from gridnash.model import Assembly, Player, name_of
from gridnash.model.assembly import Optimisation

__all__ = ["check_player"]

_POINTS, _ENTRIES = 5, 200


def check_player(
    player: Player,
    case: Case,
    market: str | Design | None = None,
    *,
    players: Players = (),
    tolerance: float = 1e-5,
) -> None:
    """Assert that the player's conditions are the derivatives of its objective and constraints.

    The conditions are compared with central differences at a few seeded points, in random periods.
    A player that states costs maximises what its trades earn, less those costs. If the player has
    an owner, its output counts at its worth to that firm.

    Parameters
    ----------
    player : Player
        The player to check.
    case : Case
        A case that the player takes part in.
    market : str or Design, optional
        The market design. By default it is the case's own.
    players : list of Player, or a function of the case that returns one
        Any other players that it needs, such as the other side of its market.
    tolerance : float
        The largest difference, relative to the derivative or to 1.

    Raises
    ------
    AssertionError
        A condition is wrong. The message names it.
    InputError
        The player states neither costs nor an objective.

    Examples
    --------
    >>> import gridnash
    >>> class Peaker(gridnash.Player):
    ...     def kkt(self, m):
    ...         m.owned_by("F1")
    ...         output = m.variable("output", lower=0, upper=30)
    ...         m.cost(20 * output + 0.1 * output**2)
    ...         m.condition(output, 20 + 0.2 * output - m.energy.price("2"))
    ...         m.energy.sell("2", output)
    >>> check_player(Peaker(), gridnash.read_case("three-bus"))
    """
    name, others = name_of(player), own_players(players, lambda: case)
    there = (*others, *(market.players if isinstance(market, Design) else ()))
    added = others if any(player is other for other in there) else (*others, player)
    problem, periods = _optimisation(assembled(case, market, added), name)
    random = np.random.default_rng(0)
    checked = 0
    for attempt, row in enumerate(random.integers(len(periods), size=4 * _POINTS).tolist()):
        if checked == _POINTS:
            return
        # Points outside the objective's domain are skipped, and later ones stay nearer the bounds.
        reach = 50 * 0.7**attempt
        box = periods.period(row)
        low = np.where(np.isfinite(box.lower), box.lower, np.minimum(box.upper - reach, 0.0))
        z = low + random.uniform(0.1, 0.9, box.size) * (np.minimum(box.upper, low + reach) - low)
        stated = periods.linearised(row, z).conditions(z)
        with np.errstate(all="ignore"):
            if not np.isfinite(_lagrangian(problem, row, z, z)):
                continue
        checked += 1
        for block in problem.decisions:
            for entry in np.sort(random.permutation(block.size)[:_ENTRIES]).tolist():
                variable = block.span.start + entry
                step = 1e-4 * max(abs(z[variable]), 1e-2) * (np.arange(box.size) == variable)
                above = _lagrangian(problem, row, z + step, z)
                below = _lagrangian(problem, row, z - step, z)
                expected = (above - below) / (2 * step[variable])
                if not abs(stated[variable] - expected) <= tolerance * max(abs(expected), 1.0):
                    raise AssertionError(
                        f"the condition of {block.describe(entry)} is {stated[variable]:.8g} at a "
                        f"point where the objective and constraints give {expected:.8g}"
                    )
    if not checked:
        raise InputError(f"{name}: no point was found at which its objective is defined")


def _optimisation(assembly: Assembly, name: str) -> tuple[Optimisation, Periods]:
    """With the market's conditions. Tied periods become one."""
    if name not in assembly.players:
        raise InputError(f"{name} takes no part in this case")
    problem, periods = assembly.optimisation(assembly.players[name]), assembly.problem.periods
    if problem.objective is None:
        raise InputError(f"{name} states no objective to check against; call m.maximise or m.cost")
    if periods.ties is None:
        return problem, periods
    horizon = Horizon(periods)
    whole = horizon.problem(assembly.problem, assembly.instance.periods)
    return problem.unrolled(horizon, whole), whole.periods


def _lagrangian(problem: Optimisation, row: int, z: Floats, frozen: Floats) -> float:
    assert problem.objective is not None
    total = -in_periods(problem.objective, row).value(z, frozen).sum()
    for relation, multiplier in problem.limits:
        total += (in_periods(relation.excess, row).value(z, frozen) * frozen[multiplier.span]).sum()
    return float(total)

"""What an auction reads of a player's units: their energy, and the limits on it."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.errors import InputError
from gridnash.mcp import Expression
from gridnash.model import Assembly, PlayerProblem


def operator_of(assembly: Assembly, table: str) -> PlayerProblem:
    for problem in assembly.players.values():
        if problem.table == table:
            return problem
    raise InputError(f"an auction needs a player that runs the table {table}")


def energy_sold(problem: PlayerProblem) -> Expression:
    """By unit, in MW, net of what it buys."""
    return problem.by_unit((t.sold, t.of) for t in problem.trades if t.book.name == "energy")


def most_capacity(assembly: Assembly, problem: PlayerProblem) -> Floats:
    """By period and unit, with all that other players may add."""
    if problem.capacity is None:
        most = assembly.extent(energy_sold(problem))[1]
    else:
        added = assembly.extent(problem.by_unit(problem.added_capacity))[1]
        most = problem.capacity.standing + added
    return by_period(assembly, most)


def by_period(assembly: Assembly, values: Floats) -> Floats:
    return np.broadcast_to(values, (len(assembly.instance.periods), values.shape[-1]))

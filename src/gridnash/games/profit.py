"""A firm's profit for an hour, from what was declared of its assets and its financial positions."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Ints
from gridnash.games.permits import worth_of_allowances
from gridnash.mcp import Expression
from gridnash.model import Assembly, PlayerProblem


def assets_of(assembly: Assembly, head: int) -> Iterator[tuple[PlayerProblem, Ints]]:
    """Each player that runs any of the firm's units, with those units."""
    for problem, firms in assembly.holdings.firms.items():
        if len(units := np.flatnonzero(assembly.owners.head[firms] == head)):
            yield problem, units


def asset_profit(assembly: Assembly, problem: PlayerProblem) -> Expression:
    """By unit, with its output at its worth to the owner. In a pool, a leader's is the price."""
    stated = problem.objective or (None if problem.books_trades else problem.surplus)
    return assembly.gain(problem, stated, assembly.selling.worth)


def firm_profit(assembly: Assembly, head: int) -> Expression:
    """All of it but the margin on bilateral sales, which is zero where nothing is sold.

    Σ assets' profits + Σ (strike − p) × sold forward + Σ (w_to − w_from) × rights + free permits
    """
    case, owners = assembly.instance.case, assembly.owners
    members, total = owners.names[owners.head == head], worth_of_allowances(assembly, head)
    for problem, units in assets_of(assembly, head):
        total += asset_profit(assembly, problem)[units].sum()

    def held(table: str, column: str) -> np.ndarray:
        mine = case.frames[table][column].isin(members).to_numpy()
        return np.where(mine, case.numbers(table, "quantity"), 0.0)

    if case.has("contracts"):
        price = assembly.prices.unlabelled()[case.positions("contracts", "bus")]
        sold = held("contracts", "seller") - held("contracts", "buyer")
        total += ((case.numbers("contracts", "strike") - price) * sold).sum()
    if case.has("rights"):
        fees = assembly.fees.unlabelled()
        source, sink = (fees[case.positions("rights", end)] for end in ("from_bus", "to_bus"))
        total += ((sink - source) * held("rights", "holder")).sum()
    return total

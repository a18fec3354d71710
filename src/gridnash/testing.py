"""Checks for users' own tests."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.case import Case
from gridnash.equilibrate import assembled
from gridnash.errors import InputError
from gridnash.markets import Account, Player
from gridnash.markets.assembler import name_of
from gridnash.mcp.calculus import in_periods

__all__ = ["check_player"]

_POINTS = 5


def check_player(
    player: Player, case: Case, market: str | None = None, *, tolerance: float = 1e-5
) -> None:
    """Assert that the player's conditions are the derivatives of its objective and constraints.

    They are compared with central differences at a few seeded points, in random periods.
    """
    assembly = assembled(case, market, [player])[1]
    account, periods = assembly.accounts[name_of(player)], assembly.problem.periods
    if account.objective is None:
        raise InputError(f"{account.name} states no objective to check against; call m.maximise")
    random = np.random.default_rng(0)
    for row in random.integers(len(periods), size=_POINTS).tolist():
        box = periods.period(row)
        low = np.where(np.isfinite(box.lower), box.lower, np.minimum(box.upper - 50, 0.0))
        z = low + random.uniform(0.1, 0.9, box.size) * (np.minimum(box.upper, low + 50) - low)
        stated = periods.linearised(row, z).conditions(z)
        for block in account.decisions:
            for entry, variable in enumerate(range(block.span.start, block.span.stop)):
                step = 1e-4 * max(abs(z[variable]), 1e-2) * (np.arange(box.size) == variable)
                rise = _lagrangian(account, row, z + step, z) - _lagrangian(
                    account, row, z - step, z
                )
                expected = rise / (2 * step[variable])
                if not abs(stated[variable] - expected) <= tolerance * max(abs(expected), 1.0):
                    raise AssertionError(
                        f"the condition of {block.describe(entry)} is {stated[variable]:.8g} at a "
                        f"point where the objective and constraints give {expected:.8g}"
                    )


def _lagrangian(account: Account, row: int, z: Floats, frozen: Floats) -> float:
    assert account.objective is not None
    total = -in_periods(account.objective, row).value(z, frozen).sum()
    for relation, multiplier in account.limits:
        total += (in_periods(relation.excess, row).value(z, frozen) * frozen[multiplier.span]).sum()
    return float(total)

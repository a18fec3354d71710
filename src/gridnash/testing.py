"""Checks for users' own tests."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.case import Case
from gridnash.engine import assembled, standing_alone
from gridnash.errors import InputError
from gridnash.mcp.calculus import in_periods
from gridnash.model import Account, Player
from gridnash.model.assembler import name_of

__all__ = ["check_player"]

_POINTS, _ENTRIES = 5, 200


def check_player(
    player: Player, case: Case, market: str | None = None, *, tolerance: float = 1e-5
) -> None:
    """Assert that the player's conditions are the derivatives of its objective and constraints.

    They are compared with central differences at a few seeded points, in random periods.
    """
    assembly = standing_alone(*assembled(case, market, [player]), 0)[0]
    account, periods = assembly.accounts[name_of(player)], assembly.problem.periods
    if account.objective is None:
        raise InputError(f"{account.name} states no objective to check against; call m.maximise")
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
            if not np.isfinite(_lagrangian(account, row, z, z)):
                continue
        checked += 1
        for block in account.decisions:
            for entry in np.sort(random.permutation(block.size)[:_ENTRIES]).tolist():
                variable = block.span.start + entry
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
    if not checked:
        raise InputError(f"{account.name}: no point was found at which its objective is defined")


def _lagrangian(account: Account, row: int, z: Floats, frozen: Floats) -> float:
    assert account.objective is not None
    total = -in_periods(account.objective, row).value(z, frozen).sum()
    for relation, multiplier in account.limits:
        total += (in_periods(relation.excess, row).value(z, frozen) * frozen[multiplier.span]).sum()
    return float(total)

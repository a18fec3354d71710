"""The levels at which stores begin and end each window of a rolling horizon."""

import numpy as np

from gridnash.components import CaseData, Faults, Floats, Instance, Mask, Window, ever, ratio
from gridnash.players.storage.levels import cycle_ends, fullest, gains, kept

RULE = (
    "At the end of each window's look-ahead, a store without an initial_level is back at the level "
    "with which it began. One with an initial_level holds at least what a straight line from that "
    "to its final_level gives, and has no reason to hold more. Where min_level changes with time, "
    "it takes the place of both rules."
)


def window_levels(window: Window, player: str) -> dict[str, Floats]:
    """The columns that say so. A window never ends lower than later bounds can be met from."""
    case, rows = window.whole.case, window.rows
    units, (needed, guided) = case.table("storage"), window.whole.derived(_needed)
    given, room = units["initial_level"], _by_period(case, units["energy"])
    cyclic, closing = np.isnan(given), needed[-1]
    start = window.before.get(f"{player}.level", given)
    opening = window.first.get(f"{player}.initial_level", given)

    if window.is_last:
        final = np.where(cyclic, opening, units["final_level"])
    else:
        elapsed = case.hours[: rows[-1] + 1].sum() / case.hours.sum()
        aim = np.where(cyclic, opening, given + elapsed * (closing - given))
        final = np.fmax(np.where(guided, 0.0, aim), needed[rows[-1]])
        final = np.minimum(final, fullest(case.of_periods(rows), start)[-1])
    most = np.where(cyclic & (window.is_last | ~guided), opening, np.inf)
    if not window.first:  # A cyclic unit now chooses the level that the horizon must end with.
        final = np.where(cyclic, np.maximum(final, closing), final)
        most = np.where(cyclic, room[-1], np.inf)
    energy = room[rows]
    energy[-1] = np.minimum(energy[-1], most)
    return {"storage.initial_level": start, "storage.final_level": final, "storage.energy": energy}


def _needed(whole: Instance) -> tuple[Floats, Mask]:
    """By period, the least level that meets all later bounds; and whose min_level changes."""
    case, faults = whole.case, Faults()
    cause = "a rolling horizon runs through the periods in turn; leave out the window, or the cycle"
    case.report(faults, "storage", ever(cycle_ends(case).last[:-1]), cause)
    faults.raise_any()
    units, gain, share = case.table("storage"), gains(case), kept(case)
    least = _by_period(case, units["min_level"]).copy()
    guided = np.ptp(least, axis=0) > 0
    least[-1] = np.maximum(least[-1], units["final_level"])
    for t in range(len(least) - 1, 0, -1) if least.any() else ():
        least[t - 1] = np.maximum(least[t - 1], ratio(least[t] - gain[t], share[t], otherwise=0.0))
    return least, guided


def _by_period(case: CaseData, values: Floats) -> Floats:
    return np.broadcast_to(values, (len(case.hours), values.shape[-1]))

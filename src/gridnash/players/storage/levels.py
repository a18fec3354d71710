"""The cycles that stores run through, and the levels that they can reach."""

from typing import NamedTuple

import numpy as np

from gridnash.components import CaseData, Faults, Floats, Mask
from gridnash.players.storage.tables import widest


class CycleEnds(NamedTuple):
    """By period and unit: whether the period is the first of a cycle, and whether the last."""

    first: Mask
    last: Mask


def cycle_ends(case: CaseData) -> CycleEnds:
    """A period belongs to the cycle in which it begins. Each scenario starts a new one."""
    number = np.floor(case.elapsed[:, None] / case.numbers("storage", "cycle") + 1e-9)
    first = np.diff(number, axis=0, prepend=-1.0) > 0
    first |= case.opens[:, None]
    return CycleEnds(first, np.roll(first, -1, axis=0))


def kept(case: CaseData) -> Floats:
    """By period and unit, the share of the level that outlasts the period."""
    return np.asarray(case.numbers("storage", "retention") ** case.hours[:, None])


def gains(case: CaseData) -> Floats:
    """By period and unit, the most MWh that can be stored."""
    units = case.table("storage")
    rate = units["inflow"] + widest(units).charge * units["charge_efficiency"]
    return np.asarray(case.hours[:, None] * rate)


def fullest(case: CaseData, start: Floats) -> Floats:
    """By period, the level of a unit that charges as fast as it can. With no `start` it is full."""
    gain, share, (first, last) = gains(case), kept(case), cycle_ends(case)
    room = np.broadcast_to(widest(case.table("storage")).level, gain.shape)
    closing = np.where(last, np.arange(len(gain))[:, None], len(gain))
    closing = np.minimum.accumulate(closing[::-1], axis=0)[::-1]
    opening = np.where(np.isnan(start), np.take_along_axis(room, closing, axis=0), start)
    level, levels = opening[0], np.empty(gain.shape)
    for t in range(len(gain)):
        before = np.where(share[t] > 0, np.where(first[t], opening[t], level), 0.0)
        levels[t] = level = np.minimum(share[t] * before + gain[t], room[t])
    return levels


def find_unreachable(case: CaseData, faults: Faults) -> None:
    """Charge each unit as fast as it can."""
    units = case.table("storage")
    if not (units["min_level"].any() or units["final_level"].any()):
        return
    most, last = fullest(case, units["initial_level"]), cycle_ends(case).last
    slack = 1e-9 * (1 + np.nan_to_num(most, posinf=0.0)).max(axis=0)

    def report(column: str, level: Floats, reached: Floats) -> None:
        case.report(
            faults,
            "storage",
            level > reached + slack,
            lambda pick: (
                f"it cannot reach its {column}, {pick(level):,.6g} MWh; at full charge it "
                f"holds {pick(reached):,.6g} MWh by then"
            ),
        )

    report("min_level", np.broadcast_to(units["min_level"], most.shape), most)
    if last[:-1].any():
        report("final_level", last * units["final_level"], most)
    else:
        report("final_level", units["final_level"], most[-1])
